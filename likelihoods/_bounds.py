"""Rows that say only that the truth lies between two bounds, or beyond one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from likelihoods._links import ROOT_TWO_PI, Identity, Link
from likelihoods._measurement import Measurement, RowProblem

# A bound's edge is blurred by this sd on the link scale, or by this share of the gap to the other bound if less.
SOFTNESS = 0.025
SOFTNESS_PER_WIDTH = 0.1
# Below this many sds, the normal distribution function is taken from its asymptotic series.
FAR_OUTSIDE = -20.0


class Range(NamedTuple):
    """A row's bounds on the link scale, infinite where open; the sd of their edges; an sd for their width."""

    lower: float
    upper: float
    softness: float
    spread: float


def read_bounds(row: Measurement, link: Link, default_error: float | None) -> Range:
    lower = -math.inf if row.lower is None else link.of_number(row.lower)
    upper = math.inf if row.upper is None else link.of_number(row.upper)
    finite = [abs(end) for end in (lower, upper) if math.isfinite(end)]
    if not finite:
        allowed = "all" if lower < upper else "only one"
        raise RowProblem(
            f"Bounds must allow some values and rule out others, but these allow {allowed}.",
            f"Give a bound above 0{' and below 1' if link.is_share else ''}, or give a value, or remove the row.",
        )
    unit = 1.0
    if isinstance(link, Identity):  # The natural scale has no unit of its own.
        unit = max(finite) or (default_error or 0) / SOFTNESS
        if unit == 0:
            raise RowProblem(
                "In the normal family a bound needs a scale, but a lone bound of 0 has none.",
                "Add the other bound, or set default_error to say how sharp this one is.",
            )
    width = upper - lower
    softness = min(SOFTNESS * unit, SOFTNESS_PER_WIDTH * width)
    spread = math.hypot(width / math.sqrt(12), softness) if math.isfinite(width) else unit
    return Range(lower, upper, softness, spread)


class Bounds:
    """log[Phi((upper - predicted) / softness) - Phi((lower - predicted) / softness)], on the link scale.

    `extra_sd` plays no part: a fit could otherwise escape a bound by raising it.
    """

    def __init__(self, link: Link, ranges: Sequence[Range]) -> None:
        self.link = link
        self._lower, self._upper, self._softness, self._spread = np.array(ranges).T
        self._middle = (self._lower + self._upper) / 2
        self._width = (self._upper - self._lower) / self._softness

    def log_density(self, predicted: Array, extra_sd: Array) -> Array:
        location = self.link.of_prediction(predicted)
        # The term is symmetric, so measure from the nearer bound: then no two numbers near 1 are subtracted.
        inside = jnp.where(location > self._middle, self._upper - location, location - self._lower) / self._softness
        is_far = inside < FAR_OUTSIDE
        near, far = jnp.where(is_far, 0.0, inside), jnp.where(is_far, inside, FAR_OUTSIDE)
        beyond_other_bound = _normal_cdf(jnp.maximum(near - self._width, -40.0))
        return jnp.where(is_far, _log_normal_tail(far), jnp.log(_normal_cdf(near) - beyond_other_bound))

    def draw(self, key: Array, predicted: Array, extra_sd: Array) -> Array:
        noise = jax.random.normal(key, predicted.shape) * self._softness
        return self.link.inverse(self.link.of_prediction(predicted) + noise)

    def scale(self, predicted: Array, extra_sd: Array) -> Array:
        return jnp.asarray(self._spread)


def _normal_cdf(z: Array) -> Array:
    return 0.5 * jax.lax.erfc(-math.sqrt(0.5) * z)


def _log_normal_tail(z: Array) -> Array:
    """log Phi(z) for very negative z, where the gradient of JAX's log_ndtr loses its digits and then overflows."""
    w = (1 / z) ** 2
    return -0.5 * z**2 - jnp.log(-ROOT_TWO_PI * z) + jnp.log1p(-w * (1 - w * (3 - w * (15 - 105 * w))))
