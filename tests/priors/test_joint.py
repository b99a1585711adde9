"""Dirichlet, multivariate normal, tables of draws and hierarchical priors, against SciPy and closed forms."""

import jax
import numpy as np
import pytest
from scipy import special, stats

from priors import PriorError, from_spec

REAL, POSITIVE, SHARE = (-np.inf, np.inf), (0, np.inf), (0, 1)
COVARIANCE = np.array([[0.04, -0.03, 0.01], [-0.03, 0.09, 0], [0.01, 0, 0.25]])


def assert_one_distribution(prior, kept=slice(None)):
    """The density of `u` is that of the value, times the Jacobian."""
    u = np.random.default_rng(0).normal(size=prior.unbounded_shape)
    jacobian = jax.jit(jax.jacobian(lambda one: prior.constrain(one)[kept]))(u)
    x = prior.constrain(u)
    expected = jax.jit(prior.log_density)(x) + np.linalg.slogdet(jacobian)[1]
    assert prior.log_density_unbounded(u) == pytest.approx(expected)
    assert jax.jit(prior.unconstrain)(x) == pytest.approx(u)


@pytest.mark.parametrize("figures", [{"counts": [12, 0, 0.5, 7.5]}, {"mean": [0.6, 0, 0.025, 0.375], "n": 20}])
def test_dirichlet_with_a_structural_zero(figures):
    prior, peer, kept = from_spec({"family": "dirichlet", **figures}, 4), stats.dirichlet([12, 0.5, 7.5]), [0, 2, 3]
    assert prior.unbounded_shape == (2,)
    assert prior.log_density([0.5, 0, 0.1, 0.4]) == pytest.approx(peer.logpdf([0.5, 0.1, 0.4]))
    assert prior.log_density([0.5, 0.1, 0.1, 0.3]) == prior.log_density([0.5, 0, 0.1, 0.3]) == -np.inf
    assert prior.sd[kept] == pytest.approx(np.sqrt(peer.var()))
    assert prior.quantile(0.9)[:2] == pytest.approx([stats.beta(12, 8).ppf(0.9), 0])
    assert_one_distribution(prior, np.array([0, 2]))
    draws = prior.sample(np.random.default_rng(1), 20_000)
    assert stats.kstest(draws[:, 2], stats.beta(0.5, 19.5).cdf).pvalue > 0.01
    u = np.asarray(prior.unconstrain(draws))
    assert np.cov(u.T) == pytest.approx(np.eye(2), abs=0.05)
    far = np.asarray(prior.constrain([[40, -40], [-40, 40]]))
    assert far.sum(1) == pytest.approx(1, abs=1e-12) and not far[:, 1].any() and not draws[:, 1].any()


def test_multivariate_normal_on_mixed_scales():
    mean, sd = [1, -2, 0.5], np.sqrt(COVARIANCE.diagonal())
    common = {"family": "multivariate_normal", "mean": mean, "scale": ["natural", "log", "logit"]}
    for spread in ({"covariance": COVARIANCE}, {"sd": sd, "correlation": COVARIANCE / np.outer(sd, sd)}):
        prior = from_spec(common | spread, 3)
        linked = stats.multivariate_normal(mean, COVARIANCE).logpdf([1.1, np.log(0.2), special.logit(0.7)])
        assert prior.log_density([1.1, 0.2, 0.7]) == pytest.approx(linked - np.log(0.2 * 0.7 * 0.3))
    assert prior.centre == pytest.approx([1, np.exp(-2), special.expit(0.5)])
    assert prior.log_density([1.1, -0.2, 0.7]) == -np.inf
    assert_one_distribution(prior)
    a, b, c = prior.sample(np.random.default_rng(1), 50_000).T
    assert np.cov([a, np.log(b), special.logit(c)]) == pytest.approx(COVARIANCE, abs=0.003)


