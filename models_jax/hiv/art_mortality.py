"""HIV deaths on ART, by sex, age, CD4 at the start and time since.

Thembisa's rates are by year of ART, where the first is only the rest of the calendar year of starting: half a year on
average. Each of our periods is the mean of the parts of those years that it spans.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import Values
from models_jax.hiv.cells import Cells, Stack, by_sex
from models_jax.hiv.grid import SEXES

REFERENCE_AGE = 30.0
# Spectrum's factor on deaths after a year of ART, for South Africa.
CALENDAR_FACTORS = {2001: 2.72, 2005: 1.84, 2010: 1.18, 2012: 1.05, 2022: 0.98}
_SPANS = np.array([[2, 2, 0, 0, 0], [0, 2, 2, 0, 0], [0, 0, 1, 2, 1], [0, 0, 0, 0, 4]]) / 4
"""The share of each of our periods that lies in each of those five years."""


def by_period(values: Values, cells: Cells, later_periods: int) -> list[Stack]:
    """Yearly rates in the first year and in each later period, by CD4 stage at the start."""

    def of_each_sex(name: str) -> Array:
        return by_sex(jnp.stack([values[f"art_mortality_{name}_{sex}"] for sex in SEXES], -1))

    early, third = of_each_sex("early"), of_each_sex("later")
    if "art_mortality_long_term" not in values:
        return [Stack(cells.spread(rates)) for rates in [(early + third) / 2, *[third] * later_periods]]
    second, fourth, fifth = (third * of_each_sex(f"{year}_year") for year in ("second", "fourth", "fifth"))
    years = [
        rates * values["art_mortality_long_term"] ** (index / 4)
        for index, rates in enumerate((early, second, third, fourth, fifth))
    ]
    by_age = by_sex(values["art_mortality_per_decade"]) ** ((cells.ages.middles - REFERENCE_AGE) / 10)
    scale = by_age * values["art_mortality_while_on_art"]
    return [
        Stack(cells.spread(scale * sum(share * rates for share, rates in zip(spans, years, strict=True) if share)))
        for spans in _SPANS
    ]


def by_calendar_year(values: Values, times: np.ndarray) -> Array:
    """Multiplies every rate."""
    usual = np.interp(times - 0.5, list(CALENDAR_FACTORS), np.log(list(CALENDAR_FACTORS.values())))
    return jnp.exp(values.get("art_mortality_fall", 0.0) * usual)


def floors(values: Values, later_periods: int) -> list[Any]:
    """How far the rate of those who started under CD4 200 can fall in each period, as the sickest start sooner."""
    if "mortality_floor_on_art" not in values:
        return []
    first, later = values["mortality_floor_on_art"]
    years = jnp.stack([first, (first + later) / 2, later, later, later])
    return list(_SPANS @ years) if later_periods > 1 else [_SPANS[0] @ years, later]
