"""ART: starting, the first and later years, viral suppression, dropout, return and death.

In the past, starts follow a fitted curve, which is far easier to sample than free rates of initiation. The newly
diagnosed link first; if the curve leaves no room for them all, linkage is scaled down. The rest of the starts come from
people diagnosed earlier and, as those run out, from the undiagnosed and from dropouts. After the curve, linkage is in
full, and each rate is its recent mean. Strategies use the baseline's scale and rates, so that an extra diagnosis puts
more people on ART.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import Values
from models_jax.hiv.cells import Stack, by_sex, each_sex, sex_totals, spread
from models_jax.hiv.grid import SEXES, Ages
from models_jax.hiv.state import People, leaving

FASTEST_START = 4.0  # a year, from any group
FEW = 1e-6  # people


class Uptake(NamedTuple):
    """All are by sex."""

    linkage_scale: Array
    late_rate: Array
    """The yearly rate at which people diagnosed earlier start ART, in the CD4 stage where they are readiest."""
    outreach_rate: Any
    """The yearly rate at which the undiagnosed and dropouts make up what the diagnosed cannot.

    Without it, a curve near their limit would put a wall in the posterior.
    """


class Started(NamedTuple):
    people: People
    starts: Array
    diagnoses: Array
    returns: Array


def relative_mortality(values: Values, suppressed: Array) -> Array:
    """The death rates on ART are averages over patients of whom `suppression_at_reference` were suppressed."""
    excess = values["unsuppressed_mortality"] - 1
    at_reference = 1 + excess * (1 - values["suppression_at_reference"])
    return values["art_mortality_factor"] * (1 + excess * (1 - suppressed)) / at_reference


class Treatment:
    def __init__(self, values: Values, ages: Ages, step: float) -> None:
        def death_rates(period: str) -> Array:
            return spread(by_sex(jnp.stack([values[f"art_mortality_{period}_{sex}"] for sex in SEXES], -1)), len(ages))

        def share(name: str) -> Array:
            return spread(leaving(values[name], step), len(ages))

        self.step = step
        self.first_year_deaths = Stack((death_rates("early") + death_rates("later")) / 2)
        self.later_deaths = Stack(death_rates("later"))
        self.first_year_dropout, self.later_dropout = share("dropout_first_year"), share("dropout_later")
        self.returning = share("return_rate")
        self.readiness = Stack(values["art_uptake_by_stage"] / values["art_uptake_by_stage"].max())
        both = jnp.ones(len(SEXES))
        self.at_own_rates = Uptake(
            both, both * leaving(values["art_uptake_by_stage"].max(), step) / step, np.zeros(len(SEXES))
        )

    def carry_on(self, people: People, mortality: Array) -> tuple[People, Array, Array]:
        """Move on those who are or have been on ART. Also returns their HIV deaths, and the returns to ART."""

        def dying(group: Stack, rates: Stack) -> Stack:
            return group * Stack(leaving(rate * mortality, self.step) for rate in rates)

        first_deaths, later_deaths = (
            dying(people.art_first_year, self.first_year_deaths),
            dying(people.art_later, self.later_deaths),
        )
        first, later = people.art_first_year - first_deaths, people.art_later - later_deaths
        first_dropouts, later_dropouts = first * self.first_year_dropout, later * self.later_dropout
        established = (first - first_dropouts) * self.step
        returns = people.interrupted * self.returning
        continued = people._replace(
            art_first_year=first - first_dropouts - established + returns,
            art_later=later - later_dropouts + established,
            interrupted=people.interrupted - returns + first_dropouts + later_dropouts,
        )
        return continued, (first_deaths + later_deaths).total(), returns.total()

    def solve_uptake(
        self, among: Array, people: People, linking: Stack, waiting: Stack, eligible: Stack, share: Array
    ) -> Uptake:
        """The uptake that brings each sex's number on ART to a `share` of those `among`, as nearly as it can."""
        out_of_care = ((people.never_tested + people.tested_negative + people.interrupted) * eligible).total()
        among, on_art, linked, ready, others = sex_totals(
            among, people.on_art, linking.total(), waiting.total(), out_of_care
        )
        target = share * among
        gap = target - on_art
        rounding = 0.005 * self.step * target + FEW  # corners are rounded because a kink in the density stalls NUTS
        needed = (gap + jnp.sqrt(gap**2 + rounding**2)) / 2
        scale = needed / jnp.sqrt(jnp.sqrt(needed**4 + linked**4 + FEW**4))

        def rate_for(starts: Array, pool: Array) -> Array:
            rate = jnp.maximum(starts, 0) / (self.step * pool + FEW)  # rounding can take what is left below zero
            return rate / jnp.sqrt(1 + (rate / FASTEST_START) ** 2)

        late = rate_for(needed - scale * linked, ready)
        outreach = rate_for(needed - scale * linked - late * self.step * ready, others)
        return Uptake(*(one * (share > 0) for one in (scale, late, outreach)))

    def start(self, people: People, linking: Stack, waiting: Stack, eligible: Stack, uptake: Uptake) -> Started:
        shares = uptake.linkage_scale, uptake.late_rate * self.step, uptake.outreach_rate * self.step
        scale, late, outreach = (each_sex(values, linking[0]) for values in shares)
        starts, reached = linking * scale + waiting * late, eligible * outreach
        first, repeat, returns = (
            group * reached for group in (people.never_tested, people.tested_negative, people.interrupted)
        )
        found = first + repeat
        started = people._replace(
            never_tested=people.never_tested - first,
            tested_negative=people.tested_negative - repeat,
            # Where everyone starts, rounding could leave a trace below zero.
            diagnosed=Stack(jnp.where(group > 0, group, 0.0) for group in people.diagnosed - starts),
            interrupted=people.interrupted - returns,
            art_first_year=people.art_first_year + starts + found + returns,
        )
        return Started(started, starts.total() + found.total(), found.total(), returns.total())
