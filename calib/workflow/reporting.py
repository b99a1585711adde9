"""Putting the report in its run."""

import shutil
from os import PathLike
from pathlib import Path

from calib.errors import InputError, Problem
from calib.runs.changing import Change, changing, holding, not_written
from calib.runs.folder import REPORT, Run
from calib.runs.owning import is_report, of_report, own_files
from calib.workflow.results import load_run


def report(run: str | PathLike[str], out: str | PathLike[str] | None = None) -> Path:
    """Write the run's report: one page that opens offline. If anything fails, an earlier one stays.

    Args:
        run: A run, or its folder.
        out: A file for a copy, which a run that is not saved needs if its report is to last. It replaces only a report.

    Returns:
        The path of that copy, or else of `report.html` in the run's folder.

    Example:
        >>> calib.report(run, "sick-sicker.html").name
        'sick-sicker.html'
    """
    opened, copy = load_run(run), None if out is None else Path(out)
    if copy and copy.exists() and not is_report(copy):
        raise InputError(Problem(str(copy), "This is not a report, and it would be replaced.", "Choose another name."))
    page = write_report(opened)
    if copy and copy.resolve() != page.resolve():
        try:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(page, copy)
        except OSError as error:
            raise not_written(copy, error) from None
    elif opened._scratch:
        opened._scratch.keep_until_exit()
    return copy or page


def summary(run: str | PathLike[str], *, checks: bool = False) -> str:
    """Whether the fit converged, and what each analysis found.

    Args:
        run: A run, or its folder.
        checks: Add the checks of the model against its data and priors.

    Returns:
        A few lines of text, with means and 95% intervals.

    Example:
        >>> "converged" in calib.summary(run)
        True
    """
    from calib.report.headline import headline

    opened = load_run(run)
    page = opened.folder / REPORT
    place = f"Report: {page}" if page.exists() else f"Run: {opened.folder}"
    return f"{headline(opened, checks)}\n\n" + ("Not saved: run.save(FOLDER) keeps it." if opened._scratch else place)


def write_report(run: Run) -> Path:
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
