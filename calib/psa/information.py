"""What each proposed survey or trial is worth to the decision."""

from typing import Any

import numpy as np

from calib import economics
from calib.compiling import some_of
from calib.cores import on_every_core
from calib.psa.evaluating import Evaluation
from calib.psa.simulating import compiled_for, model_arguments
from calib.study.surveys import query_of


def value_of_surveys(evaluation: Evaluation, draws: economics.Draws, seed: int) -> list[dict[str, Any]]:
    """A survey of an indicator measures the model's value for it in each draw, and so informs every parameter behind it."""
    spec = evaluation.analysis.spec
    of_indicators = {title: survey for title, survey in spec.surveys.items() if survey.indicator}
    truths = dict(
        zip(
            of_indicators,
            _predicted(evaluation, [query_of(one, evaluation.analysis.model.clock) for one in of_indicators.values()]),
            strict=True,
        )
    )

    results = []
    for title, survey in spec.surveys.items():
        if survey.parameter and survey.parameter not in draws.parameters:
            continue  # `--set` has fixed it
        truth = {title: truths[title] if title in truths else draws.parameters[str(survey.parameter)]}
        design: Any = economics.BinomialSurvey(title, survey.design_effect)
        if survey.sd is not None:
            design = economics.NormalMeasurement(title, survey.sd * np.sqrt(survey.design_effect))
        own = economics.Draws(
            draws.cost, draws.effect, draws.strategies, parameters=truth, chains=evaluation.inputs.chains
        )
        results.append({"title": title, "evsi": economics.evsi(own, spec.thresholds, design, survey.sizes, seed=seed)})
    return results


def _predicted(evaluation: Evaluation, queries: list[Any]) -> np.ndarray:
    """By (query, draw)."""
    if not queries:
        return np.empty((0, evaluation.inputs.count))
    fixed, varying, _ = model_arguments(evaluation.analysis, evaluation.inputs)
    rows = [{name: draws[row] for name, draws in varying.items()} for row in range(evaluation.inputs.count)]
    predict = evaluation.analysis.model.predictor(queries)
    function = compiled_for(evaluation.analysis, lambda own: predict({**fixed, **own}), rows[0])
    function.check(zip(some_of(rows)))
    return np.transpose(on_every_core(function, rows))
