"""Runs that a release really wrote keep their results.

Each archive holds `calib fit` with one chain of ten draws, then `calib psa --draws 4`, by commit 2ba2424. Its checkpoints
and the simulations of its scenarios are left out, for their size.
"""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from calib.inference.density import Density
from calib.workflow.stored import stored_study

STORED = Path(__file__).parent / "stored"
STUDIES = ("south-africa", "kenya-partner-services")


@pytest.fixture
def unpack(tmp_path):
    def run(name):
        with tarfile.open(STORED / f"format-1-{name}.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
        return calib.load_run(tmp_path / name)

    return run


@pytest.mark.parametrize(
    ("name", "analysis"),
    [
        ("south-africa", "viral-load"),
        pytest.param("south-africa", "self-testing", marks=pytest.mark.validation),
        pytest.param("kenya-partner-services", "partner-services", marks=pytest.mark.validation),
    ],
)
def test_the_psa_is_simulated_again_with_the_same_results(unpack, name, analysis):
    run = unpack(name)
    tables = (run.draws, run.outcomes, run.scenarios)
    before = [read(analysis) for read in tables]
    (run.folder / "psa" / analysis / "quantities.nc").unlink()
    calib.psa(run, analyses=[analysis], draws=4, quiet=True)
    for old, read in zip(before, tables, strict=True):
        pd.testing.assert_frame_equal(read(analysis)[old.columns], old, rtol=1e-6, atol=1e-6)
    assert run.horizons(analysis)["years"].max() >= 40


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_study_gets_the_corrected_model_and_its_run_the_old_one(unpack, name):
    run = unpack(name)
    fitted, afresh = stored_study(run), calib.load_study(run.folder / "study")
    assert not fitted.model.settings["cd4_recovery"]
    assert afresh.model.settings["cd4_recovery"]
    assert {one.name for one in Density(fitted).free} == set(run.posterior["posterior"].data_vars)
    for parameter, choice in fitted.parameters.items():
        if parameter in fitted.spec.parameters:
            np.testing.assert_array_equal(afresh.parameters[parameter].centre, choice.centre)
        assert parameter in afresh.parameters


@pytest.mark.validation
def test_a_stored_run_gets_a_report(unpack):
    run = unpack("south-africa")
    assert "point-of-care" in calib.report(run).read_text(encoding="utf-8")
