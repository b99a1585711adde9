"""Every outcome of an analysis, as totals and as changes from the comparator."""

import pandas as pd

from calib.report.blocks import Cell, Section, Table
from calib.report.results import Results, Row
from calib.report.rounding import estimate

_MOST_SHOWN_OPEN = 3


def build(results: Results) -> list[Section]:
    totals = _by_strategy(results.run.outcomes(results.name))
    changes = _by_strategy(results.run.increments(results.name))
    comparator = results.about["comparator"]
    tables = {
        strategy: _table(results, totals[strategy], totals[comparator], changes.get(strategy))
        for strategy in totals
        if strategy != comparator or not results.has_choice
    }
    content = {"results": results, "tables": tables, "open": len(tables) <= _MOST_SHOWN_OPEN}
    return [Section(f"{results.anchor}.outcomes", "Outcomes", "outcomes.html", content)]


def _by_strategy(table: pd.DataFrame) -> dict[str, dict[str, Row]]:
    found: dict[str, dict[str, Row]] = {}
    for row in table.to_dict("records"):
        found.setdefault(row["strategy"], {})[row["outcome"]] = {str(key): value for key, value in row.items()}
    return found


def _table(results: Results, own: dict[str, Row], comparator: dict[str, Row], changes: dict[str, Row] | None) -> Table:
    rows = []
    for outcome, total in own.items():
        if _repeats_its_discounted_twin(results, outcome):
            continue
        cells = [Cell(results.outcome_label(outcome), results.discounting(outcome)), _interval(total)]
        if changes:
            change = changes[outcome]
            shares = (100 * change[key] for key in ("relative", "relative_lower", "relative_upper"))
            # A share of a negative total has the opposite sign to the change, and would be misread.
            relative = (
                estimate(*shares, suffix="%", signed=True) if comparator[outcome]["lower"] > 0 else Cell("not defined")
            )
            cells.insert(1, _interval(comparator[outcome]))
            cells += [_interval(change, signed=True), relative]
        rows.append(cells)
    name = next(iter(own.values()))["strategy"]
    headers = [results.about["comparator"], name, "Change", "Change in per cent"] if changes else [name]
    return Table(["Outcome", *headers], rows)


def _repeats_its_discounted_twin(results: Results, outcome: str) -> bool:
    """As it does at a discount rate of 0."""
    twin = outcome.removesuffix("_undiscounted")
    return twin != outcome and results.discounting(twin) == results.discounting(outcome)


def _interval(row: Row, signed: bool = False) -> Cell:
    return estimate(row["mean"], row["lower"], row["upper"], signed=signed)
