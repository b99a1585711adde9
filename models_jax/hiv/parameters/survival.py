"""Parameters of disease progression, death and disability."""

from models_jax.declaration import POSITIVE, REAL, SHARE, Parameter
from models_jax.hiv.compartments import CD4_STAGES
from models_jax.hiv.grid import SEXES
from models_jax.hiv.sources import PARTNER_SERVICES, POINT_OF_CARE, THEMBISA, THEMBISA_5

_ART_DEATHS = {
    ("early", "female"): (0.0001, 0.0016, 0.0159, 0.170),
    ("early", "male"): (0.0002, 0.0016, 0.0146, 0.217),
    ("later", "female"): (0.0020, 0.0057, 0.0057, 0.022),
    ("later", "male"): (0.0027, 0.0085, 0.0116, 0.028),
}
_OTHER_YEARS = {
    ("second", "female"): (0.0008, 0.0045, 0.0101, 0.0416),
    ("second", "male"): (0.0009, 0.0050, 0.0132, 0.0533),
    ("fourth", "female"): (0.0027, 0.0034, 0.0034, 0.0130),
    ("fourth", "male"): (0.0042, 0.0076, 0.0076, 0.0185),
    ("fifth", "female"): (0.0025, 0.0025, 0.0025, 0.0094),
    ("fifth", "male"): (0.0049, 0.0063, 0.0063, 0.0152),
}
_PERIODS = {"early": "in the first six months of ART", "later": "in the third year of ART"}
_WEIGHTS = {
    "art": ("on ART", 0.078),
    "cd4_over_350": ("with CD4 of 350 or more", 0.078),
    "cd4_200_349": ("with CD4 of 200 to 349", 0.274),
    "cd4_under_200": ("with CD4 under 200", 0.582),
}

PARAMETERS = (
    Parameter(
        "acute_years", "Mean length of acute infection", "years", (0.25, 2.0), 0.25, f"Stand-in: {THEMBISA}",
    ),
    Parameter(
        "stage_after_acute", "Share who enter each CD4 stage after acute infection", "proportion", SHARE,
        (0.58, 0.23, 0.16, 0.03), f"Read: {PARTNER_SERVICES}, Table S9", labels=CD4_STAGES,
    ),
    Parameter(
        "stage_years", "Mean time in each CD4 stage without ART, at age 37", "years", POSITIVE,
        (6.37, 2.86, 3.54, 2.30), f"Read: {PARTNER_SERVICES}, Table S9. Assumption: the age", labels=CD4_STAGES,
    ),
    Parameter(
        "survival_factor", "Multiplies the time in every CD4 stage", "ratio", POSITIVE,
        {"family": "lognormal", "lower": 0.8, "upper": 1.25}, "Assumption",
    ),
    Parameter(
        "progression_per_decade", "Speed of CD4 decline relative to someone ten years younger", "ratio", POSITIVE,
        {"family": "lognormal", "lower": 1.0, "upper": 1.5},
        f"Derived: survival by age in {POINT_OF_CARE}, Table S1, gives 1.21 from age 20 to 30. Assumption: the range",
    ),
    *(
        Parameter(
            f"art_mortality_{period}_{sex}", f"HIV deaths {_PERIODS[period]}, {sex}, by CD4 at the start", "per year",
            POSITIVE, rates, f"Stand-in: {THEMBISA}, first months and third year", labels=CD4_STAGES,
        )
        for (period, sex), rates in _ART_DEATHS.items()
    ),
    Parameter(
        "art_mortality_factor", "Multiplies every HIV death rate on ART", "ratio", POSITIVE,
        {"family": "lognormal", "lower": 0.5, "upper": 2.0}, "Assumption: wide, since the rates are stand-ins",
    ),
    Parameter(
        "unsuppressed_mortality", "HIV death rate on ART without suppression, relative to with it", "ratio", POSITIVE,
        {"family": "lognormal", "median": 1.96, "upper": 3.0},
        f"Read: {POINT_OF_CARE}, on mortality by viral load. Assumption: the range",
    ),
    Parameter(
        "suppression_at_reference", "Share suppressed among the patients whom the ART death rates describe",
        "proportion", SHARE, 0.754, f"Read: {POINT_OF_CARE}, on mortality by viral load",
    ),
    *(
        Parameter(
            f"disability_{name}", f"Disability weight of HIV {state}", "weight", SHARE,
            weight, f"Read: {POINT_OF_CARE}, Table S3", "valuation",
        )
        for name, (state, weight) in _WEIGHTS.items()
    ),
)  # fmt: skip

