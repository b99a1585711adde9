"""Every parameter and input, with where it came from."""

import re
from collections.abc import Sequence

from calib.report.blocks import Cell, Section, Table
from calib.report.provenance import Record, flag, parted
from calib.report.rounding import exact
from calib.runs.folder import Run


def build(run: Run) -> list[Section]:
    manifest = run.manifest
    inputs = [[name, _source(source)] for name, sources in manifest["sources"].items() for source in sources]
    tables = {
        "Data and input tables": Table(["Table", "Source"], inputs),
        "Parameters of the model": _parameters(manifest["parameters"]),
    }
    for name in run.analyses:
        about = run.analysis(name)
        formulas = [[f"cost:{key}", formula] for key, formula in about["costs"].items()]
        formulas += [[key, formula] for key, formula in about["outcomes"].items()]
        tables[f"Parameters of {name}"] = _parameters(about["parameters"], about["strategies"])
        tables[f"Formulas of {name}"] = Table(["Outcome", "Amount"], formulas)
    content = {"tables": {title: table for title, table in tables.items() if table.rows}}
    return [Section("sources", "Inputs and their sources", "sources.html", content)]


def _parameters(records: Sequence[Record], strategies: Record | None = None) -> Table:
    rows = []
    for record in records:
        is_varied = any(record["name"] in changes for changes in (strategies or {}).values())
        remarks = (record["unit"], "unless a strategy sets it" * is_varied)
        setting = Cell(_setting(record), "; ".join(filter(None, remarks)))
        rows.append([Cell(record["name"], record["meaning"]), setting, _source(record["source"])])
    return Table(["Parameter", "Value or prior", "Source"], rows)


def _setting(record: Record) -> str:
    if "prior" in record:
        return f"Prior: {record['prior']}"
    if record["labels"]:
        pairs = zip(record["labels"], record["value"], strict=True)
        return "; ".join(f"{label}: {exact(value)}" for label, value in pairs)
    return exact(record["value"])


def _source(source: str) -> Cell:
    (figure, spread), caution = parted(source), flag(source)
    text = re.sub(rf"^{caution}(:\s*|$)", "", figure) if caution else figure
    return Cell(text, f"Spread \N{EM DASH} {spread}" * bool(spread), caution)
