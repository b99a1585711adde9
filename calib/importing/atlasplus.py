"""Exports of the CDC's AtlasPlus, as observations for the model `msm`."""

import re
from collections import Counter
from dataclasses import replace

from calib.importing.findings import Row
from calib.importing.request import Request, number_at
from calib.readers import Table
from calib.readers.labels import parse_age
from calib.readers.numbers import is_missing
from calib.readers.problems import Problems, quoted
from calib.readers.rows import Row as Cells
from calib.readers.rows import year_notes
from calib.readers.text import folded

HEADERS = ("indicator", "year", "geography", "fips", "cases")
# AtlasPlus's "prevalence" and "deaths" are of people who have been diagnosed.
_COUNTED = {"hiv diagnoses": "diagnoses", "hiv prevalence": "living_diagnosed", "hiv deaths": "diagnosed_deaths"}
_MODELLED = {
    "estimated hiv incidence": "infections",
    "estimated hiv prevalence": "plhiv",
    "knowledge of status": "aware",
}
_EVERYONE = re.compile(r"|all .*|ages 13 years and older|both sexes")
_INTERVAL = re.compile(r"(.*\S) ?\((.+?) ?[-\u2013] ?(.+?)\)")


def recognises(table: Table) -> bool:
    return {"indicator", "year", "geography"} <= set(table.names)


def read(table: Table, request: Request, problems: Problems) -> list[Row]:
    indices, place = request.rows_of_place(table, "geography")
    rows, kept, others = [], [], Counter[str]()
    for index in indices:
        cells = Cells(table, index, problems)
        name = folded(cells.text("indicator")).partition(" (")[0]
        if not (indicator := (_COUNTED | _MODELLED).get(name)):
            others[cells.text("indicator")] += 1
            continue
        stem = "percent" if indicator == "aware" else "cases"
        if not (column := next((one for one in table.names if one.startswith(stem)), None)):
            problems.add(table.file, f"Expected a column '{stem}'.", "Export the table again, with its numbers.")
            break
        if is_missing(cells.text(column)):
            table.notes.append(f"{cells.where}: left out, because its value is {quoted(cells.text(column))}.")
            continue
        year, numbers = cells.year(), _numbers(table, index, column, problems)
        sex = "" if _EVERYONE.fullmatch(folded(cells.text("sex"))) else cells.sex()
        age = None if _EVERYONE.fullmatch(folded(cells.text("age_group"))) else cells.parse("age_group", parse_age)
        groups = (cells.text(one) for one in ("race/ethnicity", "transmission_category"))
        if year and numbers and not cells.failed:
            kept.append(index)
            rows.append(
                {"indicator": indicator, "year": year.label, "sex": sex, "age": age and age.label, **numbers}
                | {"group": "; ".join(one for one in groups if not _EVERYONE.fullmatch(folded(one)))}
                | {"unit": "percent" if indicator == "aware" else "count"}
                | {"source": f"{'Modelled estimate' if name in _MODELLED else 'Read'}: CDC AtlasPlus, {place}"}
            )
            if "^" in cells.text("geography"):
                table.notes.append(f"{cells.where}: AtlasPlus marks this place's deaths as incompletely reported.")
    table.notes.extend(year_notes(table, {index: table.column("year")[index][:4] for index in kept}))
    table.notes.extend(
        f"{table.file}: left out {count} rows of {quoted(name)}, which no model has." for name, count in others.items()
    )
    return rows


def _numbers(table: Table, index: int, column: str, problems: Problems) -> Row:
    """A cell is a number, or one with its interval in brackets."""
    parts = {"value": table}
    if match := _INTERVAL.fullmatch(table.column(column)[index]):
        row, at = table.rows([index]), table.position_of(column) or 0
        options = replace(table.options, decimal=table.options.decimal or ".")
        parts = {
            name: replace(row, options=options, columns=(*row.columns[:at], [text], *row.columns[at + 1 :]))
            for name, text in zip(("value", "lower", "upper"), match.groups(), strict=True)
        }
    numbers = {name: number_at(own, index if own is table else 0, column, problems) for name, own in parts.items()}
    return {name: f"{one.bound}{one.amount:.15g}" if one.bound else one.amount for name, one in numbers.items() if one}
