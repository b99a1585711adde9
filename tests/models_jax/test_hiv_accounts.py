"""Nobody is lost or made up, and the baseline follows its tables."""

import numpy as np
import pytest

EXTREMES = [
    {"transmission_rate": 1e3},
    {"transmission_rate": 0},
    {"seed_prevalence": 0},
    {"seed_prevalence": 5},
    {"survival_factor": 1e-3},
    {"art_mortality_factor": 1e3},
    {"dropout_first_year": 100, "dropout_later": 100, "return_rate": 100},
    {"art_curve": 30},
    {"art_curve": -30},
    {"art_curve": 30, "opportunistic_infections": 100, "linkage_symptomatic": 1, "linkage_general": 1},
    {"retesting": 1e3, "retesting_slope": 1e3},
    {"condom_use": 1, "condom_efficacy": 1, "circumcised_at_baseline": 1, "circumcision_efficacy": 1},
    {"risk_assortativity": 1, "high_risk_activity": 1e3, "high_risk_share": 1e-4},
    {"background_mortality_factor": 20},
    {"cd4_recovery_kept": 0},
    {"cd4_recovery_kept": 1},
    {"last_stage_factor": 1e-3, "mortality_200_349": 100},
    {"mortality_fall_speed": 1e3, "mortality_floor_untreated": 0, "art_priority": 0},
    {"art_curve_future": 20, "suppression_rise_future": 20, "transmission_trend_future": 5},
    {"art_curve_future": -20, "suppression_rise_future": -20},
    {"point_of_care_coverage": 1, "suppression_gain": 1},
]


def test_people_are_conserved(make, baseline):
    make.check_accounts(baseline)


def test_people_are_conserved_at_wide_prior_draws(make, south_africa, simulate):
    rng = np.random.default_rng(1)
    priors = {name: choice.prior for name, choice in south_africa.parameters.items() if choice.prior}
    for _ in range(25):
        tails = {name: rng.choice([1e-4, 0.02, 0.5, 0.98, 1 - 1e-4]) for name in priors}
        scalars = {name: prior.quantile(tails[name]) for name, prior in priors.items() if not prior.shape}
        make.check_accounts(simulate(**{name: prior.sample(rng, 1)[0] for name, prior in priors.items()} | scalars))


@pytest.mark.parametrize("changes", EXTREMES, ids=str)
def test_people_are_conserved_at_extreme_values(make, simulate, changes):
    make.check_accounts(simulate(**changes))


@pytest.mark.parametrize("share", [0, 1])
def test_an_empty_risk_group_leaves_one_group_of_equals(simulate, share):
    equals = simulate(high_risk_activity=1, transmission_rate=0.2)
    alone = simulate(high_risk_share=share, transmission_rate=0.2)
    np.testing.assert_allclose(alone.stocks["with_hiv"], equals.stocks["with_hiv"], rtol=1e-6)


def test_stocks_are_sums_of_compartments(baseline):
    people = baseline.people[:-1].sum(2)
    untreated = people[:, 4:20].reshape(len(people), 4, 4, 2, -1).sum(1)
    expected = {
        "adults": people.sum(1),
        "uninfected": people[:, :2].sum(1),
        "with_hiv": people[:, 2:].sum(1),
        "aware": people[:, 12:].sum(1),
        "on_art": people[:, 20:].sum(1),
        "art_first_year": people[:, 20:24].sum(1),
        "cd4_over_350": people[:, 2:4].sum(1) + untreated[:, :2].sum(1),
        "cd4_200_349": untreated[:, 2],
        "cd4_under_200": untreated[:, 3],
    }
    for name, total in expected.items():
        np.testing.assert_allclose(baseline.stocks[name], total, rtol=1e-12, err_msg=name)


def test_no_seed_means_no_epidemic(simulate):
    assert not simulate(seed_prevalence=0).stocks["with_hiv"].any()


