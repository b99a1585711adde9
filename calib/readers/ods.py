"""From an OpenDocument spreadsheet to rows of cells. The libraries that read one do not say which cells are percentages."""

import zipfile
from collections.abc import Collection
from typing import Any
from xml.etree import ElementTree

from calib.readers import limits
from calib.readers.layout import Record
from calib.readers.problems import refusal
from calib.readers.sheets import Sheet, choose_sheet, fill_merged, stored_number
from calib.readers.text import without_invisible

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
MEMBER = "content.xml"


def read_ods(
    file: str, archive: zipfile.ZipFile, sheet_name: str | None, expect: Collection[str], notes: list[str]
) -> list[Record]:
    sheets, merged_by_sheet = [], {}
    records: list[Record] = []
    merged: list[tuple[int, int, int]] = []
    number = cells_seen = 0
    with archive.open(MEMBER) as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                cells, repeats = _cells(file, element, number + 1, merged), _count(element, "number-rows-repeated")
                if cells:  # empty rows are repeated to the end of the sheet
                    cells_seen += repeats * len(cells)
                    limits.check_extent(file, len(records) + repeats, cells_seen)
                    records += [Record(number + 1 + again, list(cells)) for again in range(repeats)]
                number += repeats
                element.clear()
            elif element.tag == f"{_TABLE}table":
                sheets.append(Sheet(title := element.get(f"{_TABLE}name", ""), True, records.copy))
                merged_by_sheet[title], records, merged, number = merged, [], [], 0
                element.clear()
    chosen = choose_sheet(file, sheets, sheet_name, expect, notes)
    fill_merged(file, records := list(chosen.records()), merged_by_sheet[chosen.title], notes)
    return records


def _cells(file: str, row: Any, number: int, merged: list[tuple[int, int, int]]) -> list[str]:
    """Up to the last that is filled."""
    cells: list[str] = []
    column = 0
    for cell in row:
        text = _text(file, number, cell) if cell.tag == f"{_TABLE}table-cell" else ""
        repeats = _count(cell, "number-columns-repeated")
        if text:
            limits.check_extent(file, 0, column + repeats)
            cells += [""] * (column - len(cells)) + [text] * repeats
            if (rows := _count(cell, "number-rows-spanned")) > 1:
                merged.append((column, number, number + rows - 1))
        column += repeats
    return cells


def _text(file: str, number: int, cell: Any) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "currency", "percentage"):
        return stored_number(float(cell.get(f"{_OFFICE}value")), "%" * (kind == "percentage"))
    if kind == "date":
        return str(cell.get(f"{_OFFICE}date-value")).replace("T", " ").removesuffix(" 00:00:00")
    if not len(lines := cell.findall(f"{_TEXT}p")) and cell.get(f"{_TABLE}formula") and not kind:
        what = "Expected a value, but a cell has a formula with no saved result."
        raise refusal(f"{file}, row {number}", what, "Open it in a spreadsheet program, recalculate it and save it.")
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    return without_invisible("\n".join("".join(line.itertext()) for line in lines)).strip()


def _count(element: Any, name: str) -> int:
    return max(int(element.get(f"{_TABLE}{name}", 1)), 1)
