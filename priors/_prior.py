"""What every prior offers, and the prior whose components are independent."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from priors._distributions import INTERVAL, Distribution

TRANSFORMED_NORMAL = "TransformedNormal"


class Prior(ABC):
    """The prior of one parameter, a number or a vector. Build one with `from_spec`.

    Attributes:
        shape: `()` for a number, or `(size,)`.
        support: The least and the greatest value of any component.
        mean: Each component's mean, in the parameter's own unit.
        sd: Each component's standard deviation.
        centre: The value for a base case: the mean or median that the user stated, else the mean.

    Example:
        >>> import priors
        >>> prior = priors.from_spec({"family": "gamma", "shape": 4, "rate": 2})
        >>> float(prior.mean), float(prior.sd), prior.support
        (2.0, 1.0, (0.0, inf))
    """

    shape: tuple[int, ...]
    support: tuple[float, float]
    mean: np.ndarray
    sd: np.ndarray
    centre: np.ndarray

    @property
    def unbounded_shape(self) -> tuple[int, ...]:
        """The shape of `u`. A Dirichlet's has one coordinate fewer than it has shares above 0.

        Example:
            >>> import priors
            >>> priors.from_spec({"family": "dirichlet", "counts": [5, 0, 3, 2]}, size=4).unbounded_shape
            (2,)
        """
        return self.shape

    @property
    def parents(self) -> Mapping[str, tuple[float, float]]:
        """The parameters that a hierarchical prior names, and the range within which each must stay.

        Example:
            >>> import priors
            >>> priors.from_spec({"family": "halfnormal", "sd": "tau"}, parents={"tau": 1}).parents
            {'tau': (0.0, inf)}
        """
        return {}

    def given(self, values: Mapping[str, Any]) -> "Prior":
        """The same prior at other values of its `parents`.

        Args:
            values: Each parent's value. They may be traced by JAX; for `sample`, they may have a row for each draw.

        Returns:
            The conditional prior. One with no parents returns itself.

        Example:
            >>> import priors
            >>> child = priors.from_spec({"family": "normal", "mean": "mu", "sd": 2}, parents={"mu": 0})
            >>> float(child.given({"mu": 5}).constrain(1.0))
            7.0
        """
        return self

    def smoothed(self, limits: Sequence[tuple[float, float]], names: Sequence[str]) -> tuple["Prior", list[str]]:
        """A prior with a density, which a fit needs. Only a table of draws lacks one: any other returns itself.

        Args:
            limits: The least and greatest value that each component could take.
            names: Each component's name, for messages.

        Returns:
            The prior, which for a table is always a vector's; and doubts about how well it stands for the table.

        Raises:
            PriorError: If the density would mislead, as for draws with two modes.

        Example:
            >>> import numpy as np, priors
            >>> table = priors.from_spec({"family": "draws", "values": np.random.default_rng(1).beta(8, 2, 4000)})
            >>> density, doubts = table.smoothed([(0, 1)], ["uptake"])
            >>> density.mean.round(2).tolist(), doubts
            ([0.8], [])
        """
        return self, []

    @abstractmethod
    def log_density(self, x: ArrayLike) -> Array:
        """The normalised log density.

        Args:
            x: A value in the parameter's own unit.

        Returns:
            One number for all the components together; -inf outside the support.

        Example:
            >>> import priors
            >>> prior = priors.from_spec({"family": "normal", "mean": 10, "sd": 2})
            >>> round(float(prior.log_density(12)), 3)
            -2.112
        """

    @abstractmethod
    def constrain(self, u: ArrayLike) -> Array:
        """Map a point of unbounded space, where samplers work, to the parameter's own unit.

        Args:
            u: Of `unbounded_shape`. Under the prior it is roughly standard normal.

        Returns:
            The value, of the parameter's `shape`.

        Example:
            >>> import priors
            >>> prior = priors.from_spec({"family": "normal", "mean": 10, "sd": 2})
            >>> float(prior.constrain(1.5))
            13.0
        """

    @abstractmethod
    def unconstrain(self, x: ArrayLike) -> Array:
        """The inverse of `constrain`.

        Args:
            x: A value in the parameter's own unit.

        Returns:
            Its point in unbounded space.

        Example:
            >>> import priors
            >>> prior = priors.from_spec({"family": "normal", "mean": 10, "sd": 2})
            >>> float(prior.unconstrain(13))
            1.5
        """

    @abstractmethod
    def log_density_unbounded(self, u: ArrayLike) -> Array:
        """The normalised log density in unbounded space, Jacobian included.

        Args:
            u: A point, of `unbounded_shape`.

        Returns:
            One number for all the coordinates together.

        Example:
            >>> import priors
            >>> prior = priors.from_spec({"family": "normal", "mean": 10, "sd": 2})
            >>> round(float(prior.log_density_unbounded(0)), 3)
            -0.919
        """

    @abstractmethod
    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        """Random draws. They are independent, but that a table gives every row once before any twice.

        Args:
            rng: The source of random numbers.
            n: How many.

        Returns:
            The draws in the parameter's own unit, of shape `(n, *shape)`.

        Example:
            >>> import numpy as np, priors
            >>> row = priors.from_spec({"family": "dirichlet", "counts": [8, 1, 1]}, size=3)
            >>> row.sample(np.random.default_rng(1), 2).sum(axis=1).round(9).tolist()
            [1.0, 1.0]
        """

    @abstractmethod
    def quantile(self, q: ArrayLike) -> np.ndarray:
        """Each component's own quantiles.

        Args:
            q: Probabilities, from 0 to 1.

        Returns:
            Values in the parameter's own unit, of shape `(*q.shape, *shape)`.

        Example:
            >>> import priors
            >>> prior = priors.from_spec({"family": "normal", "mean": 10, "sd": 2})
            >>> prior.quantile([0.025, 0.975]).round(2).tolist()
            [6.08, 13.92]
        """

    @abstractmethod
    def standard_form(self) -> tuple[str, tuple[Any, ...]]:
        """The textbook distribution, for use in another library.

        Returns:
            Its name, and its usual parameters in their usual order. `TransformedNormal` has none, and means
            `constrain` of a standard normal.

        Example:
            >>> import priors
            >>> priors.from_spec({"family": "gamma", "mean": 2, "sd": 1}).standard_form()
            ('Gamma', (4.0, 2.0))
        """

    @abstractmethod
    def describe(self) -> str:
        """The prior in a few words.

        Returns:
            Text for a table's cell.

        Example:
            >>> import priors
            >>> prior = priors.from_spec({"family": "normal", "mean": 10, "sd": 2})
            >>> prior.describe()
            'normal, mean 10, 95% 6.08 to 13.9'
        """

    def __repr__(self) -> str:
        return f"<Prior: {self.describe()}>"


class Independent(Prior):
    """One draw, or `size` independent draws, from a scalar distribution."""

    def __init__(
        self, family: str, distribution: Distribution, size: int | None, centre_name: str, centre: float
    ) -> None:
        self._family = family
        self._distribution = distribution
        self._centre_name = centre_name
        self.shape = () if size is None else (size,)
        self.support = distribution.support
        self.mean = np.full(self.shape, distribution.mean)
        self.sd = np.full(self.shape, distribution.sd)
        self.centre = np.full(self.shape, centre)

    def log_density(self, x: ArrayLike) -> Array:
        x = jnp.asarray(x, float)
        low, high = self.support
        inside = (x >= low) & (x <= high) if self._distribution.includes_ends else (x > low) & (x < high)
        # The branch not taken must be harmless too, or its NaN reaches the gradient.
        safe = jnp.where(inside, x, self._distribution.mean)
        return jnp.sum(jnp.where(inside, self._distribution.log_density(safe), -jnp.inf))

    def constrain(self, u: ArrayLike) -> Array:
        return self._distribution.constrain(jnp.asarray(u, float))

    def unconstrain(self, x: ArrayLike) -> Array:
        return self._distribution.unconstrain(jnp.asarray(x, float))

    def log_density_unbounded(self, u: ArrayLike) -> Array:
        return jnp.sum(self._distribution.log_density_unbounded(jnp.asarray(u, float)))

    def sample(self, rng: np.random.Generator, n: int) -> np.ndarray:
        return self._distribution.sample(rng, (n, *self.shape))

    def quantile(self, q: ArrayLike) -> np.ndarray:
        return np.asarray(np.multiply.outer(self._distribution.quantile(np.asarray(q, float)), np.ones(self.shape)))

    def standard_form(self) -> tuple[str, tuple[Any, ...]]:
        return type(self._distribution).__name__, tuple(map(float, astuple(self._distribution)))  # type: ignore[call-overload]

    def describe(self) -> str:
        each = f", each of {self.shape[0]}" if self.shape else ""
        if self._family == "uniform":
            return f"uniform, {short(self.support[0])} to {short(self.support[1])}{each}"
        lower, upper = self._distribution.quantile(INTERVAL)
        # Enough digits to tell the ends of a narrow interval apart, as for a calendar year.
        digits = int(np.clip(2.5 + np.log10(max(abs(lower), abs(upper)) / (upper - lower)), 3, 10))
        centre, first, last = (short(x, digits) for x in (self.centre.flat[0], lower, upper))
        return f"{self._family}, {self._centre_name} {centre}, 95% {first} to {last}{each}"


def short(number: float, digits: int = 6) -> str:
    """A number to so many significant digits, with no exponent at everyday sizes."""
    return f"{float(f'{number:.{digits}g}'):.10g}"
