"""Finding the table among a file's rows: its header, its body, and the titles and footnotes around them."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from calib.readers import limits
from calib.readers.problems import Problems, quoted
from calib.readers.text import as_name, unaccented

_NUMERIC = re.compile(r"[<>+-]?[\d.,][\d.,\s]*([eE][+-]?\d+)?%?")
_FOOTNOTE_START = re.compile(
    r"[*\u2020\u2021\u00a9]|#(?!N/A)|[\[(]\w[\])]|(data )?(sources?|notes?|footnotes?)(\(s\))?\s*:", re.IGNORECASE
)
_ENGLISH = {
    theirs: ours
    for ours, words in {
        "indicator": "indicateur indicador",
        "year": "annee ano",
        "sex": "sexe sexo",
        "age": "age idade edad",
        "group": "groupe grupo",
        "value": "valeur valor",
        "unit": "unite unidade unidad",
        "source": "fonte fuente",
        "population": "populacao poblacion",
    }.items()
    for theirs in words.split()
}


class Record(NamedTuple):
    """A row that is not empty, with the number that a spreadsheet shows beside it."""

    number: int
    cells: list[str]


def expected_in(cells: list[str], expect: Collection[str]) -> int:
    """How many of the expected names a row holds."""
    return len({in_english(as_name(cell), expect) for cell in cells}.intersection(expect)) if expect else 0


def in_english(name: str, expect: Collection[str]) -> str:
    """A French, Portuguese or Spanish header as ours, if that is expected."""
    ours = _ENGLISH.get(unaccented(name), name)
    return ours if name not in expect and ours in expect else name


def find_table(
    records: list[Record], delimiter: str | None, expect: Collection[str], problems: Problems, notes: list[str]
) -> tuple[Record, list[Record]]:
    """The header, and the rows under it at the header's width. `delimiter` is None for a workbook."""
    file = problems.file
    start = _header_position(records[: limits.LEADING_ROWS], expect)
    header = records[start]
    for title in records[:start]:
        if (
            _count_numbers(title)
            and _count_filled(title) >= max(2, _count_filled(header) / 2)
            and _is_like(title, records[start + 1 : start + 2])
        ):
            problems.add(
                f"{file}, row {title.number}",
                f"This looks like data, but lies above the header in row {header.number}.",
                "Move it below the header, or delete it.",
            )
        else:
            notes.append(f"{file}, row {title.number}: skipped as a title: {_shown(title)}")

    body = records[start + 1 :]
    end = _footnotes_position(header, body)
    rows = []
    for record in body[:end]:
        if record.cells == header.cells:
            notes.append(f"{file}, row {record.number}: skipped, as it repeats the header.")
        elif record.cells[0].startswith("# ") and not _count_numbers(record):
            notes.append(f"{file}, row {record.number}: skipped as a comment: {_shown(record)}")
        else:
            rows.append(record)
    notes.extend(f"{file}, row {row.number}: skipped as a footnote: {_shown(row)}" for row in body[end:])

    if delimiter is not None:
        rows = _without_ragged(header, rows, delimiter, problems)
    width = max(len(record.cells) for record in (header, *rows))
    limits.check_extent(file, len(rows), width * len(rows))
    for record in (header, *rows):
        record.cells.extend([""] * (width - len(record.cells)))
    return header, rows


def _count_filled(record: Record) -> int:
    return len(record.cells) - record.cells.count("")


def _count_numbers(record: Record) -> int:
    return sum(_NUMERIC.fullmatch(cell) is not None for cell in record.cells)


def _is_like(record: Record, rows: list[Record]) -> bool:
    """Whether a row has a number wherever it and a row of the body are both filled and the latter has one."""
    pairs = [pair for row in rows for pair in zip(record.cells, row.cells, strict=False)]
    under_numbers = [cell for cell, below in pairs if cell and _NUMERIC.fullmatch(below)]
    return bool(under_numbers) and all(_NUMERIC.fullmatch(cell) for cell in under_numbers)


def _shown(record: Record) -> str:
    return quoted(" ".join(filter(None, record.cells)))


