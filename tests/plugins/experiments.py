"""Variants of a fitted run's analysis, to test why a figure of ours differs from someone else's."""

from dataclasses import replace

import pandas as pd

from calib.progress import Progress
from calib.psa.drawing import with_strategies
from calib.study.parameters import fixed_value
from calib.study.variants import check_keys, vary
from calib.workflow.stored import evaluator, stored_study


class Experiment:
    """Call it with changes as a scenario sets them. Every call uses the same draws.

    `always` holds fitted parameters to replace in the past too. Nothing is refitted, though ART still follows its curve.
    """

    def __init__(self, run, analysis, draws=200):
        study = stored_study(run)
        self.analysis, self.draws = study.analyses[analysis], draws
        self.evaluate = evaluator(run, study, Progress(quiet=True))

    def valuation(self, always=None, **changes):
        check_keys(changes, [self.analysis], str)
        varied = vary(self.analysis, {"draws": self.draws, **changes}, str, from_start=True)
        inputs = self.evaluate.draw(varied)
        for name, value in (always or {}).items():
            assert varied.parameters[name].prior, f"{name} is fixed, so the simulation would not read its draws"
            same = 0 * inputs.baseline[name] + fixed_value(varied.parameters[name].declared, value, name)
            inputs = replace(inputs, baseline=inputs.baseline | {name: same})
        return self.evaluate(varied, "experiment", with_strategies(inputs, varied)).valuation

    def __call__(self, **changes):
        """Each outcome's mean, by strategy."""
        totals = self.valuation(**changes).totals
        return pd.DataFrame({name: each.mean(0) for name, each in totals.items()}, list(self.analysis.strategies))
