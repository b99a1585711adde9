"""Telling a run's folder from any other, and the analyses that it holds."""

import json
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from calib.errors import InputError, Problem

FORMAT = 1
MANIFEST, ANALYSIS, CHECKPOINTS = "manifest.json", "analysis.json", "checkpoint"


def require_run(folder: Path) -> None:
    advice = "Give the folder that `calib fit` or `calib run` wrote."
    if not (folder / MANIFEST).is_file():
        if (folder / CHECKPOINTS).is_dir():
            advice = "Its fit is still going, or was stopped: the command that began it will resume it."
        raise InputError(Problem(str(folder), f"Expected a finished run, with a {MANIFEST}.", advice))
    manifest = read_json(folder, MANIFEST)
    if (found := manifest.get("format")) in (None, FORMAT) and not is_manifest(manifest):
        raise InputError(
            Problem(str(folder), f"This is not a run: its {MANIFEST} was not written by epicalib.", advice)
        )
    if found != FORMAT:
        what = f"Expected a run of format {FORMAT}, found {found!r}."
        raise InputError(Problem(str(folder / MANIFEST), what, "Upgrade epicalib to open it."))


def is_manifest(content: dict[str, Any]) -> bool:
    """Many programs write a file of that name."""
    return isinstance(versions := content.get("versions"), dict) and "epicalib" in versions


def analyses_in(folder: Path) -> list[str]:
    """Those whose PSA has been run, in the study's order. Results that the user keeps under another name are no part of it."""
    positions: dict[str, Any] = {}
    for record in sorted(folder.glob(f"psa/[!.]*/{ANALYSIS}")):
        about, name = {}, record.parent.name
        with suppress(OSError, ValueError, TypeError):
            about = dict(json.loads(record.read_bytes()))
        if str(about.get("name", name)).lower() == name.lower():
            positions[name] = about.get("position")
    if None in positions.values():  # version 0.1 stored no order
        order: list[str] = []
        with suppress(OSError, ValueError, KeyError, TypeError):
            order = list(tomllib.loads((folder / "study" / "study.toml").read_text("utf-8-sig"))["analyses"])
        positions = {name: order.index(name) if name in order else len(order) for name in positions}
    return sorted(positions, key=positions.__getitem__)


def read_json(folder: Path, name: str) -> dict[str, Any]:
    with explaining_file(folder, name) as path:
        return dict(json.loads(path.read_text(encoding="utf-8")))


@contextmanager
def explaining_file(folder: Path, name: str) -> Iterator[Path]:
    try:
        yield folder / name
    except (OSError, ValueError, TypeError) as error:
        advice = "Run `calib psa` on the run." if name.startswith("psa") else "Restore it, or fit again."
        what = f"It cannot be read: {error}." if (folder / name).exists() else "The run has no such file."
        raise InputError(Problem(str(folder / name), what, advice)) from None
