"""A value with its interval in one cell, such as `12.2 (11.4-13.1)`."""

import re
from dataclasses import replace

from calib.readers.options import setting
from calib.readers.problems import CellError, Problems, quoted
from calib.readers.table import Table
from calib.readers.text import folded

_NUMBER = r"[<>]? ?\d[\d.,' ]{0,30}?(?: ?[%m])?"
_INTERVAL = re.compile(
    rf"(?P<value>{_NUMBER}) ?[(\[] ?(?:(?P<level>\d\d) ?%[ :,]*(?=[a-z]))?(?:(?:ci|ic|ui|cri)(?: ?(?P<after>\d\d) ?%)?[ :,=]*)?"
    rf"(?P<lower>{_NUMBER}) ?(?:[-\u2010-\u2015\u2212;]|, | (?:to|a|\u00e0) ) ?(?P<upper>{_NUMBER}) ?[)\]]"
)
_PLUS_MINUS = re.compile(rf"(?P<value>{_NUMBER}) ?\(?(?:\u00b1|\+/?-) ?(?P<spread>{_NUMBER})\)?")


def split_interval(cell: str) -> dict[str, str] | None:
    """Its `value`, `lower` and `upper`. An end such as <200 is not known, and a value such as <500 says all that is."""
    if not (cell.endswith((")", "]")) and (found := _INTERVAL.fullmatch(folded(cell)))):
        return None
    if (level := found["level"] or found["after"] or "95") != "95":
        raise CellError(f"Expected a 95% interval, but found one of {level}%.", "Give the standard error, under 'se'.")
    parts = {name: found[name].strip() for name in ("value", "lower", "upper")}
    if any(one.endswith("%") for one in parts.values()):
        parts = {name: one.rstrip("% ") + "%" for name, one in parts.items()}
    if parts["value"][0] in "<>":
        return {"value": parts["value"]}
    return {name: one for name, one in parts.items() if one[0] not in "<>"}


def with_intervals_apart(table: Table, problems: Problems) -> Table:
    """The same table, with each part of such a cell in its own column. A margin is kept under `margin`."""
    if "value" not in table.names:
        return table
    columns = {name: list(cells) for name, cells in zip(table.names, table.columns, strict=True)}
    for index, cell in enumerate(table.column("value")):
        try:
            parts = split_interval(cell) or _split_spread(cell, table) or {}
            if taken := [name for name in parts if name != "value" and name in columns and columns[name][index]]:
                raise CellError(f"{quoted(cell)} gives '{taken[0]}', and so does that column.", "Keep one of them.")
        except CellError as error:
            problems.add(table.where(index, "value"), error.what, error.advice)
            parts = {"value": "NA"}
        for name, part in parts.items():
            columns.setdefault(name, [""] * len(table))[index] = part
    added = tuple(columns)[len(table.names) :]
    return replace(table, headers=table.headers + added, names=tuple(columns), columns=tuple(columns.values()))


def _split_spread(cell: str, table: Table) -> dict[str, str] | None:
    if not (("\u00b1" in cell or "+" in cell) and (found := _PLUS_MINUS.fullmatch(folded(cell)))):
        return None
    if not (meaning := table.options.plus_minus):
        raise CellError(
            f"In {quoted(cell)}, the second number could be a standard error, or half of a 95% interval.",
            setting(table.file, 'plus_minus = "se"') + ', or with plus_minus = "margin" if it is half the interval.',
        )
    sign = "%" * ("%" in cell)
    return {"value": found["value"].rstrip("% ") + sign, meaning: found["spread"].rstrip("% ") + sign}
