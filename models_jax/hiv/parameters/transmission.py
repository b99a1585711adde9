"""Parameters of sexual contact and transmission."""

import math

from models_jax.declaration import POSITIVE, REAL, SHARE, Parameter
from models_jax.hiv.compartments import CD4_STAGES
from models_jax.hiv.curves import Knots
from models_jax.hiv.future import FutureWalk
from models_jax.hiv.grid import SEXES
from models_jax.hiv.sources import PARTNER_SERVICES, POINT_OF_CARE, THEMBISA
from models_jax.hiv.transmission import SUSCEPTIBILITY_KNOTS

PARAMETERS = (
    Parameter(
        "transmission_rate", "Infections a year per person with CD4 above 350, at typical activity", "per year", POSITIVE,
        {"family": "lognormal", "lower": 0.03, "upper": 0.2}, "Assumption: an early epidemic doubles in 1 to 4 years",
    ),
    Parameter(
        "female_susceptibility", "Risk to a woman relative to an uncircumcised man, per contact", "ratio", POSITIVE,
        {"family": "lognormal", "lower": 1.0, "upper": 4.0},
        f"Assumption: holds the 2.3 and 3.8 that {POINT_OF_CARE} fitted, Table S1",
    ),
    Parameter(
        "high_risk_share", "Share of adults in the higher-risk group", "proportion", SHARE,
        0.1, f"Assumption: around the share of men with concurrent partners in {PARTNER_SERVICES}, Table S5",
    ),
    Parameter(
        "high_risk_activity", "Contacts of the higher-risk group relative to the lower", "ratio", POSITIVE,
        {"family": "lognormal", "lower": 3.0, "upper": 20.0}, "Assumption",
    ),
    Parameter(
        "risk_assortativity", "Share of contacts kept within one's own risk group", "proportion", SHARE,
        {"family": "logitnormal", "lower": 0.2, "upper": 0.8}, "Assumption",
    ),
    Parameter(
        "activity_peak_age", "Age at which contacts are most frequent", "years", (10.0, math.inf),
        {"family": "lognormal", "lower": 20.0, "upper": 30.0}, "Assumption", labels=SEXES,
    ),
    Parameter(
        "activity_width", "Width of the curve of contacts by age, in log years since age 10", "sd", POSITIVE,
        {"family": "lognormal", "lower": 0.45, "upper": 1.0}, "Assumption", labels=SEXES,
    ),
    *(
        Parameter(
            f"susceptibility_by_age_{sex}", f"Risk of infection by age that contacts do not explain, {sex}", "log ratio",
            REAL, {"family": "random_walk", "initial_sd": 0.2, "sd": 0.4},
            f"Assumption: a smoothing prior for the cofactor of {PARTNER_SERVICES}, Table S12",
            labels=SUSCEPTIBILITY_KNOTS.labels,
        )
        for sex in SEXES
    ),
    Parameter(
        "partner_age_gap", "Years by which a man is older than his partner", "years", REAL,
        {"family": "normal", "mean": 4.0, "sd": 1.5},
        f"Assumption: between the 0-4 of {PARTNER_SERVICES}, section 1.2, and the 1-10 of its Table S2",
    ),
    Parameter(
        "partner_age_spread", "Standard deviation of the age gap", "years", POSITIVE,
        {"family": "lognormal", "lower": 4.0, "upper": 10.0}, f"Assumption: near {PARTNER_SERVICES}, Table S2",
    ),
    Parameter(
        "debut_age", "Weibull scale of age at first sex", "years", POSITIVE,
        (16.401, 16.623), f"Read: {POINT_OF_CARE}, Table S1", labels=SEXES,
    ),
    Parameter(
        "debut_shape", "Weibull shape of age at first sex", "shape", POSITIVE,
        (19.2, 27.0), f"Derived: 1 / heterogeneity in {POINT_OF_CARE}, Table S1", labels=SEXES,
    ),
    Parameter(
        "condom_use", "Share of acts with a condom at age 25, once use has levelled off", "proportion", SHARE,
        {"family": "logitnormal", "lower": 0.2, "upper": 0.7},
        f"Assumption: spans the 0.21 to 0.58 that {POINT_OF_CARE} fitted by kind of relationship, Table S1",
    ),
    Parameter(
        "condom_use_per_decade", "Odds of condom use relative to someone ten years younger", "odds ratio", POSITIVE,
        {"family": "lognormal", "lower": 0.3, "upper": 1.1},
        f"Assumption: use is lower in long-term relationships; {PARTNER_SERVICES}, Table S7",
    ),
    Parameter(
        "condom_midpoint", "Year in which condom use reached half its final level", "year", REAL,
        {"family": "normal", "mean": 2000.0, "sd": 3.0},
        f"Assumption: spans the 1995 to 2007 that {POINT_OF_CARE} fitted, Table S1",
    ),
    Parameter(
        "condom_rise_years", "Time scale of the logistic rise in condom use", "years", POSITIVE, 2.5,
        f"Assumption: one curve for the three rises, 12 years apart, of {POINT_OF_CARE}, Table S1",
    ),
    Parameter(
        "condom_efficacy", "Protection from a condom, per act", "proportion", SHARE,
        0.8, f"Read: {POINT_OF_CARE}, Table S1",
    ),
    Parameter(
        "circumcision_efficacy", "Protection of a circumcised man", "proportion", SHARE,
        0.6, f"Read: {POINT_OF_CARE}, Table S1",
    ),
    Parameter(
        "circumcised_at_baseline", "Share of men circumcised outside the programme", "proportion", SHARE,
        0.3, "Assumption",
    ),
    Parameter(
        "acute_infectiousness", "Infectiousness in acute infection, relative to CD4 above 350", "ratio", POSITIVE,
        {"family": "lognormal", "lower": 5.0, "upper": 20.0}, f"Stand-in: the median of 10, from {THEMBISA}",
    ),
    Parameter(
        "stage_infectiousness", "Infectiousness without ART, by CD4 stage", "ratio", POSITIVE,
        (1.0, 1.0, 1.59, 4.99), f"Read: {PARTNER_SERVICES}, Table S9", labels=CD4_STAGES,
    ),
    Parameter(
        "suppressed_protection", "Fall in infectiousness on ART with a suppressed viral load", "proportion", SHARE,
        0.96, f"Read: {POINT_OF_CARE}, on transmission risk by viral load",
    ),
    Parameter(
        "unsuppressed_protection", "Fall in infectiousness on ART without suppression", "proportion", SHARE,
        {"family": "beta", "mean": 0.35, "sd": 0.17},
        f"Read: {POINT_OF_CARE}, on transmission risk by viral load. Assumption: the sd, from its range of 0 to 0.7",
    ),
)  # fmt: skip


TREND_STEP = 0.15  # the prior's standard deviation from knot to knot


def trend(knots: Knots, future: FutureWalk) -> tuple[Parameter, Parameter]:
    fitted = Parameter(
        "transmission_trend", "Change in transmission that nothing else explains", "log ratio", REAL,
        {"family": "random_walk", "initial_sd": 0.05, "sd": TREND_STEP}, "Assumption", labels=knots.labels,
    )  # fmt: skip
    meaning = "Change in transmission after the last fitted observation"
    # Knots are about eight years apart, or nearer in a short run, whose prior says nothing of a quicker change.
    return fitted, future.parameter(meaning, "log ratio", TREND_STEP, "Assumption: the walk goes on")
