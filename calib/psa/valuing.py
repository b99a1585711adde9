"""From yearly quantities to each draw's costs and outcomes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np

from calib.errors import InputError, Problem
from calib.psa.drawing import Inputs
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
    known = analysis.known(inputs.for_formulas(analysis), quantities)
    shape = (inputs.count, len(analysis.strategies), len(analysis.timeline.times))

    @cache
    def yearly(formula: Formula, rate: str) -> np.ndarray:
        amounts = np.broadcast_to(analysis.amounts(formula, at_rate(known, rate)), shape)
        if not rate:
            failed[formula] += int((~np.isfinite(amounts)).any((1, 2)).sum())
        return amounts

    firsts = np.searchsorted(analysis.timeline.years, np.unique(analysis.timeline.years))
    with np.errstate(invalid="ignore"):
        return totals(analysis, yearly), {
            name: np.add.reduceat(yearly(one, ""), firsts, axis=-1)[..., : analysis.spec.budget_years].copy()
            for name, one in analysis.costs.items()
        }


def at_rate(known: Mapping[str, Any], rate: str) -> Mapping[str, Any]:
    """With each quantity that stretches beyond its own year discounted to that year, at the rate of this name."""
    return {**known, **{name.removesuffix(f":{rate}"): one for name, one in known.items() if name.endswith(f":{rate}")}}


def discount_factors(analysis: Analysis, rate: str) -> np.ndarray:
    return (1 + getattr(analysis.spec, rate)) ** -analysis.timeline.times.astype(float)


def traced_totals(analysis: Analysis, known: Mapping[str, Any], strategies: int) -> dict[str, Any]:
    """`totals` for one draw, in JAX."""
    none = jnp.zeros((strategies, len(analysis.timeline.times)))
    return totals(analysis, lambda formula, rate: analysis.amounts(formula, at_rate(known, rate), jnp) + none)


def totals(analysis: Analysis, yearly: Callable[[Formula, str], Any]) -> dict[str, Any]:
    """Each outcome and cost over the horizon. `yearly` gives a formula's amounts `at_rate`, with time last."""
    spec, effect = analysis.spec, analysis.effect[0]

    def discounted(formulas: Iterable[Formula], rate: str) -> Any:
        amounts = sum(yearly(formula, rate if rate in analysis.lifetime_rates else "") for formula in formulas)
        return (amounts * discount_factors(analysis, rate)).sum(-1)

    summed = {name: yearly(formula, "").sum(-1) for name, formula in analysis.outcomes.items()}
    for name, (above, below) in spec.ratios.items():  # a share of nobody is 0
        summed[name] = summed[above] * (summed[below] != 0) / (summed[below] + (summed[below] == 0))
    summed[f"{effect}_undiscounted"] = summed[effect]
    summed[effect] = discounted([analysis.outcomes[effect]], "discount_effects")
    if costs := analysis.costs:
        every_category: Any = sum(yearly(formula, "") for formula in costs.values())
        summed |= {"cost": discounted(costs.values(), "discount_costs"), "cost_undiscounted": every_category.sum(-1)}
        summed |= {f"cost:{name}": discounted([formula], "discount_costs") for name, formula in costs.items()}
    return summed
