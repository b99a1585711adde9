"""The whole fit, on a model whose posterior is known."""

import numpy as np
import pytest
from scipy import stats

import calib
from calib.inference.convergence import diagnose

FOUR_ERRORS = 4 / np.sqrt(400)  # of a mean, in posterior standard deviations, at the least effective sample allowed


def draws_of(run):
    posterior = run.posterior["posterior"]
    return np.column_stack([posterior[name].to_numpy().ravel() for name in ("intercept", "slope")])


def test_the_posterior_is_the_conjugate_one(line, line_run):
    draws = draws_of(line_run)
    assert line_run.converged
    assert np.all(np.abs(draws.mean(0) - line.mean) < FOUR_ERRORS * np.sqrt(np.diag(line.covariance)))
    assert np.cov(draws.T) == pytest.approx(line.covariance, rel=0.2)


def test_intervals_of_the_fit_are_the_conjugate_ones(line, line_run):
    fit, centre = line_run.fit, line.design @ line.mean
    spread = np.sqrt(np.diag(line.design @ line.covariance @ line.design.T))
    assert np.all(np.abs(fit["upper"] - centre - 1.96 * spread) < 0.5 * spread)
    predictive = np.hypot(spread, line.se)
    assert np.all(np.abs(fit["predictive_lower"] - centre + 1.96 * predictive) < 0.5 * predictive)
    assert line_run.estimates.set_index("year")["mean"][2008] == pytest.approx(centre[-1], abs=FOUR_ERRORS * spread[-1])


def test_the_stored_log_likelihood_is_each_rows_own(line, line_run):
    stored = line_run.posterior["log_likelihood"]["observed"].to_numpy().reshape(-1, 4)
    assert stored == pytest.approx(stats.norm.logpdf(line.observed, draws_of(line_run) @ line.design.T, line.se))


def test_the_same_seed_gives_the_same_draws_and_another_does_not(line, line_run, tmp_path):
    same = calib.psa(calib.fit(line.write(), tmp_path / "same", quiet=True), quiet=True)
    other = calib.fit(line.write(), tmp_path / "other", seed=2, quiet=True)
    assert np.array_equal(draws_of(same), draws_of(line_run))
    assert same.draws("choice").equals(line_run.draws("choice"))
    assert not np.isin(draws_of(other), draws_of(line_run)).any()


def test_a_held_out_row_is_predicted_and_moves_nothing(line, line_run, tmp_path):
    rows = [
        f"level,{2000 + year},{value},{se},"
        for (_, year), value, se in zip(line.design, line.observed, line.se, strict=True)
    ]
    data = "\n".join(["indicator,year,value,se,use", *rows, "level,2009,500,1,holdout"])
    run = calib.fit(line.write(data=data), tmp_path / "run", quiet=True)
    assert np.all(np.abs(draws_of(run).mean(0) - line.mean) < FOUR_ERRORS * np.sqrt(np.diag(line.covariance)))
    assert run.fit["mean"].iloc[-1] == pytest.approx(line.mean @ [1, 9], abs=0.5)
    assert run.posterior["log_likelihood"]["observed"].sizes["observation"] == 4


def test_a_quick_fit_is_near_and_never_called_converged(line, tmp_path):
    run = calib.fit(line.write(), tmp_path / "run", quick=True, quiet=True)
    assert np.all(np.abs(draws_of(run).mean(0) - line.mean) < FOUR_ERRORS * np.sqrt(np.diag(line.covariance)))
    assert not run.converged
    assert "quick approximation" in run.manifest["warnings"][0]


def test_copies_of_a_draw_share_their_prediction_and_not_their_noise(line, tmp_path):
    run = calib.fit(line.write(), tmp_path / "run", quick=True, quiet=True)
    draws, predictive = draws_of(run), run.posterior["posterior_predictive"]
    assert len(np.unique(draws, axis=0)) < len(draws) == np.unique(predictive["observed"][0, :, 0]).size
    assert predictive["expected"][0].to_numpy() == pytest.approx(draws @ line.design.T)


def test_threads_change_no_draw(line, line_run, tmp_path, monkeypatch):
    monkeypatch.setattr("calib.inference.target.WORTH_A_THREAD", 0)
    assert np.array_equal(draws_of(calib.fit(line.write(), tmp_path / "run", quiet=True)), draws_of(line_run))


def test_quick_weights_correct_a_skewed_posterior(line, tmp_path):
    study = line.write(
        extra='[parameters]\nintercept = 99\nslope = { family = "gamma", shape = 2, rate = 0.5 }',
        data="indicator,year,value,se\nlevel,2001,100,3\n",
    )
    grid = np.linspace(1e-6, 40, 40_000)
    weights = stats.gamma.pdf(grid, 2, scale=2) * stats.norm.pdf(100, 99 + grid, 3)
    run = calib.fit(study, tmp_path / "run", quick=True, quiet=True)
    assert float(run.posterior["posterior"]["slope"].mean()) == pytest.approx(
        np.average(grid, weights=weights), abs=0.2
    )


def test_without_observations_the_draws_are_the_priors(line, tmp_path):
    run = calib.run(line.write(('observations = ["observations.csv"]', "")), tmp_path / "run", quiet=True)
    assert run.manifest["sampler"] == "prior"
    assert stats.kstest(draws_of(run)[:, 0], stats.norm(90, 10).cdf).pvalue > 0.01
    assert len(run.draws("choice")) == 400


def test_one_of_two_modes_is_not_called_converged(line, tmp_path, monkeypatch):
    monkeypatch.setattr(line.model, "predictor", lambda _, queries: lambda v: np.ones(len(queries)) * v["slope"] ** 2)
    study = line.write(data="indicator,year,value,se\nlevel,2000,9,0.5\n", extra="[sampler]\nstarts = 8")
    run = calib.fit(study, tmp_path / "run", quiet=True)
    assert not run.converged
    assert "2 separate modes, and about 50%" in run.manifest["warnings"][-1]


@pytest.mark.parametrize(
    ("spoil", "divergences", "complaint"),
    [
        (lambda draws: draws[:3], 0, "3 chains"),
        (lambda draws: draws + np.arange(4)[:, None, None] * 0.3, 0, "disagree"),
        (lambda draws: np.repeat(draws[:, :50], 20, axis=1), 0, "effective sample"),
        (lambda draws: draws * [1, 0], 0, "effective sample|disagree"),
        (lambda draws: draws, 21, "diverged"),
    ],
)
def test_each_part_of_the_standard_can_fail(spoil, divergences, complaint):
    draws = np.random.default_rng(0).normal(size=(4, 1000, 2))
    assert not diagnose(draws, ["a", "b"], 20).failures
    failures = " ".join(diagnose(spoil(draws), ["a", "b"], divergences).failures)
    assert any(words in failures for words in complaint.split("|"))
