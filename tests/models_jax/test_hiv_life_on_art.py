"""Deaths on ART and CD4 recovery, against Thembisa 5.0's inputs and calculations by hand."""

import numpy as np
import pytest
from scipy import stats

from calib.compiling import unchecked
from models_jax.hiv import art_mortality
from models_jax.hiv.cd4_recovery import share_above
from models_jax.hiv.cells import Cells
from models_jax.hiv.compartments import People
from models_jax.hiv.grid import Ages
from models_jax.hiv.natural_history import NaturalHistory
from models_jax.hiv.treatment import Conditions, Treatment

AGES, BANDS, STEP = Ages.from_bands(15, 5), 14, 0.25
WOMEN_32, MEN_32 = 3, BANDS + 3
INTERRUPTED, FIRST_YEAR = 16, 20
# Thembisa's HIV deaths at age 30 among all who ever started, in years 1 to 5, for those who started under CD4 200.
THEMBISA = {
    WOMEN_32: ([0.170, 0.0416, 0.022, 0.0130, 0.0094], 1.09),
    MEN_32: ([0.217, 0.0533, 0.028, 0.0185, 0.0152], 1.12),
}


def thembisas_rates(cell):
    rates, per_decade = THEMBISA[cell]
    return np.array(rates) * 0.8 ** (np.arange(5) / 4) * per_decade**0.25


def follow(values, row, years, untreated_disease=True):
    """One person in each cell of a compartment: where they are after so many years, and how many have died."""

    def advance(people):
        moved, deaths, _ = Treatment(values, Cells(AGES), STEP, 3).carry_on(People.from_array(people), Conditions(1.0))
        if untreated_disease:
            moved, _, more = NaturalHistory(values, Cells(AGES), STEP).progress(moved, 0.0)
            deaths += more
        return moved.to_array(), deaths

    people, dead = np.zeros((36, 4 * BANDS)), 0
    people[row] = 1
    advance = unchecked(advance, people)
    for _ in range(round(years / STEP)):
        people, deaths = advance(people)
        dead += deaths
    return people, dead


@pytest.mark.parametrize("cell", THEMBISA)
def test_a_cohort_of_starters_dies_as_in_thembisa_with_its_dropouts_counted_once(centre, cell):
    """Its first year is half a year long, on average."""
    expected = -np.expm1(-thembisas_rates(cell) @ [0.5, 1, 1, 1, 6.5])
    assert follow(centre, FIRST_YEAR + 3, 10)[1][cell] == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("cell", THEMBISA)
def test_those_who_stay_on_art_come_down_to_the_fifth_years_rate(make, centre, cell):
    values = make.changed(centre, dropout_first_year=0, dropout_later=0, art_mortality_while_on_art=1)
    alive = [1 - follow(values, FIRST_YEAR + 3, years)[1][cell] for years in (29, 30)]
    assert np.log(alive[0] / alive[1]) == pytest.approx(thembisas_rates(cell)[4], rel=0.005)


def test_deaths_on_art_fall_by_calendar_year_as_in_spectrum():
    times = np.array([1999.5, 2005.5, 2010.5, 2022.5, 2040.5])
    assert art_mortality.by_calendar_year({"art_mortality_fall": 1.0}, times) == pytest.approx(
        [2.72, 1.84, 1.18, 0.98, 0.98]
    )
    assert art_mortality.by_calendar_year({}, times) == pytest.approx(1)


def test_the_whole_gain_gives_thembisas_gamma_counts():
    means, variation = np.array([(297 + 383) / 2, (450 + 539) / 2]), np.array([0.46, 0.24])
    counts = stats.gamma(variation[:, None] ** -2, scale=(means * variation**2)[:, None])
    np.testing.assert_allclose(share_above(1.0)[0, [3, 2]], counts.sf([500, 350, 200]), atol=0.003)


def stages_on_stopping(make, centre, row, kept):
    values = make.changed(centre, cd4_recovery_kept=kept, return_rate=0)
    stopped = follow(values, row, STEP, untreated_disease=False)[0][INTERRUPTED:FIRST_YEAR, WOMEN_32]
    return stopped / stopped.sum()


@pytest.mark.parametrize("stage", range(4))
def test_with_no_gain_kept_people_stop_where_they_began(make, centre, stage):
    assert stages_on_stopping(make, centre, 32 + stage, 0) == pytest.approx(np.eye(4)[stage])


def test_more_time_on_art_leaves_a_higher_count(make, centre):
    under_200 = [stages_on_stopping(make, centre, row + 3, 0.5)[3] for row in (20, 24, 28, 32)]
    assert under_200[0] == 1
    assert under_200 == sorted(set(under_200), reverse=True)


def test_nobody_stops_in_a_lower_stage_than_they_began(make, centre):
    assert not stages_on_stopping(make, centre, 24 + 1, 1)[2:].any()


@pytest.mark.parametrize(("severity", "factor"), [(1, 1), (0.5, 0.655), (0, 0.31)])
def test_untreated_deaths_under_200_fall_to_thembisas_floor(make, centre, severity, factor):
    people = np.zeros((36, 4 * BANDS))
    people[INTERRUPTED + 3] = 1
    history = NaturalHistory(make.changed(centre, mortality_floor_untreated=0.31), Cells(AGES), STEP)
    before, now = (history.progress(People.from_array(people), 0.0, one)[2] for one in (None, severity))
    np.testing.assert_allclose(now, factor * before)


def test_dropout_is_by_age_and_sex_as_in_thembisa(make, centre):
    values = make.changed(centre, dropout_later=0.1, dropout_men=1.2, art_mortality_while_on_art=0, return_rate=0)
    rates = follow(values, 32, STEP, untreated_disease=False)[0][INTERRUPTED, : 2 * BANDS].reshape(2, -1) / STEP
    np.testing.assert_allclose(rates[:, [0, 2, 4, 13]], np.outer([0.1, 0.12], [2, 2**0.5, 1, 1]))


@pytest.mark.parametrize(
    "changes",
    [{"cd4_recovery_kept": 0}, {"art_mortality_long_term": 2}, {"suppression_rise": -1}],
    ids=str,
)
def test_each_mechanism_saves_lives_in_the_whole_epidemic(simulate, baseline, changes):
    def deaths_per_person(history):
        years = slice(4 * 45, 4 * 50)
        return history.flows["hiv_deaths"][years].sum() / history.stocks["with_hiv"][years].sum()

    assert deaths_per_person(simulate(**changes)) > 1.01 * deaths_per_person(baseline)
