"""What the user says of the files, and the reading of cells that the importers share."""

import re
from dataclasses import dataclass

from calib.errors import suggest
from calib.readers import Table
from calib.readers.intervals import split_interval
from calib.readers.numbers import Number, is_missing, parse_number
from calib.readers.places import listed
from calib.readers.problems import CellError, Problems, quoted, refusal
from calib.readers.text import folded, free_text


@dataclass(frozen=True)
class Request:
    place: str | None
    indicator: str | None
    sex: str | None
    age: str | None
    is_a_study: bool = False
    """The file is a study's own table, with settings in place of flags."""

    def rows_of_place(self, table: Table, column: str) -> tuple[list[int], str]:
        """Their indices, and the place as the file spells it. A footnote's mark is no part of a name."""
        names = [free_text(cell).rstrip("^* ") for cell in table.column(column)]
        places = {folded(name): name for name in names}
        wanted = next(iter(places)) if self.place is None and len(places) == 1 else folded(self.place or "")
        if wanted not in places:
            what = f"There is no place {quoted(self.place)}." if self.place else f"It holds {len(places)} places."
            header = table.headers[table.position_of(column) or 0]
            how = (
                f'Choose one with select = {{ "{header}" = "NAME" }}' if self.is_a_study else "Choose one with --place"
            )
            nearest = suggest(wanted, places)
            raise refusal(table.file, what, nearest if "?" in nearest else f"{how}: {listed(places.values())}.")
        return [index for index, name in enumerate(names) if folded(name) == wanted], places[wanted]


def number_at(table: Table, index: int, column: str, problems: Problems, part: str = "value") -> Number | None:
    """None for a cell that has no number, or whose problem has been reported. A cell may have `lower` and `upper` parts."""
    if table.position_of(column) is None or is_missing(cell := table.column(column)[index]):
        return None
    try:
        if not (text := (split_interval(cell) or {"value": cell}).get(part)):
            return None
        if millions := re.fullmatch(r"(.*\d)\s?(m|million)", text):
            number = parse_number(millions[1], table.options.decimal or ".", table.file)
            number = number._replace(amount=number.scaled(6))
        else:
            number = (
                table.number(index, column) if text is cell else parse_number(text, table.options.decimal, table.file)
            )
        if number.amount < 0:
            raise CellError(f"Expected 0 or more, but found {number.amount:g}.", "Correct it.")
    except CellError as error:
        problems.add(table.where(index, column), error.what, error.advice)
        return None
    return number
