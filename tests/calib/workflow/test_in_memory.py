"""Studies and runs with no folder. The model is a decay, whose values and totals have closed forms."""

import gc
import tempfile

import numpy as np
import pandas as pd
import pytest
import tomli_w
from matplotlib.figure import Figure
from scipy import stats

import calib
import models_jax

TIMES, IN_BED = np.array([1.5, 3.5, 6.5]), np.array([66, 33, 15])
DATA = pd.DataFrame({"indicator": "in_bed", "year": 2000 + TIMES, "value": IN_BED}, index=[10, 20, 30])
CARE = {
    "start": 2000,
    "years": 10,
    "draws": 50,
    "discount_costs": 0,
    "thresholds": np.array([100, 1000]),
    "effect": "-ill_years",
    "effect_unit": "year of illness averted",
    "outcomes": {"ill_years": "ill_years"},
    "costs": {"beds": "price * ill_years"},
    "parameters": {"price": {"family": "gamma", "mean": 500, "sd": 50}},
    "strategies": {"usual": {}, "drug": {"recovery": "2 * recovery"}},
}


def decay(pace=(1,), **span):
    model = models_jax.Compartments(["ill", "well"], **span or {"start": 2000, "end": 2009})
    model.parameter("recovery", {"family": "uniform", "lower": 0.1, "upper": 0.6})
    model.parameter("unused", 1.0)
    model.initial(ill=100)
    model.flow("recovering", "ill", "well", lambda v: v.recovery * pace[0])
    model.stock("in_bed", "ill", family="poisson")
    return model


def made(model=None, **changes):
    given = {"observations": DATA, "analyses": {"care": CARE}, "sampler": {"method": "imis"}}
    return calib.make_study(model or decay(), **given | changes)


@pytest.fixture(scope="module")
def fitted():
    pace = [1]
    return calib.psa(calib.fit(made(decay(pace)), quiet=True), quiet=True), pace


def test_a_simulation_is_the_closed_form():
    table = calib.simulate(calib.make_study(decay(end=9, time_unit="day")), {"recovery": np.float64(0.3)})
    assert list(table) == ["indicator", "time", "sex", "age", "group", "value"]
    assert table["value"].to_numpy() == pytest.approx(100 * np.exp(-0.3 * table["time"].to_numpy()), rel=1e-5)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({"recovry": 1}, "Did you mean 'recovery'"), ({"recovery": -1}, "own check"), ({"unused": 2}, "change nothing")],
)
def test_a_simulation_refuses_values_that_it_cannot_use(parameters, words):
    with pytest.raises(calib.InputError, match=words):
        calib.simulate(calib.make_study(decay()), parameters)


def test_a_fit_and_its_psa_need_no_folder(fitted):
    run, rates = fitted[0], np.linspace(0.1, 0.6, 2001)
    weights = stats.poisson.pmf(IN_BED, 100 * np.exp(-np.outer(rates, TIMES))).prod(1)
    assert run.converged
    assert float(run.posterior["posterior"]["recovery"].mean()) == pytest.approx(rates @ weights / weights.sum(), 0.01)
    draws = run.draws("care")
    ill_years = 100 * (1 - np.exp(-20 * draws["param:recovery"])) / (2 * draws["param:recovery"])
    assert draws["cost:drug"].to_numpy() == pytest.approx(draws["param:price"] * ill_years, rel=1e-4)
    assert "not saved" in repr(run)
    assert "run.save" in calib.summary(run)


def test_a_saved_run_is_whole_and_takes_its_study_again(fitted, tmp_path):
    run = fitted[0]
    opened = calib.load_run(run.save(tmp_path / "kept").folder)
    assert opened.draws("care").equals(run.draws("care"))
    assert opened.posterior.equals(run.posterior)
    with pytest.raises(calib.InputError, match="holds files"):
        run.save(opened.folder)
    with pytest.raises(calib.InputError, match="study=study"):
        calib.psa(opened)
    with pytest.raises(calib.InputError, match="changed since the fit"):
        calib.psa(opened, study=made(observations=DATA[:2]))
    with pytest.raises(calib.InputError, match="no longer predicts"):
        calib.psa(opened, study=made(decay([2])))
    calib.psa(opened, study=made(analyses={"again": CARE}), quiet=True)
    assert opened.draws("again").equals(run.draws("care"))
    assert "analyses.again" in (opened.folder / "study" / "study.toml").read_text()


