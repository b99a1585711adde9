"""From CSV or TSV text to rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

from calib.readers import limits
from calib.readers.layout import Record, expected_in
from calib.readers.options import setting
from calib.readers.problems import refusal

# On a tie the earlier wins: commas turn up inside cells far more often than the others.
_DELIMITERS = "\t;|,"
_EXCEL_HINT = re.compile(r'"?sep=([^"\r\n])"?[^\w\r\n]*(?=[\r\n])', re.IGNORECASE)
# Read as one more line: it is swallowed only if a quotation mark is left open. Decoded text never holds it.
_END = "\x01"


def split_text(
    file: str, text: str, delimiter: str | None, expect: Collection[str], decimal: str | None = None
) -> tuple[list[Record], str]:
    """The rows that are not empty, numbered as a spreadsheet shows them, and the delimiter."""
    if re.match(r"\s*(<[!?a-zA-Z]|%PDF|\{\s*\"|\[\s*\{)", text[:200]):
        raise refusal(file, "Expected a table, but this is HTML, XML, JSON or PDF.", "Save the table as CSV or .xlsx.")
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = delimiter or max(_DELIMITERS, key=lambda candidate: _fit(text[:1_000_000], candidate, expect))
    if delimiter == decimal == "," and re.fullmatch(
        r"[^,\n]*(\n[^,\n]*,?\d*\r?){1,50}", "\n".join(text.split("\n", 50)[:50])
    ):
        delimiter = ";"  # one column, whose commas are decimal marks
    # Counted in the text, so that a huge table is refused before any of it is built.
    limits.check_extent(file, max(text.count("\n"), text.count("\r")), text.count(delimiter))

    records = []
    number = lines_read = 0
    reader = csv.reader(chain(_lines(text), [_END]), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, start=1):
            if cells == [_END]:
                break
            if reader.line_num > lines_read + 1 and _swallows_rows(cells, delimiter):
                raise refusal(
                    f"{file}, row {number}",
                    'A quotation mark (") opens a cell here, and the rows below run into that cell.',
                    "Close or remove the quotation mark.",
                )
            lines_read = reader.line_num
            cells = list(map(str.strip, cells))
            if any(cells):
                records.append(Record(number, cells))
    except csv.Error:
        raise refusal(
            f"{file}, row {number + 1}",
            "A cell here is too long to be part of a table.",
            "Look for a quotation mark that is never closed. "
            + setting(file, 'delimiter = ";"')
            + " if the delimiter is unusual.",
        ) from None
    return records, delimiter


def _lines(text: str) -> Iterator[str]:
    # StringIO would hold four bytes for each character.
    return io.TextIOWrapper(io.BytesIO(text.encode("utf-8", "replace")), encoding="utf-8", newline="")


def _fit(sample: str, delimiter: str, expect: Collection[str]) -> tuple[int, int]:
    """How well a delimiter suits the text: expected names in one row, then rows of equal width."""
    try:
        reader = csv.reader(_lines(sample), delimiter=delimiter, skipinitialspace=True)
        rows = list(islice(filter(None, reader), limits.LEADING_ROWS))
    except csv.Error:
        return -1, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max((expected_in(row, expect) for row in rows), default=0), max(widths.values(), default=0)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is really the rows between two stray quotation marks."""
    if cells[-1].endswith(_END):
        return True
    later_lines: Iterable[str] = (line for cell in cells for line in cell.splitlines()[1:])
    return any(
        line.count(delimiter) >= max(len(cells) - 1, 1) and re.search(r"\d", line) is not None for line in later_lines
    ) or any(_joins_two_rows(cell, len(cells), delimiter) for cell in cells)


def _joins_two_rows(cell: str, width: int, delimiter: str) -> bool:
    """The end of one row and the start of the next hold a whole row's delimiters between them."""
    lines = cell.splitlines()
    if len(lines) < 2 or width < 3:
        return False
    pieces = [*lines[0].split(delimiter), *lines[-1].split(delimiter)]
    return len(pieces) == width + 1 and any(re.fullmatch(r"[\d.,]+", piece) for piece in pieces)
