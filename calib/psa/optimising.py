"""The best split of a total, such as kits or a budget between channels, over the posterior draws."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import minimize

from calib.compiling import compiled, some_of
from calib.cores import on_every_core
from calib.errors import InputError, Problem, suggest
from calib.psa.drawing import Inputs, in_force, with_strategies
from calib.psa.evaluating import Evaluator
from calib.psa.simulating import arguments_with_follow_up, projector
from calib.psa.splitting import NET_BENEFIT, Objective, Split, objective_of, split_of
from calib.psa.tables import increment
from calib.psa.valuing import traced_totals
from calib.study.analyses import Analysis
from calib.study.spreading import over_the_priors
from models_jax.declaration import Allocation

JUDGING_DRAWS = 500
OPTIMISED = "optimised"
_INCREMENT = ("mean", "lower", "upper")


def best_split(
    evaluate: Evaluator,
    chosen: Analysis,
    allocation: Allocation,
    strategy: str | None,
    objective: str,
    wtp: float | None,
    total: float | None,
    budget: float | None,
    draws: int,
) -> dict[str, Any]:
    strategy = strategy or chosen.comparator
    if strategy not in chosen.strategies:
        what = f"Expected a strategy of {chosen.name}, found '{strategy}'."
        raise InputError(Problem("--strategy", what, suggest(strategy, chosen.strategies)))
    if not 1 <= draws <= JUDGING_DRAWS:
        raise InputError(Problem("--draws", f"Expected 1 to {JUDGING_DRAWS}, found {draws}.", "Correct it."))
    goal, split = objective_of(chosen, objective, wtp), split_of(chosen, allocation, strategy, total, budget)

    choosing, judging = _apart(chosen, evaluate.draw(chosen, 2 * JUDGING_DRAWS), draws)

    def with_splits(**splits: np.ndarray) -> Analysis:
        strategies = {
            key: {**chosen.strategies[strategy], **split.parameters(shares)} for key, shares in splits.items()
        }
        spec = chosen.spec.model_copy(update={"comparator": None})
        return replace(chosen, strategies=strategies, spec=spec, resumed=chosen.afterwards)

    with evaluate.simulator.progress.stage("optimise", f"Choosing the split on {draws} draws"):
        alone = with_splits(current=split.current)
        best = maximise(expected_objective(alone, with_strategies(choosing, alone), split, goal), split)
    pair = with_splits(current=split.current, **{OPTIMISED: best.shares})
    judged = evaluate(pair, "Judging the split", with_strategies(judging, pair))

    gains = goal(judged.valuation.totals)
    unsettled = [] if best.settled else ["The search stopped before it settled, so a better split may exist."]
    return {
        "analysis": chosen.name,
        "strategy": strategy,
        "objective": objective,
        "wtp": goal.wtp if goal.outcome == NET_BENEFIT else None,
        "currency": chosen.spec.currency,
        "effect_unit": chosen.spec.effect_unit,
        "unit": allocation.unit,
        "budget": budget,
        "options": split.describe(best.shares),
        "gain": dict(zip(_INCREMENT, increment(gains[:, 1], gains[:, 0]), strict=False)),
        "probability_better": float(np.mean(gains[:, 1] > gains[:, 0])),
        "increments": {
            outcome: dict(zip(_INCREMENT, increment(amounts[:, 1], amounts[:, 0]), strict=False))
            for outcome, amounts in judged.valuation.totals.items()
        },
        "choosing_draws": choosing.count,
        "judging_draws": judging.count,
        "warnings": [*judged.warnings, *unsettled],
    }


def _apart(analysis: Analysis, inputs: Inputs, count: int) -> tuple[Inputs, Inputs]:
    """Draws to choose with, from the first half of the chains, and draws to judge with, from the rest."""
    choosing = np.arange(count) * JUDGING_DRAWS // count
    judging = np.arange(JUDGING_DRAWS, inputs.count)
    fitted = [name for name, one in analysis.parameters.items() if one.prior and one.declared.role == "history"]
    if fitted:  # a quick fit repeats its draws
        marks = inputs.baseline[fitted[0]].reshape(inputs.count, -1)[:, 0]
        judging = judging[~np.isin(marks[judging], marks[choosing])]
    if len(judging) < 2:
        raise InputError(
            Problem("posterior.nc", "Too few distinct draws are left to judge a split.", "Fit without --quick.")
        )
    return inputs.rows(choosing), inputs.rows(judging)


def expected_objective(
    analysis: Analysis, inputs: Inputs, split: Split, goal: Objective
) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """The objective's mean over the draws, and its gradient, for an analysis whose one strategy takes the split."""
    fixed, *by_draw = arguments_with_follow_up(analysis, inputs)
    project, known = projector(analysis), inputs.for_formulas(analysis)

    def one_draw(shares: Array, *groups: dict[str, Any]) -> Array:
        own, changes, later, prices = groups
        chosen = {name: jnp.asarray(amount)[None] for name, amount in split.parameters(shares).items()}
        quantities = project({**fixed, **own}, changes | chosen, later)
        amounts = {name: amount[:, None] for name, amount in chosen.items() if amount.ndim == 1}
        named = analysis.known(in_force(analysis, prices, amounts, {}, jnp), quantities)
        return goal(traced_totals(analysis, named, 1))[0]

    rows = [
        [{name: draws[row] for name, draws in group.items()} for group in (*by_draw, known)]
        for row in range(inputs.count)
    ]
    points = [(_inside(split.current), *row) for row in over_the_priors(analysis.parameters, *rows[0])]
    function = compiled(
        jax.value_and_grad(one_draw), _inside(split.current), *rows[0], bundled=analysis.is_bundled, points=points
    )

    def expected(shares: np.ndarray) -> tuple[float, np.ndarray]:
        function.check((_inside(shares), *row) for row in some_of(rows, 2))
        values, gradients = zip(*on_every_core(lambda row: function(shares, *row), rows), strict=True)
        return float(np.mean(values)), np.mean(gradients, axis=0)

    return expected


