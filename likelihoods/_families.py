"""The families that a study can name. To add one, write its class here with a `name`: no list needs it.

Counts need not be whole numbers. Each overdispersed density is the plain one plus a correction that goes smoothly to 0
with `extra_sd`. The textbook forms subtract log-gammas of 1/extra_sd^2, and lose every digit just where a fitted
`extra_sd` often lies.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from scipy import special

from likelihoods._count_draws import draw_binomial, draw_poisson
from likelihoods._family import Family
from likelihoods._links import ROOT_TWO_PI

# Keeps the shape of a mixing distribution finite in draws when extra_sd is 0.
LEAST_VARIANCE = 1e-16


class _LinkNormal(Family):
    """link(value) is normal about link(predicted), so the prediction is the median of what is observed."""

    def __init__(self, values: np.ndarray, sds: np.ndarray) -> None:
        super().__init__(values, sds)
        self._linked = np.array([self._link.of_number(value) for value in values])
        self._constant = np.log([self._link.slope(value) / ROOT_TWO_PI for value in values])

    def log_density(self, predicted: Array, extra_sd: Array) -> Array:
        scale = self.scale(predicted, extra_sd)
        residual = (self.linked(predicted) - self._linked) / scale
        return -0.5 * residual**2 - jnp.log(scale) + self._constant

    def draw(self, key: Array, predicted: Array, extra_sd: Array) -> Array:
        noise = self.scale(predicted, extra_sd) * jax.random.normal(key, predicted.shape)
        return self.unlinked(self.linked(predicted) + noise)


class ProbitNormal(_LinkNormal):
    name, link = "probit_normal", "probit"


class LogitNormal(_LinkNormal):
    name, link, default_error = "logit_normal", "logit", 0.1


class Binomial(Family):
    name, link, uncertainty, default_error, has_extra_variance = "binomial", "logit", "sample_size", 0.1, False

    def __init__(self, values: np.ndarray, sizes: np.ndarray) -> None:
        super().__init__(values, sizes)
        self._events = values * sizes
        self._others = sizes - self._events
        self._constant = -np.log1p(sizes) - special.betaln(self._events + 1, self._others + 1)

    def log_density(self, predicted: Array, extra_sd: Array) -> Array:
        share = self._link.clip(predicted)
        return jnp.log(share) * self._events + jnp.log1p(-share) * self._others + self._constant

    def draw(self, key: Array, predicted: Array, extra_sd: Array) -> Array:
        size = np.maximum(np.round(self.n), 1)
        return draw_binomial(key, size, self._link.clip(predicted)) / size


class BetaBinomial(Binomial):
    """The share is beta with mean p and concentration 1 / (extra_sd^2 p (1 - p)): its logit has sd near extra_sd."""

    name, has_extra_variance = "beta_binomial", True

    def log_density(self, predicted: Array, extra_sd: Array) -> Array:
        share = self._link.clip(predicted)
        # Stacked, so that the correction is traced and compiled once.
        inverse_shapes = extra_sd**2 * jnp.stack([1 - share, share, share * (1 - share)])
        events, others, total = _log_rising_ratio(inverse_shapes, np.stack([self._events, self._others, self.n]))
        return super().log_density(predicted, extra_sd) + events + others - total

    def draw(self, key: Array, predicted: Array, extra_sd: Array) -> Array:
        share_key, count_key = jax.random.split(key)
        share, variance = self._link.clip(predicted), extra_sd**2 + LEAST_VARIANCE
        varied = jax.random.beta(share_key, 1 / (variance * (1 - share)), 1 / (variance * share))
        return super().draw(count_key, varied, extra_sd)


class LogNormal(_LinkNormal):
    name, link = "lognormal", "log"


class Normal(_LinkNormal):
    name, link = "normal", "identity"


class Poisson(Family):
    name, link, uncertainty, has_extra_variance = "poisson", "log", "exposure", False

    def __init__(self, values: np.ndarray, exposures: np.ndarray) -> None:
        super().__init__(values, exposures)
        self._events = values * exposures
        self._constant = -special.gammaln(self._events + 1)

    def _expected(self, predicted: Array) -> Array:
        return self._link.clip(predicted) * self.n

    def log_density(self, predicted: Array, extra_sd: Array) -> Array:
        expected = self._expected(predicted)
        return jnp.log(expected) * self._events - expected + self._constant

    def draw(self, key: Array, predicted: Array, extra_sd: Array) -> Array:
        return draw_poisson(key, self._expected(predicted)) / self.n


class NegativeBinomial(Poisson):
    """The rate is gamma with a coefficient of variation of extra_sd: a count's variance is m + (extra_sd m)^2."""

    name, has_extra_variance = "negative_binomial", True

    def log_density(self, predicted: Array, extra_sd: Array) -> Array:
        expected, variance = self._expected(predicted), extra_sd**2
        excess = expected * variance
        return (
            (jnp.log(expected) - jnp.log1p(excess)) * self._events
            - expected * _log1p_over(excess)
            + _log_rising_ratio(variance, self._events)
            + self._constant
        )

    def draw(self, key: Array, predicted: Array, extra_sd: Array) -> Array:
        rate_key, count_key = jax.random.split(key)
        variance = extra_sd**2 + LEAST_VARIANCE
        multiplier = variance * jax.random.gamma(rate_key, 1 / variance, predicted.shape)
        return super().draw(count_key, predicted * multiplier, extra_sd)


def _log1p_over(x: Array) -> Array:
    """log(1 + x) / x for x >= 0."""
    is_small = x < 1e-4
    small, large = jnp.where(is_small, x, 0.0), jnp.where(is_small, 1.0, x)
    return jnp.where(is_small, 1 - small * (1 / 2 - small * (1 / 3 - small / 4)), jnp.log1p(large) / large)


def _log_rising_ratio(inverse_shape: Array, count: np.ndarray) -> Array:
    """log[Gamma(a + count) / (Gamma(a) a^count)], given 1/a >= 0. Stirling's series serves for large a."""
    is_large = inverse_shape < 0.02
    shape = 1 / jnp.where(is_large, 1.0, inverse_shape)
    direct = gammaln(shape + count) - gammaln(shape) - jnp.log(shape) * count

    inverse = jnp.where(is_large, inverse_shape, 0.0)
    ratio = inverse * count
    series = (_log1p_over(ratio) - 1) * count + jnp.log1p(ratio) * (count - 0.5)
    return jnp.where(is_large, series + _stirling_rest(inverse / (1 + ratio)) - _stirling_rest(inverse), direct)


def _stirling_rest(inverse: Array) -> Array:
    return inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
