"""What an import gathers: rows for the study's tables, and an account of them."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from calib.readers.observations import COLUMNS, written

Row = dict[str, Any]


@dataclass
class Account:
    found: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def lines(self) -> list[str]:
        parts = {"Found": self.found, "Left out": self.left_out, "Assumed": self.assumed, "Check": self.warnings}
        return [line for title, own in parts.items() if own for line in (title, *(f"  {one}" for one in own))]


def as_table(rows: Iterable[Mapping[str, Any]]) -> str:
    """CSV, with observations in the usual order of their columns."""
    rows, text = list(rows), io.StringIO()
    used = list(dict.fromkeys(name for row in rows for name, cell in row.items() if cell not in (None, "")))
    names = [name for name in COLUMNS if name in used] if "indicator" in used else used
    csv.writer(text, lineterminator="\n").writerows(
        [names, *([written(row.get(name)) for name in names] for row in rows)]
    )
    return text.getvalue()


def year_span(years: Iterable[float]) -> str:
    every = sorted({int(year) for year in years})
    return f"{every[0]} to {every[-1]}" if len(every) > 1 else str(every[0])


def years_listed(years: Iterable[float]) -> str:
    """Such as `2009 to 2011, 2016`."""
    runs = groupby(enumerate(sorted({int(year) for year in years})), lambda pair: pair[1] - pair[0])
    return ", ".join(year_span(year for _, year in run) for _, run in runs)


def at_year_end(year: float) -> str:
    """A plain year would mean its middle."""
    return f"{year:.0f}.99"
