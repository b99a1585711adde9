"""What each strategy adds to spending in the first years, undiscounted."""

from typing import Any

from calib.economics import plots
from calib.report.blocks import Cell, Picture, Section, Table
from calib.report.figures.decision import narrowed
from calib.report.results import Results
from calib.report.rounding import estimate, in_words, period, raised


def build(results: Results) -> list[Section]:
    if not (results.cea and results.has_choice and results.has("budget.csv")):
        return []
    rows: list[Any] = results.run.budget(results.name).to_dict("records")
    comparator, focus, currency = results.about["comparator"], results.focus, results.about["currency"]
    totals = {(row["strategy"], row["category"]): row for row in rows if row["year"] == "total"}
    years = [row["year"] for row in rows if row["year"] != "total"]

    def cell(row: Any, key: str) -> Cell:
        return estimate(row[key], row[f"{key}_lower"], row[f"{key}_upper"], signed=key == "increment")

    by_category: list[list[Cell | str]] = [
        [
            raised(in_words(category)),
            cell(totals[comparator, category], "cost"),
            cell(row, "cost"),
            cell(row, "increment"),
        ]
        for (strategy, category), row in totals.items()
        if strategy == focus
    ]
    others: list[list[Cell | str]] = [
        [strategy, cell(row, "increment")]
        for (strategy, category), row in totals.items()
        if category == "total" and strategy not in (comparator, focus)
    ]
    content = {
        "period": _period(results, years),
        "currency": currency,
        "table": Table(["Category", comparator, focus, "Change"], by_category),
        "others": Table(["Other strategies", f"Change from {comparator}"], others),
        "pictures": [
            Picture(
                narrowed(plots.budget_impact(rows, strategy=focus, cost_label=f"Extra spending ({currency})")),
                "Extra spending in each year, by category.",
                f"What {focus} adds to the spending of {comparator} in each year. Savings are below zero.",
            )
        ],
    }
    return [Section(f"{results.anchor}.budget", "Budget impact", "budget.html", content)]


def _period(results: Results, years: list[str]) -> str:
    """A model in months, weeks or days counts its budget's years from the analysis's start."""
    if results.timing.is_yearly:
        return period(years[0], years[-1])
    if results.horizon <= round(len(years) * results.timing.per_year):
        return f"the analysis's {results.timing.lasting(results.horizon)}"
    return f"the analysis's first {f'{len(years)} years' if len(years) > 1 else 'year'}"
