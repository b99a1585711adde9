"""One or more simulations, with a panel for each indicator."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure

from calib.errors import InputError, Problem
from calib.report.figures.panel import new_panel, time_axis
from calib.report.indicators import age_span, population
from calib.report.plots import chosen
from calib.report.timing import Timing
from calib.style import on_one_figure, series_style

_MOST_LINES = 6


def plot_simulation(
    simulation: pd.DataFrame | Mapping[str, pd.DataFrame], indicators: str | Sequence[str] | None = None
) -> Figure:
    """Draw what `calib.simulate` gave, with a line for each sex, age and group.

    Where that would be over six lines, it draws the widest age band alone. Filter the rows first to choose another.

    Args:
        simulation: Its table; or several, by the name that the legend is to give each.
        indicators: Which to draw. By default all.

    Returns:
        A Matplotlib figure, with a panel for each indicator.

    Example:
        >>> study = calib.load_study("sick-sicker")
        >>> both = {f"Worsening {one}": calib.simulate(study, {"worsening": one}) for one in (0.05, 0.2)}
        >>> calib.plot_simulation(both, "survival").savefig("survival.png")
    """
    tables = simulation if isinstance(simulation, Mapping) else {"": simulation}
    if not (tables and all(isinstance(one, pd.DataFrame) and "value" in one for one in tables.values())):
        raise InputError(Problem("simulation", "Expected a table that calib.simulate gave.", "Give that."))
    rows = pd.concat([one.assign(name=str(name)) for name, one in tables.items()], ignore_index=True)
    column = str(rows.columns[1])
    about = next(iter(tables.values())).attrs
    timing = Timing(about.get("time_unit", column), column)
    rows["time"] = pd.to_datetime(rows["date"], format="ISO8601") if column == "date" else rows[column]
    # A legend names only what differs between a panel's lines.
    parts = ["name", "sex", "age", "group"]
    with on_one_figure() as figure:
        for indicator in chosen(indicators, [*rows["indicator"].unique()], "indicator"):
            own = _few_lines(rows[rows["indicator"] == indicator])
            title = about.get("meanings", {}).get(indicator, indicator)
            title += f", ages {own['age'].iloc[0]}" * bool(own["age"].nunique() == 1 and own["age"].iloc[0])
            _, axes = new_panel(title, timing.title, "")
            for index, (_, line) in enumerate(own.groupby(parts, sort=False, dropna=False)):
                name, *who = (line[part].iloc[0] if own[part].nunique() > 1 else "" for part in parts)
                label = ", ".join(filter(None, (name, population(who[0] or "both", *who[1:])))) or "all"
                style = series_style(index)
                axes.plot(line["time"], line["value"], style["linestyle"], color=style["color"], label=label, lw=1.5)
            if 1 < len(axes.lines) <= 2 * _MOST_LINES:
                axes.legend(frameon=False, fontsize=7)
            if own["value"].min() >= 0:
                axes.set_ylim(bottom=0)
            time_axis(axes, timing)
    return figure


def _few_lines(rows: pd.DataFrame) -> pd.DataFrame:
    if len(rows[["sex", "age", "group"]].drop_duplicates()) <= _MOST_LINES:
        return rows
    widest = max(rows["age"].unique(), key=lambda age: (age_span(age)[1], -age_span(age)[0]))
    return rows[(rows["age"] == widest) & (rows["group"] == rows["group"].min())]
