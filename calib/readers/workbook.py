"""From a zipped workbook, as Excel's is, to rows of cells."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import closing
from functools import partial
from typing import Any

from calib.errors import InputError
from calib.readers import limits, ods
from calib.readers.layout import Record
from calib.readers.problems import Problems, refusal
from calib.readers.sheets import Sheet, choose_sheet, fill_merged, stored_number
from calib.readers.text import without_invisible

_MERGED = re.compile(rb"mergeCell\s+ref=[\"']([A-Z]+)(\d+):[A-Z]+(\d+)")


def read_workbook(
    file: str, content: bytes, sheet_name: str | None, expect: Collection[str], notes: list[str]
) -> list[Record]:
    """The rows of one sheet that are not empty."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            # zipfile never unpacks more than a member's declared size, so this sum can be trusted.
            if sum(member.file_size for member in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
                raise limits.too_large(file, f"{limits.MAX_UNPACKED_BYTES // limits.MEGABYTE} MB unpacked")
            if ods.MEMBER in archive.namelist():
                return ods.read_ods(file, archive, sheet_name, expect, notes)
            warnings.simplefilter("ignore")  # They are about styles and extensions, never about values.
            with closing(_open(content, results=True)) as book:
                sheets = [
                    Sheet(one.title, one.sheet_state == "visible", partial(_records, file, one))
                    for one in book.worksheets
                ]
                sheet = book[choose_sheet(file, sheets, sheet_name, expect, notes).title]
                markup = archive.read(sheet._worksheet_path)
                if re.search(rb"<(\w+:)?f[ >/]", markup):
                    _check_formulas(file, content, sheet, _awaits_calculation(archive))
                records = list(_records(file, sheet))
                fill_merged(file, records, _merged(markup), notes)
                if re.search(rb"row [^>]*hidden=[\"'](1|true)", markup):
                    notes.append(f"{file}: some rows are hidden or filtered out. They are read like the others.")
                return records
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, zlib, the XML parser or openpyxl, in any way.
        raise refusal(
            file,
            "Expected a workbook or a zip of one CSV file, but the file is damaged or is another kind of archive.",
            "Open it in a spreadsheet program and save it again as .xlsx or CSV.",
        ) from error


def _open(content: bytes, *, results: bool) -> Any:
    from openpyxl import load_workbook

    return load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)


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
    return stored_number(value, cell.number_format)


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


def _merged(markup: bytes) -> Iterator[tuple[int, int, int]]:
    from openpyxl.utils import column_index_from_string

    for letters, first, last in _MERGED.findall(markup):
        yield column_index_from_string(letters.decode()) - 1, int(first), int(last)