def skewed(count, seed=0):
    """Gamma, beta and Student margins, and one below a limit, with known normal scores."""
    correlation = np.array([[1, 0.8, -0.4, 0], [0.8, 1, -0.3, 0], [-0.4, -0.3, 1, 0], [0, 0, 0, 1]])
    scores = np.random.default_rng(seed).multivariate_normal(np.zeros(4), correlation, count)
    margins = stats.gamma(1.5), stats.beta(2, 9), stats.t(8), stats.weibull_max(2, loc=3)
    return np.column_stack([one.ppf(special.ndtr(own)) for one, own in zip(margins, scores.T, strict=True)]), margins


def smoothed(rows, limits=None):
    size = rows.shape[1]
    return from_spec({"family": "draws", "values": rows}, size).smoothed(limits or [REAL] * size, "abcdefghij"[:size])


def test_a_table_gives_its_own_rows():
    rows = np.column_stack([skewed(50)[0], np.zeros(50)])
    prior = from_spec({"family": "draws", "values": rows}, 5)
    draws = prior.sample(np.random.default_rng(0), 100)
    assert sorted(draws.tolist()) == sorted(rows.tolist() * 2)
    assert (prior.constrain(prior.unconstrain(draws)) == draws).all()
    assert prior.log_density(rows[3]) == pytest.approx(-np.log(50))


def test_a_tables_density_keeps_margins_and_correlation():
    rows, margins = skewed(8000)
    prior, doubts = smoothed(rows, [POSITIVE, SHARE, REAL, (-np.inf, 3)])
    assert not doubts
    levels = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    for margin, found in zip(margins, prior.quantile(levels).T, strict=True):
        assert (np.abs(margin.cdf(found) - levels) < 3 * np.sqrt(levels * (1 - levels) / len(rows))).all()
    assert prior.mean == pytest.approx(rows.mean(0), abs=0.01)
    assert prior.sd == pytest.approx(rows.std(0), rel=0.02)
    draws = prior.sample(np.random.default_rng(1), 40_000)
    assert np.corrcoef(draws.T) == pytest.approx(np.corrcoef(rows.T), abs=0.02)
    assert_one_distribution(prior)


def bad_tables():
    x, y = np.random.default_rng(0).normal(size=(2, 2000))
    side = np.where(np.arange(2000) % 2, 1, -1)
    yield "two or more", [x + 2 * side]
    yield "two or more", [x + 8 * (np.arange(2000) % 15 == 0)]
    yield "a, b, but they have two", [x + 0.1 * y + 0.5 * side, x - 0.1 * y - 0.5 * side]  # each margin has one
    yield "curved", [x, x**2 + 0.5 * y]
    yield "curved or fanning", [x, np.exp(x) * y]
    yield "200 distinct rows, but there are 100", [np.tile(x[:100], 20)]
    yield "follows from the others", [x, y, 1 - x - y]
    yield "fewer than 10 values", [x, side]
    yield "shape of a", [np.maximum(x, -0.5) * (np.abs(x) > 0.3)]


@pytest.mark.parametrize(("words", "columns"), list(bad_tables()))
def test_a_density_that_would_mislead_is_refused(words, columns):
    with pytest.raises(PriorError, match=words if "shape" not in words else f"{words}|two or more"):
        smoothed(np.column_stack(columns))


def test_a_rough_density_is_doubted_and_a_sound_one_is_not():
    x, y = np.random.default_rng(0).normal(size=(2, 4000))
    assert "partly misses a curved" in smoothed(np.column_stack([x, y + 0.2 * x**2]))[1][0]
    assert "only 300 distinct rows" in smoothed(x[:300, None])[1][0]
    for seed in range(10):
        assert not smoothed(skewed(1000, seed)[0].round(3), [POSITIVE, SHARE, REAL, (-np.inf, 3)])[1]


