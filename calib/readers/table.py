"""The one place that reads a CSV, TSV or Excel file."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from calib.errors import suggest
from calib.readers import limits
from calib.readers.decoding import decode
from calib.readers.delimited import split_text
from calib.readers.headers import FREE_TEXT_COLUMNS, column_names, named_columns
from calib.readers.layout import Record, find_table
from calib.readers.numbers import (
    Number,
    StoredNumber,
    decimal_mark_shown,
    parse_number,
    reads_either_way,
    without_currency,
)
from calib.readers.options import TableOptions, check_options
from calib.readers.problems import CellError, Problems, quoted, refusal
from calib.readers.stacked_headers import with_joined_headers
from calib.readers.text import as_name, narrow
from calib.readers.unpacking import read_content
from calib.readers.workbook import read_workbook
from calib.readers.xls import read_xls

__all__ = ["Table", "TableOptions", "read_table"]

# A version such as 4.7 in one of these says nothing about how the numbers were written.
_LABEL_COLUMNS = frozenset({"year", "age", "sex", "group", "source", "status", *FREE_TEXT_COLUMNS})
_DECIMAL = re.compile(r"[\d,]+\.(?!\d{3}$)\d+|[\d,]{4,}\.\d+|0\.\d+")
_LARGE_DECIMAL = re.compile(r"[\d,]{3,}\.(?!\d{3}$)\d+|[\d,]{4,}\.\d+")
_DIGITS_AND_SIGNS = b"0123456789eE+-"


@dataclass(frozen=True)
class Table:
    """A file's cells as stripped text, from `read_table`. A column is asked for by its header or by its name.

    Example:
        >>> _ = Path("costs.csv").write_text("Item;Unit cost\\nkit;2,5\\nvisit;11")
        >>> table = read_table(Path("costs.csv"))
        >>> len(table), table.headers
        (2, ('Item', 'Unit cost'))
    """

    file: str
    headers: tuple[str, ...]  # As in the file.
    names: tuple[str, ...]  # Lower case with underscores, after the `columns` setting.
    columns: tuple[Sequence[str], ...]
    header_row: int
    row_numbers: tuple[int, ...]  # As a spreadsheet shows them.
    notes: list[str]  # Grows when reading a number calls for a note.
    options: TableOptions
    delimiter: str | None  # None for a workbook.
    origins: tuple[str, ...] = ()  # For a wide table made long, the header over each row's value.
    titles: tuple[str, ...] = ()  # The rows above the header.
    _currencies: set[str] = field(default_factory=set, init=False, repr=False, compare=False)
    _distinct: dict[str, set[str]] = field(default_factory=dict, init=False, repr=False, compare=False)
    _positions: dict[str, int] = field(default_factory=dict, init=False, repr=False, compare=False)
    _marks: dict[int, str | None] = field(default_factory=dict, init=False, repr=False, compare=False)
    _marked_by_delimiter: set[int] = field(default_factory=set, init=False, repr=False, compare=False)
    _marks_in_table: list[set[str]] = field(default_factory=list, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for labels in (self.headers, self.names):
            self._positions.update({as_name(label): position for position, label in enumerate(labels)})

    def __len__(self) -> int:
        return len(self.row_numbers)

    def column(self, name: str) -> Sequence[str]:
        """One column.

        Args:
            name: Its header or its name.

        Returns:
            Its cells, as text.

        Example:
            >>> _ = Path("costs.csv").write_text("Item;Unit cost\\nkit;2,5\\nvisit;11")
            >>> table = read_table(Path("costs.csv"))
            >>> list(table.column("item"))
            ['kit', 'visit']
        """
        return self.columns[self._position(name)]

    def distinct(self, name: str) -> set[str]:
        """A column's different cells, in lower case.

        Args:
            name: Its header or its name.

        Returns:
            Each of them once.

        Example:
            >>> _ = Path("costs.csv").write_text("Item;Cost\\nKit;2\\nkit;3")
            >>> read_table(Path("costs.csv")).distinct("item")
            {'kit'}
        """
        if name not in self._distinct:
            self._distinct[name] = {cell.lower() for cell in self.column(name)}
        return self._distinct[name]

    def position_of(self, column: str) -> int | None:
        """Find a column.

        Args:
            column: Its header or its name.

        Returns:
            Its position from 0, or None if there is none.

        Example:
            >>> _ = Path("costs.csv").write_text("Item;Unit cost\\nkit;2,5\\nvisit;11")
            >>> table = read_table(Path("costs.csv"))
            >>> table.position_of("Unit cost")
            1
        """
        return self._positions.get(as_name(column))

    def rows(self, indices: Sequence[int]) -> "Table":
        """Keep some rows.

        Args:
            indices: Their positions, from 0.

        Returns:
            A table of those.

        Example:
            >>> _ = Path("costs.csv").write_text("Item;Unit cost\\nkit;2,5\\nvisit;11")
            >>> table = read_table(Path("costs.csv"))
            >>> table.rows([1]).row_numbers
            (3,)
        """
        columns = tuple([cells[index] for index in indices] for cells in self.columns)
        return replace(self, columns=columns, row_numbers=tuple(self.row_numbers[index] for index in indices))

    def where(self, index: int, column: str | None = None) -> str:
        """Name a place, for a message.

        Args:
            index: A row's position, from 0.
            column: For one of its cells.

        Returns:
            The file, the row as a spreadsheet numbers it, and any column.

        Example:
            >>> _ = Path("costs.csv").write_text("Item;Unit cost\\nkit;2,5\\nvisit;11")
            >>> table = read_table(Path("costs.csv"))
            >>> table.where(0)
            'costs.csv, row 2'
        """
        row = f"{self.file}, row {self.row_numbers[index]}"
        if self.origins and (column is None or column in self.names[-1 - len(self.options.fill or ()) :]):
            return f"{row}, column {quoted(self.origins[index])}"
        if column is None:
            return row
        return f"{row}, column {quoted(self.headers[self._position(column)] if column in self.names else column)}"

    def number(self, index: int, column: str, *, is_count: bool = False) -> Number:
        """One cell as written. Raises CellError if it is no number.

        Args:
            index: The row's position, from 0.
            column: A header or a name.
            is_count: Then 12.313 may be thousands, and needs more than the delimiter to settle it.

        Returns:
            Its amount, with any % or bound.

        Example:
            >>> _ = Path("costs.csv").write_text("Item;Unit cost\\nkit;2,5\\nvisit;11")
            >>> table = read_table(Path("costs.csv"))
            >>> table.number(0, "unit_cost").amount
            2.5
        """
        position = self._position(column)
        mark = self._decimal_mark(position)
        # As a count, 12.313 is too likely to be thousands for the delimiter alone to settle it.
        cell = self.columns[position][index]
        if is_count and (
            position in self._marked_by_delimiter or (mark == "." and self._may_be_thousands(cell, position))
        ):
            mark = None
        number = parse_number(cell, mark, self.file)
        if (currency := without_currency(cell)[1]) and self._currencies.union([currency]) != {currency}:
            raise CellError(f"{quoted(cell)} is not in {min(self._currencies)}, as others are.", "Use one currency.")
        self._currencies.update([currency] if currency else [])
        if (factor := (self.options.scale or {}).get(column)) is None:
            return number
        return number._replace(amount=float(Decimal(repr(number.amount)) * Decimal(repr(factor))))

    def numbers(self, column: str, problems: Problems | None = None) -> np.ndarray:
        """A column as numbers. Any other cell raises `calib.InputError`.

        Args:
            column: A header or a name.
            problems: Given these, such a cell is added to them instead, and becomes NaN.

        Returns:
            Floats, with 12.5% as 0.125.

        Example:
            >>> _ = Path("costs.csv").write_text("Item;Unit cost\\nkit;2,5\\nvisit;11")
            >>> table = read_table(Path("costs.csv"))
            >>> table.numbers("unit_cost").tolist()
            [2.5, 11.0]
        """
        cells = self.column(column)
        if (plain := _plain_floats(cells, self._decimal_mark(self._position(column)))) is not None:
            return plain
        found = problems or Problems(self.file)
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            try:
                number = self.number(index, column)
                if number.bound:
                    raise CellError(f"Expected a number, but found the bound {quoted(cell)}.", "Give the number.")
                values[index] = number.scaled()
            except CellError as error:
                found.add(self.where(index, column), error.what, error.advice)
        if problems is None:
            found.raise_if_any()
        return values

    def _may_be_thousands(self, cell: str, position: int) -> bool:
        """A table with 12.2 for a percentage may yet have 12.500 for a count. Only other counts with decimals settle it."""
        if self.options.decimal or self.options._as_first_released or "," in cell or not reads_either_way(cell):
            return False
        proof = _LARGE_DECIMAL if self.names[position] not in ("n", "events") else _DECIMAL
        return not any(map(proof.fullmatch, self.columns[position]))

    def _position(self, column: str) -> int:
        if (position := self.position_of(column)) is None:
            raise refusal(self.file, f"There is no column {quoted(column)}.", suggest(column, self.headers))
        return position

    def _decimal_mark(self, position: int) -> str | None:
        """The setting decides, then the column's own cells, then the other columns."""
        if self.options.decimal:
            return self.options.decimal
        if position not in self._marks:
            self._marks[position] = self._infer_decimal_mark(position)
        return self._marks[position]

    def _infer_decimal_mark(self, position: int) -> str | None:
        cells = self.columns[position]
        if all(isinstance(cell, StoredNumber) for cell in cells):
            return "."
        text = narrow("".join(cells))
        if "." not in text and "," not in text:
            return None
        proved = decimal_mark_shown(cells)
        if proved == "." and "," not in text:
            return proved
        doubtful = [index for index, cell in enumerate(cells) if reads_either_way(cell)]
        if not doubtful:
            return proved
        shown = {proved} if proved else self._marks_shown()
        if len(shown) == 1:
            (mark,) = shown
            reason = "other numbers in the file show"
            doubtful = [index for index in doubtful if mark == "," or "," in narrow(cells[index])]
        elif not shown and self.delimiter == "," and not any("," in narrow(cells[index]) for index in doubtful):
            mark, reason = ".", "commas between cells suggest"
            self._marked_by_delimiter.add(position)
        else:
            return None
        if doubtful:
            cell = cells[doubtful[0]]
            self.notes.append(
                f"{self.where(doubtful[0], self.names[position])}: {quoted(cell)} is read as "
                f"{parse_number(cell, mark, self.file).amount:g}, since {reason} that the decimal mark is '{mark}'. "
                "The decimal setting overrides this."
            )
        return mark

    def _marks_shown(self) -> set[str]:
        if not self._marks_in_table:
            numeric = (
                cells for name, cells in zip(self.names, self.columns, strict=True) if name not in _LABEL_COLUMNS
            )
            self._marks_in_table.append(set(filter(None, map(decimal_mark_shown, numeric))))
        return self._marks_in_table[0]


