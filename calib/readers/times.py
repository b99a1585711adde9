"""Times and dates as people write them, for a model in months, weeks or days."""

import calendar
import datetime as dt
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Protocol

from calib.readers.labels import DASHES, Span
from calib.readers.limits import FIRST_YEAR, LAST_YEAR
from calib.readers.options import setting
from calib.readers.problems import CellError, quoted
from calib.readers.text import folded

TIME_COLUMNS = ("year", "time", "date")
_DAYS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S"),
    *("%d %B %Y", "%d %b %Y", "%d-%b-%Y", "%B %d, %Y", "%b %d, %Y"),
)
_MONTHS = ("%Y-%m", "%B %Y", "%b %Y")
_TO = re.compile(r" to | - | ?[\u2013\u2014] ?|(?<=\d{4}-\d\d-\d\d)/")


class Clock(Protocol):
    """What is needed of `models_jax.clock.Clock`, which cannot be imported without JAX."""

    @property
    def unit(self) -> str: ...

    @property
    def column(self) -> str: ...

    def label(self, time: float) -> int | float | str: ...

    def time_of(self, date: dt.date) -> float: ...


def time_columns(clock: Clock | None) -> tuple[str, ...]:
    """Those that a table may have, the model's own first. No clock means years."""
    column = clock.column if clock else "year"
    return ("date", "time") if column == "date" else (column,)


def wrong_column(found: str, clock: Clock | None) -> tuple[str, str]:
    """What is wrong with this time column, and what to do."""
    if clock is None or clock.unit == "year":
        advice = "Give years, as 2012 or 2012.75. A model of your own can instead take a time_unit, such as day."
        return f"The model is in years, so expected a column 'year', but found '{found}'.", advice
    what = f"The model is in {clock.unit}s, so expected a column '{clock.column}', but found '{found}'."
    if found == "date":
        return what, f"The model has no dates. Start it on one, or give each row's {clock.unit} as a number."
    return what, f"Give each row's {'date' if clock.column == 'date' else f'{clock.unit}, as a number'}."


def parse_time(cell: str, clock: Clock) -> Span:
    """One unit (3), an instant (3.5), or a period of whole units that includes its last (3-9)."""
    text = DASHES.sub("-", folded(cell))
    if re.fullmatch(r"\d{1,6}(\.\d*|,(?!\d{3}$)\d+)?", text):
        first = last = float(text.replace(",", "."))
    elif (period := re.fullmatch(r"(\d{1,6})-(\d{1,6})", text)) and not re.fullmatch(r"\d{4}-\d\d", text):
        first, last = float(period[1]), float(period[2])
    else:
        advice = f"Write a {clock.unit} as 3, an instant as 3.5, or a period as 3-9."
        if re.search(r"\d{4}\D|\D\d{4}|\d\D\d+\D\d", text):
            advice += " Dates go in a column 'date', for a model that starts on one."
        found = quoted(cell) if cell else "an empty cell"
        raise CellError(f"Expected a number of {clock.unit}s from 0, but found {found}.", advice)
    return _span(cell, first, last + first.is_integer(), clock)


def parse_date(cell: str, clock: Clock, file: str, date_format: str | None = None) -> Span:
    """A date is the model's day, week or month that begins then, and otherwise an instant. A period includes its last day."""
    ends = [parse_days(part, file, date_format) for part in _TO.split(folded(cell), 1)]
    (first, _), (last, days) = ends[0], ends[-1]
    start = clock.time_of(first)
    if len(ends) == 1 and days == 1:
        return _span(cell, start, start + start.is_integer(), clock)
    end = clock.time_of(last + dt.timedelta(days))
    if start < end and not (start.is_integer() and end.is_integer()):
        what = f"Expected a period of the model's whole {clock.unit}s, but found {quoted(cell)}."
        raise CellError(what, f"Give its first and last days, as in {_period(0, 2, clock)}.")
    return _span(cell, start, end if start < end else start - 1, clock)


def _span(cell: str, start: float, end: float, clock: Clock) -> Span:
    if end < start or (end == start and start.is_integer()):
        raise CellError(f"The period {quoted(cell)} ends before it starts.", "Put the earlier end first.")
    try:
        return Span(str(clock.label(start)) if end - start <= 1 else _period(start, end, clock), start, end)
    except (ValueError, OverflowError):
        raise CellError(f"{quoted(cell)} is beyond any calendar.", "Correct it.") from None


def _period(start: float, end: float, clock: Clock) -> str:
    if clock.column != "date":
        return f"{start:.0f}-{end - 1:.0f}"
    return f"{clock.label(start)} to {dt.date.fromisoformat(str(clock.label(end))) - dt.timedelta(1)}"


def parse_days(text: str, file: str, date_format: str | None) -> tuple[dt.datetime, int]:
    """The first moment of a day or a month, and its number of days."""
    own: Mapping[str, bool] = {date_format: not re.search("%[djuwaA]", date_format)} if date_format else {}
    for form, is_month in {**own, **dict.fromkeys(_DAYS, False), **dict.fromkeys(_MONTHS, True)}.items():
        with suppress(ValueError, re.error):
            moment = dt.datetime.strptime(text, form)
            if FIRST_YEAR <= moment.year <= LAST_YEAR and moment.tzinfo is None:
                return moment, calendar.monthrange(moment.year, moment.month)[1] if is_month else 1
    found, advice = quoted(text) if text else "an empty cell", "Write a date as 2020-03-04"
    if date_format:
        raise CellError(f"Expected a date as {date_format}, but found {found}.", "Correct it, or the date_format.")
    if parts := re.fullmatch(r"\d\d?([-/.])\d\d?\1(\d\d|\d{4})", text):
        year = "%Y" if len(parts[2]) == 4 else "%y"
        day_first, month_first = (parts[1].join([*order, year]) for order in (("%d", "%m"), ("%m", "%d")))
        advice += ". " + setting(file, f'date_format = "{day_first}"') + f', or "{month_first}", to keep this form.'
        raise CellError(f"Dates written like {found} can have the day or the month first.", advice)
    what = f"Expected a date from {FIRST_YEAR} to {LAST_YEAR}, but found {found}."
    raise CellError(what, f"{advice}, or a period as 2020-03-04 to 2020-03-10.")
