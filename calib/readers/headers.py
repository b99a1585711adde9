"""Giving each column its header and its name."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from calib.errors import suggest
from calib.readers import limits
from calib.readers.layout import Record, in_english
from calib.readers.problems import Problems, quoted
from calib.readers.text import as_name

FREE_TEXT_COLUMNS = ("note", "notes", "comment", "comments", "remarks")


def named_columns(
    header: Record, rows: list[Record], problems: Problems, notes: list[str]
) -> tuple[tuple[str, ...], tuple[Sequence[str], ...]]:
    """The headers, and the cells under each. Empty columns with no header are left out."""
    headers, columns = [], []
    for position, cells in enumerate(zip(*(row.cells for row in rows), strict=True)):
        if header.cells[position]:
            headers.append(header.cells[position])
            columns.append(cells)
        elif position == 0 and _are_row_labels(cells):
            notes.append(f"{problems.file}: the first column has no header and only numbers the rows, so is skipped.")
        elif any(cells):
            row, cell = next((row, cell) for row, cell in zip(rows, cells, strict=True) if cell)
            problems.add(
                f"{problems.file}, row {row.number}, column {position + 1}",
                f"{quoted(cell)} is in a column with no header.",
                f"Name the column in row {header.number}, or delete it.",
            )
    return tuple(headers), tuple(columns)


def _are_row_labels(cells: Sequence[str]) -> bool:
    """R and pandas write rising row numbers under an empty header. Years are not taken for them."""
    if not all(re.fullmatch(r"\d{1,7}", cell) for cell in cells):
        return False
    return int(cells[0]) < limits.FIRST_YEAR and all(int(above) < int(below) for above, below in pairwise(cells))


def column_names(
    where: str, headers: Sequence[str], mapping: Mapping[str, str], problems: Problems, expected: Collection[str] = ()
) -> tuple[str, ...]:
    """Each column's name. No row can be checked while these are in doubt, so their problems are raised at once."""
    before = problems.count
    in_file = [as_name(header) for header in headers]
    renamed: dict[str, str] = {}
    for name, header in mapping.items():
        if as_name(header) not in in_file:
            problems.add(
                where, f"The columns setting names {quoted(header)}, which is not a header.", suggest(header, headers)
            )
        elif renamed.setdefault(as_name(header), as_name(name)) != as_name(name):
            problems.add(where, f"The columns setting uses {quoted(header)} twice.", "Give it one name.")
    names = tuple(renamed.get(name) or in_english(name, expected) for name in in_file)
    seen = set()
    for name in names:
        if name in seen:
            problems.add(where, f"More than one column is named {quoted(name)}.", "Rename or delete all but one.")
        seen.add(name)
    if problems.count > before:
        problems.raise_if_any()
    return names
