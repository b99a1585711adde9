"""Parameters of testing and treatment."""

from dataclasses import replace

from models_jax.declaration import POSITIVE, REAL, SHARE, Parameter
from models_jax.hiv.compartments import CD4_STAGES
from models_jax.hiv.grid import SEXES
from models_jax.hiv.sources import PARTNER_SERVICES, POINT_OF_CARE, SELF_TESTING, THEMBISA, THEMBISA_5

_STAND_IN = f"Stand-in: {THEMBISA}"
_LINKAGE = {"general": ("a general test", 0.40), "symptomatic": ("symptoms", 0.78), "antenatal": ("pregnancy", 0.95)}

PARAMETERS = (
    Parameter(
        "testing_by_sex", "General testing at age 25, relative to the base rate (the paper's B)", "ratio", POSITIVE,
        (1.0, 0.73), _STAND_IN, labels=SEXES,
    ),
    Parameter(
        "testing_age_alpha", "Shape of general testing by age (alpha)", "shape", POSITIVE,
        (1.174, 1.947), _STAND_IN, labels=SEXES,
    ),
    Parameter(
        "testing_age_sigma", "Decay of general testing with age (sigma)", "per year", POSITIVE,
        (0.0475, 0.0471), _STAND_IN, labels=SEXES,
    ),
    Parameter(
        "retesting", "Testing after a negative test, relative to never tested, at a base rate of 0", "ratio", POSITIVE,
        1.49, _STAND_IN,
    ),
    Parameter("retesting_slope", "Rise in that ratio with the recent base rate", "years", POSITIVE, 4.22, _STAND_IN),
    Parameter(
        "retesting_diagnosed", "Testing when diagnosed, relative to tested negative", "ratio", POSITIVE, 0.84, _STAND_IN,
    ),
    Parameter("retesting_on_art", "Testing on ART, relative to tested negative", "ratio", POSITIVE, 0.02, _STAND_IN),
    Parameter(
        "testing_before_debut", "Testing before first sex, relative to a girl of 15 who has had sex (phi)", "ratio",
        POSITIVE, (0.203, 0.047), _STAND_IN, labels=("2005", "2010"),
    ),
    Parameter(
        "opportunistic_infections", "Opportunistic infections without ART, by CD4 stage (Omega)", "per year", POSITIVE,
        (0.05, 0.12, 0.27, 0.90), _STAND_IN, labels=CD4_STAGES,
    ),
    Parameter(
        "opportunistic_infections_on_art", "Opportunistic infections on ART", "per year", POSITIVE, 0.10, _STAND_IN,
    ),
    Parameter(
        "opportunistic_infections_uninfected", "Similar illness in people who would test negative", "per year",
        POSITIVE, 0.02, "Assumption",
    ),
    *(
        Parameter(
            f"linkage_{name}", f"Share of eligible people who start ART soon after diagnosis through {route}",
            "proportion", SHARE, share, f"Read: {SELF_TESTING}, on linkage to ART",
        )
        for name, (route, share) in _LINKAGE.items()
    ),
    Parameter(
        "art_uptake_by_stage", "Uptake of ART by people diagnosed earlier, by CD4 stage", "per year", POSITIVE,
        (0.24, 0.31, 0.80, 0.87), f"Read: {PARTNER_SERVICES}, Table S14", labels=CD4_STAGES,
    ),
    Parameter(
        "art_eligible", "Multiplies the share who are eligible for ART, by CD4 stage", "proportion", SHARE,
        1.0, "The table or the guidelines as they are", labels=CD4_STAGES,
    ),
)  # fmt: skip

_FIRST_YEAR, _LATER, _RETURN = RARE_INTERRUPTIONS = (
    Parameter(
        "dropout_first_year", "Dropout in the first year of ART", "per year", POSITIVE,
        0.10, f"Read: {PARTNER_SERVICES}, section 1.4",
    ),
    Parameter(
        "dropout_later", "Dropout in later years", "per year", POSITIVE,
        {"family": "lognormal", "median": 0.05, "upper": 0.08}, f"Read: {POINT_OF_CARE}, Table S1. Assumption: the range",
    ),
    Parameter(
        "return_rate", "Return to ART after dropout", "per year", POSITIVE,
        {"family": "lognormal", "lower": 0.25, "upper": 1.5}, "Assumption",
    ),
)  # fmt: skip

_BETWEEN = f"Stand-in: between the 0.132 of {THEMBISA} and the 0.098 of {THEMBISA_5}"
FREQUENT_INTERRUPTIONS = (
    replace(_FIRST_YEAR, meaning=f"{_FIRST_YEAR.meaning}, for women of 35 or more", default=0.115, source=_BETWEEN),
    replace(
        _LATER, meaning=f"{_LATER.meaning}, for women of 35 or more",
        default={"family": "lognormal", "median": 0.115, "upper": 0.18}, source=f"{_BETWEEN}. Assumption: the range",
    ),
    replace(
        _RETURN, default={"family": "lognormal", "lower": 0.4, "upper": 1.0},
        source=f"Stand-in: at least 0.4 in {THEMBISA_5}. Assumption: the upper end",
    ),
    Parameter(
        "dropout_men", "Dropout in men, relative to women", "ratio", POSITIVE,
        {"family": "lognormal", "median": 1.2, "upper": 1.7}, f"Stand-in: {THEMBISA_5}. Assumption: the range",
    ),
    Parameter(
        "dropout_at_20", "Dropout at age 20 or less, relative to 35 or more", "ratio", POSITIVE, 2.0, f"Stand-in: {THEMBISA_5}"
    ),
)  # fmt: skip

TESTING_LEVEL = Parameter(
    "testing_level", "Multiplies the table's rates of testing", "ratio", POSITIVE, 1.0, "The table as it is"
)

TESTING_CURVE = (
    Parameter(
        "testing_plateau", "Base rate of general testing, once it has levelled off", "per year", POSITIVE,
        {"family": "lognormal", "lower": 0.1, "upper": 0.4}, "Assumption",
    ),
    Parameter(
        "testing_midpoint", "Year in which testing reached half its final level", "year", REAL,
        {"family": "normal", "mean": 2007.0, "sd": 2.0}, "Assumption",
    ),
)  # fmt: skip
