"""The value of information: by parameter, by sample size, and for a population."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from calib.economics import _population
from calib.economics._checks import refuse
from calib.economics._draws import Draws
from calib.economics._statistics import NORMAL_QUANTILE
from calib.economics.plots import _common
from calib.economics.plots._loss import evpi_curve
from calib.style import INK, MUTED, add_legend, format_number, new_figure, series_style

Rows = Iterable[Mapping[str, Any]]

_LOG_SPAN = 30  # sample sizes that span more than this factor get a logarithmic axis


def evppi(rows: Rows, *, wtp: float | None = None, most: int = 15, value_label: str = "EVPPI") -> Figure:
    """The expected value of partial perfect information (EVPPI) of each group of parameters, beside EVPI.

    Args:
        rows: Those of `economics.evppi`.
        wtp: Which of their thresholds. By default the first.
        most: How many groups to show, from the most valuable.
        value_label: The horizontal axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import evppi, plots, read_draws
        >>> plots.evppi(evppi(read_draws(run), [80_000]), most=5).savefig("evppi.png")
    """
    estimated = _estimated(rows)
    wtp = estimated[0]["wtp"] if wtp is None else wtp
    ranked = sorted((row for row in estimated if row["wtp"] == wtp), key=lambda row: -row["value"])
    if not ranked:
        refuse("wtp", f"No row has the threshold {wtp:g}.", "Choose one at which EVPPI was computed.")
    shown = ranked[: max(1, most)]
    figure, axes = _common.bar_figure(value_label, [", ".join(row["parameters"]) for row in shown])
    values, margins = np.array([(row["value"], NORMAL_QUANTILE * row["se"]) for row in shown]).T
    bars = axes.barh(range(len(shown)), values, height=0.62, color=series_style(0)["color"])
    lines = axes.hlines(range(len(shown)), np.maximum(values - margins, 0), values + margins, color=INK, linewidth=1.2)
    evpi = axes.axvline(shown[0]["evpi"], color=MUTED, linestyle="--", linewidth=1.2)
    axes.set_xlim(0, 1.05 * max(shown[0]["evpi"], (values + margins).max()) or 1)
    left_out = f"; the highest {len(shown)} of {len(ranked)}" if len(shown) < len(ranked) else ""
    _common.title(axes, f"At a threshold of {format_number(wtp)}{left_out}")
    whole = f"EVPI: {format_number(shown[0]['evpi'])}"
    add_legend(figure, [(bars[0], "EVPPI"), (lines, "Error of the estimate (95%)"), (evpi, whole)])
    return figure


def evsi(rows: Rows, *, size_label: str = "Sample size", value_label: str = "EVSI") -> Figure:
    """The expected value of sample information (EVSI) by sample size: a curve for each threshold, under its limit.

    Args:
        rows: Those of `economics.evsi`.
        size_label: The horizontal axis's label.
        value_label: The vertical axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import NormalMeasurement, evsi, plots, read_draws
        >>> rows = evsi(read_draws(run), [80_000], NormalMeasurement("cost_of_b", sd=5000), [10, 100, 1000])
        >>> plots.evsi(rows).savefig("evsi.png")
    """
    estimated = sorted(_estimated(rows), key=lambda row: row["sample_size"])
    figure, axes = new_figure(size_label, value_label)
    entries: list[_common.Entry] = []
    for index, wtp in enumerate(dict.fromkeys(row["wtp"] for row in estimated)):
        own = [[row[key] for key in ("sample_size", "value", "se", "limit")] for row in estimated if row["wtp"] == wtp]
        sizes, values, errors, limits = np.array(own).T
        style, margins = series_style(index), NORMAL_QUANTILE * errors
        (line,) = axes.plot(sizes, values, linewidth=1.6, markersize=4.5, **style)
        lower, width = np.maximum(values - margins, 0), 8 if len(own) == 1 else 0
        axes.fill_between(sizes, lower, values + margins, color=style["color"], alpha=0.16, linewidth=width)
        limit = axes.axhline(limits[0], color=style["color"], linestyle=(0, (2, 2)), linewidth=1)
        entries += [(line, f"Threshold {format_number(wtp)}"), (limit, f"Its limit: {format_number(limits[0])}")]
    if estimated[-1]["sample_size"] > _LOG_SPAN * estimated[0]["sample_size"]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda size, _: format_number(size))
    axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    _common.title(axes, "Bands are the error of the estimate (95%)")
    add_legend(figure, entries)
    return figure


def population_evpi(
    draws: Draws,
    thresholds: ArrayLike,
    *,
    people: ArrayLike,
    years: float,
    discount_rate: float,
    wtp_label: str = _common.WTP_LABEL,
    evpi_label: str = "Population EVPI",
) -> Figure:
    """The expected value of perfect information (EVPI) for all who face the decision.

    Args:
        draws: A sample whose costs and effects are per person.
        thresholds: Willingness to pay, in units of cost for one of effect. Curves run from the lowest to the highest.
        people: How many face the decision each year: one number, or one for each year.
        years: How long the information stays useful.
        discount_rate: A year, as a proportion. The first year is not discounted.
        wtp_label: The horizontal axis's label.
        evpi_label: The vertical axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots, read_draws
        >>> figure = plots.population_evpi(read_draws(run), [0, 200_000], people=5000, years=10, discount_rate=0.03)
    """
    scale = float(_population.population_evpi(1, people=people, years=years, discount_rate=discount_rate))
    figure = evpi_curve(draws, thresholds, scale, wtp_label, evpi_label)
    span = f"{years:g} year{'s' * (years != 1)}"
    _common.title(
        figure.axes[0], f"Over {span}: {format_number(scale)} people after discounting at {100 * discount_rate:g}%"
    )
    return figure


def _estimated(rows: Rows) -> list[Mapping[str, Any]]:
    if not (estimated := [row for row in rows if row["value"] is not None]):
        refuse("rows", "Expected at least one estimate to plot, found none.", "Name parameters, or use more draws.")
    return estimated
