"""The columns of a PSA table on disk, wide or long, as labelled arrays."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.economics._checks import Floats, refuse
from calib.readers.headers import FREE_TEXT_COLUMNS
from calib.readers.numbers import is_missing
from calib.readers.problems import Problems, quoted
from calib.readers.table import Table
from calib.readers.text import free_text

LONG_COLUMNS = ("draw", "strategy", "cost", "effect")
_KINDS = ("cost", "effect", "param")
_PLAIN = ("draw", "weight", "chain")
_LAYOUTS = (
    "A table has cost:NAME and effect:NAME for each strategy, or else draw, strategy, cost and effect. "
    "It may add param:NAME, weight and chain."
)


@dataclass
class Columns:
    """One value for each draw, by (kind, name). The name of `weight` and of `chain` is empty."""

    file: str
    count: int
    labels: list[str] | None  # of the draws
    values: dict[tuple[str, str], Any] = field(default_factory=dict)


def whole_table(table: Table) -> Columns:
    if "strategy" in table.names or {"cost", "effect"} <= set(table.names):
        return _long(table)
    keys = [_key(header, name) for header, name in zip(table.headers, table.names, strict=True)]
    if not any(key and key[0] in ("cost", "effect") for key in keys):
        found = ", ".join(map(quoted, table.headers[:6])) + ", ..." * (len(keys) > 6)
        refuse(table.file, f"Found no cost or effect column among {found}.", _LAYOUTS)
    return _by_row(table, keys)


def table_of(kind: str, table: Table) -> Columns:
    """A table of costs, effects, parameters or weights, whose headers need no prefix."""
    if kind in ("cost", "effect") and {"strategy", kind} <= set(table.names):
        return _long(table, (kind,))
    if kind == "weight":
        own = [name for name in table.names if name != "draw"]
        if len(own) != 1:
            refuse(table.file, f"Expected one column of weights, found {len(own)}.", "Keep only draw and weight.")
        return _by_row(table, [("weight" if name in own else "draw", "") for name in table.names])
    keys = [
        _key(header, name) or (kind, free_text(header)) for header, name in zip(table.headers, table.names, strict=True)
    ]
    if not any(key[0] == kind for key in keys):
        refuse(table.file, f"Found no {kind} column.", "Check that this is the right table.")
    return _by_row(table, list(keys))


def _key(header: str, name: str) -> tuple[str, str] | None:
    if name in _PLAIN:
        return name, ""
    prefix, _, rest = header.partition(":")
    kind = prefix.strip().lower()
    return (kind, free_text(rest)) if kind in _KINDS and rest.strip() else None


def _by_row(table: Table, keys: list[tuple[str, str] | None]) -> Columns:
    problems = Problems(table.file)
    columns = Columns(table.file, len(table), None)
    for key, header, name in zip(keys, table.headers, table.names, strict=True):
        if name == "warning":  # an unconverged run's tables have it
            table.notes.extend(filter(None, dict.fromkeys(table.column(name))))
        if name in (*FREE_TEXT_COLUMNS, "warning"):
            continue
        where = f"{table.file}, column {quoted(header)}"
        if key is None:  # a misspelt `weight` would change every result, so no column is passed over
            problems.add(where, "This column is not known.", f"Rename or remove it. {_LAYOUTS}")
        elif key in columns.values:
            problems.add(where, "Another column has the same name.", "Rename or remove one.")
        elif key[0] == "draw":
            columns.labels = _labels(table, name, problems)
        else:
            columns.values[key] = _cells(table, name, problems)
    problems.raise_if_any()
    return columns


def _labels(table: Table, name: str, problems: Problems) -> list[str]:
    cells = [free_text(cell) for cell in table.column(name)]
    for index, cell in enumerate(cells):
        # "None" is a fair name for a strategy.
        if not cell or (name != "strategy" and is_missing(cell)):
            problems.add(table.where(index, name), f"Expected a {name}'s label, found none.", "Fill it in.")
    return cells if name == "strategy" else [cell.removesuffix(".0") for cell in cells]


def _cells(table: Table, name: str, problems: Problems) -> Any:
    if name == "chain":
        return np.array(_labels(table, name, problems))
    gaps = [index for index, cell in enumerate(table.column(name)) if not cell]
    if not gaps:
        values = table.numbers(name, problems)
        if name == "weight" and (negative := np.flatnonzero(values < 0)).size:
            what = f"Expected a weight of zero or more, found {values[negative[0]]:g}."
            problems.add(table.where(int(negative[0]), name), what, "If these are log weights, exponentiate them.")
        return values
    what = "Expected a number, but found an empty cell" + f" ({len(gaps)} in this column)" * (len(gaps) > 1)
    problems.add(table.where(gaps[0], name), f"{what}.", "Fill it in, or remove that draw for every strategy.")
    return np.full(len(table), np.nan)


def _long(table: Table, kinds: tuple[str, ...] = ("cost", "effect")) -> Columns:
    if missing := [name for name in ("strategy", *kinds) if name not in table.names]:
        refuse(table.file, f"This looks like the long layout, but has no column '{missing[0]}'.", _LAYOUTS)
    problems = Problems(table.file)
    shared = {}
    for header, name in zip(table.headers, table.names, strict=True):
        if name in LONG_COLUMNS or name in FREE_TEXT_COLUMNS:
            continue
        if (key := _key(header, name)) and key[0] not in ("cost", "effect"):
            shared[key, name] = _cells(table, name, problems)
        else:
            where = f"{table.file}, column {quoted(header)}"
            problems.add(where, "This column is not known.", f"Rename or remove it. {_LAYOUTS}")
    outcomes: dict[str, Floats] = {kind: _cells(table, kind, problems) for kind in kinds}
    strategies = _labels(table, "strategy", problems)
    draws = _labels(table, "draw", problems) if "draw" in table.names else None
    problems.raise_if_any()

    rows = _paired_rows(table, draws or ["1"] * len(table), strategies)
    labels = list(dict.fromkeys(draws)) if draws else None
    columns = Columns(table.file, len(rows), labels)
    for kind, values in outcomes.items():
        columns.values |= {
            (kind, name): values[own] for name, own in zip(dict.fromkeys(strategies), rows.T, strict=True)
        }
    for (key, name), values in shared.items():
        if (differing := rows[values[rows] != values[rows[:, :1]]]).size:
            what = "This differs from the same draw's value under another strategy."
            problems.add(table.where(int(differing[0]), name), what, "Give each draw one value.")
        columns.values[key] = values[rows[:, 0]]
    problems.raise_if_any()
    return columns


def _paired_rows(table: Table, draws: list[str], strategies: list[str]) -> np.ndarray:
    """The table's row for each (draw, strategy), both in the order in which they first appear."""
    problems = Problems(table.file)
    by_strategy: dict[str, dict[str, int]] = {name: {} for name in strategies}
    for index, (draw, name) in enumerate(zip(draws, strategies, strict=True)):
        if (first := by_strategy[name].setdefault(draw, index)) == index:
            continue
        if "draw" not in table.names:
            what = f"Strategy {quoted(name)} has several rows, and nothing says which rows belong together."
            refuse(table.where(index), what, "Add a column 'draw'.")
        what = f"Draw {quoted(draw)} of {quoted(name)} is also in row {table.row_numbers[first]}."
        problems.add(table.where(index), what, "Give each draw its own label, across chains too.")
    labels = list(dict.fromkeys(draws))
    for name, own in by_strategy.items():
        if len(own) < len(labels):
            absent = next(label for label in labels if label not in own)
            what = f"Strategy {quoted(name)} has {len(own)} of the {len(labels)} draws: it lacks draw {quoted(absent)}."
            problems.add(table.file, what, "Give every draw under every strategy, and check the spelling of names.")
    problems.raise_if_any()
    return np.array([[own[label] for own in by_strategy.values()] for label in labels])
