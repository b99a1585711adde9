"""A model's input tables, in long form: one row for each combination of keys."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from calib.readers.headers import FREE_TEXT_COLUMNS
from calib.readers.labels import Span, parse_age
from calib.readers.numbers import is_missing
from calib.readers.problems import Problems, quoted
from calib.readers.reshaping import reshaped
from calib.readers.rows import Row, check_header, time_column, year_notes
from calib.readers.table import Table, TableOptions, read_table
from calib.readers.text import as_name, folded, free_text
from calib.readers.times import Clock, time_columns

_ALWAYS_ALLOWED = ("source", "status", *FREE_TEXT_COLUMNS)
_EVERY_AGE = Span("", 0.0, math.inf)


class _Place(NamedTuple):
    """What one row covers."""

    position: int
    age: Span
    labels: dict[str, float | str]  # Every key but age.


def read_input(
    path: Path,
    *,
    keys: Sequence[str],
    values: Sequence[str],
    optional: Sequence[str] = (),
    shares: Collection[str] = (),
    options: TableOptions | None = None,
    clock: Clock | None = None,
    convert: Callable[[Table], Table] | None = None,
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Read a model's input table. Bad input raises `calib.InputError`.

    Args:
        path: A CSV, TSV or Excel file.
        keys: The columns that identify a row. `year` is a float, `sex` is female, male or both, and `age` becomes
            `age_from` and the exclusive `age_to`. Others are lower-case text.
        values: The columns of numbers, which are at least 0.
        optional: Those that may be empty or absent, and are then NaN.
        shares: Those that are at most 1.
        options: How the file was saved, where it cannot say so itself.
        clock: That of a model in months, weeks or days. A key `time` or `date` is then a float in model time.
        convert: Turns the table as it was read into one with these columns.

    Returns:
        The columns, in the order of the rows, with `where` and `source` added; and notes on how they were read.

    Example:
        >>> _ = (file := Path("people.csv")).write_text("age,people\\n0-14,300\\n15+,700")
        >>> columns, notes = read_input(file, keys=["age"], values=["people"])
        >>> columns["age_from"].tolist()
        [0.0, 15.0]
    """
    problems = Problems(Path(path).name)
    amounts: dict[str, list[float]] = {name: [] for name in (*values, *optional)}
    timed = next(
        (key for key in keys if key in (("time", "date") if "time" in time_columns(clock) else ("year",))), None
    )
    known = [*keys, *amounts, *(time_columns(clock) if timed else ())]
    table = read_table(path, options, expect=known, problems=problems)
    table = reshaped(convert(table) if convert else table, [*known, *_ALWAYS_ALLOWED], values[0])
    when = timed and time_column(table, clock, problems, {*keys, *amounts} - {timed})
    keys = [when if when and key == timed else key for key in keys]
    required = [*keys, *(name for name in values if name not in optional)]
    check_header(table, required, [*optional, *_ALWAYS_ALLOWED], problems)

    places, sources = [], []
    for index in range(len(table)):
        row = Row(table, index, problems)
        if place := _read_place(row, keys, when, clock):
            places.append(place)
        for name, column in amounts.items():
            column.append(_read_amount(row, as_name(name), name in optional, name in shares))
        sources.append(free_text(row.text("source")))
    _check_overlaps(table, places, keys, problems)
    problems.raise_if_any()

    columns = {key: np.array([place.labels[key] for place in places]) for key in keys if key != "age"}
    if timed and when:
        columns[timed] = columns.pop(when)
    if "age" in keys:
        columns["age_from"] = np.array([place.age.start for place in places])
        columns["age_to"] = np.array([place.age.end for place in places])
    columns.update({name: np.array(column) for name, column in amounts.items()})
    columns["where"] = np.array([table.where(index) for index in range(len(table))])
    # Fixed-width text would give every row the room of the longest citation.
    columns["source"] = np.array(sources, dtype=object)
    years = {place.position: f"{place.labels['year']:g}" for place in places} if timed == "year" else {}
    return columns, [*table.notes, *year_notes(table, years)]


