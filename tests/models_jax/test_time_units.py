"""Builders in months, weeks, days and dates, and Markov rows, against closed forms."""

import datetime as dt

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calib.study.soundness import first_fault
from models_jax import Compartments, Function, Markov, ModelError, hcv, msm
from models_jax.builders.built import blueprint_of
from models_jax.clock import Clock
from models_jax.declaration import Context, Query


def built(builder):
    return blueprint_of(builder).build(Context())


def predicted(model, *queries, **values):
    for query in queries:
        model.check(query)
    return np.asarray(jax.jit(model.predictor(queries))(values))


def decay(rate=0.3, **when):
    model = Compartments(["ill", "well"], **({"end": 14, "time_unit": "day"} | when))
    model.initial(ill=100)
    model.flow("recovery", "ill", "well", rate)
    return model


@pytest.mark.parametrize("start", [0, 5])
def test_a_day_is_its_first_instant_for_a_stock_and_the_whole_of_it_for_a_flow(start):
    model = decay(start=start, end=start + 14)
    model.stock("in_bed", "ill")
    model.stock("at_night", "ill", when=1)
    model.total("recoveries", "recovery")
    model.total("rate", "recovery", per="ill")
    ill = lambda days: 100 * np.exp(-0.3 * days)  # noqa: E731
    cases = {
        ("in_bed", 0, 1): 100,
        ("in_bed", 3, 4): ill(3),
        ("in_bed", 3.5, 3.5): ill(3.5),
        ("in_bed", 3, 6): (ill(3) + ill(4) + ill(5)) / 3,
        ("at_night", 14, 15): ill(15),
        ("recoveries", 0, 1): 100 - ill(1),
        ("recoveries", 7, 14): ill(7) - ill(14),
        ("recoveries", 14, 15): ill(14) - ill(15),
        ("rate", 2, 9): 0.3,
    }
    queries = [Query(name, start + first, start + last) for name, first, last in cases]
    assert predicted(built(model), *queries) == pytest.approx(list(cases.values()), rel=1e-7)
    with pytest.raises(
        ModelError, match=f"The time {start + 15} is outside the model. Expected {start} to {start + 14}"
    ):
        built(model).check(Query("in_bed", start + 15, start + 16))


def test_strata_are_observed_in_days():
    model = Compartments(["ill"], end=5, time_unit="day", strata={"sex": ["female", "male"]})
    model.initial(ill=lambda v: np.array([10.0, 30.0]))
    model.flow("recovery", "ill", None, lambda v: np.array([0.1, 0.2]))
    model.stock("in_bed", "ill")
    found = predicted(built(model), Query("in_bed", 2, 3, "male"), Query("in_bed", 2, 3))
    assert found == pytest.approx([30 * np.exp(-0.4), 30 * np.exp(-0.4) + 10 * np.exp(-0.2)])


def test_dates_follow_the_calendar():
    months = Clock("month", dt.date(2019, 11, 1))
    assert [months.label(time) for time in (0, 2, 3.5, -1)] == [
        "2019-11-01",
        "2020-01-01",
        "2020-02-15 12:00:00",
        "2019-10-01",
    ]
    assert decay(start="2020-02-27", end=dt.date(2020, 3, 5)).time_of("2020-03-01") == 3  # a leap year
    weekly = decay(start="2020-03-02", end="2020-03-29", time_unit="week")
    weekly.stock("in_bed", "ill")
    assert [one.start for one in built(weekly).estimates()] == [0, 1, 2, 3]


@given(st.sampled_from(["day", "week", "month"]), st.dates(dt.date(1950, 1, 1), dt.date(2100, 1, 1)))
def test_a_date_is_its_own_label(unit, date):
    clock = Clock(unit, dt.date(2020, 3, 1))
    assert clock.label(clock.time_of(date)) == date.isoformat()


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: decay(start=0, time_unit="year"), "found 0 to 14.*time_unit"),
        (lambda: decay(start="2020-03-01", end="2020-04-01", time_unit="year"), "time_unit"),
        (lambda: decay(time_unit="days"), "Did you mean 'day'"),
        (lambda: decay(start="03/04/2020"), "in that order"),
        (lambda: decay(end="2020-03-04"), "has no dates"),
        (lambda: decay(start="2020-03-04", end="2020-03-01"), "in order"),
        (lambda: decay(start="2020-03-04", time_unit="month"), "first of a month"),
        (lambda: decay(end=1.5), "whole days"),
        (lambda: decay(start_year=2020), "for a model in years"),
        (lambda: decay(steps_per_year=365), "steps_per_unit, the steps in a day"),
        (lambda: decay().table("people", ["year"], ["count"]), "no year. Use the key 'time'"),
        (lambda: decay().units(bed_days="days"), "no quantity 'bed_days'"),
        (lambda: Markov(["a"], years=5, time_unit="month"), "each cycle is one month"),
        (lambda: Markov(["a"], end=5, time_unit="month").reward("cost", per="hour", a=1), "no unit of time 'hour'"),
        (lambda: Markov(["a", "b"], end=5, time_unit="week").transitions("a", {"b": 1}, b=1), "both as a row"),
        (lambda: Markov(["a", "b"], end=5, time_unit="week").transitions("a", "chances"), "no parameter 'chances'"),
        (lambda: Function(lambda: {}, end=3, time_unit="day").time_of("2020-03-04"), "has no dates"),
    ],
)
def test_bad_times_and_rows_are_refused(make, words):
    with pytest.raises(ModelError, match=words):
        make()


