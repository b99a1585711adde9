"""Model against data. Rows are those of `fit.csv`, and curves those of `estimates.csv`."""

import math
import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calib.report.figures.panel import COLOURS, new_panel, time_axis
from calib.report.indicators import Indicator, age_span, population
from calib.report.timing import Timing
from calib.style import MUTED

_VALUES = ["observed", "observed_lower", "observed_upper", "mean", "lower", "upper"]
_PREDICTIVE = ["predictive_lower", "predictive_upper"]
_MOST_AGE_LABELS = 10


def ceiling(rows: pd.DataFrame, indicator: Indicator) -> float:
    """An end for the value axis that leaves every row in view."""
    values = rows.filter([*_VALUES, *_PREDICTIVE]).to_numpy(float)
    return 1.06 * indicator.factor * float(values[np.isfinite(values)].max(initial=0)) or 1.0


def age_profile(rows: pd.DataFrame, indicator: Indicator, title: str, top: float) -> Figure:
    figure, axes = new_panel(title, "Age (years)", indicator.label)
    ages = np.array([start + 5 if math.isinf(end) else (start + end) / 2 for start, end in map(age_span, rows["age"])])
    scaled = _scaled(rows, indicator)
    axes.fill_between(ages, scaled["predictive_lower"], scaled["predictive_upper"], color=COLOURS["predictive"], lw=0)
    _curve(axes, ages, scaled)
    _data(axes, ages, scaled, top)
    ticks = list(dict(zip(ages, rows["age"], strict=True)).items())
    ticks = ticks[:: math.ceil(len(ticks) / _MOST_AGE_LABELS)]
    axes.set_xticks(*zip(*ticks, strict=True), fontsize=8, rotation=45 if len(ticks) > 4 else 0)
    return figure


def time_series(rows: pd.DataFrame, curve: pd.DataFrame, indicator: Indicator, title: str, top: float) -> Figure:
    figure, axes = new_panel(title, indicator.timing.title, indicator.label)
    times = rows["at"].to_numpy()
    scaled = _scaled(rows, indicator)
    width = 7 if indicator.timing.is_yearly else min(7, 220 / len(curve))  # daily bars would hide each other
    axes.vlines(
        times, scaled["predictive_lower"], scaled["predictive_upper"], COLOURS["predictive"], lw=width, zorder=1
    )
    _curve(axes, indicator.timing.places(curve[indicator.timing.column]), _scaled(curve, indicator))
    _data(axes, times, scaled, top)
    time_axis(axes, indicator.timing)
    return figure


def own_series(rows: pd.DataFrame, indicator: Indicator, title: str, top: float) -> Figure:
    """The model's prediction of each row, as wide as the row's period. A total over a longer period is larger."""
    figure, axes = new_panel(title, indicator.timing.title, indicator.label)
    scaled, times = _scaled(rows, indicator), rows["at"].to_numpy()
    first, last = indicator.timing.extents(rows[indicator.timing.column])
    widths = 0.9 * np.maximum(last - first, 0.5 * indicator.timing.width)
    for prefix, colour in (("predictive_", "predictive"), ("", "band")):
        lower, upper = scaled[f"{prefix}lower"], scaled[f"{prefix}upper"]
        axes.bar(times, upper - lower, widths, lower, color=COLOURS[colour], lw=0, zorder=1)
    axes.hlines(scaled["mean"], times - widths / 2, times + widths / 2, COLOURS["model"], lw=1.5, zorder=3)
    _data(axes, times, scaled, top)
    if indicator.unit == "number":
        _mark_lengths(axes, first, last, indicator.timing)
    time_axis(axes, indicator.timing)
    return figure


def _mark_lengths(axes: Axes, first: np.ndarray, last: np.ndarray, timing: Timing) -> None:
    """Part periods of different lengths, or the step between their totals would be read as a trend."""
    lengths = np.round((last - first) / timing.width, 2 if timing.is_yearly else 0)
    groups = np.split(np.arange(len(first)), np.flatnonzero(np.diff(lengths)) + 1)
    for group in groups if len(groups) > 1 else ():
        start, end, length = first[group[0]], last[group[-1]], lengths[group[0]]
        if group[0]:
            axes.axvline(start, color=MUTED, lw=1, linestyle="--")
        words = f"{length:g}-{timing.unit}\nperiod{'s' * (len(group) > 1)}" if length else "at one\ntime"
        axes.text((start + end) / 2, 0.02, words, transform=axes.get_xaxis_transform(), ha="center", fontsize=8)


