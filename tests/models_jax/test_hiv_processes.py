"""Each process alone, against a closed form or a calculation by hand."""

from itertools import product

import numpy as np
import pytest

from calib.compiling import unchecked
from models_jax.hiv.cells import Cells
from models_jax.hiv.circumcision import programme_coverage
from models_jax.hiv.compartments import People
from models_jax.hiv.demography import Demography, grow_older
from models_jax.hiv.grid import Ages, Clock
from models_jax.hiv.natural_history import NaturalHistory
from models_jax.hiv.population import read_population
from models_jax.hiv.settings import MECHANISMS
from models_jax.hiv.transmission import Transmission, infectiousness_on_art, transmissibility
from models_jax.hiv.treatment import Conditions, Treatment, relative_mortality

AGES = Ages.from_bands(15, 5)
BANDS, CELLS, COMPARTMENTS = 14, 4 * 14, 28
MIDDLES = np.array([*np.arange(17.5, 80, 5), 85])
WIDTHS = np.array([5] * 13 + [10])


@pytest.fixture(scope="module")
def force_of_infection(centre):
    def rate(values, people):
        on_art = infectiousness_on_art(values, 0.8)
        return Transmission(values, Cells(AGES)).force_of_infection(People.from_array(people), on_art, 1.0)

    rate = unchecked(rate, centre, np.ones((COMPARTMENTS, CELLS)))
    return lambda values, people: rate(values, people.reshape(COMPARTMENTS, CELLS)).reshape(2, 2, BANDS)


@pytest.fixture(params=[0.0, 0.4, 1.0])
def uneven(request, make, centre):
    return make.changed(centre, activity_peak_age=(22, 29), activity_width=(0.5, 0.8), risk_assortativity=request.param)


def test_the_force_of_infection_equals_a_plain_loop(force_of_infection, uneven):
    values, people = uneven, np.random.default_rng(0).uniform(0, 1000, (COMPARTMENTS, 2, 2, BANDS))
    by_age = np.zeros((2, BANDS))
    for sex, band in product(range(2), range(BANDS)):
        exact_ages = MIDDLES[band] + WIDTHS[band] * np.linspace(-0.45, 0.45, 10)
        active = np.mean(1 - np.exp(-((exact_ages / values["debut_age"][sex]) ** values["debut_shape"][sex])))
        distance = np.log((MIDDLES[band] - 10) / (values["activity_peak_age"][sex] - 10))
        by_age[sex, band] = active * np.exp(-(distance**2) / (2 * values["activity_width"][sex] ** 2))
    by_age /= np.sqrt(np.average(by_age**2, axis=1, weights=WIDTHS * np.exp(-0.03 * MIDDLES)))[:, None]
    high, by_risk = values["high_risk_share"], np.array([1, values["high_risk_activity"]])
    activity = by_risk[:, None, None] / np.sqrt(np.average(by_risk**2, weights=[1 - high, high])) * by_age

    mixing_matrix = np.zeros((BANDS, BANDS))
    for her, his in product(range(BANDS), repeat=2):
        gap = MIDDLES[his] - MIDDLES[her] - values["partner_age_gap"]
        mixing_matrix[her, his] = np.exp(-(gap**2) / (2 * values["partner_age_spread"] ** 2))
    mixing_matrix /= np.average(mixing_matrix, weights=np.outer(*(by_age * WIDTHS)))

    on_art = 0.8 * (1 - 0.96) + 0.2 * (1 - values["unsuppressed_protection"])
    infectiousness = np.array([0, 0, *[values["acute_infectiousness"]] * 2, *[1, 1, 1.59, 4.99] * 4, *[on_art] * 8])
    size = people.sum(0)
    offers, mean_infectiousness = activity * size, np.tensordot(infectiousness, people, 1) / size
    within, expected = values["risk_assortativity"], np.zeros((2, 2, BANDS))
    for her_risk, her_age, his_risk, his_age in product(range(2), range(BANDS), repeat=2):
        women, men = (her_risk, 0, her_age), (his_risk, 1, his_age)
        mixing = (1 - within) / np.sqrt(offers[:, 0].sum() * offers[:, 1].sum())
        if her_risk == his_risk:
            mixing += within / np.sqrt(offers[her_risk, 0].sum() * offers[his_risk, 1].sum())
        contacts = offers[women] * offers[men] * mixing_matrix[her_age, his_age] * mixing
        expected[women] += contacts / size[women] * mean_infectiousness[men]
        expected[men] += contacts / size[men] * mean_infectiousness[women]
    np.testing.assert_allclose(force_of_infection(values, people), expected, rtol=1e-10)


