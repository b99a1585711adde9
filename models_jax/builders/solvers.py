"""One step of a compartmental model, with the integrals of its outputs over that step."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from models_jax.builders.builder import Faults, fault

Slope = Callable[[Array, Any], tuple[Array, Any, Faults]]
"""From the state and the time: its rate of change, the outputs' rates, and the faults."""
Stepper = Callable[[Array, Any], tuple[Array, tuple[Any, Faults]]]

HALVINGS, TERMS = 10, 8
FASTEST = 100.0  # rate times step; the series then starts below 0.1, and its remainder is under 1e-14

_NOT_LINEAR = ("The exact solver needs flows and totals that are linear in the compartments.", 'Use solver="rk4".')
_TOO_FAST = (
    "A rate is too fast for the step.",
    "Use more steps, or check that the rate is per unit of the model's time.",
)


def runge_kutta(slope: Slope, state: Array, time: float, step: float) -> tuple[Stepper, Faults]:
    """The classical Runge-Kutta method, of fourth order (Kutta 1901)."""

    def advance(state: Array, time: Any) -> tuple[Array, tuple[Any, Faults]]:
        *first, faults = slope(state, time)
        second = slope(state + step / 2 * first[0], time + step / 2)[:2]
        third = slope(state + step / 2 * second[0], time + step / 2)[:2]
        # Just short of the step's end, so that a rate which jumps there does so in the next step.
        fourth = slope(state + step * third[0], time + step * (1 - 1e-9))[:2]
        change, totals = jax.tree.map(
            lambda a, b, c, d: step * (a + 2 * (b + c) + d) / 6, tuple(first), second, third, fourth
        )
        return state + change, (totals, faults)

    return advance, {}


def exact(slope: Slope, state: Array, time: float, step: float) -> tuple[Stepper, Faults]:
    """For linear flows at constant rates: the matrix exponential and its integral, by scaling and squaring.

    Moler and Van Loan (2003), "Nineteen dubious ways to compute the exponential of a matrix, twenty-five years later".
    """

    def flat(vector: Array) -> Array:
        return slope(vector.reshape(state.shape), time)[0].ravel()

    size = state.size
    inflow = flat(jnp.zeros(size))
    matrix = (jax.vmap(flat)(jnp.eye(size)) - inflow).T
    # The mean of exp(matrix s) over a short time, then over twice that, and so on.
    small, unit = step / 2**HALVINGS * jnp.pad(jnp.column_stack([matrix, inflow]), ((0, 1), (0, 0))), jnp.eye(size + 1)
    mean = unit
    for term in range(TERMS + 1, 1, -1):
        mean = unit + small @ mean / term
    growth = small @ mean  # the exponential less the identity, which keeps its small digits
    for _ in range(HALVINGS):
        mean, growth = mean + growth @ mean / 2, 2 * growth + growth @ growth

    def advance(state: Array, time: Any) -> tuple[Array, tuple[Any, Faults]]:
        vector = jnp.append(state, 1)
        rates = slope((mean[:-1] @ vector).reshape(state.shape), time)[1]
        return state + (growth[:-1] @ vector).reshape(state.shape), (jax.tree.map(lambda rate: rate * step, rates), {})

    # A linear function at the midpoint of two unlike states is the mean of its values there.
    other = (state + 1) * (1 + jnp.arange(size).reshape(state.shape) ** 2)
    (*here, faults), there, between = slope(state, time), slope(other, time)[:2], slope((state + other) / 2, time)[:2]
    triples = zip(*map(jax.tree.leaves, (here, there, between)), strict=True)
    is_linear = [(jnp.abs(a + b - 2 * c) <= 1e-9 * (jnp.abs(a) + jnp.abs(b)).max()).all() for a, b, c in triples]
    return advance, faults | {
        _NOT_LINEAR: fault(jnp.stack([*is_linear, jnp.isfinite(matrix).all()]), time),
        _TOO_FAST: fault(~(jnp.abs(matrix).sum(0) * step > FASTEST), time),
    }


SOLVERS = {"rk4": runge_kutta, "exact": exact}