def test_a_fault_is_dated_on_the_models_clock():
    for start, words in ((0, "On day 4: The rate"), ("2020-03-01", "On 2020-03-05: The rate")):
        model = decay(lambda v: 4.5 - v.time, start=start)
        model.stock("in_bed", "ill")
        assert first_fault(built(model), {}, {})[0].startswith(words)


def test_a_cohort_in_months_ages_in_years_and_takes_rewards_by_any_unit():
    model = Markov(["well"], end=24, time_unit="month", age=60, correction="start")
    model.stock("age_now", "age", kind="count")
    for per in ("year", "month", "cycle", "day"):
        model.reward(f"by_{per}", per=per, well=1)
    assert predicted(built(model), Query("age_now", 18, 19)) == pytest.approx([61.5])
    totals = {name: float(one.sum()) for name, one in built(model).projector(0, 24)({}, {}).items()}
    assert totals == pytest.approx({"well_years": 2, "by_year": 2, "by_month": 24, "by_cycle": 24, "by_day": 730.5})


def test_rows_and_a_relative_risk_give_the_power_of_their_matrix():
    model = Markov(["well", "ill", "dead"], end=10, time_unit="week")
    model.transitions("well", {"well": 0.8, "ill": 0.15, "dead": 0.05})
    model.parameter("onward", labels=["dead", "ill"])
    model.transitions("ill", "onward")
    model.parameter("ratio")
    model.relative_risk("ratio", leaving="well", entering="ill")
    assert [one.sums_to_one for one in built(model).parameters] == [True, True, False]
    shown, values = (
        built(model).observable(),
        {"from_well": np.array([0.8, 0.15, 0.05]), "onward": np.array([0.3, 0.7])},
    )
    found = predicted(shown, *(Query(name, 6, 7) for name in shown.indicators), **values, ratio=0.4)
    assert found == pytest.approx(np.linalg.matrix_power([[0.89, 0.06, 0.05], [0, 0.7, 0.3], [0, 0, 1]], 6)[0])
    assert "outside 0 to 1" in first_fault(shown, values | {"ratio": 7.0}, {})[0]
    model.relative_risk(0.5, leaving="dead")
    with pytest.raises(ModelError, match="moves from dead to any state"):
        built(model)


def test_showing_the_states_changes_neither_the_model_nor_its_builder():
    builder = decay("rate")
    builder.parameter("rate")
    model = built(builder)
    assert predicted(model.observable(), Query("well", 2, 3), rate=0.3) == pytest.approx([100 - 100 * np.exp(-0.6)])
    assert not model.indicators and not built(builder).indicators


def test_a_study_keeps_the_model_as_it_was_handed_over():
    builder = decay()
    builder.stock("in_bed", "ill")
    first = built(builder)
    builder.flow("death", "ill", None, 0.2)
    found = [predicted(model, Query("in_bed", 2, 3))[0] for model in (first, built(builder))]
    assert found == pytest.approx(100 * np.exp([-0.6, -1.0]))


def test_every_quantity_has_a_unit():
    model = decay()
    model.total("bed_days", "ill")
    model.total("recoveries", "recovery")
    expected = {
        "ill_years": "person-years",
        "well_years": "person-years",
        "bed_days": "person-days",
        "recoveries": "people",
    }
    assert built(model).units == expected
    for bundled in (msm.build(2010, 2020, nonlinear=True), hcv.build(2020)):
        assert bundled._units.keys() == bundled._quantities.keys()
        assert "number" not in bundled._units.values()
