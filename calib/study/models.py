"""The model that a study names: a bundled one, or its own."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from calib.errors import InputError, Problem, suggest
from calib.readers.limits import FIRST_YEAR, LAST_YEAR
from calib.study.dependence import choose_all
from calib.study.locating import Locator
from calib.study.own_code import place_of
from calib.study.parameters import declare_own
from calib.study.schema import StudySpec
from calib.study.sources import own_files, references
from models_jax import hcv, hiv, msm
from models_jax.builders.builder import Builder
from models_jax.builders.built import blueprint_of
from models_jax.builders.function import AFTERWARDS, ANALYSIS_START, BASELINE, PROGRAMME_END, from_plain_function
from models_jax.declaration import Blueprint, ModelError

MODELS: dict[str, Blueprint | Callable[..., Builder]] = {"hiv": hiv.BLUEPRINT, "msm": msm.build, "hcv": hcv.build}
BUNDLED = tuple(MODELS)
_YEARS = ("start_year", "end_year")


def find_blueprint(spec: StudySpec, objects: Mapping[str, Any], where: Locator) -> Blueprint:
    """`objects` are those that the study names."""
    if (build := objects.get(spec.model, MODELS.get(spec.model))) is None:
        advice = suggest(spec.model, MODELS) + ' A model of your own is written "my_model.py:build".'
        raise InputError(Problem(where("model"), f"There is no model '{spec.model}'.", advice))
    with explaining(spec, where):
        if isinstance(build, Blueprint):
            return build
        if isinstance(build, Builder):
            return blueprint_of(build, _settings({}, spec.settings, where))
        arguments = inspect.signature(build).parameters
        if spec.model in objects and arguments.keys() & spec.parameters.keys():
            return blueprint_of(_plain(build, spec, where), spec.settings)
        settings = _settings(arguments, spec.settings, where)
        if not isinstance(builder := build(**settings), Builder):
            what = (
                f"Expected it to return Compartments, Markov, DecisionTree or Function, found {type(builder).__name__}."
            )
            raise InputError(Problem(where("model"), what, "End the function with `return model`."))
        return blueprint_of(builder, settings)


@contextmanager
def explaining(spec: StudySpec, where: Locator) -> Iterator[None]:
    """A model's complaint, or any error in a study's own code, becomes a message with its place."""
    file = next(iter(own_files(spec)), None)
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        at = place_of(error) or file or where("model")
        if isinstance(error, ModelError):
            if keys := [
                key for key in _YEARS if _is_absurd_year(given := spec.settings.get(key)) and repr(given) in error.what
            ]:
                at = where("settings", keys[0])
            if error.where:
                at = where(*error.where.split(".")) if error.where.startswith(("settings", "inputs.")) else error.where
            raise InputError(Problem(str(at), error.what, error.advice)) from None
        if not references(spec):
            raise
        advice = "Correct the model."
        if "Tracer" in type(error).__name__ or "Concretization" in type(error).__name__:
            advice = "Use jax.numpy in place of math and numpy, and jnp.where in place of `if`."
        raise InputError(Problem(at, f"{type(error).__name__}: {str(error).partition(chr(10))[0]}.", advice)) from error


def _is_absurd_year(given: Any) -> bool:
    return given is not None and not (isinstance(given, int) and FIRST_YEAR <= given <= LAST_YEAR)


def _settings(arguments: Mapping[str, inspect.Parameter], given: Mapping[str, Any], where: Locator) -> dict[str, Any]:
    """A build function's arguments are the model's settings."""
    problems = [
        Problem(where("settings", name), f"The model has no setting '{name}'.", suggest(name, arguments))
        for name in given
        if name not in arguments
    ]
    for name, argument in arguments.items():
        if name not in given and argument.default is argument.empty:
            problems.append(Problem(where("settings"), f"Expected the setting '{name}'.", "Add it under [settings]."))
        elif name in given and argument.annotation in (int, bool, str) and type(given[name]) is not argument.annotation:
            what = f"Expected a value of type {argument.annotation.__name__}, found {given[name]!r}."
            problems.append(Problem(where("settings", name), what, "Correct it."))
    if problems:
        raise InputError(*problems)
    return {name: given.get(name, argument.default) for name, argument in arguments.items()}


def _plain(function: Callable[..., Any], spec: StudySpec, where: Locator) -> Builder:
    special = {BASELINE, ANALYSIS_START} | ({AFTERWARDS, PROGRAMME_END} - spec.parameters.keys())
    names = [name for name in inspect.signature(function).parameters if name not in special]
    span = {key.removesuffix("_year"): given for key, given in spec.settings.items()}
    if set(spec.settings) not in (set(_YEARS), {"start", "end"}, {"end", "time_unit"}, {"start", "end", "time_unit"}):
        what = (
            "Expected start_year and end_year, or start, end and time_unit, and no other setting, for a plain function."
        )
        raise InputError(Problem(where("settings"), what, "Give the times of its first and last values."))
    if missing := [name for name in names if name not in spec.parameters]:
        what = f"Expected a value or a prior for each of the function's arguments, and '{missing[0]}' has none."
        raise InputError(Problem(where("parameters"), what, "Add it."))
    at = partial(where, "parameters")
    declared = {name: declare_own(name, one, at(name)) for name, one in spec.parameters.items()}
    chosen = choose_all(declared, spec.parameters, at)
    return from_plain_function(function, {name: chosen[name].centre[()] for name in names}, **span)
