"""Every block of code in the manual, in its page's order and in a folder of that page's own.

A comment on the line before a block says how:

    <!-- file: PATH -->                       the block is that file
    <!-- adds to: STUDY[, with FILE] -->      it is part of that bundled study's file; by default, of south-africa's
    <!-- beside: STUDY -->                    it is a whole study file, for that one's tables
    <!-- given: PATH = PATTERN -->            the reader has these files, from the reference folder
    <!-- shows: COMMAND -->                   it is part of what that prints on a terminal

Commands and Python need full fits, so they are part of `make validate`.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import calib
from calib.cli import main

CHECKOUT = Path(__file__).resolve().parents[2]
PAGES = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^(?:<!-- ([a-z ]+): ([^\n]*) -->\n)?```(\w*)\n(.*?)^```", re.M | re.S)
# A stand-in for SLURM, which runs each job on this machine.
SLURM = {
    "sbatch": 'cp "$1" "$1.sh"; setsid bash "$1.sh" >/dev/null 2>&1 & echo "Submitted batch job $!"',
    "scancel": 'kill -- "-$1" 2>/dev/null; true',
}


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def pages_with(*languages):
    chosen = [page for page in PAGES if any(language in languages for _, _, language, _ in blocks(page))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.stem)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def merged(whole, part):
    if not (isinstance(whole, dict) and isinstance(part, dict)) or "family" in part or "value" in part:
        return part
    return whole | {key: merged(whole.get(key), item) for key, item in part.items()}


def as_toml(value):
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{json.dumps(key)} = {as_toml(item)}' for key, item in value.items())} }}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


@pages_with("toml")
def test_each_part_of_a_study_is_valid(page, tmp_path):
    for index, (how, what, language, text) in enumerate(blocks(page)):
        if how == "file":
            write(tmp_path / what, text)
        elif language == "toml":
            name, _, file = (what or "south-africa").partition(", with ")
            study = calib.init(name, tmp_path / str(index)) / "study.toml"
            if file:
                shutil.copy(tmp_path / file, study.parent)
            whole = merged({} if how == "beside" else tomllib.loads(study.read_text()), tomllib.loads(text))
            study.write_text("\n".join(f"{key} = {as_toml(value)}" for key, value in whole.items()))
            assert "valid" in calib.check(study)


@pytest.fixture
def reader(tmp_path, monkeypatch):
    for name, script in SLURM.items():
        write(tmp_path / "bin" / name, f"#!/bin/bash\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv(
        "PATH", os.pathsep.join(map(str, (Path(sys.executable).parent, tmp_path / "bin", os.environ["PATH"])))
    )
    monkeypatch.chdir(tmp_path)
    import dask

    with dask.config.set(
        {"jobqueue.slurm.interface": "lo", "jobqueue.slurm.scheduler-options": {"dashboard_address": None}}
    ):
        yield tmp_path


@pytest.mark.validation
@pages_with("sh", "python")
def test_each_command_and_snippet_runs(page, reader, reference, run_of, bundled):
    names = {}
    for how, what, language, text in blocks(page):
        if how == "given":
            target, pattern = what.split(" = ")
            for file in reference.glob(pattern):
                write(copy := reader / target / file.name if "*" in pattern else reader / target, "")
                shutil.copy(file, copy)
        if how == "file":
            write(reader / what, text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        for line in text.splitlines() if language == "sh" else ():
            # Other tests make these same runs, and each takes minutes.
            match line.partition("#")[0].split():
                case ["calib", "run", "malawi", "--out", out]:
                    made = run_of(
                        "demo_mwi2024_v6.36", lambda study: shutil.copytree("malawi", study, dirs_exist_ok=True)
                    )
                    shutil.copytree(made.folder, out)
                case ["calib", "run", study, "--out", out] if study in calib.list_examples():
                    shutil.copytree(bundled(study).folder, out)
                case ["make", *targets]:  # each would run the tests, or a fit, from inside them
                    subprocess.run(["make", "--dry-run", *targets], cwd=CHECKOUT, check=True)
                case ["pip", *_]:
                    subprocess.run(
                        f"{line.partition('#')[0]} --dry-run --no-deps --quiet", shell=True, cwd=CHECKOUT, check=True
                    )
                case _:
                    subprocess.run(line, shell=True, check=True)


def test_every_link_leads_somewhere():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / (file or page.name)
            assert target.exists(), (page.name, file)
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if anchor else []
            assert anchor in ["", *(re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings)], (
                page.name,
                anchor,
            )


@pages_with("text")
def test_the_output_that_a_page_shows_is_what_is_printed(page, monkeypatch, capsys):
    for how, command, _, text in blocks(page):
        if how == "shows":
            monkeypatch.setattr(sys, "argv", command.split())
            monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
            monkeypatch.setenv("COLUMNS", "100")
            with pytest.raises(SystemExit):
                main()
            assert text in capsys.readouterr().out


def test_the_reference_names_every_command():
    usage = subprocess.run([sys.executable, "-m", "calib", "--help"], capture_output=True, text=True, check=True).stdout
    commands = (CHECKOUT / "docs" / "commands.md").read_text()
    listed = re.findall(r"^  ([a-z][a-z-]+)  ", usage, re.M)
    assert len(listed) > 10
    assert [name for name in listed if f"`calib {name}" not in commands] == []
