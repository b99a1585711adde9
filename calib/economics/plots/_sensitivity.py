"""The best strategy as one input varies, or two."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from calib.economics._checks import Floats, finite, per_draw, refuse
from calib.economics.plots._common import Entry, title
from calib.style import INK, MUTED, add_legend, format_number, new_figure, series_style

_MAP_POINTS = 400  # along each side
_TIE = 1e-12  # of the largest net benefit


def one_way(
    values: ArrayLike,
    net_benefit: Mapping[str, ArrayLike],
    *,
    base: float | None = None,
    switch_points: ArrayLike | None = None,
    input_label: str = "Input",
    benefit_label: str = "Incremental net monetary benefit",
) -> Figure:
    """One-way sensitivity analysis: each strategy's net benefit along one input. The highest line is best.

    Args:
        values: The input's, in its own unit.
        net_benefit: For each strategy, its net monetary benefit at each value. A single series is taken as an increment,
            and switches where it crosses zero.
        base: The input's value in the base case, to mark.
        switch_points: Exact values at which the best strategy changes. By default, where the straight segments cross.
        input_label: The horizontal axis's label.
        benefit_label: The vertical axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots
        >>> plots.one_way([10, 20, 30], {"new": [150, 50, -50]}, base=20, input_label="Price").savefig("price.png")
    """
    grid = _axis(values, "values")
    order = np.argsort(grid)
    grid, table = grid[order], _table(net_benefit, grid.shape)[:, order]
    figure, axes = new_figure(input_label, benefit_label)
    entries: list[Entry] = []
    for index, (name, series) in enumerate(zip(net_benefit, table, strict=True)):
        (line,) = axes.plot(grid, series, markersize=4.5, markevery=max(1, len(grid) // 8), **series_style(index))
        entries.append((line, name))
    if len(table) == 1:
        axes.axhline(0, color=MUTED, linewidth=0.8)
        table = np.vstack([table, np.zeros(len(grid))])
    switches = (
        _switches(grid, table) if switch_points is None else finite(switch_points, "switch_points").ravel().tolist()
    )
    lines = [axes.axvline(value, color=INK, linewidth=1, linestyle=(0, (2, 2))) for value in switches]
    if lines:
        entries.append((lines[0], f"Best strategy changes at {'; '.join(map(format_number, switches))}"))
    else:
        title(axes, "The best strategy is the same over this range")
    if base is not None:
        entries.append((axes.axvline(base, color=MUTED, linewidth=1), f"Base case: {format_number(base)}"))
    add_legend(figure, entries)
    return figure


def two_way(
    x_values: ArrayLike,
    y_values: ArrayLike,
    net_benefit: Mapping[str, ArrayLike],
    *,
    base: tuple[float, float] | None = None,
    x_label: str = "First input",
    y_label: str = "Second input",
) -> Figure:
    """Two-way sensitivity analysis: a map of the best strategy.

    Net benefit is interpolated linearly between the grid's points, which are dotted.

    Args:
        x_values: The first input's, in its own unit.
        y_values: The second's.
        net_benefit: For each strategy, its net monetary benefit, of shape (x values, y values).
        base: The two inputs' values in the base case, to mark.
        x_label: The horizontal axis's label.
        y_label: The vertical axis's label.

    Returns:
        A Matplotlib figure.

    Example:
        >>> from calib.economics import plots
        >>> benefit = {"usual": [[0, 0], [0, 0]], "new": [[20, 90], [-60, 10]]}
        >>> plots.two_way([10, 30], [0.2, 0.8], benefit, x_label="Price", y_label="Uptake").savefig("map.png")
    """
    x, y = _axis(x_values, "x_values"), _axis(y_values, "y_values")
    table = _table(net_benefit, (len(x), len(y)))
    names = list(net_benefit)
    fine = _interpolation(x) @ (table - table[0]) @ _interpolation(y).T
    is_best = fine >= fine.max(axis=0) - _TIE * np.abs(table).max()
    best = np.where(is_best.sum(axis=0) > 1, len(names), is_best.argmax(axis=0))
    colours = [*(to_rgba(series_style(index)["color"], 0.55) for index in range(len(names))), to_rgba("#DDDDDD")]

    figure, axes = new_figure(x_label, y_label)
    axes.grid(visible=False)
    axes.imshow(
        best.T,
        ListedColormap(colours),
        vmin=-0.5,
        vmax=len(names) + 0.5,
        extent=(x.min(), x.max(), y.min(), y.max()),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    axes.plot(np.repeat(x, len(y)), np.tile(y, len(x)), ".", color=INK, markersize=2, alpha=0.5, clip_on=False)
    labels = [*names, "Tie"]
    shown = [index for index in np.unique(best) if index < len(names) or (best == index).mean() > 2 / _MAP_POINTS]
    entries: list[Entry] = [(Patch(facecolor=colours[index]), labels[index]) for index in shown]
    if base is not None:
        (point,) = axes.plot(*base, "*", color=INK, markeredgecolor="white", markersize=15, clip_on=False)
        entries.append((point, "Base case"))
    title(axes, "Strategy with the highest net benefit")
    add_legend(figure, entries)
    return figure


def _axis(values: ArrayLike, where: str) -> Floats:
    grid = per_draw(values, where)
    if len(np.unique(grid)) < max(2, len(grid)):
        refuse(where, "Expected two or more values, all different.", "Give the values at which the model was run.")
    return grid


def _table(net_benefit: Mapping[str, ArrayLike], shape: tuple[int, ...]) -> Floats:
    if not net_benefit:
        refuse("net_benefit", "Expected at least one strategy, found none.", "Give each strategy's results by name.")
    tables = {name: finite(values, f"net benefit of '{name}'") for name, values in net_benefit.items()}
    for name, table in tables.items():
        if table.shape != shape:
            what = f"Expected shape {shape}, found {table.shape}."
            refuse(f"net benefit of '{name}'", what, "Give one result for each point of the grid.")
    return np.stack(list(tables.values()))


def _switches(grid: Floats, table: Floats) -> list[float]:
    """Between crossings the order of the lines is fixed, so one look in each gap finds every change at the top."""
    points = [grid]
    for first, second in combinations(table, 2):
        gap = first - second
        at = np.flatnonzero(gap[:-1] * gap[1:] < 0)
        points.append(grid[at] + np.diff(grid)[at] * gap[at] / (gap[at] - gap[at + 1]))
    breaks = np.unique(np.concatenate(points))
    breaks = breaks[np.append(True, np.diff(breaks) > 1e-9 * np.ptp(grid))]
    best = np.argmax([np.interp((breaks[:-1] + breaks[1:]) / 2, grid, series) for series in table], axis=0)
    return list(breaks[1:-1][np.diff(best) != 0].tolist())


def _interpolation(grid: Floats) -> Floats:
    """The matrix that takes values on the grid to values at the middle of each of the map's cells."""
    order = np.argsort(grid)
    fine = grid.min() + np.ptp(grid) * (np.arange(_MAP_POINTS) + 0.5) / _MAP_POINTS
    return np.column_stack([np.interp(fine, grid[order], unit[order]) for unit in np.eye(len(grid))])
