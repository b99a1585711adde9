"""Infection, acute infection, the fall of the CD4 count, and death, without ART."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import Values
from models_jax.hiv.cells import Cells, Stack, by_sex, by_stage
from models_jax.hiv.compartments import People, leaving

REFERENCE_AGE = 37.0  # about the mean age, while living with HIV, of someone infected at 30
OLDEST_EFFECT = 50.0  # survival shortens no further above this age, as in the source of the age effect


class NaturalHistory:
    def __init__(self, values: Values, cells: Cells, step: float) -> None:
        decades = (np.minimum(cells.ages.middles, OLDEST_EFFECT) - REFERENCE_AGE) / 10
        speed = values["progression_per_decade"] ** decades / values["survival_factor"]
        first_stages, years = values["stage_after_acute"] / values["stage_after_acute"].sum(), values["stage_years"]
        self.dying_earlier = None
        if "last_stage_factor" in values:
            speed *= by_sex(values["progression_men"] ** np.array([-0.5, 0.5]))
            years = _with_longer_last_stage(years, first_stages, values["last_stage_factor"])
            self.dying_earlier = cells.spread(leaving(values["mortality_200_349"] * speed / years[-1], step))
        self.progressing = Stack(cells.spread(leaving(speed / by_stage(years), step)))
        self.floor = values.get("mortality_floor_untreated")
        self.leaving_acute = leaving(1 / values["acute_years"], step)
        self.first_stages = Stack(first_stages)

    def progress(
        self, people: People, infected_share: Array, severity: Array | None = None, mortality: Array | None = None
    ) -> tuple[People, Array, Array]:
        """Also returns the new infections and the HIV deaths. Leaving the last CD4 stage is death.

        `severity` is that of `treatment.Conditions`, and `mortality` multiplies the death rates.
        """
        *earlier, third, last = self.progressing
        if severity is not None:
            last *= above_floor(self.floor, severity)
        dying_earlier = self.dying_earlier
        if mortality is not None:
            last = jnp.minimum(last * mortality, 1)
            dying_earlier = None if dying_earlier is None else jnp.minimum(dying_earlier * mortality, 1)
        leaving_stage, deaths = Stack((*earlier, third, last)), people.untreated[-1] * last
        staying = [1 - share for share in leaving_stage]
        if dying_earlier is not None:
            deaths += people.untreated[-2] * (staying[-2] * dying_earlier)
            staying[-2] *= 1 - dying_earlier

        def move_down(group: Stack) -> Stack:
            return group * Stack(staying) + Stack((0.0, *(group * leaving_stage).rows[:-1]))

        infections = people.uninfected * infected_share
        past_acute = people.acute * self.leaving_acute
        progressed = people._replace(
            uninfected=people.uninfected - infections,
            acute=people.acute - past_acute + infections,
            never_tested=move_down(people.never_tested) + self.first_stages * past_acute[0],
            tested_negative=move_down(people.tested_negative) + self.first_stages * past_acute[1],
            diagnosed=move_down(people.diagnosed),
            interrupted=move_down(people.interrupted),
        )
        return progressed, infections.total(), deaths


def above_floor(floor: Any, severity: Array) -> Array:
    """The death rate under CD4 200, relative to that before there was ART."""
    return floor + (1 - floor) * severity


def _with_longer_last_stage(years: Array, first_stages: Array, factor: Array) -> Array:
    """The mean time in each stage, with the last stretched against the others and the whole course as long as before."""
    stretched, reaching = years * jnp.array([1, 1, 1, factor]), jnp.cumsum(first_stages)
    return stretched * (years @ reaching) / (stretched @ reaching)
