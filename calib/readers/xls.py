"""From a workbook of Excel 97 to 2003 to rows of cells."""

import io
from collections.abc import Collection, Iterator
from functools import partial
from typing import Any

from calib.errors import InputError
from calib.readers.layout import Record
from calib.readers.problems import refusal
from calib.readers.sheets import Sheet, choose_sheet, fill_merged, stored_number
from calib.readers.text import without_invisible


def read_xls(
    file: str, content: bytes, sheet_name: str | None, expect: Collection[str], notes: list[str]
) -> list[Record]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO(), ragged_rows=True)
        sheets = [Sheet(one.name, not one.visibility, partial(_records, book, one)) for one in book.sheets()]
        chosen = choose_sheet(file, sheets, sheet_name, expect, notes)
        records, merged = list(chosen.records()), book.sheet_by_name(chosen.title).merged_cells
        fill_merged(file, records, ((column, first + 1, last) for first, last, column, _ in merged), notes)
        return records
    except InputError:
        raise
    except Exception as error:  # xlrd fails on a damaged file in any way
        what = "Expected an Excel workbook (.xls), but this is damaged, has a password, or is another kind of document."
        raise refusal(file, what, "Save it as .xlsx with no password, or as CSV.") from error


def _records(book: Any, sheet: Any) -> Iterator[Record]:
    for index in range(sheet.nrows):
        if any(cells := [_text(book, cell) for cell in sheet.row(index)]):
            yield Record(index + 1, cells)


def _text(book: Any, cell: Any) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key) if book.xf_list else None
        return stored_number(cell.value, getattr(shown, "format_str", None) or "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        return str(xlrd.xldate_as_datetime(cell.value, book.datemode).isoformat(" ", "seconds")).removesuffix(
            " 00:00:00"
        )
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    return without_invisible(str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)).strip()
