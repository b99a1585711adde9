"""Putting the report in its run."""

from os import PathLike
from pathlib import Path

from calib.runs.changing import Change, changing, holding
from calib.runs.folder import REPORT, Run, load_run
from calib.runs.owning import of_report, own_files


def report(run: Run | str | PathLike[str]) -> Path:
    """Write `report.html` in the run's folder, and return its path. If anything fails, an earlier one stays."""
    run = load_run(run)
    with holding(run.folder), changing(run.folder) as change:
        _write(change, run)
        change.commit(of_report(run.folder))
    return run.folder / REPORT


def commit_with_report(change: Change, replaced: set[str]) -> None:
    """Commit new results together with a new report, if the run has one, so that it never shows other results."""
    if of_report(change.folder):
        _write(change, Run(change.preview(own_files(change.folder) - replaced)))
    change.commit(replaced | of_report(change.folder))


def _write(change: Change, run: Run) -> None:
    from calib.report.page import page_of  # Matplotlib is slow to import

    (change.new / REPORT).write_text(page_of(run), encoding="utf-8")
