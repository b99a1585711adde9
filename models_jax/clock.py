"""A model's unit of time, and the calendar that it is tied to."""

import calendar
import datetime as dt
import math
from dataclasses import dataclass

UNITS_A_YEAR = {"year": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25}
_DAYS = {"week": 7, "day": 1}
_DAY = dt.timedelta(days=1)


@dataclass(frozen=True)
class Clock:
    """Turns a model's time into what people call it, and back.

    Model time is a number of `unit`s. In years it is the calendar year. With an `origin` it is 0 as that date begins,
    and months are the calendar's. A whole number names the unit that begins then: day 3 runs from 3.0 up to 4.0.

    Args:
        unit: `year`, `month`, `week` or `day`.
        origin: The date of time 0, if the model has dates. For months it is the first of one.

    Example:
        >>> clock = Clock("week", dt.date(2020, 3, 2))
        >>> clock.column, clock.label(2), clock.time_of(dt.date(2020, 3, 16))
        ('date', '2020-03-16', 2.0)
    """

    unit: str = "year"
    origin: dt.date | None = None

    @property
    def is_yearly(self) -> bool:
        return self.unit == "year"

    @property
    def per_year(self) -> float:
        """How many units make a year."""
        return UNITS_A_YEAR[self.unit]

    @property
    def column(self) -> str:
        """The name of the time column in every table: `year`, `time` or `date`."""
        return "year" if self.is_yearly else "date" if self.origin else "time"

    def label(self, time: float) -> int | float | str:
        """What that column holds for a model time: a number, whole if it can be, or an ISO date."""
        if self.origin is None:
            return int(time) if time % 1 == 0 else float(time)
        if self.unit == "month":
            years, month = divmod(self.origin.month - 1 + math.floor(time), 12)
            first = dt.datetime(self.origin.year + years, month + 1, 1)
            days = time % 1 * calendar.monthrange(first.year, first.month)[1]
        else:
            first, days = dt.datetime.combine(self.origin, dt.time()), time * _DAYS[self.unit]
        moment = first + dt.timedelta(seconds=round(days * _DAY.total_seconds()))
        return moment.isoformat(" ").removesuffix(" 00:00:00")

    def time_of(self, date: dt.date) -> float:
        """The model time at which a date begins, or that of a `datetime`."""
        if self.origin is None:
            raise ValueError("This clock has no dates.")
        moment = date if isinstance(date, dt.datetime) else dt.datetime.combine(date, dt.time())
        if self.unit != "month":
            return (moment - dt.datetime.combine(self.origin, dt.time())) / _DAY / _DAYS[self.unit]
        days = (moment - dt.datetime(moment.year, moment.month, 1)) / _DAY
        months = 12 * (moment.year - self.origin.year) + moment.month - self.origin.month
        return months + days / calendar.monthrange(moment.year, moment.month)[1]

    def named(self, time: float) -> str:
        """For a sentence: `2012`, `day 3` or `2020-03-04`."""
        return f"{self.unit} {time:g}" if self.column == "time" else str(self.label(time))

    def during(self, time: int) -> str:
        """For a sentence: `in 2012`, `on day 3` or `in the week from 2020-03-02`."""
        if self.unit == "day":
            return f"on {self.named(time)}"
        return f"in the {self.unit} from {self.named(time)}" if self.origin else f"in {self.named(time)}"

    def record(self) -> dict[str, str]:
        """What a run keeps, so that its report needs no model."""
        return {"unit": self.unit, "column": self.column}


YEARS = Clock()
