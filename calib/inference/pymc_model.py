"""A study as an ordinary PyMC model."""

import sys
from collections.abc import Callable
from typing import Any

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytensor.tensor as pt
from jax import Array
from pytensor.raise_op import Assert

from calib.inference.density import Density
from calib.inference.jax_op import Compiled, JaxOp
from calib.inference.pymc_import import pm
from calib.study.evidence import Group
from calib.study.loading import Study
from calib.study.models import OWN_MODULE, own_file

# PyMC's distribution for each of ours, and its names for our fields in their order.
_DISTRIBUTIONS = {
    "Normal": (pm.Normal, ("mu", "sigma")),
    "LogNormal": (pm.LogNormal, ("mu", "sigma")),
    "LogitNormal": (pm.LogitNormal, ("mu", "sigma")),
    "Uniform": (pm.Uniform, ("lower", "upper")),
    "Beta": (pm.Beta, ("alpha", "beta")),
    "Gamma": (pm.Gamma, ("alpha", "beta")),
    "TruncatedNormal": (pm.TruncatedNormal, ("mu", "sigma", "lower", "upper")),
    "MultivariateNormal": (pm.MvNormal, ("mu", "chol")),
}
_OWN_DATA = Assert("These observations are part of the study. To change them, edit its tables.")


def to_pymc(study: Study) -> Any:
    density, evidence = Density(study), study.evidence
    if own_file(study.spec):  # a worker process cannot import the study's own code
        cloudpickle.register_pickle_by_value(sys.modules[OWN_MODULE])
    with pm.Model() as model:
        variables = {}
        for choice in density.free:
            name, (family, given) = choice.name, density.priors[choice.name].standard_form()
            distribution, keywords = _DISTRIBUTIONS[family]
            arguments = {key: one for key, one in zip(keywords, given, strict=True) if np.isfinite(one).all()}
            if choice.declared.labels:
                model.add_coord(f"{name}_label", choice.declared.labels)
            variables[name] = distribution(name, **arguments, dims=f"{name}_label" if choice.declared.labels else None)
        if not evidence.observations:
            return model

        fixed, predict, names = density.fixed, density.predict, list(variables)
        simulate = JaxOp(
            lambda *values: predict(fixed | dict(zip(names, values, strict=True))),
            list(density.centres.values()),
            density.is_differentiable,
        )
        model.add_coord("observation", range(len(evidence.observations)))
        expected = pm.Deterministic("expected", simulate(*variables.values()), dims="observation")
        for group in evidence.groups:
            extra = (variables | fixed)[group.extra_sd.name] if group.extra_sd else 0.0
            _observe(model, group, evidence.fitted[group.rows], expected, pt.as_tensor(extra, dtype=float))
    return model


def _observe(model: Any, group: Group, is_fitted: np.ndarray, expected: Any, extra_sd: Any) -> None:
    likelihood, name = group.likelihood, group.indicator
    has_value = np.isfinite(likelihood.observed)
    if len(bounded := np.flatnonzero(is_fitted & ~has_value)):
        within = JaxOp(_of_rows(likelihood.log_density, bounded, len(has_value)), [np.ones(len(bounded)), 0.1])
        pm.Potential(f"bounds_{name}", within(expected[group.rows[bounded]], extra_sd))
    if not len(valued := np.flatnonzero(is_fitted & has_value)):
        return

    values, example = likelihood.observed[valued], [np.ones(len(valued)), np.float64(0.1)]
    log_density = JaxOp(_of_rows(likelihood.log_density, valued, len(has_value)), example)
    draw = Compiled(
        lambda seed, *own: _of_rows(
            lambda *whole: likelihood.draw(jax.random.key(seed), *whole), valued, len(has_value)
        )(*own),
        [np.uint32(0), *example],
    )

    def logp(value: Any, predicted: Any, extra: Any) -> Any:
        return _OWN_DATA(log_density(predicted, extra.ravel()[0]), pt.eq(value, values).all())

    def random(predicted: np.ndarray, extra: np.ndarray, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        return draw(rng.integers(2**32, dtype=np.uint32), predicted, np.ravel(extra)[0])

    model.add_coord(f"{name}_row", group.rows[valued])
    given = expected[group.rows[valued]], extra_sd
    pm.CustomDist(f"observed_{name}", *given, logp=logp, random=random, observed=values, dims=f"{name}_row")


def _of_rows(function: Callable[[Array, Array], Array], rows: np.ndarray, count: int) -> Callable[..., Array]:
    """A function of all an indicator's rows, as one of some of them. Each row's answer rests on its own prediction alone."""
    standing_in = np.minimum(np.searchsorted(rows, np.arange(count)), len(rows) - 1)
    return lambda predicted, extra_sd: function(jnp.asarray(predicted)[standing_in], extra_sd)[rows]
