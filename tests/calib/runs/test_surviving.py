"""Runs that are stopped, share a folder, fill a disk or do not converge."""

import errno
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

import calib
from calib.runs.changing import holding
from calib.runs.folder import NOT_CONVERGED
from calib.runs.writing import NewRun

# Tests that a shell starts in the background ignore Ctrl-C, and so would their children.
AS_IN_A_TERMINAL = (
    "import signal, calib.cli; signal.signal(signal.SIGINT, signal.default_int_handler); calib.cli.main()"
)


def start(*arguments):
    return subprocess.Popen(
        [sys.executable, "-c", AS_IN_A_TERMINAL, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def stop_at(process, folder, pattern, how):
    while not any(folder.glob(pattern)):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    process.send_signal(how)
    return process.communicate(timeout=60)[1]


@pytest.mark.validation
def test_a_run_stopped_at_four_moments_resumes_to_the_same_draws(tmp_path):
    folder, arguments = tmp_path / "run", ("run", "sick-sicker", "--out", tmp_path / "run")
    for pattern in ("checkpoint/*/modes.npz", "checkpoint/*/warmup-0.npz"):
        stop_at(start(*arguments), folder, pattern, signal.SIGKILL)
        with pytest.raises(calib.InputError, match="will resume it"):
            calib.load_run(folder)
    assert "same command resumes" in stop_at(
        start(*arguments), folder, "checkpoint/*/draws-0-1-50-*.npz", signal.SIGINT
    )
    assert not (folder / "manifest.json").exists()
    stop_at(start(*arguments), folder, "manifest.json", signal.SIGKILL)
    assert not (folder / "report.html").exists()

    resumed, alone = (calib.run("sick-sicker", out, quiet=True) for out in (folder, tmp_path / "alone"))
    assert resumed.posterior["posterior"].equals(alone.posterior["posterior"])
    assert resumed.draws("treatment").equals(alone.draws("treatment"))
    assert {path.relative_to(folder) for path in folder.rglob("*")} == {
        path.relative_to(alone) for path in alone.folder.rglob("*")
    }


@pytest.mark.parametrize(
    "sampler", ["imis", *(pytest.param(one, marks=pytest.mark.validation) for one in ("pymc", "emcee"))]
)
def test_a_full_disk_gets_a_message_and_loses_nothing(line, command, tmp_path, monkeypatch, sampler):
    write, written = NewRun.write, []

    def until_full(run, name, piece):
        if len(written) >= 5:
            (run.checkpoints / f"{name}.npz").write_bytes(b"PK half")
            raise OSError(errno.ENOSPC, "No space left on device")
        write(run, name, piece)
        written.append(name)

    arguments = ("fit", line.write(), "--sampler", sampler, "--out")
    with monkeypatch.context() as patch:
        patch.setattr(NewRun, "write", until_full)
        refused = command(*arguments, tmp_path / "run")
    assert (refused.code, "No space left" in refused.err) == (2, True)
    assert "unfinished fit" in command(*arguments, tmp_path / "run", "--seed", 2).err
    assert "Resuming" in command(*arguments, tmp_path / "run").err
    command(*arguments, tmp_path / "alone")
    resumed, alone = (calib.load_run(tmp_path / name).posterior["posterior"] for name in ("run", "alone"))
    assert resumed.equals(alone)


def test_two_commands_cannot_write_one_run(line_run, tmp_path):
    folder = shutil.copytree(line_run.folder, tmp_path / "run")
    with holding(folder):
        for arguments in (("report", folder), ("fit", "sick-sicker", "--out", folder, "--force")):
            process = start(*arguments)
            assert "Another command is writing" in process.communicate(timeout=120)[1]
            assert process.returncode == 2


def test_every_file_of_an_unconverged_run_says_so(line, command, tmp_path):
    study = line.write(extra="scenarios = { dear = { set = { price = 30 } } }\n[sampler]\nmax_draws = 20")
    assert command("run", study, "--out", tmp_path / "run").code == 3
    assert NOT_CONVERGED in command("psa", tmp_path / "run").err
    files = [
        *(tmp_path / "run" / "psa").rglob("*.*"),
        *(tmp_path / "run").glob("*.csv"),
        tmp_path / "run" / "report.html",
    ]
    assert {path.suffix for path in files} == {".csv", ".json", ".nc", ".html"}
    for path in files:
        text = xr.load_dataset(path).attrs["warnings"] if path.suffix == ".nc" else path.read_text(encoding="utf-8")
        assert NOT_CONVERGED in text, path
    assert NOT_CONVERGED in command("cea", tmp_path / "run/psa/choice/draws.csv", "--wtp", 10).err


@pytest.mark.parametrize(
    "stored",
    sorted(filter(Path.is_dir, (Path(__file__).parent / "stored").glob("format-*"))),
    ids=lambda path: path.name,
)
def test_a_stored_run_opens_whole(stored, tmp_path):
    run = calib.load_run(shutil.copytree(stored, tmp_path / "run"))
    before = run.draws("treatment")
    assert run.posterior["posterior"]["worsening"].shape == (1, 800)
    assert len(run.fit) == 9
    assert "Treatment A" in calib.report(run).read_text(encoding="utf-8")
    shutil.rmtree(run.folder / "psa")
    again = calib.psa(run, draws=len(before), quiet=True).draws("treatment")
    assert again[before.columns].to_numpy() == pytest.approx(before.to_numpy(), rel=1e-9)
