"""The UN's World Population Prospects, in thousands: the wide files of its R packages, or its own long CSV."""

import re

from calib.importing.findings import Row
from calib.importing.request import Request, number_at
from calib.readers import Table
from calib.readers.labels import SEXES, parse_age
from calib.readers.problems import Problems, refusal
from calib.readers.rows import Row as Cells
from calib.readers.text import folded

HEADERS = ("country_code", "name", "age", "location", "time", "agegrp", "popmale", "popfemale")
_LONG = {"location", "time", "agegrp", "popmale", "popfemale"}


def recognises(table: Table) -> bool:
    return set(table.names) >= _LONG or ({"name", "age"} <= set(table.names) and any(map(str.isdigit, table.names)))


def read(table: Table, request: Request, problems: Problems) -> list[Row]:
    is_long = set(table.names) >= _LONG
    indices, place = request.rows_of_place(table, "location" if is_long else "name")
    years, sex = [name for name in table.names if re.fullmatch(r"\d{4}", name)], "" if is_long else _sex(table, request)
    source, rows = f"Read: UN World Population Prospects, {place}", []
    for index in indices:
        cells = Cells(table, index, problems)
        if folded(cells.text("variant")) not in ("", "medium", "estimates"):
            table.notes.append(f"{table.file}: only the medium variant is kept.")
            continue
        age = cells.parse("agegrp" if is_long else "age", parse_age)
        columns = [(year, sex, year) for year in years]
        if is_long:
            columns = [(cells.text("time"), own, f"pop{own}") for own in ("female", "male")]
        for year, own, column in columns:
            before = problems.count
            if (number := number_at(table, index, column, problems)) and not (number.bound or number.is_percent):
                rows.append(
                    {
                        "year": year,
                        "sex": own,
                        "age": age and age.label,
                        "population": number.scaled(3),
                        "source": source,
                    }
                )
            elif problems.count == before:
                cells.report(column, "Expected a number of people, in thousands.", "Fill it in.")
    table.notes.append(f"{table.file}: thousands are turned into people.")
    return rows


def _sex(table: Table, request: Request) -> str:
    named = re.match(r"pop([fm])", folded(table.file))
    if (sex := SEXES.get(folded(request.sex or (named[1] if named else "")))) not in ("female", "male"):
        raise refusal(
            table.file, "Expected a name that starts with popF or popM, to tell its sex.", "Give --sex female or male."
        )
    return str(sex)
