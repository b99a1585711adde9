"""Points spread over the priors and their tails, at which a kernel is compared with XLA."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from calib.compiling import COMPARED
from calib.study.dependence import draw_all
from calib.study.parameters import Choice


def spread_positions(size: int) -> np.ndarray:
    """By (point, coordinate), in prior standard deviations. Each comes with its mirror image.

    Half are as wide as the prior. In the rest, each coordinate in turn is one of those put 4 deviations out.
    """
    points, few = np.random.default_rng(0).normal(size=(COMPARED // 2, size)), COMPARED // 4
    points[few + np.arange(size) % few, np.arange(size)] = 4
    return np.concatenate([points, -points])


def over_the_priors(parameters: Mapping[str, Choice], own: dict[str, Any], *others: Any) -> Iterator[tuple[Any, ...]]:
    """One draw's arguments, with those in `own` drawn from their priors. Each in turn is the least or most of 1,000."""
    rng = np.random.default_rng(0)
    every = draw_all(parameters, 1000, lambda _: rng)
    draws = {name: every[name] for name, one in parameters.items() if one.prior and name in own}
    for row in range(COMPARED):
        values = {name: one[row] for name, one in draws.items()}
        for name in list(draws)[row // 2 :: COMPARED // 2]:
            values[name] = draws[name].max(0) if row % 2 else draws[name].min(0)
        yield own | values, *others
