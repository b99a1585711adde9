"""A parameter as a study uses it: the model's declaration, with a fixed value or a prior."""

import hashlib
import keyword
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import priors
from calib.errors import InputError, Problem, suggest
from models_jax.declaration import REAL, Parameter, default_meaning

NO_SOURCE = "Set in the study, with no source given"
_ANNOTATIONS = ("source", "meaning", "unit")
_WORDS = ("family", "scale", "table", "column", *_ANNOTATIONS)  # keys whose text is not a parameter's name
_MARGINS = {"natural": "normal", "log": "lognormal", "logit": "logitnormal"}
ROUNDING = 1e-3  # by which a table's shares may miss 1


@dataclass(frozen=True)
class Shared:
    """A parameter's place in a prior that others may draw from too: a table, or a multivariate normal."""

    key: str
    """The same for all of them, so that they take the same random numbers."""
    origin: str
    whole: priors.Prior
    columns: Any
    """An index into a value of the whole."""
    is_smoothed: bool = False
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Choice:
    declared: Parameter
    source: str
    centre: np.ndarray
    """The fixed value, or the prior's central one."""
    prior: priors.Prior | None = None
    """Its own margin; for a child, at its parents' central values. `dependence.draw_all` gives joint draws."""
    stated: Mapping[str, Any] = field(default_factory=dict)
    """The prior's family and figures."""
    shared: Shared | None = None
    pinned: Mapping[int, float] = field(default_factory=dict)
    """Elements that a sensitivity analysis holds still, by their place."""

    @property
    def is_history(self) -> bool:
        return self.declared.role == "history"

    @property
    def is_tabled(self) -> bool:
        return self.stated.get("family") == "draws"

    @property
    def parents(self) -> list[str]:
        return list(self.prior.parents) if self.prior else []

    @property
    def name(self) -> str:
        return self.declared.name

    @property
    def element_names(self) -> list[str]:
        """A name for each number that the parameter holds."""
        return [f"{self.name}[{label}]" for label in self.declared.labels] or [self.name]

    def pin(self, elements: Mapping[int, float], where: str) -> "Choice":
        """The same, with these elements held at these values too."""
        if not (pinned := {**self.pinned, **elements}):
            return self
        check_support(self.declared, centre := self.with_elements(self.centre, pinned), where)
        if self._is_shares and not ((centre >= 0).all() and abs(centre.sum() - 1) < 1e-6):
            what = f"The other shares of '{self.name}' cannot then make up a sum of 1."
            raise InputError(Problem(where, what, "Correct it, or set all the shares."))
        return replace(self, centre=centre, pinned=pinned)

    def with_elements(self, values: np.ndarray, elements: Mapping[int, float]) -> np.ndarray:
        """Values by (..., label), with some elements set. Other shares of a whole take up the rest, in proportion."""
        if not elements:
            return values
        values = np.array(values, float)
        values[..., list(elements)] = 0
        if self._is_shares:
            others = values.sum(-1, keepdims=True)
            values = values / np.where(others > 0, others, 1) * round(1 - sum(elements.values()), 15)
        values[..., list(elements)] = list(elements.values())
        return values

    @property
    def _is_shares(self) -> bool:
        return self.declared.sums_to_one or self.stated.get("family") == "dirichlet"

    def _describe(self, prior: priors.Prior) -> str:
        parts = [prior.describe()]
        if self.shared:
            parts[0] += f", {self.shared.origin}"
            parts += ["fitted as a smooth density"] * self.shared.is_smoothed + list(self.shared.doubts)
        return "; ".join([*parts, *(f"{self.element_names[index]} = {one:g}" for index, one in self.pinned.items())])

    def record(self) -> dict[str, Any]:
        """What a run keeps about the parameter, so that its report needs no model."""
        declared = self.declared
        about = {"name": self.name, "meaning": declared.meaning, "unit": declared.unit, "role": declared.role}
        setting = {"prior": self._describe(self.prior)} if self.prior else {"value": self.centre.tolist()}
        return {**about, "labels": list(declared.labels), **setting, "source": self.source}


