"""Simulation-based calibration: on data drawn from the model itself, the truth is like any other posterior draw."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import calib
from calib.compiling import single_threaded_libraries
from calib.inference.checkpoints import Checkpoints
from calib.inference.density import Density
from calib.inference.methods import draw_sample
from calib.inference.predictive import Predictor
from calib.progress import Progress
from calib.study.likelihood import build_likelihood

pytestmark = pytest.mark.validation

KEPT, THIN, BINS = 39, 6, 10
LEVEL = 0.01  # for all of a model's parameters together
HIV_FREE = (
    "transmission_rate",
    "female_susceptibility",
    "condom_use",
    "seed_prevalence",
    "high_risk_activity",
    "partner_age_gap",
)


def fits(study, count, inflation=1):
    """True positions, and the default sampler's draws from the data that each gave. `inflation` overstates sample sizes."""
    density = Density(study)
    truths = density.positions_of(density.sample_prior(np.random.default_rng(7), count), count)
    data = Predictor(study, density, 7, estimates=False)(truths[None]).replicated[0]
    spec = study.spec.sampler.model_copy(
        update={"chains": 1, "starts": 2, "draws": KEPT * THIN, "max_draws": KEPT * THIN}
    )
    found = []
    for seed, values in enumerate(data):
        rows = [
            replace(row, value=value, events=None, n=row.n and row.n * inflation)
            for row, value in zip(study.likelihood.observations, values, strict=True)
        ]
        likelihood = build_likelihood(rows, study.model.indicators, study.spec.likelihoods, study.where)
        density = Density(replace(study, likelihood=likelihood))
        density.identity = None  # these data are in no file
        with single_threaded_libraries():
            found.append(draw_sample(density, spec, False, Checkpoints(seed), Progress(quiet=True)).positions[0])
    return truths, np.array(found)


def uniformity(truths, draws):
    """The smallest p-value among the parameters, times their number."""
    ranks = (draws[:, ::THIN] < truths[:, None]).sum(1) * BINS // (KEPT + 1)
    chances = [stats.chisquare(np.bincount(own, minlength=BINS)).pvalue for own in ranks.T]
    print(f"\n{len(truths)} data sets, p-values {np.round(chances, 3)}")
    return min(chances) * len(chances)


@pytest.mark.parametrize("name", ["us-msm", "sick-sicker"])
def test_ranks_are_uniform(name):
    assert uniformity(*fits(calib.load_study(name), 200)) > LEVEL


def test_a_wrong_likelihood_is_caught():
    assert uniformity(*fits(calib.load_study("sick-sicker"), 50, inflation=9)) < LEVEL


def test_intervals_of_a_reduced_hiv_model_cover_the_truth(tmp_path):
    folder = calib.init("south-africa", tmp_path / "study")
    cells = [(year, sex, age) for year in (1998, 2003, 2008) for sex in ("female", "male") for age in (15, 25, 35)]
    rows = [f"prevalence,{year},{sex},{age}-{age + 9},0.1,1000" for year, sex, age in cells]
    (folder / "observations.csv").write_text("\n".join(["indicator,year,sex,age,value,n", *rows]))
    text = (
        'format = 1\nname = "Reduced"\nmodel = "hiv"\nsettings.start_year = 1995\ninputs.population = "population.csv"\n'
        'data.observations = "observations.csv"\nlikelihoods.prevalence.family = "binomial"\n[parameters]\n'
    )
    (folder / "study.toml").write_text(text)
    free = [one for one in Density(calib.load_study(folder)).free if one.name not in HIV_FREE]
    (folder / "study.toml").write_text(text + "\n".join(f"{one.name} = {one.centre.tolist()}" for one in free))

    truths, draws = fits(calib.load_study(folder), 20)
    for level in (0.5, 0.9):
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1)
        covered = (lower < truths) & (truths < upper)
        print(f"\n{level:.0%} intervals hold {covered.mean():.1%} of {covered.size} true values")
        assert stats.binomtest(int(covered.sum()), covered.size, level).pvalue > LEVEL
