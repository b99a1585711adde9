"""Our estimates beside official ones."""

import math
from typing import Any

from calib.report import official
from calib.report.blocks import Cell, Picture, Section, Table
from calib.report.figures.estimates import against_official
from calib.report.indicators import Indicator
from calib.report.rounding import MISSING
from calib.report.timing import Timing
from calib.runs.folder import Run

_MOST_SOURCES = 4


def build(run: Run) -> list[Section]:
    comparisons, unmatched = official.comparisons(run), official.unmatched(run)
    if not (comparisons or unmatched):
        return []
    latest: list[list[Cell | str]] = []
    every: list[list[Cell | str]] = []
    pictures, timing = [], Timing.of(run.manifest)
    when = timing.title.lower()
    for one in comparisons:
        rows, name = (
            one.rows.to_dict("records"),
            Cell(one.title, one.indicator.unit * one.indicator.unit.startswith("per ")),
        )
        large = [row["when"] for row in rows if row["is_large"]]
        every += [[name, *_cells(one.indicator, row), row["source"]] for row in rows]
        latest += [
            [name, *_cells(one.indicator, row), official.spans(large) or "None"]
            for row in rows
            if row["when"] == rows[-1]["when"]
        ]
        alt = f"{one.title}: our estimates and the official ones, by {timing.unit}. {len(large)} of {len(rows)} gaps are large."
        pictures.append(Picture(against_official(one.rows, one.curve, one.indicator, one.title), alt))
    headers = ["Official", "Ours", "Gap"]
    sources = list(dict.fromkeys(source or "none given" for source in official.gaps(run)["source"]))
    content = {
        "rule": official.RULE,
        "sources": "; ".join(sources) if len(sources) <= _MOST_SOURCES else f"see the table of every {when}",
        "latest": Table(["Indicator", f"Latest {when}", *headers, f"{timing.title}s with a large gap"], latest),
        "pictures": pictures,
        "every_year": Table(["Indicator", timing.title, *headers, "Source"], every),
        "unit": timing.unit,
        "unmatched": unmatched,
    }
    return [Section("official", "Against official estimates", "official.html", content)]


def _cells(indicator: Indicator, row: dict[Any, Any]) -> list[Cell | str]:
    gap = f"{row['gap']:+z.0%}".replace("-", "\N{MINUS SIGN}") if math.isfinite(row["gap"]) else MISSING
    return [
        str(row["when"]),
        indicator.as_stated(row["value"], row["lower"], row["upper"]),
        indicator.cell(row["our_mean"], row["our_lower"], row["our_upper"]),
        Cell(gap, flag="Large" * row["is_large"]),
    ]
