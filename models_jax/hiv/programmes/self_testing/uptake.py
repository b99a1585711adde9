"""Who uses the kits of each channel in one step."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import Values
from models_jax.hiv.cells import TINY, Cells
from models_jax.hiv.compartments import People
from models_jax.hiv.grid import Ages
from models_jax.hiv.programmes import seroconcordance
from models_jax.hiv.programmes.self_testing.channels import ANTENATAL_PARTNERS, ART_PARTNERS, CLINIC, Channels
from models_jax.hiv.testing import Rates, gamma_shape, general_pattern
from models_jax.hiv.transmission import sexually_active

# Of the groups in `Rates`, in their order, those who would test positive.
POSITIVE = np.array([False, False, True, True, True, True])[:, None]


class Supply(NamedTuple):
    """In one step."""

    kits: Array
    """A year, by channel."""
    unplaced: Array
    births: Array
    """The fertility rate, by cell."""
    displacing: Array | None = None
    """The share of used kits that displace a general test, by channel."""
    replaced: Array | None = None
    """The share of conventional tests that are no longer done."""


class Offer(NamedTuple):
    """What stays the same from step to step. Cells are flat over (sex, age)."""

    community: Array
    """The paper's A, by (channel, cell)."""
    active: Array
    odds: Array
    """By (channel, group, 1)."""
    willing: Array
    """The paper's r*, by (group, 1)."""


class Use(NamedTuple):
    rates: Array
    """Self-tests a year, by (group, cell)."""
    displaced: Array | None
    """Those that take the place of a general test."""
    confirmed: Array
    """Those that would be confirmed if positive."""
    results: Array
    """A year, by (negative or positive, channel, cell)."""
    uptake: Array
    """The paper's c, by channel."""


def offer(channels: Channels, ages: Ages, testing_rates: np.ndarray | None, values: Values) -> Offer:
    general = general_pattern(values, ages.middles, testing_rates)
    patterns = [(general if np.isnan(own).any() else gamma_shape(ages.middles, *own)).ravel() for own in channels.shape]
    return Offer(
        community=jnp.stack(patterns),
        active=sexually_active(values, ages).ravel(),
        odds=jnp.where(POSITIVE, values["self_test_odds_ratio"][:, None, None], 1.0),
        willing=jnp.stack([1.0, 1.0, 1.0, 1.0, values["self_testing_diagnosed"], values["self_testing_on_art"]])[
            :, None
        ],
    )


def by_group(cells: Cells, people: People, general: Rates) -> tuple[Array, Array]:
    """People, and their rates of general testing at a base rate of 1, by (group, cell)."""
    undiagnosed = people.never_tested.total(), people.tested_negative.total()
    groups = *(people.uninfected + people.acute), *undiagnosed, people.aware_untreated.total(), people.on_art
    rates = jnp.stack([cells.by_group(rate)[0] for rate in general])  # they are the same in every risk group
    return jnp.stack([cells.pooled(group) for group in groups]), rates


def use(
    channels: Channels,
    ages: Ages,
    fixed: Offer,
    supply: Supply,
    groups: Array,
    general: Array,
    values: Values,
) -> Use:
    """`groups` and `general` are from `by_group`."""
    kits, births = supply.kits, supply.births
    # Everyone with HIV is taken to have had sex.
    active = jnp.where(POSITIVE, 1.0, fixed.active)
    partners = seroconcordance.at_partners_age(ages)
    is_male = np.repeat([False, True], len(ages))

    def pattern(index: int) -> Array:
        reach = channels.reach[index]
        if reach == CLINIC:
            return general
        if reach == ANTENATAL_PARTNERS:
            return active * (partners @ births)
        if reach == ART_PARTNERS:
            return active * _partner_on_art(groups * active, partners, is_male, values)
        return active * fixed.community[index]

    offered = (
        jnp.stack([pattern(index) for index in range(len(kits))])
        * fixed.odds
        * channels.audience.reshape(len(kits), 1, -1)
    )
    taken = offered * jnp.where((channels.reach == CLINIC)[:, None, None], 1.0, fixed.willing)
    # A kit goes to a partner whether or not they want it. In the other channels only those who want one take it.
    recipients = (jnp.where(channels.is_secondary[:, None, None], offered, taken) * groups).sum((1, 2)) + TINY
    per_recipient = kits * (1 - channels.wastage) / recipients
    rates = taken * per_recipient[:, None, None]

    uptake = jnp.where(channels.is_secondary, kits / recipients, per_recipient)
    uptake = jnp.where(channels.reach == ANTENATAL_PARTNERS, kits / (groups.sum(0) @ births + TINY), uptake)
    tests = rates * groups
    results = jnp.stack([(tests * ~POSITIVE).sum(1), (tests * POSITIVE).sum(1)])
    displaced = None if supply.displacing is None else (rates * supply.displacing[:, None, None]).sum(0)
    return Use(rates.sum(0), displaced, (rates * channels.confirm[:, None, None]).sum(0), results, uptake)


def as_rates(cells: Cells, rates: Array) -> Rates:
    return Rates(*(cells.each_group(rate) for rate in rates))


def _partner_on_art(groups: Array, partners: np.ndarray, is_male: np.ndarray, values: Values) -> Array:
    """The paper's H K, by (group, cell), from the sexually active people in each."""
    with_hiv = (groups * POSITIVE).sum(0)
    own = with_hiv / (groups.sum(0) + TINY)
    theirs = partners @ own
    ratio = seroconcordance.odds_ratio(jnp.where(is_male, theirs, own), values)
    if_negative, if_positive = seroconcordance.partner_has_hiv(own, theirs, ratio)
    return jnp.where(POSITIVE, if_positive, if_negative) * (partners @ (groups[-1] / (with_hiv + TINY)))
