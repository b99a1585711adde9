"""One observation as its source reports it, and the checks that hold in every family."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Real

from likelihoods._links import Link


@dataclass(frozen=True)
class Measurement:
    """A value with its own uncertainty, or bounds. Shares and rates are proportions; what is unknown is None.

    Args:
        value: What was measured.
        lower: With a value, the lower end of its 95% interval. With none, a bound below the truth.
        upper: Likewise, the upper end or bound.
        se: The standard error, in the value's unit.
        n: A sample size, or person-years.
        events: A count. Over `n`, it stands in for a missing value.

    Example:
        >>> import likelihoods
        >>> survey = likelihoods.Measurement(events=38, n=200)
        >>> likelihoods.build("binomial", [survey]).observed.tolist()
        [0.19]
    """

    value: float | None = None
    lower: float | None = None
    upper: float | None = None
    se: float | None = None
    n: float | None = None
    events: float | None = None


class MeasurementError(ValueError):
    """Rows that a family cannot use.

    Args:
        problems: (row index, what is wrong, advice) for each bad row. It is kept as an attribute.

    Example:
        >>> import likelihoods
        >>> try:
        ...     likelihoods.build("binomial", [likelihoods.Measurement(0.2, n=-5)])
        ... except likelihoods.MeasurementError as error:
        ...     print(error)
        Row 0: n must be above 0, but it is -5. Correct it, or leave it empty if it is unknown.
    """

    def __init__(self, problems: list[tuple[int, str, str]]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(f"Row {index}: {what} {advice}" for index, what, advice in self.problems)


class RowProblem(Exception):
    """What is wrong with one row, and advice. `build` gathers these into a `MeasurementError`."""

    def __init__(self, what: str, advice: str) -> None:
        super().__init__(what, advice)
        self.what = what
        self.advice = advice


def checked(row: Measurement, link: Link) -> Measurement:
    """The row with plain floats, and its value filled in from events and n. Raises `RowProblem`."""
    row = Measurement(**{field.name: _number(field.name, getattr(row, field.name)) for field in fields(Measurement)})
    _check_sample(row, link)
    if row.value is None and row.events is not None and row.n is not None:
        row = replace(row, value=row.events / row.n)
    _check_range(row, link)
    if row.value is None:
        _check_bounds_only(row)
    elif row.value in (link.low, link.high):
        # Survey software prints an se of 0 and an empty interval when nobody, or everybody, was positive.
        row = replace(row, se=row.se or None)
        if row.lower == row.upper == row.value:
            row = replace(row, lower=None, upper=None)
    _check_spread(row)
    return row


def _number(name: str, value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise RowProblem(f"{name} must be a finite number, but it is {value!r}.", "Correct it, or leave it empty.")
    return float(value)


def _check_sample(row: Measurement, link: Link) -> None:
    if row.n is not None and row.n <= 0:
        raise RowProblem(f"n must be above 0, but it is {row.n:g}.", "Correct it, or leave it empty if it is unknown.")
    if row.events is None:
        return
    if row.events < 0:
        raise RowProblem(f"events must be 0 or more, but it is {row.events:g}.", "Correct it, or leave it empty.")
    if link.is_share and row.n is not None and row.events > row.n:
        raise RowProblem(
            f"In a share, events cannot exceed n, but events is {row.events:g} and n is {row.n:g}.",
            "Check that they are not swapped.",
        )


def _check_range(row: Measurement, link: Link) -> None:
    for name, number in (("value", row.value), ("lower", row.lower), ("upper", row.upper)):
        if number is None or link.low <= number <= link.high:
            continue
        allowed = "between 0 and 1" if link.is_share else "0 or more"
        advice = "Correct it, or use the normal family, which allows any number."
        if number > link.high:
            advice = "If it is a percentage, set its unit to percent. If it is no share, use lognormal or poisson."
        elif name == "lower":
            advice = "Write 0 for an interval that runs below zero."
        raise RowProblem(f"In this family, {name} must be {allowed}, but it is {number:g}.", advice)


def _check_bounds_only(row: Measurement) -> None:
    if row.lower is None and row.upper is None:
        raise RowProblem(
            "A row needs a value, events with n, or a bound, but this one has none of them.",
            "Fill in one of these, or remove the row.",
        )
    if row.se is not None or row.events is not None:
        name = "se" if row.se is not None else "events"
        raise RowProblem(
            f"A row with bounds and no value cannot use {name}, but this one gives it.",
            f"Add the value, or leave {name} empty to say only that the truth lies within the bounds.",
        )


def _check_spread(row: Measurement) -> None:
    if row.se is not None and row.se <= 0:
        raise RowProblem(f"se must be above 0, but it is {row.se:g}.", "Correct it, or leave it empty if unknown.")
    if row.lower is not None and row.upper is not None and row.lower >= row.upper:
        raise RowProblem(
            f"lower must be below upper, but lower is {row.lower:g} and upper is {row.upper:g}.",
            "Check that they are not swapped. If rounding made them equal, give more digits, or se or n instead.",
        )
    if row.value is None:
        return
    for name, end, side in (("lower", row.lower, -1), ("upper", row.upper, 1)):
        if end is not None and side * (end - row.value) < 0:
            raise RowProblem(
                f"A value must lie within its interval, but value is {row.value:g} and {name} is {end:g}.",
                "Check that the value and its interval are in the same unit, and from the same row of the source.",
            )
