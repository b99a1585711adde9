"""The ends of intervals are judged, a pass is confirmed, and a posterior that defeats the sampler is flagged."""

import numpy as np
import pytest
from known_targets import TARGETS
from scipy import stats

import calib
from calib.inference.confirmation import Confirmation
from calib.inference.convergence import diagnose, funnel_advice
from calib.inference.intervals import Intervals

ENDS = np.array([0.025, 0.975])
SCHOOLS = """
from models_jax import Function

def build():
    model = Function(lambda mu, theta: {"score": 100 + theta, "gap": 100 + theta - mu}, start_year=2001, end_year=2008)
    model.parameter("mu", {"family": "normal", "mean": 0, "sd": 5})
    model.parameter("theta", {"family": "normal", "mean": 0, "sd": 100}, labels=list("ABCDEFGH"))
    model.output("score", family="normal")
    model.output("gap", family="normal")
    return model
"""
SCHOOLS_STUDY = """
format = 1
name = "Eight schools"
model = "model.py:build"
data.observations = ["observations.csv"]
likelihoods.gap.extra_sd = { family = "halfnormal", sd = 5 }
"""


def exactly(distribution, ess):
    """The intervals of evenly spread quantiles, taken to be worth `ess` draws."""
    return Intervals.of(distribution.ppf(np.linspace(0, 1, 100_001)[1:-1, None]), np.full((2, 1), ess), ["x"])


@pytest.mark.parametrize("distribution", [stats.norm(), stats.cauchy(), stats.lognorm(1)])
def test_the_error_of_an_end_is_the_closed_forms(distribution):
    lower, upper = distribution.ppf(ENDS)
    farthest = distribution.ppf(0.975 + 3.5 * np.sqrt(0.025 * 0.975 / 2000))
    assert exactly(distribution, 2000).errors.max() == pytest.approx((farthest - upper) / (upper - lower), rel=0.01)


def test_heavy_tails_fail_where_the_chains_pass():
    found = diagnose(np.random.default_rng(0).standard_cauchy((4, 250, 1)), ["x"])
    assert not found.chain_failures
    assert "95% interval of x may be off" in found.failures[0]
    assert found.shortfall > 2


def test_an_end_needs_its_own_effective_sample():
    assert not exactly(stats.uniform(), 150).failures
    assert "effective sample of 149" in exactly(stats.uniform(), 149).failures[0]


def test_stopping_at_a_confirmed_pass_gives_cauchys_interval():
    truth, misses = stats.cauchy.ppf(ENDS), []
    for seed in range(200):
        draws, confirmation, count = np.random.default_rng(seed).standard_cauchy((30_000, 1)), Confirmation(), 1000
        while not confirmation.is_confirmed:
            assert count < len(draws)
            found, count = Intervals.of(draws[:count], np.full((2, 1), count), ["x"]), round(1.2 * count)
            confirmation.observe(found, True)
        misses.append(np.abs(found.ends[:, 0] - truth).max() / np.ptp(truth))
    assert max(misses) < 0.2


def test_a_pass_counts_only_when_it_holds_again():
    confirmation, first, wider = Confirmation(), exactly(stats.norm(), 1000), exactly(stats.norm(0, 1.4), 1000)
    confirmation.observe(first, False)
    confirmation.observe(first, True)
    assert "before fresh draws" in confirmation.failures[0]
    confirmation.observe(wider, True)
    assert "interval of x by 14.3%" in confirmation.failures[0]  # 0.4 / 2.8
    confirmation.observe(wider, False)
    assert confirmation.failures
    confirmation.observe(wider, True)
    assert not confirmation.failures


def test_a_fit_draws_on_after_its_first_pass(line_run):
    found = line_run.manifest["diagnostics"]
    assert found["confirmed"]
    assert found["draws"] > 4 * 250
    assert 0 < found["max_end_shift"] <= 0.1


def test_with_no_budget_for_fresh_draws_the_latest_confirm_the_rest(line, tmp_path):
    run = calib.fit(line.write(extra="[sampler]\ndraws = 400"), tmp_path / "run", max_draws=400, quiet=True)
    assert run.converged
    assert run.manifest["diagnostics"]["draws"] == 4 * 400


def test_cauchy_tails_are_not_converged_after_a_short_run_of_nuts(tmp_path):
    run = calib.fit(TARGETS["Cauchy tails"].write(tmp_path / "study"), tmp_path / "run", max_draws=375, quiet=True)
    assert not run.converged
    assert "95% interval of x" in " ".join(run.manifest["warnings"])


def test_imis_resamples_more_for_cauchy_tails(tmp_path):
    known = TARGETS["Cauchy tails"]
    run = calib.fit(known.write(tmp_path / "study"), tmp_path / "run", sampler="imis", quiet=True)
    assert run.converged
    assert run.manifest["diagnostics"]["draws"] >= 4000
    assert known.worst_miss(run.posterior["posterior"]) < 0.2


@pytest.mark.validation
def test_imis_goes_on_while_it_has_budget(tmp_path):
    assert calib.fit("us-msm", tmp_path / "run", sampler="imis", seed=2026, quiet=True).converged


def test_imis_continues_to_the_same_draws(line, tmp_path):
    study = line.write()
    straight = calib.fit(study, tmp_path / "straight", sampler="imis", quiet=True)
    budget = straight.manifest["diagnostics"]["simulations"] - 1
    short = calib.fit(study, tmp_path / "run", sampler="imis", max_draws=budget, quiet=True)
    assert "before fresh draws" in short.manifest["warnings"][0]
    longer = calib.fit(study, tmp_path / "run", sampler="imis", force=True, quiet=True)
    assert longer.posterior["posterior"].equals(straight.posterior["posterior"])


@pytest.fixture
def hierarchy(tmp_path):
    """Rubin's eight schools, centred. Each year is a school, and 100 keeps the observations positive."""
    study = tmp_path / "study"
    study.mkdir()
    scores = zip((28, 8, -3, 7, -1, 1, 18, 12), (15, 10, 16, 11, 9, 11, 10, 18), strict=True)
    rows = [f"score,{year},{100 + score},{se}\ngap,{year},100,0.001" for year, (score, se) in enumerate(scores, 2001)]
    (study / "observations.csv").write_text("\n".join(["indicator,year,value,se", *rows]))
    (study / "model.py").write_text(SCHOOLS)
    (study / "study.toml").write_text(SCHOOLS_STUDY)
    return study


@pytest.mark.validation
def test_imis_in_the_neck_of_a_funnel_is_not_converged(hierarchy, tmp_path):
    run = calib.fit(hierarchy, tmp_path / "run", sampler="imis", max_draws=120_000, quiet=True)
    assert "missed part of the posterior" in " ".join(run.manifest["warnings"])


@pytest.mark.validation
def test_nuts_gives_a_funnel_up_early_with_advice(hierarchy, command, tmp_path):
    result = command("fit", hierarchy, "--out", tmp_path / "run")
    assert result.code == 3
    assert "stopped early" in result.err
    assert "funnel along extra_sd_gap" in result.err
    assert "non-centred" in result.err
    assert "To continue" not in result.err


def test_a_normal_posterior_is_not_called_a_funnel():
    draws = np.random.default_rng(0).normal(size=(4, 250, 3))
    assert not funnel_advice(draws, -(draws**2).sum(2) / 2, ["a", "b", "c"])
