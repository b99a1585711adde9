"""Budget impact by year and category."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from calib.economics._budget import TOTAL
from calib.economics._checks import refuse
from calib.economics.plots._common import Entry, title
from calib.errors import suggest
from calib.style import INK, MUTED, add_legend, new_figure, series_style

_MOST_YEARS_LABELLED = 8


def budget_impact(
    rows: Iterable[Mapping[str, Any]],
    *,
    strategy: str | None = None,
    incremental: bool = True,
    cost_label: str | None = None,
) -> Figure:
    """One strategy's budget impact by year: categories stacked, savings below zero, and their total with its interval.

    Args:
        rows: Those of `economics.budget_impact`, or of a run's `budget`.
        strategy: By default the first that is not the comparator.
        incremental: Show spending over the comparator's. Otherwise, all spending.
        cost_label: The vertical axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots
        >>> plots.budget_impact(run.budget("treatment").to_dict("records"), strategy="B").savefig("budget.png")
    """
    yearly = [row for row in rows if row["year"] != TOTAL]
    if not yearly:
        refuse("rows", "Expected at least one year to plot, found none.", "Give the rows of `budget_impact`.")
    comparator, names = yearly[0]["comparator"], list(dict.fromkeys(row["strategy"] for row in yearly))
    strategy = next((name for name in names if name != comparator), comparator) if strategy is None else strategy
    if strategy not in names:
        refuse("strategy", f"There is no strategy {strategy!r}.", suggest(strategy, names))
    cells = {(row["year"], row["category"]): row for row in yearly if row["strategy"] == strategy}
    years = list(dict.fromkeys(year for year, _ in cells))
    categories = list(dict.fromkeys(category for _, category in cells if category != TOTAL))
    key, places = "increment" if incremental else "cost", np.arange(len(years))

    figure, axes = new_figure("Year", cost_label or f"{'Extra cost' if incremental else 'Cost'}, undiscounted")
    entries: list[Entry] = []
    above, below = np.zeros((2, len(years)))
    for index, category in enumerate(categories):
        values = np.array([cells[year, category][key] for year in years])
        bottom = np.where(values >= 0, above, below)
        bars = axes.bar(
            places, values, 0.7, bottom, color=series_style(index)["color"], edgecolor="white", linewidth=0.5
        )
        above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
        entries.append((bars[0], category))
    mean, lower, upper = ([cells[year, TOTAL][key + end] for year in years] for end in ("", "_lower", "_upper"))
    axes.vlines(places, lower, upper, color=INK, linewidth=1.2)
    (total,) = axes.plot(places, mean, "o", color=INK, markerfacecolor="white", markersize=5.5)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    axes.use_sticky_edges = False
    stride = -(-len(years) // _MOST_YEARS_LABELLED)
    axes.set_xticks(places[::stride], [str(year) for year in years[::stride]])
    axes.grid(axis="x", visible=False)
    title(axes, f"{strategy}, against {comparator}" if incremental else strategy)
    add_legend(figure, [*entries, (total, "Total, with its 95% interval")])
    return figure
