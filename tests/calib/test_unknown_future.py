"""Fitted walks go on after the last observation, with one path for each draw."""

import numpy as np
import pytest
import xarray

import calib
from calib.inference.density import Density
from calib.inference.predictive import Predictor
from calib.psa.drawing import draw_inputs

STUDY = """format = 1
name = "Made up"
model = "hiv"
inputs.population = "population.csv"
data.observations = "observations.csv"
"""
ANALYSIS = """
[analyses.testing]
start = 2020
years = 10
thresholds = [500]
costs.art = "art_years"
strategies = { same = {}, more = { testing_by_sex = 2 } }
"""


@pytest.fixture
def study(tmp_path):
    folder = calib.init("south-africa", tmp_path / "study")
    (folder / "observations.csv").write_text("indicator,year,age,value,n\nprevalence,2015,15-49,0.18,1000\n")

    def load(text=""):
        (folder / "study.toml").write_text(STUDY + text)
        return calib.load_study(folder)

    return load


def test_one_posterior_draw_has_one_past_and_many_futures(study):
    loaded = study("settings.end_year = 2035\n")
    density = Density(loaded)
    assert not [one.name for one in density.free if one.declared.role == "future"]
    found = Predictor(loaded, density, 1)(np.zeros((1, 200, density.size)))
    columns = {
        (query.indicator, query.start): index
        for index, query in enumerate(found.estimate_queries)
        if (query.sex, query.age_to) == ("both", np.inf)
    }
    for indicator in ("incidence", "art_coverage", "suppressed"):
        past, soon, late = (np.log(found.estimates[:, columns[indicator, year]]).std() for year in (2014, 2026, 2035))
        assert past < 1e-12 < 1e-3 < soon < late, indicator


def test_strategies_share_each_draws_path(study):
    loaded = study(ANALYSIS)
    posterior = {
        one.name: (("chain", "draw", f"{one.name}_label")[: 2 + one.centre.ndim], one.centre[None, None])
        for one in Density(loaded).free
    }
    inputs = draw_inputs(loaded.analyses["testing"], xarray.Dataset(posterior), 4000, 1)
    paths = inputs.baseline["transmission_trend_future"]
    assert paths.std(0) == pytest.approx(0.15 * np.sqrt(np.arange(1, 11)), rel=0.05)
    assert list(inputs.changed) == ["testing_by_sex"]


def test_a_fixed_walk_stays_still(study):
    future = study("parameters.transmission_trend = 0\n").parameters["transmission_trend_future"]
    assert future.prior is None
    assert not future.centre.any()


def test_a_walk_with_longer_steps_keeps_them(study):
    loaded = study('parameters.transmission_trend = { family = "random_walk", initial_sd = 0.1, sd = 0.45 }\n')
    paths = loaded.parameters["transmission_trend_future"].prior.sample(np.random.default_rng(1), 4000)
    assert np.diff(paths).std() == pytest.approx(0.45, rel=0.03)


def test_the_switch_leaves_no_future_to_draw(study):
    assert not [name for name in study("settings.future_walks = false\n").parameters if name.endswith("_future")]
