"""An analysis's result, had it stopped sooner or later."""

import pandas as pd

from calib.report import horizons
from calib.report.blocks import Cell, Picture, Section, Table
from calib.report.figures.horizons import by_horizon
from calib.report.results import Results
from calib.report.rounding import money, number, period, raised

_LISTED = (5, 10, 20, 30, 40)
_MOST_LEADING = 3  # at the longest horizon: a reader asks who is catching up


def build(results: Results) -> list[Section]:
    if not (results.has_choice and results.has("horizons.csv")):
        return []
    comparator, benefits = results.about["comparator"], horizons.benefits(results)
    effect = horizons.totals(results, "effect")
    timing, longest = results.timing, effect.index.max()
    usual = _LISTED if timing.is_yearly else effect.index[[len(effect) * part // 4 - 1 for part in (1, 2, 3)]]
    lengths = sorted({*usual, results.horizon, longest}.intersection(effect.index))
    headers = [timing.lasting(int(one)) + " (this analysis)" * int(one == results.horizon) for one in lengths]

    def over_comparator(table: pd.DataFrame) -> pd.DataFrame:
        return table.sub(table[comparator], axis=0)

    pictures = []
    choices: list[list[Cell | str]] = []
    # With costs and no threshold there is no best strategy, but the gain can still be drawn.
    for wtp, benefit in (benefits or {None: effect}).items():
        at = "for effect alone" if wtp is None else f"at {money(wtp)} {results.ratio_unit}"
        label = f"Gain ({results.effect_units})" if wtp is None else f"Net benefit ({results.about['currency']})"
        leading = {one.strategy for one in horizons.spells(results, benefit)} | {comparator}
        leading |= set(benefit.iloc[-1].nlargest(_MOST_LEADING).index)
        caption = f"The mean advantage over {comparator}, {at}. At each horizon, the highest line is best."
        figure = by_horizon(over_comparator(benefit), leading, results.horizon, label, raised(at), timing.unit)
        pictures.append(Picture(figure, caption, caption))
        choices.append([f"Best {at}", *horizons.best(benefit).loc[lengths]])

    gain = over_comparator(effect)
    cost = over_comparator(horizons.totals(results, "cost")) if results.cea else None
    rows: list[list[Cell | str]] = [
        [name, *(_cell(gain[name][one], None if cost is None else cost[name][one]) for one in lengths)]
        for name in results.about["strategies"]
        if name != comparator
    ]
    content = {
        "results": results,
        "changes": horizons.changes(results),
        "steady": benefits and (first := horizons.shortest(results)) < longest and period(first, longest),
        "note": results.about.get("horizons", {}).get("note", ""),
        "choices": Table(["Choice", *headers], choices),
        "increments": Table([f"Against {comparator}", *headers], rows),
        "pictures": pictures,
    }
    return [Section(f"{results.anchor}.horizons", "By horizon", "horizons.html", content)]


def _cell(gain: float, cost: float | None) -> Cell:
    if cost is None:
        return Cell(number(gain, 2, signed=True))
    text = "Better" if gain > 0 or cost < 0 else "Worse" if gain or cost else "The same"
    if cost * gain > 0:
        text = number(cost / gain, 2) + " saved per unit lost" * bool(gain < 0)
    return Cell(text, f"cost {number(cost, 2, signed=True)}; gain\N{NO-BREAK SPACE}{number(gain, 2, signed=True)}")
