"""A header of two rows, as in UNAIDS's workbooks: a title for each figure, over Estimate, Low and High."""

import re

from calib.readers.layout import Record

PARTS = ("estimate", "low", "high")
_HEADER_ROWS = 15


def with_joined_headers(records: list[Record]) -> list[Record]:
    """Each such column is headed `TITLE: Estimate`. Columns with no header are named by what they hold."""
    at = next((index for index, row in enumerate(records[:_HEADER_ROWS]) if _is_second_row(row)), 0)
    if not 0 < at < len(records) - 1:
        return records
    titles, (number, parts), body = records[at - 1].cells, records[at], records[at + 1].cells
    headers, title = [], ""
    for position, part in enumerate([*parts, *[""] * (len(titles) - len(parts))]):
        own, cell = (row[position] if position < len(row) else "" for row in (titles, body))
        title = own or title
        headers.append(f"{title}: {part}" if part.lower() in PARTS else part or own or _by_content(cell))
    return [*records[: at - 1], Record(number, headers), *records[at + 1 :]]


def _is_second_row(row: Record) -> bool:
    filled = [cell.lower() for cell in row.cells if cell]
    return set(filled) == set(PARTS) and filled.count("low") == filled.count("high")


def _by_content(cell: str) -> str:
    if re.fullmatch(r"\d{4}", cell):
        return "Year"
    return "" if not cell else "Code" if re.fullmatch(r"[A-Z0-9]+", cell) else "Country"