def forest(rows: pd.DataFrame, indicator: Indicator) -> Figure:
    """One line for each row, with the model above the data."""
    times = map(indicator.timing.named, rows[indicator.timing.column])
    labels = [
        textwrap.fill(", ".join(filter(None, (population(row["sex"], row["age"], row["group"]), time))), 22)
        for row, time in zip(rows.to_dict("records"), times, strict=True)
    ]
    lines = max(2, *(1 + label.count("\n") for label in labels))
    figure, axes = new_panel("", indicator.label, "", 0.9 + 0.16 * lines * len(rows))
    places, scaled = np.arange(len(rows), dtype=float), _scaled(rows, indicator)
    for prefix, colour in (("predictive_", "predictive"), ("", "band")):
        axes.hlines(places - 0.16, scaled[f"{prefix}lower"], scaled[f"{prefix}upper"], COLOURS[colour], lw=7)
    axes.plot(scaled["mean"], places - 0.16, "|", color=COLOURS["model"], markersize=8, markeredgewidth=1.8)
    _data(axes, places + 0.16, scaled, ceiling(rows, indicator), sideways=True)
    axes.set_yticks(places, labels, fontsize=8, parse_math=False)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]))
    return figure


def _scaled(rows: pd.DataFrame, indicator: Indicator) -> pd.DataFrame:
    scaled = rows.assign(**{name: rows[name] * indicator.factor for name in (*_VALUES, *_PREDICTIVE) if name in rows})
    if "observed" in rows:  # bounds say where the truth lies, so there is no measurement to predict
        scaled.loc[rows["observed"].isna(), _PREDICTIVE] = np.nan
    return scaled


def _curve(axes: Axes, places: np.ndarray, rows: pd.DataFrame) -> None:
    axes.fill_between(places, rows["lower"], rows["upper"], color=COLOURS["band"], lw=0, zorder=2)
    axes.plot(places, rows["mean"], color=COLOURS["model"], lw=1.5, zorder=3)


def _data(axes: Axes, places: np.ndarray, rows: pd.DataFrame, top: float, sideways: bool = False) -> None:
    """Draw the observations, and set the value axis. A bound with an open side runs to the axis's end, uncapped."""
    values = rows[[*_VALUES, *_PREDICTIVE]].to_numpy(float)
    bottom = 1.06 * values[np.isfinite(values)].min(initial=0)
    (axes.set_xlim if sideways else axes.set_ylim)(bottom, top)
    value, lower, upper = values.T[:3]
    low, high = np.fmax(lower, bottom), np.fmin(upper, top)

    def mark(chosen: np.ndarray, at: np.ndarray, marker: str, colour: str, fill: str, size: float) -> None:
        if chosen.any():
            points = (at[chosen], places[chosen]) if sideways else (places[chosen], at[chosen])
            axes.plot(*points, marker, color=colour, mfc=fill, ms=size, zorder=5, clip_on=False, in_layout=False)

    for use, marker, fill in (("fit", "o", COLOURS["fit"]), ("holdout", "D", "white")):
        own, colour = (rows["use"] == use).to_numpy(), COLOURS[use]
        bounds, lines = own & np.isnan(value), axes.hlines if sideways else axes.vlines
        for chosen, width, dashes in ((own & ~bounds, 0.9, "-"), (bounds, 2.2, "-" if use == "fit" else ":")):
            if chosen.any():
                lines(places[chosen], low[chosen], high[chosen], colour, lw=width, linestyle=dashes, zorder=4)
        mark(own & ~bounds, value, marker, colour, fill, 3.8)
        for end in (lower, upper):
            mark(bounds & np.isfinite(end), end, "|" if sideways else "_", colour, colour, 9)
