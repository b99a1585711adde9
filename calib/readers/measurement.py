"""The numbers of one observation: their unit, their range, and whether they agree with each other."""

import re
from decimal import Decimal
from statistics import NormalDist
from typing import NamedTuple

from calib.readers.numbers import Number, is_missing
from calib.readers.problems import quoted
from calib.readers.rows import Row
from calib.readers.text import unaccented

# Above this, a rate with no unit is more likely per 100 or per 1,000 person-years than per one.
LARGEST_UNLABELLED_RATE = 0.2

_IN_THE_UNIT = ("value", "lower", "upper", "se", "margin")
_FRACTIONS = {"proportion": 0, "fraction": 0, "percent": -2, "per cent": -2, "percentage": -2, "pct": -2, "%": -2}
_FRACTIONS |= {"proporcao": 0} | dict.fromkeys(["pour cent", "pourcent", "pourcentage", "por cento", "percentagem"], -2)
_PER_SO_MANY = {"per 100": -2, "per 1000": -3, "per 1,000": -3, "per 100000": -5, "per 100,000": -5}
_PERSON_TIME = re.compile(r"(?:(?P<size>per [\d,]+)|per) (?:py|person[- ](?P<unit>year|month|week|day)s?)")
# For each kind of indicator, its units and the power of ten that removes each.
_UNITS = {
    "share": _FRACTIONS,
    "rate": {**_FRACTIONS, **_PER_SO_MANY},
    "count": {"count": 0, "number": 0, "nombre": 0, "numero": 0},
    "ratio": {"ratio": 0},
}
_UNIT_ADVICE = {
    "share": "proportion or percent",
    "rate": "proportion, percent or per 1000",
    "count": "count",
    "ratio": "ratio",
}


class Measurement(NamedTuple):
    """Shares and rates are proportions here."""

    value: float | None
    lower: float | None
    upper: float | None
    se: float | None
    n: float | None
    events: float | None


def read_measurement(row: Row, kind: str | None, time_unit: str = "year") -> Measurement | None:
    """The row's numbers, or None once their problems are reported. With no kind, only their form is checked."""
    cells = {
        name: row.number(name, is_count=kind == "count" or name not in _IN_THE_UNIT)
        for name in (*Measurement._fields, "margin")
        if not is_missing(row.text(name))
    }
    written = {name: number for name, number in cells.items() if number is not None}
    if kind is None:
        return None
    unit = "" if is_missing(row.text("unit")) else unaccented(row.text("unit"))
    if kind == "rate" and (person_time := _PERSON_TIME.fullmatch(unit)):
        if (person_time["unit"] or "year") != time_unit:
            what = f"The model's rates are per person-{time_unit}, but the unit is {quoted(row.text('unit'))}."
            row.report("unit", what, f"Convert the row's numbers to person-{time_unit}s, and any n too.")
            return None
        unit = person_time["size"] or "proportion"
    if unit and unit not in _UNITS[kind]:
        row.report("unit", f"The unit {quoted(row.text('unit'))} does not suit a {kind}.", f"Use {_UNIT_ADVICE[kind]}.")
        return None
    power = _UNITS[kind].get(unit, 0)
    amounts = {name: number.scaled(power if name in _IN_THE_UNIT else 0) for name, number in written.items()}
    valid = [_check_cell(row, name, number, amounts[name], kind, power) for name, number in written.items()]
    if (
        len(written) < len(cells)
        or not all(valid)
        or not (unit or _is_clear_without_unit(row, written, kind, time_unit))
    ):
        return None

    if "margin" in amounts:
        amounts["se"] = amounts["margin"] / NormalDist().inv_cdf(0.975)
    if "value" in written and written["value"].bound:
        side = "upper" if written["value"].bound == "<" else "lower"
        bound = amounts.pop("value")
        if amounts.setdefault(side, bound) != bound:
            row.report("value", f"{quoted(row.text('value'))} and '{side}' give different bounds.", "Keep one of them.")
            return None
    if kind in ("share", "rate") and "events" in amounts and "n" in amounts:
        amounts.setdefault("value", amounts["events"] / amounts["n"])
    measurement = Measurement(*map(amounts.get, Measurement._fields))
    _check_agreement(row, measurement, kind)
    return measurement


