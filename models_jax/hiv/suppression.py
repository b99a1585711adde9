"""The share of people on ART whose viral load is suppressed, by year."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import REAL, SHARE, Parameter, Values
from models_jax.hiv.curves import straight_basis
from models_jax.hiv.future import SPACING, FutureWalk
from models_jax.hiv.sources import POINT_OF_CARE, THEMBISA_5

LEVEL_YEARS = np.array([2012.5, 2018.5])
RISE_SPACING = 4  # years
RISE_STEP = 0.25  # the prior's standard deviation from knot to knot, in log odds

_SOURCE = f"Read: {POINT_OF_CARE}, on mortality by viral load"
# Its series is of those who started under CD4 200. The odds for all patients are 1.38 times theirs in 2022.
_DERIVED = f"Stand-in: {THEMBISA_5}, scaled to all patients. Assumption: the range"


def unsuppressed(suppressed: Array) -> Array:
    """Never quite 0, so that a multiplier of it can also lower a share of 1."""
    return jnp.maximum(1 - suppressed, np.finfo(float).eps)


class Suppression:
    """Two levels, in 2012 and 2018, and a straight line between. If `by_year`, a walk in log odds goes on from there."""

    def __init__(self, by_year: bool, fitted_until: float | None, present: float) -> None:
        def level(name: str, when: str, median: float, upper: float, source: str) -> Parameter:
            prior = {"family": "logitnormal", "median": median, "upper": upper}
            return Parameter(
                f"suppression_{name}", f"Share of ART patients suppressed, {when}", "proportion", SHARE, prior, source
            )

        knots = max(int(np.ceil(((fitted_until or 0) - 0.5 - LEVEL_YEARS[-1]) / RISE_SPACING)), 1)
        self.years = LEVEL_YEARS[-1] + RISE_SPACING * np.arange(knots + 1)
        self.future = FutureWalk("suppression_rise", max(self.years[-1], present))
        if by_year:
            early = level("early", "until 2012", 0.82, 0.91, _DERIVED)
            later = [
                level("recent", "in 2018", 0.86, 0.91, _DERIVED),
                Parameter(
                    "suppression_rise", "Rise in suppression since 2018", "log odds ratio", REAL,
                    {"family": "random_walk", "mean": 0.5, "initial_sd": RISE_STEP, "sd": RISE_STEP}, _DERIVED,
                    labels=tuple(f"{int(year)}" for year in self.years[1:]),
                ),
                self.future.parameter(
                    "Change in suppression after the last fitted observation", "log odds ratio",
                    RISE_STEP * (SPACING / RISE_SPACING) ** 0.5, "Assumption: the walk goes on",
                ),
            ]  # fmt: skip
        else:
            early = level("early", "until 2012", 0.754, 0.88, _SOURCE)
            later = [level("recent", "from 2018", 0.83, 0.89, f"{_SOURCE}. Assumption: the range")]
        self.parameters = [*later, replace(early, default=early.default["median"]) if fitted_until is None else early]

    def shares(self, values: Values, times: np.ndarray) -> Array:
        early, recent = straight_basis(LEVEL_YEARS, times).T
        shares = jnp.asarray(early * values["suppression_early"] + recent * values["suppression_recent"])
        if "suppression_rise" not in values:
            return shares
        rise = straight_basis(self.years, times)[:, 1:] @ values["suppression_rise"] + self.future.at(values, times)
        return shares / (shares + (1 - shares) * jnp.exp(-rise))