def test_contacts_balance_between_the_sexes(force_of_infection, uneven):
    """With one group infectious, the force of infection on another counts their contacts: the same from either side."""
    size = np.random.default_rng(1).uniform(100, 1000, (2, 2, BANDS)) * [[1], [3]]

    def contacts(group, partners):
        people = np.zeros((COMPARTMENTS, 2, 2, BANDS))
        people[0] = size
        people[0][partners], people[4][partners] = 0, size[partners]
        return force_of_infection(uneven, people)[group] * size[group]

    for women, men in [((0, 0, 1), (0, 1, 3)), ((1, 0, 4), (0, 1, 2)), ((1, 0, 0), (1, 1, 1))]:
        assert contacts(women, men) == pytest.approx(contacts(men, women), rel=1e-10)
    assert contacts((1, 0, 0), (1, 1, 1)) > 0
    assert contacts((0, 0, 1), (0, 0, 1)) == 0


def test_condoms_circumcision_and_sex_scale_transmission(make, centre):
    values = make.changed(
        centre, transmission_rate=0.1, female_susceptibility=4, condom_use=0.5, condom_use_per_decade=0.25
    )
    times = np.array([1900.0, values["condom_midpoint"]])
    trend, circumcised = np.zeros(2), np.repeat([[0.1], [0.9]], BANDS, axis=1)
    found = np.reshape(transmissibility(values, Cells(AGES), times, trend, circumcised), (2, 2, 2, BANDS))
    odds = 0.25 ** ((MIDDLES - 25) / 10)
    unprotected = 1 - 0.8 * odds / (1 + odds) / 2
    np.testing.assert_allclose(found[0, :, 0], 0.2)
    np.testing.assert_allclose(found[0, :, 1], 0.05 * (1 - 0.6 * (0.353 + 0.1)))
    np.testing.assert_allclose(found[1, 0], [0.2 * unprotected, 0.05 * (1 - 0.6) * unprotected])


def mean_stay(advance, first_row, step):
    """Person-years by (compartment, cell) for one person in each cell, and the deaths, until all have died."""
    people = np.zeros((COMPARTMENTS, CELLS))
    people[first_row] = 1
    advance, years, deaths = unchecked(advance, people), 0, 0
    while people.sum() > 1e-7:
        years += people * step
        people, dying = advance(people)
        deaths += dying
    np.testing.assert_allclose(deaths, 1, rtol=1e-6)
    return years


def untreated_stay(values, step, first_row=2):
    def advance(people):
        moved, _, deaths = NaturalHistory(values, Cells(AGES), step).progress(People.from_array(people), 0.0)
        return moved.to_array(), deaths

    return mean_stay(advance, first_row, step)


@pytest.mark.parametrize(("step", "last_stage_factor"), [(0.25, 1), (0.1, 1), (0.25, 2.5)])
def test_mean_untreated_survival_equals_its_closed_form(make, centre, step, last_stage_factor):
    values = make.changed(centre, survival_factor=1.1, progression_per_decade=1.2, last_stage_factor=last_stage_factor)
    years = untreated_stay(make.changed(values, mortality_200_349=0, progression_men=1.21), step)

    # Everyone passes through each stage from the one that they enter.
    at_37 = np.cumsum([0.58, 0.23, 0.16, 0.03]) @ [6.37, 2.86, 3.54, 2.30]
    after_acute = 1.1 * at_37 / 1.2 ** ((np.minimum(MIDDLES, 50) - 37) / 10) * [[1.1], [1 / 1.1]]
    np.testing.assert_allclose(years.sum(0), 0.25 + np.tile(after_acute.ravel(), 2), rtol=1e-6)
    np.testing.assert_allclose(years[7] / years[6], last_stage_factor * 2.30 / (0.97 * 3.54), rtol=1e-5)


def test_some_die_before_the_last_stage_as_competing_risks_say(make, centre):
    years = untreated_stay(make.changed(centre, last_stage_factor=1, progression_men=1), 0.02, first_row=6)
    reaching_it = (1 / 3.54) / (1 / 3.54 + 0.13 / 2.30)
    np.testing.assert_allclose(years[7] / years[6], 2.30 / 3.54, rtol=1e-5)
    at_37 = years[6, 4] * centre["progression_per_decade"] ** 0.05 / centre["survival_factor"]
    assert at_37 == pytest.approx(3.54 * reaching_it, rel=0.002)


