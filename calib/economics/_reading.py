"""Draws from files: one table, several, or a run."""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from calib.economics._checks import refuse
from calib.economics._draws import Draws
from calib.economics._layouts import Columns, table_of, whole_table
from calib.economics._other_tools import HEADERS, as_ours
from calib.errors import suggest
from calib.readers.options import with_flags
from calib.readers.problems import Problems, quoted
from calib.readers.run_folder import ANALYSIS, analyses_in, read_json, require_run
from calib.readers.table import TableOptions, read_table

File = str | PathLike[str]

_KIND_WORD = re.compile(r"(?i)(?:^|[\W_]+)(?:costs?|effect(?:s|iveness)?|qalys?)(?![a-z])[\W_]*")


def read_draws(
    table: File | None = None,
    *,
    analysis: str | None = None,
    costs: File | None = None,
    effects: File | None = None,
    parameters: File | None = None,
    weights: File | None = None,
    options: TableOptions | None = None,
    on_note: Callable[[str], object] = warnings.warn,
) -> Draws:
    """Read a PSA from a run, or from CSV, TSV or Excel files, as `calib cea` does.

    Tables are matched on their `draw` columns where both have one, and otherwise row by row.

    Args:
        table: A run or its folder; or a table in the wide or the long layout.
        analysis: Which of a run's analyses, if it has several.
        costs: In place of `table`: a table with a column for each strategy.
        effects: The same for effects. Higher is better.
        parameters: A further table, with a column for each parameter and a row for each draw.
        weights: A further table, with one column of weights.
        options: The decimal mark, delimiter, encoding or sheet, where the files cannot show it.
        on_note: Is told of a run's warnings, and of anything that reading skipped or assumed.

    Returns:
        The sample.

    Example:
        >>> from calib.economics import read_draws
        >>> read_draws(run).cost.shape
        (1000, 4)
    """
    if table is not None and (costs is not None or effects is not None):
        refuse("tables", "Found both a whole table and a table of costs or effects.", "Give one or the other.")
    if table is None and (costs is None or effects is None):
        refuse("tables", "Expected a table of draws.", "Give a table or a run, or both --costs and --effects.")

    def read(path: File, kind: str | None, settings: TableOptions | None = options) -> Columns:
        with with_flags():
            found = as_ours(read_table(Path(path), settings, expect=("draw",) if kind else HEADERS), not kind)
            columns = table_of(kind, found) if kind else whole_table(found)
        for note in found.notes:
            on_note(note)
        return columns

    parts = []
    if table is not None and Path(table).is_dir():
        name, about = chosen_analysis(Path(table), analysis)
        for warning in about.get("warnings", []):
            on_note(warning)
        parts.append(read(Path(table) / "psa" / name / "draws.csv", None, TableOptions(decimal=".", delimiter=",")))
    elif analysis is not None:
        refuse("analysis", "Only a run's folder has analyses.", "Remove it, or give a run.")
    elif table is not None:
        parts.append(read(table, None))
    separate = {"cost": costs, "effect": effects, "param": parameters, "weight": weights}
    parts += [read(path, kind) for kind, path in separate.items() if path is not None]
    return _as_draws(_with_matching_names(_joined(parts), bool(costs), on_note))


def chosen_analysis(folder: Path, analysis: str | None) -> tuple[str, dict[str, Any]]:
    """The name and record of the analysis asked for, or else of the run's only one with costs."""
    require_run(folder)
    if not (names := analyses_in(folder)):
        refuse(str(folder), "This run has no PSA.", "Run `calib psa` on it.")
    if analysis is not None and analysis not in names:
        refuse(str(folder), f"There is no analysis {analysis!r}.", suggest(analysis, names))
    records = {name: read_json(folder, f"psa/{name}/{ANALYSIS}") for name in ([analysis] if analysis else names)}
    if not (costed := [name for name, about in records.items() if about.get("costs")]):
        what = f"Analysis {analysis!r} has no costs." if analysis else "No analysis of this run has costs."
        refuse(str(folder), what, "Add costs in the study, and run it again.")
    if len(costed) > 1:
        refuse(str(folder), f"This run has several analyses: {', '.join(costed)}.", "Choose one with --analysis.")
    return costed[0], records[costed[0]]


