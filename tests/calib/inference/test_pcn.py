"""pCN steps must leave any posterior as it is, however badly their own normal distribution fits it."""

import numpy as np
import pytest
from scipy import stats

from calib.inference.pcn import PcnKernel


def skewed(point):
    """A gamma, and a normal whose mean is that gamma. It is no number outside its support, as a model may be."""
    return np.log(point[0]) - point[0] - (point[1] - point[0]) ** 2 / 2 if point[0] > 0 else np.nan


@pytest.mark.parametrize(("length", "long_tailed"), [(0.3, []), (2.0, []), (0.5, [0]), (2.0, [0, 1])])
def test_exact_draws_stay_exact(length, long_tailed):
    rng = np.random.default_rng(1)
    first = rng.gamma(2, size=3000)
    starts = np.column_stack([first, rng.normal(first)])
    pcn = PcnKernel(np.array([1.0, 3.0]), np.array([[2.0, 0.5], [0.5, 1.5]]), length, np.array(long_tailed, int))
    ends = np.array([pcn.take(start, skewed, rng)[0] for start in starts])
    assert (ends != starts).all(1).mean() > 0.9
    assert stats.kstest(ends[:, 0], stats.gamma(2).cdf).pvalue > 0.01
    assert stats.kstest(ends[:, 1] - ends[:, 0], "norm").pvalue > 0.01


def test_gradients_fix_a_normal_posterior_better_than_its_draws_could():
    rng, mean, covariance = np.random.default_rng(2), np.array([1.0, -2.0]), np.array([[2.0, 0.6], [0.6, 0.7]])
    draws, precision = rng.multivariate_normal(mean, covariance, 400), np.linalg.inv(covariance)
    pcn = PcnKernel.fitted(draws, (mean - draws) @ precision)
    assert pcn.mean == pytest.approx(mean, abs=0.01)  # their own mean has an error of 0.07
    assert pcn.factor @ pcn.factor.T == pytest.approx(covariance, rel=0.04)
    assert pcn.take(mean, lambda point: -(point - mean) @ precision @ (point - mean) / 2, rng)[1] > 0.9


def test_steps_come_back_from_a_long_tail_once_draws_have_shown_it():
    def student(point):
        return -2 * np.log1p(point[0] ** 2 / 3) - point[1] ** 2 / 2

    rng, far, normal = np.random.default_rng(3), np.array([15.0, 0.0]), PcnKernel(np.zeros(2), np.eye(2), 0.7)
    reaching = normal.reaching(np.array([far, [0.0, 3.0]]))
    assert reaching.long_tailed.tolist() == [0]
    before, after = ([abs(one.take(far, student, rng)[0][0]) < 3 for _ in range(50)] for one in (normal, reaching))
    assert np.mean(before) == 0
    assert np.mean(after) > 0.8


def test_chains_that_never_moved_still_give_steps():
    pcn = PcnKernel.fitted(np.ones((20, 3)), np.full((20, 3), 1e9))
    assert np.isfinite([*pcn.mean, *pcn.factor.ravel(), pcn.length, pcn.count]).all()
