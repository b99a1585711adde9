"""A prior whose figures are other parameters.

It is non-centred (Papaspiliopoulos, Roberts and Sköld, "A general framework for the parametrization of hierarchical
models", 2007): `u` is near a standard normal whatever the parents are, so a small spread makes no funnel.
"""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln, xlog1py, xlogy
from jax.typing import ArrayLike
from scipy import special

from priors._distributions import standard_normal_log_density
from priors._families import FAMILIES
from priors._prior import TRANSFORMED_NORMAL, Prior, short
from priors._truncated_normal import TruncatedNormal

_REAL, _POSITIVE, _SHARE = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
# For each family: the sets of figures in which a parent may stand, and the range of each figure.
FORMS: dict[str, tuple[dict[str, tuple[float, float]], ...]] = {
    "normal": ({"mean": _REAL, "sd": _POSITIVE},),
    "lognormal": ({"meanlog": _REAL, "sdlog": _POSITIVE}, {"median": _POSITIVE, "sdlog": _POSITIVE}),
    "logitnormal": ({"meanlogit": _REAL, "sdlogit": _POSITIVE},),
    "halfnormal": ({"sd": _POSITIVE},),
    "gamma": ({"shape": _POSITIVE, "rate": _POSITIVE}, {"mean": _POSITIVE, "sd": _POSITIVE}),
    "beta": ({"alpha": _POSITIVE, "beta": _POSITIVE}, {"mean": _SHARE, "n": _POSITIVE}),
}
_SUPPORTS = {"normal": _REAL, "logitnormal": _SHARE, "beta": _SHARE}
_UNIT_HALF_NORMAL = TruncatedNormal(0.0, 1.0, 0.0, math.inf)


