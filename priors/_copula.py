"""Correlated components: a multivariate normal, with each component carried to its own margin."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from scipy import special

from priors._distributions import Distribution, standard_normal_log_density
from priors._prior import TRANSFORMED_NORMAL, Prior


class Copula(Prior):
    """A Gaussian copula. Each margin's `constrain` must be its exact map from a standard normal."""

    def __init__(self, margins: Sequence[Distribution], correlation: np.ndarray, description: str) -> None:
        self._margins, self._description = margins, description
        self._factor = np.linalg.cholesky(correlation)
        self._inverse = np.linalg.inv(self._factor)
        self.shape = (len(margins),)
        self._low, self._high = np.array([one.support for one in margins]).T
        self.support = (float(self._low.min()), float(self._high.max()))
        self.mean, self.sd = np.array([(one.mean, one.sd) for one in margins]).T
        self.centre = self.quantile(0.5)

    def log_density(self, x: ArrayLike) -> Array:
        x = jnp.asarray(x, float)
        inside = (x > self._low) & (x < self._high)
        safe = jnp.where(inside, x, self.centre)
        scores, own = self._each("unconstrain", safe), self._each("log_density", safe)
        dependence = (scores**2 - (scores @ self._inverse.T) ** 2) / 2 - np.log(self._factor.diagonal())
        return jnp.where(inside, own + dependence, -jnp.inf).sum()

    def constrain(self, u: ArrayLike) -> Array:
        return self._each("constrain", jnp.asarray(u, float) @ self._factor.T)

    def unconstrain(self, x: ArrayLike) -> Array:
        return self._each("unconstrain", jnp.asarray(x, float)) @ self._inverse.T

    def log_density_unbounded(self, u: ArrayLike) -> Array:
        return jnp.sum(standard_normal_log_density(jnp.asarray(u, float)))

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        levels = special.ndtr(rng.standard_normal((n, *self.shape)) @ self._factor.T)
        return np.stack([one.quantile(own) for one, own in zip(self._margins, levels.T, strict=True)], -1)

    def quantile(self, q: ArrayLike) -> np.ndarray:
        return np.stack([one.quantile(np.asarray(q, float)) for one in self._margins], -1)

    def standard_form(self) -> tuple[str, tuple[Any, ...]]:
        return TRANSFORMED_NORMAL, ()

    def describe(self) -> str:
        return self._description

    def _each(self, method: str, values: Array) -> Array:
        return jnp.stack([getattr(one, method)(values[..., index]) for index, one in enumerate(self._margins)], -1)