def _inside(shares: np.ndarray) -> np.ndarray:
    """Where a kernel is compared with XLA. At a share of 0 or at a cap there is a kink, and rounding picks its side."""
    return 0.999 * shares + 0.001 / len(shares)


@dataclass(frozen=True)
class Optimum:
    shares: np.ndarray
    settled: bool


def maximise(expected: Callable[[np.ndarray], tuple[float, np.ndarray]], split: Split) -> Optimum:
    """SLSQP from the current split and from one in proportion to the caps. The better end point wins."""
    level, slopes = expected(split.current)
    if not np.isfinite([level, *slopes]).all():
        raise InputError(Problem("--objective", "It is not a number in some draws.", "Look for a division by zero."))
    scale = np.ptp(slopes) or 1.0

    def loss(shares: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = expected(shares)
        # A slope that all options share cannot be followed, since the shares sum to 1.
        return (level - value) / scale + slopes.mean() * (shares.sum() - 1) / scale, (slopes.mean() - gradient) / scale

    whole = {"type": "eq", "fun": lambda shares: shares.sum() - 1, "jac": np.ones_like}
    bounds = [(0, most) for most in split.most]
    starts = np.minimum(split.current, split.most), split.most / split.most.sum()
    found = [
        minimize(loss, start, jac=True, method="SLSQP", bounds=bounds, constraints=whole, tol=1e-6) for start in starts
    ]
    best = min(found, key=lambda result: (not result.success, result.fun))
    shares = np.where(best.x < 1e-6, 0, np.minimum(best.x, split.most))
    # Rescaling every share would take a full option past its cap, so those with room make up the whole.
    missing, free = 1 - shares.sum(), shares * (shares < split.most - 1e-6)
    return Optimum(shares + missing * free / (free.sum() or 1), bool(best.success))
