"""A PSA takes its draws in blocks. Nothing that it writes may show where they end."""

import errno
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import calib
from calib.psa import simulating


@pytest.fixture
def run(line_run, tmp_path, monkeypatch):
    """Blocks of 37 of its 400 draws, none of which stays in memory."""
    monkeypatch.setattr(simulating, "BLOCK_BYTES", 37 * 3 * 3 * 8)
    monkeypatch.setattr(simulating, "HELD_BYTES", 0)
    monkeypatch.setenv("EPICALIB_CORES", "2")
    return calib.load_run(shutil.copytree(line_run.folder, tmp_path / "run"))


@pytest.mark.parametrize("is_stored", [True, False])
def test_the_tables_are_those_of_one_block(run, line_run, is_stored):
    if not is_stored:
        shutil.rmtree(run.folder / "psa")
    calib.psa(run, quiet=True)
    for name in ("draws.csv", "outcomes.csv", "budget.csv", "cea.json"):
        assert (run.folder / "psa/choice" / name).read_text() == (line_run.folder / "psa/choice" / name).read_text()


def test_xarray_reads_each_draws_own_quantities(run):
    shutil.rmtree(run.folder / "psa")
    draws = calib.psa(run, quiet=True).draws("choice")
    cases = xr.load_dataset(run.folder / "psa/choice/quantities.nc", engine="h5netcdf")["cases"]
    assert (cases.dims, cases.attrs["meaning"]) == (("draw", "strategy", "year"), "Cases")
    expected = (draws["param:intercept"] + 11 * draws["param:slope"]) * (1 - 0.5 * draws["param:efficacy"])
    assert cases.sel(strategy="new", year=2011).to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-12)


def test_a_price_is_varied_without_simulating_again(run, monkeypatch):
    shutil.rmtree(run.folder / "psa")
    study, simulate, calls = run.folder / "study" / "study.toml", simulating.Simulator._simulate, []
    study.write_text(study.read_text() + "one_way = { price = [0, 10] }\n")
    monkeypatch.setattr(simulating.Simulator, "_simulate", lambda *given: calls.append(1) or simulate(*given))
    calib.psa(run, quiet=True)
    assert len(calls) == 1


def test_failed_draws_are_left_out_of_every_block(run, line, monkeypatch):
    before, projector = run.draws("choice"), line.model.projector
    shutil.rmtree(run.folder / "psa")

    def failing(self, start, years):
        project = projector(self, start, years)
        return lambda values, changes: {"cases": project(values, changes)["cases"] / (values["efficacy"] > 0.35)}

    monkeypatch.setattr(line.model, "projector", failing)
    after = calib.psa(run, quiet=True).draws("choice")
    is_sound = before["param:efficacy"] > 0.35
    assert run.analysis("choice")["failed_draws"] == np.flatnonzero(~is_sound).tolist() != []
    assert after.to_numpy() == pytest.approx(before[is_sound].to_numpy(), rel=1e-12)


def test_costs_that_are_no_number_are_counted_over_all_blocks(run):
    study = run.folder / "study" / "study.toml"
    study.write_text(study.read_text().replace("1000 * reach", "1000 / reach"))
    with pytest.raises(calib.InputError, match="400 of 400"):
        calib.psa(run, quiet=True)


FILLING = """
import resource, signal, sys
from pathlib import Path
import numpy as np
from calib.runs.quantity_files import writing_blocks

signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
axes = {"draw": np.arange(100), "strategy": np.array(["a", "b"], object), "year": np.arange(50)}
for limit in (0, 1000, 5000, 30_000, 70_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        with writing_blocks(Path(sys.argv[1]), axes, {"noise": ""}, 10, {}) as write:
            for first in range(0, 100, 10):
                write(first, {"noise": np.random.default_rng(first).normal(size=(10, 2, 50))})
    except OSError as error:
        print(error.errno)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_disk_that_fills_at_any_point_gives_an_error_and_no_crash(tmp_path):
    ended = subprocess.run([sys.executable, "-c", FILLING, tmp_path / "file.nc"], capture_output=True, text=True)
    assert (ended.returncode, ended.stdout.split(), ended.stderr) == (0, [str(errno.EFBIG)] * 5, "")
