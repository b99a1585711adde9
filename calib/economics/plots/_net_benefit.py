"""Incremental net monetary benefit by threshold."""

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from calib.economics._checks import comparator_index
from calib.economics._draws import Draws
from calib.economics._increments import Increment
from calib.economics._monte_carlo import Estimator
from calib.economics._net_benefit import monetary_benefit
from calib.economics.plots import _common
from calib.style import add_legend, new_figure, series_style

_MOST_BANDS = 4  # more than this, and overlapping bands hide each other


def net_benefit(
    draws: Draws,
    thresholds: ArrayLike,
    *,
    comparator: str | None = None,
    wtp_label: str = _common.WTP_LABEL,
    benefit_label: str = "Incremental net monetary benefit",
) -> Figure:
    """Incremental net monetary benefit (INMB), with 95% intervals: the highest line is the optimal strategy.

    With more than four alternatives, a strategy's interval is shaded only where it is optimal.

    Args:
        draws: The sample.
        thresholds: Willingness to pay, in units of cost for one of effect. Curves run from the lowest to the highest.
        comparator: By default the first strategy.
        wtp_label: The horizontal axis's label.
        benefit_label: The vertical axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots, read_draws
        >>> plots.net_benefit(read_draws(run), [0, 200_000]).savefig("benefit.png")
    """
    wtps, ranges = _common.threshold_grid(draws, thresholds)
    baseline = comparator_index(draws.strategies, comparator)
    estimator = Estimator(draws)
    increments = (Increment(draws, estimator, strategy, baseline) for strategy in range(len(draws.strategies)))
    bands = [monetary_benefit(increment.cost, increment.effect, wtps, estimator) for increment in increments]

    figure, axes = new_figure(wtp_label, benefit_label)
    entries = _common.draw_curves(axes, draws, wtps, enumerate(band.mean for band in bands))
    is_crowded = len(bands) - 1 > _MOST_BANDS
    shaded = (
        {best.strategies[0]: (wtps >= best.lower) & (wtps <= best.upper) for best in ranges}
        if is_crowded
        else dict.fromkeys(range(len(bands)), wtps >= 0)
    )
    for strategy, inside in shaded.items():
        band, colour = bands[strategy], series_style(strategy)["color"]
        width = 8 if len(wtps) == 1 else 0  # at a single threshold the band is only its edge
        axes.fill_between(
            wtps[inside], band.lower[inside], band.upper[inside], color=colour, alpha=0.16, linewidth=width
        )
    detail = ", with the optimal strategy's 95% interval" if is_crowded else ", with 95% intervals"
    _common.name_comparator(axes, draws.strategies[baseline], detail)
    add_legend(figure, entries + _common.mark_switches(axes, ranges))
    return figure
