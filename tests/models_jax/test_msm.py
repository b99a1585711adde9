"""The testing model against Viguerie et al."""

from functools import cache

import jax
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import calib
from calib.psa.planes import Plane
from calib.study.planes import variants
from models_jax.declaration import Query
from models_jax.msm.parameters import from_surveillance

DELAYS = (1, 2, 3, 6, 12)
TABLE_3 = [
    (3.5, 7.3, 11.4, 15.6, 7.5), (3.8, 7.9, 12.5, 17.2, 8.2), (4.1, 8.5, 13.6, 18.9, 8.9), (4.9, 10.4, 16.8, 23.9, 11.0),
    (6.3, 13.9, 23.7, 35.7, 15.5),
]  # fmt: skip
TABLE_4 = [
    (-9.9, 2.2, -4.6, 83.8, 90.7, 87.8), (-9.7, 2.4, -4.5, 83.7, 90.6, 87.7), (-9.6, 2.6, -4.3, 83.5, 90.5, 87.6),
    (-9.1, 3.0, -3.8, 83.2, 90.2, 87.3), (-8.4, 4.0, -2.9, 82.6, 89.8, 86.8),
]  # fmt: skip
TABLES_5AB = [73, 89, 108, 62, 77, 97, 51, 66, 85, 137, 154, 176, 124, 141, 163, 111, 128, 150]  # thousandths
TABLES_5CD = [4.4, 4.3, 4.1, 4.6, 4.5, 4.3, 4.8, 4.7, 4.5, 3.0, 2.9, 2.7, 3.2, 3.1, 2.8, 3.4, 3.3, 3.1]
TABLE_C3 = [
    (-9.3, 2.4, -4.3, 89.6, 94.6, 92.5), (-9.3, 2.7, -4.2, 89.4, 94.6, 92.4), (-9.3, 2.9, -4.1, 89.3, 94.6, 92.4),
    (-9.3, 3.7, -3.7, 89.0, 94.6, 92.2), (-9.3, 5.0, -3.0, 88.3, 94.6, 91.9),
]  # fmt: skip
HARM_C3, AWARE_C3 = (8.2, 9.1, 10.1, 13.0, 19.3), 90.5
TABLE_C2 = {"PATH 3.0": (1.45, 2.9, 2.05), "The paper's own model": (1.41, 2.7, 1.95)}
# Table 1, with Table 2's mean suppression.
TABLE_1 = {"transmission_rate": 12 * 0.0074, "mortality_rate": 0.0069, "testing_rate": 12 * 0.0118, "suppressed": 0.671}
SPARING = [*map(str, DELAYS), *(f"{delay}, with `aids_uptake = 0` and 11 years" for delay in DELAYS)]
EXPLAINED = "[The MSM model](msm-model.md#beside-the-paper) explains the gaps."
PAIRS = ", in per cent: the paper's figure; then ours"
RANGES = "Delay, months|Change in infections: lowest|highest|mean|Awareness: lowest|highest|mean"
SELF_TESTING = {"testing_increase": 0.4, "self_test_share": 0.6, "diagnosis_delay_months": 5.0}


@cache
def figures(study, title="Supplementation and replacement"):
    loaded = calib.load_study(study)
    plane = Plane(loaded.analyses["self-testing"], title)
    every = (plane.summary(values, None)["figures"] for values in variants(plane.spec))
    return [{name: figure["central"] for name, figure in own.items()} for own in every]


def paired(labels, theirs, ours):
    rows = zip(labels, theirs, ours, strict=True)
    return [(label, *(f"{one:.1f}; {other:.1f}" for one, other in zip(*pair, strict=True))) for label, *pair in rows]


def ranges(study):
    names = [f"{stem}:{key}" for stem in ("infections:relative", "aware") for key in ("lowest", "highest", "mean")]
    return 100 * np.array([[own[name] for name in names] for own in figures(study)])


def break_even(study):
    return 100 * np.array([[*np.array(own["threshold"])[[5, 10, 15, 20]], own["harm"]] for own in figures(study)])


def edited(example, folder, *edits):
    path = calib.init(example, folder) / "study.toml"
    text = path.read_text()
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)
    return path


