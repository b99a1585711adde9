"""How an indicator and a part of the population are named and scaled on the page."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from calib.report.blocks import Cell
from calib.report.rounding import estimate, exact
from calib.report.timing import YEARS, Timing

# By kind: the factor from the files' units, the unit shown, and the unit of a difference.
_SCALES = {
    "share": (100.0, "%", "percentage points"),
    "rate": (100.0, "per 100 person-{}s", "per 100 person-{}s"),
    "ratio": (1.0, "ratio", ""),
    "count": (1.0, "number", ""),
}


@dataclass(frozen=True)
class Indicator:
    meaning: str
    factor: float
    unit: str
    difference_unit: str
    timing: Timing = YEARS

    @classmethod
    def declared(cls, manifest: Mapping[str, Any], name: str) -> "Indicator":
        about, timing = manifest["indicators"][name], Timing.of(manifest)
        factor, unit, difference = _SCALES.get(about["kind"], (1.0, "value", ""))
        return cls(about["meaning"], factor, unit.format(timing.unit), difference.format(timing.unit), timing)

    @property
    def label(self) -> str:
        return f"{self.meaning} ({self.unit})"

    def cell(self, centre: float, lower: float, upper: float) -> Cell:
        scaled = (value * self.factor for value in (centre, lower, upper))
        return estimate(*scaled, suffix="%" if self.unit == "%" else "")

    def as_stated(self, value: float, lower: float, upper: float) -> Cell:
        """The study's own figure is given in full, so that it can be checked against its source."""

        def stated(amount: float) -> str:
            return exact(float(f"{amount * self.factor:.{4 if amount < 1 else 10}g}")) + "%" * (self.unit == "%")

        if not math.isnan(value):
            return Cell(stated(value), self.cell(value, lower, upper).detail)
        if math.isfinite(lower) and math.isfinite(upper):
            return Cell(f"between {stated(lower)} and {stated(upper)}")
        return Cell(f"at least {stated(lower)}" if math.isfinite(lower) else f"at most {stated(upper)}")


def age_span(label: str) -> tuple[float, float]:
    """From, and up to but not including. No label means everyone that the model holds."""
    if not label:
        return 0.0, math.inf
    if label.endswith("+"):
        return float(label[:-1]), math.inf
    first, _, last = label.partition("-")
    return float(first), float(last or first) + 1


def population(sex: str = "", age: str = "", group: str = "") -> str:
    """Such as `female, 15-49`. Both sexes go unsaid, since some models have none."""
    return ", ".join(part for part in (group, "" if sex == "both" else sex, age) if part)
