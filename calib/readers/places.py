"""A table of many places, of which a study wants one."""

from collections.abc import Collection

from calib.readers.options import setting
from calib.readers.problems import quoted, refusal
from calib.readers.table import Table
from calib.readers.text import free_text, unaccented

PLACE_COLUMNS = ("country", "country_name", "location", "place", "pays", "pais", "iso3", "iso3_code", "country_code")
_MOST_LISTED = 12


def listed(places: Collection[str]) -> str:
    return ", ".join(list(places)[:_MOST_LISTED]) + ", ..." * (len(places) > _MOST_LISTED)


def place_columns(table: Table, known: Collection[str] = ()) -> list[str]:
    """The headers of those that name a place, names before codes, but for any that the reader knows."""
    by_name = {
        unaccented(name): header for name, header in zip(table.names, table.headers, strict=True) if name not in known
    }
    return [by_name[name] for name in PLACE_COLUMNS if name in by_name]


def single_place_columns(table: Table, known: Collection[str]) -> list[str]:
    """The same, where they name one place. With several, this raises."""
    headers = place_columns(table, known)
    for header in headers:
        if len(places := dict.fromkeys(free_text(cell) for cell in table.column(header))) > 1:
            choice = setting(table.file, f'select = {{ "{header}" = "{next(iter(places))}" }}')
            raise refusal(table.file, f"It holds {len(places):,} places: {listed(places)}.", f"{choice}, naming yours.")
    if headers:
        table.notes.append(f"{table.file}: every row is of {quoted(table.column(headers[0])[0])}.")
    return headers
