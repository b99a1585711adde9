"""Tables that agencies publish, as a study's own."""

from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path

from calib.errors import InputError, Problem
from calib.importing import aidsinfo, atlasplus, population
from calib.importing.findings import Row, as_table
from calib.importing.request import Request
from calib.progress import Progress
from calib.readers import Table, TableOptions, read_table
from calib.readers.problems import Problems, quoted, refusal

_READERS: tuple[tuple[Callable[[Table], bool], Callable[[Table, Request, Problems], list[Row]]], ...] = (
    (atlasplus.recognises, atlasplus.read),
    (population.recognises, population.read),
    (aidsinfo.recognises, aidsinfo.read),
)


def import_tables(
    files: Sequence[str | PathLike[str]],
    *,
    place: str | None = None,
    indicator: str | None = None,
    sex: str | None = None,
    age: str | None = None,
    options: TableOptions | None = None,
) -> str:
    """Turn one place's rows of AtlasPlus, AIDSinfo or UN population files into a study's table.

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
    for file in [files] if isinstance(files, str | PathLike) else files:
        problems = Problems(Path(file).name)
        table = read_table(Path(file), options, expect=(*atlasplus.HEADERS, *population.HEADERS, *aidsinfo.HEADERS))
        if not (read := next((read for recognises, read in _READERS if recognises(table)), None)):
            what = f"Expected an AtlasPlus, AIDSinfo or UN population table, found {', '.join(map(quoted, table.headers[:4]))}."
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
