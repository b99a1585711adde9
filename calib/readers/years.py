"""When an observation was made, in a model in years, as people write it: split and fiscal years, months and dates."""

import calendar
import re

from calib.readers.labels import DASHES, Span, parse_year, year_remark
from calib.readers.options import TableOptions, setting
from calib.readers.problems import CellError, quoted
from calib.readers.text import unaccented
from calib.readers.times import parse_days

YEAR_END = 0.99  # a whole number would mean the year
# English, French, Portuguese and Spanish.
_MONTH_NAMES = (
    "jan january janv janvier janeiro ene enero",
    "feb february fev fevr fevrier fevereiro febrero",
    "mar march mars marco marzo",
    "apr april avr avril abr abril",
    "may mai maio mayo",
    "jun june juin junho junio",
    "jul july juil juillet julho julio",
    "aug august aout ago agosto",
    "sep sept september septembre set setembro septiembre",
    "oct october octobre out outubro octubre",
    "nov november novembre novembro noviembre",
    "dec december decembre dez dezembro dic diciembre",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES) for name in names.split()}
_POINTS = {"mid": 0.5, "mi": 0.5, "middle": 0.5, "meados": 0.5, "end": YEAR_END, "fin": YEAR_END, "fim": YEAR_END}
_ORDINALS = {"first": "1", "premier": "1", "primeiro": "1", "second": "2", "deuxieme": "2", "segundo": "2"}
_ORDINALS |= {"third": "3", "troisieme": "3", "terceiro": "3", "fourth": "4", "quatrieme": "4", "quarto": "4"}
_PARTS = {
    **dict.fromkeys(["q", "t", "quarter", "trimestre"], 4),
    **dict.fromkeys(["h", "s", "half", "semester", "semestre"], 2),
}
_FILLERS = ("of", "de", "the", "year", "st", "nd", "rd", "th", "er", "e", "eme", "o")
_TARGET = re.compile(r"\b(targets?|planned|forecast|projected|projection|cible|objectif|previ\w+|meta)\b")


def is_target(cell: str) -> bool:
    return _TARGET.search(unaccented(cell)) is not None


def parse_when(cell: str, is_count: bool, file: str, options: TableOptions) -> Span:
    """A count may be a total, so its month is a period, where a share's is an instant."""
    text = unaccented(cell)
    if re.search(r"\d([-/.])\d\d?\1\d", text):
        day = parse_days(text, file, options.date_format)[0]
        return _instant(day.year + (day.timetuple().tm_yday - 0.5) / (365 + calendar.isleap(day.year)), 3)
    if span := _across_two_years(cell, text, is_count, file, options.fiscal_year_start):
        return span
    years, words = re.findall(r"(?<!\d)\d{4}(?!\d)", text), re.findall(r"[a-z]+|(?<!\d)\d(?!\d)", text)
    words = [_ORDINALS.get(word, word) for word in words if word not in _FILLERS]
    is_all_read = not re.search(r"(?<!\d)(\d{2,3}|\d{5,})(?!\d)|\d[.,]\d", text)
    if len(years) == 1 and is_all_read and (part := _part_of_year(words)):
        year, (start, end) = parse_year(years[0]).start, part
        is_month = 0 < end - start < 0.1
        if start == end or (is_month and not is_count):
            return _instant(year + (start + end) / 2, 2)
        return period(year + start, year + end)
    if (remark := year_remark(cell)) and any(word in _MONTHS or (len(word) > 1 and word in _PARTS) for word in words):
        raise CellError(
            f"The remark {quoted(remark)} may change the time.", "Write a month, a quarter or a half-year alone."
        )
    return parse_year(cell)


def period(start: float, end: float) -> Span:
    """Ends that are both written with a point are instants, as against years that are included."""
    start, end = round(start, 6), round(end, 6)
    if start.is_integer() and end.is_integer():
        return parse_year(f"{start:.0f}-{end - 1:.0f}")
    return parse_year(f"{start!r}-{end!r}")


def _instant(time: float, digits: int) -> Span:
    return parse_year(repr(round(time, digits)))


def _part_of_year(words: list[str]) -> tuple[float, float] | None:
    """As shares of the year."""
    if len(words) == 1 and words[0] in _POINTS:
        return _POINTS[words[0]], _POINTS[words[0]]
    if len(words) == 2 and words[0] in ("end", "fin", "fim") and words[1] in _MONTHS:
        return (min((_MONTHS[words[1]] + 1) / 12, YEAR_END),) * 2
    months = [_MONTHS.get(word, -1) for word in words if word not in ("to", "a")]
    if 1 <= len(months) <= 2 and 0 <= months[0] <= months[-1]:
        return months[0] / 12, (months[-1] + 1) / 12
    number, name = sorted(words) if len(words) == 2 else ("", "")
    if number.isdigit() and 1 <= int(number) <= _PARTS.get(name, 0):
        return (int(number) - 1) / _PARTS[name], int(number) / _PARTS[name]
    return None


def _across_two_years(cell: str, text: str, is_count: bool, file: str, first_month: int | None) -> Span | None:
    """`2016/17`, `2016-17` and `FY2017`."""
    found = re.fullmatch(r"(fy ?)?(\d{4}|(?<=fy)\d\d|(?<=fy )\d\d)(?: ?([-/]) ?(\d\d|\d{4}))?", DASHES.sub("-", text))
    if not found or not (found[1] or found[3]):
        return None
    is_fiscal, first = bool(found[1]), int(found[2]) + 2000 * (len(found[2]) == 2)
    if found[3] and int(found[4]) != (first + 1) % 10 ** len(found[4]):
        return None
    if not found[3]:
        first -= first_month != 1  # named by the year in which it ends
    elif not (is_fiscal or first_month) and (not is_count or (found[3] == "-" and len(found[4]) == 4)):
        return parse_year(f"{first}-{first + 1}")
    if first_month:
        start = parse_year(str(first)).start + (first_month - 1) / 12
        return period(start, start + 1)
    other = "a calendar year" if is_fiscal and not found[3] else f"the two whole years {first} and {first + 1}"
    raise CellError(
        f"{quoted(cell)} could be twelve months that end in {first + 1}, or {other}.",
        setting(file, "fiscal_year_start = 7")
        + ", with the month in which such a year begins. Or write out whole years, "
        f"as {first + 1} or {first}-{first + 1}.",
    )
