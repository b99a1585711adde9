"""The household surveys of a Spectrum file."""

from collections import Counter
from collections.abc import Iterator

from calib.importing.findings import Account, Row
from calib.importing.pjnz import Block, Pjnz
from calib.importing.spectrum import SEXES
from calib.readers import limits
from calib.readers.labels import parse_age
from calib.readers.problems import CellError
from calib.readers.text import one_line

DEFAULT_SAMPLE = 300  # effective, in a cell of one sex and age band
FIRST_AGE = 15
PLACEHOLDER_YEAR = 1990
_KINDS = {"prevalence": ("PrevSurvey", "Prevalence"), "art_coverage": ("ARTCovSurvey", "ART coverage")}


def read_surveys(file: Pjnz, indicator: str, account: Account) -> list[Row]:
    stem, words = _KINDS[indicator]
    if not (data := file.optional(f"{stem}Data")):
        return []
    years, used = (block.numbers(block.rows[0]) for block in map(file.block, (f"{stem}Year", f"{stem}Used")))
    names = block.rows[0][3:] if (block := file.optional(f"{stem}Name")) else []
    rows, skipped = [], Counter[str]()
    for index, (title, cells) in enumerate(_surveys(data)):
        if not (own := list(_adult_cells(data, cells, skipped))):
            continue
        if index >= min(len(years), len(used)) or not limits.FIRST_YEAR < years[index] < limits.LAST_YEAR:
            raise data.wrong(f"Survey {index + 1} has figures, and no year.")
        name, year = one_line(names[index] if index < len(names) else title), round(years[index])
        if year == PLACEHOLDER_YEAR:
            what = f"{words} in the survey slot '{name}', whose year is still Spectrum's placeholder, {year}"
            if used[index]:
                account.warnings.append(
                    f"Left out: {what}. Set the survey's year in Spectrum, and read the file again."
                )
            else:
                account.left_out.append(f"{what}, and which the file does not use.")
            continue
        if by_sex := [row for row in own if row["sex"] != "both"]:
            skipped["totals of both sexes, which repeat the same people"] += len(own) - len(by_sex)
        about = {"indicator": indicator, "year": year, "unit": "percent", "use": "fit" if used[index] else "holdout"}
        for row in by_sex or own:
            assumption = ". Assumption: the sample size" * ("n" in row)
            rows.append(about | row | {"source": f"Read: {name}, in {file.file}{assumption}"})
        held_out = ", held out since the file does not use it" * (not used[index])
        account.found.append(f"{words} in {len(by_sex or own)} adult cells of {name} ({year}){held_out}.")
    account.left_out += [f"{words} surveys: {count} {why}." for why, count in skipped.items() if count]
    if without := sum("n" in row for row in rows):
        account.assumed.append(
            f"{words} surveys: {without} cells have no usable interval, so each is given a sample of at most "
            f"{DEFAULT_SAMPLE}. Put the survey's own in observations.csv if you have it."
        )
    return rows


def _surveys(data: Block) -> list[tuple[str, list[list[str]]]]:
    surveys: list[tuple[str, list[list[str]]]] = []
    for row in data.rows[1:]:
        if len(row) <= 2 or not surveys:
            surveys.append(("".join(row[1:2]), []))
        if len(row) > 2:
            surveys[-1][1].append(row)
    return surveys


def _adult_cells(data: Block, cells: list[list[str]], skipped: Counter[str]) -> Iterator[Row]:
    """A missing figure is 0 or negative, so a true 0 is known by its interval."""
    sex, seen = "", set()
    for row in cells:
        sex = SEXES.get(row[1], sex)
        _, value, lower, upper, size = data.numbers(row, 5)
        try:
            age = parse_age(row[2])
        except CellError as error:
            raise data.wrong(error.what) from None
        is_repeat = (sex, age) in seen
        seen.add((sex, age))
        if value < 0 or (value == 0 and upper <= 0):
            continue
        if not sex or value > 100:
            raise data.wrong(f"Expected a sex and a percentage for the ages {age.label}.")
        if age.start < FIRST_AGE or is_repeat:
            skipped["summaries with no age label of their own" if is_repeat else "cells for children"] += 1
        elif 0 <= lower <= value <= upper <= 100 and lower < upper:
            yield {"sex": sex, "age": age.label, "value": value, "lower": lower, "upper": upper}
        else:  # the file's own size may be a weighted population
            yield {
                "sex": sex,
                "age": age.label,
                "value": value,
                "n": size if 1 <= size < DEFAULT_SAMPLE else DEFAULT_SAMPLE,
            }
