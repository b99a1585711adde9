"""An analysis, or a variant of it, taken from its draws to its costs and outcomes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from calib.errors import InputError, Problem
from calib.progress import Progress
from calib.psa.drawing import Inputs, draw_inputs
from calib.psa.simulating import Simulator, Store
from calib.psa.valuing import Valuation, value
from calib.study.analyses import Analysis
from calib.study.loading import Study
from calib.study.soundness import first_fault
from models_jax.declaration import Model, Stop

NEGLIGIBLE = 1e-3
MOST_FAILING = 0.1


@dataclass(frozen=True)
class Evaluation:
    analysis: Analysis
    inputs: Inputs
    valuation: Valuation
    warnings: list[str]
    failed: list[int]
    """The numbers of the draws that were left out."""


class Evaluator:
    def __init__(self, study: Study, posterior: xr.Dataset, seed: int, store: Store | None, progress: Progress) -> None:
        self.posterior, self.seed, self.simulator = posterior, seed, Simulator(study, store, progress)

    def draw(self, analysis: Analysis, count: int | None = None) -> Inputs:
        return draw_inputs(analysis, self.posterior, count or analysis.spec.draws, self.seed)

    def __call__(self, analysis: Analysis, label: str, inputs: Inputs | None = None, longest: int = 0) -> Evaluation:
        inputs = inputs or self.draw(analysis)
        evaluation = evaluate_inputs(analysis, inputs, self.simulator, label, longest)
        if 0 < (available := self.posterior.sizes.get("chain", 0) * self.posterior.sizes.get("draw", 0)) < inputs.count:
            evaluation.warnings.append(f"The fit has {available} draws, so the {inputs.count} rows reuse some of them.")
        return evaluation


def evaluate_inputs(
    analysis: Analysis, inputs: Inputs, simulator: Simulator, label: str, longest: int = 0
) -> Evaluation:
    """A draw that fails under any strategy is left out of them all, so that the rest stay paired.

    With `longest`, the simulation goes on to so many years, and is kept for `Simulator.longer`.
    """
    model, warnings = analysis.model, []
    is_sound = np.ones((inputs.count, len(analysis.strategies)), bool)
    alerts = {name: np.zeros(len(analysis.strategies)) for name in model.alerts}

    def sound_draws() -> Iterator[tuple[Inputs, dict[str, np.ndarray]]]:
        for rows, quantities in simulator.quantities(analysis, inputs, label, longest):
            for amounts in quantities.values():
                is_sound[rows] &= np.isfinite(amounts).all(-1)
            if not (kept := is_sound[rows].all(1)).all():
                quantities = {name: amounts[kept] for name, amounts in quantities.items()}
            for name, total in alerts.items():
                total += quantities[name].sum((0, 2))
            yield inputs.rows(rows.start + np.flatnonzero(kept)), quantities
        warnings.extend(_failures(analysis, inputs, model, is_sound, label))

    valuation, kept = value(analysis, sound_draws()), is_sound.all(1)
    warnings += [
        f"Under {strategy}, {amount:,.0f} {words}."
        for name, words in model.alerts.items()
        for strategy, amount in zip(analysis.strategies, alerts[name] / kept.sum(), strict=True)
        if amount > NEGLIGIBLE
    ]
    left = inputs if kept.all() else inputs.rows(np.flatnonzero(kept))
    return Evaluation(analysis, left, valuation, warnings, np.flatnonzero(~kept).tolist())


def _failures(analysis: Analysis, inputs: Inputs, model: Model, is_sound: np.ndarray, label: str) -> list[str]:
    """A warning if a few draws fail, and an error if many do."""
    if not (failed := int((~is_sound.all(1)).sum())):
        return []
    what, advice = _cause(analysis, inputs, model, *np.argwhere(~is_sound)[0])
    counted = f"The model fails in {failed} of {inputs.count} draws." * (inputs.count > 1)
    if failed > MOST_FAILING * inputs.count:
        raise InputError(Problem(analysis.where(), f"{counted} {what}".strip(), advice))
    return [f"{counted} They are left out of {label}, which may bias it. {what} {advice}"]


def _cause(analysis: Analysis, inputs: Inputs, model: Model, row: int, strategy: int) -> tuple[str, str]:
    values = {name: draws[row] for name, draws in inputs.baseline.items()}
    changes = {name: draws[row, strategy] for name, draws in inputs.changed.items()}
    later = {name: draws[row] for name, draws in inputs.afterwards.items()}
    stop = Stop(analysis.length, later) if analysis.follow_up else None
    found = first_fault(model, values, changes, analysis.start, analysis.horizon, stop)
    what, advice = found or ("It gives no number.", "Look for a prior that is too wide.")
    return f"Under {list(analysis.strategies)[strategy]}{f', in draw {row}' * (inputs.count > 1)}: {what}", advice
