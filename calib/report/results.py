"""One analysis's files, and the words for its units and ratios."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from calib.economics import Draws, summarise
from calib.report.blocks import Cell
from calib.report.provenance import names_in
from calib.report.rounding import chance, estimate, exact, in_words, number, raised
from calib.report.timing import Label, Timing
from calib.runs.folder import Run

Row = Mapping[str, Any]

SKEWED = "Skewed"
_LIFE_YEARS = {
    "life_years_lost": "Years of life lost count only until the horizon ends.",
    "lifetime_years_lost": "Each death counts all the years of life that it takes, also those beyond the horizon.",
}


@dataclass(frozen=True)
class Results:
    run: Run
    name: str

    @cached_property
    def about(self) -> dict[str, Any]:
        return self.run.analysis(self.name)

    @cached_property
    def cea(self) -> dict[str, Any] | None:
        """None for an analysis without costs."""
        if not self.about["costs"]:
            return None
        cea = self.run.cea(self.name)
        if any("probability_dominant" not in row for row in cea["increments"]):  # stored by an earlier release
            cea["increments"] = summarise(self.draws, [], comparator=cea["comparator"])["increments"]
        return cea

    @cached_property
    def draws(self) -> Draws:
        """Only for an analysis with costs."""
        return Draws.from_frame(self.run.draws(self.name))

    @property
    def anchor(self) -> str:
        return f"analysis-{self.name}"

    @property
    def has_choice(self) -> bool:
        return len(self.about["strategies"]) > 1

    def has(self, file: str) -> bool:
        return (self.run.folder / "psa" / self.name / file).exists()

    @property
    def focus(self) -> str:
        """Of the strategies other than the comparator, the best at the first threshold; with none, the first."""
        others = [name for name in self.about["strategies"] if name != self.about["comparator"]]
        if not (self.cea and self.cea["thresholds"]):
            return str(others[0])
        return str(min(others, key=self.cea["thresholds"][0]["expected_loss"].get))

    @property
    def leading(self) -> list[Row]:
        """The increments of each strategy that is best at some threshold; or of the only alternative."""
        if not self.cea:
            return []
        best = {row["optimal"] for row in self.cea["thresholds"]} or {row["name"] for row in self.cea["best_ranges"]}
        return [row for row in self.cea["increments"] if row["name"] in best or len(self.cea["increments"]) == 1]

    @cached_property
    def timing(self) -> Timing:
        return Timing.of(self.run.manifest)

    @property
    def length(self) -> int:
        """How long the strategies last, in the model's unit of time."""
        return int(self.about["years" if self.timing.is_yearly else "length"])

    @property
    def follow_up(self) -> int:
        return int(self.about.get("follow_up_years" if self.timing.is_yearly else "follow_up", 0))

    @property
    def horizon(self) -> int:
        return self.length + self.follow_up

    @property
    def period(self) -> str:
        return self.timing.period(self.about["start"], self._last("last", self.horizon))

    def _last(self, key: str, length: int) -> Label:
        """Version 0.1 stored only the first year."""
        return self.about[key] if key in self.about else self.about["start"] + length - 1

    @property
    def counting(self) -> str:
        """What the period alone does not say about which consequences count."""
        sentences = []
        if later := self.follow_up:
            last = self._last("last_running", self.length)
            sentences.append(
                f"The strategies stop after {self.timing.period(last, last)}, and their costs and "
                f"effects are followed for {later} more {self.timing.unit}{'s' * (later > 1)}."
            )
        formula = self.as_counted(self.about["outcomes"][self.effect_outcome])
        sentences += [text for name, text in _LIFE_YEARS.items() if name in names_in([formula])]
        return " ".join(sentences)

    @property
    def effect_outcome(self) -> str:
        return str(self.about["effect"]).lstrip("- ")

    @property
    def lower_is_better(self) -> bool:
        return str(self.about["effect"]).startswith("-")

    @property
    def effect_units(self) -> str:
        """`DALYs averted`. Only an acronym has a plural that is safe to guess."""
        return re.sub(r"^([A-Z]{3,})\b", r"\1s", self.about["effect_unit"])

    @property
    def ratio_unit(self) -> str:
        return f"{self.about['currency']} per {self.about['effect_unit']}"

    @property
    def warnings(self) -> list[str]:
        cea = self.cea if self.cea and self.has_choice else {}  # the page has its own words for a lone strategy
        return list(dict.fromkeys([*self.about["warnings"], *cea.get("warnings", []), *cea.get("notes", [])]))

    @property
    def overrides(self) -> str:
        return exact(self.about["overrides"]) if self.about["overrides"] else ""

    def as_counted(self, formula: str) -> str:
        """Counted for a lifetime, `life_years_lost` stands for another of the model's quantities."""
        is_lifetime = self.about.get("years_of_life_lost") == "lifetime"
        return re.sub(r"\blife_years_lost\b", "lifetime_years_lost", formula) if is_lifetime else formula

    def between(self, strategy: str, against: str) -> Row:
        """A row like those of `increments` in `cea.json`, which has them only against the comparator."""
        if self.cea and against == self.cea["comparator"]:
            return next(row for row in self.cea["increments"] if row["name"] == strategy)
        draws = self.draws
        pair = [draws.strategies.index(name) for name in (against, strategy)]
        two = Draws(
            cost=draws.cost[:, pair],
            effect=draws.effect[:, pair],
            strategies=[against, strategy],
            weights=draws.weights,
        )
        return summarise(two, [])["increments"][0]

    def outcome_label(self, outcome: str) -> str:
        base, currency = outcome.removesuffix("_undiscounted"), self.about["currency"]
        if outcome.startswith("cost:"):
            return f"Cost: {in_words(outcome.removeprefix('cost:'))} ({currency})"
        if base == "cost" and self.cea:
            return f"Total cost ({currency})"
        meaning = self.about["quantities"].get(self.as_counted(self.about["outcomes"].get(base, "")))
        return meaning or raised(in_words(base))

    def discounting(self, outcome: str) -> str:
        rate = 0.0
        if outcome == self.effect_outcome:
            rate = self.about["discount_effects"]
        elif self.cea and (outcome == "cost" or outcome.startswith("cost:")):
            rate = self.about["discount_costs"]
        return f"discounted at {exact(100 * rate)}% a year" if rate else "not discounted"


