"""From yearly quantities to each draw's costs and outcomes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from calib.errors import InputError, Problem
from calib.projection.drawing import Inputs
from calib.study.analyses import Analysis
from calib.study.formulas import Formula


@dataclass(frozen=True)
class Valuation:
    totals: dict[str, np.ndarray]
    """Each outcome over the horizon, by (draw, strategy). Costs and the effect's outcome are discounted."""
    effect: np.ndarray
    """By (draw, strategy); higher is better."""
    yearly_costs: dict[str, np.ndarray]
    """Each category, undiscounted, by (draw, strategy, year), for the years of the budget."""


def value(analysis: Analysis, blocks: Iterable[tuple[Inputs, Mapping[str, np.ndarray]]]) -> Valuation:
    """Of one block of draws after another, each with its quantities."""
    failed: Counter[Formula] = Counter()
    parts = [_value_block(analysis, inputs, quantities, failed) for inputs, quantities in blocks]
    every_total, by_year = (
        {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        for blocks in zip(*parts, strict=True)
    )
    effect, sign = analysis.effect
    for formula, count in (+failed).items():
        what = f"Expected a number in every draw, but {count} of {len(every_total[effect])} give none."
        raise InputError(Problem(formula.where, what, "Look for a division by zero, or a prior that is too wide."))
    return Valuation(every_total, sign * every_total[effect], by_year)


def _value_block(
    analysis: Analysis, inputs: Inputs, quantities: Mapping[str, np.ndarray], failed: Counter[Formula]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    known = inputs.for_formulas() | dict(quantities)
    shape = (inputs.count, len(analysis.strategies), len(analysis.timeline.times))

    @cache
    def yearly(formula: Formula) -> np.ndarray:
        amounts = np.broadcast_to(analysis.amounts(formula, known), shape)
        failed[formula] += int((~np.isfinite(amounts)).any((1, 2)).sum())
        return amounts

    firsts = np.searchsorted(analysis.timeline.years, np.arange(analysis.spec.years))
    with np.errstate(invalid="ignore"):
        return totals(analysis, yearly), {
            name: np.add.reduceat(yearly(one), firsts, axis=-1)[..., : analysis.spec.budget_years].copy()
            for name, one in analysis.costs.items()
        }


def totals(analysis: Analysis, yearly: Callable[[Formula], Any]) -> dict[str, Any]:
    """Each outcome and cost over the horizon. `yearly` gives a formula's amounts, in NumPy or JAX, with time last."""
    spec, effect = analysis.spec, analysis.effect[0]

    def discounted(amounts: Any, rate: float) -> Any:
        return (amounts * (1 + rate) ** -analysis.timeline.times.astype(float)).sum(-1)

    outcomes = {name: yearly(formula) for name, formula in analysis.outcomes.items()}
    summed = {name: amounts.sum(-1) for name, amounts in outcomes.items()}
    for name, (above, below) in spec.ratios.items():  # a share of nobody is 0
        summed[name] = summed[above] * (summed[below] != 0) / (summed[below] + (summed[below] == 0))
    summed |= {effect: discounted(outcomes[effect], spec.discount_effects), f"{effect}_undiscounted": summed[effect]}
    if costs := {name: yearly(formula) for name, formula in analysis.costs.items()}:
        every_category: Any = sum(costs.values())
        summed |= {"cost": discounted(every_category, spec.discount_costs), "cost_undiscounted": every_category.sum(-1)}
        summed |= {f"cost:{name}": discounted(amounts, spec.discount_costs) for name, amounts in costs.items()}
    return summed
