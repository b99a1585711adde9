"""Tables that agencies publish, as a study's own."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from calib.errors import InputError, Problem
from calib.importing import aidsinfo, atlasplus, population, unaids
from calib.importing.findings import Row, as_table
from calib.importing.request import Request
from calib.progress import Progress
from calib.readers import Table, TableOptions, read_table
from calib.readers.numbers import StoredNumber
from calib.readers.observations import written
from calib.readers.places import place_columns
from calib.readers.problems import Problems, quoted, refusal
from calib.readers.reshaping import selected, without_columns
from calib.readers.text import guard_formula

_READERS: tuple[tuple[Callable[[Table], bool], Callable[[Table, Request, Problems], list[Row]]], ...] = (
    (atlasplus.recognises, atlasplus.read),
    (population.recognises, population.read),
    (unaids.recognises, unaids.read),
    (aidsinfo.recognises, aidsinfo.read),
)
HEADERS = (*atlasplus.HEADERS, *population.HEADERS, *unaids.HEADERS, *aidsinfo.HEADERS)


def import_tables(
    files: Sequence[str | PathLike[str]],
    *,
    place: str | None = None,
    indicator: str | None = None,
    sex: str | None = None,
    age: str | None = None,
    options: TableOptions | None = None,
) -> str:
    """Turn one place's rows of AtlasPlus, UNAIDS or UN population files into a study's table.

    Args:
        files: Those of one kind of table: observations, or population.
        place: Needed if a file holds several.
        indicator: For an AIDSinfo file whose name does not say it.
        sex: Likewise, and for a UN file of one sex.
        age: Likewise, such as `15+`.
        options: The decimal mark, delimiter, encoding or sheet, where the files cannot show it.

    Returns:
        The table, as CSV. The UN's thousands become people. Notes go to standard error.

    Example:
        >>> pd.DataFrame({"name": ["Utopia"], "age": ["15-19"], "2020": [12.5]}).to_csv("popF.csv", index=False)
        >>> print(calib.import_tables(["popF.csv"], place="Utopia"))
        year,sex,age,population,source
        2020,female,15-19,12500,"Read: UN World Population Prospects, Utopia"
    """
    request, progress = Request(place, indicator, sex, age), Progress()
    rows: dict[tuple[object, ...], tuple[Row, str]] = {}
    for file in (paths := [files] if isinstance(files, str | PathLike) else files):
        problems = Problems(Path(file).name)
        # A long file is sifted as it is read. Which column holds the place is not known until then.
        sifting = replace(options or TableOptions(), select={"": place}) if place else options
        table = read_table(Path(file), sifting, expect=HEADERS)
        if not (read := next((read for recognises, read in _READERS if recognises(table)), None)):
            if len(paths) == 1 and (column := next(iter(place_columns(table)), None)):
                return _one_place(table, request, column, progress)
            what = f"Expected an AtlasPlus, UNAIDS or UN population table, found {', '.join(map(quoted, table.headers[:4]))}."
            raise refusal(table.file, what, "For a layout of your own, map its columns in the study: see docs/data.md.")
        for row in read(table, request, problems):
            key = tuple(row.get(name) for name in ("indicator", "year", "sex", "age", "group"))
            first, origin = rows.setdefault(key, (row, table.file))
            if first | {"source": ""} != row | {"source": ""}:
                what = f"Its figure for {' '.join(str(part) for part in key if part)} differs from one in {origin}."
                problems.add(table.file, what, "Import one of them.")
            elif first is not row:
                table.notes.append(f"{table.file}: rows that repeat those of {origin} are kept once.")
        problems.raise_if_any()
        for note in dict.fromkeys(table.notes):
            progress.say(f"Note: {note}")
    if len({"indicator" in row for row, _ in rows.values()}) != 1:
        what = "Found both observations and a population." if rows else "Found no row that a study could use."
        raise InputError(
            Problem("import", what, "Import each kind of table apart." if rows else "See the notes above.")
        )
    return as_table(row for row, _ in rows.values())


def _one_place(table: Table, request: Request, column: str, progress: Progress) -> str:
    """Of a table in any other layout, as it was written. Its titles stay, since they may give its unit."""
    indices, _ = request.rows_of_place(table, column)
    own = without_columns(table.rows(indices), [table.position_of(header) for header in place_columns(table)])
    for note in table.notes:
        progress.say(f"Note: {note}")
    cells = (
        [written(float(one)) if isinstance(one, StoredNumber) and "%" not in one else one for one in row]
        for row in zip(*own.columns, strict=True)
    )
    text = io.StringIO()
    writer = csv.writer(text, delimiter=table.delimiter or ",", lineterminator="\n")
    writer.writerows([*([guard_formula(title)] for title in table.titles), map(guard_formula, own.headers)])
    writer.writerows([guard_formula(one) if re.search("[a-zA-Z]", one) else one for one in row] for row in cells)
    return text.getvalue()


def as_a_studys_table(table: Table) -> Table:
    """A download that a study names as it is. Any other table, and one with settings for its layout, is left alone."""
    options = table.options
    is_our_layout = {"indicator", "value"} <= set(table.names) or "population" in table.names
    read = next((read for recognises, read in _READERS[1:] if recognises(table)), None)
    if not read or is_our_layout or options.columns or options.wide or options.fill or options.scale or options.ignore:
        return table
    problems = Problems(table.file)
    rows = read(selected(table), Request(None, None, None, None, is_a_study=True), problems)
    problems.raise_if_any()
    if not rows:
        raise refusal(table.file, "Found no row that a study could use.", "`calib import` says what it leaves out.")
    names, *cells = csv.reader(io.StringIO(as_table(rows)))
    table.notes.append(
        f"{table.file}: it is read as `calib import` writes it, and row numbers from here on are of that."
    )
    numbers, plain = tuple(range(2, len(cells) + 2)), TableOptions(decimal=".")
    return Table(
        table.file, tuple(names), tuple(names), tuple(zip(*cells, strict=True)), 1, numbers, table.notes, plain, ","
    )