def baseline(study, periods):
    """A function from changed parameters to the paper's five measures, by period. All but the first are in per cent."""
    loaded = calib.load_study(study)
    centres = {name: choice.centre for name, choice in loaded.parameters.items()}
    names = ("infections", "deaths", "diagnoses", "plhiv", "aware")
    predict = jax.jit(loaded.model.predictor([Query(name, year, year + 1) for name in names for year in periods]))
    return lambda **changes: measures(*np.asarray(predict(centres | changes)).reshape(len(names), -1))


def measures(infections, deaths, diagnoses, plhiv, aware):
    """As Table 2 defines them: a year's events, over the people at its end."""
    shares = infections / plhiv, deaths / plhiv, diagnoses / (plhiv * (1 - aware)), aware
    return np.array([infections / deaths, *(100 * share for share in shares)])


@pytest.fixture(scope="module")
def sparing_aids(tmp_path_factory):
    """Self-testing leaves people with AIDS as they were, and 2030 is counted whole."""
    edits = (
        ("[inputs]", "[parameters]\naids_uptake = 0\n\n[inputs]"),
        ("years = 10", "years = 11"),
        ("end_year = 2029", "end_year = 2030"),
    )
    return edited("us-msm", tmp_path_factory.mktemp("msm") / "study", *edits)


@pytest.fixture(scope="module")
def path_without_aids_testing(tmp_path_factory):
    edit = "[parameters]", "[parameters]\naids_testing = 1"
    return edited("us-msm-path", tmp_path_factory.mktemp("path") / "study", edit)


@pytest.fixture(scope="module")
def study():
    return calib.load_study("us-msm")


@pytest.fixture(scope="module")
def values(study):
    return {name: choice.centre for name, choice in study.parameters.items()} | SELF_TESTING


def matrices(v):
    """F and V of the paper's A2 and A3, written out afresh."""

    def found(rate, by_self, by_laboratory, delay):
        rate, share = rate * (1 + v["testing_increase"]), v["self_test_share"]
        return by_self * share / (1 / rate + delay) + by_laboratory * (1 - share) * rate

    phi, delay, treated = v["testing_rate"], v["diagnosis_delay_months"] / 12, v["suppressed"]
    detection = np.array(
        [found(phi, 0, 0.83, delay), found(phi, 0.92, 1, delay), found(4.08 * phi, 0.92, 1, 30 / 365.25), 0]
    )
    deaths = v["mortality_rate"] * np.array([1, 2.538, 6.172, 2.538 * (1 - treated) + 0.6346 * treated])
    progression = np.array([365.25 / 60, 1 / 11.8, 0, 0])
    new, other = np.zeros((4, 4)), np.diag(detection + deaths + progression) - np.diag(progression[:3], -1)
    new[0] = v["transmission_rate"] * np.array([5.8, 1, 1, 0.78 * (1 - treated)])
    other[3] -= detection
    return new, other


def test_the_closed_form_of_rt_is_the_next_generation_eigenvalue(study, values):
    new, other = matrices(values)
    (found,) = jax.jit(study.model.predictor([Query("reproduction_number", 2018, 2019)]))(values)
    assert found == pytest.approx(np.abs(np.linalg.eigvals(new @ np.linalg.inv(other))).max(), rel=1e-12)


def test_the_exact_solution_is_that_of_equation_1(study, values):
    new, other = matrices(values)
    unaware = (1 - values["initial_aware"]) * np.array([0.0375, 0.8525, 0.11])
    start = values["initial_people"] * np.array([*unaware, values["initial_aware"], 0])
    solved = solve_ivp(
        lambda _, x: [*(new - other) @ x[:4], new[0] @ x[:4]], (0, 13), start, rtol=1e-12, method="DOP853"
    )
    *people, infections = solved.y[:, -1]
    queries = [Query("plhiv", 2029, 2030), Query("aware", 2029, 2030), Query("infections", 2017, 2030)]
    expected = [sum(people), people[3] / sum(people), infections]
    assert np.asarray(jax.jit(study.model.predictor(queries))(values)) == pytest.approx(expected, rel=1e-9)


def test_supplement_b_gives_the_papers_rates(study):
    rates = from_surveillance(study.tables["surveillance"])
    assert rates["transmission_rate"] / 12 == pytest.approx(0.0074, rel=0.02)
    assert rates["mortality_rate"] == pytest.approx(0.0069, rel=0.03)
    assert rates["testing_rate"] / 12 == pytest.approx(0.0118, rel=0.02)


