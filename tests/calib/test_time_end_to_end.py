"""Studies in months, weeks, days and dates, from their tables to their reports. All data here are made up."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import calib
from models_jax import Compartments, Markov

DECISION = {
    "effect": "-dalys",
    "effect_unit": "DALY averted",
    "discount_costs": 0.05,
    "thresholds": [1000],
    "draws": 20,
    "parameters": {"rent": 0},
    "costs": {"care": "200 * ill_years + 5 * recoveries", "clinic": "rent"},
    "strategies": {"usual": {}, "faster": {"recovery": "2 * recovery", "rent": 700}},
}


def recovering(per_year, prior=False, **when):
    model = Compartments(["ill", "well"], **when)
    rate = 0.6 / per_year
    model.parameter("recovery", {"family": "lognormal", "median": rate, "upper": 1.5 * rate} if prior else rate)
    model.initial(ill=1000)
    model.flow("cure", "ill", "well", "recovery")
    model.stock("in_bed", "ill", family="poisson")
    model.total("recoveries", "cure", family="poisson")
    model.outcome("dalys", "0.2 * ill_years")
    return model


def results(model, **analysis):
    table = calib.base_case(calib.make_study(model, analyses={"only": DECISION | analysis}))
    return table.set_index(["strategy", "outcome"])["value"]


def test_an_analysis_in_months_equals_the_same_in_years():
    in_years = results(recovering(1, start=2020, end=2021), start=2021, years=2, follow_up_years=2)
    model = recovering(12, start="2020-01-01", end="2021-12-01", time_unit="month", steps_per_unit=1)
    in_months = results(model, start=dt.date(2021, 1, 1), length=24, follow_up=24)
    assert in_months.to_dict() == pytest.approx(in_years.to_dict(), rel=1e-10)


def test_person_time_dalys_and_yearly_costs_in_days_match_their_closed_forms():
    found = results(recovering(365.25, end=10, time_unit="day", steps_per_unit=1), start=0, length=730)["faster"]
    first, both = (1000 / 1.2 * (1 - np.exp(-1.2 * days / 365.25)) for days in (365, 730))
    assert found["dalys_undiscounted"] == pytest.approx(0.2 * both)
    assert found["dalys"] == pytest.approx(0.2 * (first + (both - first) / 1.03))
    assert found["cost:clinic"] == pytest.approx(700 * 365 / 365.25 * (1 + 1 / 1.05))


def test_a_cohort_in_months_equals_one_with_twelve_cycles_a_year():
    def cohort(**when):
        model = Markov(["ill", "well"], age=40, correction="simpson", **when)
        model.parameter("recovery", 0.02)
        model.transitions("ill", well=lambda v: v.recovery * v.age / 40)
        model.reward("dalys", ill=0.2)
        model.one_off("recoveries", 1, entering="well")
        return model

    in_years = results(cohort(start_year=2020, years=3, cycles_per_year=12), start=2020, years=3)
    in_months = results(cohort(end=36, time_unit="month"), start=0, length=36)
    assert in_months.to_dict() == pytest.approx(in_years.to_dict(), rel=1e-10)


@pytest.mark.parametrize(
    ("when", "analysis", "words"),
    [
        ({"time_unit": "month"}, {"start": 0, "years": 5}, "in months, so expected 'length'.*length = 60"),
        ({"time_unit": "day"}, {"start": 0}, "Expected the key 'length'"),
        ({"time_unit": "day"}, {"start": 0, "length": 5, "follow_up_years": 1}, "follow_up = 365"),
        ({"time_unit": "day"}, {"start": "2020-03-01", "length": 5}, "has no dates"),
        (
            {"time_unit": "week", "start": "2020-03-02"},
            {"start": "2020-03-04", "length": 5},
            "2020-03-02 or 2020-03-09",
        ),
        ({"time_unit": "day", "start": "2020-03-02"}, {"start": "2020-03-01", "length": 5}, "start from 2020-03-02"),
        ({"time_unit": "day"}, {"start": 2020, "length": 5}, "a start by day 21, found day 2020"),
        ({"start": 2020, "end": 2030}, {"start": 2020, "length": 5}, "in years, so expected 'years'"),
    ],
)
def test_an_analysis_on_another_clock_is_refused(when, analysis, words):
    with pytest.raises(calib.InputError, match=words):
        results(recovering(12, **({"end": 20} | when)), **analysis)


def test_a_table_by_date_is_looked_up_by_model_time():
    model = Compartments(["ill"], start="2020-03-01", end="2020-03-10", time_unit="day")
    model.table("travel", ["time"], ["arrivals"])
    model.inflow("arrival", "ill", lambda v: v.travel("arrivals", time=v.time))
    travel = pd.DataFrame({"date": pd.to_datetime(["2020-03-01", "2020-03-11"]), "arrivals": [0, 20]})
    found = calib.simulate(calib.make_study(model, inputs={"travel": travel})).set_index("date")["value"]
    assert found["2020-03-07"] == pytest.approx(6**2)


def test_a_plain_function_takes_dates_from_toml(tmp_path):
    (tmp_path / "model.py").write_text("import numpy\ngrow = lambda size: {'cases': size * 2.0 ** numpy.arange(4)}")
    (tmp_path / "study.toml").write_text(
        'format = 1\nname = "Made up"\nmodel = "model.py:grow"\nparameters.size = 3\n'
        'settings = { start = 2020-03-02, end = 2020-03-23, time_unit = "week" }\n'
        '[analyses.only]\nstart = 2020-03-02\nlength = 3\neffect = "cases"\neffect_unit = "case"\nstrategies.usual = {}'
    )
    assert calib.simulate(tmp_path).set_index("date")["value"]["2020-03-16"] == 12
    run = calib.psa(calib.fit(tmp_path, tmp_path / "run", quiet=True), draws=2, quiet=True)
    assert run.horizons("only").set_index("weeks")["effect"].to_dict() == {1: 3, 2: 9, 3: 21}


@pytest.mark.parametrize(("column", "start"), [("time", 0), ("date", "2020-03-01")])
def test_a_study_in_days_goes_the_whole_way(column, start, tmp_path):
    def label(day):
        return str(dt.date(2020, 3, 1) + dt.timedelta(day)) if start else day

    ill = 1000 * np.exp(-0.1 * np.arange(15))
    rows = [("in_bed", label(day), round(ill[day])) for day in (1, 2, 4, 10)]
    rows += [("recoveries", f"{label(day)} to {label(day + 3)}", round(ill[day] - ill[day + 4])) for day in (0, 4, 8)]
    frame = pd.DataFrame(rows, columns=["indicator", column, "value"])
    survey = {"indicator": "in_bed", "time": label(14), "sd": 50, "sizes": [10]}
    study = calib.make_study(
        recovering(5, prior=True, start=start, end=label(20), time_unit="day"),
        observations=frame,
        official_estimates=frame[:4].assign(value=2000),
        analyses={"only": DECISION | {"start": label(5), "length": 10, "follow_up": 120, "surveys": {"count": survey}}},
    )
    run = calib.psa(calib.fit(study, tmp_path / "run", quick=True, quiet=True), quiet=True)

    assert list(run.fit[column][:4]) == [str(label(day)) for day in (1, 2, 4, 10)]
    assert list(run.fit["mean"]) == pytest.approx(list(frame["value"]), rel=0.02)
    estimates = run.estimates.set_index(["indicator", column])["mean"]
    assert estimates["in_bed", label(0)] == 1000 and estimates["in_bed", label(7)] == pytest.approx(ill[7], rel=0.02)
    assert list(run.horizons("only")["days"].unique()) == [*range(3, 130, 3), 130]
    assert set(run.budget("only")["year"]) == {"1", "total"}
    with xr.open_dataset(run.folder / "psa/only/quantities.nc") as stored:
        assert list(stored["time"]) == list(range(5, 135))

    page = calib.report(run).read_text()
    named = (lambda day: label(day)) if start else "day {}".format
    assert f"The strategies stop after {named(14)}, and their costs and effects are followed for 120 more days" in page
    assert f"The fitted data end with {named(11)}" in page and f"for {named(10)}, against 2,000" in page
    assert "Row by row" not in page
    exported = calib.export(run, tmp_path / "export") if start else None
    assert not exported or column in pd.read_csv(next(exported.glob("data/*estimates.csv")))


def test_a_monthly_cohort_with_a_dirichlet_row_has_the_expected_life_of_its_beta_margin():
    model = Markov(["alive", "dead"], end=12, time_unit="month", correction="end")
    model.transitions("alive", {"family": "dirichlet", "counts": {"alive": 45, "dead": 5}})
    model.reward("life_years", alive=1)
    analysis = {"start": 0, "length": 12, "effect": "life_years", "effect_unit": "life-year", "discount_effects": 0}
    study = calib.make_study(model, analyses={"only": analysis | {"draws": 1000, "strategies": {"usual": {}}}})
    lived = calib.psa(calib.fit(study, quiet=True), quiet=True).draws("only")["effect:usual"]
    moments = np.cumprod((45 + np.arange(12)) / (50 + np.arange(12)))
    assert lived.mean() == pytest.approx(moments.sum() / 12, abs=4 * lived.std() / np.sqrt(1000))
    assert lived.std() > 0.1
