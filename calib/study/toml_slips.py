"""The usual slips in `study.toml`: those that TOML refuses, with their cures, and those that it would misread."""

import re
import tomllib

from calib.errors import Problem

# Text and comments, in which a slip is no slip.
_OPAQUE = re.compile(r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*''', re.DOTALL)
_LIST_OF_NUMBERS = re.compile(r"\[[\d\s.,_+-]*\]")
_GROUPED = re.compile(r"(?<![\d._])([1-9]\d{0,2})((?:,\d{3})+)(?![\d_])")
_VALUE = r"(?:=|\[|,)\s*"
# What a line holds, with its text blanked out; and the cure.
_CURES = (
    (r"[\u2018\u2019\u201c\u201d]", "Use straight quotation marks, as a plain text editor types them."),
    (r"\d,\d{3}\b(?![^\[]*\])|\d,0\d\d\b", "Write a number with no commas: 1500 or 1_500."),
    (r"=\s*-?\d+,\d+\s*(?:$|[,}])", "Write a decimal with a point: 0.03."),
    (r"\d ?%", "Write a percentage as a proportion: 0.03 for 3%."),
    (r"[$\u00a3\u20ac]", "Write an amount with no currency sign."),
    (rf"{_VALUE}-?\.\d|\d\.(?:\s|$|[,\]}}])", "Put a digit on each side of the point: 0.5, not .5."),
    (r"=\s*\d+ \d{3}\b", "Write a number with no spaces: 1500 or 1_500."),
    (rf"{_VALUE}0\d", "Write a number with no 0 before it."),
    (rf"{_VALUE}(?:True|False|TRUE|FALSE|[Yy]es|[Nn]o)\b", "Write true or false, in small letters."),
    (r"^\s*(?://|;|--)", "Begin a comment with #."),
    (r"^[^=]*:|\{[^=]*:", "Put = between a key and its value."),
    (r"<-", "Put = between a key and its value."),
    (r"=\s*$", "Give the key a value, or remove the line."),
    (
        r"\{[^}]*$|,\s*\}",
        "Keep a table in braces on one line, with no comma after its last entry. Or give it a [heading].",
    ),
    (r"[\"']", "Close the quotation marks on this line. Text of several lines goes between three of them."),
    (r"^\s*\[?[\w.-]+ +[\w .-]+[=\]]|[{,]\s*[\w-]+ +[\w -]+=", 'Put a name with spaces in quotes: "point of care".'),
    (r"=\s*\(", "Put a list in square brackets, and a formula in quotes."),
    (r"=\s*\d{4}-\d\d(?:\d\d)?\b|=\s*\d+\s*[-+*/]", "Put text or a formula in quotes."),
    (rf"{_VALUE}(?!true\b|false\b)[A-Za-z](?![\w.-]*\s*=)", 'Put text in quotes: model = "hiv".'),
)


def explain_refusal(file: str, text: str, error: tomllib.TOMLDecodeError) -> Problem:
    what, _, place = str(error).rpartition(" (at ")
    lines = text.split("\n")
    number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else _left_open(text)
    line = lines[min(number, len(lines)) - 1].strip()
    bare = _OPAQUE.sub(lambda one: "" if one[0].startswith("#") else "0", line)
    if re.search("twice|overwrite|Duplicate|redefine|immutable", what):
        advice = "This name is already given above. Keep one, and put all of a table's keys under one heading."
    elif "\\" in line and re.search(r"escape|hex|Unescaped", what, re.IGNORECASE):
        advice = "Write a path with /, in place of each backslash."
    elif not found:
        advice = "Close the bracket or the quotation marks that open here."
    else:
        usual = "Put a comma between entries, and close each bracket." if "nclosed" in what else "Write key = value."
        advice = next((cure for pattern, cure in _CURES if re.search(pattern, bare[:500])), usual)
    shown = "".join(filter(str.isprintable, line[:100]))
    return Problem(f"{file}, line {number}", f"Expected TOML, found `{shown}`: {what or error}.", advice)


def thousands_in_lists(file: str, text: str) -> list[Problem]:
    """`[1,500, 3,250]` is four numbers. `[100,200,300]`, with no space anywhere, is taken to be meant."""
    bare, problems = _blanked(text), []
    for numbers in _LIST_OF_NUMBERS.finditer(bare):
        groups = list(_GROUPED.finditer(numbers[0]))
        if groups and (re.search(r",\s+[\d+-]", numbers[0]) or any(len(one[1]) < 3 for one in groups[:1])):
            joined = " ".join(_GROUPED.sub(lambda one: one[0].replace(",", ""), numbers[0]).split())
            where = f"{file}, line {bare.count(chr(10), 0, numbers.start() + groups[0].start()) + 1}"
            what = f"In a list, {groups[0][0]} could be one number, or {' and '.join(groups[0][0].split(','))}."
            problems.append(Problem(where, what, f"Write {joined}, or else put a space after every comma."))
    return problems


def _blanked(text: str) -> str:
    return _OPAQUE.sub(lambda one: ("" if one[0].startswith("#") else "text") + "\n" * one[0].count("\n"), text)


def _left_open(text: str) -> int:
    """The line of the first bracket or quotation mark that nothing closes."""
    bare = _blanked(text)
    opened: list[int] = []
    for mark in re.finditer(r"[\[\]{}\"']", bare):
        if mark[0] in "]}" and opened:
            opened.pop()
        elif mark[0] not in "]}":
            opened.append(mark.start())
    return bare.count("\n", 0, opened[0] if opened else len(bare.rstrip())) + 1
