"""Priors that tie elements or parameters together, from a study to its PSA."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
import models_jax
from calib.inference.density import Density

MODEL = """
import jax.numpy as jnp
import models_jax


def series(row, a, b, c, d, unread):
    ones = jnp.ones(4)
    return {"share": row, "level": jnp.stack([a, a + b, c, d]), "cases": ones * (row[2] + c), "more": ones * unread}


def build():
    model = models_jax.Function(series, start_year=2000, end_year=2003)
    model.parameter("row", 0.25, labels=["w", "x", "y", "z"], within=(0, 1), sums_to_one=True)
    for name in ("a", "b", "c", "d", "unread"):
        model.parameter(name, 1.0)
    model.parameter("price", 1.0, within=(0, float("inf")))
    model.output("share", "rate", family="poisson")
    model.output("level", "ratio", family="normal")
    model.output("cases")
    return model
"""
# Poisson counts with one exposure are multinomial, given their total.
DATA = (
    "indicator,year,value,se,events,n\nshare,2000,,,30,50\nshare,2002,,,15,50\nshare,2003,,,5,50\n"
    "level,2000,2,0.5,,\nlevel,2001,1,0.5,,\nlevel,2002,1,1,,\n"
)
ROW = 'row = { family = "dirichlet", counts = { w = 4, y = 2, z = 6 } }\n'
NORMAL = (
    'pair = { family = "multivariate_normal", parameters = ["a", "b"], mean = [1, 0], '
    "covariance = [[1, -0.3], [-0.3, 0.25]] }\n"
)
TABLE = (
    'c = { family = "draws", table = "draws.csv" }\nd = { family = "draws", table = "draws.csv", column = "other" }\n'
)
ANALYSIS = """
[analyses.choice]
start = 2000
years = 1
draws = 1000
thresholds = [10]
effect = "-cases"
effect_unit = "case averted"
strategies = { usual = {}, new = { c = "c - 0.5", unread = 2 } }
"""


def table():
    c, other = np.random.default_rng(0).multivariate_normal([0, 5], [[1, 0.8], [0.8, 1]], 4000).T
    return pd.DataFrame({"c": c, "other": other, "fee": np.exp(c), "modes": other + 9 * (c > 0)})


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    def study(parameters, analysis="", fitted=True, model=MODEL, data=DATA):
        folder = tmp_path_factory.mktemp("joint")
        head = 'format = 1\nname = "Made up"\nmodel = "model.py:build"\n' + 'data.observations = "data.csv"\n' * fitted
        (folder / "study.toml").write_text(f"{head}[parameters]\n{parameters}{analysis and ANALYSIS + analysis}")
        (folder / "model.py").write_text(model)
        (folder / "data.csv").write_text(data)
        table().to_csv(folder / "draws.csv", index=False)
        return folder

    return study


def updated(mean, covariance, design, observed, se):
    gain = covariance @ design.T @ np.linalg.inv(design @ covariance @ design.T + np.diag(np.square(se)))
    return mean + gain @ (observed - design @ mean), np.sqrt(np.diag(covariance - gain @ design @ covariance))


def assert_conjugate(draws, effective):
    """The row is Dirichlet, and both pairs are normal. Only the table's correlation tells the data of `d`."""
    row, drawn = stats.dirichlet([34, 17, 11]), table()[["c", "other"]]
    pair = updated(np.array([1, 0]), np.array([[1, -0.3], [-0.3, 0.25]]), np.tri(2), [2, 1], [0.5, 0.5])
    tabled = updated(drawn.mean().to_numpy(), drawn.cov().to_numpy(), np.eye(1, 2), [1], [1])
    means, sds = (np.concatenate(parts) for parts in zip((row.mean(), np.sqrt(row.var())), pair, tabled, strict=True))
    shares = draws["row"].to_numpy().reshape(-1, 4)
    found = np.column_stack([shares[:, [0, 2, 3]], *(draws[name].to_numpy().ravel() for name in "abcd")])
    assert not shares[:, 1].any() and shares.sum(1) == pytest.approx(1)
    assert (found.mean(0) - means) / sds == pytest.approx(0, abs=4 / np.sqrt(effective))
    assert found.std(0) == pytest.approx(sds, rel=4 / np.sqrt(effective))


