"""We remove and replace only what we wrote, and a change is made wholly or not at all."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.inference.checkpoints import Checkpoints
from calib.runs.changing import Change, holding
from calib.runs.owning import own_files
from calib.runs.writing import NewRun
from calib.workflow import analysing

STORED = Path(__file__).parent / "stored"
MINE = (
    *("notes.txt", "study/notes.txt", "psa/notes.txt", "psa/choice/notes.txt", "psa/choice/simulations/mine.nc"),
    *("psa/choice/planes.json", "optimise/mine/optimum.json", ".my-unfinished-draft/a", "psa/.my-unfinished-draft"),
    "checkpoint/0123456789abcdef/weights.npz",
)


def plant(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    return dict.fromkeys(names, b"mine")


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path != folder / ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def reported(line_run, tmp_path_factory):
    return calib.report(shutil.copytree(line_run.folder, tmp_path_factory.mktemp("reported") / "run")).parent


@pytest.fixture
def run(reported, tmp_path):
    return shutil.copytree(reported, tmp_path / "run")


@pytest.fixture
def bare_run(line_run, tmp_path):
    """With no report to draw again."""
    (folder := shutil.copytree(line_run.folder, tmp_path / "run")).joinpath("report.html").unlink(missing_ok=True)
    return folder


@pytest.mark.parametrize("manifest", ['{"name": "My web app"}', '{"format": 1, "files": ["fit.csv"]}', "[1]", "{"])
def test_someone_elses_manifest_makes_no_run(manifest, line, command, tmp_path):
    plant(tmp_path, ["study/protocol.txt", "report.html", "fit.csv"])
    (tmp_path / "manifest.json").write_text(manifest)
    before = snapshot(tmp_path)
    forced = ("fit", line.write(), "--force", "--quick", "--out")
    assert [command(*words, tmp_path).code for words in (forced, ["psa"], ["report"], ["optimise"])] == [2] * 4
    assert (snapshot(tmp_path), (tmp_path / ".lock").exists()) == (before, False)


@pytest.mark.parametrize("has_lists", [True, False])
def test_a_users_files_outlive_psa_and_force(has_lists, line, bare_run):
    for record in () if has_lists else (bare_run / "manifest.json", bare_run / "psa/choice/analysis.json"):
        record.write_text(
            json.dumps({key: one for key, one in json.loads(record.read_text()).items() if key != "files"})
        )
    mine = plant(bare_run, MINE)
    kept = shutil.copytree(bare_run / "psa/choice", bare_run / "psa/choice-before")
    mine |= {f"psa/choice-before/{name}": content for name, content in snapshot(kept).items()}
    assert len(calib.psa(bare_run, draws=20, quiet=True).draws("choice")) == 20
    assert mine.items() <= snapshot(bare_run).items()

    fresh = calib.fit(line.write(), bare_run, quick=True, force=True, quiet=True)
    assert fresh.analyses == []
    assert mine.items() <= (after := snapshot(bare_run)).items()
    assert after.keys() - mine.keys() == {"manifest.json", *fresh.manifest["files"]}


@pytest.mark.parametrize("archive", sorted(STORED.glob("*.xz")), ids=lambda path: path.name)
def test_the_files_of_a_released_run_are_told_from_a_users(archive, tmp_path):
    with tarfile.open(archive) as opened:
        opened.extractall(tmp_path, filter="data")
    written = set(snapshot(folder := next(tmp_path.iterdir())))
    within = f"psa/{calib.load_run(folder).analyses[0]}"
    plant(folder, [*MINE, "official.csv", "report.html", f"{within}/horizons.csv", f"{within}/planes.json"])
    assert own_files(folder) == written


def test_every_file_of_a_run_is_its_own(run):
    assert own_files(run) == set(snapshot(run))


def test_a_users_file_in_the_way_is_refused(line, bare_run):
    plant(bare_run, ["report.html", "study/more.csv"])
    calib.psa(bare_run, draws=20, quiet=True)
    before, study = snapshot(bare_run), line.write(("observations.csv", "more.csv"))
    assert before["report.html"] == b"mine"
    (study / "observations.csv").rename(study / "more.csv")
    with pytest.raises(calib.InputError, match=r"report\.html: This is not known"):
        calib.report(bare_run)
    with pytest.raises(calib.InputError, match=r"report\.html: This is not known"):
        calib.fit(study, bare_run, force=True)
    assert snapshot(bare_run) == before
    (bare_run / "report.html").unlink()
    with pytest.raises(calib.InputError, match=r"more\.csv: This is not known"):
        calib.fit(study, bare_run, force=True)


def test_nothing_outside_the_run_is_its_own(bare_run, tmp_path):
    plant(tmp_path, ["beside.txt"])
    manifest = calib.load_run(bare_run).manifest
    manifest["files"] += ["../beside.txt", str(tmp_path / "beside.txt")]
    (bare_run / "manifest.json").write_text(json.dumps(manifest))
    (bare_run / "study").symlink_to((bare_run / "study").rename(tmp_path / "original"))
    assert [name for name in own_files(bare_run) if "beside" in name or "study" in name] == []


@pytest.mark.parametrize("name", ["summary.csv", "estimates.csv", ".lock"])
def test_a_batch_replaces_no_file_of_a_users(name, line, tmp_path):
    plant(tmp_path, [name])
    with pytest.raises(calib.InputError, match="not known to be"):
        calib.batch([line.write()], tmp_path, force=True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(("where", "name"), [(analysing, "list_files"), ("calib.report.page", "page_of")])
def test_an_interrupted_psa_changes_nothing(where, name, run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = snapshot(run)
    monkeypatch.setattr(sys.modules.get(where, where), name, interrupt)
    with pytest.raises(KeyboardInterrupt):
        calib.psa(run, draws=20, quiet=True)
    assert snapshot(run) == before


KILLED_AT_A_STEP = """
import os, signal, sys
from pathlib import Path
from calib.runs.changing import changing, holding
from calib.runs.owning import of_analysis