def choose(declared: Parameter, given: Any, where: str, known: Mapping[str, Choice] | None = None) -> Choice:
    """`given` is a number, a list, `{value = ...}` or a prior, which may name `known` ones; None takes the default."""
    source = declared.source if given is None else NO_SOURCE
    if (given := declared.default if given is None else given) is None:
        what = f"Expected a value or a prior for '{declared.name}' ({declared.meaning}), which has no default."
        raise InputError(Problem(where, what, "Add it under [parameters]."))
    if not isinstance(given, Mapping):
        return Choice(declared, source, fixed_value(declared, given, where))

    if wrong := [key for key in _ANNOTATIONS if not isinstance(given.get(key, ""), str)]:
        raise InputError(Problem(where, f"Expected text for '{wrong[0]}'.", "Put it in quotes."))
    source = given.get("source", source)
    spec = {key: value for key, value in given.items() if key not in _ANNOTATIONS}
    if "family" not in spec:
        if declared.labels and spec and "value" not in spec:
            return Choice(declared, source, fixed_value(declared, spec, where))
        if set(spec) != {"value"}:
            what = f"Expected either 'value' or a prior with a 'family', found {', '.join(spec) or 'neither'}."
            raise InputError(
                Problem(where, what, 'Write { value = 0.3 } or { family = "beta", mean = 0.3, sd = 0.1 }.')
            )
        return Choice(declared, source, fixed_value(declared, spec["value"], where))

    parents = {name: known[name] for name in named_parents(spec) if known and name in known}
    with explained(where):
        choice = _with_prior(declared, source, spec, parents, where)
    assert choice.prior
    if (choice.shared or parents) and "future" in {one.declared.role for one in (choice, *parents.values())}:
        what = "The future of a walk is drawn alone, so it cannot be tied to another parameter or to a table."
        raise InputError(Problem(where, what, "Use a prior in plain numbers."))
    if _reaches_outside(choice, declared.support):
        raise InputError(
            Problem(
                where,
                f"Expected a prior within {_range(declared.support)}, but this one ({choice.prior.describe()}) "
                "reaches outside.",
                "Correct the table."
                if choice.is_tabled
                else 'Set scale = "logit" for shares, or "log" for positive numbers, with figures on that scale.'
                if spec["family"] == "multivariate_normal"
                else "Use beta or logitnormal for a share, lognormal or gamma for a positive number, or truncated_normal.",
            )
        )
    for name, limits in choice.prior.parents.items():
        if parents[name].declared.labels not in ((), declared.labels):
            what = f"Expected '{name}' to have one value, or the labels of '{declared.name}' in their order."
            raise InputError(Problem(where, what, "Name another parameter."))
        if _reaches_outside(parents[name], limits, may_touch=False):
            what = f"'{declared.name}' needs '{name}' to stay inside {_range(limits)}, but its prior does not."
            raise InputError(
                Problem(where, what, "Use halfnormal, lognormal or gamma for a spread, and beta for a share.")
            )
    return choice


def named_parents(given: Any) -> list[str]:
    """The names that stand in a prior in place of numbers."""
    if not (isinstance(given, Mapping) and "family" in given):
        return []
    return [one for key, one in given.items() if key not in _WORDS and isinstance(one, str) and one.isidentifier()]


@contextmanager
def explained(where: str) -> Iterator[None]:
    try:
        yield
    except priors.PriorError as error:
        raise InputError(Problem(where, error.what, error.advice)) from None


def _with_prior(
    declared: Parameter, source: str, spec: dict[str, Any], parents: Mapping[str, Choice], where: str
) -> Choice:
    family, size, shared = spec["family"], len(declared.labels) or None, None
    if declared.sums_to_one and family not in ("dirichlet", "draws"):
        what = f"Shares that sum to 1 cannot have a {family} prior."
        raise InputError(Problem(where, what, 'Use family = "dirichlet", or give their values.'))
    if family == "draws":
        key, origin, values = _from_table(declared, spec, where)
        prior = priors.from_spec(spec := {"family": family, "values": values}, size)
        shared = Shared(key, origin, prior, ...)
    elif "parameters" in spec:
        prior, shared = _from_joint_normal(declared, spec, where)
    else:
        figures = {key: _by_label(declared.labels, family, one, where) for key, one in spec.items()}
        prior = priors.from_spec(figures, size, parents={name: one.centre for name, one in parents.items()})
    return Choice(declared, source, np.asarray(prior.centre, float), prior, spec, shared)


