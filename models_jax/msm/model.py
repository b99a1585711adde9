"""The paper's equation 1, and with `nonlinear` its equation A1."""

from typing import Any

import jax.numpy as jnp

from models_jax.builders.compartments import Compartments
from models_jax.msm import parameters, rates

STAGES = rates.Stages._fields
UNAWARE = STAGES[:3]


def build(start_year: int, end_year: int, nonlinear: bool = False) -> Compartments:
    model = Compartments(
        [*STAGES, *["susceptible"] * nonlinear],
        start_year=start_year,
        end_year=end_year,
        solver="rk4" if nonlinear else "exact",
        steps_per_year=52 if nonlinear else 1,
    )
    parameters.declare(model)
    model.derive("initial_unaware", lambda v: v.initial_people * (1 - v.initial_aware))
    model.initial(
        acute=lambda v: v.initial_unaware * v.initial_acute,
        chronic=lambda v: v.initial_unaware * (1 - v.initial_acute - v.initial_aids),
        aids=lambda v: v.initial_unaware * v.initial_aids,
        diagnosed=lambda v: v.initial_people * v.initial_aware,
    )
    model.derive("with_hiv", lambda v: _added(v, STAGES))
    model.derive(
        "exposures", lambda v: sum(getattr(v, name) * rate for name, rate in rates.transmission(v)._asdict().items())
    )
    if nonlinear:
        _add_susceptible(model)
    else:
        model.inflow("infection", "acute", "exposures")
    for index, stage in enumerate(STAGES):
        model.flow(f"{stage}_death", stage, None, _of_stage(rates.mortality, index))
    for index, stage in enumerate(UNAWARE):
        model.flow(f"{stage}_diagnosis", stage, "diagnosed", _of_stage(rates.detection, index))
    model.flow("end_of_window", "acute", "chronic", _of_stage(rates.progression, 0))
    model.flow("onset_of_aids", "chronic", "aids", _of_stage(rates.progression, 1))

    def tests(v: Any, by_self: bool) -> Any:
        by_stage = zip(UNAWARE, *rates.testing(v), strict=False)
        return sum(getattr(v, stage) * rate * (share if by_self else 1 - share) for stage, rate, share in by_stage)

    model.total("infections", "infection", meaning="New HIV infections")
    model.total("diagnoses", lambda v: _added(v, UNAWARE, "_diagnosis"), meaning="HIV diagnoses")
    model.total("deaths", lambda v: _added(v, STAGES, "_death"), meaning="Deaths of people with HIV")
    model.total("diagnosed_deaths", "diagnosed_death", meaning="Deaths of people with diagnosed HIV")
    model.total("self_tests", lambda v: tests(v, by_self=True), meaning="Self-tests by the unaware")
    model.total("laboratory_tests", lambda v: tests(v, by_self=False), meaning="Laboratory tests of the unaware")
    # Surveillance reports count people at the end of a year.
    model.stock("plhiv", "with_hiv", when=1, meaning="People with HIV")
    model.stock("living_diagnosed", "diagnosed", when=1, meaning="People with diagnosed HIV")
    model.stock("aware", "diagnosed", per="with_hiv", when=1, meaning="Share aware of their HIV")
    model.stock(
        "reproduction_number",
        lambda v: rates.reproduction_number(v) * (v.relative_susceptibility if nonlinear else 1),
        kind="ratio",
        meaning="Effective reproduction number",
    )
    model.units(diagnoses="people", deaths="people", plhiv="people", self_tests="tests", laboratory_tests="tests")
    return model


def _add_susceptible(model: Compartments) -> None:
    """The rates of transmission are those of the linear model at the start, and then follow the susceptible share."""
    parameters.declare_susceptible(model)
    model.derive("initial_population", lambda v: v.initial_people / v.initial_prevalence)
    model.derive("relative_susceptibility", lambda v: v.susceptible / v.everyone / (1 - v.initial_prevalence))
    model.initial(susceptible=lambda v: v.initial_population - v.initial_people)
    model.inflow("entry", "susceptible", lambda v: v.entry_rate * v.initial_population)
    model.flow("infection", "susceptible", "acute", lambda v: v.exposures / (1 - v.initial_prevalence) / v.everyone)
    model.flow("other_death", "susceptible", None, lambda v: v.mortality_rate * v.susceptible_mortality)

    def fastest_drift(v: Any) -> Any:
        """Equation A5, with the highest rates in place of those that the paper takes to be highest."""
        transmission = jnp.stack(rates.transmission(v)).max() / (1 - v.initial_prevalence)
        mortality = jnp.abs(jnp.stack(rates.mortality(v)) - v.mortality_rate * v.susceptible_mortality).max()
        return (v.entry / v.everyone + transmission + mortality) * v.with_hiv / v.everyone

    model.stock("susceptible_share", "susceptible", per="everyone", when=1, meaning="Share without HIV")
    model.total("drift_bound", fastest_drift, meaning="The most by which the susceptible share can have changed")
    model.units(drift_bound="proportion")


def _of_stage(by_stage: Any, index: int) -> Any:
    return lambda v: by_stage(v)[index]


def _added(v: Any, stages: tuple[str, ...], suffix: str = "") -> Any:
    return sum(getattr(v, stage + suffix) for stage in stages)
