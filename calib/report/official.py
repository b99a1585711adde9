"""Our estimates against official ones, which are another model's and were never fitted."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.report.indicators import Indicator, age_span, population
from calib.report.rounding import listed, number, period
from calib.report.timing import Timing
from calib.runs.folder import Run

LARGE_GAP, LARGE_GAP_IN_A_SHARE = 0.25, 0.10
RULE = (
    f"A gap is large where our mean is more than {LARGE_GAP:.0%} from the official figure (or, for a share, "
    f"{100 * LARGE_GAP_IN_A_SHARE:.0f} percentage points), and outside its range if it has one."
)
_RECENT = 10  # units of time


@dataclass(frozen=True)
class Comparison:
    """One indicator in one part of the population."""

    indicator: Indicator
    title: str
    rows: pd.DataFrame
    """From `gaps`, in order of time. `when` repeats its year, time or date."""
    curve: pd.DataFrame
    """From `estimates.csv`."""


def gaps(run: Run) -> pd.DataFrame:
    """Each official row, with `our_mean` and its interval, the relative `gap` and `is_large`; empty where none matches."""
    if (rows := run.official) is None:
        return pd.DataFrame()
    estimates = run.estimates.dropna(subset="mean")
    rows["age"] = [age or _adults(estimates, name) for name, age in zip(rows["indicator"], rows["age"], strict=True)]
    when = Timing.of(run.manifest).column
    keys = ["indicator", when, "sex", "age", "group"]
    ours = estimates.astype({when: str}).assign(group="").set_index(keys)
    rows = rows.join(ours[["mean", "lower", "upper"]].add_prefix("our_"), on=keys)

    mean = rows["our_mean"]
    within_range = mean.clip(rows["lower"], rows["upper"])
    figure = rows["value"].fillna(within_range)  # of bounds alone, the nearer
    is_outside = (mean != within_range) | (rows["lower"].isna() & rows["upper"].isna())
    is_share = rows["indicator"].map(lambda name: run.manifest["indicators"][name]["kind"] == "share")
    limit = np.minimum(LARGE_GAP * figure, np.where(is_share, LARGE_GAP_IN_A_SHARE, np.inf))
    return rows.assign(gap=(mean / figure.where(figure > 0)) - 1, is_large=is_outside & ((mean - figure).abs() > limit))


def comparisons(run: Run) -> list[Comparison]:
    if (rows := gaps(run)).empty:
        return []
    curves, found = run.estimates.groupby(["indicator", "sex", "age"]), []
    for (name, sex, age), own in rows.dropna(subset="our_mean").groupby(["indicator", "sex", "age"], sort=False):
        indicator = Indicator.declared(run.manifest, str(name))
        title = ", ".join(filter(None, (indicator.meaning, population(str(sex), str(age)))))
        when, curve = indicator.timing.column, curves.get_group((name, sex, age))
        own = own.astype({when: curve[when].dtype}).sort_values(when, kind="stable")
        found.append(Comparison(indicator, title, own.assign(when=own[when]), curve.sort_values(when)))
    return found


def unmatched(run: Run) -> list[str]:
    """The official rows for which the run has no estimate."""
    if (rows := gaps(run)).empty:
        return []
    return [
        f"{', '.join(filter(None, (str(name), population(*map(str, part)))))}: {spans(own[Timing.of(run.manifest).column])}"
        for (name, *part), own in rows[rows["our_mean"].isna()].groupby(["indicator", "sex", "age", "group"])
    ]


def large_gaps(run: Run) -> list[str]:
    """A sentence for each series with one in its latest years, which matter most to a decision; then one for the rest."""
    sentences, earlier = [], []
    for one in comparisons(run):
        large = one.rows[one.rows["is_large"]]
        if large.empty:
            continue
        timing = one.indicator.timing
        if np.ptp(timing.places([large["when"].max(), one.rows["when"].max()])) < _RECENT * timing.width:
            sentences.append(_sentence(one, large))
        else:
            earlier.append(f"{one.title} ({spans(large['when'])})")
    return sentences + [f"In earlier {Timing.of(run.manifest).unit}s only: {'; '.join(earlier)}."] * bool(earlier)


def spans(years: Iterable[int | str]) -> str:
    """Such as `1990 to 1993 and 2001`."""
    runs: list[list[str]] = []
    for year in sorted(set(map(str, years)), key=lambda label: (int(re.split(r"\D", label)[0]), label)):
        if runs and year.isdigit() and runs[-1][-1] == str(int(year) - 1):
            runs[-1].append(year)
        else:
            runs.append([year])
    return listed([period(run[0], run[-1]) for run in runs])


def _sentence(comparison: Comparison, large: pd.DataFrame) -> str:
    last, indicator = large.iloc[-1], comparison.indicator

    def shown(value: float) -> str:
        return number(value * indicator.factor) + "%" * (indicator.unit == "%")

    theirs = last["value"]
    if pd.isna(theirs):
        theirs = (
            f"at least {shown(last['lower'])}"
            if last["our_mean"] < last["lower"]
            else f"at most {shown(last['upper'])}"
        )
    else:
        theirs = shown(theirs)
    unit = f" {indicator.unit}" * indicator.unit.startswith("per ")
    timing = indicator.timing
    within = "in" if timing.is_yearly else "for"
    units = f"{timing.unit}s " * (timing.column == "time")
    when = f", {within} {units}{spans(large['when'])}" * (large["when"].nunique() > 1)
    ours = f"{shown(last['our_mean'])}{unit} {within} {timing.named(last['when'])}"
    text = f"{comparison.title}{when}: ours is {ours}, against {theirs}."
    latest = comparison.rows.iloc[-1]
    if latest["when"] > last["when"] and pd.notna(latest["value"]):
        then = f"{within.capitalize()} {timing.named(latest['when'])}"
        text += f" {then} it is {shown(latest['our_mean'])}, against {shown(latest['value'])}."
    return text


def _adults(estimates: pd.DataFrame, indicator: str) -> str:
    """The band that a row with no age means: the widest open one without children, if the model has ages."""
    bands = [age for age in estimates.loc[estimates["indicator"] == indicator, "age"].unique() if age.endswith("+")]
    return str(min((age for age in bands if age_span(age)[0] > 0), key=age_span, default=""))