def _joined(parts: list[Columns]) -> Columns:
    whole, *others = parts
    files = whole.file
    for part in others:
        if part.count != whole.count:
            what = f"Expected {whole.count} draws, as {whole.file} has, found {part.count}."
            refuse(part.file, what, "Give every table one row for each draw, under a header.")
        rows = _matching_rows(whole, part)
        whole.labels = whole.labels or part.labels
        for key, values in part.values.items():
            if not np.array_equal(whole.values.setdefault(key, values[rows]), values[rows]):
                what = f"Its {quoted(':'.join(filter(None, key)))} differs from that of an earlier table."
                refuse(part.file, what, "Keep only one of them.")
        files += f", {part.file}"
    return replace(whole, file=files)


def _matching_rows(whole: Columns, part: Columns) -> slice | list[int]:
    if whole.labels is None or part.labels is None or whole.labels == part.labels:
        return slice(None)
    for file, labels in ((whole.file, whole.labels), (part.file, part.labels)):
        label, count = Counter(labels).most_common(1)[0]
        if count > 1:
            refuse(file, f"Draw {quoted(label)} has {count} rows, so the tables cannot be matched.", "Relabel them.")
    position = {label: row for row, label in enumerate(part.labels)}
    if absent := [label for label in whole.labels if label not in position]:
        what = f"There is no draw {quoted(absent[0])}, which {whole.file} has."
        refuse(part.file, what, "Give every table the same draws.")
    return [position[label] for label in whole.labels]


def _with_matching_names(columns: Columns, are_apart: bool, on_note: Callable[[str], object]) -> Columns:
    """Separate tables may head one strategy `costs1` and `effects1`. Where even that leaves no name shared, order pairs them."""
    costs, effects = ([name for kind, name in columns.values if kind == wanted] for wanted in ("cost", "effect"))
    if not are_apart or len(costs) != len(effects) or set(costs) & set(effects):
        return columns
    short = {key: _KIND_WORD.sub("", key[1]) or key[1] for key in columns.values if key[0] in ("cost", "effect")}
    ours, theirs = ([name for (kind, _), name in short.items() if kind == wanted] for wanted in ("cost", "effect"))
    if len(set(ours)) < len(ours):
        ours = costs
    if set(ours) != set(theirs):
        if set(ours) & set(theirs):
            return columns
        theirs = ours
    pairs = ", ".join(f"{cost} with {effects[theirs.index(name)]}" for cost, name in zip(costs, ours, strict=True))
    on_note(f"{columns.file}: the columns share no name, so they are paired: {pairs}.")
    names = {("cost", old): new for old, new in zip(costs, ours, strict=True)}
    names |= {("effect", old): new for old, new in zip(effects, theirs, strict=True)}
    return replace(columns, values={(key[0], names.get(key, key[1])): one for key, one in columns.values.items()})


def _as_draws(columns: Columns) -> Draws:
    cost, effect, parameters = (
        {name: values for (kind, name), values in columns.values.items() if kind == wanted}
        for wanted in ("cost", "effect", "param")
    )
    problems = Problems(columns.file)
    for name in cost | effect:
        if name not in cost or name not in effect:
            what = f"Strategy {quoted(name)} has {'costs but no effects' if name in cost else 'effects but no costs'}."
            problems.add(columns.file, what, "Give both, under the same name.")
    problems.raise_if_any()
    return Draws(
        np.column_stack(list(cost.values())),
        np.column_stack([effect[name] for name in cost]),
        list(cost),
        parameters=parameters,
        weights=columns.values.get(("weight", "")),
        chains=columns.values.get(("chain", "")),
    )