class Hierarchical(Prior):
    """`stated` holds numbers and parents' names, and `values` the parents' values, which may be traced."""

    def __init__(
        self, family: str, stated: Mapping[str, float | str], shape: tuple[int, ...], values: Mapping[str, Any]
    ) -> None:
        self._family, self._stated, self.shape = family, stated, shape
        self._figures = {key: values[one] if isinstance(one, str) else one for key, one in stated.items()}
        self.support = _SUPPORTS.get(family, _POSITIVE)

    @property
    def parents(self) -> Mapping[str, tuple[float, float]]:
        ranges = next(form for form in FORMS[self._family] if form.keys() == self._stated.keys())
        named = sorted(
            (ranges[key][0], -ranges[key][1], one) for key, one in self._stated.items() if isinstance(one, str)
        )
        return {name: (low, -high) for low, high, name in named}  # for a name that stands twice, the narrower range

    def given(self, values: Mapping[str, Any]) -> Prior:
        return Hierarchical(self._family, self._stated, self.shape, values)

    @property
    def mean(self) -> np.ndarray:  # type: ignore[override]
        return self._summary("mean")

    @property
    def sd(self) -> np.ndarray:  # type: ignore[override]
        return self._summary("sd")

    @property
    def centre(self) -> np.ndarray:  # type: ignore[override]
        stated = self._figures.get("median", self._figures.get("mean"))
        return self.mean if stated is None else np.full(self.shape, stated, float)

    def log_density(self, x: ArrayLike) -> Array:
        x, (first, second) = jnp.asarray(x, float), self._usual(jnp)
        inside = (x > self.support[0]) & (x < self.support[1])
        if self._family in ("gamma", "beta", "halfnormal"):
            inside |= (x == self.support[0]) | (x == self.support[1])
        x = jnp.where(inside, x, 0.5)
        if self._family == "gamma":
            terms = xlogy(first - 1, x) - second * x + first * jnp.log(second) - gammaln(first)
        elif self._family == "beta":
            terms = xlogy(first - 1, x) + xlog1py(second - 1, -x) - _log_beta(first, second)
        elif self._family == "halfnormal":
            terms = _UNIT_HALF_NORMAL.log_density(x / second) - jnp.log(second)
        else:
            terms = standard_normal_log_density(self.unconstrain(x)) - jnp.log(second)
            terms -= 0 if self.support == _REAL else jnp.log(x * (1 - x) if self.support == _SHARE else x)
        return jnp.sum(jnp.where(inside, terms, -jnp.inf))

    def constrain(self, u: ArrayLike) -> Array:
        u, (location, scale) = jnp.asarray(u, float), self._line()
        if self._family == "halfnormal":
            return scale * _UNIT_HALF_NORMAL.constrain(u)
        linked = location + scale * u
        if self.support == _POSITIVE:
            return jnp.exp(jnp.minimum(linked, 600.0))
        return linked if self.support == _REAL else jax.lax.logistic(linked)

    def unconstrain(self, x: ArrayLike) -> Array:
        x, (location, scale) = jnp.asarray(x, float), self._line()
        if self._family == "halfnormal":
            return _UNIT_HALF_NORMAL.unconstrain(x / scale)
        if self.support != _REAL:  # a draw may have been rounded to a limit
            x = jnp.maximum(x, 1e-300)
            x = jnp.log(x) if self.support == _POSITIVE else jnp.log(x) - jnp.log(jnp.maximum(1 - x, 1e-17))
        return (x - location) / scale

    def log_density_unbounded(self, u: ArrayLike) -> Array:
        u, (first, second), (location, scale) = jnp.asarray(u, float), self._usual(jnp), self._line()
        linked = location + scale * u
        if self._family == "gamma":
            terms = first * (linked + jnp.log(second)) - second * self.constrain(u) - gammaln(first)
        elif self._family == "beta":
            terms = first * linked - (first + second) * jax.nn.softplus(linked) - _log_beta(first, second)
        elif self._family == "halfnormal":
            return jnp.sum(_UNIT_HALF_NORMAL.log_density_unbounded(u))
        else:
            return jnp.sum(standard_normal_log_density(u))
        return jnp.sum(terms + jnp.log(scale))

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        # By quantiles, so that with the same random numbers each draw moves smoothly with its parents.
        return self._at_levels(special.ndtr(rng.standard_normal((n, *self.shape))))

    def quantile(self, q: ArrayLike) -> np.ndarray:
        return self._at_levels(np.multiply.outer(np.asarray(q, float), np.ones(self.shape)))

    def standard_form(self) -> tuple[str, tuple[Any, ...]]:
        if self._family == "halfnormal":
            return "HalfNormal", (self._figures["sd"],)
        return (
            (self._family.title(), self._usual(np)) if self._family in ("gamma", "beta") else (TRANSFORMED_NORMAL, ())
        )

    def describe(self) -> str:
        figures = ", ".join(
            f"{key} = {one if isinstance(one, str) else short(one)}" for key, one in self._stated.items()
        )
        return f"{self._family}, {figures}" + "".join(f", each of {size}" for size in self.shape)

    def _usual(self, arrays: Any) -> tuple[Any, Any]:
        """The family's two textbook parameters."""
        own = self._figures
        if "median" in own:
            return arrays.log(own["median"]), own["sdlog"]
        if "n" in own:
            return own["mean"] * own["n"], (1 - own["mean"]) * own["n"]
        if self._family == "gamma" and "sd" in own:
            return (own["mean"] / own["sd"]) ** 2, own["mean"] / own["sd"] ** 2
        if self._family == "halfnormal":
            return 0.0, own["sd"]
        first, second = FORMS[self._family][0]
        return own[first], own[second]

    def _line(self) -> tuple[Any, Any]:
        """About the mean and sd on the link scale. They only standardise `u`: the density allows for any error."""
        first, second = self._usual(jnp)
        if self._family not in ("gamma", "beta"):
            return first, second
        mean, variance = _log_gamma_moments(first)
        other_mean, other_variance = _log_gamma_moments(second) if self._family == "beta" else (jnp.log(second), 0)
        return mean - other_mean, jnp.sqrt(variance + other_variance)

    def _at_levels(self, levels: np.ndarray) -> np.ndarray:
        first, second = self._usual(np)
        if self._family == "gamma":
            return special.gammaincinv(first, levels) / second
        if self._family == "beta":
            return special.betaincinv(first, second, levels)
        linked = first + second * special.ndtri((1 + levels) / 2 if self._family == "halfnormal" else levels)
        return {"lognormal": np.exp, "logitnormal": special.expit}.get(self._family, np.asarray)(linked)

    def _summary(self, name: str) -> np.ndarray:
        columns = [np.broadcast_to(one, self.shape).ravel().tolist() for one in self._figures.values()]
        each = (
            FAMILIES[self._family].build(dict(zip(self._figures, own, strict=True)))
            for own in zip(*columns, strict=True)
        )
        return np.reshape([getattr(one, name) for one in each], self.shape)


def _log_gamma_moments(shape: Any) -> tuple[Array, Array]:
    """Near the digamma and trigamma functions, with cheap gradients."""
    return jnp.log(shape + 0.5) - 1 / shape, 1 / shape**2 + 1 / (shape + 0.5)


def _log_beta(first: Any, second: Any) -> Array:
    return gammaln(first) + gammaln(second) - gammaln(first + second)