@pytest.mark.parametrize(
    ("spec", "peer"),
    [
        ({"family": "normal", "mean": "a", "sd": "b"}, stats.norm(0.3, 2)),
        ({"family": "lognormal", "median": "a", "sdlog": 0.5}, stats.lognorm(0.5, scale=0.3)),
        ({"family": "lognormal", "meanlog": "b", "sdlog": "a"}, stats.lognorm(0.3, scale=np.exp(2))),
        ({"family": "logitnormal", "meanlogit": "a", "sdlogit": "b"}, stats.johnsonsb(-0.15, 0.5)),
        ({"family": "halfnormal", "sd": "b"}, stats.halfnorm(scale=2)),
        ({"family": "gamma", "shape": "b", "rate": "a"}, stats.gamma(2, scale=1 / 0.3)),
        ({"family": "gamma", "mean": "b", "sd": 1}, stats.gamma(4, scale=0.5)),
        ({"family": "beta", "alpha": "b", "beta": 5}, stats.beta(2, 5)),
        ({"family": "beta", "mean": "a", "n": "b"}, stats.beta(0.6, 1.4)),
    ],
)
def test_a_hierarchical_prior_is_its_family_given_the_parents(spec, peer):
    prior = from_spec(spec, 2, parents={"a": 0.9, "b": 0.7}).given({"a": 0.3, "b": 2.0})
    assert prior.log_density([0.2, 0.6]) == pytest.approx(peer.logpdf([0.2, 0.6]).sum())
    assert prior.quantile(0.8) == pytest.approx(peer.ppf(0.8))
    assert (prior.mean[0], prior.sd[1]) == pytest.approx((peer.mean(), peer.std()))
    assert stats.kstest(prior.sample(np.random.default_rng(1), 2000).ravel(), peer.cdf).pvalue > 0.01
    assert_one_distribution(prior)


def normal(**figures):
    return {"family": "multivariate_normal", "mean": 0, **figures}


@pytest.mark.parametrize(
    ("spec", "size", "words"),
    [
        ({"family": "dirichlet", "counts": [1, 2]}, None, "single number"),
        ({"family": "dirichlet", "counts": [1, 2]}, 3, "3 components, but its counts lists 2"),
        ({"family": "dirichlet", "counts": [1, -2]}, 2, "0 or more"),
        ({"family": "dirichlet", "counts": [0.8, 0.2]}, 2, "look like shares"),
        ({"family": "dirichlet", "alpha": [5, 0]}, 2, "at least two"),
        ({"family": "dirichlet", "mean": [0.5, 0.4], "n": 9}, 2, "sum to 0.9"),
        ({"family": "dirichlet", "mean": [0.5, 0.5]}, 2, r"mean \+ n"),
        (
            normal(covariance=[[1, 0.5], [0.4, 1]]),
            2,
            "symmetric, but row 1, column 2 is 0.5 and row 2, column 1 is 0.4",
        ),
        (normal(covariance=[[1, 3], [3, 4]]), 2, "positive definite, but components 1 and 2 have a correlation of 1.5"),
        (normal(sd=1, correlation=-0.6), 3, "cannot all hold at once"),
        (normal(covariance=[[1], [0.5, 1]]), 2, "2 rows of 2 numbers"),
        (normal(covariance=[[1, 0], [0, 0]]), 2, "row 2 has 0"),
        (normal(sd=1, correlation=[[4, 0], [0, 1]]), 2, "must be 1"),
        (normal(sd=1, correlation=0, scale="logg"), 2, "Did you mean 'log'"),
        (normal(sd=100, correlation=0, scale="log"), 2, "too wide"),
        ({"family": "draws", "values": [1, np.nan]}, None, "draw 2 is not"),
        ({"family": "draws", "values": [1, 2]}, 2, r"shape \(rows, 2\)"),
        ({"family": "normal", "mean": 0, "sd": "a"}, None, "sd must be above 0, but 'a' is -1"),
        ({"family": "normal", "mean": "v", "sd": 1}, None, "'v' holds 3"),
        ({"family": "normal", "mean": "a", "upper": 1}, None, r"names another parameter.*mean \+ sd"),
        ({"family": "uniform", "lower": "a", "upper": 1}, None, "cannot name another parameter"),
    ],
)
def test_bad_tables_are_explained(spec, size, words):
    with pytest.raises(PriorError, match=words):
        from_spec(spec, size, parents={"a": -1, "v": np.ones(3)})
