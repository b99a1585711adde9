"""The partners who have been tested, followed from then on: as they are, and as they would be without these tests.

Both versions meet the epidemic's own risk of infection, so the gap between them is the direct effect of being tested.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from models_jax.hiv.cells import Stack
from models_jax.hiv.compartments import People
from models_jax.hiv.record import DISABILITIES, stocks
from models_jax.hiv.testing import Rates
from models_jax.hiv.transitions import Tested, Transitions

_VERSIONS = {
    "partner": "among partners since they were tested",
    "untested_partner": "among partners, had they not been tested",
}
OUTPUTS = {
    "partners_reached": ("People tested as a partner for the first time", "people"),
    **{
        f"{version}_{name}": (f"{meaning} {whose}", unit)
        for version, whose in _VERSIONS.items()
        for name, meaning, unit in (
            ("hiv_deaths", "HIV deaths", "deaths"),
            ("life_years_lost", "Years lost to HIV deaths", "years"),
            *((f"{state}_years", f"Person-years in the state {state}", "person-years") for state in DISABILITIES),
        )
    },
}
DEFINITIONS = {
    f"{version}_dalys": " + ".join(
        [f"{version}_life_years_lost", *(f"disability_{state} * {version}_{state}_years" for state in DISABILITIES)]
    )
    for version in _VERSIONS
}


class Cohort(NamedTuple):
    people: Array
    dead: Array
    """Those who died of HIV and would still be alive, flat over (sex, age)."""


def follow(
    cohorts: tuple[Cohort, ...], everyone: People, rates: Rates, transitions: Transitions, step: float
) -> tuple[tuple[Cohort, ...], dict[str, Array]]:
    """Both versions a step later, and their quantities as yearly rates. `rates` are those of the programme's tests."""
    members, untested = (People.from_array(cohort.people) for cohort in cohorts)
    by_group = (Stack(rates[:2]),) * 2 + (rates.never_tested, rates.tested_negative, rates.aware, rates.aware, 0.0, 0.0)
    joining = People(
        *((whole - own) * rate * step for whole, own, rate in zip(everyone, members, by_group, strict=True))
    )

    certain = Rates(*[1 / step] * len(rates))
    newly_tested, _, linking = transitions.testing.test(joining, certain, certain.times(transitions.linkage))
    tested = transitions.test(members).plus(Tested(newly_tested, linking, joining.diagnosed))
    versions = tested, transitions.test(untested.plus(joining), without=rates)

    pooled = transitions.demography.cells.pooled
    following, tallies = [], {"partners_reached": joining.everyone.sum() / step}
    for name, cohort, version in zip(_VERSIONS, cohorts, versions, strict=True):
        people, deaths = transitions.finish(version)
        following.append(
            later := Cohort(
                people, transitions.demography.as_if_alive(cohort.dead + pooled(deaths), transitions.passing.survival)
            )
        )
        midway = stocks(People.from_array((cohort.people + later.people) / 2), jnp.zeros(()))
        tallies |= {f"{name}_{state}_years": pooled(midway[stock]).sum() for state, stock in DISABILITIES.items()}
        tallies |= {
            f"{name}_hiv_deaths": deaths.sum() / step,
            f"{name}_life_years_lost": (cohort.dead + later.dead).sum() / 2,
        }
    return tuple(following), tallies
