"""HIV testing by health workers: general, symptom-driven and antenatal.

It follows Jamieson et al., "The cost effectiveness and optimal configuration of HIV self-test distribution in South
Africa", section 1 of the appendix. No test detects acute infection, and every test detects a later one.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import Values
from models_jax.hiv.cells import TINY, Cells, Stack, by_sex
from models_jax.hiv.compartments import People, leaving
from models_jax.hiv.grid import FEMALE
from models_jax.hiv.transmission import sexually_active


class Services(NamedTuple):
    """Testing in one step."""

    volume: Array
    """Tests a year; or, where they are not counted, the base rate itself."""
    symptomatic: Array
    """The share of patients with an opportunistic infection who are tested: the paper's d."""
    antenatal: Array
    """The yearly rate of antenatal tests in each cell: the paper's F v."""
    before_debut: Array
    """The paper's phi."""


class Rates(NamedTuple):
    """Yearly rates of one kind of test. Each is a number, a vector of cells, or a stack that matches its people."""

    first_negative: Any
    """For the uninfected and the acutely infected who have never tested."""
    repeat_negative: Any
    never_tested: Any
    tested_negative: Any
    aware: Any
    """For those diagnosed and not on ART."""
    on_art: Any

    def times(self, factor: Any) -> "Rates":
        return Rates(*(rate * factor for rate in self))

    def negatives(self, people: People) -> Array:
        """Tests a year with a negative result."""
        return ((people.uninfected + people.acute) * Stack((self.first_negative, self.repeat_negative))).total()

    def positives(self, people: People) -> Array:
        groups = people.never_tested, people.tested_negative, people.aware_untreated
        pairs = zip(groups, (self.never_tested, self.tested_negative, self.aware), strict=True)
        tests = ((group * rate).total() if isinstance(rate, Stack) else group.total() * rate for group, rate in pairs)
        return sum(tests, people.on_art * self.on_art)


NO_TESTS = Rates(*[0.0] * len(Rates._fields))


class ExtraTests(NamedTuple):
    """Tests that a programme brings about, away from health workers."""

    rates: Rates
    """Everyone whom they find counts as diagnosed."""
    confirmed: Rates
    """Those that a health worker then confirms. These link to ART as a general test does."""
    linked: Rates = NO_TESTS
    """The part of `rates` that leads straight to ART for someone eligible. The epidemic fills this in."""
    displaced: Rates | None = None
    """General tests that the same people would have had, and now do not."""
    links_at_once: bool = False
    """They need no confirming, and link as a general test does."""


def combined(kinds: Iterable[Rates]) -> Rates:
    return Rates(*(Stack(rates).total() for rates in zip(*kinds, strict=True)))


def gamma_shape(age: np.ndarray | float, scale: Any, alpha: Any, sigma: Any) -> Array:
    """The paper's B (x/25)^(alpha-1) exp(-sigma (x-25)), by (1, sex, age), from a value of each for each sex."""
    return by_sex(scale) * (age / 25) ** (by_sex(alpha) - 1) * jnp.exp(-by_sex(sigma) * (age - 25))


def general_pattern(values: Values, age: np.ndarray | float, rates: np.ndarray | None) -> Array:
    """General testing by (1, sex, age): a table's `rates`, or else the gamma shape."""
    if rates is not None:
        return jnp.asarray(rates[None])
    return gamma_shape(age, values["testing_by_sex"], values["testing_age_alpha"], values["testing_age_sigma"])