def test_aids_uptake_of_0_leaves_tests_and_diagnoses_with_aids_as_they_were(study, values):
    only_aids = values | {"initial_acute": 0, "initial_aids": 1, "transmission_rate": 0, "aids_uptake": 0}
    names = ("diagnoses", "laboratory_tests", "self_tests")
    found = jax.jit(study.model.predictor([Query(name, 2017, 2018) for name in names]))(only_aids)
    testing, dying = 4.08 * values["testing_rate"], 6.172 * values["mortality_rate"]
    years = values["initial_people"] * (1 - values["initial_aware"]) * -np.expm1(-testing - dying) / (testing + dying)
    assert np.asarray(found) == pytest.approx([testing * years, testing * years, 0])


def test_figure_3(study, beside, tmp_path):
    """The paper's own run: Table 1's rates from 2010. It prints no initial state, so ours meets 2017's awareness."""
    table = study.tables["surveillance"]
    observed = measures(*(table[name] for name in ("infections", "deaths", "diagnoses", "plhiv", "aware")))
    run = baseline(edited("us-msm", tmp_path / "study", ("start_year = 2017", "start_year = 2010")), (2017, 2018, 2019))

    def after_dry_run(rates):
        start = brentq(lambda share: run(**rates, initial_aware=share)[4, 0] - observed[4, 0], 0.01, 0.99)
        return run(**rates, initial_aware=start)

    # Supplement B divides diagnoses by the unaware and the diagnoses together. A rate is over the unaware alone.
    as_rate = observed[3].mean() / (observed[3] / (1 + observed[3] / 100)).mean()
    ours, faster = after_dry_run(TABLE_1), after_dry_run(TABLE_1 | {"testing_rate": as_rate * TABLE_1["testing_rate"]})
    names = (
        "Infections for each death", "Transmission rate, %", "Mortality rate, %", "Diagnoses over the undiagnosed, %",
        "Aware, %",
    )  # fmt: skip
    beside(
        "The MSM model",
        "Viguerie et al., Figure 3: 2017, 2018 and 2019, after a dry run of seven years",
        f"Measure|Surveillance, from Table 2's counts|Ours, at Table 1's rates|With `testing_rate` {as_rate:.2f} times as high",
        *(
            (name, *(", ".join(f"{one:.{2 if one < 10 else 1}f}" for one in years) for years in columns))
            for name, *columns in zip(names, observed, ours, faster, strict=True)
        ),
        note=f"The paper draws its simulated values and does not print them. {EXPLAINED}",
    )
    assert ours[:3].mean(1) == pytest.approx(observed[:3].mean(1), rel=0.03)
    assert ours[3].mean() < 0.85 * observed[3].mean()
    assert faster[3].mean() == pytest.approx(observed[3].mean(), rel=0.04)
    assert abs(faster[4, -1] - observed[4, -1]) < abs(ours[4, -1] - observed[4, -1]) < 1


@pytest.mark.validation
def test_table_3(beside, sparing_aids):
    ours, sparing = break_even("us-msm"), break_even(sparing_aids)
    headers = "Delay, months|Break-even rise in testing at a share of 25%|50%|75%|100%|Area of harm"
    rows = paired(SPARING, TABLE_3 * 2, [*ours, *sparing])
    beside("The MSM model", f"Table 3{PAIRS}", headers, *rows, note=EXPLAINED)
    assert ours == pytest.approx(np.array(TABLE_3), rel=0.15)
    assert sparing == pytest.approx(np.array(TABLE_3), rel=0.03)


def test_table_4(beside, sparing_aids):
    ours, sparing = ranges("us-msm"), ranges(sparing_aids)
    beside("The MSM model", f"Table 4{PAIRS}", RANGES, *paired(SPARING, TABLE_4 * 2, [*ours, *sparing]))
    assert ours == pytest.approx(np.array(TABLE_4), abs=0.7)
    assert sparing[:, 3:5] == pytest.approx(np.array(TABLE_4)[:, 3:5], abs=0.15)


