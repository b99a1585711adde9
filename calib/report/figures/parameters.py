"""Pictures of parameters. With nothing fitted, the posterior is None."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calib.report.figures.panel import COLOURS, log_ticks, new_panel, time_axis
from calib.report.spread import density, quantiles, suits_log_axis
from calib.style import INK, PALETTE, add_legend, new_figure

_MOST_LABELS = 24


def densities(prior: np.ndarray, posterior: np.ndarray | None, name: str, unit: str) -> Figure:
    log = suits_log_axis(prior, prior if posterior is None else posterior)
    figure, axes = new_panel(name, _value_label(unit, log), "Relative density", 2.0)
    for draws, line, fill, dashes in ((prior, "prior", "prior_band", "--"), (posterior, "model", "band", "-")):
        if draws is not None:
            grid, heights = density(draws, log)
            axes.fill_between(grid, heights, color=COLOURS[fill], alpha=0.75, lw=0)
            axes.plot(grid, heights, color=COLOURS[line], linestyle=dashes, lw=1.3)
    axes.set(ylim=(0, 1.05), yticks=[])
    if unit == "year" and not log:
        time_axis(axes)
    if log:
        axes.set_xscale("log")
        log_ticks(axes.xaxis)
    return figure


def intervals(prior: np.ndarray, posterior: np.ndarray | None, name: str, unit: str, labels: Sequence[str]) -> Figure:
    """Draws are by (draw, label)."""
    log = suits_log_axis(prior, prior if posterior is None else posterior)
    figure, axes = new_panel(name, _value_label(unit, log), "", max(2.0, 1 + 0.2 * min(len(labels), _MOST_LABELS)))
    places = np.arange(len(labels))
    stride = math.ceil(len(labels) / _MOST_LABELS)
    median, lower, upper = quantiles(prior)
    axes.hlines(places, lower, upper, COLOURS["prior_band"], lw=9 / stride)
    axes.plot(median, places, "|", color=COLOURS["prior"], markersize=9 / stride)
    if posterior is not None:
        median, lower, upper = quantiles(posterior)
        axes.hlines(places, lower, upper, COLOURS["model"], lw=1.6)
        axes.plot(median, places, "o", color=COLOURS["model"], markersize=3.5)
    axes.set_yticks(places[::stride], labels[::stride], fontsize=8, parse_math=False)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    if log:
        axes.set_xscale("log")
        log_ticks(axes.xaxis)
    return figure


def _value_label(unit: str, log: bool) -> str:
    return (unit or "Value") + " (log scale)" * log


def correlations(found: pd.DataFrame) -> Figure:
    """A row for each parameter, and a column for each result."""
    figure, axes = new_figure("Rank correlation", "")
    places, height, entries = np.arange(len(found)), 0.7 / found.shape[1], []
    for index, (label, values) in enumerate(found.items()):
        bars = axes.barh(places + height * (index + 0.5) - 0.35, values, height, color=PALETTE[index])
        entries.append((bars[0], str(label)))
    axes.axvline(0, color=INK, lw=0.8)
    axes.set_yticks(places, found.index, fontsize=8, parse_math=False)
    axes.set(xlim=(-1, 1), ylim=(len(found) - 0.4, -0.6))
    add_legend(figure, entries)
    return figure
