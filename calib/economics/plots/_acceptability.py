"""Cost-effectiveness acceptability curves."""

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from calib.economics._checks import comparator_index
from calib.economics._curves import decision_curves
from calib.economics._draws import Draws
from calib.economics._increments import Increment
from calib.economics._monte_carlo import Estimator
from calib.economics._pairwise import probability_better
from calib.economics.plots import _common
from calib.style import add_legend, new_figure


def acceptability(draws: Draws, thresholds: ArrayLike, *, wtp_label: str = _common.WTP_LABEL) -> Figure:
    """Cost-effectiveness acceptability curves (CEAC): each strategy's probability of being best.

    The frontier (CEAF), which follows the highest mean net benefit, and its switch points are marked.

    Args:
        draws: The sample.
        thresholds: Willingness to pay, in units of cost for one of effect. Curves run from the lowest to the highest.
        wtp_label: The horizontal axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots, read_draws
        >>> plots.acceptability(read_draws(run), [0, 200_000], wtp_label="USD per QALY").savefig("ceac.png")
    """
    wtps, ranges = _common.threshold_grid(draws, thresholds)
    probability = decision_curves(draws, wtps).probability_best
    figure, axes = new_figure(wtp_label, "Probability of being best")
    entries = _common.draw_curves(axes, draws, wtps, enumerate(probability.T))
    entries += _common.trace_optimal(axes, wtps, probability, ranges, "Frontier: highest mean net benefit")
    entries += _common.mark_switches(axes, ranges)
    _common.probability_axis(axes)
    add_legend(figure, entries)
    return figure


def pairwise_acceptability(
    draws: Draws, thresholds: ArrayLike, *, comparator: str | None = None, wtp_label: str = _common.WTP_LABEL
) -> Figure:
    """Pairwise acceptability curves (CEAC): each strategy's probability of a higher net benefit than the comparator.

    Args:
        draws: The sample.
        thresholds: Willingness to pay, in units of cost for one of effect. Curves run from the lowest to the highest.
        comparator: By default the first strategy.
        wtp_label: The horizontal axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots, read_draws
        >>> plots.pairwise_acceptability(read_draws(run), [0, 200_000], comparator="B").savefig("pairwise.png")
    """
    wtps, _ = _common.threshold_grid(draws, thresholds)
    baseline = comparator_index(draws.strategies, comparator)
    estimator = Estimator(draws)
    curves = [
        (strategy, probability_better(Increment(draws, estimator, strategy, baseline), wtps, estimator)[0])
        for strategy in range(len(draws.strategies))
        if strategy != baseline
    ]
    figure, axes = new_figure(wtp_label, "Probability of being cost-effective")
    add_legend(figure, _common.draw_curves(axes, draws, wtps, curves))
    _common.probability_axis(axes)
    _common.name_comparator(axes, draws.strategies[baseline], "" if curves else ": there is no other strategy")
    return figure
