"""EVPPI and EVSI against voi's results and closed forms."""

import json

import numpy as np
import pytest
from scipy import stats

from calib.economics import (
    BinomialSurvey,
    Draws,
    NormalMeasurement,
    TwoArmTrial,
    evppi,
    evsi,
    population_evpi,
    read_draws,
    summarise,
)
from calib.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def choice(gain, weights=None, **parameters):
    """B's net benefit exceeds A's by `gain` at any threshold."""
    return Draws(np.c_[0 * gain, -gain], np.zeros((len(gain), 2)), ["A", "B"], parameters=parameters, weights=weights)


def elements(table):
    return {f"x[{index}]": column for index, column in enumerate(table.T)}


def normal_value(mean, sd):
    """The value of learning a gain whose expectation is then normal."""
    z = abs(mean) / sd
    return sd * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def assert_near(row, expected, precision=0.15):
    assert abs(row["value"] - expected) < 3 * row["se"] < 3 * precision * expected


def values(rows):
    return [row["value"] for row in rows]


def three_strategies(rng, count=400):
    x = rng.normal(size=(count, 6))
    cost = 100 + 10 * x @ rng.normal(size=(6, 3)) + 10 * np.outer(x[:, 0] * x[:, 1], [0, 1, -1])
    return cost + rng.normal(size=(count, 3)), np.tanh(x) @ rng.normal(size=(6, 3)), x


GROUPS = ["x[0]", ("x[0]", "x[1]"), ("x[1]", "x[2]", "x[3]"), "x"]


@pytest.mark.parametrize("name", ["dampack_example_psa", "darthpack_psa", "bcea_vaccine", "voi_chemo"])
def test_reference_cases(reference, beside, name):
    draws = read_draws(reference / "economics" / f"{name}.csv")
    for case in json.loads((reference / "economics" / f"{name}.expected.json").read_text())["evppi"]:
        (row,) = evppi(draws, case["wtp"], [case["params"]])
        cells = (
            f"`{name}`",
            f"`{', '.join(case['params'])}`",
            case["wtp"],
            f"{case['voi_gam']:.4g} ({case['voi_gam_se']:.3g})",
        )
        title, headers = "EVPPI, with its standard error", "Table|Parameters|Threshold|voi|Ours"
        beside("Economics", title, headers, (*cells, f"{row['value']:.4g} ({row['se']:.3g})"))
        assert row["value"] == pytest.approx(case["voi_gam"], abs=3 * case["voi_gam_se"]), case["params"]


def test_normal_example_at_several_thresholds(rng):
    effect, cost, other = rng.normal([1, 90, 0], [0.3, 20, 15], (10_000, 3)).T
    draws = Draws(
        np.c_[0 * cost, cost + other], np.c_[0 * cost, effect], ["A", "B"], parameters={"e": effect, "c": cost}
    )
    rows = summarise(draws, [80, 100], evppi=["e", ("c",), ("e", "c")])["evppi"]
    assert [row["parameters"] for row in rows[::2]] == [["e"], ["c"], ["e", "c"]]
    for row in rows:
        spreads = [{"e": 0.3 * row["wtp"], "c": 20}[name] for name in row["parameters"]]
        assert_near(row, normal_value(row["wtp"] - 90, np.linalg.norm(spreads)), 0.07)


def test_an_interaction_is_worth_nothing_apart(rng):
    a, b, noise = rng.normal(size=(3, 4000))
    alone, together = evppi(choice(a * b + noise, a=a, b=b), 1, ["a", ("a", "b")])
    assert_near(together, 1 / np.pi)  # half the mean of |a b|
    assert alone["value"] < 0.03


def test_a_curve_in_a_skewed_parameter(rng):
    z, noise = rng.normal(size=(2, 4000))
    (row,) = evppi(choice(z**2 - 1 + noise, rate=np.exp(2 * z)), 1)
    assert_near(row, 2 * stats.norm.pdf(1))


