"""The programme interface: what a programme sees of the epidemic, and how it may act on it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from models_jax.declaration import Allocation, Indicator, Input, Parameter, Query, Values
from models_jax.hiv.compartments import People
from models_jax.hiv.place import Place
from models_jax.hiv.record import Step
from models_jax.hiv.testing import ExtraTests, Rates
from models_jax.hiv.transitions import Transitions

Reader = Callable[[Step, Values], Array]


class Plan(NamedTuple):
    """What a programme can work out before the run. All but `fixed` have a leading axis of the clock's steps."""

    steps: Any = None
    """Handed to `act`, a step at a time."""
    fixed: Any = None
    """Handed to `act` whole."""
    suppression_gain: Array | float = 0.0
    tests_replaced: Array | None = None
    """The share of conventional tests that are no longer done. They are taken from general testing."""
    memory: Any = None
    """What it carries from step to step, as it is at the start."""


class State(NamedTuple):
    """The epidemic at the beginning of a step."""

    people: People
    general_testing: Rates
    """For a base rate of 1."""
    mixing_matrix: Array
    """How readily two ages pair, by (her age, his age)."""
    memory: Any = None
    """The programme's own."""


class Action(NamedTuple):
    tallies: dict[str, Array]
    """The programme's own counts, as yearly rates."""
    tests: ExtraTests | None = None
    notes: Any = None
    """For `remember`."""


class Programme:
    """Subclasses say what they add to the model's declaration, and what they do."""

    inputs: Mapping[str, Input] = {}
    indicators: Mapping[str, Indicator] = {}
    parameters: Sequence[Parameter] = ()
    quantities: Mapping[str, str] = {}
    definitions: Mapping[str, str] = {}
    alerts: Mapping[str, str] = {}
    allocation: Allocation | None = None

    def __init__(self, place: Place) -> None:
        self.place = place

    def plan(self, values: Values, elapsed: np.ndarray, suppressed: Array) -> Plan:
        """`elapsed` is each step's whole years since the analysis began: negative before, and throughout a fit.

        Projection parameters must have no effect where it is negative. `suppressed` is the share of people on ART who
        are suppressed without any programme, by (step, cell).
        """
        return Plan()

    def act(self, state: State, planned: Any, fixed: Any, values: Values) -> Action:
        return Action({})

    def remember(
        self, state: State, action: Action, transitions: Transitions, diagnoses: Array, values: Values
    ) -> tuple[Any, dict[str, Array]]:
        """After a step: the memory for the next, and any more tallies."""
        return None, {}

    def check(self, query: Query) -> None:
        """Raise ModelError unless the programme can answer a query about one of its indicators."""

    def estimates(self) -> list[Query]:
        return []

    def reader(self, queries: Sequence[Query], steps: int) -> Reader:
        """A function that answers queries about one of its indicators, from the record of the first `steps` steps."""
        raise NotImplementedError
