"""The folder of an export."""

import re
from os import PathLike
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from calib.errors import InputError, Problem
from calib.exporting import gathering, manuscript
from calib.exporting.workbook import write_workbook
from calib.report.blocks import Picture
from calib.report.headline import headline
from calib.report.page import sections_of
from calib.report.sections import methods, summary
from calib.report.verdict import judge
from calib.runs.changing import changing, entries, reading
from calib.runs.folder import NOT_CONVERGED, Run, load_run
from calib.runs.tables import write_csv

DOTS_PER_INCH = 300
LONGEST_NAME, LONGEST_SHEET_NAME = 90, 31


def export(run: Run | str | PathLike[str], out: str | PathLike[str]) -> Path:
    """Write a run's tables and figures for a manuscript. It runs no code from the study.

    Tables are CSV, Excel, LaTeX and Markdown, and figures are SVG and PNG. `contents.csv` lists them with their captions.

    Args:
        run: A run, or its folder.
        out: A new or empty folder.

    Returns:
        That folder.

    Example:
        >>> sorted(path.name for path in calib.export(run, "paper").iterdir())
        ['contents.csv', 'data', 'figures', 'methods.md', 'summary.txt', 'tables', 'tables.xlsx']
    """
    run, folder = load_run(run), Path(out)
    if folder.exists() and (not folder.is_dir() or entries(folder)):
        raise InputError(Problem(str(folder), "Expected a new or empty folder.", "Choose another, or remove it."))
    try:
        with reading(run.folder):
            # The folder itself is never replaced: a shell may stand in it.
            folder.mkdir(parents=True, exist_ok=True)
            with changing(folder) as change:
                _write(run, change.new)
                change.commit(replaced=())
    except OSError as error:
        raise InputError(Problem(str(folder), f"It cannot be written: {error.strerror}.", "Choose another.")) from None
    return folder


def _write(run: Run, folder: Path) -> None:
    verdict = judge(run.manifest)
    warning = f"{verdict.headline}." * (verdict.tone == "bad")
    contents: list[dict[str, str]] = []
    sheets: dict[str, pd.DataFrame] = {}

    def listed(kind: str, title: str, caption: str = "") -> Path:
        number = 1 + sum(row["files"].startswith(kind) for row in contents)
        (folder / kind).mkdir(exist_ok=True)
        stem = f"{number:03}-{_slug(title)[-LONGEST_NAME:].lstrip('-')}"
        contents.append({"files": f"{kind}/{stem}", "sheet": "", "title": title, "caption": caption})
        return folder / kind / stem

    def add_table(path: Path, table: pd.DataFrame) -> None:
        table = _with_warning(table, warning) if warning else table
        write_csv(path.with_suffix(".csv"), table)
        name = f"{path.parent.name[0].upper()}{path.name[:3]} {_slug(contents[-1]['title'].split(' / ')[-1])}"
        contents[-1]["sheet"] = name[:LONGEST_SHEET_NAME]
        sheets[contents[-1]["sheet"]] = table

    for title, table in gathering.unrounded(run):
        if not table.empty:
            add_table(listed("data", title), table)
    shown = gathering.shown_in([summary.build(run), *sections_of(run)])
    for title, item in [*[("Convergence", verdict.checks)] * bool(verdict.checks), *shown]:
        if isinstance(item, Picture):
            _save(item.figure, listed("figures", title, item.caption or item.alt), warning)
        elif item:
            add_table(path := listed("tables", title), manuscript.as_text(item))
            for suffix, write in ((".md", manuscript.as_markdown), (".tex", manuscript.as_latex)):
                path.with_suffix(suffix).write_text(write(item, title, warning), encoding="utf-8")

    text = "\n\n".join(map(manuscript.markdown_text, methods.paragraphs(run)))
    (folder / "methods.md").write_text(f"{text}\n", encoding="utf-8")
    (folder / "summary.txt").write_text(f"{headline(run)}\n", encoding="utf-8")
    write_csv(folder / "contents.csv", index := pd.DataFrame(contents))
    write_workbook(folder / "tables.xlsx", {"Contents": index, **sheets})


def _with_warning(table: pd.DataFrame, warning: str) -> pd.DataFrame:
    """A parameter or a strategy may itself be called `warning`."""
    is_taken = "warning" in table and not table["warning"].eq(NOT_CONVERGED).all()
    return table.assign(**{"(warning)" if is_taken else "warning": warning})


def _save(figure: Figure, path: Path, warning: str) -> None:
    if warning:
        figure.text(0.5, 1, warning, ha="center", va="bottom", color="#A32A00", fontsize=9, in_layout=True)
    for suffix in (".png", ".svg"):
        figure.savefig(path.with_suffix(suffix), dpi=DOTS_PER_INCH, bbox_inches="tight" if warning else None)
        figure.set_layout_engine("none")  # it is laid out now
    figure.clear()


def _slug(title: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", title.lower()).strip("-")
