"""The cost-effectiveness plane."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from calib.economics._checks import Floats, comparator_index, threshold_values
from calib.economics._draws import Draws
from calib.economics._statistics import Weighting
from calib.economics.plots._common import Entry, name_comparator
from calib.style import INK, MUTED, add_legend, format_number, new_figure, series_style

# More points than this add only ink and file size.
_MOST_POINTS_EACH = 1500
_MOST_POINTS_IN_ALL = 5000
_THRESHOLD_DASHES = ((6, 3), (1, 2), (6, 2, 1, 2), (12, 3), (3, 3), (6, 2, 1, 2, 1, 2))


def plane(
    draws: Draws,
    *,
    comparator: str | None = None,
    thresholds: ArrayLike = (),
    cost_label: str = "Incremental cost",
    effect_label: str = "Incremental effect",
) -> Figure:
    """The cost-effectiveness plane: the draws and mean of each strategy minus the comparator.

    A large sample is thinned, and a weighted one resampled, so that the density of points shows probability.
    The means use every draw.

    Args:
        draws: The sample.
        comparator: By default the first strategy.
        thresholds: Willingness to pay, in units of cost for one of effect. Each is a line through the origin.
        cost_label: The vertical axis's label.
        effect_label: The horizontal axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots, read_draws
        >>> plots.plane(read_draws(run), thresholds=[100_000], effect_label="QALYs gained").savefig("plane.png")
    """
    wtps = np.unique(threshold_values(thresholds))
    baseline = comparator_index(draws.strategies, comparator)
    weighting = Weighting(draws.weights, len(draws))
    alternatives = max(1, len(draws.strategies) - 1)
    rows = _rows_to_show(weighting, min(len(draws), _MOST_POINTS_EACH, max(1, _MOST_POINTS_IN_ALL // alternatives)))

    figure, axes = new_figure(effect_label, cost_label)
    entries: list[Entry] = []
    for strategy, name in enumerate(draws.strategies):
        cost = draws.cost[:, strategy] - draws.cost[:, baseline]
        effect = draws.effect[:, strategy] - draws.effect[:, baseline]
        style: dict[str, Any] = series_style(strategy) | {"linestyle": ""}
        if strategy != baseline:
            axes.plot(effect[rows], cost[rows], markersize=3, markeredgewidth=0, alpha=0.3, rasterized=True, **style)
        (mean,) = axes.plot(
            weighting.mean(effect), weighting.mean(cost), markersize=9, markeredgecolor=INK, zorder=4, **style
        )
        entries.append((mean, name))
    axes.axhline(0, color=MUTED, linewidth=0.8, zorder=1)
    axes.axvline(0, color=MUTED, linewidth=0.8, zorder=1)
    name_comparator(axes, draws.strategies[baseline], "; large markers are means")
    add_legend(figure, entries + _draw_thresholds(axes, wtps))
    return figure


def _rows_to_show(weighting: Weighting, count: int) -> NDArray[np.intp]:
    """Systematic resampling, which needs no random numbers: the same draws always give the same figure."""
    return np.searchsorted(np.cumsum(weighting.shares), (np.arange(count) + 0.5) / count)


def _draw_thresholds(axes: Axes, wtps: Floats) -> list[Entry]:
    ends = np.array(axes.get_xlim())
    axes.set(xlim=ends, ylim=axes.get_ylim())  # the draws set the view; a steep line must not stretch it
    entries: list[Entry] = []
    for index, wtp in enumerate(wtps):
        dashes = _THRESHOLD_DASHES[index % len(_THRESHOLD_DASHES)]
        (line,) = axes.plot(ends, wtp * ends, color=INK, linewidth=1, dashes=dashes, zorder=3)
        entries.append((line, f"Threshold {format_number(wtp)}"))
    if len(entries) > len(_THRESHOLD_DASHES):
        return [(entries[0][0], f"Thresholds from {format_number(wtps[0])} to {format_number(wtps[-1])}")]
    return entries
