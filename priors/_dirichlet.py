"""The Dirichlet distribution, for shares of one whole such as a row of transition probabilities."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import xlogy
from jax.typing import ArrayLike
from scipy import special

from priors._prior import Prior, short

TINY = 1e-300  # a share is held above this, so that its logarithm is finite


class Dirichlet(Prior):
    """An element whose `alpha` is 0 is always 0. The others break a stick: each takes a beta share of what is left.

    Those shares are independent (Connor and Mosimann, 1969), and `u` holds their standardised logits.
    """

    def __init__(self, alpha: np.ndarray) -> None:
        self._alpha, self._varies = alpha, np.flatnonzero(alpha)
        self._own = alpha[self._varies][:-1]
        self._rest = np.cumsum(alpha[self._varies][::-1])[::-1][1:]
        self._location = special.digamma(self._own) - special.digamma(self._rest)
        self._scale = np.sqrt(special.polygamma(1, self._own) + special.polygamma(1, self._rest))
        self._log_normaliser = special.betaln(self._own, self._rest).sum()
        self.shape, self.support = alpha.shape, (0.0, 1.0)
        self.mean = alpha / alpha.sum()
        self.centre = self.mean.copy()
        self.sd = np.sqrt(self.mean * (1 - self.mean) / (alpha.sum() + 1))

    @property
    def unbounded_shape(self) -> tuple[int, ...]:
        return self._own.shape

    def log_density(self, x: ArrayLike) -> Array:
        x = jnp.asarray(x, float)
        inside = jnp.all(jnp.where(self._alpha > 0, x >= 0, x == 0)) & (jnp.abs(x.sum() - 1) < 1e-9)
        safe = jnp.where(inside, x, self.mean)[self._varies]
        return jnp.where(inside, xlogy(self._alpha[self._varies] - 1, safe).sum() - self._log_normaliser, -jnp.inf)

    def constrain(self, u: ArrayLike) -> Array:
        logit, count = self._location + self._scale * jnp.asarray(u, float), len(self._varies)
        taken, left = -jax.nn.softplus(-logit), -jax.nn.softplus(logit)
        logs = taken @ np.eye(count - 1, count) + left @ np.triu(np.ones((count - 1, count)), 1)
        return jnp.maximum(jnp.exp(logs), TINY) @ np.eye(len(self._alpha))[self._varies]

    def unconstrain(self, x: ArrayLike) -> Array:
        shares, count = jnp.maximum(jnp.asarray(x, float)[..., self._varies], TINY), len(self._varies)
        left = shares @ np.tril(np.ones((count, count - 1)), -1)
        return (jnp.log(shares[..., :-1]) - jnp.log(left) - self._location) / self._scale

    def log_density_unbounded(self, u: ArrayLike) -> Array:
        logit = self._location + self._scale * jnp.asarray(u, float)
        terms = self._own * logit - (self._own + self._rest) * jax.nn.softplus(logit)
        return terms.sum() + (np.log(self._scale).sum() - self._log_normaliser)

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        draws = np.zeros((n, *self.shape))
        draws[:, self._varies] = np.maximum(rng.dirichlet(self._alpha[self._varies], n), TINY)
        return draws

    def quantile(self, q: ArrayLike) -> np.ndarray:
        found = special.betaincinv(self._alpha, self._alpha.sum() - self._alpha, np.asarray(q, float)[..., None])
        return np.where(self._alpha > 0, found, 0)

    def standard_form(self) -> tuple[str, tuple[Any, ...]]:
        return "Dirichlet", (self._alpha,)

    def describe(self) -> str:
        means = ", ".join(short(one, 3) if one else "always 0" for one in self.mean)
        return f"dirichlet, means {means}; sample size {short(self._alpha.sum(), 4)}"
