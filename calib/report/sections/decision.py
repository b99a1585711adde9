"""An analysis's costs against its effects: the ICER table, the plane and the acceptability curve."""

from dataclasses import replace

from calib.report.blocks import Cell, Picture, Section, Table
from calib.report.figures import decision as figures
from calib.report.results import Results, Row, chance_of_verdict, icer, interval_of
from calib.report.rounding import chance, estimate, money, number

_STATUS = {
    "frontier": Cell("On the frontier"),
    "dominated": Cell("Dominated", "on average another does as well or better, for no more"),
    "extendedly dominated": Cell("Extendedly dominated", "a mix of two others does better"),
}


def build(results: Results) -> list[Section]:
    cea = results.cea
    if not cea or not results.has_choice:
        return []
    content = {
        "results": results,
        "totals": _totals(results, cea),
        "increments": _increments(results, cea),
        "skewed": [f"{row['name']}: {text}" for row in cea["increments"] if (text := row["fieller"]["warning"])],
        "thresholds": _thresholds(results, cea),
        "pictures": _pictures(results, cea),
    }
    return [Section(f"{results.anchor}.decision", "Costs and effects", "decision.html", content)]


def _totals(results: Results, cea: Row) -> Table:
    rows: list[list[Cell | str]] = []
    for row in sorted(cea["strategies"], key=lambda row: (row["cost"], -row["effect"])):
        effect = interval_of(row, "effect")
        if results.lower_is_better:  # the files hold minus the outcome
            effect = estimate(-row["effect"], -row["effect_upper"], -row["effect_lower"])
        step = Cell("None: the cheapest" if row["status"] == "frontier" else "None")
        if against := row["icer_against"]:
            ratio = icer(results.between(row["name"], against))
            step = replace(ratio, detail=f"{ratio.detail} against {against}")
        rows.append([row["name"], interval_of(row, "cost"), effect, _STATUS[row["status"]], step])
    better = "lower" if results.lower_is_better else "higher"
    effect_header = f"{results.outcome_label(results.effect_outcome)} ({better} is better)"
    headers = ["Strategy", results.outcome_label("cost"), effect_header, "Status", f"ICER ({results.ratio_unit})"]
    return Table(headers, rows)


def _increments(results: Results, cea: Row) -> Table:
    headers = [f"Extra cost ({results.about['currency']})", f"Gain ({results.effect_units})"]
    rows = [
        [
            row["name"],
            interval_of(row, "cost", signed=True),
            interval_of(row, "effect", signed=True),
            icer(row),
            _quadrant(row, cea["comparator"]),
        ]
        for row in cea["increments"]
    ]
    return Table(["Strategy", *headers, f"ICER ({results.ratio_unit})", "On average"], rows)


def _quadrant(increment: Row, comparator: str) -> Cell:
    verdict, _, reason = increment["decision"].partition(": ")
    reason = reason.replace("preferred", f"preferred to {comparator}")
    return Cell(
        " ".join(filter(None, (verdict.capitalize(), chance_of_verdict(increment)))),
        f"{reason} ({increment['quadrant']})",
    )


def _thresholds(results: Results, cea: Row) -> Table:
    rows: list[list[Cell | str]] = []
    for row in cea["thresholds"]:
        best, tied = row["optimal"], ", ".join(row["tied_with_optimal"])
        benefit: Cell | str = "It is the comparator"
        if gain := row["incremental_net_monetary_benefit"].get(best):
            benefit = estimate(gain["mean"], gain["lower"], gain["upper"], signed=True)
        choice = Cell(best, f"tied with {tied}" if tied else "")
        threshold = Cell(money(row["wtp"]), results.ratio_unit)
        rows.append([threshold, choice, chance(row["probability_best"][best]), benefit, number(row["evpi"], 2)])
    currency = results.about["currency"]
    headers = ["Threshold", "Best on average", "Chance that it is best"]
    return Table([*headers, f"Net benefit over {cea['comparator']} ({currency})", f"EVPI ({currency})"], rows)


def _pictures(results: Results, cea: Row) -> list[Picture]:
    thresholds = [row["wtp"] for row in cea["thresholds"]]
    switches = [row["wtp"] for row in cea["switch_points"]]
    # The study's thresholds set the range: one dear strategy's switch point would squeeze them into a corner.
    highest: float = 2 * (max(thresholds, default=0) or max(switches, default=0))
    if not highest:
        ratios = [abs(row["icer"]) for row in cea["increments"] if row["icer"]]
        highest = 2 * max(ratios, default=0.5)
    return [
        Picture(
            figures.plane(results, thresholds),
            f"Scatter of extra cost against gain for each strategy, over {cea['comparator']}. The tables give the means.",
            f"The cost-effectiveness plane, against {cea['comparator']}. Small points are draws, and large ones means. "
            + "A point below a threshold's line is worth its cost at that threshold." * bool(thresholds),
        ),
        Picture(
            figures.acceptability(results, highest),
            f"Each strategy's chance of being best, at thresholds from 0 to {number(highest)} {results.ratio_unit}.",
            "The acceptability curve (CEAC): the share of draws in which each strategy is best. The grey band is the "
            "acceptability frontier (CEAF): it follows the strategy to choose, which is the best on average.",
        ),
    ]
