"""Budget impact: what each strategy spends, by year and category."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.economics import _checks
from calib.economics._checks import Floats, refuse
from calib.economics._statistics import Weighting

TOTAL = "total"


def budget_impact(
    costs: Mapping[str, ArrayLike],
    strategies: Iterable[str],
    years: Iterable[float],
    *,
    comparator: str | None = None,
    weights: ArrayLike | None = None,
) -> list[dict[str, Any]]:
    """Budget impact: means and 95% intervals of spending, and of spending over the comparator's. Nothing is discounted.

    Args:
        costs: For each category, undiscounted costs of shape (draws, strategies, years), in any one currency.
        strategies: A name for each.
        years: A label for each, such as 2025.
        comparator: By default the first strategy.
        weights: Optional, for each draw.

    Returns:
        Rows of `strategy`, `year`, `category`, `cost`, `cost_lower`, `cost_upper`, `increment`, `increment_lower`,
        `increment_upper` and `comparator`. Sums have "total" as their year, their category or both. They are taken
        within each draw, so their intervals are not sums of intervals.

    Example:
        >>> from calib.economics import budget_impact
        >>> rows = budget_impact({"tests": [[[10, 10], [30, 20]]]}, ["usual", "new"], [2025, 2026])
        >>> [rows[-1][key] for key in ("strategy", "year", "cost", "increment")]
        ['new', 'total', 50.0, 30.0]
    """
    names = _checks.strategy_names(strategies)
    baseline = _checks.comparator_index(names, comparator)
    labels = [int(year) if year % 1 == 0 else year for year in _checks.per_draw(list(years), "years").tolist()]
    _checks.refuse_repeats(map(str, labels), "years")
    table = _stacked(costs, len(names), len(labels))
    weighting = Weighting(None if weights is None else _checks.draw_weights(weights, len(table)), len(table))
    for axis in (2, 3):
        table = np.concatenate([table, table.sum(axis=axis, keepdims=True)], axis=axis)

    def estimate(key: str, values: Floats) -> dict[str, float]:
        lower, upper = weighting.interval(values)
        return {key: float(weighting.mean(values)), f"{key}_lower": lower + 0.0, f"{key}_upper": upper + 0.0}

    return [
        {"strategy": name, "year": year, "category": category}
        | estimate("cost", table[:, strategy, when, kind])
        | estimate("increment", table[:, strategy, when, kind] - table[:, baseline, when, kind])
        | {"comparator": names[baseline]}
        for strategy, name in enumerate(names)
        for when, year in enumerate([*labels, TOTAL])
        for kind, category in enumerate([*costs, TOTAL])
    ]


def _stacked(costs: Mapping[str, ArrayLike], strategies: int, years: int) -> Floats:
    """Shape (draws, strategies, years, categories)."""
    if not costs:
        refuse("costs", "Expected at least one category, found none.", "Give an array for each category of cost.")
    if TOTAL in costs:
        refuse("costs", f"A category is named '{TOTAL}', which labels the sum of them all.", "Rename or remove it.")
    tables = {name: _checks.finite(values, f"costs of '{name}'") for name, values in costs.items()}
    draws = next(iter(tables.values())).shape[:1]
    for name, table in tables.items():
        if table.shape != (*draws, strategies, years) or not table.size:
            refuse(
                f"costs of '{name}'",
                f"Expected shape (draws, {strategies}, {years}), found {table.shape}.",
                "Give every category the same draws, by strategy and year, with at least one of each.",
            )
    return np.stack(list(tables.values()), axis=-1)
