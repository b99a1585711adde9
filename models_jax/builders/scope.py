"""What a model's own functions see: every parameter, table, state and derived value, by name."""

import re
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.clock import Clock
from models_jax.declaration import ModelError, Table

Expression = float | str | Callable[[Any], Any]
"""A number, a name, or a function of a `Scope`."""


def unknown(kind: str, name: str, known: Iterable[str]) -> ModelError:
    known = sorted(known)
    nearest = get_close_matches(name, known, n=1)
    advice = f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(known) or 'none is declared'}."
    return ModelError(f"There is no {kind} '{name}'.", advice)


class Scope:
    """`read` collects the names that are asked for, which is how a builder learns each parameter's role."""

    def __init__(self, known: Mapping[str, Any], derived: Mapping[str, Expression], read: set[str]) -> None:
        self._known, self._derived, self._read = known, derived, read
        self._worked_out: dict[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._read.add(name)
        if name in self._known:
            return self._known[name]
        if name not in self._derived:
            raise unknown("value", name, [*self._known, *self._derived])
        if name not in self._worked_out:
            self._worked_out[name] = None
            self._worked_out[name] = evaluate(self._derived[name], self)
        if self._worked_out[name] is None:
            raise ModelError(f"'{name}' is defined through itself.", "Break the circle.")
        return self._worked_out[name]


def extended(scope: Scope, known: Mapping[str, Any], derived: Mapping[str, Expression] | None = None) -> Scope:
    return Scope({**scope._known, **known}, {**scope._derived, **(derived or {})}, scope._read)


def evaluate(expression: Expression, scope: Scope) -> Array:
    if isinstance(expression, str):
        return jnp.asarray(getattr(scope, expression), float)
    return jnp.asarray(expression(scope) if callable(expression) else expression, float)


class Lookup:
    """An input table. `table["rate"]` is a column, and `table("rate", age=40, sex="male")` one of its values.

    An age or a cycle finds its band, and is NaN outside them all. A time is linear between rows, and level outside them.
    """

    def __init__(self, name: str, table: Table, keys: tuple[str, ...], clock: Clock) -> None:
        self._name, self._table, self._keys = name, table, keys
        self._time_keys = ("year",) if clock.is_yearly else ("time", "date")

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._table:
            raise unknown(f"column of {self._name} called", column, self._table)
        return self._table[column]

    def __call__(self, column: str, **place: Any) -> Array:
        if set(place) != set(self._keys):
            raise ModelError(f"Expected {self._name} to be looked up by {', '.join(self._keys)}.", "Give each by name.")
        weights = jnp.ones(len(self[column]))
        for key, wanted in place.items():
            if key == "age":
                age = jnp.asarray(wanted)[..., None] + 1e-9
                weights *= (self["age_from"] <= age) & (age < self["age_to"])
            elif key in self._time_keys:
                weights *= _between(self[key], jnp.asarray(wanted)[..., None])
            elif not isinstance(wanted, str):
                weights *= self._covers(key, jnp.asarray(wanted)[..., None])
            else:
                weights *= (self[key] == wanted) | ((self[key] == "both") & (key == "sex"))
        return jnp.where(jnp.abs(weights.sum(-1) - 1) < 1e-9, weights @ self[column], jnp.nan)

    def _covers(self, key: str, number: Array) -> Array:
        """Whether each row's label, such as 3, 0-4 or 5+, holds a whole number, such as a cycle."""
        labels = [re.fullmatch(r"(\d+)(?:\.0)?(?: ?(?:-|to) ?(\d+)|(\+))?", str(one)) for one in self[key]]
        if not all(labels):
            row = labels.index(None)
            what = f"'{key}' is looked up by a number, so expected one such as 3, 0-4 or 5+, found '{self[key][row]}'."
            raise ModelError(what, "Correct it.", str(self["where"][row]))
        first, last = np.array([(one[1], "inf" if one[3] else one[2] or one[1]) for one in labels if one], float).T
        return (first <= number + 1e-9) & (number + 1e-9 < last + 1)


def _between(rows: np.ndarray, time: Array) -> Array:
    """The weight of each row, by its time."""
    times, own = np.unique(rows, return_inverse=True)
    before, after = (gaps[own] for gaps in (np.diff(times, prepend=-np.inf), np.diff(times, append=np.inf)))
    offset = time - times[own]
    return jnp.maximum(1 - jnp.where(offset < 0, -offset / before, offset / after), 0)
