"""What every kind of workbook shares: choosing a sheet, numbers as they are shown, and merged cells."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from calib.errors import suggest
from calib.readers import limits
from calib.readers.layout import Record, expected_in
from calib.readers.numbers import StoredNumber
from calib.readers.options import setting
from calib.readers.problems import quoted, refusal
from calib.readers.text import folded

_FORMAT_LITERALS = re.compile(r'"[^"]*"|\\.')


class Sheet(NamedTuple):
    title: str
    is_visible: bool
    records: Callable[[], Iterable[Record]]


def choose_sheet(
    file: str, sheets: Sequence[Sheet], name: str | None, expect: Collection[str], notes: list[str]
) -> Sheet:
    if name is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(str(name)):
                return sheet
        raise refusal(
            file, f"There is no sheet {quoted(str(name))}.", suggest(str(name), [one.title for one in sheets])
        )
    visible = [sheet for sheet in sheets if sheet.is_visible]
    starts = [(sheet, list(islice(sheet.records(), limits.LEADING_ROWS))) for sheet in visible]
    filled = [sheet for sheet, start in starts if start]
    if not filled:
        return visible[0]
    # A glossary has one column name to a row; a header has several.
    enough = 2 if len(expect) > 1 else 1
    matching = [sheet for sheet, start in starts if any(expected_in(row.cells, expect) >= enough for row in start)]
    chosen, *others = matching or filled
    if others:
        raise refusal(
            file,
            f"The table could be on any sheet of {', '.join(quoted(sheet.title) for sheet in matching or filled)}.",
            setting(file, f'sheet = "{chosen.title}"') + ", naming the one to read.",
        )
    if len(filled) > 1 or len(visible) < len(sheets):
        notes.append(f"{file}: only the sheet {quoted(chosen.title)} is read.")
    return chosen


def stored_number(value: float, number_format: str) -> StoredNumber:
    if (power := _percent_power(number_format)) is not None:
        return StoredNumber(f"{Decimal(repr(value)).scaleb(power):f}%")
    return StoredNumber(repr(value).removesuffix(".0"))


@lru_cache(maxsize=256)
def _percent_power(number_format: str) -> int | None:
    """The power of ten from the stored number to the percentage shown. A quoted % sign does not scale."""
    if "%" not in number_format:
        return None
    return 2 if "%" in _FORMAT_LITERALS.sub("", number_format) else 0


def fill_merged(file: str, records: list[Record], merged: Iterable[tuple[int, int, int]], notes: list[str]) -> None:
    """A cell merged down several rows is stored in the first alone. Left empty, 'female' would become 'both'.

    Each of `merged` is a column from 0, and the numbers of the first and the last row.
    """
    by_number = {record.number: record.cells for record in records}
    covered = filled = 0
    for column, first, last in merged:
        if column >= len(top := by_number.get(first, [])) or not top[column]:
            continue
        below = range(first + 1, last + 1)
        covered += len(below)
        limits.check_extent(file, 0, covered)
        for cells in filter(None, map(by_number.get, below)):
            padding = [""] * (column + 1 - len(cells))
            covered += len(padding)
            limits.check_extent(file, 0, covered)
            cells.extend(padding)
            cells[column] = top[column]
            filled += 1
    if filled:
        notes.append(f"{file}: cells merged over several rows are read as applying to each of those rows.")
