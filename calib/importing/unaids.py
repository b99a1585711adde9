"""UNAIDS's estimates with many indicators in a table: its workbook, and the long export of its data sheet."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from calib.importing.aidsinfo import OTHER_FIGURES, Figure, observation
from calib.importing.findings import Row
from calib.importing.request import Request, number_at
from calib.readers import Table
from calib.readers.labels import parse_age
from calib.readers.problems import CellError, Problems, quoted
from calib.readers.rows import Row as Cells
from calib.readers.stacked_headers import PARTS
from calib.readers.text import folded

_LONG = ("indicator", "subgroup", "area", "time_period", "data_value")
HEADERS = (*_LONG, *PARTS, "country", "year", "code")
# The narrowest first. A figure for another people or another measure must match none.
_TITLES = (
    (None, OTHER_FIGURES),
    (("incidence", "per 1000"), r"incidence.*per 1[ ,]?000\b"),
    (("incidence", "percent"), r"incidence.*(%|per 100\b)"),
    (("prevalence", "percent"), r"prevalence"),
    (("new_infections", "count"), r"newly infected|new hiv infections"),
    (("hiv_deaths", "count"), r"aids.related deaths(?!.*(%|per ))"),
    (
        ("art_coverage", "percent"),
        r"(coverage of people receiving art|among people living with hiv, the percent on art)",
    ),
    (("diagnosed", "percent"), r"among people living with hiv, the percent who know|know their (hiv )?status \(%\)"),
    (
        ("on_art", "count"),
        r"(receiving art|on art|antiretroviral treatment).*(\(#\)|number)|number.*(receiving art|on art)",
    ),
    (None, r"%|percent|know|\bart\b|treatment|suppress"),
    (("plhiv", "count"), r"living with hiv"),
)


class _Cell(NamedTuple):
    row: int
    column: str


def recognises(table: Table) -> bool:
    is_workbook = {"year", "country"} <= set(table.names) and any(one.endswith(":_estimate") for one in table.names)
    return is_workbook or set(_LONG) <= set(table.names)


def read(table: Table, request: Request, problems: Problems) -> list[Row]:
    is_long = "data_value" in table.names
    indices, place = request.rows_of_place(table, "area" if is_long else "country")
    figures: dict[tuple[str, str], dict[str, _Cell]] = defaultdict(dict)
    for title, year, part, cell in (_long_cells if is_long else _wide_cells)(table, indices):
        if figures[title, year].setdefault(part, cell) != cell:
            problems.add(table.where(cell.row), f"{quoted(title)} is given twice for {year}.", "Keep one.")

    rows: list[Row] = []
    skipped: dict[str, None] = {}
    for (title, year), cells in figures.items():
        if not (figure := _figure(title)) or "estimate" not in cells:
            skipped[title] = None
            continue
        when = Cells(table, cells["estimate"].row, problems).parse("time_period" if is_long else "year", _whole_year)
        numbers = (number_at(table, *cells[part], problems) if part in cells else None for part in PARTS)
        if when and (row := observation(figure, year, place, *numbers)):
            rows.append(row)
    if skipped:
        listed = "; ".join(map(quoted, list(skipped)[:8])) + "; ..." * (len(skipped) > 8)
        table.notes.append(f"{table.file}: left out, as children's or none of our indicators: {listed}.")
    table.notes.append(
        f"{table.file}: modelled estimates are held out. List them under official_estimates, to compare."
    )
    return rows


def _wide_cells(table: Table, indices: list[int]) -> Iterator[tuple[str, str, str, _Cell]]:
    for header in table.headers:
        title, _, part = header.rpartition(": ")
        if part.lower() in PARTS:
            yield from ((title, table.column("year")[index], part.lower(), _Cell(index, header)) for index in indices)


def _long_cells(table: Table, indices: list[int]) -> Iterator[tuple[str, str, str, _Cell]]:
    for index in indices:
        row = Cells(table, index, Problems(table.file))
        people, end = re.fullmatch(r"(.*?) ?(lower|upper)?(?: ?estimate)?", folded(row.text("subgroup"))).groups()  # type: ignore[union-attr]
        unit = " (%)" * (folded(row.text("unit")) == "percent") + " (#)" * (folded(row.text("unit")) == "number")
        title, part = f"{row.text('indicator')}{unit}, {people}", {"lower": "low", "upper": "high"}.get(end, "estimate")
        yield title, row.text("time_period"), part, _Cell(index, "data_value")


def _figure(title: str) -> Figure | None:
    """Only adults' are taken."""
    text = folded(title)
    about = next((about for about, words in _TITLES if re.search(words, text)), None)
    ages = re.findall(r"(?<!\d)\d\d?(?:-\d\d|\+)", text.replace("\u2013", "-"))
    if not (about and len(set(ages)) == 1) or int(re.split("[-+]", ages[0])[0]) < 15:
        return None
    sexes = {
        sex
        for sex, words in (("female", "women|females?|girls"), ("male", "men|males?|boys"))
        if re.search(rf"\b({words})\b", text)
    }
    try:
        return Figure(*about, sexes.pop() if len(sexes) == 1 else "both", parse_age(ages[0]).label)
    except CellError:
        return None


def _whole_year(cell: str) -> str:
    if not re.fullmatch(r"(19|20)\d\d", cell):
        raise CellError(f"Expected a year, but found {quoted(cell)}.", "Correct it.")
    return cell
