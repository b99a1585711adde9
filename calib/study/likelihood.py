"""The observations, joined to a likelihood for each indicator."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import likelihoods
from calib.errors import InputError, Problem, suggest
from calib.readers import Observation
from calib.study.locating import Locator
from calib.study.own_code import place_of
from calib.study.parameters import Choice, choose
from calib.study.schema import LikelihoodSpec
from models_jax.declaration import POSITIVE, Indicator, Parameter, Query, Values


@dataclass(frozen=True)
class Group:
    """One indicator's rows."""

    indicator: str
    family: str
    rows: np.ndarray
    likelihood: likelihoods.Likelihood
    extra_sd: Choice | None


@dataclass(frozen=True)
class JointLikelihood:
    """Every method takes a prediction for each observation, and answers in the same order."""

    observations: Sequence[Observation]
    groups: Sequence[Group]

    @property
    def queries(self) -> list[Query]:
        return [query_of(row) for row in self.observations]

    @property
    def fitted(self) -> np.ndarray:
        return np.array([row.use == "fit" for row in self.observations], bool)

    @property
    def notes(self) -> list[str]:
        return [
            f"{group.indicator}, first at {self.observations[group.rows[assumed[0]]].where}: {group.likelihood.assumption}"
            for group in self.groups
            if (assumed := group.likelihood.assumed)
        ]

    def log_likelihood(self, predicted: Array, values: Values) -> Array:
        return self._each(predicted, values, lambda group, *own: group.likelihood.log_density(*own))

    def normal_approximation(self, predicted: Array, values: Values) -> tuple[Array, Array]:
        return self._each(predicted, values, lambda group, *own: group.likelihood.normal_approximation(*own))

    def draw(self, key: Array, predicted: Array, values: Values) -> Array:
        def draw(group: Group, *own: Array) -> Array:
            return group.likelihood.draw(jax.random.fold_in(key, int(group.rows[0])), *own)

        return self._each(predicted, values, draw)

    def stated(self) -> np.ndarray:
        """Each row's value and its own 95% interval or bounds, by (row, 3)."""
        stated = np.empty((len(self.observations), 3))
        for group in self.groups:
            stated[group.rows] = np.column_stack([group.likelihood.observed, group.likelihood.interval])
        return stated

    def _each(self, predicted: Array, values: Values, function: Callable[..., Any]) -> Any:
        parts = [
            function(group, predicted[group.rows], values[group.extra_sd.name] if group.extra_sd else 0.0)
            for group in self.groups
        ]
        order = np.argsort(np.concatenate([group.rows for group in self.groups]))
        return jax.tree.map(lambda *pieces: jnp.concatenate(pieces)[order], *parts)


def query_of(row: Observation) -> Query:
    return Query(row.indicator, row.start, row.end, row.sex, row.age_from, row.age_to, row.group)


def build_likelihood(
    observations: Sequence[Observation],
    indicators: Mapping[str, Indicator],
    specs: Mapping[str, LikelihoodSpec],
    where: Locator,
    objects: Mapping[str, Any] | None = None,
) -> JointLikelihood:
    """`objects` are those that the study names as `file.py:name`."""
    groups = []
    problems = [
        Problem(where("likelihoods", name), f"Expected an indicator, found '{name}'.", suggest(name, indicators))
        for name in specs
        if name not in indicators
    ]
    for name, indicator in indicators.items():
        rows = np.flatnonzero([row.indicator == name for row in observations])
        if len(rows):
            try:
                spec = specs.get(name, LikelihoodSpec())
                groups.append(_group(name, indicator, spec, rows, observations, where, objects or {}))
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*problems)
    return JointLikelihood(observations, groups)


def _group(
    name: str,
    indicator: Indicator,
    spec: LikelihoodSpec,
    rows: np.ndarray,
    every: Sequence[Observation],
    where: Locator,
    objects: Mapping[str, Any],
) -> Group:
    named, at = spec.family or indicator.family, where("likelihoods", name, "family")

    def suits(family: Any) -> bool:
        return indicator.kind in ("share", "rate") or not likelihoods.build(family, []).is_for_shares

    own = [every[row] for row in rows]
    measurements = [likelihoods.Measurement(row.value, row.lower, row.upper, row.se, row.n, row.events) for row in own]
    try:
        given = objects.get(named, named)
        if not (named in (*objects, *likelihoods.FAMILIES) and suits(given)):
            advice = suggest(named, filter(suits, likelihoods.FAMILIES))
            raise InputError(Problem(at, f"Expected a family for a {indicator.kind}, found '{named}'.", advice))
        likelihood = likelihoods.build(given, measurements, default_error=spec.default_error)
    except likelihoods.MeasurementError as error:
        raise InputError(*(Problem(own[row].where, what, advice) for row, what, advice in error.problems)) from None
    except InputError:
        raise
    except Exception as error:  # a user's family can raise anything
        what = (
            str(error) if type(error) is ValueError else f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        )
        advice = "Write it in jax.numpy, as help(likelihoods.Family) shows."
        raise InputError(Problem(place_of(error) or at, what.rstrip(".") + ".", advice)) from error

    family, at = likelihood.family, where("likelihoods", name, "extra_sd")
    if not likelihood.has_extra_variance:
        if spec.extra_sd is not None:
            raise InputError(Problem(at, f"The {family} family has no extra variance.", "Remove extra_sd."))
        return Group(name, family, rows, likelihood, None)
    # With no link the spread is in the data's own unit, so no default prior could suit it. Bounds take no extra spread.
    needs_none = likelihood.link == "identity" or all(row.value is None for row in own)
    meaning = f"Model error in {name}, beyond sampling error"
    prior = {"family": "lognormal", "lower": indicator.extra_sd[0], "upper": indicator.extra_sd[1]}
    declared = Parameter(
        f"extra_sd_{name}", meaning, f"sd, {family}", POSITIVE, 0.0 if needs_none else prior, "Assumption"
    )
    return Group(name, family, rows, likelihood, choose(declared, spec.extra_sd, at))