@pytest.fixture(scope="module")
def fitted(write):
    analysis = """
costs.care = "cases * price + 3 * unread + child"
parameters.child = { family = "normal", mean = "d", sd = 0.1 }
one_way."row[y]" = [0.1, 0.5]
evppi = [["row", "a"]]
"""
    folder = write(ROW + NORMAL + TABLE, analysis)
    return calib.psa(calib.fit(folder, folder / "run", quiet=True), quiet=True)


def test_nuts_finds_the_conjugate_posteriors(fitted):
    assert fitted.converged
    assert_conjugate(fitted.posterior["posterior"], fitted.manifest["diagnostics"]["min_ess_bulk"])


@pytest.mark.parametrize("options", [{"sampler": "emcee"}, {"sampler": "imis"}, {"quick": True}], ids=str)
@pytest.mark.validation
def test_so_does_every_other_method(write, options, tmp_path):
    run = calib.fit(write(ROW + NORMAL + TABLE), tmp_path, quiet=True, **options)
    assert run.converged == ("quick" not in options)
    assert_conjugate(run.posterior["posterior"], 400)


def test_the_run_keeps_the_joint_prior(fitted):
    prior, log_prior = (fitted.posterior[group].to_dataset() for group in ("prior", "log_prior"))
    one = fitted.posterior["posterior"].to_dataset().isel(chain=0, draw=0)
    assert np.corrcoef(prior["a"][0], prior["b"][0])[0, 1] == pytest.approx(-0.6, abs=0.08)
    assert np.corrcoef(prior["c"][0], prior["d"][0])[0, 1] == pytest.approx(0.8, abs=0.05)
    assert log_prior["row"][0, 0] == pytest.approx(stats.dirichlet([4, 2, 6]).logpdf(one["row"].to_numpy()[[0, 2, 3]]))
    pair = stats.multivariate_normal([1, 0], [[1, -0.3], [-0.3, 0.25]]).logpdf([one["a"], one["b"]])
    assert (log_prior["a"] + log_prior["b"])[0, 0] == pytest.approx(pair)
    page = calib.report(fitted.folder).read_text()
    for words in (
        "means 0.333, always 0, 0.167, 0.5",
        "correlated with b",
        "from draws.csv; fitted as a smooth density",
    ):
        assert words in page


def test_a_child_takes_its_own_rows_draw_of_a_fitted_parent(fitted):
    draws = pd.read_csv(fitted.folder / "psa" / "choice" / "draws.csv")
    gap = draws["param:child"] - draws["param:d"]
    assert (gap.mean(), gap.std()) == pytest.approx((0, 0.1), abs=0.01)
    with pytest.raises(calib.InputError, match="'d' shapes the fitted past"):
        calib.psa(fitted.folder, overrides={"d": 1}, quiet=True)


def test_to_pymc_has_the_same_prior(write):
    import pymc as pm
    import pytensor

    tree = 'unread = { family = "gamma", mean = "top", sd = 0.5 }\ntop = { family = "lognormal", median = 2, sdlog = "price" }\n'
    study = calib.load_study(write(ROW + NORMAL + TABLE + tree + "price = 0.2\n"))
    names = ["row", "a", "b", "c", "d", "top", "unread"]
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), study.to_pymc() as model:
        gradient = model.compile_dlogp()(model.initial_point())
        prior = pm.sample_prior_predictive(2000, var_names=names, random_seed=1).prior
    assert prior["row"].mean(("chain", "draw")).to_numpy() == pytest.approx([4 / 12, 0, 2 / 12, 6 / 12], abs=0.01)
    assert np.corrcoef(prior["a"][0], prior["b"][0])[0, 1] == pytest.approx(-0.6, abs=0.06)
    assert np.corrcoef(prior["c"][0], prior["d"][0])[0, 1] == pytest.approx(0.8, abs=0.04)
    assert np.log(prior["top"]).std() == pytest.approx(0.2, rel=0.06)
    assert (prior["unread"] - prior["top"]).std() == pytest.approx(0.5, rel=0.08)
    assert np.isfinite(gradient).all()


