"""Each strategy's mean cost and effect, had the analysis stopped sooner or later."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.psa.drawing import Inputs
from calib.psa.evaluating import Evaluation
from calib.psa.simulating import Simulator
from calib.psa.valuing import at_rate, discount_factors
from calib.study.analyses import Analysis
from calib.study.formulas import Formula

USUAL_YEARS = 40
MOST_ROWS = 60  # for each strategy, in months, weeks or days


@dataclass(frozen=True)
class Horizons:
    table: pd.DataFrame
    """The content of `horizons.csv`. It is empty where the model has no other horizon."""
    note: str
    """Why it stops early, if it does."""


def longest_horizon(analysis: Analysis) -> int:
    """For how long to simulate; 0 where the model has no other horizon than the analysis's own."""
    return int(min(_wanted(analysis), analysis.model.reach(analysis.start)[0]))


def _wanted(analysis: Analysis) -> int:
    """An outbreak has no usual length, so only a model in years goes beyond its analysis."""
    return max(USUAL_YEARS, analysis.horizon) if analysis.model.clock.is_yearly else analysis.horizon


def horizons(evaluation: Evaluation, drawn: Inputs, simulator: Simulator) -> Horizons:
    """From the simulation behind the `evaluation`. `drawn` is its inputs, with the draws that failed."""
    analysis, start, longest = evaluation.analysis, evaluation.analysis.start, longest_horizon(evaluation.analysis)
    note = analysis.model.reach(start)[1] if longest < min(USUAL_YEARS, _wanted(analysis)) or not longest else ""
    clock = analysis.model.clock
    columns = [f"{clock.unit}s", "strategy", "cost", "effect"]
    if not longest:
        return Horizons(pd.DataFrame(columns=columns), note)

    stride = 1 if clock.is_yearly else math.ceil(longest / MOST_ROWS)
    lengths = [*range(stride, longest, stride), longest]
    own_row = lengths.index(analysis.horizon)
    means = np.zeros((2, len(analysis.strategies), len(lengths)))
    with np.errstate(all="ignore"):
        for rows, series in simulator.longer(analysis, drawn, longest):
            kept = np.flatnonzero(~np.isin(drawn.numbers[rows], evaluation.failed))
            own = {name: amounts[kept] for name, amounts in series.items()}
            means += _sums(analysis, drawn.rows(rows.start + kept), own, lengths) / evaluation.inputs.count
    # The analysis's own row is its result, to the last digit, whatever the order of the sums.
    for row, totals in enumerate((evaluation.valuation.totals.get("cost"), evaluation.valuation.effect)):
        if totals is not None:
            means[row, :, own_row] = [column.mean() for column in totals.T]

    # Every row is a mean of the same draws, so the table ends where the first of them fails.
    is_sound = np.asarray(np.isfinite(means).all((0, 1)))
    if not (later := is_sound[own_row + 1 :]).all():
        longest = analysis.horizon + int(later.argmin())
        note = f"After {longest} years some draws give no number: in {start + longest} the model or a formula fails."
    rows_of_table = [
        (lengths[row], strategy, means[0, index, row] if analysis.costs else np.nan, means[1, index, row])
        for row in np.flatnonzero(is_sound[:longest])
        for index, strategy in enumerate(analysis.strategies)
    ]
    return Horizons(pd.DataFrame(rows_of_table, columns=columns), note)


def _sums(analysis: Analysis, inputs: Inputs, series: Mapping[str, np.ndarray], lengths: Sequence[int]) -> np.ndarray:
    """Over the draws, by (cost or effect, strategy, horizon)."""

    def by_point(cut: Analysis) -> np.ndarray:
        shape = (inputs.count, len(cut.strategies), len(cut.timeline.times))
        known = cut.known(inputs.for_formulas(cut), cut.model.shortened(series, cut.start, cut.horizon))

        def discounted(formulas: Iterable[Formula], rate: str) -> np.ndarray:
            amounts = sum(cut.amounts(formula, at_rate(known, rate)) for formula in formulas)
            return np.broadcast_to(amounts, shape).sum(0) * discount_factors(cut, rate)

        effect = cut.effect[1] * discounted([cut.outcomes[cut.effect[0]]], "discount_effects")
        return np.array([discounted(cut.costs.values(), "discount_costs"), effect])

    if analysis.model.intermediates:
        return np.stack([by_point(analysis.over(length)).sum(-1) for length in lengths], -1)
    whole = analysis.over(lengths[-1])
    lasts = np.searchsorted(whole.timeline.periods, lengths) - 1
    return by_point(whole).cumsum(-1)[..., lasts]