def test_a_variable_that_changes_after_the_fit_is_noticed(fitted):
    run, pace = fitted
    pace[0] = 1.001
    with pytest.raises(calib.InputError, match="no longer predicts"):
        calib.psa(run)
    pace[0] = 1


def test_every_plot_is_a_figure_that_a_notebook_can_show(fitted):
    run = fitted[0]
    for figure in (run.plot_fit(), run.plot_estimates(), run.plot_parameters(), run.plot_plane()):
        assert isinstance(figure, Figure)
        assert figure._repr_png_().startswith(b"\x89PNG")
    (points,) = (line for line in run.plot_fit().axes[0].lines if line.get_marker() == "o")
    assert points.get_xydata().tolist() == np.column_stack([2000 + TIMES, IN_BED]).tolist()
    with pytest.raises(calib.InputError, match="Did you mean 'in_bed'"):
        run.plot_fit("inbed")


def test_a_report_can_be_copied_out_but_replaces_nothing_else(fitted, tmp_path):
    (notes := tmp_path / "notes.html").write_text("mine")
    with pytest.raises(calib.InputError, match="not a report"):
        calib.report(fitted[0], notes)
    assert "Untitled study" in calib.report(fitted[0], tmp_path / "page.html").read_text()
    assert notes.read_text() == "mine"


def test_nothing_is_left_behind(line, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    analysis = {"start": 2010, "years": 2, "draws": 5, "strategies": {"usual": {}, "new": {"reach": 0.5}}}
    run = calib.psa(calib.make_study("line", analyses={"one": analysis}), quiet=True)
    assert len(run.draws("one")) == 5
    del run
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_tables_in_python_are_read_as_their_files_are(tmp_path):
    folder = calib.init("south-africa", tmp_path / "files")
    rows = pd.DataFrame(
        {"indicator": "prevalence", "year": [2012.0, 2017.0], "value": [0.188, 0.206], "n": [900, None]}
    )
    population = pd.read_csv(folder / "population.csv")
    study = calib.make_study("hiv", inputs={"population": population}, observations=rows)
    assert [(row.year, row.value, row.n) for row in study.likelihood.observations] == [
        ("2012", 0.188, 900),
        ("2017", 0.206, None),
    ]
    expected = calib.load_study(folder).tables["population"]["population"]
    assert study.tables["population"]["population"].tolist() == expected.tolist()
    assert calib.load_study(study.save(tmp_path / "saved")).fit_hash == study.fit_hash


@pytest.mark.parametrize(
    ("changes", "where", "key"),
    [
        ({"sampler": {"chain": 4}}, "sampler['chain']", "sampler.chain"),
        ({"parameters": {"slop": 1}}, "parameters['slop']", "parameters.slop"),
        (
            {"parameters": {"reach": {"family": "normal", "mean": 0, "sd": 1}}},
            "parameters['reach']",
            "parameters.reach",
        ),
    ],
)
def test_python_and_files_share_their_messages(changes, where, key, line):
    with pytest.raises(calib.InputError) as in_python:
        calib.make_study("line", **changes)
    with pytest.raises(calib.InputError) as in_a_file:
        calib.load_study(line.write(extra=tomli_w.dumps(changes)))
    (ours,), (theirs,) = in_python.value.problems, in_a_file.value.problems
    assert (ours.where, ours.what, ours.advice) == (where, theirs.what, theirs.advice)
    assert "study.toml, line" in theirs.where and key in theirs.where


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"observations": DATA.assign(value=[66, -1, 15])}, "observations, row 20"),
        ({"observations": [DATA, DATA.drop(columns="year")]}, r"observations\[1\], header"),
        ({"observations": 3}, "observations: Expected a table"),
        ({"parameters": {"recovery": stats.norm(0, 1)}}, r"parameters\['recovery'\].*A prior is written"),
        ({"settings": {"size": 3}}, r"settings\['size'\]: The model has no setting"),
        ({"model": 3}, "model: Expected one of our names"),
    ],
)
def test_bad_input_names_its_argument(changes, words):
    with pytest.raises(calib.InputError, match=words):
        made(**changes)