@pytest.fixture(scope="module")
def unfitted(write):
    parameters = """
mu = { family = "normal", mean = 3, sd = 1 }
a = { family = "normal", mean = "mu", sd = 0.5 }
d = { family = "draws", table = "draws.csv", column = "modes" }
b = { family = "normal", mean = "d", sd = 0.01 }
"""
    analysis = """
costs.care = "cases * price + fee * unread + a + x + y"
one_way = { "row[y]" = [0.1, 0.5], mu = [0, 10] }
[analyses.choice.parameters]
fee = { family = "draws", table = "draws.csv" }
both = { family = "multivariate_normal", parameters = ["x", "y"], mean = 0, sd = [1, 0.5], correlation = 0.9, scale = ["natural", "log"] }
"""  # noqa: E501
    folder = write(ROW + parameters, analysis, fitted=False)
    return calib.fit(folder, folder / "run", quiet=True)


def psa_draws(run, **overrides):
    calib.psa(run.folder, overrides=overrides, quiet=True)
    return pd.read_csv(run.folder / "psa" / "choice" / "draws.csv").rename(
        columns=lambda one: one.removeprefix("param:")
    )


def test_a_psa_resamples_whole_rows_of_any_table(unfitted):
    draws, rows = psa_draws(unfitted), table().sort_values("fee")
    found = np.abs(draws["fee"].to_numpy()[:, None] - rows["fee"].to_numpy()).argmin(1)
    assert len(set(found)) == len(draws)
    assert draws["d"].to_numpy() == pytest.approx(rows["modes"].to_numpy()[found])
    assert (draws["b"] - draws["d"]).std() == pytest.approx(0.01, rel=0.1)
    assert np.corrcoef(draws["x"], np.log(draws["y"]))[0, 1] == pytest.approx(0.9, abs=0.02)
    assert np.isin(unfitted.posterior["posterior"]["d"].to_numpy().round(9), rows["modes"].round(9)).all()


def test_setting_a_parent_moves_its_children(unfitted):
    before, after = psa_draws(unfitted), psa_draws(unfitted, mu=20, x=0)
    assert (before["a"].mean(), before["a"].std()) == pytest.approx((3, np.hypot(1, 0.5)), abs=0.12)
    assert (after["a"].mean(), after["a"].std()) == pytest.approx((20, 0.5), abs=0.06)
    assert after["y"].equals(before["y"])
    costs = [
        calib.base_case(unfitted.folder / "study", overrides=one).query("outcome == 'cost'") for one in ({}, {"mu": 20})
    ]
    assert costs[1]["value"].to_numpy() - costs[0]["value"].to_numpy() == pytest.approx(17)
    assert calib.simulate(unfitted.folder / "study", {"mu": 20}).query("indicator == 'level'")["value"].iloc[0] == 20


def test_one_share_can_be_set_and_the_others_make_room(unfitted):
    before, after = psa_draws(unfitted), psa_draws(unfitted, **{"row[y]": 0.4})
    assert (after["row[y]"] == 0.4).all() and not after["row[x]"].any()
    assert after["row[w]"].mean() == pytest.approx(0.6 * 4 / 10, abs=0.01)
    assert (after["row[w]"] + after["row[z]"]).to_numpy() == pytest.approx(0.6)
    assert (after["effect:usual"] - before["effect:usual"]).to_numpy() == pytest.approx(
        before["row[y]"] - 0.4, abs=1e-6
    )


def test_one_way_on_a_share_of_a_fitted_row(write, tmp_path):
    analysis = 'costs.care = "cases * unread"\none_way."row[y]" = [0.1, 0.5]\n'
    run = calib.psa(calib.fit(write(ROW, analysis), tmp_path, quick=True, quiet=True), quiet=True)
    points = json.loads((run.folder / "psa" / "choice" / "sensitivity.json").read_text())["one_way"]["row[y]"]
    # 2 (y + 0.5) against y + 1
    assert [one["increments"][0]["cost"] for one in points] == pytest.approx([0.1, 0.5])