def interval_of(row: Row, key: str, *, signed: bool = False) -> Cell:
    """The `cost` or `effect` of a row of `cea.json`."""
    return estimate(row[key], row[f"{key}_lower"], row[f"{key}_upper"], signed=signed)


def icer(increment: Row) -> Cell:
    """The ratio with Fieller's interval. Where one strategy wins on both counts, a word takes the ratio's place."""
    fieller, ratio = increment["fieller"], increment["icer"]
    rounded = estimate(ratio, fieller["lower"], fieller["upper"])
    is_trade_off = increment["quadrant"] in ("north-east", "south-west")
    text = increment["decision"].partition(":")[0].capitalize() + " on average"
    if odds := chance_of_verdict(increment):
        text += f" {odds}"
    if is_trade_off:
        text = rounded.text if fieller["bounded"] else number(ratio, 2)
    if increment["quadrant"] == "south-west":
        text += " saved per unit of effect lost"
    if fieller["bounded"]:
        detail = rounded.detail
        if detail and fieller["lower"] < 0:
            # A bounded interval fixes the sign of the effect, and so what a negative ratio means.
            meaning = "costs less and gains more" if increment["effect"] > 0 else "costs more and gains less"
            detail = f"{detail[:-1]}; below zero it {meaning})"
    elif increment["effect"] == increment["effect_lower"] == increment["effect_upper"] == 0:
        detail = "(no ratio: the effect is the same)"
    elif fieller.get("warning") or increment["effect_lower"] * increment["effect_upper"] > 0:
        detail = "(interval unbounded)"  # the draws do not bear out its reason, or the ratios that it rules out
    else:
        detail = "(interval unbounded: the difference in effect may be zero"
        if (excluded := fieller["excluded"]) and None not in excluded and excluded[1] > 0:
            detail += f"; ratios from {number(max(excluded[0], 0))} to {number(excluded[1])} are ruled out"
        detail += ")"
    return Cell(text, detail, SKEWED * bool(fieller.get("warning")))


def best_by_threshold(results: Results, cea: Row) -> str:
    switches = cea["switch_points"]
    if not switches:
        return f"On average, {' or '.join(best['name'] for best in cea['best_ranges'])} is best at every threshold."
    # A switch point is an ICER, and is rounded as its interval warrants, like the same number in the tables.
    steps = [
        f"{switch['above']} above about {icer(results.between(switch['above'], switch['below'])).text}"
        for switch in switches
    ]
    first = switches[0]["below"]
    return f"On average, {first} is best at the lowest thresholds, then {', then '.join(steps)} {results.ratio_unit}."


def chance_of_verdict(increment: Row) -> str:
    """How sure it is that a strategy is dominant or dominated, as it is on average. Empty for any other."""
    key = f"probability_{increment['decision'].partition(':')[0]}"
    if key in increment:
        return f"(chance {chance(increment[key])})"
    # The draws of a scenario are not kept, so the chance cannot be worked out for an earlier release's run.
    return "(chance not recorded)" * (key in ("probability_dominant", "probability_dominated"))
