"""A study as a PyMC model."""

import multiprocessing
import warnings

import cloudpickle
import jax
import numpy as np
import pytest
from scipy import stats

import calib
from calib.compiling import unchecked
from calib.inference.density import Density
from calib.inference.pymc_model import pm

pytestmark = pytest.mark.filterwarnings("ignore")


def jax_density(study):
    """In natural units, where it has no Jacobian."""
    density = Density(study)

    def log_density(values):
        every = density.fixed | values
        rows = study.likelihood.log_likelihood(density.predict(every), every)[np.flatnonzero(study.likelihood.fitted)]
        return rows.sum() + sum(one.prior.log_density(values[one.name]) for one in density.free)

    return density, log_density


def pymc_functions(model):
    plain = pm.model.transform.conditioning.remove_value_transforms(model)
    return (
        [one.name for one in plain.continuous_value_vars],
        plain.compile_logp(mode="FAST_COMPILE"),
        plain.compile_dlogp(mode="FAST_COMPILE"),
    )


@pytest.mark.parametrize(
    "prior",
    [
        'family = "uniform", lower = 0, upper = 4',
        'family = "beta", alpha = 3, beta = 2',
        'family = "gamma", shape = 3, rate = 2',
        'family = "halfnormal", sd = 2',
        'family = "logitnormal", lower = 0.2, upper = 0.9',
    ],
)
def test_the_density_and_gradient_are_the_jax_ones(line, prior):
    data = (
        "indicator,year,value,se,lower,upper,use\nlevel,2001,,,95,105,\nlevel,2002,103,2,,,\nlevel,2003,9,1,,,holdout\n"
    )
    study = calib.load_study(line.write(extra=f"[parameters]\nslope = {{ {prior} }}", data=data))
    values = {"intercept": np.array(104.0), "slope": np.array(0.7)}
    expected, slopes = jax.value_and_grad(jax_density(study)[1])(values)
    order, logp, dlogp = pymc_functions(study.to_pymc())
    assert logp(values) == pytest.approx(float(expected), rel=1e-7)
    assert dlogp(values) == pytest.approx([float(slopes[name]) for name in order], rel=1e-6)


@pytest.mark.validation
def test_the_density_of_south_africa_is_the_jax_one():
    study = calib.load_study("south-africa")
    density, log_density = jax_density(study)
    values = {name: draws[0] for name, draws in density.sample_prior(np.random.default_rng(1), 1).items()}
    plain = pm.model.transform.conditioning.remove_value_transforms(study.to_pymc())
    terms = plain.compile_logp(sum=False, mode="FAST_COMPILE")(values)
    assert sum(term.sum() for term in terms) == pytest.approx(float(unchecked(log_density, values)(values)), rel=1e-7)


@pytest.mark.parametrize("is_mapped", [pytest.param(False, marks=pytest.mark.validation), True])
def test_it_can_be_extended_sampled_and_predicted_from(line, line_run, is_mapped):
    model = calib.load_study(line.write()).to_pymc(start_from=line_run if is_mapped else None)
    with model:
        pm.Normal("trial", model["slope"], 0.3, observed=1.0)
        trace = pm.sample(500, tune=500, chains=2, cores=2, random_seed=1, progressbar=False)
        predicted = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
    precision = np.linalg.inv(line.covariance)
    covariance = np.linalg.inv(precision + np.diag([0, 0.3**-2]))
    mean = covariance @ (precision @ line.mean + [0, 1.0 / 0.3**2])
    assert float(trace["posterior"]["slope"].mean()) == pytest.approx(mean[1], abs=0.25 * covariance[1, 1] ** 0.5)
    last = predicted["posterior_predictive"]["observed_level"].to_numpy()[..., -1].ravel()
    spread = np.sqrt(line.design[-1] @ covariance @ line.design[-1] + 4)
    assert stats.kstest(last[::4], stats.norm(line.design[-1] @ mean, spread).cdf).pvalue > 0.001


def test_a_map_from_a_run_of_other_data_and_priors_leaves_the_density_as_it_is(line, line_run):
    """But for the Jacobian of the gamma prior's own transform."""
    prior = '[parameters]\nslope = { family = "gamma", shape = 3, rate = 2 }'
    study = calib.load_study(line.write(extra=prior, data="indicator,year,value,se\nlevel,2004,96,1\n"))
    model, density = study.to_pymc(start_from=line_run.folder), Density(study)
    logp, dlogp = model.compile_logp(mode="FAST_COMPILE"), model.compile_dlogp(mode="FAST_COMPILE")
    natural = model.compile_fn(model.replace_rvs_by_values([model["intercept"], model["slope"]]), mode="FAST_COMPILE")
    for vector in np.random.default_rng(1).normal(size=(5, 2)):
        point = {"standardised_parameters": vector}
        draws = {name: one[None] for name, one in zip(("intercept", "slope"), natural(point), strict=True)}
        assert logp(point) == pytest.approx(float(density.log_density(density.positions_of(draws, 1)[0])))
        moved = [
            [logp({"standardised_parameters": vector + side * step}) for side in (1, -1)] for step in 1e-5 * np.eye(2)
        ]
        assert dlogp(point) == pytest.approx(-np.diff(moved).ravel() / 2e-5, rel=1e-4, abs=1e-6)


def test_a_run_of_another_model_is_refused(line_run):
    with pytest.raises(calib.InputError, match="fitted some of this study's parameters"):
        calib.load_study("sick-sicker").to_pymc(start_from=line_run)


def test_a_users_model_can_be_sent_to_a_worker():
    model = calib.load_study("sick-sicker").to_pymc()
    point = model.initial_point()
    sent = cloudpickle.loads(cloudpickle.dumps(model))
    assert sent.compile_logp(mode="FAST_COMPILE")(point) == model.compile_logp(mode="FAST_COMPILE")(point)


@pytest.mark.validation
def test_a_users_model_gives_its_gradient_in_a_forked_worker():
    model = calib.load_study("sick-sicker").to_pymc()
    point, slope = model.initial_point(), model.compile_dlogp(mode="FAST_COMPILE")
    expected, context = slope(point), multiprocessing.get_context("fork")
    queue = context.Queue()
    with warnings.catch_warnings(action="ignore"):  # JAX warns of any fork
        (worker := context.Process(target=lambda: queue.put(slope(point)), daemon=True)).start()
    try:
        assert queue.get(timeout=600) == pytest.approx(expected)
    finally:
        worker.kill()


def test_other_observations_are_refused_not_ignored(line):
    model = pm.observe(calib.load_study(line.write()).to_pymc(), {"observed_level": np.zeros(4)})
    with pytest.raises(AssertionError, match="edit its tables"):
        model.compile_logp(mode="FAST_COMPILE")(model.initial_point())


def test_a_parameter_named_like_one_of_the_models_variables_is_refused(tmp_path):
    (tmp_path / "model.py").write_text(
        "import jax.numpy as jnp\n\ndef model(expected):\n    return {'cases': expected * jnp.ones(2)}\n"
    )
    (tmp_path / "observations.csv").write_text("indicator,year,value,se\ncases,2000,9,1\n")
    (tmp_path / "study.toml").write_text(
        'format = 1\nname = "Made up"\nmodel = "model.py:model"\nsettings = { start_year = 2000, end_year = 2001 }\n'
        'data.observations = ["observations.csv"]\nparameters.expected = { family = "normal", mean = 10, sd = 3 }\n'
    )
    with pytest.raises(calib.InputError, match="needs the name 'expected'"):
        calib.load_study(tmp_path).to_pymc()