def test_a_narrow_direction_of_sixty_correlated_parameters(rng):
    x = rng.normal(size=(1000, 1)) + 0.1 * rng.normal(size=(1000, 60))
    (row,) = evppi(choice(5 * (x[:, 0] - x[:, 1]) - 0.2 + rng.normal(size=1000), **elements(x)), 1, ["x"])
    assert_near(row, normal_value(0.2, 0.5 * np.sqrt(2)), 0.2)


def test_an_interaction_within_a_large_group(rng):
    x = rng.normal(size=(2000, 30))
    (row,) = evppi(choice(x[:, 3] * x[:, 17] + rng.normal(size=2000), **elements(x)), 1, ["x"])
    assert_near(row, 1 / np.pi)


def test_noise_has_almost_no_value_even_at_the_switch_point(rng):
    gain = rng.normal(size=1000)
    draws = choice(gain - gain.mean(), **elements(rng.normal(size=(1000, 60))))
    evpi = normal_value(0, 1)
    assert np.mean(values(evppi(draws, 1))) < 0.02 * evpi
    assert evppi(draws, 1, ["x"])[0]["value"] < 0.1 * evpi  # least squares on straight lines would give a quarter


def test_the_standard_error_matches_the_spread_of_estimates(rng):
    rows = [evppi(choice(x - 0.5 + noise, x=x), 1)[0] for x, noise in rng.normal(size=(60, 2, 500))]
    assert np.mean([row["se"] for row in rows]) == pytest.approx(np.std(values(rows)), rel=0.3)


def test_importance_weights_move_the_distribution(rng):
    x, noise = rng.normal(size=(2, 8000))
    (row,) = evppi(choice(x + noise, weights=np.exp(0.5 * x), x=x), 1)
    assert_near(row, normal_value(0.5, 1))


def test_a_discrete_parameter(rng):
    a, b = rng.integers(2, size=(2, 2000))
    (row,) = evppi(choice(4.0 * a + 2 * b - 2.5, a=a, b=b), 1, ["a"])
    assert_near(row, 0.75)  # half the time, it avoids a mean loss of 1.5


@pytest.mark.parametrize("count", [25, 60, 400])
def test_evppi_lies_between_zero_and_evpi(rng, count):
    cost, effect, x = three_strategies(rng, count)
    summary = summarise(Draws(cost, effect, list("ABC"), parameters=elements(x)), [0, 10, 1e4], evppi=GROUPS)
    evpi = {row["wtp"]: row["evpi"] for row in summary["thresholds"]}
    assert all(0 <= row["value"] <= evpi[row["wtp"]] and row["se"] >= 0 for row in summary["evppi"])


def test_weights_of_two_equal_repeated_rows_on_any_scale(rng):
    cost, effect, x = three_strategies(rng)
    counts = rng.integers(3, size=len(x))
    repeated = np.repeat(np.arange(len(x)), counts)
    results = []
    for rows, weights in ((repeated, None), (slice(None), counts), (slice(None), counts * 1e-7)):
        draws = Draws(cost[rows], effect[rows], list("ABC"), parameters=elements(x[rows]), weights=weights)
        results.append(values(evppi(draws, [5, 20], GROUPS) + evsi(draws, 5, NormalMeasurement("x[0]", 3), [50])))
    assert results[1] == pytest.approx(results[0], rel=1e-6)
    assert results[2] == pytest.approx(results[0], rel=1e-6)


def test_order_names_and_units_change_nothing(rng):
    cost, effect, x = three_strategies(rng)
    first = Draws(cost, effect, list("ABC"), parameters=elements(x))
    renamed = {f"x[{9 - index}]": 5 + 1e-6 * column for index, column in enumerate(x.T)}
    second = Draws(
        1e9 + cost[::-1, [2, 0, 1]],
        effect[::-1, [2, 0, 1]],
        list("XYZ"),
        parameters={k: v[::-1] for k, v in renamed.items()},
    )
    groups = ["x[9]", ("x[8]", "x[9]"), ("x[8]", "x[7]", "x[6]"), "x"]
    assert values(evppi(second, [20, 5], groups)[1::2]) == pytest.approx(values(evppi(first, 5, GROUPS)), rel=1e-5)