def _plain_floats(cells: Sequence[str], decimal_mark: str | None) -> np.ndarray | None:
    """The fast way, for a column of bare numbers. None leaves the column to be read cell by cell."""
    others = "".join(cells).encode().translate(None, _DIGITS_AND_SIGNS)
    if others.strip((decimal_mark or "").encode()):
        return None
    with_points: Iterable[str] = (cell.replace(",", ".") for cell in cells) if b"," in others else cells
    try:
        values = np.fromiter(map(float, with_points), float, len(cells))
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


def read_table(
    path: Path, options: TableOptions | None = None, *, expect: Collection[str] = (), problems: Problems | None = None
) -> Table:
    """Read a CSV, TSV or .xlsx file. Bad input raises `calib.InputError`.

    Args:
        path: The file.
        options: How it was saved, where it cannot say so itself.
        expect: Names of columns, which help to find the header, the delimiter and the sheet.
        problems: Given these, ragged rows are added to them and left out, so that the caller can go on to check the
            other rows. That caller must end with `problems.raise_if_any()`.

    Returns:
        Its cells, as text.

    Example:
        >>> _ = Path("costs.csv").write_text("Item;Unit cost\\nkit;2,5\\nvisit;11")
        >>> table = read_table(Path("costs.csv"))
        >>> table.names
        ('item', 'unit_cost')
    """
    path, options = Path(path), options or TableOptions()
    file = path.name or str(path)
    check_options(file, options)
    found = problems or Problems(file)
    notes: list[str] = []
    expected = {
        as_name(name)
        for name in (*expect, *(options.columns or {}).values(), *(options.select or ()), *(options.ignore or ()))
    }

    records, delimiter = _read_records(path, file, options, expected, notes)
    if not records:
        raise refusal(file, "Expected a table, but the file is empty.", "Add a header and at least one row.")
    records = with_joined_headers(records)
    header, rows = find_table(records, delimiter, expected, found, notes)
    if not rows:
        found.add(file, f"There are no rows to read under the header in row {header.number}.", "Add at least one.")
        found.raise_if_any()
    headers, columns = named_columns(header, rows, found, notes)
    names = column_names(f"{file}, row {header.number}", headers, options.columns or {}, found, expected)
    if problems is None:
        found.raise_if_any()
    row_numbers = tuple(row.number for row in rows)
    titles = tuple(" ".join(row.cells).strip() for row in records[: limits.LEADING_ROWS] if row.number < header.number)
    return Table(file, headers, names, columns, header.number, row_numbers, notes, options, delimiter, titles=titles)


def _read_records(
    path: Path, file: str, options: TableOptions, expect: Collection[str], notes: list[str]
) -> tuple[list[Record], str | None]:
    """The content decides the format, since files are often misnamed."""
    selections = [[one] if isinstance(one, str) else one for one in (options.select or {}).values()]
    content, numbers = read_content(path, file, max(selections, key=_rarity, default=()))
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return read_xls(file, content, options.sheet, expect, notes), None
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(file, content, options.sheet, expect, notes), None
    if options.sheet is not None:
        raise refusal(file, "A sheet is set, but this is not a workbook.", "Remove the sheet setting.")
    records, delimiter = split_text(
        file, decode(file, content, options.encoding, notes), options.delimiter, expect, options.decimal
    )
    return [
        Record(numbers[min(row.number, len(numbers)) - 1], row.cells) for row in records
    ] if numbers else records, delimiter


def _rarity(words: Sequence[str]) -> int:
    """A guess: few rows hold a long word, unless it is the UN's name for its usual variant."""
    return min((len(word) * (word.lower() != "medium") for word in words), default=0)
