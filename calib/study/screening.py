"""Observations that are well formed, but that only the model's indicators can show to be doubtful or of no use."""

import math
from collections.abc import Mapping

from calib.errors import InputError, Problem
from calib.readers import Observation
from calib.study.schema import LikelihoodSpec
from models_jax.declaration import Indicator

BROAD_BAND = 30  # years of age
IN_A_NARROW_BAND = 1.55  # times what is seldom passed in a broad one


def require_units(rows: list[Observation], indicators: Mapping[str, Indicator]) -> None:
    """With no unit 0.9 is 90%, which for some shares is far less likely than 0.9%."""
    for row in rows:
        is_broad = (row.age_to or math.inf) - (row.age_from or 0) >= BROAD_BAND
        most = indicators[row.indicator].seldom_above * (1 if is_broad else IN_A_NARROW_BAND)
        if row.value is not None and row.value > most and not (row.has_unit or row.group):
            what = f"A {row.indicator} of {row.value:g} with no unit could be {row.value:.0%} or {row.value:g}%."
            advice = "Give the table a column 'unit', with percent or proportion in each row."
            raise InputError(Problem(row.where, what, advice))


def without_leading_zeros(
    rows: list[Observation], indicators: Mapping[str, Indicator], specs: Mapping[str, LikelihoodSpec]
) -> tuple[list[Observation], list[str]]:
    """A log-normal count cannot be 0. Before the first that is not, a 0 says only that a programme had not begun."""
    left_out, notes = set(), []
    for name, indicator in indicators.items():
        own = {index: row for index, row in enumerate(rows) if row.indicator == name}
        first = min((row.start for row in own.values() if row.value), default=-math.inf)
        if indicator.kind == "count" and (specs.get(name, LikelihoodSpec()).family or indicator.family) == "lognormal":
            zeros = [index for index, row in own.items() if row.value == 0 and row.end <= first and row.start < first]
            left_out.update(zeros)
            years = ", ".join(dict.fromkeys(own[index].year for index in zeros))
            notes += [
                f"{own[one].where}: {name} of 0 in {years}, before there was any, is left out." for one in zeros[:1]
            ]
    return [row for index, row in enumerate(rows) if index not in left_out], notes
