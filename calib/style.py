"""The look that all figures share. Nothing here touches pyplot or Matplotlib's global settings."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from io import BytesIO
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator

from calib.fonts import AnyScriptFigure

__all__ = ["INK", "MUTED", "PALETTE", "add_legend", "format_number", "new_figure", "on_one_figure", "series_style"]

INK = "#222222"
MUTED = "#777777"

# Six of Okabe and Ito's colours, then Paul Tol's, all made for colour-blind readers. No eye can tell fourteen
# colours apart, so `series_style` also varies the marker and the dashes.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#555555", "#117733", "#AA4499", "#44AA99", "#663333"),
)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "*")
_DASHES = ("-", "--", "-.", ":")
_SERIES_PER_DASH = 4
_LOOK: dict[str, Any] = {"dpi": 120, "layout": "constrained", "facecolor": "white"}
_SHARED: ContextVar[tuple[Figure, list[tuple[float, float]]] | None] = ContextVar("figure", default=None)
_UNITS = ((1e12, " trillion"), (1e9, " billion"), (1e6, " million"))


class _NotebookFigure(AnyScriptFigure):
    def _repr_png_(self) -> bytes:
        """Jupyter would otherwise draw a figure only after pyplot has been used."""
        self.savefig(content := BytesIO(), format="png", dpi=100)
        return content.getvalue()


@contextmanager
def on_one_figure(columns: int = 3) -> Iterator[Figure]:
    """Every `new_figure` within this block is a panel of the one that it yields."""
    figure = _NotebookFigure(**_LOOK)
    sizes: list[tuple[float, float]] = []
    token = _SHARED.set((figure, sizes))
    try:
        yield figure
    finally:
        _SHARED.reset(token)
    if columns := 2 if len(sizes) == 4 else min(columns, len(sizes)):
        heights = [max(size[1] for size in sizes[first : first + columns]) for first in range(0, len(sizes), columns)]
        grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
        for index, axes in enumerate(figure.axes):
            axes.set_subplotspec(grid[index])
        scale = 1.4 if len(sizes) == 1 else 1
        figure.set_size_inches(scale * sizes[0][0] * columns, scale * sum(heights) + 0.8)  # with room for a key
        figure.set_layout_engine("tight", pad=1)


def series_style(index: int) -> dict[str, Any]:
    """The `color`, `marker` and `linestyle` of the series at this position, as keywords for `Axes.plot`."""
    return {
        "color": PALETTE[index % len(PALETTE)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index // _SERIES_PER_DASH % len(_DASHES)],
    }


def new_figure(x_label: str, y_label: str, *, size: tuple[float, float] = (8.0, 4.8)) -> tuple[Figure, Axes]:
    """A figure with one labelled pair of axes and readable numbers. `size` is in inches; labels are plain text."""
    figure, sizes = _SHARED.get() or (_NotebookFigure(figsize=size, **_LOOK), [])
    sizes.append(size)
    axes = figure.add_subplot()
    axes.set_xlabel(x_label, color=INK, parse_math=False)
    axes.set_ylabel(y_label, color=INK, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    axes.grid(color="#EAEAEA", linewidth=0.7)
    axes.set_axisbelow(True)
    for axis, intervals in ((axes.xaxis, 6), (axes.yaxis, 7)):
        axis.set_major_locator(MaxNLocator(intervals, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(_ReadableTicks())
    return figure, axes


def add_legend(figure: Figure, entries: Sequence[tuple[Artist, str]]) -> None:
    """A legend to the right of the axes, with its labels wrapped and shown as typed. A long one grows the figure."""
    labels = [textwrap.fill(label, 28) for _, label in entries]
    handles = [handle for handle, _ in entries]
    # Labels are set afterwards, because Matplotlib may drop one that starts with an underscore.
    legend = figure.legend(
        handles, ["-"] * len(labels), loc="outside right upper", frameon=False, fontsize=9, handlelength=3
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, color=INK)
    inches = 0.3 + sum(0.07 + 0.15 * (1 + label.count("\n")) for label in labels)
    figure.set_figheight(max(figure.get_figheight(), inches))


def format_number(value: float, digits: int = 3) -> str:
    """`0.0123`, `19,744` or `1.25 million`: so many significant digits, but every whole digit below a million."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value) if value == 0 else value:g}"
    size, word = _unit(abs(float(f"{value:.{digits}g}" if abs(value) >= 1e6 else f"{value:.0f}")))
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value / size))))
    return _write(value / size, decimals) + word


def _unit(magnitude: float) -> tuple[float, str]:
    return next(((size, word) for size, word in _UNITS if magnitude >= size), (1.0, ""))


def _write(value: float, decimals: int) -> str:
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-", "\N{MINUS SIGN}")


class _ReadableTicks(Formatter):
    """One unit for the whole axis, and as many digits as tell its ticks apart."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return format_number(x, 6)

    def format_ticks(self, values: list[float]) -> list[str]:
        step = abs(values[1] - values[0]) if len(values) > 1 else 0
        if not step:
            return [self(value) for value in values]
        # The outermost ticks lie beyond the view, so they have no say in the unit.
        size, word = _unit(max(abs(value) for value in (values[1:-1] if len(values) > 2 else values)))
        decimals = max(0, 1 - math.floor(math.log10(step / size)))
        return ["0" if abs(value) < step / 1000 else _write(value / size, decimals) + word for value in values]