def _read_place(row: Row, keys: Sequence[str], when: str | None, clock: Clock | None) -> _Place | None:
    read = {key: _read_time(row, key, clock) if key == when else _read_label(row, key) for key in keys if key != "age"}
    labels = {key: label for key, label in read.items() if label is not None}
    age = row.parse("age", parse_age) if "age" in keys else _EVERY_AGE
    return None if row.failed or age is None else _Place(row.index, age, labels)


def _read_time(row: Row, column: str, clock: Clock | None) -> float | None:
    span, unit = row.time(column, clock), clock.unit if clock else "year"
    if span and (span.end - span.start > 1 or (column == "year" and "-" in span.label)):
        row.report(column, f"Expected one {unit}, but found the period {span.label}.", f"Give each {unit} its own row.")
    return span.start if span else None


def _read_label(row: Row, key: str) -> str | None:
    if key == "sex":
        return row.sex()
    label = folded(free_text(row.text(as_name(key))))
    if not label:
        row.report(as_name(key), f"Expected a {key}, but found an empty cell.", "Fill it in, or delete the row.")
    elif label in ("total", "totals", "grand total", "subtotal"):
        row.report(as_name(key), f"Expected a {key}, but found a row of totals.", "Delete the row.")
    return label


def _read_amount(row: Row, name: str, is_optional: bool, is_share: bool) -> float:
    cell = row.text(name)
    if is_missing(cell):
        if not is_optional:
            found = quoted(cell) if cell else "an empty cell"
            row.report(name, f"Expected a number, but found {found}.", "Fill it in, or delete the row.")
        return math.nan
    number = row.number(name)
    if number is None:
        return math.nan
    amount = number.scaled()
    if number.bound:
        row.report(name, f"Expected a number, but found the bound {quoted(cell)}.", "Give your best estimate.")
    elif number.is_percent and not is_share:
        row.report(
            name, f"Expected a plain number, but found the percentage {quoted(cell)}.", "Give the number itself."
        )
    elif amount < 0:
        row.report(name, f"Expected 0 or more, but found {quoted(cell)}.", "Correct it.")
    elif is_share and amount > 1:
        row.report(
            name, f"Expected a share from 0 to 1, but found {quoted(cell)}.", "Write 12.5 percent as 12.5% or 0.125."
        )
    return amount


def _check_overlaps(table: Table, places: list[_Place], keys: Sequence[str], problems: Problems) -> None:
    """No two rows may cover the same people. A row for both sexes covers the women and the men."""
    groups: dict[tuple[float | str, ...], list[_Place]] = defaultdict(list)
    for place in places:
        others = tuple(label for key, label in place.labels.items() if key != "sex")
        sex = place.labels.get("sex", "")
        for covered in ("female", "male") if sex == "both" else (sex,):
            groups[covered, *others].append(place)

    clashes: dict[int, tuple[_Place, _Place]] = {}
    for group in groups.values():
        reaches_oldest, *rest = sorted(group, key=lambda place: place.age.start)
        for place in rest:
            if place.age.start < reaches_oldest.age.end:
                clashes.setdefault(place.position, (place, reaches_oldest))
            if place.age.end > reaches_oldest.age.end:
                reaches_oldest = place

    for position, (place, other) in sorted(clashes.items()):
        other_row = f"row {table.row_numbers[other.position]}"
        if place.labels != other.labels:
            problems.add(
                table.where(position, "sex"),
                f"This row ({place.labels['sex']}) and {other_row} ({other.labels['sex']}) cover the same people.",
                "Keep either the rows for each sex or the row for both.",
            )
        elif place.age != other.age:
            problems.add(
                table.where(position, "age"),
                f"The ages {place.age.label} overlap {other.age.label} in {other_row}.",
                "Use bands that do not overlap, such as 15-19 and 20-24, and leave out totals.",
            )
        else:
            problems.add(table.where(position), f"This has the same {', '.join(keys)} as {other_row}.", "Keep one.")
