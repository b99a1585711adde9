"""A run's years, times or dates: where each label is drawn, and the words for it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.report.rounding import period

Label = int | str
"""One whole unit: its number, or its first date. Labels of one run sort in order of time."""

_DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}


@dataclass(frozen=True)
class Timing:
    """On an axis a year fills the space after its label, and any other unit is centred on its own. Dates are days from 1970."""

    unit: str = "year"
    column: str = "year"

    @classmethod
    def of(cls, manifest: Mapping[str, Any]) -> "Timing":
        return cls(**manifest.get("clock", {}))

    @property
    def is_yearly(self) -> bool:
        return self.unit == "year"

    @property
    def per_year(self) -> float:
        return _DAYS["year"] / _DAYS[self.unit]

    @property
    def title(self) -> str:
        return "Date" if self.column == "date" else self.unit.capitalize()

    @property
    def width(self) -> float:
        """Of one unit, on the axis."""
        return _DAYS[self.unit] if self.column == "date" else 1

    def ends(self, label: Any) -> list[str]:
        """A period's first and last labels, or the label alone."""
        return str(label).split(" to " if self.column == "date" else "-")

    def extents(self, labels: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
        """Where each label starts and ends on the axis. They are equal for an instant."""
        return tuple(np.reshape([self._extent(self.ends(one)) for one in labels], (-1, 2)).T)  # type: ignore[return-value]

    def places(self, labels: Iterable[Any]) -> np.ndarray:
        """Where each is drawn."""
        return np.mean(self.extents(labels), 0)

    def covered(self, labels: Iterable[str]) -> tuple[Label, Label]:
        """The first and the last whole label that rows reach."""
        ends = [end for label in labels for end in self.ends(label)]
        whole: list[Any] = [end[:10] if self.column == "date" else int(float(end)) for end in ends]
        return min(whole), max(whole)

    def named(self, label: Any) -> str:
        """`2012`, `day 3`, `days 3-9` or `2020-03-04`."""
        return f"{self.unit}{'s' * (len(self.ends(label)) > 1)} {label}" if self.column == "time" else str(label)

    def period(self, first: Label, last: Label) -> str:
        """From one whole unit to another, which is included."""
        if self.column == "date" and self.unit != "day":
            return f"the {self.unit}{'s' * (first != last)} beginning {period(first, last)}"
        return f"{self.unit}{'s' * (first != last)} " * (self.column == "time") + period(first, last)

    def lasting(self, length: int) -> str:
        return f"{length} {self.unit}{'s' * (length != 1)}"

    def _extent(self, ends: list[str]) -> tuple[float, float]:
        if self.column == "date":
            first, last = (np.datetime64(ends[at], "s").astype(float) / 86_400 for at in (0, -1))
        else:
            first, last = float(ends[0]), float(ends[-1])
        if first % 1 or last % 1:  # an instant, or a period between two
            return first, last
        before = 0 if self.is_yearly else self.width / 2
        return first - before, last + (self.width if len(ends) == 1 else 1) - before


YEARS = Timing()