def test_nothing_to_learn_and_too_few_draws(rng):
    x = rng.normal(size=50)
    assert values(evppi(choice(x, fixed=np.full(50, 0.1)), 1, "fixed")) == [0]
    assert values(evppi(Draws(x, x, ["Only"], parameters={"x": x}), 1)) == [0]
    (row,) = evppi(choice(np.array([-1.0, 2, 3]), x=[1, 2, 3]), 1)
    assert row["value"] is None
    assert "needs 20 distinct draws" in row["note"]
    with pytest.raises(InputError, match="Did you mean 'curve'"):
        evppi(choice(x, **{"curve[1]": x}), 1, ["curves"])


def test_evsi_of_a_normal_measurement_and_trial(rng):
    a, b = rng.normal(size=(2, 4000))
    draws = choice(b - a - 0.3, a=a, b=b)
    for design, arms in ((NormalMeasurement("b", 5), 1), (TwoArmTrial("a", "b", sd=5), 2)):
        for row in evsi(draws, 1, design, [10, 200]):
            assert_near(row, normal_value(0.3, np.sqrt(arms / (1 + 25 / row["sample_size"]))))
            assert row["value"] <= row["limit"] == pytest.approx(normal_value(0.3, np.sqrt(arms)), rel=0.1)


def test_evsi_of_a_survey_and_a_trial_of_proportions(rng):
    p, q = rng.beta(4, 16, (2, 4000))
    events = np.arange(21)
    chance, posterior = stats.betabinom.pmf(events, 20, 4, 16), (4 + events) / 40
    (survey,) = evsi(choice(p - 0.22, p=p), 1, BinomialSurvey("p", design_effect=2.5), [50])
    assert_near(survey, chance @ np.maximum(posterior - 0.22, 0))
    (trial,) = evsi(choice(p - q - 0.02, p=p, q=q), 1, TwoArmTrial("p", "q"), [20])
    assert_near(trial, chance @ np.maximum(posterior[:, None] - posterior - 0.02, 0) @ chance)


def test_evsi_of_a_users_own_statistics(rng):
    a, b = rng.normal(size=(2, 4000))

    def total(parameters, size, rng):
        return rng.normal(parameters["a"] + parameters["b"], np.sqrt(8 / size))

    (row,) = evsi(choice(a + b - 0.3, a=a, b=b), 1, total, [4])
    assert_near(row, normal_value(0.3, 1))


@pytest.mark.parametrize(
    ("design", "sizes", "message"),
    [
        (BinomialSurvey("x"), [10], "Expected a proportion"),
        (NormalMeasurement("y", 1), [10], "no parameter 'y'"),
        (NormalMeasurement("x", 1), [2.5], "whole numbers"),
        (lambda *_: [1, 2], [10], "one row for each draw"),
    ],
)
def test_a_bad_design(rng, design, sizes, message):
    x = rng.normal(size=50)
    with pytest.raises(InputError, match=message):
        evsi(choice(x, x=x), 1, design, sizes)


def test_population_evpi():
    assert [population_evpi(2, people=100, years=years, discount_rate=0) for years in (1, 2.5, 10)] == [200, 500, 2000]
    annuity = (1 - 1.03**-10) / (1 - 1 / 1.03)
    assert population_evpi([1, 2], people=5, years=10, discount_rate=0.03) == pytest.approx([5 * annuity, 10 * annuity])
    assert population_evpi(1, people=[10, 22], years=2, discount_rate=0.1) == pytest.approx(30)
    with pytest.raises(InputError, match="Write 3% as"):
        population_evpi(1, people=1, years=1, discount_rate=3)
