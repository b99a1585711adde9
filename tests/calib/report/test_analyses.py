import json
import re

import pytest

from calib.report.provenance import cost_inputs, flag
from calib.report.results import icer
from calib.report.sections.planes import _by_picture

DECISION, OUTCOMES = "analysis-choice.decision", "analysis-choice.outcomes"
quickly = pytest.mark.usefixtures("without_decision_figures")


def numbers(text):
    found = re.findall(r"(-?\d[\d,]*\.?\d*)( million)?", text)
    return [float(digits.replace(",", "")) * (1e6 if word else 1) for digits, word in found]


def assert_shows(text, centre, lower, upper):
    assert numbers(text) == pytest.approx([centre, lower, upper], abs=(upper - lower) / 20)


@quickly
def test_the_tables_hold_the_numbers_in_the_files(folder):
    page, run = folder.analyse({"new": (2e6, 1e4)}).page(), folder.run()
    cea = run.cea("choice")
    (totals, against), total, step = page.rows(DECISION, "new"), cea["strategies"][1], cea["increments"][0]
    assert_shows(totals[1], total["cost"], total["cost_lower"], total["cost_upper"])
    assert_shows(totals[2], -total["effect"], -total["effect_upper"], -total["effect_lower"])
    assert_shows(against[1], 2e6, step["cost_lower"], step["cost_upper"])
    assert_shows(against[2], 1e4, step["effect_lower"], step["effect_upper"])
    assert_shows(against[3], 200, step["fieller"]["lower"], step["fieller"]["upper"])
    assert (
        "it costs more and gains more. The chance that it saves money is under 1%; that it gains, over 99%"
        in page.text("summary")
    )
    assert all(cell in page.text("summary") for cell in against[1:4])
    assert "At 100 US$ per DALY averted, usual is the best value" in page.text("summary")
    assert "At 500 US$ per DALY averted, new is the best value. The chance that it is best is over 99%" in page.text(
        "summary"
    )
    assert_shows(
        page.rows(DECISION, "500")[0][3],
        *list(cea["thresholds"][1]["incremental_net_monetary_benefit"]["new"].values())[:3],
    )

    outcomes, changes = run.outcomes("choice").set_index("strategy"), run.increments("choice")
    for at, row in enumerate(page.rows(OUTCOMES)[1:]):
        for cell, table in zip(row[1:], (outcomes.loc["usual"], outcomes.loc["new"], changes), strict=False):
            assert_shows(cell, *table.iloc[at][["mean", "lower", "upper"]])
        assert_shows(row[4], *100 * changes.iloc[at][["relative", "relative_lower", "relative_upper"]])


@quickly
def test_each_outcome_says_whether_it_is_discounted(folder):
    assert [row[0] for row in folder.analyse({"new": (2e6, 1e4)}).page().rows(OUTCOMES)[1:]] == [
        "DALYs discounted at 1.5% a year",
        "DALYs not discounted",
        "New cases not discounted",
        "Total cost (US$) discounted at 3.5% a year",
        "Total cost (US$) not discounted",
        "Cost: drugs (US$) discounted at 3.5% a year",
    ]


@quickly
def test_a_ratio_comes_with_its_quadrant_and_is_never_a_bare_negative(folder):
    page = folder.analyse({"wins": (-2e6, 1e4), "loses": (2e6, -1e4), "trims": (-3e6, -1e4), "same": (0, 0)}).page()
    shown = {name: page.rows(DECISION, name)[1][3] for name in ("wins", "loses", "trims", "same")}
    assert re.fullmatch(
        r"Dominant on average \(chance over 99%\) \(.*; below zero it costs less and gains more\)", shown["wins"]
    )
    assert re.fullmatch(r"Dominated on average \(.*; below zero it costs more and gains less\)", shown["loses"])
    assert shown["trims"].startswith("300 saved per unit of effect lost")
    assert shown["same"] == "Equivalent on average (no ratio: the effect is the same)"


def test_an_unbounded_interval_says_so():
    fieller = {"bounded": False, "lower": None, "upper": None, "excluded": [-900.0, 150.0]}
    cell = icer(
        {
            "icer": 400.0,
            "quadrant": "north-east",
            "decision": "costs more and gains more: preferred above the ICER",
            "effect": 1,
            "effect_lower": -1,
            "effect_upper": 3,
            "fieller": fieller,
        }
    )
    assert cell.text == "400"
    assert "unbounded" in cell.detail
    assert "from 0 to 150 are ruled out" in cell.detail


def test_among_fourteen_strategies_each_icer_has_its_own_interval(folder):
    gains = {f"dear {index}": (9e6 + index, 100.0 * index) for index in range(1, 12)}
    page = folder.analyse(gains | {"small": (1e6, 1e4), "large": (7e6, 3e4)}).page()
    along_frontier, against_usual = page.rows(DECISION, "large")
    ratio, lower, upper = numbers(along_frontier[4])
    assert along_frontier[4].endswith("against small")
    assert lower < ratio == 300 < upper
    assert upper > numbers(against_usual[3])[2] + 50
    assert numbers(against_usual[3])[0] == 230
    assert (
        "usual is best at the lowest thresholds, then small above about 100, then large above about 300"
        in page.text("summary")
    )
    assert "dear" not in page.text("summary")


