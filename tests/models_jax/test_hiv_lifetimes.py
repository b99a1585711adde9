"""What follows a programme's end, and the years of life that a death takes."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

from calib.compiling import unchecked
from calib.progress import Progress
from calib.psa.drawing import central_inputs
from calib.psa.evaluating import evaluate_inputs
from calib.psa.simulating import Simulator
from calib.study.variants import vary
from models_jax.declaration import Stop
from models_jax.hiv.grid import Ages
from models_jax.hiv.life_expectancy import life_expectancy, standard_life_expectancy


@pytest.mark.parametrize("rate", [0, 0.03])
def test_life_expectancy_at_a_constant_death_rate(rate):
    ages, mortality = Ages.from_bands(15, 5), np.array([0.02, 0.3])
    found = life_expectancy(ages, np.repeat(mortality, len(ages))[None], rate).reshape(2, -1)
    force = mortality[:, None] + np.log(1 + rate)
    np.testing.assert_allclose(found, (1 - np.exp(-force * (120 - ages.middles))) / force, rtol=1e-12)


def test_life_expectancy_is_finite_with_no_other_deaths():
    ages = Ages.from_bands(15, 5)
    np.testing.assert_allclose(life_expectancy(ages, np.zeros((1, 2 * len(ages))))[0], np.tile(120 - ages.middles, 2))


@pytest.mark.parametrize("band", [1, 5])
@pytest.mark.parametrize("rate", [0, 0.05])
def test_life_expectancy_under_gompertz_mortality(band, rate):
    ages = Ages.from_bands(15, band)
    found = life_expectancy(ages, np.tile(0.0005 * np.exp(0.066 * ages.middles), (1, 2)), rate)[0, : len(ages)]

    def alive(after, age):
        return np.exp(-0.0005 / 0.066 * np.exp(0.066 * age) * np.expm1(0.066 * after)) * (1 + rate) ** -after

    under_60 = ages.middles < 60
    assert found[under_60] == pytest.approx([quad(alive, 0, 110, age)[0] for age in ages.middles[under_60]], rel=0.01)


def test_the_standard_table_is_west_level_26(reference):
    table, ages = pd.read_csv(reference / "figures" / "west_level_26.csv"), Ages.from_bands(11, 1)
    published = [np.interp(ages.middles, table["age"] + 1, table[sex]) for sex in ("female", "male")]
    np.testing.assert_allclose(standard_life_expectancy(ages), np.ravel(published), atol=0.011)


@pytest.fixture(scope="module")
def stopped(south_africa, centre, make):
    """Quantities by (the comparator and a strategy, year): when the strategy goes on, and when it stops after 4 years."""
    usual = make.changed(centre, self_test_kits=1e5, self_test_growth=3)
    new = make.changed(usual, self_test_kits=5e5, self_test_growth=6, point_of_care_coverage=0.7, tests_replaced=0.2)
    names = ["self_test_kits", "self_test_growth", "point_of_care_coverage", "tests_replaced"]
    arguments = (
        centre | {"discount_effects": np.array(0.03)},
        {name: np.stack([usual[name], new[name]]) for name in names},
    )
    project, stop = south_africa.model.projector(2021, 15), Stop(4, {name: usual[name] for name in names})
    return unchecked(lambda *given: (project(*given), project(*given, stop)), *arguments)(*arguments)


def test_a_stop_changes_neither_the_comparator_nor_the_years_before_it(stopped):
    going, ended = stopped
    for name, series in going.items():
        # Where suppression changes with time, the instant of the stop has the share of the step before it.
        rtol = 1e-3 if name == "suppressed_years" else 1e-10
        np.testing.assert_allclose(ended[name][0], series[0], rtol=rtol, atol=1e-6, err_msg=name)
        np.testing.assert_allclose(ended[name][1, :4], series[1, :4], rtol=rtol, atol=1e-6, err_msg=name)


def test_after_a_stop_kits_follow_the_comparators_ramp_and_the_gains_last(stopped):
    ended, years = stopped[1], np.arange(15)
    ramp = np.where(years < 4, 5e5 * (1 + 0.5 * years), 1e5 * (1 + 0.2 * np.minimum(years, 10)))
    np.testing.assert_allclose(ended["kits"][1], ramp)
    suppressed = ended["suppressed_years"] / ended["art_years"]
    assert (suppressed[1, :4] > suppressed[0, :4] + 0.02).all()
    np.testing.assert_allclose(suppressed[1, 4:], suppressed[0, 4:], rtol=1e-3)
    assert (ended["life_years"][1, 4:] > ended["life_years"][0, 4:]).all()


def test_each_death_takes_its_own_sex_and_ages_years(south_africa, centre, baseline, stopped):
    place, found = south_africa.model.place, stopped[0]
    steps = slice(place.clock.steps_until(2021), place.clock.steps_until(2022))
    deaths = baseline.flows["hiv_deaths"][steps]
    survival = np.asarray(place.schedule(centre).survival)[steps].reshape(deaths.shape)
    fine = np.arange(15, 120, 0.01) + 0.005
    bands = np.searchsorted(place.ages.edges[1:-1], fine)
    for name, rate in (("lifetime_years_lost", 0), ("lifetime_years_lost:discount_effects", 0.03)):
        alive = np.cumprod(survival[..., bands] ** (0.01 / place.clock.step), -1) * (1 + rate) ** -fine
        left = (alive[..., ::-1].cumsum(-1)[..., ::-1] / alive * 0.01)[..., np.searchsorted(fine, place.ages.middles)]
        assert found[name][0, 0] / found["hiv_deaths"][0, 0] == pytest.approx(
            (deaths * left).sum() / deaths.sum(), rel=2e-3
        )


@pytest.mark.validation
def test_lifetime_counting_follows_each_discount_rate(south_africa):
    simulator = Simulator(south_africa, None, Progress(quiet=True))

    def totals(**changes):
        analysis = vary(south_africa.analyses["viral-load"], changes, str)
        return evaluate_inputs(analysis, central_inputs(analysis), simulator, "").valuation.totals

    within, plain, at_3 = totals(), *(totals(years_of_life_lost="lifetime", discount_effects=one) for one in (0, 0.03))
    for name in ("cost", "hiv_deaths"):
        np.testing.assert_allclose(at_3[name], within[name], rtol=1e-12)
    np.testing.assert_allclose(at_3["dalys_undiscounted"], plain["dalys"], rtol=1e-12)
    np.testing.assert_allclose(*(one["dalys_undiscounted"] - one["life_years_lost"] for one in (at_3, within)))
    assert (within["life_years_lost"] < at_3["life_years_lost"]).all()
    # Discounting only to the year of each death would leave more than the last year's factor.
    assert (within["dalys"] < at_3["dalys"]).all() and (at_3["dalys"] < 1.03**-19 * plain["dalys"]).all()
