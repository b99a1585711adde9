"""The settings that say how a file was saved, where the file itself cannot."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from calib.errors import InputError
from calib.readers.labels import SEXES
from calib.readers.problems import Problems, quoted
from calib.readers.text import folded


@dataclass(frozen=True)
class TableOptions:
    """How a file was saved. A study writes them as `{ file = "x.csv", decimal = "," }` in place of a file name.

    Args:
        encoding: Such as "cp1251". A byte-order mark overrides it.
        delimiter: One character.
        decimal: "." or ",".
        sheet: Of a workbook.
        sex_codes: The sex for each of the file's codes.
        columns: The file's header for each of our names.
        select: For a header, the cells of the rows to keep.
        ignore: Headers that have no use.
        labels: For a header, our word for each of the file's.
        wide: The column whose values the other headers are; or for each header, the cells that it stands for.
        fill: For each of our names, its cell in every row.
        scale: For each of our names, a factor.
        date_format: As for `strptime`, such as "%d/%m/%Y".
        fiscal_year_start: The month, from 1, in which a year such as 2016/17 or FY2017 begins.
        plus_minus: What follows a plus-minus sign: "se", or "margin" for half of a 95% interval.

    Example:
        >>> options = TableOptions(decimal=",", columns={"value": "Prevalence"})
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    sex_codes: Mapping[str, str] | None = None
    columns: Mapping[str, str] | None = None
    select: Mapping[str, str | list[str]] | None = None
    ignore: Sequence[str] | None = None
    labels: Mapping[str, Mapping[str, str]] | None = None
    wide: str | Mapping[str, Mapping[str, str | int]] | None = None
    fill: Mapping[str, str | int] | None = None
    scale: Mapping[str, float] | None = None
    date_format: str | None = None
    fiscal_year_start: int | None = None
    plus_minus: str | None = None
    _as_first_released: bool = False  # doubtful cells are read as version 0.1 read them, for a run that it fitted


def setting(file: str, assignment: str) -> str:
    """Advice that shows a setting as it is written in a study."""
    return f'In the study, give the file as {{ file = "{file}", {assignment} }}'


@contextmanager
def with_flags() -> Iterator[None]:
    """Where there is no study, advice names a command's flag in place of a study's setting."""

    def reworded(advice: str) -> str:
        advice = re.sub(r'In the study, give the file as \{ file = ".*?", (\w+) = (.*?) \}', r"Pass --\1 \2", advice)
        return re.sub(r"with (decimal|encoding|delimiter|sheet) = ", r"--\1 ", advice)

    try:
        yield
    except InputError as error:
        raise InputError(*(replace(one, advice=reworded(one.advice)) for one in error.problems)) from None


def check_options(file: str, options: TableOptions) -> None:
    problems = Problems(file)
    if options.decimal not in (None, ".", ","):
        problems.add(file, f"The decimal setting is {quoted(str(options.decimal))}.", 'Use "." or ",".')
    if options.delimiter is not None and (len(options.delimiter) != 1 or options.delimiter in '"\r\n\0'):
        problems.add(
            file, f"The delimiter setting is {quoted(options.delimiter)}.", 'Use one character, such as ";" or "\\t".'
        )
    if options.fiscal_year_start not in (None, *range(1, 13)):
        problems.add(file, f"fiscal_year_start is {options.fiscal_year_start!r}.", "Give a month, from 1 to 12.")
    if options.plus_minus not in (None, "se", "margin"):
        problems.add(file, f"plus_minus is {options.plus_minus!r}.", 'Use "se" or "margin".')
    for code, sex in (options.sex_codes or {}).items():
        if folded(str(sex)) not in SEXES:
            problems.add(file, f"sex_codes gives {quoted(str(sex))} for {code}.", "Use female, male or both.")
    problems.raise_if_any()