folder, left = Path(sys.argv[1]), int(sys.argv[2])

def count(event, _):
    global left
    if event in ("os.rename", "os.remove") and (left := left - 1) < 0:
        os.kill(os.getpid(), signal.SIGKILL)

with holding(folder), changing(folder, "psa") as change:
    (change.new / "psa/choice").mkdir(parents=True)
    for name in ("psa/choice/draws.csv", "psa/choice/analysis.json", "report.html"):
        (change.new / name).write_text("new")
    sys.addaudithook(count)
    change.commit(of_analysis(folder, "choice") | {"report.html"})
"""


def test_a_kill_at_any_step_leaves_all_the_old_results_or_all_the_new(reported, tmp_path):
    old = snapshot(reported)
    new = {name: one for name, one in old.items() if not name.startswith("psa/")}
    new |= dict.fromkeys(("psa/choice/draws.csv", "psa/choice/analysis.json", "report.html"), b"new")
    for step in range(100):
        folder = shutil.copytree(reported, tmp_path / str(step))
        if not (code := subprocess.run([sys.executable, "-c", KILLED_AT_A_STEP, folder, str(step)]).returncode):
            break
        assert code == -signal.SIGKILL
        calib.load_run(folder)
        assert {name: one for name, one in snapshot(folder).items() if "/." not in name} == (new if step else old)
        with holding(folder):
            assert snapshot(folder) == (new if step else old)
    assert (step > 10, snapshot(folder)) == (True, new)


def test_while_one_command_holds_a_run_no_other_touches_it(line, run, tmp_path):
    before = snapshot(run)
    others = (
        *(calib.psa, calib.report, calib.optimise),
        lambda run: calib.export(run, tmp_path / "export"),
        lambda run: calib.fit(line.write(), run, force=True),
    )
    with holding(run), ThreadPoolExecutor(1) as pool:
        errors = [str(pool.submit(other, run).exception()) for other in others]
    assert all("Another command is writing" in error for error in errors), errors
    assert (snapshot(run), (tmp_path / "export").exists()) == (before, False)


def test_an_export_goes_into_the_folder_that_the_shell_is_in(command, bare_run, tmp_path, monkeypatch):
    from calib.exporting import export

    (tmp_path / "paper").mkdir()
    monkeypatch.chdir(tmp_path / "paper")
    monkeypatch.setattr(export, "DOTS_PER_INCH", 20)
    assert command("export", bare_run, "--out", ".").code == 0
    written = {"contents.csv", "data", "figures", "methods.md", "summary.txt", "tables", "tables.xlsx"}
    assert {path.name for path in Path().iterdir()} == written


def test_a_pickle_in_a_checkpoint_is_not_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    np.savez(tmp_path / "piece.npz", x=np.array([Trap()]))
    assert Checkpoints(1, NewRun(Change(tmp_path, tmp_path), tmp_path)).remember("piece", lambda _: {"x": 3})["x"] == 3
    assert not (tmp_path / "sprung").exists()