def _by_label(labels: tuple[str, ...], family: str, given: Any, where: str) -> Any:
    """A Dirichlet's figure that is a table by label, as a list. A share that it omits is always 0."""
    if not (labels and isinstance(given, Mapping) and family == "dirichlet"):
        return given
    _require_labels(given, labels, where)
    return [given.get(label, 0) for label in labels]


def _from_joint_normal(declared: Parameter, spec: Mapping[str, Any], where: str) -> tuple[priors.Prior, Shared]:
    """One parameter's margin in a multivariate normal that lists several."""
    names = spec["parameters"]
    if spec["family"] != "multivariate_normal" or declared.labels or declared.name not in np.ravel(names):
        what = "Only a multivariate_normal or a table of draws can list parameters, and each must be a single number."
        raise InputError(Problem(where, what, "Give each parameter a prior of its own."))
    whole = priors.from_spec({key: one for key, one in spec.items() if key != "parameters"}, len(names))
    index = names.index(declared.name)
    family = _MARGINS[np.broadcast_to(spec.get("scale", "natural"), len(names))[index]]
    lower, median = whole.quantile(np.array([0.025, 0.5]))[:, index]
    origin = f"correlated with {', '.join(name for name in names if name != declared.name)}"
    margin = priors.from_spec({"family": family, "median": median, "lower": lower})
    return margin, Shared(f"normal {' '.join(names)}", origin, whole, index)


def _from_table(declared: Parameter, spec: Mapping[str, Any], where: str) -> tuple[str, str, np.ndarray]:
    """What tells the table from others, its name in words, and the parameter's draws."""
    if unknown := sorted(spec.keys() - {"family", "table", "column", "parameters"}):
        what = f"A draws prior has no key called '{unknown[0]}'."
        raise InputError(Problem(where, what, "Give table, and column if that is not the parameter's own name."))
    if (columns := getattr(spec.get("table"), "columns", None)) is None:
        advice = (
            'Write table = "draws.csv" in the study, for a parameter or in a scenario; in Python, give a DataFrame.'
        )
        raise InputError(Problem(where, "Expected a table of draws.", advice))
    wanted = spec.get("column", declared.name)
    if "parameters" in spec and "column" in spec:
        raise InputError(Problem(where, "Listed parameters take the columns of their own names.", "Remove column."))
    if isinstance(wanted, str):
        wanted = [f"{wanted}[{label}]" for label in declared.labels] or [wanted]
    if not isinstance(wanted, list) or len(wanted) != max(len(declared.labels), 1):
        expected = f", or a list of one for each of {', '.join(declared.labels)}" * bool(declared.labels)
        raise InputError(Problem(where, f"Expected a column's name{expected}, found {wanted!r}.", "Correct it."))
    # A PSA's own draws.csv puts `param:` before each name.
    by_name = {name.removeprefix("param:"): one for name, one in columns.items()} | columns
    for name in map(str, wanted):
        if name not in by_name:
            raise InputError(
                Problem(where, f"{spec['table']} has no column of numbers '{name}'.", suggest(name, by_name))
            )
    if weights := [
        name for name in columns if name.lower() in ("weight", "weights", "log_weight") and name not in wanted
    ]:
        what = f"{spec['table']} has a column '{weights[0]}', but every row counts alike."
        raise InputError(Problem(where, what, "Resample the rows by weight first. If it is no such weight, rename it."))
    values = np.column_stack([by_name[str(name)] for name in wanted])
    if declared.sums_to_one:
        if (wrong := np.abs((sums := values.sum(1)) - 1) > ROUNDING).any():
            what = f"Expected shares that sum to 1, but those of draw {wrong.argmax() + 1} sum to {sums[wrong][0]:.6g}."
            raise InputError(Problem(where, what, "Correct the table."))
        values = values / sums[:, None]
    # By content, since two copies of a table are still one set of joint draws.
    digest = hashlib.sha256(np.array([columns[name] for name in sorted(columns)]).tobytes()).hexdigest()[:16]
    return f"table {digest}", f"from {spec['table']}", values if declared.labels else values[:, 0]


