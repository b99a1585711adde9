"""From an Excel workbook to rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from decimal import Decimal
from functools import lru_cache
from itertools import islice
from typing import Any

from calib.errors import InputError, suggest
from calib.readers import limits
from calib.readers.layout import Record, expected_in
from calib.readers.numbers import StoredNumber
from calib.readers.options import setting
from calib.readers.problems import Problems, quoted, refusal
from calib.readers.text import folded, without_invisible

_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+)(\d+):[A-Z]+(\d+)")
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\\.')


def read_workbook(
    file: str, content: bytes, sheet_name: str | None, expect: Collection[str], notes: list[str]
) -> list[Record]:
    """The rows of one sheet that are not empty."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            # zipfile never unpacks more than a member's declared size, so this sum can be trusted.
            if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
                raise limits.too_large(file, f"{limits.MAX_UNPACKED_BYTES // limits.MEGABYTE} MB unpacked")
            warnings.simplefilter("ignore")  # They are about styles and extensions, never about values.
            with closing(_open(content, results=True)) as book:
                sheet = _choose_sheet(file, book, sheet_name, expect, notes)
                markup = archive.read(sheet._worksheet_path)
                if re.search(rb"<(\w+:)?f[ >/]", markup):
                    _check_formulas(file, content, sheet, _awaits_calculation(archive))
                records = list(_records(file, sheet))
                _fill_merged(file, records, markup, notes)
                if re.search(rb"row [^>]*hidden=[\"'](1|true)", markup):
                    notes.append(f"{file}: some rows are hidden or filtered out. They are read like the others.")
                return records
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, in any way.
        raise refusal(
            file,
            "Expected an Excel workbook (.xlsx), but the file is damaged or is another kind of archive.",
            "Open it in a spreadsheet program and save it again as .xlsx or CSV.",
        ) from error


def _open(content: bytes, *, results: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)


def _choose_sheet(file: str, book: Any, name: str | None, expect: Collection[str], notes: list[str]) -> Any:
    if name is not None:
        for sheet in book.worksheets:
            if folded(sheet.title) == folded(str(name)):
                return sheet
        titles = [sheet.title for sheet in book.worksheets]
        raise refusal(file, f"There is no sheet {quoted(str(name))}.", suggest(str(name), titles))
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    starts = [(sheet, list(islice(_records(file, sheet), limits.LEADING_ROWS))) for sheet in visible]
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
    if len(filled) > 1 or len(visible) < len(book.worksheets):
        notes.append(f"{file}: only the sheet {quoted(chosen.title)} is read.")
    return chosen


def _rows(file: str, sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # Some programs declare too small a range, which would hide rows.
    cells_seen = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        cells_seen += len(row)
        limits.check_extent(file, number, cells_seen)
        yield number, row


def _records(file: str, sheet: Any) -> Iterator[Record]:
    for number, row in _rows(file, sheet):
        cells = [_text(cell) for cell in row]
        if any(cells):
            yield Record(number, cells)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return without_invisible(str(value)).strip()
    power = _percent_power(cell.number_format)
    if power is not None:
        return StoredNumber(f"{Decimal(repr(value)).scaleb(power):f}%")
    return StoredNumber(repr(value).removesuffix(".0"))


@lru_cache(maxsize=256)
def _percent_power(number_format: str) -> int | None:
    """The power of ten from the stored number to the percentage shown. A quoted % sign does not scale."""
    if "%" not in number_format:
        return None
    return 2 if "%" in _FORMAT_LITERALS.sub("", number_format) else 0


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Libraries that cannot calculate store 0 as each formula's result, and ask Excel to redo them."""
    settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    return re.search(rb"fullCalcOnLoad=[\"'](1|true)", settings) is not None


def _check_formulas(file: str, content: bytes, sheet: Any, awaits_calculation: bool) -> None:
    problems = Problems(file)
    with closing(_open(content, results=False)) as book:
        for (number, written), (_, results) in zip(_rows(file, book[sheet.title]), _rows(file, sheet), strict=True):
            for cell, result in zip(written, results, strict=True):
                # The type "str" with no value is a formula whose result is empty text.
                unsaved = result.value is None and result.data_type != "str"
                if cell.data_type == "f" and (unsaved or (awaits_calculation and result.value == 0)):
                    problems.add(
                        f"{file}, row {number}, column {cell.column_letter}",
                        "Expected a value, but the cell has a formula with no saved result.",
                        "Open the workbook in a spreadsheet program, recalculate it and save it.",
                    )
    problems.raise_if_any()


def _fill_merged(file: str, records: list[Record], markup: bytes, notes: list[str]) -> None:
    """A cell merged down several rows is stored in the first alone. Left empty, 'female' would become 'both'."""
    from openpyxl.utils import column_index_from_string

    by_number = {record.number: record.cells for record in records}
    covered = filled = 0
    for letters, first, last in _MERGED.findall(markup):
        column, top = column_index_from_string(letters.decode()) - 1, by_number.get(int(first), [])
        if column >= len(top) or not top[column]:
            continue
        below = range(int(first) + 1, int(last) + 1)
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