@pytest.mark.parametrize("rate", [0, 0.08, 0.3])
def test_the_population_follows_its_table_whatever_the_epidemic(south_africa, simulate, rate):
    table, adults = south_africa.tables["population"], simulate(transmission_rate=rate).stocks["adults"]
    table = {name: column[table["year"] <= 2040] for name, column in table.items()}
    steps, bands = (4 * (table["year"] - 1985) + 2).astype(int), (table["age_from"] // 5 - 3).astype(int)
    np.testing.assert_allclose(adults[steps, (table["sex"] == "male").astype(int), bands], table["population"])


def yearly_tests(history, kinds=("general", "symptomatic", "antenatal", "confirmatory")):
    by_step = sum(history.flows[f"{kind}_tests_{result}"] for kind in kinds for result in ("negative", "positive"))
    return dict(enumerate(by_step.reshape(-1, 4 * by_step[0].size).sum(1), start=1985))


def test_tests_add_up_to_each_years_total(south_africa, baseline):
    table, modelled = south_africa.tables["tests"], yearly_tests(baseline)
    years = range(1992, 2023)
    np.testing.assert_allclose([modelled[year] for year in years], np.interp(years, table["year"], table["tests"]))


def test_general_testing_stops_when_other_tests_exceed_the_total(baseline):
    assert yearly_tests(baseline, ["general"])[1990] == 0
    assert yearly_tests(baseline)[1990] > 0


def test_antenatal_tests_are_births_times_coverage(simulate):
    history = simulate(seed_prevalence=0)
    women = history.stocks["adults"][4 * 34 : 4 * 35, 0, :7].mean(0)
    births = women @ [0.063, 0.115, 0.114, 0.090, 0.054, 0.021, 0.003]
    assert yearly_tests(history, ["antenatal"])[2019] == pytest.approx(0.98 * births)
    assert not history.flows["antenatal_tests_negative"][:, 1].any()


def coverage(history):
    return history.stocks["on_art"].sum(-1) / history.stocks["with_hiv"].sum(-1)


def test_the_share_of_adults_on_art_follows_a_feasible_curve(south_africa, simulate):
    # A natural spline through points on a line is that line.
    knots, years = south_africa.model.place.art_curve.knots.years, np.arange(2001, 2019)
    stocks = simulate(art_curve=-7 + 0.25 * (knots - 2000), art_curve_men=-0.8).stocks
    found = (stocks["on_art"].sum(-1) / stocks["adults"].sum(-1))[4 * (years - 1985)]
    np.testing.assert_allclose(found, 1 / (1 + np.exp(7 - 0.25 * (years[:, None] - 2000) + [0, 0.8])), rtol=0.01)


def test_art_falls_short_of_a_curve_above_the_diagnosed(simulate):
    history = simulate(art_curve=5, last_stage_factor=1)
    assert (history.stocks["on_art"] <= history.stocks["aware"]).all()
    assert coverage(history)[4 * 20].max() < 0.5


def test_a_dip_at_the_end_of_the_curve_does_not_stop_art_starts_for_good(simulate, centre):
    curve = centre["art_curve"].copy()
    curve[-1] = curve[-2] - 0.1
    flows, thirties = simulate(art_curve=curve).flows, slice(4 * 45, 4 * 55)
    assert flows["art_starts"][thirties].sum() > 0.2 * flows["diagnoses"][thirties].sum()


def test_nobody_ineligible_starts_art(simulate):
    """Without recovery, or those who return would do so in a higher stage."""
    people = simulate(art_curve=5, cd4_recovery_kept=0).people
    on_art = people[:, 20:].reshape(len(people), 4, 4, -1).sum((1, 3))
    for stage, first_year in enumerate((2016, 2014, 2000, 2000)):
        # The step that ends as 2000 begins brings coverage up to the curve's first value.
        first = 4 * (first_year - 1985) - (first_year == 2000)
        assert not on_art[: first + 1, stage].any()
        assert on_art[first + 2, stage] > 0


def test_suppression_moves_from_its_early_to_its_recent_level_and_walks_on(simulate):
    odds_ratios = {"suppression_rise": np.log(2), "suppression_rise_future": np.log(3)}
    stocks = simulate(suppression_early=0.6, suppression_recent=0.9, **odds_ratios).stocks
    for year, expected in {2005: 0.6, 2015: 0.6 + 0.3 * 2.625 / 6, 2024: 18 / 19, 2035: 54 / 55}.items():
        step = 4 * (year - 1985)
        assert stocks["suppressed"][step].sum() / stocks["on_art"][step].sum() == pytest.approx(expected)