def _reaches_outside(choice: Choice, limits: tuple[float, float], may_touch: bool = True) -> bool:
    """A prior may reach past a range only where no draw will ever land, such as a normal far from zero."""
    if not (prior := choice.prior):
        return False
    (low, high), (least, most) = prior.support, limits
    if choice.is_tabled and not may_touch:
        return low <= least or high >= most
    if choice.is_tabled or prior.parents:
        return low < least or high > most
    return bool(
        (low < least and np.any(prior.quantile(1e-9) < least))
        or (high > most and np.any(prior.quantile(1 - 1e-9) > most))
    )


def _require_labels(given: Mapping[str, Any], labels: tuple[str, ...], where: str) -> None:
    if unknown := [label for label in given if label not in labels]:
        raise InputError(Problem(where, f"There is no label '{unknown[0]}'.", suggest(unknown[0], labels)))


def going_on(future: Parameter, walk: Parameter, given: Any) -> Parameter:
    """The future of a walk that the study sets as `given`: still if that is fixed, and with steps in proportion to its own."""
    if given is None:
        return future
    if not (isinstance(given, Mapping) and "family" in given):
        return replace(future, default=0.0, source=f"The study fixes {walk.name}")
    own = np.ravel(given.get("sd", ()))
    has_like_steps = given["family"] == "random_walk" and given.get("order", 1) == 1
    if not (has_like_steps and own.size and own.dtype.kind in "if" and own[-1] > 0):
        return future
    step = float(future.default["sd"] * own[-1] / np.ravel(walk.default["sd"])[-1])
    return replace(future, default=future.default | {"initial_sd": step, "sd": step})


def fixed_value(declared: Parameter, given: Any, where: str) -> np.ndarray:
    """A labelled parameter takes a list, a table by label, or one number for all. A share that a table omits is 0."""
    if isinstance(given, Mapping) and declared.labels:
        _require_labels(given, declared.labels, where)
        if declared.sums_to_one or len(given) == len(declared.labels):
            given = [given.get(label, 0) for label in declared.labels]
    numbers = list(given) if isinstance(given, list | tuple) else [given] * max(len(declared.labels), 1)
    is_numeric = all(isinstance(number, int | float) and not isinstance(number, bool) for number in numbers)
    if not is_numeric or (isinstance(given, list | tuple) and len(given) != len(declared.labels)):
        expected = f"one number, or a list for {', '.join(declared.labels)}" if declared.labels else "a number"
        raise InputError(Problem(where, f"Expected {expected}, found {given!r}.", "Correct it."))
    value = np.array(numbers if declared.labels else numbers[0], float)
    check_support(declared, value, where)
    if declared.sums_to_one and abs(value.sum() - 1) > 1e-6:
        raise InputError(
            Problem(where, f"Expected shares that sum to 1, but they sum to {value.sum():.7g}.", "Correct them.")
        )
    return value


def check_support(declared: Parameter, values: np.ndarray, where: str) -> None:
    low, high = declared.support
    if (outside := ~(np.isfinite(values) & (values >= low) & (values <= high))).any():
        advice = "Write a share as a proportion: 0.7 for 70%." if declared.unit == "proportion" else "Correct it."
        what = f"Expected {declared.name} within {_range(declared.support)}, found {values[outside].flat[0]:g}."
        raise InputError(Problem(where, what, advice))


def declare_own(name: str, given: Any, where: str) -> Parameter:
    """A parameter that an analysis brings for its formulas, such as a unit cost."""
    if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name):
        raise InputError(Problem(where, f"A formula cannot use the name '{name}'.", "Use letters, digits and _."))
    about = given if isinstance(given, Mapping) else {}
    meaning = str(about.get("meaning", default_meaning(name)))
    return Parameter(name, meaning, str(about.get("unit", "")), REAL, 0.0, NO_SOURCE, "valuation")


def unknown_parameter(name: str, known: Mapping[str, Any], where: str) -> Problem:
    advice = suggest(name, known)
    if "?" not in advice:
        advice = (
            "`calib check STUDY --parameters` lists them. A programme's parameters need it switched on in [settings]."
        )
    return Problem(where, f"Expected a parameter of the model, found '{name}'.", advice)


def _range(limits: tuple[float, float]) -> str:
    return "{:g} to {:g}".format(*limits).replace("inf", "infinity")
