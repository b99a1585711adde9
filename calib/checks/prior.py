"""The prior predictive check, which needs no fit."""

from calib.checks.findings import TITLES
from calib.checks.predictive import before_fitting
from calib.inference.density import Density
from calib.inference.predictive import Predictor
from calib.study.loading import Study


def prior_check(study: Study) -> list[str]:
    if not study.likelihood.fitted.any():
        return ["There is no fitted row to set the priors against."]
    predictions = Predictor(study, Density(study), study.spec.sampler.seed, estimates=False).from_prior()
    numbers, findings = before_fitting(study.likelihood, predictions)
    heading = f"{TITLES['prior_predictive']}, from {numbers['draws']} draws"
    return [heading, *(f"  {'Look: ' * one.is_concern}{one.text}" for one in findings)]
