"""A table of draws, such as another fit's posterior, as a prior."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from priors._distributions import standard_normal_log_density
from priors._prior import TRANSFORMED_NORMAL, Prior, short
from priors._smoothing import smooth


class Draws(Prior):
    """Each row is equally likely, and `u` is one number that picks a row. To fit it, take `smoothed`."""

    def __init__(self, rows: np.ndarray) -> None:
        self._rows, self.shape = rows, rows.shape[1:]
        self.support = (float(rows.min()), float(rows.max()))
        flat = rows.reshape(len(rows), -1)
        self.mean = np.asarray(rows.mean(0))
        self.sd = np.where(np.ptp(rows, axis=0) > 0, rows.std(0), 0)
        self.centre = self.mean.copy()
        # One number tells the rows apart, so that a row can be found again by a binary search.
        spread = np.where(self.sd > 0, self.sd, 1).ravel()
        self._weights = np.random.default_rng(0).uniform(1, 2, flat.shape[1]) / spread
        keys = (flat - self.mean.ravel()) @ self._weights
        self._sorted, keys = rows[np.argsort(keys)], np.sort(keys)
        self._boundaries = (keys[1:] + keys[:-1]) / 2

    @property
    def unbounded_shape(self) -> tuple[int, ...]:
        return ()

    def smoothed(self, limits: Sequence[tuple[float, float]], names: Sequence[str]) -> tuple[Prior, list[str]]:
        return smooth(self._rows.reshape(len(self._rows), -1), limits, names)

    def log_density(self, x: ArrayLike) -> Array:
        matches = (jnp.asarray(x, float) == self._rows).reshape(len(self._rows), -1).all(1)
        return jnp.log(matches.sum() / len(self._rows))

    def constrain(self, u: ArrayLike) -> Array:
        share, count = 0.5 * jax.lax.erfc(-np.sqrt(0.5) * jnp.asarray(u, float)), len(self._rows)
        return jnp.asarray(self._sorted)[jnp.minimum(jnp.floor(share * count), count - 1).astype(int)]

    def unconstrain(self, x: ArrayLike) -> Array:
        centred = jnp.asarray(x, float) - self.mean
        row = jnp.searchsorted(self._boundaries, (centred if self.shape else centred[..., None]) @ self._weights)
        return jax.scipy.special.ndtri((row.astype(float) + 0.5) / len(self._rows))

    def log_density_unbounded(self, u: ArrayLike) -> Array:
        return jnp.sum(standard_normal_log_density(jnp.asarray(u, float)))

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        # Every row comes once before any comes twice: repeats would only add noise.
        rounds = [rng.permutation(len(self._rows)) for _ in range(n // len(self._rows) + 1)]
        return self._rows[np.concatenate(rounds)[:n]]

    def quantile(self, q: ArrayLike) -> np.ndarray:
        return np.asarray(np.quantile(self._rows, np.asarray(q, float), axis=0))

    def standard_form(self) -> tuple[str, tuple[Any, ...]]:
        return TRANSFORMED_NORMAL, ()

    def describe(self) -> str:
        if self.shape:
            return f"{len(self._rows):,} draws, means {', '.join(short(one, 3) for one in self.mean)}"
        mean, lower, upper = (short(float(one), 3) for one in (self.mean, *self.quantile(np.array([0.025, 0.975]))))
        return f"{len(self._rows):,} draws, mean {mean}, 95% {lower} to {upper}"