def _check_cell(row: Row, name: str, number: Number, amount: float, kind: str, power: int) -> bool:
    found = quoted(row.text(name))
    if number.bound and name != "value":
        row.report(name, f"Expected a number, but found the bound {found}.", "Use < and > only in the value column.")
    elif number.is_percent and (kind in ("count", "ratio") or name not in _IN_THE_UNIT):
        row.report(name, f"Expected a count, but found the percentage {found}.", "Give the number itself.")
    elif number.is_percent and power < -2:
        row.report(name, f"{found} is a percentage, but the unit is {quoted(row.text('unit'))}.", "Keep one of them.")
    elif amount < 0:
        row.report(name, f"Expected 0 or more, but found {found}.", "Correct it, or write NA if it is not known.")
    elif name == "n" and amount == 0:
        row.report(name, "Expected a sample size above 0, but found 0.", "Correct it, or leave the cell empty.")
    elif kind == "share" and name in _IN_THE_UNIT and amount > 1:
        if number.is_percent or power:
            row.report(name, f"Expected a share from 0 to 100 percent, but found {found}.", "Correct it.")
        else:
            row.report(
                name,
                f"Expected a share from 0 to 1, but found {found}.",
                "If it is a percentage, set unit = percent in a 'unit' column.",
            )
    else:
        return True
    return False


def _is_clear_without_unit(row: Row, written: dict[str, Number], kind: str, time_unit: str) -> bool:
    scaled = {name: number for name, number in written.items() if name in _IN_THE_UNIT}
    bare = {name: number.amount for name, number in scaled.items() if not number.is_percent and number.amount}
    if bare and any(number.is_percent for number in scaled.values()):
        name = next(iter(bare))
        row.report(
            name,
            f"{quoted(row.text(name))} has no % sign, though other numbers in the row do.",
            "Add the sign, or set unit = percent or unit = proportion in a 'unit' column.",
        )
        return False
    if kind != "rate" or {"events", "n"} <= written.keys():  # Events and n settle the unit.
        return True
    for name in ("value",) if "value" in scaled else ("lower", "upper"):
        if bare.get(name, 0) > LARGEST_UNLABELLED_RATE:
            row.report(
                name,
                f"A rate of {quoted(row.text(name))} with no unit could be per 1, per 100 or per 1,000 person-{time_unit}s.",
                "Set unit = proportion, unit = percent or unit = per 1000 in a 'unit' column.",
            )
            return False
    return True


def _check_agreement(row: Row, measurement: Measurement, kind: str) -> None:
    value, lower, upper, _, n, events = measurement
    if value is None and lower is None and upper is None:
        alternatives = "lower and upper" if kind == "count" else "lower and upper, or events and n"
        row.report("value", "The row has no value.", f"Give a value, or {alternatives}. Write NA to leave it out.")
    if events is not None and n is not None:
        if events > n:
            row.report(
                "events", f"There are more events ({events:g}) than n ({n:g}).", "Check whether they are swapped."
            )
            return
        if kind != "count" and value is not None and abs(value - events / n) > _rounding_allowance(value, n):
            row.report(
                "value",
                f"The value, {value:g} as a proportion, disagrees with events / n, which is {events / n:g}.",
                "Check the unit. For a weighted estimate, leave events empty.",
            )
    if lower is not None and upper is not None and lower > upper:
        row.report("lower", f"lower ({lower:g}) is above upper ({upper:g}).", "Check whether they are swapped.")
    elif value is not None and ((lower is not None and value < lower) or (upper is not None and value > upper)):
        interval = " to ".join("any" if bound is None else f"{bound:g}" for bound in (lower, upper))
        row.report(
            "value",
            f"The value, {value:g}, is outside its own interval, {interval}.",
            "Check that value, lower and upper are in the right columns and the same unit.",
        )


def _rounding_allowance(value: float, n: float) -> float:
    """The value may be rounded to its last digit (a whole percent at most), or events to a whole number."""
    decimals = max(2, -int(Decimal(repr(value)).as_tuple().exponent))
    return max(0.5 * 10.0**-decimals, min(0.5 / n, 0.005)) * (1 + 1e-9)
