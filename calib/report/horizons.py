"""Whether an analysis's choice would differ, had it stopped sooner or later."""

from itertools import groupby
from typing import NamedTuple

import pandas as pd

from calib.report.results import Results
from calib.report.rounding import listed, money

SHORTEST = 5  # years; before then hardly anything has paid back, so almost every choice would count as changing
_TIED = 1e-9  # of the totals, which are rounded in the file


class Spell(NamedTuple):
    """The horizons at which one strategy is best."""

    strategy: str
    first: int
    last: int


def totals(results: Results, column: str) -> pd.DataFrame:
    """Mean `cost` or `effect`, by horizon and strategy."""
    table = results.run.horizons(results.name).pivot(index=f"{results.timing.unit}s", columns="strategy", values=column)
    return table[list(results.about["strategies"])]


def benefits(results: Results) -> dict[float | None, pd.DataFrame]:
    """Mean net benefit by horizon and strategy, at each threshold. Without costs, the effect alone, under None."""
    if not (results.has_choice and results.has("horizons.csv")):
        return {}
    effect = totals(results, "effect")
    if not results.cea:
        return {None: effect}
    cost = totals(results, "cost")
    return {wtp: wtp * effect - cost for wtp in results.about["thresholds"]}


def shortest(results: Results) -> int:
    return min(round(SHORTEST * results.timing.per_year), results.horizon)


def best(benefit: pd.DataFrame) -> "pd.Series[str]":
    """By horizon. A tie changes nothing: it goes to the strategy that is best at the next horizon."""
    chosen: list[str] = []
    for _, row in benefit[::-1].iterrows():
        is_tied = bool(chosen) and row.max() - row[chosen[-1]] <= _TIED * row.abs().max()
        chosen.append(chosen[-1] if is_tied else str(row.idxmax()))
    return pd.Series(chosen[::-1], benefit.index)


def spells(results: Results, benefit: pd.DataFrame) -> list[Spell]:
    chosen = best(benefit).loc[shortest(results) :]
    runs = [(name, list(years)) for name, years in groupby(chosen.index, key=chosen.get)]
    return [Spell(str(name), years[0], years[-1]) for name, years in runs]


def changes(results: Results) -> list[str]:
    """Sentences for a headline; none if one strategy is best at every horizon."""
    sentences = []
    for wtp, benefit in benefits(results).items():
        if len(found := spells(results, benefit)) > 1:
            opening = "For effect alone" if wtp is None else f"At {money(wtp)} {results.ratio_unit}"
            first, *later = found
            parts = [
                f"{first.strategy} is best at horizons of {_lengths(first, results)}",
                *(f"{one.strategy} at {_lengths(one, results)}" for one in later),
            ]
            sentences.append(f"{opening}, {listed(parts)}.")
    if not sentences:
        return []
    own = results.timing.lasting(results.horizon)
    counted = f"This analysis counts {own}; horizons under {shortest(results)} are ignored."
    return ["The best strategy changes with the horizon.", *sentences, counted]


def _lengths(spell: Spell, results: Results) -> str:
    return f"{spell.first} to " * int(spell.last > spell.first) + results.timing.lasting(int(spell.last))