def test_a_posterior_beyond_its_table_is_a_concern(write, fitted, tmp_path):
    run = calib.fit(write(TABLE, data="indicator,year,value,se\nlevel,2002,6,0.5\n"), tmp_path, quick=True, quiet=True)
    assert "hardly any draws" in str(run.checks) and "hardly any draws" not in str(fitted.checks)


def test_a_cohorts_row_is_one_group_for_evppi():
    """Treatment costs 0.15 and saves those who fall sick, so learning the row is worth E[(p - 0.15)+]."""
    cohort = models_jax.Markov(["well", "sick", "lost", "dead"], start_year=2025, years=1, correction="end")
    cohort.transitions("well", {"family": "dirichlet", "counts": {"well": 16, "sick": 3, "dead": 1}})
    cohort.parameter("treated", 0)
    cohort.reward("health", sick=lambda now: now.treated - 1)
    analysis = {
        **{"start": 2025, "years": 1, "draws": 4000, "thresholds": [1], "effect": "health", "effect_unit": "year"},
        **{"discount_costs": 0, "discount_effects": 0, "costs": {"drug": "0.15 * treated"}},
        "strategies": {"usual": {}, "new": {"treated": 1}},
    }
    study = calib.make_study(cohort, analyses={"choice": analysis}, sampler={"draws": 1000})
    run = calib.psa(calib.fit(study, quiet=True), quiet=True)
    (found,) = json.loads((run.folder / "psa" / "choice" / "cea.json").read_text())["evppi"]
    assert found["parameters"] == ["from_well"]
    assert found["value"] == pytest.approx(stats.beta(3, 17).expect(lambda p: p - 0.15, lb=0.15), abs=0.0025)


SCHOOLS = """
import models_jax


def build():
    model = models_jax.Function(lambda theta: {"effect": theta}, start_year=2001, end_year=2008)
    model.parameter("theta", {"family": "normal", "mean": "mu", "sd": "tau"}, labels=list("ABCDEFGH"))
    model.output("effect", "ratio", family="normal")
    return model
"""


@pytest.mark.validation
def test_eight_schools(write, tmp_path):
    """Rubin's data (1981), against quadrature over mu and tau, with each school's effect integrated out."""
    effects, se = np.array([28, 8, -3, 7, -1, 1, 18, 12]), np.array([15, 10, 16, 11, 9, 11, 10, 18])
    data = pd.DataFrame({"indicator": "effect", "year": range(2001, 2009), "value": effects + 100, "se": se})
    top = 'mu = { family = "normal", mean = 100, sd = 5 }\ntau = { family = "halfnormal", sd = 10 }\n'
    run = calib.fit(write(top, model=SCHOOLS, data=data.to_csv(index=False)), tmp_path, quiet=True)
    mu, tau = np.meshgrid(np.linspace(-25, 35, 400), np.arange(0.05, 60, 0.1))
    weights = stats.norm(mu[..., None], np.hypot(tau[..., None], se)).pdf(effects).prod(-1)
    weights *= stats.norm(0, 5).pdf(mu) * stats.norm(0, 10).pdf(tau)
    first = mu + (28 - mu) * tau**2 / (tau**2 + 15**2)
    draws, diagnostics = run.posterior["posterior"], run.manifest["diagnostics"]
    assert run.converged
    for found, exact in ((draws["mu"] - 100, mu), (draws["tau"], tau), (draws["theta"][..., 0] - 100, first)):
        error = 4 * float(found.std()) / np.sqrt(diagnostics["min_ess_bulk"])
        assert float(found.mean()) == pytest.approx(np.average(exact, weights=weights), abs=error)


def test_what_a_fitted_parameter_depends_on_is_fitted(write):
    parameters = 'a = { family = "normal", mean = "price", sd = 1 }\nprice = { family = "gamma", mean = 2, sd = 1 }\n'
    shared = 'c = { family = "draws", table = "draws.csv" }\nfee = { family = "draws", table = "draws.csv", column = "other" }\n'
    density = Density(calib.load_study(write(ROW + parameters + shared, 'costs.care = "fee * cases"\n')))
    assert (density.size, density.names) == (6, ["row[w]", "row[y]", "row[z]", "a", "c", "price", "fee"])


