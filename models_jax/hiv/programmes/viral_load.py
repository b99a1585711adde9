"""Point-of-care viral load monitoring with task-shifting.

After Sharma et al., "Cost-effectiveness of point-of-care testing with task-shifting for HIV care in South Africa: a
modelling study". Patients whom it covers are more often suppressed, and so die and transmit less. More of them move to
second-line drugs and to community delivery, which changes costs only.

The trial's two arms give an odds ratio of suppression, which then acts on whatever share is suppressed in standard care.
"""

import jax.numpy as jnp
from jax import Array

from models_jax.declaration import SHARE, Parameter, Values
from models_jax.hiv.programmes.bundled import BundledProgramme
from models_jax.hiv.programmes.effects import Effects
from models_jax.hiv.programmes.state import State
from models_jax.hiv.sources import POINT_OF_CARE
from models_jax.hiv.suppression import unsuppressed

_DIFFERENCE = (-1.0, 1.0)

PARAMETERS = (
    Parameter(
        "point_of_care_coverage", "Share of ART patients monitored at the point of care", "proportion", SHARE,
        0.0, "Set by each strategy", "projection",
    ),
    Parameter(
        "suppression_gain", "Rise in viral suppression among patients covered, as in the trial", "proportion", _DIFFERENCE,
        {"family": "normal", "mean": 0.09, "sd": 0.032},
        f"Read: {POINT_OF_CARE}, abstract. Derived: the sd, from 182 and 162 of 195 in the STREAM trial (Drain et al. 2020)",
        "projection",
    ),
    Parameter(
        "second_line_share", "Share of ART patients on second-line drugs, in standard care", "proportion", SHARE,
        0.03, f"Read: {POINT_OF_CARE}, cost estimates", "valuation",
    ),
    Parameter(
        "second_line_gain", "Rise in second-line use among patients covered", "proportion", _DIFFERENCE,
        {"family": "normal", "mean": 0.01, "lower": 0.0, "upper": 0.02},
        f"Read: {POINT_OF_CARE}, cost estimates. Assumption: the range of its Table S9 is a 95% interval", "valuation",
    ),
    Parameter(
        "community_share", "Share of ART patients who collect drugs in the community, in standard care", "proportion",
        SHARE, 0.20, f"Read: {POINT_OF_CARE}, cost estimates", "valuation",
    ),
    Parameter(
        "community_gain", "Rise in community delivery among patients covered", "proportion", _DIFFERENCE,
        {"family": "normal", "mean": 0.25, "sd": 0.046},
        f"Read: {POINT_OF_CARE}, cost estimates. Derived: the sd, for shares of 45% and 20% in arms of 195", "valuation",
    ),
)  # fmt: skip

TRIAL_CONTROL = Parameter(
    "suppression_in_control_arm", "Share suppressed without the programme, from which suppression_gain is measured",
    "proportion", (0.01, 0.99), 162 / 195, "Read: the STREAM trial (Drain et al. 2020), 162 of 195", "projection",
)  # fmt: skip

DEFINITIONS = {
    "laboratory_monitored_years": "art_years * (1 - point_of_care_coverage)",
    "point_of_care_monitored_years": "art_years * point_of_care_coverage",
    **{
        f"{name}_years": f"art_years * ((1 - point_of_care_coverage) * {stem}_share"
        f" + point_of_care_coverage * min(max({stem}_share + {stem}_gain, 0), 1))"
        for name, stem in (("second_line", "second_line"), ("community_delivery", "community"))
    },
}


def gain_at_same_odds_ratio(share: Array, control: Array, treated: Array) -> Array:
    """The rise in `share` when its odds are multiplied by those of `treated` over those of `control`.

    No odds are formed, so any of them may be 0 or 1. A `share` of 0 or 1 stays as it is.
    """
    whole = share * treated * (1 - control) + (1 - share) * (1 - treated) * control
    return share * (1 - share) * (treated - control) / jnp.where(whole > 0, whole, 1)


class ViralLoadMonitoring(BundledProgramme):
    def declare(self) -> None:
        self.add(*PARAMETERS, *[TRIAL_CONTROL] * self.place.settings.suppression_gain_as_odds)
        for name, formula in DEFINITIONS.items():
            self.define(name, formula, unit="person-years")

    def act(self, state: State, values: Values) -> Effects:
        usual = state.suppressed
        if self.place.settings.suppression_gain_as_odds:
            control = values[TRIAL_CONTROL.name]
            gain = gain_at_same_odds_ratio(usual, control, jnp.clip(control + values["suppression_gain"], 0, 1))
        else:
            gain = jnp.clip(usual + values["suppression_gain"], 0, 1) - usual
        return Effects(non_suppression=1 - values["point_of_care_coverage"] * gain / unsuppressed(usual))
