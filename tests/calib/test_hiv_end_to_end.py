"""A short HIV epidemic with known parameters: simulate surveys, fit them, and run the bundled analysis."""

import re

import jax
import numpy as np
import pytest

import calib
from models_jax.declaration import Query

TRUTH = {"transmission_rate": 0.09, "female_susceptibility": 1.5, "condom_use": 0.55, "seed_prevalence": 0.01}
SAMPLE = 4000
START = "start_year = 1995\n"

pytestmark = pytest.mark.validation


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = calib.init("south-africa", tmp_path_factory.mktemp("hiv") / "study")
    study = folder / "study.toml"
    text = (
        study.read_text()
        .replace("[settings]\n", f"[settings]\n{START}")
        .replace("\nyears = 20", "\nyears = 5\ndraws = 200")
    )
    text = (
        text[: text.index("[likelihoods.")]
        + text[text.index("[analyses.viral-load]") : text.index("[analyses.self-testing]")]
    )
    text = text.replace(', "self-testing"]', "]")
    text = re.sub(r"^observations = .*", 'observations = ["observations.csv"]', text, flags=re.M)
    text = re.sub(r"^evppi = .*", "", text, flags=re.M)  # it names parameters that are fixed here
    cells = [
        (year, sex, age) for year in (1998, 2002, 2006, 2010) for sex in ("female", "male") for age in (15, 25, 35)
    ]

    def write_rows(counts):
        rows = [
            f"prevalence,{y},{sex},{age}-{age + 9},{n},{SAMPLE}" for (y, sex, age), n in zip(cells, counts, strict=True)
        ]
        (folder / "observations.csv").write_text("\n".join(["indicator,year,sex,age,events,n", *rows]))

    write_rows([1] * len(cells))
    study.write_text(text)
    loaded = calib.load_study(folder)
    centres = {name: choice.centre for name, choice in loaded.parameters.items()}
    predict = loaded.model.predictor([Query("prevalence", y, y + 1, sex, age, age + 10) for y, sex, age in cells])
    write_rows(np.random.default_rng(5).binomial(SAMPLE, jax.jit(predict)(centres | TRUTH)))

    known = [name for name, one in loaded.parameters.items() if one.declared.role == "history" and name not in TRUTH]
    fixed = "\n".join(f"{name} = {centres[name].tolist()}" for name in known)
    study.write_text(f'{text}\n[likelihoods.prevalence]\nfamily = "binomial"\n[parameters]\n{fixed}')
    return calib.run(folder, folder.parent / "run", quiet=True)


def test_known_parameters_are_recovered(run):
    assert run.converged
    for name, truth in TRUTH.items():
        posterior, prior = (np.log(run.posterior[group][name].to_numpy()) for group in ("posterior", "prior"))
        assert abs(posterior.mean() - np.log(truth)) < 3 * posterior.std()
        assert posterior.std() < prior.std() / 3


def test_estimates_cover_every_indicator_year_and_sex(run):
    broad = run.estimates.query("age in ('15-49', '15+')")
    assert set(broad["indicator"]) == set(run.manifest["indicators"])
    assert set(broad.groupby(["indicator", "year"]).size()) == {6}
    assert broad.query("indicator == 'suppressed'")["year"].min() == 2000
    assert set(broad["year"]) == set(range(1995, 2041))
    assert np.isfinite(broad[["mean", "median", "lower", "upper"]]).all(axis=None)


def test_monitoring_prevents_infections_and_deaths(run):
    increments = run.increments("viral-load").set_index("outcome")["mean"]
    assert all(increments[outcome] < 0 for outcome in ("infections", "hiv_deaths", "dalys"))
    assert "point-of-care" in (run.folder / "report.html").read_text(encoding="utf-8")


def test_monitoring_costs_follow_the_papers_budget_table(run):
    """Table S11, 5 years: point-of-care monitoring costs 1.121, 1.210 and 1.654 times standard, at 50, 30 and 10 starts."""
    for volume, in_paper in ((50, 7_471_136), (30, 8_062_032), (10, 11_025_557)):
        calib.psa(
            run, overrides={"clinic_volume": volume, "point_of_care_price_factor": 1, "discount_costs": 0}, quiet=True
        )
        costs = run.outcomes("viral-load").query("outcome == 'cost:monitoring'").set_index("strategy")["mean"]
        assert costs["point-of-care"] / costs["standard"] == pytest.approx(in_paper / 6_664_494, rel=0.04)
