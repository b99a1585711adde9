"""PSA tables as other tools and spreadsheets save them, turned into our own layouts. Each change gets a note."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from calib.economics._checks import refuse
from calib.readers.problems import Problems, quoted
from calib.readers.reshaping import without_columns
from calib.readers.table import Table
from calib.readers.text import one_line

_SYNONYMS = {
    "draw": ("sample", "sim", "nsim", "simulation", "iteration", "iter", "run", "replicate", "trial", "id"),
    "strategy": ("strategy_name", "strategy_id", "strategies", "intervention", "treatment", "arm"),
    "cost": ("costs", "total_cost"),
    "effect": ("effects", "effectiveness", "eff", "qalys", "qaly"),
}
HEADERS = tuple(name for ours, theirs in _SYNONYMS.items() for name in (ours, *theirs))
_COUNTER = re.compile(r"x|x\.?1|\.\.\.1|unnamed:_0(\.\d)?|index|row|rownames?|n|no\.?|#")
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|means?|averages?|avg|median|s\.?[de]\.?|std\.? ?(dev\w*|err\w*)?|stdev|standard \w+|variance|"
    r"min(imum)?|max(imum)?|count|(lower|upper)\b.*|[\d.]+ ?%.*|[\d.]+th\b.*|moyenne|m[e\u00e9]dia",
    re.IGNORECASE,
)
_BY_STRATEGY = re.compile(r"([^()]+?) ?\((.+)\)")
_FEWEST_DRAWS, _MOST_SUMMARIES = 5, 8


def as_ours(table: Table, is_whole: bool) -> Table:
    """`is_whole` is false for a table of costs, effects, parameters or weights alone."""
    table = _without_counter(_renamed(table, is_whole))
    if "strategy" in table.names:
        table = _one_analysis(table)
    elif is_whole:
        table = _from_treeage(table)
    return _without_unlabelled_summaries(_without_summaries(table))


def _renamed(table: Table, is_whole: bool) -> Table:
    """In a table with a column for each strategy, any word may name one. So only a first column of integers is a draw."""
    is_long = any(name in ("strategy", *_SYNONYMS["strategy"][:3]) for name in table.names) or (
        is_whole and any(name in ("cost", *_SYNONYMS["cost"]) for name in table.names)
    )
    names = list(table.names)
    for ours, theirs in _SYNONYMS.items():
        found = [names.index(name) for name in theirs if name in names]
        if ours == "draw" and not is_long:
            found = [at for at in found if at == 0 and _integers(table, 0, share=0.5)]
        if found and ours not in names and (is_long or ours == "draw"):
            names[found[0]] = ours
    # hesim numbers its strategies beside their names.
    spare = [names.index("strategy_id")] if "strategy_id" in names and "strategy" in names else []
    return without_columns(replace(table, names=tuple(names)), spare)


def _integers(table: Table, position: int, share: float = 1) -> list[int]:
    """The column's whole numbers, if at least this share of its cells are such."""
    found = [int(cell.removesuffix(".0")) for cell in table.columns[position] if re.fullmatch(r"\d{1,9}(\.0)?", cell)]
    return found if len(found) >= share * len(table) else []


def _without_counter(table: Table) -> Table:
    """R writes one as X, and pandas as Unnamed: 0. Under any other header, it is known by counting up in ones."""
    if len(table.names) < 2 or table.names[0] in ("draw", "chain", "weight", "strategy") or ":" in table.headers[0][:7]:
        return table
    numbers, is_named = _integers(table, 0, share=0.5), _COUNTER.fullmatch(table.names[0])
    steps = np.diff(numbers)
    is_counting = len(numbers) >= _FEWEST_DRAWS and numbers[0] in (0, 1) and (steps == 1).all()
    if not (is_counting or (is_named and numbers and (steps > 0).all() and numbers[0] in (0, 1))):
        return table
    table.notes.append(f"{table.file}: the column {quoted(table.headers[0])} only numbers the rows, so is skipped.")
    return _without_counter(without_columns(_without_summaries(table, table.names[0]), [0]))


def _one_analysis(table: Table) -> Table:
    """hesim's tables may hold several groups, discount rates and categories of cost."""
    if "category" in table.names and "total" in table.distinct("category"):
        table.notes.append(f"{table.file}: of the categories of cost, only 'total' is read.")
        table = table.rows([index for index, cell in enumerate(table.column("category")) if cell.lower() == "total"])
    for name, words in {
        "grp_id": "groups",
        "grp_name": "groups",
        "dr": "discount rates",
        "category": "categories",
    }.items():
        if name in table.names:
            if len(found := table.distinct(name)) > 1:
                what = f"The column '{name}' holds {len(found)} {words}, and each is an analysis of its own."
                refuse(table.file, what, "Save the rows of one.")
            table = without_columns(table, [table.position_of(name)])
    return table


