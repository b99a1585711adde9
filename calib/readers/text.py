"""Cleaning the text of headers and cells."""

import re
import unicodedata

# Pasted from web pages and word processors, and impossible to see in an editor.
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def without_invisible(text: str) -> str:
    """Drop what cannot be seen, including the difference between the two ways to store an accent."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def narrow(text: str) -> str:
    """Full-width digits and letters as ASCII. Not NFKC, which would turn a footnote mark into one more digit."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def one_line(text: str) -> str:
    return " ".join(text.split())


def folded(text: str) -> str:
    """Text without its differences in letter case and spacing."""
    return one_line(narrow(text)).lower()


def unaccented(text: str) -> str:
    """Folded, and without accents, which people leave out at will."""
    if (text := folded(text)).isascii():
        return text
    return "".join(letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))


def as_name(text: str) -> str:
    """The form in which names are compared: 'On ART' and 'on-art' are both 'on_art'."""
    return "_".join(narrow(text).lower().replace("-", " ").split()) or text


def guard_formula(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def free_text(cell: str) -> str:
    """A cell of free text, on one line and without the apostrophe from `guard_formula`."""
    return one_line(unguarded(cell))
