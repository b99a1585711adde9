"""Gather every method's results into the content of `cea.json`."""

import math
from dataclasses import asdict
from itertools import pairwise
from typing import Any

from numpy.typing import ArrayLike

from calib.economics import _evppi
from calib.economics._checks import Floats, comparator_index, threshold_values
from calib.economics._curves import decision_curves
from calib.economics._draws import Draws
from calib.economics._fieller import fieller
from calib.economics._frontier import Frontier
from calib.economics._increments import Increment, per_draw_ratio
from calib.economics._monte_carlo import Estimator
from calib.economics._net_benefit import health_benefit, monetary_benefit
from calib.economics._pairwise import probability_better

Row = dict[str, Any]

_FEW_EFFECTIVE_DRAWS = 100


def summarise(
    draws: Draws, thresholds: ArrayLike, *, comparator: str | None = None, evppi: _evppi.Groups = ()
) -> dict[str, Any]:
    """The whole cost-effectiveness analysis: ICERs, dominance, net benefit, acceptability (CEAC and CEAF), EVPI and EVPPI.

    An ICER is a ratio of means. Its interval is that of Fieller, "Some problems in interval estimation". Monte Carlo
    errors use the initial monotone sequence of Geyer, "Practical Markov chain Monte Carlo".

    Args:
        draws: The sample.
        thresholds: Willingness to pay, in units of cost for one unit of effect. There may be none.
        comparator: The strategy that increments are measured from; by default the first.
        evppi: Parameters, or groups of them, whose EVPPI is wanted at each threshold.

    Returns:
        The content of `cea.json`, as plain lists and dictionaries: docs/economics.md describes every key. Strategies and
        thresholds keep the order given. What is undefined or endless is None, so it is fit for strict JSON.

    Example:
        >>> from calib.economics import Draws, summarise
        >>> draws = Draws(cost=[[0, 90], [0, 110]], effect=[[0, 3], [0, 1]], strategies=["usual", "new"])
        >>> result = summarise(draws, [100])
        >>> result["strategies"][1]["icer"], result["thresholds"][0]["optimal"]
        (50.0, 'new')
    """
    wtps = threshold_values(thresholds)
    baseline = comparator_index(draws.strategies, comparator)
    estimator = Estimator(draws)
    frontier = Frontier(draws, estimator)
    names = draws.strategies
    summary = {
        "draws": len(draws),
        "comparator": names[baseline],
        "strategies": _icer_table(draws, estimator, frontier),
        "increments": [
            _increment_row(draws, estimator, strategy, baseline)
            for strategy in range(len(names))
            if strategy != baseline
        ],
        "best_ranges": [
            {"name": names[strategy], "lower": best.lower, "upper": best.upper}
            for best in frontier.ranges
            for strategy in best.strategies
        ],
        "switch_points": [
            {"wtp": below.upper, "below": names[below.strategies[0]], "above": names[above.strategies[0]]}
            for below, above in pairwise(frontier.ranges)
        ],
        "thresholds": [
            decision | benefits
            for decision, benefits in zip(
                _decision_rows(draws, frontier, wtps), _benefit_rows(draws, estimator, wtps, baseline), strict=True
            )
        ],
        "evppi": _evppi.evppi(draws, wtps, evppi),
        "notes": _notes(draws, estimator),
    }
    return _strict(summary)


def _icer_table(draws: Draws, estimator: Estimator, frontier: Frontier) -> list[Row]:
    previous = {strategy: cheaper[0] for cheaper, step in pairwise(frontier.steps) for strategy in step}
    rows = []
    for strategy, name in enumerate(draws.strategies):
        step = Increment(draws, estimator, strategy, previous[strategy]) if strategy in previous else None
        rows.append(
            {
                "name": name,
                **_estimate("cost", draws.cost[:, strategy], estimator),
                **_estimate("effect", draws.effect[:, strategy], estimator),
                "status": frontier.status[strategy],
                "icer": step.icer if step else None,
                "icer_mc_error": step.icer_mc_error() if step else None,
                "icer_against": draws.strategies[previous[strategy]] if step else None,
                "incremental_cost": step.mean_cost if step else None,
                "incremental_effect": step.mean_effect if step else None,
            }
        )
    return rows


