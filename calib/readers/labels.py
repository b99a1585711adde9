"""Years, sexes and age bands as people write them."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from calib.readers.limits import FIRST_YEAR, LAST_YEAR, MAX_AGE
from calib.readers.problems import CellError, quoted
from calib.readers.text import folded, unaccented

SEXES = {
    **dict.fromkeys(["female", "females", "f", "woman", "women"], "female"),
    **dict.fromkeys(["femme", "femmes", "feminin", "mulher", "mulheres", "feminino", "mujer", "mujeres"], "female"),
    **dict.fromkeys(["male", "males", "m", "man", "men"], "male"),
    **dict.fromkeys(["h", "homme", "hommes", "masculin", "homem", "homens", "masculino", "hombre", "hombres"], "male"),
    **dict.fromkeys(["ensemble", "tous", "les deux sexes", "deux sexes", "ambos", "ambos os sexos", "todos"], "both"),
    **dict.fromkeys(["both", "both sexes", "all", "all sexes", "total", "persons"], "both"),
}

EVERY_ADULT = ("", "adults", "all adults", "adultes", "adultos")
_PEOPLE = "(?:all )?adults?|adultes|adultos|children|enfants|criancas|young people|youth|jeunes|jovens"

DASHES = re.compile(r" ?(?:--|[-\u2010-\u2015\u2212]|(?<![a-z])to(?![a-z])) ?")
_MONTH = (
    r"\b(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?"
    r"|nov(ember)?|dec(ember)?)\b"
)
_DATE = re.compile(rf"\d+[-/.]\d+[-/.]\d+|^\d+/\d+$|{_MONTH}")
_YEAR_REMARK = re.compile(r"(?<=\d) ?(\([^()]*\)|[*\u2020\u2021]+)$")
_PART_OF_YEAR = re.compile(rf"{_MONTH}|\b([qh][1-4]|quarter|half|months?|end|start|fy|fiscal|financial)\b|\d{{4}}")


class Span(NamedTuple):
    """A clean label, and the stretch of time or age that it covers. `end` is exclusive."""

    label: str
    start: float
    end: float


def year_remark(cell: str) -> str:
    return found[1] if (found := _YEAR_REMARK.search(folded(cell))) else ""


@lru_cache(maxsize=4096)
def parse_year(cell: str) -> Span:
    """A year (2012), an instant (2012.75), a period of whole years (2017-2020), or one between instants (2015.5-2016.5)."""
    text = folded(cell)
    # A remark such as "(Jan-Jun)" changes the meaning, so it stays, and the cell is refused.
    if (remark := _YEAR_REMARK.search(text)) and not _PART_OF_YEAR.search(remark[1]):
        text = text[: remark.start()]
    text = DASHES.sub("-", text)
    # A format meant for counts writes 2,012, which can be no other year.
    text = re.sub(r"^([12])[,.' ](?=\d{3}(?!\d))", r"\1", text)
    if re.fullmatch(r"\d{4}([.,]\d*)?", text):
        first = last = float(text.replace(",", "."))
    elif ((period := re.fullmatch(r"(\d{4}\.\d+)-(\d{4}\.\d+)", text)) and re.search(r"\.\d*[1-9]", text)) or (
        period := re.fullmatch(r"(\d{4})-(\d{4})", text)
    ):
        first, last = float(period[1]), float(period[2])
    elif (period := re.fullmatch(r"(\d\d)(\d\d)-(\d\d)", text)) and int(period[3]) > 12:  # 2011-12 may be December.
        first, last = float(period[1] + period[2]), float(period[1] + period[3])
    else:
        raise CellError(
            f"Expected a year, but found {quoted(cell) if cell else 'an empty cell'}.",
            "Write a year as 2012, an instant as 2012.75, or a period as 2017-2020.",
        )
    if last < first:
        raise CellError(f"The period {quoted(cell)} ends before it starts.", "Put the earlier year first.")
    if first < FIRST_YEAR or last > LAST_YEAR:
        raise CellError(f"Expected a year from {FIRST_YEAR} to {LAST_YEAR}, but found {quoted(cell)}.", "Correct it.")
    if not (first.is_integer() and last.is_integer()):
        return Span(repr(first) if first == last else f"{first!r}-{last!r}", first, last)
    return Span(f"{first:.0f}" if first == last else f"{first:.0f}-{last:.0f}", first, last + 1)


@lru_cache(maxsize=4096)
def parse_age(cell: str) -> Span:
    """An age band in completed years: 15-49 covers 15 up to, but not including, 50."""
    text = re.sub(rf"^(?:{_PEOPLE}) ?\((.*)\)$|^(?:{_PEOPLE}),? (?=\S*\d|age)", r"\1", unaccented(cell))
    text = re.sub(r"^(age[ds]?:? ?|de )| ?(?<![a-z])(years?|yrs?|y|ans|anos)( old)?\b", "", text).replace(" a ", "-")
    if older := re.fullmatch(r"(?:>|over|above|plus de|mais de) ?(\d{1,3})", text):
        first = int(older[1])
        raise CellError(f"{quoted(cell)} could mean {first}+ or {first + 1}+.", "Write one of those.")
    limits = _age_limits(DASHES.sub("-", text).strip())
    if limits is None and (_DATE.search(text) or re.fullmatch(r"\d{5}", text)):
        raise CellError(
            f"Expected an age band, but found the date {quoted(cell)}: Excel turns bands such as 10-14 into dates.",
            "Set the column's format to Text and type the band again, or write it as '10 to 14'.",
        )
    if limits is None:
        raise CellError(
            f"Expected an age or an age band, but found {quoted(cell) if cell else 'an empty cell'}.",
            "Write it as 20, 15-49 or 50+.",
        )
    start, end = limits
    if end <= start or start > MAX_AGE or MAX_AGE + 1 < end < math.inf:
        raise CellError(
            f"Expected ages from 0 to {MAX_AGE}, the younger first, but found {quoted(cell)}.",
            "Write the band as 15-49 or 50+.",
        )
    if end == math.inf:
        return Span(f"{start:.0f}+", start, end)
    return Span(f"{start:.0f}" if end == start + 1 else f"{start:.0f}-{end - 1:.0f}", start, end)


def _age_limits(text: str) -> tuple[float, float] | None:
    if text in ("all ages", "tous ages", "todas as idades"):
        return 0.0, math.inf
    if match := re.fullmatch(r"(\d{1,3})(?:[.,]0+|-(\d{1,3}))?", text):
        return float(match[1]), float(match[2] or match[1]) + 1
    if match := re.fullmatch(
        r"(\d{1,3}) ?(?:\+|plus|(?:and|or|&|et|ou|e|y) (?:over|older|above|more|plus|mais|mas|\+))", text
    ):
        return float(match[1]), math.inf
    if match := re.fullmatch(r"(?:>=|\u2265) ?(\d{1,3})", text):
        return float(match[1]), math.inf
    if match := re.fullmatch(r"(?:<|under|moins de|menos de) ?(\d{1,3})", text):
        return 0.0, float(match[1])
    if match := re.fullmatch(r"\[ ?(\d{1,3}) ?[:,;-] ?(\d{1,3}|inf) ?([)\]])", text):
        return float(match[1]), float(match[2]) + (match[3] == "]")
    return None