CHILD = 'a = { family = "normal", mean = "d", sd = 1 }\n'


@pytest.mark.parametrize(
    ("parameters", "analysis", "words"),
    [
        (CHILD + 'd = { family = "normal", mean = "a", sd = 1 }\n', "", "a names d names a|d names a names d"),
        ('a = { family = "normal", mean = "prise", sd = 1 }\n', "", r"line 6.*found 'prise'. Did you mean 'price'"),
        ('mu = { family = "normal", mean = 0, sd = 1 }\n', "", "Expected a parameter of the model, found 'mu'"),
        ('a = { family = "normal", mean = 0, sd = "b" }\nb = { family = "normal", mean = 1, sd = 1 }\n', "", "'b' to stay"),
        ('price = { family = "normal", mean = "a", sd = 0.001 }\n', "", "reaches outside"),
        (CHILD, "scenarios.low.set.d = 0\n", r"scenarios.low.set.d.*'a' depends on 'd'"),
        (CHILD.replace('"d"', '"c"'), "\n", r"strategies.new.c.*'a' depends on 'c'"),
        ('row = { family = "beta", mean = 0.25, sd = 0.1 }\n', "", "dirichlet"),
        (ROW.replace("z =", "v ="), "", "no label 'v'"),
        (ROW, 'costs.care = "cases"\none_way."row[y]" = [0, 2]\n', "within 0 to 1, found 2"),
        (NORMAL + "a = 1\n", "", "'a' is given twice"),
        (NORMAL.replace("[-0.3, 0.25]", "[0.3, 0.25]"), "", r"^study.toml, line 6 \(parameters.pair\): [^\n]*symmetric[^\n]*$"),
        (TABLE.replace("other", "modes"), "", "two or more"),
        (TABLE.replace("other", "othr"), "", "Did you mean 'other'"),
        ('price = { family = "draws", table = "draws.csv", column = "c" }\n', "", "Correct the table"),
        (TABLE, 'costs.care = "fee"\nparameters.fee = { family = "draws", table = "draws.csv" }\n', "rows would come apart"),
    ],
)  # fmt: skip
def test_bad_priors_are_explained(write, parameters, analysis, words):
    with pytest.raises(calib.InputError, match=words):
        calib.load_study(write(parameters, analysis))


FAMILY = """
import jax
import likelihoods


class Student(likelihoods.Family):
    def log_density(self, predicted, extra_sd):
        return jax.scipy.stats.t.logpdf(self.observed, 4, predicted, self.scale(predicted, extra_sd))

    def draw(self, key, predicted, extra_sd):
        return predicted + self.scale(predicted, extra_sd) * jax.random.t(key, 4, predicted.shape)


class Summed(Student):
    def log_density(self, predicted, extra_sd):
        return super().log_density(predicted, extra_sd).sum()


class Shares(Student):
    link = "logit"
"""


def test_a_family_of_ones_own(write, tmp_path):
    data = "indicator,year,value,se\n" + "level,2000,0,1\nlevel,2001,8,1\n"
    parameters = 'b = 0\na = { family = "normal", mean = 0, sd = 2 }\n[likelihoods.level]\nfamily = "model.py:%s"\n'
    run = calib.fit(
        write(parameters % "Student", model=MODEL + FAMILY, data=data), tmp_path, sampler="imis", quiet=True
    )
    grid = np.linspace(-15, 20, 5000)
    weights = stats.norm(0, 2).pdf(grid) * stats.t(4).pdf(grid) * stats.t(4).pdf(8 - grid)
    draws = run.posterior["posterior"]["a"]
    assert float(draws.mean()) == pytest.approx(np.average(grid, weights=weights), abs=4 * float(draws.std()) / 20)
    assert run.manifest["indicators"]["level"]["likelihood"] == "Student"
    for name, words in {"Summed": "one number a row", "Shares": "family for a ratio", "series": "subclass"}.items():
        with pytest.raises(calib.InputError, match=words):
            calib.load_study(write(parameters % name, model=MODEL + FAMILY, data=data))