def _header_position(records: list[Record], expect: Collection[str]) -> int:
    """The first row with the most expected names; failing that, the first that is as full as most rows."""
    matches = [expected_in(record.cells, expect) for record in records]
    if max(matches) > 0:
        return matches.index(max(matches))
    counts = Counter(filled for filled in map(_count_filled, records) if filled > 1)
    if not counts:
        return 0
    usual = counts.most_common(1)[0][0]
    first_full = next(position for position, record in enumerate(records) if _count_filled(record) >= usual)
    # A header may leave columns unnamed, which makes it less full than the data that follow it.
    if first_full > 0 and 2 * _count_numbers(records[first_full]) >= usual:
        above = records[first_full - 1]
        if _count_filled(above) > 1 or _count_numbers(records[first_full]) == _count_filled(records[first_full]):
            return first_full - 1
    return first_full


def _footnotes_position(header: Record, body: list[Record]) -> int:
    """Where the remarks below the table begin. A row that might be data stays, to be read or refused."""
    end = len(body)
    while end > 0 and _could_be_remark(body[end - 1], header):
        end -= 1
    if end == len(body):
        return end
    labels = {as_name(next(filter(None, record.cells))) for record in body[:end]}
    position = len(body)
    for index in range(end, len(body)):
        record = body[index]
        text = next(filter(None, record.cells))
        after_gap = record.number > (body[index - 1] if index else header).number + 1
        is_prose = len(text.split()) > 4 or ":" in text or (" " in text and text.endswith("."))
        if as_name(text) in labels:
            position = len(body)
        elif _FOOTNOTE_START.match(text) or (_count_filled(header) > 1 and (after_gap or is_prose)):
            position = min(position, index)
    return position


def _could_be_remark(record: Record, header: Record) -> bool:
    text = next(filter(None, record.cells))
    if _FOOTNOTE_START.match(text):
        # Commas in a footnote split it, but seldom into just the header's width.
        return not _count_numbers(record) or len(record.cells) < _count_filled(header)
    if re.match(r"\d{4}", text) or not re.search(r"[^\W\d]{3}", text):
        return False
    if _count_filled(record) == 1:
        # A row typed with another delimiter also arrives as one cell.
        return text in record.cells[:2] and not re.search(r"\S[;,\t|]\d[^;,\t|]*[;,\t|]\S", text)
    return not _count_numbers(record) and len(record.cells) != len(header.cells) and len(text.split()) > 2


def _without_ragged(header: Record, rows: list[Record], delimiter: str, problems: Problems) -> list[Record]:
    """A row of another width may have its cells under the wrong headers. Only empty extra cells are harmless."""
    width = len(header.cells)
    named_width = max(position for position, cell in enumerate(header.cells, start=1) if cell)
    all_equal = len({len(record.cells) for record in rows}) == 1
    # If every row is too long, and one cannot hold a split number, then each just ends with a delimiter.
    extras_are_safe = delimiter != "," or (all_equal and not all(map(_may_hold_split_number, rows)))
    kept = []
    for record in rows:
        cells = record.cells
        if named_width <= len(cells) <= width:
            kept.append(record)
        elif len(cells) > width and not any(cells[width:]) and (extras_are_safe or not _may_hold_split_number(record)):
            kept.append(Record(record.number, cells[:width]))
        else:
            problems.add(
                f"{problems.file}, row {record.number}",
                f"Expected {width} cells, as in the header, but found {len(cells)}: {_shown(record)}.",
                f"Put quotation marks around any text or number that holds {delimiter!r}, or remove the extra cells."
                if len(cells) > width
                else f"Give every column a cell, even if empty, with {delimiter!r} between cells.",
            )
    return kept


def _may_hold_split_number(record: Record) -> bool:
    """Whether two neighbouring cells could be an unquoted 1,234 or 0,5."""
    return any(
        re.fullmatch(r"[<>-]?\d{1,3}", left) and re.fullmatch(r"\d+%?|\d{3}\.\d+", right)
        for left, right in pairwise(record.cells)
    )