def test_tables_5(beside, sparing_aids):
    every, sparing = (figures(study, "Sensitivity and window period") for study in ("us-msm", sparing_aids))
    labels = [
        f"{delay}, {sensitivity}%, {days}" for delay in (3, 12) for sensitivity in (92, 94, 96) for days in (30, 60, 90)
    ]
    ours = [
        (100 * own["harm"], 100 * other["harm"], -100 * own["infections:relative:mean"])
        for own, other in zip(every, sparing, strict=True)
    ]
    headers = (
        "Delay in months, sensitivity, window in days|Area of harm|The same, with `aids_uptake = 0` and 11 years|"
        "Mean fall in infections"
    )
    beside(
        "The MSM model",
        f"Tables 5a to 5d{PAIRS}",
        headers,
        *paired(labels, np.c_[TABLES_5AB, TABLES_5AB, TABLES_5CD] / [10, 10, 1], ours),
    )
    assert [1000 * own["harm"] for own in every] == pytest.approx(TABLES_5AB, rel=0.15)
    assert [1000 * own["harm"] for own in sparing] == pytest.approx(TABLES_5AB, rel=0.03)
    assert [-100 * own["infections:relative:mean"] for own in every] == pytest.approx(TABLES_5CD, abs=0.7)


def test_table_c2(beside):
    run = baseline("us-msm-path", range(2017, 2031))
    changes = {
        "Ours": {},
        "Ours, with `aids_testing = 1`": {"aids_testing": 1},
        "Ours, with Table C1d's `suppressed = 0.71`": {"suppressed": 0.71},
    }
    ours = {label: run(**own)[:3].mean(1) for label, own in changes.items()}
    beside(
        "The MSM model",
        "Table C2: means over 2017 to 2030, without self-tests",
        "Model|Infections for each death|Transmission rate, %|Mortality rate, %",
        *((label, *(f"{one:.2f}" for one in row)) for label, row in (TABLE_C2 | ours).items()),
        note=EXPLAINED,
    )
    theirs, (printed, without, suppressed) = TABLE_C2["The paper's own model"], ours.values()
    assert printed == pytest.approx(theirs, rel=0.08)
    assert without[2] == pytest.approx(theirs[2], rel=0.015)
    assert np.all(suppressed < 0.86 * np.array(theirs))


@pytest.mark.validation
def test_table_c3(beside, path_without_aids_testing):
    def columns(study):
        more = [(own["aware:comparator"], own["harm"]) for own in figures(study)]
        return np.c_[ranges(study), 100 * np.array(more)]

    theirs = np.c_[TABLE_C3, [AWARE_C3] * len(DELAYS), HARM_C3]
    ours, without = columns("us-msm-path"), columns(path_without_aids_testing)
    labels = [*map(str, DELAYS), *(f"{delay}, with `aids_testing = 1`" for delay in DELAYS)]
    rows = paired(labels, [*theirs, *theirs], [*ours, *without])
    beside("The MSM model", f"Table C3{PAIRS}", f"{RANGES}|without self-tests|Area of harm", *rows, note=EXPLAINED)
    assert without == pytest.approx(theirs, abs=1.5)
    assert without[:, -2:] == pytest.approx(theirs[:, -2:], abs=0.4)
    assert np.all(np.abs(without - theirs) < np.abs(ours - theirs))


def test_the_central_run_passes_through_the_latest_surveillance_figures(study):
    centres = {name: choice.centre for name, choice in study.parameters.items()}
    predict = study.model.predictor([Query("plhiv", 2019, 2020), Query("aware", 2019, 2020)])
    assert np.asarray(jax.jit(predict)(centres)) == pytest.approx([689_900, 0.848])


def test_the_nonlinear_model_keeps_within_its_bound_and_tends_to_the_linear_one(study, values, tmp_path):
    folder = calib.init("us-msm", tmp_path / "study")
    text = (folder / "study.toml").read_text().replace("[settings]", "[settings]\nnonlinear = true")
    (folder / "study.toml").write_text(text)
    nonlinear, infections = calib.load_study(folder), Query("infections", 2017, 2030)
    predict = jax.jit(
        nonlinear.model.predictor(
            [infections, Query("susceptible_share", 2029, 2030), Query("drift_bound", 2017, 2030)]
        )
    )
    own = {name: choice.centre for name, choice in nonlinear.parameters.items()} | SELF_TESTING
    for prevalence in (0.4, 0.15, 1e-7):
        found, susceptible, bound = predict(own | {"initial_prevalence": prevalence})
        assert 0 < abs(susceptible - (1 - prevalence)) < bound
    assert float(found) == pytest.approx(float(jax.jit(study.model.predictor([infections]))(values)[0]), rel=1e-6)
