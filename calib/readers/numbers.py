"""Numbers as people write them, and the evidence for which mark is the decimal one."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from calib.readers.options import setting
from calib.readers.problems import CellError, quoted
from calib.readers.text import folded, narrow

WITHHELD = frozenset({"data suppressed", "suppressed", "data not available", "not available", "no data"})
MISSING = (
    WITHHELD
    | {"na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "missing", "unknown", "not reported", "?"}
    | {"n.a", "nd", "n.d.", "n.d", "n/d", "nr", "n.r.", "n/r", "nc", "n.c.", "s/d", "s.d.", "s/i"}
    | {"non disponible", "inconnu", "manquant", "sem dados", "sem informa\u00e7\u00e3o", "n\u00e3o dispon\u00edvel"}
    | {".", "..", "...", "\u2026", "-", "--", "\u2013", "\u2014"}
)

_LONGEST = 400  # Room for any float written out in full.
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u2264": "<", "\u2265": ">"})
_PARTS = re.compile(r"(?:([<>])=? ?)?([+-]?)([0-9.,][0-9.,' ]*?)([eE][+-]?[0-9]{1,3})? ?(%?)")
_MONEY = r"(?:[A-Z]{0,3}[$\u00a2-\u00a5\u20a0-\u20bf]|USD|EUR|GBP|ZAR|KES|KSh|F? ?CFA|XOF|XAF|R(?= ?\d))"
_WITH_CURRENCY = re.compile(rf"(\(?)([-\u2212]?)(?:({_MONEY})\s?([-\u2212]?\d[^()]*?)|(\d[^()]*?)\s?({_MONEY}))(\)?)")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def _digits_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    in_lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"(?:\d+|{in_threes}|{in_lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+")


_DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class StoredNumber(str):
    """A workbook cell that held a number, not text. Its decimal mark is a point, whatever the settings."""

    __slots__ = ()


class Number(NamedTuple):
    """A number as written: `<12.5%` has the amount 12.5."""

    amount: float
    is_percent: bool = False
    bound: str = ""  # "<", ">" or ""

    def scaled(self, power: int = 0) -> float:
        """The amount times 10**power, or a hundredth of a percentage. 12.3% is exactly the float 0.123."""
        power = -2 if self.is_percent else power
        return float(Decimal(repr(self.amount)).scaleb(power)) if power else self.amount


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no number."""
    return not cell or folded(cell) in MISSING


def without_currency(cell: str) -> tuple[str, str]:
    """The number, and any sign of its currency. Accounts put a negative amount in brackets."""
    is_bare = cell[:1].isdigit() and cell[-1:].isdigit()
    if (
        is_bare
        or len(cell) > _LONGEST
        or not (found := _WITH_CURRENCY.fullmatch(cell))
        or bool(found[1]) != bool(found[7])
    ):
        return cell, ""
    return "-" * bool(found[1] or found[2]) + (found[4] or found[5]), found[3] or found[6]


def _parts(cell: str) -> re.Match[str] | None:
    if len(cell) > _LONGEST:
        return None
    cell = without_currency(cell)[0]
    # A line break between digits is two numbers, not a thousands gap.
    return _PARTS.fullmatch(cell if cell.isascii() else re.sub(r"[^\S\r\n]", " ", narrow(cell).translate(_SIGNS)))


def reads_either_way(cell: str) -> bool:
    """Whether a cell, such as 1,234 or 1.234, is a number under both conventions, and not the same one."""
    if isinstance(cell, StoredNumber) or not _may_hold_mark(cell) or not (parts := _parts(cell)):
        return False
    return not parts[4] and _EITHER_WAY.fullmatch(parts[3]) is not None


def _may_hold_mark(cell: str) -> bool:
    """A quick test that spares whole numbers the patterns."""
    return "." in cell or "," in cell or not cell.isascii()


def _mark_shown(cell: str) -> str | None:
    if isinstance(cell, StoredNumber) or not _may_hold_mark(cell) or not (parts := _parts(cell)):
        return None
    if parts[4]:  # Nobody groups thousands before an exponent.
        return "." if "." in parts[3] else ","
    marks = [mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(parts[3])]
    return marks[0] if len(marks) == 1 else None


def decimal_mark_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark that a column proves, as 0,5 and 1.234.567 prove a comma. Its first proofs decide."""
    votes: Counter[str] = Counter()
    for mark in filter(None, map(_mark_shown, cells)):
        votes[mark] += 1
        if votes[mark] == 20:
            break
    return votes.most_common(1)[0][0] if votes else None


def parse_number(cell: str, decimal: str | None, file: str) -> Number:
    """Read a cell with the given decimal mark. With none, a cell that needs one is refused."""
    parts = _parts(cell)
    if parts is None or not any(pattern.fullmatch(parts[3]) for pattern in _DIGITS.values()):
        found = quoted(cell) if cell else "an empty cell"
        raise CellError(f"Expected a number, but found {found}.", "Write one number, with no words or symbols.")
    bound, sign, digits, exponent, percent = parts.groups("")
    if isinstance(cell, StoredNumber):
        decimal = "."
    if decimal is None and reads_either_way(cell):
        raise CellError(
            f"{quoted(cell)} could be {digits.replace(',', '.')} or {re.sub('[.,]', '', digits)}.",
            setting(file, 'decimal = "."') + ' if its decimal mark is a point, or with decimal = "," if a comma.',
        )
    decimal = decimal or _mark_shown(cell) or "."
    if not _DIGITS[decimal].fullmatch(digits):
        other = "," if decimal == "." else "."
        raise CellError(
            f"Expected a number with '{decimal}' as its decimal mark, but found {quoted(cell)}.",
            "Use one decimal mark throughout. " + setting(file, f'decimal = "{other}"') + f" if it is '{other}'.",
        )
    amount = float(sign + re.sub(f"[^0-9{decimal}]", "", digits).replace(",", ".") + exponent)
    if not math.isfinite(amount):
        raise CellError(f"{quoted(cell)} is too large to be a number.", "Check the exponent.")
    return Number(amount + 0.0, bool(percent), bound)  # Adding zero turns -0.0 into 0.0.
