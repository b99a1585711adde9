"""When a builder's model starts and ends, from the arguments that say so."""

import datetime as dt
import math
from contextlib import suppress
from numbers import Integral
from typing import Any, NamedTuple

from models_jax.builders.scope import unknown
from models_jax.clock import UNITS_A_YEAR, YEARS, Clock
from models_jax.declaration import ModelError

When = int | str | dt.date
"""A year, a whole number of a model's units, or a date."""

FIRST_YEAR, LAST_YEAR = 1900, 2200
LONGEST = 40_000  # units: over a century of days


class Span(NamedTuple):
    """The model runs from the first instant of `start` to the last of `end`, both in model time."""

    clock: Clock
    start: int
    end: int


def span_of(start: When | None, end: When | None, unit: str, start_year: Any = None, end_year: Any = None) -> Span:
    if not isinstance(unit, str) or unit not in UNITS_A_YEAR:
        raise unknown("time_unit", str(unit), UNITS_A_YEAR)
    if start_year is not None or end_year is not None:
        if start is not None or end is not None or unit != "year":
            what = "start_year and the model's last year are for a model in years, and take the place of start and end."
            raise ModelError(what, "Give start, end and time_unit alone.")
        start, end = start_year, end_year
    if unit == "year":
        if not (_is_whole(start) and _is_whole(end) and FIRST_YEAR <= start <= end <= LAST_YEAR):  # type: ignore[operator]
            what = f"Expected whole years from {FIRST_YEAR} to {LAST_YEAR}, in order, found {start!r} to {end!r}."
            raise ModelError(what, 'Correct them. For other times, or dates, give time_unit="day", "week" or "month".')
        return Span(YEARS, int(start), int(end))  # type: ignore[arg-type]

    clock, first = Clock(unit), 0 if start is None else start
    if isinstance(first, str | dt.date):
        clock, first = Clock(unit, date_of(first)), 0
        if unit == "month" and clock.origin and clock.origin.day != 1:
            raise ModelError(f"Expected the first of a month, found {clock.origin}.", "Start a model in months on one.")
    last = math.floor(time_of(end, clock)) if isinstance(end, str | dt.date) else end
    if not (_is_whole(first) and _is_whole(last) and 0 <= first <= last <= LONGEST):  # type: ignore[operator]
        what = f"Expected dates, or whole {unit}s from 0 to {LONGEST:,}, in order, found {start!r} to {end!r}."
        raise ModelError(what, "Correct start and end.")
    return Span(clock, int(first), int(last))  # type: ignore[arg-type]


def date_of(given: str | dt.date) -> dt.date:
    with suppress(ValueError):
        moment = dt.datetime.fromisoformat(str(given))
        if moment.time() == dt.time() and FIRST_YEAR <= moment.year <= LAST_YEAR:
            return moment.date()
    what = f"Expected a date from {FIRST_YEAR} to {LAST_YEAR}, with no time of day, found '{given}'."
    raise ModelError(what, "Write the year, the month and the day in that order, as 2020-03-04.")


def time_of(date: str | dt.date, clock: Clock) -> float:
    day = date_of(date)
    if clock.origin is None:
        what = f"Found the date {day}, but the model counts {clock.unit}s and has no dates."
        raise ModelError(what, f"Give a {'year' if clock.is_yearly else 'number'}, or start the model on a date.")
    return clock.time_of(day)


def _is_whole(given: Any) -> bool:
    return isinstance(given, Integral) and not isinstance(given, bool)