class Testing:
    def __init__(self, values: Values, cells: Cells, step: float, rates: np.ndarray | None = None) -> None:
        self.values, self.step = values, step
        self.pattern = cells.spread(general_pattern(values, cells.ages.middles, rates))
        self.pattern_at_15 = general_pattern(values, 15.0, rates)[0, FEMALE, 0]
        self.active = cells.spread(sexually_active(values, cells.ages))

    def general(self, services: Services, recent_base_rate: Array) -> Rates:
        """Rates of general testing for a base rate of 1."""
        values = self.values
        retesting = values["retesting"] + values["retesting_slope"] * recent_base_rate
        negative = self.active * self.pattern + (1 - self.active) * self.pattern_at_15 * services.before_debut
        again = retesting * self.pattern
        aware, on_art = values["retesting_diagnosed"] * again, values["retesting_on_art"] * again
        return Rates(negative, retesting * negative, self.pattern, again, aware, on_art)

    def symptomatic(self, services: Services) -> Rates:
        values = self.values
        negative, by_stage = values["opportunistic_infections_uninfected"], Stack(values["opportunistic_infections"])
        aware = by_stage * values["retesting_diagnosed"]
        on_art = values["retesting_on_art"] * values["opportunistic_infections_on_art"]
        return Rates(negative, negative, by_stage, by_stage, aware, on_art).times(services.symptomatic)

    def antenatal(self, services: Services) -> Rates:
        everyone, if_active = services.antenatal, services.antenatal / self.active
        aware, on_art = self.values["retesting_diagnosed"] * if_active, self.values["retesting_on_art"] * if_active
        return Rates(everyone, everyone, if_active, if_active, aware, on_art)

    def test(self, people: People, rates: Rates, linking_rates: Rates) -> tuple[People, Stack, Stack]:
        """Move people through a step's tests.

        `linking_rates` are the part of `rates` that leads straight to ART for someone eligible. Also returns the new
        diagnoses and those among them who would link, by CD4 stage; both are already counted as diagnosed.
        """

        def found(group: Stack, rate: Any) -> Stack:
            return group.combine(lambda people, rate: people * leaving(rate, self.step), rate)

        def after_first_tests(group: Stack) -> Stack:
            tested = group[0] * leaving(rates.first_negative, self.step)
            return Stack((group[0] - tested, group[1] + tested))

        first, repeat = (
            found(people.never_tested, rates.never_tested),
            found(people.tested_negative, rates.tested_negative),
        )
        linking = found(people.never_tested, linking_rates.never_tested)
        linking += found(people.tested_negative, linking_rates.tested_negative)
        tested = people._replace(
            uninfected=after_first_tests(people.uninfected),
            acute=after_first_tests(people.acute),
            never_tested=people.never_tested - first,
            tested_negative=people.tested_negative - repeat,
            diagnosed=people.diagnosed + first + repeat,
        )
        return tested, first + repeat, linking


def share_kept(people: People, replaced: Array, general: Rates, others: Rates) -> Array:
    """The share of general tests that are left when a share of all tests is `replaced`."""
    own, other = _totals(people, general, others)
    return jnp.maximum(1 - replaced * (own + other) / (own + TINY), 0)


def general_tests_left(
    people: People, general: Rates, others: Rates, extra: Sequence[ExtraTests], replaced: Array | None
) -> Rates:
    """General testing, less what programmes displace, and cut further until a share of all tests is `replaced`."""
    left = general
    for displaced in (tests.displaced for tests in extra if tests.displaced):
        left = Rates(*(jnp.maximum(rate - fewer, 0) for rate, fewer in zip(left, displaced, strict=True)))
    if replaced is None:
        return left
    own, other, remaining = _totals(people, general, others, left)
    still_to_cut = jnp.maximum(replaced * (own + other) - (own - remaining), 0)
    return left.times(jnp.maximum(1 - still_to_cut / (remaining + TINY), 0))


def _totals(people: People, *kinds: Rates) -> Array:
    return jnp.stack([rates.negatives(people) + rates.positives(people) for rates in kinds]).sum(1)


def solve_base_rate(
    people: People, volume: Array, general: Rates, others: Rates, extra: Sequence[ExtraTests] = ()
) -> Array:
    """The paper's b: general testing makes up whatever the other kinds leave of the year's total.

    That total counts tests that were done, so those that programmes displace are added back.
    """
    per_unit, other, *displaced = _totals(people, general, others, *(one.displaced for one in extra if one.displaced))
    return jnp.maximum(sum(displaced, volume - other), 0) / per_unit
