"""Where, over two parameters, a strategy does better than the comparator."""

from typing import Any

from calib.report.blocks import Cell, Picture, Section, Table
from calib.report.figures import planes as figures
from calib.report.results import Results, Row
from calib.report.rounding import estimate, inline, number

_MOST_SURFACES = 6  # variants; with more, the tables and curves say it better


def build(results: Results) -> list[Section]:
    if not results.has("planes.json"):
        return []
    return [
        Section(f"{results.anchor}.plane-{index}", plane["title"], "planes.html", _content(results, plane))
        for index, plane in enumerate(results.run.planes(results.name), start=1)
    ]


def _content(results: Results, plane: Row) -> dict[str, Any]:
    quarters = [round(share * (len(plane["y_values"]) - 1)) for share in (0.25, 0.5, 0.75, 1)]
    names = [figures.label_of(variant) or "As in the analysis" for variant in plane["variants"]]
    every = [variant["figures"] for variant in plane["variants"]]
    thresholds = Table(
        [
            "Variant",
            *(f"At {plane['y']} = {plane['y_values'][row]:g}" for row in quarters),
            "Share of the plane with harm",
        ],
        [
            [name, *(_cell(own["threshold"], row) for row in quarters), _cell(own["harm"])]
            for name, own in zip(names, every, strict=True)
        ],
    )
    ranges = {}
    for outcome in plane["outcomes"]:
        is_effect = outcome == results.effect_outcome
        stem, factor = (f"{outcome}:relative", 100) if is_effect else (outcome, 1)
        title = results.outcome_label(outcome) + f": change from {results.about['comparator']} (%)" * is_effect
        rows: list[list[Cell | str]] = [
            [name, *(_cell(own[f"{stem}:{key}"], factor=factor) for key in ("lowest", "mean", "highest"))]
            for name, own in zip(names, every, strict=True)
        ]
        ranges[title] = Table(["Variant", "Lowest", "Mean", "Highest"], rows)
    return {
        "results": results,
        "plane": plane,
        "thresholds": thresholds,
        "ranges": ranges,
        "curves": _curves(results, plane),
        "surfaces": _surfaces(results, plane),
    }


def _cell(figure: Row, index: int | None = None, factor: float = 1) -> Cell:
    central, median, lower, upper = (
        None if (value := figure[key] if index is None else figure[key][index]) is None else factor * value
        for key in ("central", "median", "lower", "upper")
    )
    drawn = "none in the plane" if median is None else inline(estimate(median, lower, upper))
    return Cell("none in the plane" if central is None else number(central), f"draws: {drawn}")


def _curves(results: Results, plane: Row) -> list[Picture]:
    threshold = f"{plane['x']} at which {plane['strategy']} breaks even"
    drawn = [
        (
            figures.curves({**plane, "variants": own}, "threshold", "y", threshold),
            f"The {threshold}, by {plane['y']}{at}.",
        )
        for at, own in _by_picture(plane["variants"]).items()
    ]
    for outcome in plane["outcomes"] if plane["path"] and len(plane["variants"]) <= _MOST_SURFACES else ():
        is_effect, label = outcome == results.effect_outcome, results.outcome_label(outcome)
        name, unit, factor = (
            (f"{outcome}:relative:path", ": change (%)", 100) if is_effect else (f"{outcome}:path", "", 1)
        )
        drawn.append((figures.curves(plane, name, "x", label + unit, factor), f"{label}, along the path."))
    return [Picture(figure, text, f"{text} Medians and 95% intervals of the draws.") for figure, text in drawn]


def _by_picture(variants: list[Row]) -> dict[str, list[Row]]:
    """Each picture's variants, by the end of its caption.

    With too many for one, the last parameter that they vary tells a picture's curves apart, and the others the pictures.
    """
    if len(variants) <= _MOST_SURFACES:
        return {"": variants}
    pictures: dict[str, list[Row]] = {}
    for variant in variants:
        shared = dict(variant["values"])
        name, value = shared.popitem()
        caption = f", with {figures.label_of({'values': shared})}" if shared else ""
        pictures.setdefault(caption, []).append({**variant, "values": {name: value}})
    return pictures


def _surfaces(results: Results, plane: Row) -> list[Picture]:
    return [
        Picture(
            figures.surface(plane, variant, outcome, results.outcome_label(outcome).partition(",")[0]),
            f"{results.outcome_label(outcome)} over {plane['x']} and {plane['y']}. {figures.label_of(variant)}",
        )
        for outcome in plane["outcomes"]
        for variant in (plane["variants"] if len(plane["variants"]) <= _MOST_SURFACES else ())
        if variant["figures"][f"{outcome}:comparator"]["central"]
    ]
