"""The scales on which errors are taken to be normal. Each has NumPy for set-up and JAX for predictions."""

import math
from abc import ABC, abstractmethod

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy import special as jax_special
from scipy import special

# Predictions are held this far inside a link's range: far enough out that an optimiser still feels a slope when an
# epidemic has died away, and near enough that squares and second derivatives do not overflow.
TINY = 1e-100
HUGE = 1e100
NEARLY_ONE = 1 - 1e-10  # any nearer, and the distance from 1 would be mostly rounding
ROOT_TWO_PI = math.sqrt(2 * math.pi)


class Link(ABC):
    """A rising map from the values between `low` and `high` to the whole line."""

    name: str
    low: float
    high: float
    safe_range: tuple[float, float]

    @property
    def is_share(self) -> bool:
        return self.high == 1

    def clip(self, predicted: Array) -> Array:
        return jnp.clip(predicted, *self.safe_range)

    @abstractmethod
    def of_number(self, value: float) -> float:
        """Infinite at the ends of the range."""

    @abstractmethod
    def to_number(self, linked: float) -> float: ...

    @abstractmethod
    def slope(self, value: float) -> float: ...

    @abstractmethod
    def of_prediction(self, predicted: Array) -> Array:
        """Finite, with a finite gradient, for any number."""

    @abstractmethod
    def inverse(self, linked: Array) -> Array: ...


class Identity(Link):
    name, low, high, safe_range = "natural", -math.inf, math.inf, (-HUGE, HUGE)

    def of_number(self, value: float) -> float:
        return value

    def to_number(self, linked: float) -> float:
        return linked

    def slope(self, value: float) -> float:
        return 1.0

    def of_prediction(self, predicted: Array) -> Array:
        return self.clip(predicted)

    def inverse(self, linked: Array) -> Array:
        return linked


class Log(Link):
    name, low, high, safe_range = "log", 0.0, math.inf, (TINY, HUGE)

    def of_number(self, value: float) -> float:
        return math.log(value) if value > 0 else -math.inf

    def to_number(self, linked: float) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(linked))

    def slope(self, value: float) -> float:
        return 1 / value

    def of_prediction(self, predicted: Array) -> Array:
        return jnp.log(self.clip(predicted))

    def inverse(self, linked: Array) -> Array:
        return jnp.exp(linked)


class Logit(Link):
    name, low, high, safe_range = "logit", 0.0, 1.0, (TINY, NEARLY_ONE)

    def of_number(self, value: float) -> float:
        return float(special.logit(value))

    def to_number(self, linked: float) -> float:
        return float(special.expit(linked))

    def slope(self, value: float) -> float:
        return 1 / (value * (1 - value))

    def of_prediction(self, predicted: Array) -> Array:
        return jax_special.logit(self.clip(predicted))

    def inverse(self, linked: Array) -> Array:
        return jax_special.expit(linked)


class Probit(Link):
    name, low, high, safe_range = "probit", 0.0, 1.0, (TINY, NEARLY_ONE)

    def of_number(self, value: float) -> float:
        return float(special.ndtri(value))

    def to_number(self, linked: float) -> float:
        return float(special.ndtr(linked))

    def slope(self, value: float) -> float:
        return ROOT_TWO_PI * math.exp(0.5 * self.of_number(value) ** 2)

    def of_prediction(self, predicted: Array) -> Array:
        return _probit(self.clip(predicted))

    def inverse(self, linked: Array) -> Array:
        return jax_special.ndtr(linked)


LINKS = {"identity": Identity(), "log": Log(), "logit": Logit(), "probit": Probit()}


@jax.custom_jvp
def _probit(share: Array) -> Array:
    """Abramowitz and Stegun's 26.2.23, refined by Halley's method. JAX's own works on bits, which only XLA compiles."""
    tail = jnp.minimum(share, 1 - share)
    t = jnp.sqrt(-2 * jnp.log(tail))
    z = t - (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
    for _ in range(2):
        newton = (0.5 * jax.lax.erfc(z * math.sqrt(0.5)) - tail) * ROOT_TWO_PI * jnp.exp(0.5 * z**2)
        z += newton / (1 - z * newton / 2)
    return jnp.where(share < 0.5, -z, z)


@_probit.defjvp
def _probit_tangent(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    linked = _probit(primals[0])
    return linked, tangents[0] * (ROOT_TWO_PI * jnp.exp(0.5 * linked**2))
