"""What follows from the best strategy of each draw: acceptability, expected loss and EVPI."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calib.economics._checks import Floats, threshold_values
from calib.economics._draws import Draws
from calib.economics._frontier import Frontier, shortfalls
from calib.economics._monte_carlo import Estimator
from calib.economics._statistics import ROUNDING


@dataclass(frozen=True, eq=False, kw_only=True)
class DecisionCurves:
    """What `decision_curves` gives. Tables have shape (thresholds, strategies); the rest have an entry for each threshold.

    Attributes:
        wtp: The thresholds, in the order given.
        optimal: The strategy with the highest mean net benefit; the cheaper one at a switch point.
        probability_best: The share of draws in which a strategy has the highest net benefit: the cost-effectiveness
            acceptability curves (CEAC). Ties share equally. That of `optimal` is their frontier (CEAF).
        probability_best_mc_error: Its Monte Carlo standard error; NaN for a single draw.
        expected_loss: The mean net monetary benefit forgone by choosing a strategy over each draw's best.
        evpi: The expected value of perfect information, in units of cost, for whoever one row's cost is for.
        evpi_mc_error: Its Monte Carlo standard error; NaN for a single draw.

    Example:
        >>> from calib.economics import Draws, decision_curves
        >>> draws = Draws(cost=[[0, 100], [0, 100]], effect=[[0, 3], [0, 0.5]], strategies=["usual", "new"])
        >>> decision_curves(draws, [20, 100]).optimal
        ('usual', 'new')
    """

    wtp: Floats
    optimal: tuple[str, ...]
    probability_best: Floats
    probability_best_mc_error: Floats
    expected_loss: Floats
    evpi: Floats
    evpi_mc_error: Floats


def decision_curves(draws: Draws, thresholds: ArrayLike) -> DecisionCurves:
    """Acceptability (CEAC and CEAF), expected loss and the expected value of perfect information (EVPI), by threshold.

    It skips the intervals of `summarise`, so it suits a long list of thresholds. The frontier is that of Fenwick, Claxton
    and Sculpher, "Representing uncertainty: the role of cost-effectiveness acceptability curves".

    Args:
        draws: The sample.
        thresholds: Willingness to pay, in units of cost for one unit of effect.

    Returns:
        The curves, as arrays.

    Example:
        At 100, the new strategy gains 200 in one draw and loses 50 in the other:

        >>> from calib.economics import Draws, decision_curves
        >>> draws = Draws(cost=[[0, 100], [0, 100]], effect=[[0, 3], [0, 0.5]], strategies=["usual", "new"])
        >>> curves = decision_curves(draws, [100])
        >>> curves.probability_best.tolist(), curves.evpi.tolist()
        ([[0.5, 0.5]], [25.0])
    """
    wtps = threshold_values(thresholds)
    estimator = Estimator(draws)
    frontier = Frontier(draws, estimator)
    optimal = [frontier.optimal(wtp)[0] for wtp in wtps]
    extra_cost, lost_effect = shortfalls(draws)
    cost_size, effect_size = np.abs(draws.cost.min(axis=1)), np.abs(draws.effect.max(axis=1))

    probability, probability_error, expected_loss = np.empty((3, len(wtps), len(draws.strategies)))
    evpi, evpi_error = np.empty((2, len(wtps)))
    shortfall = np.empty_like(extra_cost)
    for row, (wtp, choice) in enumerate(zip(wtps, optimal, strict=True)):
        least = np.full(len(draws), np.inf)
        for strategy, values in enumerate(shortfall):  # one at a time, so that each stays in the processor's cache
            np.multiply(lost_effect[strategy], wtp, out=values)
            values += extra_cost[strategy]
            np.minimum(least, values, out=least)
        # The bracket bounds the size of the cost and effect of any strategy that comes near to winning the draw.
        is_best = shortfall <= least + 2 * ROUNDING * (cost_size + wtp * effect_size + least)
        probability[row], probability_error[row] = _share_of_wins(is_best, estimator)
        # As a mean of losses EVPI cannot be negative, and is not the small difference of two large means.
        loss = (shortfall[choice] - least) * ~is_best[choice]
        evpi[row], evpi_error[row] = estimator.mean(loss), estimator.mc_error(loss)
        expected_loss[row] = evpi[row] + frontier.benefit_forgone(wtp)

    return DecisionCurves(
        wtp=wtps,
        optimal=tuple(draws.strategies[strategy] for strategy in optimal),
        probability_best=probability,
        probability_best_mc_error=probability_error,
        expected_loss=expected_loss,
        evpi=evpi,
        evpi_mc_error=evpi_error,
    )


def _share_of_wins(is_best: NDArray[np.bool_], estimator: Estimator) -> tuple[Floats, Floats]:
    """Each strategy's probability of being best, and its error. Only winning cells are visited, as they are few."""
    strategies, count = is_best.shape
    cells = np.flatnonzero(is_best)
    winner = cells // count
    rows = cells - winner * count
    part = 1 / np.bincount(rows)[rows] if len(cells) > count else 1.0  # those who tie share the draw
    wins = estimator.weight_by_block(winner, strategies, rows, part)
    return estimator.share_of_blocks(wins, wins.sum(axis=0))
