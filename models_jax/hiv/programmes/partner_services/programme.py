"""Partner services as a programme of the epidemic. Those diagnosed in one step have their partners tested in the next."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import Values
from models_jax.hiv import partnerships
from models_jax.hiv.cells import SEX_COUNT
from models_jax.hiv.place import Place
from models_jax.hiv.programmes import seroconcordance
from models_jax.hiv.programmes.interface import Action, Plan, Programme, State
from models_jax.hiv.programmes.partner_services import cohort, naming, parameters
from models_jax.hiv.testing import NO_TESTS, ExtraTests, combined
from models_jax.hiv.transitions import Transitions
from models_jax.hiv.transmission import sexually_active

_QUANTITIES = {
    "index_cases": "People who test positive and consent to partner services",
    "partners_named": "Partners whom they name",
    "partner_tests_negative": "Tests of partners with a negative result",
    "partner_tests_positive": "Tests of partners with a positive result",
    "partner_diagnoses": "First diagnoses among partners",
}
_WAITING = {"cd4_over_350": "of 350 or more", "cd4_200_349": "of 200 to 349", "cd4_under_200": "under 200"}
_QUANTITIES |= {
    f"diagnosed_{stage}_years": f"Person-years diagnosed and never on ART, with CD4 {words}"
    for stage, words in _WAITING.items()
}


class Memory(NamedTuple):
    named: Array
    """The partners whom the last step's index cases named, by (kind, the index case's sex, their age)."""
    cohorts: tuple[cohort.Cohort, ...]


class PartnerServices(Programme):
    quantities = _QUANTITIES | cohort.QUANTITIES
    definitions = parameters.DEFINITIONS | cohort.DEFINITIONS

    def __init__(self, place: Place) -> None:
        super().__init__(place)
        self.parameters = [
            *parameters.PARAMETERS,
            *parameters.WITHOUT_A_TABLE * (place.partnerships is None),
            *(replace(one, role="projection") for one in seroconcordance.parameters(observed=False)),
        ]

    def plan(self, values: Values, elapsed: np.ndarray, suppressed: Array) -> Plan:
        if elapsed.max() < 0:
            return Plan()
        place, cells = self.place, SEX_COUNT * len(self.place.ages)
        if place.partnerships is None:
            current = values["current_partners"][:, None, None] * sexually_active(values, place.ages)
        else:
            current = jnp.stack(partnerships.partners(place.partnerships, values))
        nobody = cohort.Cohort(jnp.zeros((place.compartments, len(place.cells.groups) * cells)), jnp.zeros(cells))
        consenting = values["partner_services"] * values["index_consent"] * (elapsed >= 0)
        return Plan(consenting, current, memory=Memory(jnp.zeros_like(current), (nobody, nobody)))

    def act(self, state: State, planned: Any, fixed: Any, values: Values) -> Action:
        if planned is None:
            return Action({})
        step = self.place.clock.step
        # Those named in a programme's last step are still tested.
        named, mixing = state.memory.named, state.mixing_matrix
        reach = _if(
            named.sum() > 0, lambda: naming.reach(self.place.cells, state.people, named, fixed, mixing, step, values)
        )
        rates = reach.rates._replace(on_art=0.0)
        tallies = {
            "partners_named": named.sum() / step,
            "partner_tests_negative": rates.negatives(state.people).sum(),
            "partner_tests_positive": rates.positives(state.people).sum(),
            "partner_diagnoses": reach.found.sum() / step,
        }
        first, second, *later = (stage.sum() for stage in state.people.diagnosed)
        waiting = zip(_WAITING, (first + second, *later), strict=True)
        tallies |= {f"diagnosed_{stage}_years": people for stage, people in waiting}
        tests = ExtraTests(rates, NO_TESTS, linked=rates.times(values["linkage_general"]))
        return Action(tallies, tests, notes=(planned, fixed, reach.found))

    def remember(
        self, state: State, action: Action, transitions: Transitions, diagnoses: Array, values: Values
    ) -> tuple[Any, dict[str, Array]]:
        if action.tests is None:
            return None, {}
        (consenting, current, found), step = action.notes, self.place.clock.step
        elsewhere = combined(kind.rates for kind in transitions.tests if kind.rates is not action.tests.rates)
        again = step * elsewhere._replace(never_tested=0.0, tested_negative=0.0).positives(state.people)
        diagnosed = self.place.cells.pooled(diagnoses + values["repeat_index_cases"] * again).reshape(SEX_COUNT, -1)
        # Someone who was found as a partner has one partner fewer to offer: the one who named them.
        named = consenting * jnp.maximum(diagnosed * naming.named_by_each(current, values) - found, 0)
        arguments = state.memory.cohorts, state.people, action.tests.rates, values["linkage_general"], transitions, step
        # The cohort is followed after a programme has stopped.
        has_members = state.memory.named.sum() + state.memory.cohorts[0].people.sum() > 0
        cohorts, tallies = _if(has_members, lambda: cohort.follow(*arguments))
        return Memory(named, cohorts), tallies | {"index_cases": consenting * diagnosed.sum() / step}


def _if(is_on: Array, function: Any) -> Any:
    """Zeros, at no cost, in the steps and strategies that are without the programme."""
    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(function))
    return jax.lax.cond(is_on, function, lambda: zeros)
