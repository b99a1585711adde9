"""What uncertainty costs: expected loss curves, and their lower edge, EVPI."""

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from calib.economics._curves import decision_curves
from calib.economics._draws import Draws
from calib.economics._statistics import NORMAL_QUANTILE
from calib.economics.plots import _common
from calib.style import INK, add_legend, new_figure


def expected_loss(
    draws: Draws, thresholds: ArrayLike, *, wtp_label: str = _common.WTP_LABEL, loss_label: str = "Expected loss"
) -> Figure:
    """Expected loss curves: the net monetary benefit that each strategy forgoes, on average, against each draw's best.

    Args:
        draws: The sample.
        thresholds: Willingness to pay, in units of cost for one of effect. Curves run from the lowest to the highest.
        wtp_label: The horizontal axis's label.
        loss_label: The vertical axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots, read_draws
        >>> plots.expected_loss(read_draws(run), [0, 200_000]).savefig("loss.png")
    """
    wtps, ranges = _common.threshold_grid(draws, thresholds)
    loss = decision_curves(draws, wtps).expected_loss
    figure, axes = new_figure(wtp_label, loss_label)
    entries = _common.draw_curves(axes, draws, wtps, enumerate(loss.T))
    entries += _common.trace_optimal(axes, wtps, loss, ranges, "Least loss: EVPI")
    entries += _common.mark_switches(axes, ranges)
    axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    add_legend(figure, entries)
    return figure


def evpi(
    draws: Draws,
    thresholds: ArrayLike,
    *,
    wtp_label: str = _common.WTP_LABEL,
    evpi_label: str = "Expected value of perfect information",
) -> Figure:
    """The expected value of perfect information (EVPI), with its Monte Carlo error. It peaks at the switch points.

    Args:
        draws: The sample.
        thresholds: Willingness to pay, in units of cost for one of effect. Curves run from the lowest to the highest.
        wtp_label: The horizontal axis's label.
        evpi_label: The vertical axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots, read_draws
        >>> plots.evpi(read_draws(run), [0, 200_000], evpi_label="USD a person").savefig("evpi.png")
    """
    return evpi_curve(draws, thresholds, 1.0, wtp_label, evpi_label)


def evpi_curve(draws: Draws, thresholds: ArrayLike, scale: float, wtp_label: str, evpi_label: str) -> Figure:
    wtps, ranges = _common.threshold_grid(draws, thresholds)
    curves = decision_curves(draws, wtps)
    figure, axes = new_figure(wtp_label, evpi_label)
    value = scale * curves.evpi
    (line,) = axes.plot(wtps, value, color=INK, linewidth=1.8, marker="o" if len(wtps) == 1 else "")
    margin = NORMAL_QUANTILE * scale * curves.evpi_mc_error
    band = axes.fill_between(wtps, value - margin, value + margin, color=INK, alpha=0.15, linewidth=0)
    add_legend(figure, [(line, "EVPI"), (band, "Monte Carlo error (95%)"), *_common.mark_switches(axes, ranges)])
    axes.margins(x=0.01)
    axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    return figure
