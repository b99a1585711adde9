"""A model with a density and no gradient gets a message from NUTS, and its posterior from the other samplers."""

import numpy as np
import pytest
from known_targets import Known, normal, quadrature
from scipy.stats import norm

import calib

PRIORS = {"other": normal(0, 1), "x": normal(0.5, 1)}


def known(residual, function):
    def intervals():
        return {"x": quadrature(lambda x: norm.pdf(x, 0.5) * norm.pdf(function(x)), -8, 8)}

    return Known(["other", residual], PRIORS, intervals)


def power(x):
    return np.maximum(x, 0) ** 1.5 - 1


MASKED = known("jnp.where(x > 0, x**1.5, 0) - 1", power)
APPLIED = known("(x * jnp.ones(2)).at[1].apply(jnp.abs)[1] - 1", lambda x: np.abs(x) - 1)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (MASKED, ["with respect to x is NaN at x = -", "jnp.where"]),
        (APPLIED, ["cannot take one with respect to x:", ".at[...].apply"]),
    ],
)
def test_nuts_names_the_parameter_and_the_cause(command, tmp_path, target, words):
    result = command("fit", target.write(tmp_path / "study"), "--out", tmp_path / "run")
    assert result.code == 2
    assert all(one in result.err for one in [*words, "--sampler emcee"])


@pytest.mark.parametrize(
    ("target", "sampler"),
    [
        (MASKED, "imis"),
        (APPLIED, "imis"),
        pytest.param(APPLIED, "emcee", marks=pytest.mark.validation),
        pytest.param(
            known("jnp.where(x > 0, jnp.where(x > 0, x, 1) ** 1.5, 0) - 1", power), "pymc", marks=pytest.mark.validation
        ),
    ],
)
def test_what_the_message_advises_gives_the_posterior(tmp_path, target, sampler):
    run = calib.fit(target.write(tmp_path / "study"), tmp_path / "run", sampler=sampler, quiet=True)
    assert run.converged
    assert target.worst_miss(run.posterior["posterior"]) < 0.1
