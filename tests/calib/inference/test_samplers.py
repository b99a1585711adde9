"""Each sampler against answers that are known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.inference import sampling
from calib.inference.pcn import PcnKernel

SAMPLERS = ("pymc", "emcee", "imis")
TWO_MODES = """
from models_jax import Markov

def build():
    model = Markov(["well", "spread", "dead"], start_year=2000, years=60)
    model.parameter("spreading", {"family": "uniform", "lower": 0.04, "upper": 0.16})
    model.parameter("dying", {"family": "uniform", "lower": 0.04, "upper": 0.16})
    model.transitions("well", spread="spreading")
    model.transitions("spread", dead="dying")
    model.stock("survival", lambda v: 1 - v.dead, family="normal")
    return model
"""


@pytest.fixture(scope="module")
def two_modes(reference, tmp_path_factory):
    folder = tmp_path_factory.mktemp("two-modes")
    targets = pd.read_csv(reference / "economics" / "darth_crs_targets.csv")
    rows = targets[["value", "se"]].assign(indicator="survival", year=2000 + targets["Time"])
    rows.to_csv(folder / "observations.csv", index=False)
    (folder / "model.py").write_text(TWO_MODES)
    (folder / "study.toml").write_text(
        'format = 1\nname = "crs"\nmodel = "model.py:build"\ndata.observations = "observations.csv"'
    )
    return folder, json.loads((reference / "economics" / "darth_crs_calibration.json").read_text())["quadrature"]


@pytest.mark.parametrize("sampler", ["emcee", "imis"])
def test_a_conjugate_posterior(line, tmp_path, sampler):
    run = calib.run(line.write(), tmp_path / "run", sampler=sampler, quiet=True)
    draws = np.column_stack([run.posterior["posterior"][name].to_numpy().ravel() for name in ("intercept", "slope")])
    assert run.converged
    assert np.all(np.abs(draws.mean(0) - line.mean) < 0.2 * np.sqrt(np.diag(line.covariance)))
    assert np.cov(draws.T) == pytest.approx(line.covariance, rel=0.2)
    assert "Fails" not in (run.folder / "report.html").read_text(encoding="utf-8")
    if sampler == "imis":
        spread = line.design @ np.diag([100, 9]) @ line.design.T + np.diag(line.se**2)
        evidence = stats.multivariate_normal.logpdf(line.observed, np.full(4, 90), spread)
        assert run.manifest["diagnostics"]["log_evidence"] == pytest.approx(evidence, abs=0.05)


@pytest.mark.parametrize("sampler", ["emcee", "imis"])
@pytest.mark.validation
def test_the_darthpack_quadrature(darthpack, beside, tmp_path, sampler):
    run = calib.fit(darthpack.study, tmp_path / "run", sampler=sampler, quiet=True)
    darthpack.check(run, beside)
    if sampler == "imis":
        assert run.manifest["diagnostics"]["log_evidence"] == pytest.approx(darthpack.log_evidence, abs=0.1)


@pytest.mark.validation
def test_the_samplers_agree_on_us_msm(tmp_path):
    runs = [calib.fit("us-msm", tmp_path / sampler, sampler=sampler, quiet=True) for sampler in SAMPLERS]
    assert all(run.converged for run in runs)
    first, *others = (run.posterior["posterior"] for run in runs)
    error = 4 * np.sqrt(2 / 400)
    for other in others:
        for name, draws in first.items():
            assert float(other[name].mean()) == pytest.approx(float(draws.mean()), abs=error * float(draws.std()))
            assert float(other[name].std()) == pytest.approx(float(draws.std()), rel=error)


@pytest.mark.parametrize(
    "sampler", ["imis", *(pytest.param(one, marks=pytest.mark.validation) for one in ("pymc", "emcee"))]
)
def test_no_sampler_calls_one_of_two_modes_converged(two_modes, beside, tmp_path, sampler):
    study, expected = two_modes
    run = calib.fit(study, tmp_path / "run", sampler=sampler, max_draws=None if sampler == "imis" else 3000, quiet=True)
    posterior = run.posterior["posterior"]
    assert any("2 modes" in finding["text"] for finding in run.checks["findings"])
    share, evidence = (
        float((posterior["spreading"] > posterior["dying"]).mean()),
        run.manifest["diagnostics"].get("log_evidence"),
    )
    cells = (sampler, "yes" if run.converged else "no", f"{share:.0%}", f"{evidence:.2f}" if evidence else "")
    title = f"Two equal modes, where quadrature gives a log evidence of {expected['log_marginal_likelihood']:.2f}"
    beside("Samplers", title, "Sampler|Called converged|Draws in one mode|Log evidence", cells)
    if sampler == "imis":
        assert run.converged
        assert run.manifest["diagnostics"]["log_evidence"] == pytest.approx(
            expected["log_marginal_likelihood"], abs=0.2
        )
    if run.converged:
        assert share == pytest.approx(0.5, abs=0.08)
        assert float(posterior["dying"].std()) == pytest.approx(expected["posterior"]["p_DieMets"]["sd"], rel=0.05)


def test_ensembles_that_cannot_cross_between_modes_disagree(two_modes, tmp_path, monkeypatch):
    monkeypatch.setattr("calib.inference.ensembles.FAVOURED", 1.0)
    run = calib.fit(two_modes[0], tmp_path / "run", sampler="emcee", max_draws=1000, quiet=True)
    assert "disagree" in " ".join(run.manifest["warnings"])


@pytest.mark.validation
def test_a_short_chain_is_told_how_to_go_on_and_goes_on(line, command, tmp_path):
    study, folder = line.write(), tmp_path / "run"
    short = command("fit", study, "--out", folder, "--sampler", "emcee", "--max-draws", 250)
    assert short.code == 3
    assert "more steps" in short.err
    advised = short.err.partition("To continue from here: calib ")[2].splitlines()[0].split()
    longer = command(*advised)
    assert longer.code == 0
    assert "Resuming" in longer.err
    assert not (folder / "checkpoint").exists()
    straight = calib.fit(study, tmp_path / "straight", sampler="emcee", quiet=True)
    assert calib.load_run(folder).posterior["posterior"].equals(straight.posterior["posterior"])


@pytest.mark.validation
def test_draws_before_a_smaller_step_become_warm_up_if_the_rest_converge_alone(line, tmp_path, monkeypatch):
    piece = sampling._Runner._piece

    def diverging_at_first(runner, name, *rest):
        found = piece(runner, name, *rest)
        found["diverging"][:] = name.endswith("-50-25")  # more than the whole budget could dilute
        return found

    monkeypatch.setattr(sampling._Runner, "_piece", diverging_at_first)
    monkeypatch.setattr(sampling, "HOPELESS", 1)
    run = calib.fit(line.write(), tmp_path / "run", quiet=True)
    statistics = run.posterior["sample_stats"]
    assert run.converged
    assert run.manifest["diagnostics"]["draws"] == statistics["diverging"].size
    assert not statistics["diverging"].any()
    assert np.ptp(statistics["step_size"].to_numpy()) == 0


def test_imis_that_runs_out_of_simulations_has_not_converged(line, tmp_path):
    study = line.write(extra="[sampler]\ndraws = 5000")
    run = calib.fit(study, tmp_path / "run", sampler="imis", max_draws=4000, quiet=True)
    assert "stopping rule" in run.manifest["warnings"][0]


@pytest.mark.validation
def test_chains_that_settle_far_from_the_map_take_it_with_them(line, tmp_path, monkeypatch, capsys):
    approximate = sampling.approximate

    def narrow_and_aside(job):
        found = approximate(job)
        centre, axes = found.transport.centre, found.transport.axes
        return replace(found, transport=replace(found.transport, centre=centre + 3 * axes[:, 0], axes=axes * [0.02, 1]))

    monkeypatch.setattr(sampling, "approximate", narrow_and_aside)
    monkeypatch.setattr(PcnKernel, "take", lambda self, start, *_: (start, 0.0))  # they would make up for the map
    run = calib.fit(line.write(), tmp_path / "run")
    draws = np.column_stack([run.posterior["posterior"][name].to_numpy().ravel() for name in ("intercept", "slope")])
    assert "far from the mode" in capsys.readouterr().err
    assert run.converged
    assert np.all(np.abs(draws.mean(0) - line.mean) < 0.2 * np.sqrt(np.diag(line.covariance)))
    assert np.cov(draws.T) == pytest.approx(line.covariance, rel=0.2)


def test_chains_on_both_sides_of_the_map_leave_it_where_it_is():
    far = np.full((4, 10, 1), 30.0)
    assert sampling._is_astray({"whitened": -far})
    assert not sampling._is_astray({"whitened": far * np.array([1, 1, 1, -1])[:, None, None]})
