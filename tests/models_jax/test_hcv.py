"""The hepatitis C tree against its authors' results."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import calib
from calib.progress import Progress
from calib.psa.drawing import central_inputs
from calib.psa.evaluating import evaluate_inputs
from calib.psa.simulating import Simulator
from calib.study.variants import scenarios

SETTINGS = ("Kenya", "Georgia", "Vietnam", "China")
SCENARIOS = {
    "NoST": None, "BaseCase": None, "NoST.EIA": "eia", "EIA": "eia", "dNAT": "direct-to-nat", "PMC": "blood",
    "PMChigh": "blood-dear", "OralHigh": "oral-dear", "EqualST": "equal-cost", "LowAcc": "low-accuracy",
    "HighIRA": "perfect-reading", "HighLink": "high-linkage", "LowLink": "low-linkage", "HighUp": "high-uptake",
    "LowUp": "low-uptake", "HighSub": "high-substitution", "LowSub": "low-substitution", "HighFail": "high-failure",
    "LowFail": "low-failure",
}  # fmt: skip
COLUMNS = {
    "all.tested": "tested", "self.tested": "self_tests", "Ab.pos": "positive", "diagnosed": "diagnosed",
    "treated": "treated", "cured": "cured", "totalcost": "cost", "totalcost_xT": "diagnosis_cost",
}  # fmt: skip


@cache
def totals(setting):
    study = calib.load_study(f"hcv-{setting.lower()}")
    analysis, simulator = study.analyses["self-testing"], Simulator(study, None, Progress(quiet=True))
    every = {None: analysis, **scenarios(analysis)}
    return {
        name: evaluate_inputs(one, central_inputs(one), simulator, "").valuation.totals for name, one in every.items()
    }


@pytest.mark.parametrize("setting", SETTINGS)
def test_every_scenario_is_the_authors(reference, beside, setting):
    published = pd.read_csv(reference / "hcv" / "hcvst_author_results.csv").query("setting == @setting")
    assert set(published["scenario"]) == set(SCENARIOS)
    gaps = []
    for row in published.to_dict("records"):
        ours, strategy = totals(setting)[SCENARIOS[row["scenario"]]], int(not row["scenario"].startswith("NoST"))
        found = {theirs: ours[name][0, strategy] for theirs, name in COLUMNS.items()}
        assert found == pytest.approx({name: row[name] for name in COLUMNS}, rel=1e-3), row["scenario"]
        gaps += [abs(found[name] / row[name] - 1) for name in COLUMNS if row[name]]
    headers = "Setting|Scenarios|Figures of people and cost|Largest relative gap"
    beside(
        "Hepatitis C",
        "Walker et al.'s published results",
        headers,
        (setting, len(published), len(gaps), f"{max(gaps):.4%}"),
    )


@pytest.mark.parametrize(
    ("setting", "per_diagnosis", "per_cure"),
    [("Kenya", 587.0, 2565.9), ("Georgia", 163.2, 1418.5), ("Vietnam", 103.5, 2029.8), ("China", 2646.7, 4956.2)],
)
def test_the_papers_headline_ratios(beside, setting, per_diagnosis, per_cure):
    extra = {name: np.diff(amounts[0])[0] for name, amounts in totals(setting)[None].items()}
    ours = [
        f"{extra[cost] / extra[people]:,.1f}" for cost, people in (("diagnosis_cost", "diagnosed"), ("cost", "cured"))
    ]
    headers = "Setting|Per diagnosis, paper|Ours|Per cure, paper|Ours"
    beside("Hepatitis C", "Extra cost, in 2019 USD", headers, (setting, per_diagnosis, ours[0], per_cure, ours[1]))
    assert extra["diagnosis_cost"] / extra["diagnosed"] == pytest.approx(per_diagnosis, rel=1e-3)
    assert extra["cost"] / extra["cured"] == pytest.approx(per_cure, rel=1e-3)


@pytest.mark.validation
def test_cascade_counts_update_a_share_as_the_conjugate_prior_says(tmp_path):
    folder = calib.init("hcv-kenya", tmp_path / "study")
    (folder / "counts.csv").write_text("indicator,year,events,n,source\nviraemic_of_positive,2019,130,200,Made up\n")
    with (folder / "study.toml").open("a") as file:
        file.write('[data]\nobservations = "counts.csv"\n')
    run = calib.fit(folder, tmp_path / "run", quiet=True)
    size = 0.774 * 0.226 / 0.042**2 - 1
    draws = run.posterior["posterior"]["viraemic_share"]
    assert run.converged
    assert float(draws.mean()) == pytest.approx((0.774 * size + 130) / (size + 200), abs=4 * 0.027 / 20)
