"""Proposed surveys and trials, whose worth to a decision an analysis estimates."""

import math

from calib.errors import InputError, Problem, suggest
from calib.study.analyses import Analysis
from calib.study.schema import SurveySpec
from calib.study.timing import model_time
from models_jax.clock import YEARS, Clock
from models_jax.declaration import Model, ModelError, Query


def query_of(survey: SurveySpec, clock: Clock = YEARS) -> Query:
    """For a survey of an indicator that `check_information` has passed."""
    first, _, last = survey.age.rstrip("+").partition("-")
    age_from, age_to = (float(first), float(last) + 1 if last else math.inf) if first else (None, None)
    time = model_time(survey.year if clock.is_yearly else survey.time, clock)
    return Query(survey.indicator or "", time, time + 1, survey.sex, age_from, age_to, survey.group)


def uncertain_names(analysis: Analysis) -> list[str]:
    return [name for name, choice in analysis.parameters.items() if choice.prior]


def check_information(analysis: Analysis, model: Model) -> None:
    spec, uncertain = analysis.spec, uncertain_names(analysis)
    if (spec.evppi or spec.surveys) and not (analysis.costs and spec.thresholds):
        raise InputError(Problem(analysis.where(), "The value of information needs costs and thresholds.", "Add them."))
    elements = [element for name in uncertain for element in analysis.parameters[name].element_names]
    for name in (name for group in spec.evppi for name in group if name not in (*uncertain, *elements)):
        what = f"Expected a parameter that has a prior, found '{name}'."
        raise InputError(Problem(analysis.where("evppi"), what, suggest(name, uncertain)))
    for title, survey in spec.surveys.items():
        if problem := _survey_problem(survey, analysis, model):
            raise InputError(Problem(analysis.where("surveys", title), *problem))


def _survey_problem(survey: SurveySpec, analysis: Analysis, model: Model) -> tuple[str, str] | None:
    when = "year" if model.clock.is_yearly else "time"
    given = {key for key in ("parameter", "indicator", "year", "time") if getattr(survey, key) is not None}
    if given not in ({"parameter"}, {"indicator", when}):
        return f"Expected either a parameter, or an indicator and a {when}.", "Give one or the other."
    if survey.parameter is not None:
        owners = {
            element: name for name in uncertain_names(analysis) for element in analysis.parameters[name].element_names
        }
        if survey.parameter not in owners:
            return f"Expected a parameter that has a prior, found '{survey.parameter}'.", suggest(
                survey.parameter, owners
            )
        low, high = analysis.parameters[owners[survey.parameter]].prior.support  # type: ignore[union-attr]
        is_share = low >= 0 and high <= 1
    else:
        if survey.indicator not in model.indicators:
            return f"Expected an indicator, found '{survey.indicator}'.", suggest(
                str(survey.indicator), model.indicators
            )
        try:
            query = query_of(survey, model.clock)
            if query.age_from is not None and not query.age_from < (query.age_to or 0):
                return f"Expected the younger age first, found '{survey.age}'.", "Correct it."
            model.check(query)
        except ModelError as error:
            return error.what, error.advice
        is_share = model.indicators[query.indicator].kind in ("share", "rate")
    if survey.sd is None and not is_share:
        return (
            "What it measures is not a proportion, so expected an sd.",
            "Give the standard deviation of one measurement.",
        )
    return None