def test_time_on_and_off_art_equals_that_of_the_continuous_chain(make):
    plain = make.defaults(make.model(dict.fromkeys(MECHANISMS, False)))
    values, step = make.changed(plain, dropout_later=0.05, return_rate=0.5), 0.02

    def advance(people):
        moved, deaths, _ = Treatment(values, Cells(AGES), step).carry_on(People.from_array(people), Conditions(10.0))
        return moved.to_array(), deaths

    years = mean_stay(advance, 23, step)[[23, 27, 19]]
    for cell, (early, later) in {0: (0.170, 0.022), BANDS: (0.217, 0.028)}.items():
        rates = [[-1.1 - 10 * (early + later) / 2, 1, 0.1], [0, -0.05 - 10 * later, 0.05], [0.5, 0, -0.5]]
        np.testing.assert_allclose(years[:, cell], np.linalg.inv(-np.array(rates))[0], rtol=0.035)


def test_mortality_on_art_is_a_mixture_by_suppression(make, centre):
    values = make.changed(centre, unsuppressed_mortality=1.96, art_mortality_factor=1)
    # 1.23616 is the divisor that the point-of-care paper prints.
    found = relative_mortality(values, np.array([1, 0.754, 0]))
    np.testing.assert_allclose(found, [1 / 1.23616, 1, 1.96 / 1.23616])


def cohort_after(years, band, values, plain=False):
    """Shares by five-year band, from 15-19, of a cohort that begins evenly spread over ages 20 to 24."""
    ages = Ages.from_bands(15, band)
    demography, cohort = Demography(values, Cells(ages), 0.25), np.tile(ages.shares_within(20, 25) * ages.widths / 5, 2)
    shares = (lambda _: np.tile(np.append(0.25 / ages.widths[:-1], 0), 2)) if plain else demography.ageing_shares
    advance = unchecked(lambda group: grow_older(group, shares(group)), cohort)
    for _ in range(4 * years):
        cohort = advance(cohort)
    return np.bincount(((ages.edges[:-1] - 15) // 5).astype(int), cohort[: len(ages)])


@pytest.mark.parametrize("years", [10, 20])
def test_five_year_bands_smear_a_cohort_less_than_plain_ageing(centre, years):
    """`pytest -s` prints the figures in docs/hiv-model.md."""
    cohorts = {
        "single years": cohort_after(years, 1, centre),
        "five-year bands": cohort_after(years, 5, centre),
        "plain": cohort_after(years, 5, centre, plain=True),
    }
    spread, right_band = {}, 1 + years // 5
    for name, shares in cohorts.items():
        mean = shares @ MIDDLES
        spread[name] = np.sqrt(shares @ (MIDDLES - mean) ** 2)
        print(f"{years} years, {name}: {shares[right_band]:.0%} right, mean age {mean:.1f}, sd {spread[name]:.1f}")
        assert shares.sum() == pytest.approx(1)
        assert mean == pytest.approx(22.5 + years, abs=0.5)
    # Plain ageing moves a binomial number of bands.
    assert spread["plain"] == pytest.approx(5 * np.sqrt(4 * years * 0.05 * 0.95), rel=1e-3)
    assert spread["single years"] < spread["five-year bands"] < 0.75 * spread["plain"]


def test_circumcision_coverage_equals_a_count_of_cohorts(make):
    """With 1,000 males at every age, 10% of those aged 10 to 14 and 4% of those aged 20 to 24, in 2010 and 2011."""
    bands = [(age, age + 5) for age in range(15, 80, 5)]
    males = read_population(make.population([2010], bands, lambda *_: 5000), 15)
    rows = [(year, *row) for year in (2010, 2011) for row in [(10, 15, 500), (20, 25, 200)]] + [(2012, 10, 15, 0)]
    clock = Clock(2005, 2025, 4)
    found = programme_coverage(make.table("year age_from age_to circumcisions", rows), males, AGES, clock)

    def counted(year):
        by_age = np.zeros(90)
        for (when, low, high, count), age in product(rows, range(90)):
            if when < year and low <= age - (year - when) < high:
                by_age[age] += count / (high - low)
        return by_age[15:80].reshape(-1, 5).sum(1) / 5000

    assert not found[: 4 * 5].any()
    assert counted(2012)[0] == pytest.approx((200 + 100) / 5000)
    for year in (2010, 2011, 2012, 2016, 2023):
        expected = counted(year) * 7 / 8 + counted(year + 1) / 8
        np.testing.assert_allclose(found[4 * (year - 2005), :-1], expected, atol=1e-12)
