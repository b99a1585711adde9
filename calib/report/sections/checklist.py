"""The 28 items of CHEERS 2022 in our own words, each with what the run can say of it.

The standard is Husereau et al., "Consolidated Health Economic Evaluation Reporting Standards 2022 (CHEERS 2022) statement".
"""

from calib.report import caveats, describing, official
from calib.report.blocks import Cell, Section, Table
from calib.report.horizons import changes
from calib.report.provenance import caution, cost_inputs, tally
from calib.report.results import Results, icer, interval_of
from calib.report.rounding import chance, inline, listed, lowered, money

AUTHOR = "For the author"


def build(results: Results) -> list[Section]:
    if not (results.cea and results.has_choice):
        return []
    rows: list[list[Cell | str]] = [
        [f"{number}. {item}", known or "Not known", Cell(left, flag=AUTHOR) if left else "Nothing"]
        for number, (item, known, left) in enumerate(_items(results), start=1)
    ]
    content = {"table": Table(["Item", "From this run", "Left open"], rows)}
    return [Section(f"{results.anchor}.checklist", f"CHEERS 2022 checklist: {results.name}", "checklist.html", content)]


def _items(results: Results) -> list[tuple[str, str, str]]:
    run, about, manifest, cea = results.run, results.about, results.run.manifest, results.cea or {}
    costs = cost_inputs(about, manifest["parameters"])
    weak = tally(one["source"] for one in costs)
    means = [
        f"{row['name']}: extra cost {inline(interval_of(row, 'cost'), about['currency'])}, "
        f"gain {inline(interval_of(row, 'effect'), results.effect_units)}; "
        f"ICER ({results.ratio_unit}): {lowered(icer(row).text)}"
        for row in cea["increments"]
        if row["name"] == results.focus
    ]
    choices = [
        f"At {money(row['wtp'])} {results.ratio_unit}, the chance that {row['optimal']} is best is "
        f"{chance(row['probability_best'][row['optimal']])}."
        for row in cea["thresholds"]
    ]
    variants = {"scenarios": "scenarios", "one_way": "one-way analyses", "two_way": "two-way analyses"}
    varied = [f"{about['draws']:,} paired draws", *(words for key, words in variants.items() if about.get(key))]
    rates = f"Costs are {results.discounting('cost')}; effects are {results.discounting(results.effect_outcome)}."
    effect = f"{results.outcome_label(results.effect_outcome)}, as {results.effect_units}."
    formula = results.as_counted(about["outcomes"][results.effect_outcome])
    horizon = " ".join(filter(None, (f"{results.period}.", results.counting, *changes(results))))
    model = f"It is {describing.name(manifest)}. {describing.structure(manifest)}".rstrip()
    assumed = f"{caveats.assumed(results)} See the methods, the comparison with data, and the notes of the run."
    gaps = official.large_gaps(run)
    limits = [caveats.data_end(run), caveats.backdated(results), caution(about, manifest), *caveats.grave_findings(run)]
    limits += [*["Far from the official estimates:"] * bool(gaps), *gaps, *results.warnings]
    return [
        ("Title", manifest["name"], "Call it an economic evaluation, and name the strategies."),
        ("Abstract", "The summary has the main results.", "Write it."),
        ("Why the question matters", about["description"], "Give the background, and the decision at stake."),
        ("Plan of analysis", "", "Say whether one was written beforehand, and where it is."),
        ("Who was studied", f"Results are for {about['population']}.", "Describe them."),
        ("Where", manifest["name"], "Describe what about this place bears on the results."),
        ("What was compared", f"{listed(list(about['strategies']))}; against {about['comparator']}.", "Say why these."),
        ("Whose costs count", f"The categories are {listed(list(about['costs']))}.", "Name the perspective."),
        ("Horizon", horizon, "Say why that is long enough."),
        ("Discounting", rates, "Say why these rates."),
        ("Choice of outcome", effect, ""),
        ("How it was measured", f"By the model, each {results.timing.unit}, as {formula}.", ""),
        ("How it was valued", "Any weights are among the inputs, with their sources.", "Say whose preferences they are."),
        (
            "How costs were found",
            f"By the formulas among the inputs. Among their parameters ({len(costs)} in all): "
            f"{weak or 'no stand-in or assumption'}.",
            "Replace or justify those." * bool(weak),
        ),
        ("Currency and price year", " ".join([f"{about['currency']}.", *about["notes"]]), "Confirm the year and any conversion."),
        ("The model", f"{model} The run holds a copy of the study.", "Say why it suits, and where to get it."),
        ("Analysis and assumptions", assumed.lstrip(), ""),
        ("Differences between groups", listed(list(about.get("segments", ()))), "Say which groups could fare differently."),
        ("Who gains and who loses", "", "Say whether and how equity was weighed."),
        ("How uncertainty was handled", f"{listed(varied)}.", ""),
        ("How those affected took part", "", "Describe any part that patients or communities had."),
        ("Inputs", "Every value or prior is listed with its source.", ""),
        ("Main results", f"Against {about['comparator']}, {means[0]}. The tables have every strategy.", ""),
        ("What uncertainty does to them", " ".join(choices) or "See the acceptability curve (CEAC).", ""),
        ("What their part changed", "", "Say what difference patients or communities made."),
        ("Findings, limits and reach", " ".join(filter(None, limits)), "Discuss them beside what is already known."),
        ("Funding", "", "Name the funder, and its role."),
        ("Competing interests", "", "Declare each author's."),
    ]  # fmt: skip
