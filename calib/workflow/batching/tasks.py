"""One study of a batch, and how it is to be fitted."""

from dataclasses import dataclass
from pathlib import Path

from calib.study.loading import Study
from calib.study.schema import SamplerSpec


@dataclass(frozen=True)
class Task:
    name: str
    study: Study
    folder: Path
    spec: SamplerSpec
    quick: bool
    force: bool


Outcome = tuple[Task, str]
"""A task that has ended, and why it failed; empty if it did not."""
