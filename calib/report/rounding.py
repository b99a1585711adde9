"""Numbers as text, with no more digits than their uncertainty warrants."""

import math
import re
from typing import Any

from calib.report.blocks import Cell

MISSING = "not defined"

_MINUS = "\N{MINUS SIGN}"
_UNITS = ((1e12, "\N{NO-BREAK SPACE}trillion"), (1e9, "\N{NO-BREAK SPACE}billion"), (1e6, "\N{NO-BREAK SPACE}million"))
_MOST_DIGITS = 6


def estimate(
    centre: float | None, lower: float | None, upper: float | None, *, suffix: str = "", signed: bool = False
) -> Cell:
    """A value over its interval, all three rounded at the second significant digit of the interval's width."""
    if centre is None or not math.isfinite(centre):
        return Cell(MISSING)
    if lower is None or upper is None or not math.isfinite(upper - lower):
        return Cell(number(centre, signed=signed) + suffix)
    constant = Cell(number(centre, 4, signed=signed) + suffix)
    if lower == upper == centre:
        return constant
    largest = max(abs(centre), abs(lower), abs(upper))
    place = max(_magnitude(upper - lower or centre - lower) - 1, _magnitude(largest) + 1 - _MOST_DIGITS)
    # Whether an interval reaches zero decides things, so a small value keeps its sign and two digits of its own.
    text, low, high = (
        _rounded(value, min(place, _magnitude(value or largest) - 1), signed) + suffix
        for value in (centre, lower, upper)
    )
    return constant if text == low == high else Cell(text, f"({low} to {high})")


def inline(cell: Cell, unit: str = "") -> str:
    return " ".join(filter(None, (cell.text, unit, cell.detail)))


def number(value: float, digits: int = 3, *, signed: bool = False) -> str:
    if not math.isfinite(value):
        return MISSING
    return _rounded(value, _magnitude(value) + 1 - digits, signed) if value else "0"


def exact(value: Any) -> str:
    """A setting or an input, which is never rounded beyond what floating point does to it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:,.12g}".replace("-", _MINUS, value < 0) if abs(value) >= 1e4 else f"{value:.12g}"
    if isinstance(value, list | tuple):
        return "; ".join(map(exact, value)) or "none"
    if isinstance(value, dict):
        return ", ".join(f"{key} = {exact(item)}" for key, item in value.items()) or "none"
    return "none" if value is None else str(value)


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def lowered(words: str) -> str:
    """For the middle of a sentence. An acronym keeps its capitals."""
    return re.sub(r"^[A-Z](?![A-Z])", lambda first: first[0].lower(), words)


def raised(words: str) -> str:
    return words[:1].upper() + words[1:]


def in_words(name: str) -> str:
    """An outcome or a category of cost, with the field's acronyms in capitals."""
    return re.sub(r"\b([dq]aly(?=s?\b)|(art|hiv|hcv)\b)", lambda match: match[1].upper(), name.replace("_", " "))


def period(first: int | str, last: int | str) -> str:
    return str(first) if first == last else f"{first} to {last}"


def money(amount: float) -> str:
    """A sum that the study states, such as a threshold. Unlike `exact`, it cannot be a year."""
    return f"{amount:,.12g}"


def chance(probability: float) -> str:
    """A finite sample cannot show that anything is certain or impossible."""
    if probability > 0.99:
        return "over 99%"
    return "under 1%" if probability < 0.01 else f"{probability:.0%}"


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _rounded(value: float, place: int, signed: bool) -> str:
    if not value:
        return "0"
    size = abs(round(value, -place))
    sign = _MINUS if value < 0 else "+" * signed
    if size < 1e-6:
        return sign + f"{size:.{_magnitude(size) - place}e}"
    unit, word = next(((unit, word) for unit, word in _UNITS if size >= unit), (1.0, ""))
    return sign + f"{size / unit:,.{max(0, _magnitude(unit) - place)}f}" + word
