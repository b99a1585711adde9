"""Check the table that a user wrote, and turn it into a prior."""

import math
from collections.abc import Mapping
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from priors._distributions import INTERVAL, Distribution
from priors._errors import PriorError
from priors._families import FAMILIES
from priors._figures import number, require_form, require_known_keys, suggest
from priors._hierarchical import FORMS, Hierarchical
from priors._joint_specs import JOINT_FAMILIES
from priors._prior import Independent, Prior, short

NAMES = (*FAMILIES, *JOINT_FAMILIES)
ASCENDING = (("lower", "mean", "upper"), ("lower", "median", "upper"), ("min", "max"))


def from_spec(spec: Mapping[str, Any], size: int | None = None, *, parents: Mapping[str, Any] | None = None) -> Prior:
    """Build a prior from a table of a family and its figures, as written in a study.

    Args:
        spec: `family`, and that family's figures in the parameter's own unit. A `source` key is allowed and ignored.
            For `draws`, `values` holds one row for each draw.
        size: The number of components of a vector. None for a single number.
        parents: Values of other parameters, by name. A figure may then be one of those names.

    Returns:
        The prior. With parents, it is the prior given those values: see `Prior.given`.

    Raises:
        PriorError: If the table does not describe a distribution.

    Example:
        >>> import priors
        >>> priors.from_spec({"family": "lognormal", "median": 0.3, "upper": 1.2})
        <Prior: lognormal, median 0.3, 95% 0.075 to 1.2>
        >>> priors.from_spec({"family": "dirichlet", "counts": [80, 20, 0]}, size=3)
        <Prior: dirichlet, means 0.8, 0.2, always 0; sample size 100>
    """
    if not isinstance(spec, Mapping):
        raise PriorError(
            f"A prior must be a table, but this is {spec!r}.", 'Write it as { family = "normal", mean = 0, sd = 1 }.'
        )
    if size is not None and (isinstance(size, bool) or not isinstance(size, Integral) or size < 1):
        raise PriorError(
            f"The size of a prior must be a whole number of at least 1, but it is {size!r}.",
            "Give the number of components, or no size for a single number.",
        )
    family = spec.get("family")
    if family is None:
        raise PriorError("A prior needs a family, but none is given.", f"Set family to one of: {', '.join(NAMES)}.")
    if not isinstance(family, str) or family not in NAMES:
        raise PriorError(f"There is no prior family called {family!r}.", suggest(family, NAMES))
    entries = {key: value for key, value in spec.items() if key not in ("family", "source")}
    if parents and any(isinstance(one, str) and one in parents for key, one in entries.items() if key != "scale"):
        return _hierarchical(family, entries, size, parents)
    return JOINT_FAMILIES[family](entries, size) if family in JOINT_FAMILIES else _independent(family, entries, size)


def _independent(name: str, entries: Mapping[str, Any], size: int | None) -> Prior:
    family = FAMILIES[name]
    require_known_keys(name, entries, dict.fromkeys(key for form in (*family.forms, family.optional) for key in form))
    stated = {key: number(key, value) for key, value in entries.items()}
    require_form(name, stated, family.forms, family.optional)
    _require_ascending(stated)
    try:
        with np.errstate(all="ignore"):
            distribution = family.build(stated)
            usable = _is_usable(distribution)
    except ArithmeticError:
        usable = False
    if not usable:
        raise PriorError(
            f"This {name} prior is too wide, too narrow or too far out to compute with.",
            "Check its figures and their units. For a known value, give a plain number in place of a prior.",
        )
    centre_name = "median" if "median" in stated else "mean"
    centre = stated.get(centre_name, distribution.mean)
    low, high = distribution.support
    # A truncated normal's stated mean is that of the uncut normal, and may have been cut away.
    if not low < centre < high:
        centre = distribution.mean
    elif name == "truncated_normal" and "sd" in stated:
        centre_name = "mode"
    return Independent(name, distribution, size, centre_name, centre)


def _is_usable(distribution: Distribution) -> bool:
    lower, upper = distribution.quantile(INTERVAL)
    return bool(lower < upper) and math.isfinite(distribution.mean) and 0 < distribution.sd < math.inf


def _hierarchical(name: str, entries: Mapping[str, Any], size: int | None, parents: Mapping[str, Any]) -> Prior:
    if name not in FORMS:
        what = f"The figures of a {name} prior must be numbers, and cannot name another parameter."
        raise PriorError(what, f"Give numbers, or choose from: {', '.join(FORMS)}.")
    require_form(name, entries, FORMS[name], kind="that names another parameter ")
    shape = () if size is None else (size,)
    stated = {key: one if isinstance(one, str) and one in parents else number(key, one) for key, one in entries.items()}
    ranges = next(form for form in FORMS[name] if form.keys() == stated.keys())
    for key, one in stated.items():
        (low, high), value = ranges[key], np.asarray(parents[one] if isinstance(one, str) else one, float)
        if value.shape not in ((), shape):
            what = f"Expected {key} to be one number{f', or {size}' * bool(size)}, but '{one}' holds {value.size}."
            raise PriorError(what, "Name a parameter with one value, or with the same labels.")
        if (outside := ~((value > low) & (value < high))).any():
            limits = f"above {short(low)}" + f" and below {short(high)}" * math.isfinite(high)
            found = f"{repr(one) if isinstance(one, str) else 'it'} is {short(value[outside].flat[0])}"
            raise PriorError(f"In a {name} prior, {key} must be {limits}, but {found}.", "Correct it.")
    prior = Hierarchical(name, stated, shape, parents)
    try:
        with np.errstate(all="ignore"):
            usable = np.isfinite(prior.centre).all()
    except ArithmeticError:
        usable = False
    if not usable:
        what = f"At its parents' central values, this {name} prior is too wide or too far out to compute with."
        raise PriorError(what, "Check their figures, and the scale that they are on.")
    return prior


def _require_ascending(stated: Mapping[str, float]) -> None:
    for keys in ASCENDING:
        for first, second in combinations([key for key in keys if key in stated], 2):
            if stated[first] >= stated[second]:
                raise PriorError(
                    f"In a prior, {first} must be below {second}, "
                    f"but {first} = {short(stated[first])} and {second} = {short(stated[second])}.",
                    "Check that they are not swapped, and are in the same unit.",
                )
