"""What every part of a Spectrum file is read by: its years, and where in a year its figures stand."""

import re
from datetime import date, timedelta

import numpy as np

from calib.importing.findings import Account
from calib.importing.pjnz import FIRST_VALUE, Pjnz
from calib.readers import limits

SEXES = {"Male+Female": "both", "Males": "male", "Females": "female"}
BY_SEX = ("male", "female")  # the order of every array
OLDEST, ADULT = 80, 15
CALENDAR_YEARS_FROM = 6.2  # the version in which Spectrum's years stopped ending on 1 July


class Spectrum:
    def __init__(self, file: Pjnz, account: Account) -> None:
        self.file, self.account = file, account
        self.source, self.derived = f"Read: {file.file}", f"Derived: {file.file}"
        first, last = (file.block(tag).first() for tag in ("FirstYear", "FinalYear"))
        if not limits.FIRST_YEAR <= first < last <= limits.LAST_YEAR:
            what = f"Expected years from {limits.FIRST_YEAR} to {limits.LAST_YEAR}, in order"
            raise file.block("FinalYear").wrong(f"{what}, found {first:g} to {last:g}.")
        self.years = list(range(int(first), int(last) + 1))
        self.saved = self._year_saved()
        """Figures from this year on are targets."""
        self.is_at_year_end = self._version() >= CALENDAR_YEARS_FROM

    def series(self, tag: str, count: int, skip: int = 0) -> np.ndarray:
        """A block's rows of a number for each year, of which there must be `count`. Each has `skip` more labels."""
        block = self.file.block(tag)
        rows = [block.numbers(row[skip:], len(self.years)) for row in block.rows if len(row) > FIRST_VALUE + skip + 1]
        if len(rows) != count:
            raise block.wrong(f"Expected {count} rows of numbers, found {len(rows)}.")
        return np.array(rows)

    def by_sex_and_age(self, tag: str, ages: int = OLDEST + 1) -> np.ndarray:
        """By (sex, single age, year)."""
        return self.series(tag, 2 * ages).reshape(2, ages, -1)

    def setting(self, tag: str, default: float) -> float:
        return block.first() if (block := self.file.optional(tag)) else default

    def at_mid_year(self, stock: np.ndarray) -> np.ndarray:
        """Years are last. The first has no year before it, and stays as it is."""
        return (stock + np.concatenate([stock[..., :1], stock[..., :-1]], -1)) / 2 if self.is_at_year_end else stock

    def by_calendar_year(self, flow: np.ndarray) -> np.ndarray:
        """Likewise the last year."""
        return flow if self.is_at_year_end else (flow + np.concatenate([flow[..., 1:], flow[..., -1:]], -1)) / 2

    def _version(self) -> float:
        block = self.file.optional("ValidVers")
        if found := re.match(r"\d+([.,]\d+)?", ",".join(block.rows[0][3:]) if block else ""):
            return float(found[0].replace(",", "."))
        self.account.warnings.append("The file names no version, so its population is taken to stand at mid-year.")
        return 0

    def _year_saved(self) -> int:
        """Spectrum counts days as Excel does."""
        block, today = self.file.optional("ValidDate"), date.today().year
        days = re.match(r"\d{5}\b", "".join(block.rows[0][3:4])) if block else None
        return min((date(1899, 12, 30) + timedelta(int(days[0]))).year, today) if days and int(days[0]) > 3e4 else today