def test_one_strategy_is_not_called_best(folder):
    page = folder.analyse({}).page()
    assert "nothing is compared" in page.text("summary")
    assert "best" not in page.text("summary")
    assert page.rows(OUTCOMES, "Total cost")[0][1] == "50.0 million (45.2 million to 54.8 million)"


def test_without_costs_there_are_only_outcomes(folder):
    page = folder.analyse({"less": (0, 10), "more": (0, 1e4)}, has_costs=False).page()
    assert "outcomes only" in page.text("summary")
    assert "Change with more, against usual" in page.text("summary")
    assert "ICER" not in page.source
    assert not page.images


def test_without_thresholds_the_switch_point_is_given(folder):
    page = folder.analyse({"new": (2e6, 1e4)}, thresholds=[]).page()
    assert "then new above about 200 US$ per DALY averted" in page.text("summary")


@quickly
def test_overrides_and_warnings_are_on_the_first_screen(folder):
    summary = (
        folder.analyse({"new": (2e6, 1e4)}, overrides={"price": 12.5}, warnings=["Reused."]).page().text("summary")
    )
    assert "price = 12.5" in summary
    assert "Warning: Reused." in summary


@pytest.mark.parametrize(("source", "is_example"), [("Read: a price list", False), ("Stand-in: elsewhere", True)])
def test_borrowed_costs_make_results_examples(folder, source, is_example):
    page = folder.analyse({}, source=source).page()
    for section in ("summary", "analysis-choice"):
        assert ("examples, not advice" in page.text(section)) == is_example


def test_cautions_are_found_anywhere_in_a_source():
    sources = ["Derived: from a stand-in", "Read: S2; assumption for men", "Set for this PSA", "Read: Table 1"]
    assert [flag(source) for source in sources] == ["Derived", "Assumption", "No source", ""]


def test_a_cost_is_traced_through_a_strategys_formula():
    records = [{"name": name} for name in ("price", "kit", "kit_price")]
    about = {"costs": {"tests": "2 * price"}, "strategies": {"new": {"price": "kit_price + 1"}}, "parameters": records}
    assert [record["name"] for record in cost_inputs(about, [])] == ["price", "kit_price"]


def test_a_planes_many_variants_are_split_by_all_but_their_last_parameter():
    variants = [{"values": {"a": a, "b": b}} for a in (1, 2) for b in (3, 4, 5, 6)]
    assert _by_picture(variants[:6]) == {"": variants[:6]}
    assert _by_picture(variants) == {f", with a = {a}": [{"values": {"b": b}} for b in (3, 4, 5, 6)] for a in (1, 2)}


@quickly
def test_a_ranking_prices_each_unit_gained_without_discounting(folder):
    gains = {"dear": (2e6, 1e4), "thrifty": (-1e6, 5e3), "idle": (1e6, -1e3)}
    ranking = {"outcome": "-cases", "strategies": [*gains, "usual"], "scenarios": [], "published": {}, "source": ""}
    rows = folder.analyse(gains, rankings={"Cases": ranking}).page().rows("analysis-choice.rankings")
    # Undiscounted, `dear` costs 3 million and averts 1,000 cases.
    assert [row[2] for row in rows[1:]] == ["3,000", "Saves money", "It is the comparator", "No gain"]


def test_a_strategy_that_sets_several_values_names_them(folder, without_decision_figures):
    mix = {"name": "mix", "meaning": "", "unit": "", "role": "projection", "source": "Read: a paper"}
    mix |= {"labels": ["clinic", "taxi", "work"], "value": [1, 0, 0]}
    page = folder.analyse(
        {"new": (2e6, 1e4)}, parameters=[mix], strategies={"usual": {}, "new": {"mix": [0, 1, 0]}}
    ).page()
    assert page.rows("analysis-choice", "new") == [["new", "mix = (taxi: 1; the rest: 0)"]]


def test_parameters_worth_nothing_are_counted_and_noise_is_called_so(folder, without_decision_figures):
    path = folder.analyse({"new": (2e6, 1e4)}, thresholds=[200]).path / "psa/choice/cea.json"
    worths = {"a": (0, 0), "b": (900, 100), "c": (50, 40), "d": (0, 0)}
    rows = [
        {"parameters": [name], "wtp": 200, "value": value, "se": se, "evpi": 1e3}
        for name, (value, se) in worths.items()
    ]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"evppi": rows}))
    page = folder.page()
    assert page.rows("analysis-choice.information")[1:] == [
        ["b", "900 (standard error 100)"],
        ["c", "50 (standard error 40: it may be 0)"],
    ]
    assert "0 for 2 of the 4" in page.text("analysis-choice.information")
