"""The efficiency frontier."""

from itertools import pairwise
from typing import Any

from matplotlib.figure import Figure

from calib.economics._checks import comparator_index
from calib.economics._draws import Draws
from calib.economics._frontier import Frontier
from calib.economics._increments import Increment
from calib.economics._monte_carlo import Estimator
from calib.economics.plots._common import Entry, name_comparator
from calib.style import INK, add_legend, format_number, new_figure, series_style


def efficiency_frontier(
    draws: Draws,
    *,
    comparator: str | None = None,
    cost_label: str = "Incremental cost",
    effect_label: str = "Incremental effect",
) -> Figure:
    """The efficiency frontier: mean cost and effect over the comparator. The legend gives each ICER, or dominance.

    Args:
        draws: The sample.
        comparator: By default the first strategy.
        cost_label: The vertical axis's label.
        effect_label: The horizontal axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots, read_draws
        >>> plots.efficiency_frontier(read_draws(run), effect_label="QALYs gained").savefig("frontier.png")
    """
    baseline = comparator_index(draws.strategies, comparator)
    estimator = Estimator(draws)
    frontier = Frontier(draws, estimator)
    cost = estimator.mean(draws.cost.T - draws.cost[:, baseline])
    effect = estimator.mean(draws.effect.T - draws.effect[:, baseline])
    remarks = [status.replace("frontier", "cheapest") for status in frontier.status]
    for cheaper, step in pairwise(frontier.steps):
        for strategy in step:
            remarks[strategy] = f"ICER {format_number(Increment(draws, estimator, strategy, cheaper[0]).icer)}"

    figure, axes = new_figure(effect_label, cost_label)
    path = [step[0] for step in frontier.steps]
    (line,) = axes.plot(effect[path], cost[path], color=INK, linewidth=1.2)
    entries: list[Entry] = []
    for strategy, name in enumerate(draws.strategies):
        style: dict[str, Any] = series_style(strategy) | {"linestyle": "", "markersize": 9, "markeredgewidth": 1.5}
        fill = "full" if frontier.status[strategy] == "frontier" else "none"
        (point,) = axes.plot(effect[strategy], cost[strategy], fillstyle=fill, **style)
        entries.append((point, f"{name} ({remarks[strategy]})"))
    name_comparator(axes, draws.strategies[baseline], "; hollow markers are off the frontier")
    add_legend(figure, [*entries, (line, "Efficiency frontier")])
    return figure
