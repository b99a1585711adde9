"""Tornado plots: how far a result moves as each input goes from its low value to its high one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from calib.economics._checks import finite, refuse
from calib.economics.plots import _common
from calib.style import INK, MUTED, PALETTE, add_legend, format_number

_HEIGHT = 0.62
_MARGIN = 0.22  # of the results' span, on each side, for the inputs' values


@dataclass(frozen=True)
class _End:
    """A result on the axis; or, where that is infinite, the side to mark and the words to mark it with."""

    position: float
    verdict: str = ""


def tornado(
    labels: Sequence[str],
    low: ArrayLike,
    high: ArrayLike,
    base: float,
    *,
    low_text: Sequence[str] | None = None,
    high_text: Sequence[str] | None = None,
    most: int = 20,
    result_label: str = "Incremental net monetary benefit",
) -> Figure:
    """A tornado plot of incremental net monetary benefit, widest first. The choice changes at zero.

    Args:
        labels: A name for each input.
        low: The result with each input at its low value, in units of cost.
        high: The same at its high value.
        base: The result in the base case.
        low_text: The inputs' low values, to write beside the bars.
        high_text: The same for their high values.
        most: How many inputs to show, from the widest.
        result_label: The horizontal axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots
        >>> plots.tornado(["Price", "Uptake"], low=[150, 20], high=[-50, 70], base=50).savefig("tornado.png")
    """
    ends = [
        [_End(value) for value in _shaped(given, (len(labels),), name)]
        for name, given in (("low", low), ("high", high))
    ]
    centre = _End(float(_shaped(base, (), "base")))
    return _draw(labels, ends, centre, (low_text, high_text), most, result_label, (0.0, "Zero: the choice changes"))


def icer_tornado(
    labels: Sequence[str],
    low: ArrayLike,
    high: ArrayLike,
    base: ArrayLike,
    *,
    low_text: Sequence[str] | None = None,
    high_text: Sequence[str] | None = None,
    wtp: float | None = None,
    most: int = 20,
    result_label: str = "ICER",
) -> Figure:
    """A tornado plot of an ICER, widest first.

    A ratio alone cannot tell dominant from dominated. An end that is either, has no ratio, or lies in the quadrant
    opposite to the base case's is an arrow to the edge, marked in words. If the base case itself has no ratio, the other
    ends are points.

    Args:
        labels: A name for each input.
        low: With each input at its low value, a pair: (incremental cost, incremental effect).
        high: The same at its high value.
        base: That pair in the base case.
        low_text: The inputs' low values, to write beside the bars.
        high_text: The same for their high values.
        wtp: A threshold to mark, in units of cost for one of effect.
        most: How many inputs to show, from the widest.
        result_label: The horizontal axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots
        >>> plots.icer_tornado(["Price"], low=[(-20, 2)], high=[(300, 2)], base=(100, 2), wtp=80).savefig("icer.png")
    """
    pairs = [_shaped(given, (len(labels), 2), name) for name, given in (("low", low), ("high", high))]
    cost, effect = _shaped(base, (2,), "base")
    trade_offs = [gain for spent, gain in [(cost, effect), *pairs[0], *pairs[1]] if spent * gain > 0]
    gains = effect > 0 if cost * effect > 0 else not trade_offs or max(trade_offs) > 0
    ends = [[_ratio(spent, gain, gains) for spent, gain in side] for side in pairs]
    label = result_label if gains else f"{result_label} (saved per unit of effect lost: higher is better)"
    line = None if wtp is None else (wtp, f"Threshold {format_number(wtp)}")
    figure = _draw(labels, ends, _ratio(cost, effect, gains), (low_text, high_text), most, label, line)
    axes = figure.axes[0]
    left, right = axes.get_xlim()
    axes.set_xticks([tick for tick in axes.get_xticks() if max(0, left) <= tick <= right])  # no ratio is negative
    return figure


def _ratio(cost: float, effect: float, gains: bool) -> _End:
    """`gains` says that the axis is for paying more to gain more, where a lower ratio is better."""
    better = -np.inf if gains else np.inf
    if cost == 0 and effect == 0:
        return _End(np.inf, "undefined: no difference")
    if cost <= 0 <= effect:
        return _End(better, "dominant")
    if effect <= 0 <= cost:
        return _End(-better, "dominated")
    if (effect > 0) == gains:
        return _End(cost / effect)
    ratio = format_number(cost / effect)
    return _End(np.inf, f"saves {ratio} per unit lost" if gains else f"costs {ratio} per unit gained")


def _shaped(given: ArrayLike, shape: tuple[int, ...], name: str) -> np.ndarray:
    values = finite(given, name)
    if values.shape != shape or not values.size:
        refuse(
            name, f"Expected shape {shape}, found {values.shape}.", "Give at least one input, and a result for each."
        )
    return values


def _draw(
    labels: Sequence[str],
    ends: list[list[_End]],
    base: _End,
    texts: tuple[Sequence[str] | None, Sequence[str] | None],
    most: int,
    result_label: str,
    reference: tuple[float, str] | None,
) -> Figure:
    if any(text is not None and len(text) != len(labels) for text in texts):
        refuse("low_text and high_text", f"Expected {len(labels)} values in each.", "Give one for each label.")

    def reach(row: int) -> tuple[int, float]:
        own = (ends[0][row], ends[1][row])
        placed = [end.position for end in (*own, base) if not end.verdict]
        return sum(end.verdict != base.verdict for end in own), float(np.ptp(placed)) if placed else 0.0

    order = sorted(range(len(labels)), key=reach, reverse=True)[: max(1, most)]
    shown = [base, *(side[row] for side in ends for row in order)]
    placed = [end.position for end in shown if not end.verdict] + ([reference[0]] if reference else [])
    left, right = (min(placed), max(placed)) if placed else (0.0, 1.0)
    margin = _MARGIN * (right - left or abs(right) or 1)
    marked = {end.position for end in shown if end.verdict}
    edges = (left - margin * (1 + (-np.inf in marked)), right + margin * (1 + (np.inf in marked)))

    figure, axes = _common.bar_figure(result_label, [labels[row] for row in order])
    axes.set_xlim(edges)
    if not placed:
        axes.set_xticks([])
    for place, row in enumerate(order):
        own = [side[row] for side in ends]
        same_side = (own[0].position >= base.position) == (own[1].position >= base.position)
        is_split = same_side or bool(base.verdict)  # one would hide the other, so each takes half the height
        for which, (end, text) in enumerate(zip(own, texts, strict=True)):
            centre = place + (which - 0.5) * _HEIGHT / 1.6 * is_split
            _draw_end(
                axes, end, base, centre, _HEIGHT / (1 + 0.7 * is_split), PALETTE[which], text[row] if text else ""
            )

    entries: list[_common.Entry] = [(Patch(color=PALETTE[0]), "Input low"), (Patch(color=PALETTE[1]), "Input high")]
    if not base.verdict:
        entries.append((axes.axvline(base.position, color=INK, linewidth=1.2), "Base case"))
    if reference:
        entries.append((axes.axvline(reference[0], color=MUTED, linestyle="--", linewidth=1.1), reference[1]))
    left_out = f"; the widest {len(order)} of {len(labels)} inputs" if len(order) < len(labels) else ""
    _common.title(axes, f"Base case: {base.verdict or format_number(base.position)}{left_out}")
    add_legend(figure, entries)
    return figure


def _draw_end(axes: Axes, end: _End, base: _End, centre: float, height: float, colour: str, text: str) -> None:
    is_right = end.position >= base.position
    position = end.position
    if end.verdict:
        position = axes.get_xlim()[end.position > 0]
        if not base.verdict:
            axes.plot([base.position, position], [centre, centre], color=colour, linestyle=":", linewidth=1.4)
        axes.plot(position, centre, marker=">" if end.position > 0 else "<", color=colour, clip_on=False, zorder=5)
        text, is_right = f"{text}: {end.verdict}" if text else end.verdict, end.position < 0
    elif base.verdict:
        axes.plot(position, centre, marker="o", color=colour)
    else:
        axes.barh(centre, position - base.position, height, left=base.position, color=colour)
    axes.annotate(
        text,
        (position, centre),
        (6 if is_right else -6, 0),
        textcoords="offset points",
        ha="left" if is_right else "right",
        va="center",
        fontsize=8,
        color=INK,
        parse_math=False,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.6},
    )
