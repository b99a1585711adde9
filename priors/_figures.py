"""Checks on the keys and numbers of the table that a user wrote."""

import math
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np

from priors._errors import PriorError
from priors._prior import short

POSITIVE = {"sd", "sdlog", "sdlogit", "alpha", "beta", "shape", "rate", "initial_sd", "slope_sd", "n"}


def number(key: str, value: Any, may_be_zero: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        advice = "Write a plain number, such as 0.25, without quotes."
        if key in ("min", "max"):
            advice += f" For no limit, leave out {key}."
        raise PriorError(f"In a prior, {key} must be a finite number, but it is {value!r}.", advice)
    found = float(value)
    if may_be_zero and found < 0:
        raise PriorError(f"In this prior, {key} must be 0 or more, but it is {short(found)}.", "Correct it.")
    if key in POSITIVE and found <= 0 and not may_be_zero:
        raise PriorError(
            f"In a prior, {key} must be above 0, but it is {short(found)}.",
            "Correct it. For a known value, give a plain number in place of a prior.",
        )
    return found


def listed(family: str, key: str, given: Any, count: int, things: str = "components") -> list[Any]:
    """One entry for each of `count` things, from a list or from one entry for all."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if not isinstance(given, list | tuple):
        return [given] * count
    if len(given) != count:
        raise PriorError(
            f"This {family} has {count} {things}, but its {key} lists {len(given)}.",
            f"Give one number, or a list of {count}.",
        )
    return list(given)


def one_each(family: str, key: str, given: Any, count: int, things: str = "components") -> np.ndarray:
    return np.array([number(key, value) for value in listed(family, key, given, count, things)])


def require_known_keys(family: str, entries: Mapping[str, Any], known: Collection[str]) -> None:
    for key in entries:
        if key not in known:
            raise PriorError(f"A {family} prior has no key called {key!r}.", suggest(key, [*known, "source"]))


def require_form(
    family: str,
    entries: Collection[str],
    forms: Sequence[Collection[str]],
    optional: Collection[str] = (),
    kind: str = "",
) -> None:
    if set(entries) - set(optional) not in [set(form) for form in forms]:
        raise PriorError(
            f"A {family} prior {kind}cannot be built from {', '.join(entries) or 'its family alone'}.",
            f"Give exactly one of these: {'; '.join(' + '.join(form) for form in forms)}.",
        )


def require_vector(family: str, size: int | None, advice: str) -> int:
    if size is None:
        what = f"A {family} prior is for a parameter with several components, but this one is a single number."
        raise PriorError(what, advice)
    return size


def suggest(found: object, names: Collection[str]) -> str:
    nearest = get_close_matches(str(found).lower(), names, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."
