"""The how-to page's own code, through to a PSA. The study has no observations, so its draws are from the priors."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import calib

PAGE = (Path(__file__).resolve().parents[2] / "docs/how-to/add-a-programme.md").read_text(encoding="utf-8")
CODE, ANALYSIS = (re.search(rf"```{language}\n(.*?)```", PAGE, re.S)[1] for language in ("python", "toml"))


def study_with(code, folder):
    calib.init("south-africa", folder)
    (folder / "prep.py").write_text(code)
    bundled, added = tomllib.loads((folder / "study.toml").read_text()), tomllib.loads(ANALYSIS)
    spec = {key: bundled[key] for key in ("format", "name", "model", "inputs", "parameters")} | added
    spec["sampler"] = {"chains": 1, "draws": 20}
    spec["settings"] |= {
        "programmes": spec["settings"]["programmes"][-1:],
        "end_year": 2030,
    }  # ours are slow to compile
    spec["parameters"] |= {"transmission_rate": 0.07, "seed_prevalence": 0.002}
    spec["analyses"]["prep"] |= {"draws": 20, "discount_costs": 0}
    (folder / "study.toml").write_text(tomli_w.dumps(spec))
    return folder


def test_the_page_has_under_50_lines_of_code():
    assert len((CODE + ANALYSIS).splitlines()) < 50


def test_the_programme_runs_through_to_a_psa(tmp_path):
    run = calib.fit(study_with(CODE, tmp_path / "study"), tmp_path / "run", quick=True, quiet=True)
    (tmp_path / "study/prep.py").unlink()
    calib.psa(run, quiet=True)
    mean = run.outcomes("prep").set_index(["outcome", "strategy"])["mean"]
    assert mean["prep_years", "no-prep"] == 0 < mean["prep_years", "prep"]
    assert mean["cost:prep", "prep"] == pytest.approx(68 * mean["prep_years", "prep"], rel=1e-5)
    assert mean["cost", "prep"] == pytest.approx(mean["cost:prep", "prep"] + mean["cost:art", "prep"], rel=1e-5)
    assert mean["infections", "prep"] < mean["infections", "no-prep"]
    draws = run.draws("prep")
    assert np.all(draws["effect:prep"] > draws["effect:no-prep"])
    assert draws["param:prep_risk_ratio"].nunique() == 20
    assert run.manifest["settings"]["programmes"] == ["Prep"]


def test_a_slip_in_it_is_shown_with_its_line(tmp_path):
    line = 1 + CODE[: CODE.index('group="high"')].count("\n")
    with pytest.raises(calib.InputError, match=rf"prep\.py.*\b{line}\b.*no risk group 'highest'"):
        calib.load_study(study_with(CODE.replace('group="high"', 'group="highest"'), tmp_path / "study"))
