"""The small figure that the page lays out in grids."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from calib.report.timing import YEARS, Timing
from calib.style import INK, PALETTE, format_number, new_figure

COLOURS = {
    "model": PALETTE[0],
    "band": "#8FC1DD",
    "predictive": "#D6E8F3",
    "fit": INK,
    "holdout": PALETTE[1],
    "prior": "#8A8A8A",
    "prior_band": "#DDDDDD",
}
WIDTH = 4.0


def new_panel(title: str, x_label: str, y_label: str, height: float = 2.9) -> tuple[Figure, Axes]:
    figure, axes = new_figure(_wrapped(x_label, 28), _wrapped(y_label, 32), size=(WIDTH, height))
    figure.set_layout_engine("tight", pad=0.4)  # one pass, where the constrained layout takes two
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set_fontsize(9)
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    # A given height spares Matplotlib a slow search for one.
    axes.set_title(textwrap.fill(title, 32), loc="left", y=1, fontsize=10, color=INK, parse_math=False)
    return figure, axes


def _wrapped(label: str, width: int) -> str:
    """A label that needs two lines breaks before its unit."""
    lines = [label] if len(label) <= width else label.replace(" (", "\n(").splitlines()
    return "\n".join(textwrap.fill(line, width) for line in lines)


def time_axis(axes: Axes, timing: Timing = YEARS) -> None:
    if timing.column == "date":
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=6))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        return
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time, _: f"{time:g}"))


def log_ticks(axis: Axis) -> None:
    """Call it last: the ticks depend on the view."""
    low, high = axis.get_view_interval()
    multiples = (1,) if high / low > 300 else (1, 3) if high / low > 30 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=multiples, numticks=6))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}" if value < 1e-4 else format_number(value)))
