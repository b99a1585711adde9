"""A modeller's own layout, wide or long, as the long table that the readers expect."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

from calib.errors import suggest
from calib.readers import limits
from calib.readers.options import setting
from calib.readers.places import single_place_columns
from calib.readers.problems import Problems, quoted, refusal
from calib.readers.table import Table
from calib.readers.text import as_name, folded, unaccented

_MULTIPLE = re.compile(
    r"(?<!per )(?<![\d.,])(?<!\d )(?:(?P<thousands>\b(?:thousands|milliers|milhares)\b|(?<![a-z])['\u2019]000s?\b|"
    r"\b1?,?000s\b|\(000\)|\bx ?1,?000\b)|\b(?:millions|milhoes)\b)"
)


def reshaped(table: Table, known: Collection[str], value: str) -> Table:
    """Apply the file's settings. `known` are the reader's own columns, and a wide table's cells go to `value`."""
    options, problems = table.options, Problems(table.file)
    wide = options.wide if isinstance(options.wide, Mapping) else {}
    for key, headers in (
        ("select", options.select),
        ("ignore", options.ignore),
        ("labels", options.labels),
        ("wide", wide),
    ):
        for header in headers or ():
            if table.position_of(header) is None:
                what = f"The {key} setting names {quoted(header)}, which is not a header."
                problems.add(table.file, what, suggest(header, table.headers))
    added = [*(options.fill or ()), *(key for own in wide.values() for key in own)]
    added += [options.wide] if isinstance(options.wide, str) else []
    for name in (*added, *(options.scale or ())):
        if name not in known:
            problems.add(
                table.file, f"A setting names the column {quoted(name)}, which is unknown.", suggest(name, known)
            )
    for name in {*added, *[value] * bool(options.wide)} & set(table.names):
        problems.add(table.file, f"A setting gives the column '{name}', and so does the file.", "Keep one of them.")
    problems.raise_if_any()

    table = selected(table)
    _require_scale(table, value)
    columns = list(table.columns)
    for header, labels in (options.labels or {}).items():
        ours, position = {folded(theirs): label for theirs, label in labels.items()}, table.position_of(header) or 0
        columns[position] = [ours.get(folded(cell), cell) for cell in columns[position]]
    # A column that only selects rows has done its work.
    unwanted = [*(options.ignore or ()), *(one for one in options.select or () if _name_of(table, one) not in known)]
    ignored = [table.names[table.position_of(header) or 0] for header in unwanted]
    unwanted += single_place_columns(table, [*known, *ignored])
    table = without_columns(replace(table, columns=tuple(columns)), {table.position_of(header) for header in unwanted})
    if options.wide:
        table = _lengthened(table, known, value)
    for name, cell in (options.fill or {}).items():
        table = _with(table, name, [str(cell)] * len(table))
    return table


def selected(table: Table) -> Table:
    for header, wanted in (table.options.select or {}).items():
        table = _selected(table, header, wanted)
    return table


def _require_scale(table: Table, value: str) -> None:
    """A title may say that the numbers are in thousands."""
    own = [table.headers[at]] if (at := table.position_of(value)) is not None else []
    for text in () if table.options.scale or table.options._as_first_released else (*table.titles, *own):
        if found := _MULTIPLE.search(unaccented(text)):
            factor = 1000 if found["thousands"] else 1_000_000
            advice = setting(table.file, f"scale = {{ {value} = {factor} }}") + ", or with 1 if they are as they stand."
            raise refusal(
                table.file, f"{quoted(text)} suggests that the numbers are to be multiplied by {factor:,}.", advice
            )


def _name_of(table: Table, header: str) -> str:
    return table.names[table.position_of(header) or 0]


def _selected(table: Table, header: str, wanted: str | list[str]) -> Table:
    cells = [folded(cell) for cell in table.column(header)]
    chosen = {folded(one) for one in ([wanted] if isinstance(wanted, str) else wanted)}
    if absent := sorted(chosen.difference(cells)):
        known = list(dict.fromkeys(cells))
        what = f"No row has {quoted(absent[0])} under {quoted(header)}."
        raise refusal(table.file, what, suggest(absent[0], known if "?" in suggest(absent[0], known) else known[:50]))
    rows = [index for index, cell in enumerate(cells) if cell in chosen]
    table.notes.append(f"{table.file}: {len(rows):,} rows are selected by {quoted(header)}.")
    return table.rows(rows)


def _lengthened(table: Table, known: Collection[str], value: str) -> Table:
    wide = table.options.wide
    if isinstance(wide, Mapping):
        meanings = {table.position_of(header) or 0: dict(own) for header, own in wide.items()}
    else:
        own_columns = {as_name(name) for name in known}
        meanings = {
            at: {str(wide): table.headers[at]} for at, name in enumerate(table.names) if name not in own_columns
        }
    limits.check_extent(table.file, len(table) * len(meanings), 0)
    cells = [(row, at) for row in range(len(table)) for at in meanings if table.columns[at][row]]
    if not cells:
        raise refusal(table.file, "The wide setting leaves no column with a value.", "Check the headers.")
    if empty := len(table) * len(meanings) - len(cells):
        table.notes.append(f"{table.file}: {empty:,} empty cells of the wide table give no row.")
    longer = without_columns(table, set(meanings)).rows([row for row, _ in cells])
    for name in dict.fromkeys(name for own in meanings.values() for name in own):
        longer = _with(longer, name, [str(meanings[at].get(name, "")) for _, at in cells])
    longer = _with(longer, value, [table.columns[at][row] for row, at in cells])
    return replace(longer, origins=tuple(table.headers[at] for _, at in cells))


def without_columns(table: Table, positions: Collection[int | None]) -> Table:
    kept = [at for at in range(len(table.names)) if at not in positions]
    headers, names = (tuple(labels[at] for at in kept) for labels in (table.headers, table.names))
    return replace(table, headers=headers, names=names, columns=tuple(table.columns[at] for at in kept))


def _with(table: Table, name: str, cells: list[str]) -> Table:
    return replace(table, headers=(*table.headers, name), names=(*table.names, name), columns=(*table.columns, cells))