def _from_treeage(table: Table) -> Table:
    """Its results are headed `Cost (STRATEGY)` and so on. Any column that is not by strategy is a sampled parameter."""
    parts = [_BY_STRATEGY.fullmatch(one_line(header)) for header in table.headers]
    kinds = {word: kind for kind in ("cost", "effect") for word in (kind, *_SYNONYMS[kind])}
    strategies = {part[2] for part in parts if part and kinds.get(part[1].lower()) == "cost"}
    if not strategies:
        return table
    headers, results = list(table.headers), []
    for at, (part, name) in enumerate(zip(parts, table.names, strict=True)):
        if part and part[2] in strategies and part[1].lower() in kinds:
            headers[at] = f"{kinds[part[1].lower()]}:{part[2]}"
        elif (part and part[2] in strategies) or name.startswith("optimal"):
            results.append(at)
        elif name not in ("draw", "weight", "chain") and not name.startswith("param:"):
            headers[at] = f"param:{one_line(headers[at])}"
    if results:
        skipped = ", ".join(dict.fromkeys(one_line(table.headers[at]).partition(" (")[0] for at in results))
        table.notes.append(f"{table.file}: these are results, not parameters, and are skipped: {skipped}.")
    return without_columns(replace(table, headers=tuple(headers)), results)


def _without_summaries(table: Table, column: str = "draw") -> Table:
    if column not in table.names:
        return table
    labels = table.column(column)
    found = {
        index: cell for index, cell in enumerate(labels) if not cell.isdigit() and _SUMMARY.fullmatch(cell.rstrip(":"))
    }
    return _without_rows(table, found)


def _without_unlabelled_summaries(table: Table) -> Table:
    """A last row that is, in every column, the total or the mean of those above, and any spread or extreme after it."""
    if len(table) <= _FEWEST_DRAWS or "strategy" in table.names:
        return table
    if "draw" in table.names and table.column("draw")[-1]:
        return table
    names = [name for name in table.names if name not in ("draw", "chain")]
    values = np.column_stack(
        [np.empty((len(table), 0)), *(table.numbers(name, Problems(table.file)) for name in names)]
    )
    values, names = values[:, (kept := np.isfinite(values).all(0))], [*np.compress(kept, names)]
    for end in range(max(len(table) - _MOST_SUMMARIES, _FEWEST_DRAWS), len(table)):
        above = values[:end]
        statistics = {"total": above.sum(0), "mean": above.mean(0), "standard deviation": above.std(0, ddof=1)}
        statistics |= {"minimum": above.min(0), "maximum": above.max(0), "median": np.median(above, 0)}
        found = {index: _statistic(table, names, values, index, statistics) for index in range(end, len(table))}
        if found[end] in ("total", "mean") and np.ptp(above, axis=0).any():
            if unknown := [index for index, name in found.items() if not name]:
                what = (
                    f"Row {table.row_numbers[end]} is the {found[end]} of those above, so this may be no draw either."
                )
                refuse(table.where(unknown[0]), what, "Delete the rows that sum up the draws.")
            return _without_rows(table, found)
    return table


def _statistic(table: Table, names: list[str], values: np.ndarray, index: int, known: Mapping[str, np.ndarray]) -> str:
    """The one that a row equals as far as it is written. Few digits could match by chance, so they must be enough."""
    decimals = [
        len(found[0]) - 1 if (found := re.search(r"[.,]\d+$", table.column(name)[index])) else 0 for name in names
    ]
    room = np.minimum(0.51 * 10.0 ** -np.array(decimals), 0.02 * known["standard deviation"]) + 1e-9 * np.abs(
        values[index]
    )
    is_likely_chance = (
        np.count_nonzero(known["standard deviation"]) < 2 and (room > 1e-3 * known["standard deviation"]).all()
    )
    for name, expected in known.items():
        if (np.abs(values[index] - expected) <= room).all() and (name == "total" or not is_likely_chance):
            return name
    return ""


def _without_rows(table: Table, reasons: Mapping[int, str]) -> Table:
    if len(reasons) == len(table):
        refuse(table.file, "Found only rows that sum up a PSA.", "Give the table that has a row for each draw.")
    table.notes.extend(f"{table.where(index)}: skipped, as {quoted(why)} is no draw." for index, why in reasons.items())
    return table.rows([index for index in range(len(table)) if index not in reasons]) if reasons else table