def _increment_row(draws: Draws, estimator: Estimator, strategy: int, baseline: int) -> Row:
    increment = Increment(draws, estimator, strategy, baseline)
    return {
        "name": draws.strategies[strategy],
        **_estimate("cost", increment.cost, estimator, increment.mean_cost),
        **_estimate("effect", increment.effect, estimator, increment.mean_effect),
        "icer": increment.icer,
        "icer_mc_error": increment.icer_mc_error(),
        "quadrant": increment.quadrant,
        "decision": increment.decision,
        "probability_dominant": increment.probability_dominant(),
        "probability_dominated": increment.probability_dominant(-1),
        "fieller": asdict(fieller(increment, estimator)),
        "per_draw_ratio": per_draw_ratio(increment, draws.weights),
    }


def _estimate(key: str, values: Floats, estimator: Estimator, mean: float | None = None) -> Row:
    lower, upper = estimator.interval(values)
    return {
        key: float(estimator.mean(values)) if mean is None else mean,
        f"{key}_lower": lower,
        f"{key}_upper": upper,
        f"{key}_mc_error": float(estimator.mc_error(values)),
    }


def _decision_rows(draws: Draws, frontier: Frontier, wtps: Floats) -> list[Row]:
    curves = decision_curves(draws, wtps)

    def by_name(values: Floats) -> dict[str, float]:
        return dict(zip(draws.strategies, values.tolist(), strict=True))

    return [
        {
            "wtp": wtp,
            "optimal": curves.optimal[row],
            "tied_with_optimal": [draws.strategies[strategy] for strategy in frontier.optimal(wtp)[1:]],
            "probability_best": by_name(curves.probability_best[row]),
            "probability_best_mc_error": by_name(curves.probability_best_mc_error[row]),
            "evpi": curves.evpi[row],
            "evpi_mc_error": curves.evpi_mc_error[row],
            "expected_loss": by_name(curves.expected_loss[row]),
        }
        for row, wtp in enumerate(wtps)
    ]


def _benefit_rows(draws: Draws, estimator: Estimator, wtps: Floats, baseline: int) -> list[Row]:
    bands: Row = {"net_monetary_benefit": {}, "incremental_net_monetary_benefit": {}}
    chances: Row = {"probability_better": {}, "probability_better_mc_error": {}}
    for strategy, name in enumerate(draws.strategies):
        cost, effect = draws.cost[:, strategy], draws.effect[:, strategy]
        bands["net_monetary_benefit"][name] = monetary_benefit(cost, effect, wtps, estimator)
        if strategy != baseline:
            increment = Increment(draws, estimator, strategy, baseline)
            gain = monetary_benefit(increment.cost, increment.effect, wtps, estimator)
            bands["incremental_net_monetary_benefit"][name] = gain
            probability, error = probability_better(increment, wtps, estimator)
            chances["probability_better"][name], chances["probability_better_mc_error"][name] = probability, error
    for prefix in ("", "incremental_"):
        monetary = bands[f"{prefix}net_monetary_benefit"]
        bands[f"{prefix}net_health_benefit"] = {name: health_benefit(band, wtps) for name, band in monetary.items()}
    return [
        {key: {name: values[row] for name, values in named.items()} for key, named in chances.items()}
        | {key: {name: band.at(row) for name, band in named.items()} for key, named in bands.items()}
        for row in range(len(wtps))
    ]


def _notes(draws: Draws, estimator: Estimator) -> list[str]:
    notes = []
    if len(draws.strategies) == 1:
        notes.append("There is one strategy, so nothing to compare: it is always best, and EVPI is zero.")
    if len(draws) == 1:
        notes.append("There is one draw, so no uncertainty: intervals have no width, and EVPI is zero.")
    elif estimator.effective_count < min(_FEW_EFFECTIVE_DRAWS, len(draws) / 2):
        notes.append(
            f"The weights leave an effective {estimator.effective_count:.1f} of {len(draws)} draws: "
            "intervals and Monte Carlo errors are unreliable."
        )
    return notes


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # adding zero turns -0.0 into 0.0
    return value
