"""Each strategy's advantage over the comparator, by horizon."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from calib.report.figures.decision import narrowed
from calib.report.figures.panel import time_axis
from calib.style import INK, MUTED, add_legend, new_figure, series_style

_MOST_IN_COLOUR = 5
_MARKERS_PER_CURVE = 6


def by_horizon(
    gains: pd.DataFrame, leading: set[str], own_length: int, label: str, title: str, unit: str = "year"
) -> Figure:
    """`gains` is by horizon and strategy. Among many strategies, only the `leading` are named, and they set the scale."""
    figure, axes = new_figure(f"Horizon ({unit}s)", label)
    axes.set_title(title, loc="left", fontsize=10, color=INK, parse_math=False)
    named = [name for name in gains if name in leading or gains.shape[1] <= _MOST_IN_COLOUR]
    stride = max(1, len(gains) // _MARKERS_PER_CURVE)
    entries: list[tuple[Artist, str]] = []
    for index, name in enumerate(gains):
        if name in named:  # styled by its place in the study, as in the analysis's other figures
            (line,) = axes.plot(gains[name], lw=1.7, ms=4.5, markevery=(index % stride, stride), **series_style(index))
            entries.append((line, str(name)))
    if rest := [name for name in gains if name not in named]:
        low, high = axes.get_ylim()
        lines = axes.plot(gains[rest], color="#BBBBBB", lw=0.9, zorder=1)
        axes.set_ylim(max(axes.get_ylim()[0], low - (high - low)), high)
        entries.append((lines[0], f"Others ({len(rest)})"))
    entries.append((axes.axvline(own_length, color=MUTED, lw=1, linestyle=":"), "This analysis"))
    axes.axhline(0, color=INK, lw=0.6, zorder=1)
    axes.set_xlim(0, 1.01 * gains.index.max())
    add_legend(figure, entries)
    narrowed(figure)
    time_axis(axes)
    return figure
