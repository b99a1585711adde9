"""The expected value of sample information: of a proposed survey or trial."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.economics._checks import Floats, finite, refuse, threshold_values
from calib.economics._designs import measured
from calib.economics._draws import Draws
from calib.economics._regression import Regression, Worth, one_thread

Design = Callable[[Mapping[str, Floats], int, np.random.Generator], ArrayLike]

_SIMULATIONS = 8  # of the data for each draw: averaging them removes most of the noise that simulating adds
_LARGEST_SIZE = 1e12


@one_thread()
def evsi(
    draws: Draws, thresholds: ArrayLike, design: Design, sample_sizes: ArrayLike, *, seed: int = 0
) -> list[dict[str, Any]]:
    """The expected value of sample information (EVSI): of a proposed survey or trial, before its own cost.

    It regresses net benefit on simulated results, as in Strong, Oakley, Brennan and Breeze, "Estimating the expected value
    of sample information using the probabilistic sensitivity analysis sample: a fast, nonparametric regression-based method".

    Args:
        draws: A sample with parameters.
        thresholds: Willingness to pay, in units of cost for one unit of effect.
        design: A `BinomialSurvey`, `NormalMeasurement` or `TwoArmTrial`; or a function of the parameters by name, a
            sample size and a NumPy generator, that returns summary statistics of shape (draws,) or (draws, any).
        sample_sizes: Whole numbers of 1 or more.
        seed: For the simulated data.

    Returns:
        A row for each sample size and threshold: `sample_size`, `wtp`, `value`, `se`, `limit` and `note`. Values are in
        units of cost. `limit` is what no sample can exceed: the EVPPI of the measured parameters, or EVPI for your own
        design. With too few draws, `value` and `se` are None.

    Example:
        Three measurements with a variance of 9 resolve a quarter of this variance, which is worth half of the EVPI:

        >>> from calib.economics import Draws, NormalMeasurement, evsi
        >>> gain = np.random.default_rng(1).normal(size=4000)
        >>> draws = Draws(np.zeros((4000, 2)), np.outer(gain, [0, 1]), ["usual", "new"], parameters={"gain": gain})
        >>> (row,) = evsi(draws, [1], NormalMeasurement("gain", sd=3), [3])
        >>> round(row["value"], 1), round(row["limit"], 1)
        (0.2, 0.4)
    """
    wtps, sizes = threshold_values(thresholds), _sample_sizes(sample_sizes)
    if seed < 0:
        refuse("seed", f"Expected zero or more, found {seed}.", "Choose another.")
    regression = Regression(draws, wtps)
    distinct = {name: values[regression.rows] for name, values in draws.parameters.items()}

    def simulate(size: int, rng: np.random.Generator) -> Floats:
        if measured(design):
            return _statistics(design(distinct, size, rng), len(regression.rows))
        # A user's function may pair the parameters with arrays of its own, so it sees every row.
        return _statistics(design(draws.parameters, size, rng), len(draws))[regression.rows]

    rows = []
    limits = None
    for size in sizes:
        rng = np.random.default_rng(seed)  # afresh, so that one size's result does not depend on the others
        samples = [simulate(size, rng) for _ in range(_SIMULATIONS)]
        limits = limits or _limits(regression, [distinct[name] for name in measured(design)])
        note = next(filter(None, map(regression.obstacle, samples)), None)
        worths = [None] * len(wtps) if note else map(_average, zip(*map(regression.worth, samples), strict=True))
        rows += [
            {
                "sample_size": size,
                "wtp": wtp,
                "value": min(worth.value, limit) if worth else None,
                "se": regression.standard_error(worth) if worth else None,
                "limit": limit,
                "note": note,
            }
            for wtp, limit, worth in zip(wtps.tolist(), limits, worths, strict=True)
        ]
    return rows


def _limits(regression: Regression, parameters: list[Floats]) -> list[float]:
    if not parameters or regression.obstacle(predictors := np.column_stack(parameters)):
        return list(regression.evpi.tolist())
    return list(np.minimum([worth.value for worth in regression.worth(predictors)], regression.evpi).tolist())


def _average(worths: tuple[Worth, ...]) -> Worth:
    return Worth(
        float(np.mean([worth.value for worth in worths])),
        np.mean([worth.gains for worth in worths], axis=0),
        float(np.mean([worth.resolution for worth in worths])),
    )


def _sample_sizes(given: ArrayLike) -> list[int]:
    sizes = finite(given, "sample sizes").ravel()
    if not sizes.size:
        refuse("sample sizes", "Expected at least one, found none.", "Give the numbers of people to sample.")
    if (bad := sizes[(sizes < 1) | (sizes > _LARGEST_SIZE) | (sizes % 1 != 0)]).size:
        what = f"Expected whole numbers from 1 to a trillion, found {bad[0]:g}."
        refuse("sample sizes", what, "Give the numbers of people to sample.")
    return [int(size) for size in sizes]


def _statistics(given: ArrayLike, count: int) -> Floats:
    table = finite(given, "the design's statistics")
    if table.ndim not in (1, 2) or len(table) != count or not table.size:
        refuse(
            "the design's statistics",
            f"Expected shape ({count},) or ({count}, statistics), found {table.shape}.",
            "Return one row for each draw.",
        )
    return table.reshape(count, -1)
