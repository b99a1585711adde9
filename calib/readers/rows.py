"""What the readers of long tables share: checking the header, and reading one row's cells."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from calib.errors import suggest
from calib.readers.labels import SEXES, Span, parse_year, year_remark
from calib.readers.numbers import Number
from calib.readers.options import setting
from calib.readers.problems import MAX_LISTED, CellError, Problems, quoted
from calib.readers.table import Table
from calib.readers.text import as_name, folded, unaccented
from calib.readers.times import TIME_COLUMNS, Clock, parse_date, parse_time, time_columns, wrong_column
from calib.readers.years import parse_when

Parsed = TypeVar("Parsed")


def check_header(table: Table, required: Collection[str], allowed: Collection[str], problems: Problems) -> None:
    """Report unknown and missing columns. Without a required one no row can be checked, so that raises at once."""
    where = f"{table.file}, row {table.header_row}"
    known = {as_name(name) for name in (*required, *allowed)}
    for header, name in zip(table.headers, table.names, strict=True):
        if name not in known:
            nearest = suggest(name[:80], known) if problems.count < MAX_LISTED else ""
            problems.add(
                f"{where}, column {quoted(header)}",
                "This column is unknown." if name == as_name(header) else f"It is given the unknown name '{name}'.",
                f"{nearest} Rename or delete it, name it 'note' if it is free text, or list it under the file's ignore setting.",
            )
    missing = [name for name in required if as_name(name) not in table.names]
    for name in missing:
        problems.add(
            where,
            f"Expected a column '{name}', but there is none.",
            "Add it. " + setting(table.file, f'columns = {{ {name} = "HEADER" }}') + " if it has another header.",
        )
    if missing:
        problems.raise_if_any()


def time_column(table: Table, clock: Clock | None, problems: Problems, others: Collection[str] = ()) -> str:
    """The one that the table uses. `others` are columns with another meaning. One that cannot suit the model raises at once."""
    allowed = time_columns(clock)
    found = [name for name in TIME_COLUMNS if name in table.names and name not in others]
    suitable = [name for name in found if name in allowed]
    if len(suitable) > 1:
        fault = "Expected a column 'date' or 'time', but found both.", "List one under the file's ignore setting."
    elif found and not suitable:
        fault = wrong_column(found[0], clock)
    else:
        return (suitable or allowed)[0]
    problems.add(f"{table.file}, row {table.header_row}", *fault)
    problems.raise_if_any()
    return allowed[0]


class Row:
    """One row of a table. A cell that cannot be read is reported, gives None, and marks the row as failed."""

    def __init__(self, table: Table, index: int, problems: Problems) -> None:
        self.table = table
        self.index = index
        self.where = table.where(index)
        self.failed = False
        self._problems = problems
        self._cells = {name: cells[index] for name, cells in zip(table.names, table.columns, strict=True)}

    def text(self, column: str) -> str:
        """The cell, or empty text if the table has no such column."""
        return self._cells.get(column, "")

    def report(self, column: str | None, what: str, advice: str) -> None:
        self.failed = True
        self._problems.add(self.table.where(self.index, column), what, advice)

    def parse(self, column: str, parser: Callable[[str], Parsed]) -> Parsed | None:
        try:
            return parser(self.text(column))
        except CellError as error:
            self.report(column, error.what, error.advice)
            return None

    def number(self, column: str, *, is_count: bool = False) -> Number | None:
        return self.parse(column, lambda _: self.table.number(self.index, column, is_count=is_count))

    def year(self) -> Span | None:
        return self.parse("year", parse_year)

    def observed_at(self, column: str, clock: Clock | None, is_count: bool) -> Span | None:
        """As `time`, for an observation, which need not be of whole calendar years."""
        if column != "year" or self.table.options._as_first_released:
            return self.time(column, clock)
        return self.parse(column, lambda cell: parse_when(cell, is_count, self.table.file, self.table.options))

    def time(self, column: str, clock: Clock | None) -> Span | None:
        """In model time, with the model's own label."""
        if clock is None or column == "year":
            return self.year()
        if column == "time":
            return self.parse(column, lambda cell: parse_time(cell, clock))
        return self.parse(column, lambda cell: parse_date(cell, clock, self.table.file, self.table.options.date_format))

    def sex(self) -> str | None:
        return self.parse("sex", self._parse_sex)

    def _parse_sex(self, cell: str) -> str:
        codes = {folded(str(code)): folded(sex) for code, sex in (self.table.options.sex_codes or {}).items()}
        word = folded(cell).removesuffix(".0")
        if word == "m" and "m" not in codes and not self.table.options._as_first_released:
            return _meaning_of_m(self.table)
        word = word if word in codes else unaccented(word)
        if sex := SEXES.get(codes.get(word, word)):
            return sex
        raise CellError(
            f"Expected female, male or both, but found {quoted(cell) if cell else 'an empty cell'}.",
            "Write one of these. "
            + setting(self.table.file, 'sex_codes = { 0 = "female", 1 = "male" }')
            + ", with the file's own codes, if it uses codes.",
        )


def _meaning_of_m(table: Table) -> str:
    """Beside F it is masculin or male, and beside H it is mulher or mujer."""
    if "h" not in (used := table.distinct("sex")):
        return "male"
    if "f" in used:
        advice = setting(table.file, 'sex_codes = { M = "male" }') + ', or with M = "female".'
        raise CellError("M stands beside both H and F, so it could be a man or a woman.", advice)
    if (note := f"{table.file}: beside H for men, M is read as women.") not in table.notes:
        table.notes.append(note)
    return "female"


def year_notes(table: Table, labels: Mapping[int, str]) -> list[str]:
    """One for each year that was not written as we write it. `labels` gives those of the rows that were read, by index."""
    first_rows: dict[tuple[str, str], int] = {}
    for index, label in labels.items() if "year" in table.names else ():
        first_rows.setdefault((table.column("year")[index], label), index)
    return [
        f"{table.where(index)}: the year {quoted(cell)} is read as {label}."
        for (cell, label), index in first_rows.items()
        if year_remark(cell) or re.search(r"[a-z/]|^\d{4}-(0\d|1[0-2])\b|-.*-", folded(cell).replace(" to ", ""))
    ]