_STAND_IN = f"Stand-in: {THEMBISA_5}"
_AS_A_COHORT = f"Derived: a cohort of starters, dropouts included, then dies as in {THEMBISA_5}"

BY_DURATION = (
    *(
        Parameter(
            f"art_mortality_{year}_year_{sex}", f"HIV deaths in the {year} year of ART, relative to the third, {sex}",
            "ratio", POSITIVE,
            tuple(round(own / third, 3) for own, third in zip(rates, _ART_DEATHS["later", sex], strict=True)),
            _STAND_IN, labels=CD4_STAGES,
        )
        for (year, sex), rates in _OTHER_YEARS.items()
    ),
    Parameter(
        "art_mortality_long_term", "Multiplies the fifth year's rates, and earlier years' in proportion", "ratio",
        POSITIVE, 0.8, _STAND_IN,
    ),
    Parameter(
        "art_mortality_per_decade", "HIV deaths on ART relative to someone ten years younger", "ratio", POSITIVE,
        (1.09, 1.12), _STAND_IN, labels=SEXES,
    ),
    Parameter(
        "art_mortality_fall", "Fall in HIV deaths on ART by calendar year, as a power of Spectrum's factors",
        "exponent", REAL, {"family": "normal", "mean": 1.0, "sd": 0.5},
        "Stand-in: Spectrum's rates fall 2.8-fold from 2001 to 2022. Assumption: the sd",
    ),
    Parameter(
        "art_mortality_while_on_art", "Rates on ART relative to those of all who ever started, on it or not", "ratio",
        POSITIVE, 0.65, _AS_A_COHORT,
    ),
)  # fmt: skip

LATE_DISEASE = (
    Parameter(
        "last_stage_factor", "Stretches the time under CD4 200 against that in the other stages", "ratio", POSITIVE,
        {"family": "lognormal", "median": 2.0, "upper": 3.5},
        f"Derived: the median gives the death rate under CD4 200 of {THEMBISA_5}. Assumption: the range",
    ),
    Parameter(
        "mortality_200_349", "HIV deaths without ART at CD4 200 to 349, relative to under 200", "ratio", POSITIVE,
        0.13, _STAND_IN,
    ),
    Parameter("progression_men", "Speed of CD4 decline and death without ART in men, relative to women", "ratio", POSITIVE,
        {"family": "lognormal", "median": 1.09, "upper": 1.35}, f"{_STAND_IN}. Assumption: the range"),
)  # fmt: skip

SICKEST_FIRST = (
    Parameter(
        "mortality_fall_speed", "Fall in the log of excess deaths under CD4 200, with their rate of starting ART",
        "years", POSITIVE, {"family": "lognormal", "lower": 1.25, "upper": 10.0},
        f"Assumption: around the 2.52 and 4.98 that {THEMBISA} and {THEMBISA_5} fitted",
    ),
    Parameter(
        "mortality_floor_untreated", "Lowest death rate under CD4 200 without ART, relative to before there was any",
        "proportion", SHARE, {"family": "logitnormal", "median": 0.31, "upper": 0.55}, f"{_STAND_IN}. Assumption: the range",
    ),
    Parameter(
        "mortality_floor_on_art", "The same for those who start ART under CD4 200", "proportion", SHARE,
        (0.39, 0.61), _STAND_IN, labels=("first year", "from the third"),
    ),
)  # fmt: skip

ART_PRIORITY = Parameter(
    "art_priority", "Multiplies the uptake of ART for each CD4 stage above the lowest, where starts follow a curve",
    "ratio", SHARE, {"family": "logitnormal", "lower": 0.2, "upper": 0.9},
    "Assumption: a limited number of places goes first to the sickest",
)  # fmt: skip

RECOVERY_KEPT = Parameter(
    "cd4_recovery_kept", "Share of the CD4 gain on ART that outlasts the first months after stopping", "proportion", SHARE,
    0.75, _AS_A_COHORT,
)  # fmt: skip
