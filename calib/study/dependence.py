"""Parameters whose priors depend on each other: children and their parents, and those that are drawn together."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

import priors
from calib.errors import InputError, Problem, for_each, suggest
from calib.study.locating import Locator
from calib.study.parameters import (
    Choice,
    choose,
    declare_own,
    explained,
    going_on,
    named_parents,
    unknown_parameter,
)
from calib.study.schema import StudySpec
from models_jax.declaration import Parameter


class _Member(dict[str, Any]):
    """One parameter's copy of a prior that was written once for several, under the name `entry`."""

    entry: str


def with_members(spec: StudySpec, where: Locator) -> StudySpec:
    """The same study, in which a prior that lists `parameters` stands under each of their names."""

    def spread(given: Mapping[str, Any], where: Callable[..., str]) -> dict[str, Any]:
        found = {}
        for entry, one in given.items():
            if not (isinstance(one, Mapping) and "family" in one and "parameters" in one):
                found[entry] = one
                continue
            names = one["parameters"]
            if not (isinstance(names, list) and all(isinstance(name, str) for name in names) and len(names) > 1):
                what = f"Expected a list of two or more parameters' names, found {names!r}."
                raise InputError(Problem(where(entry, "parameters"), what, "Correct it."))
            for name in names:
                if name in found or (name in given and name != entry):
                    raise InputError(Problem(where(entry), f"'{name}' is given twice.", "Give it in one place."))
                found[name] = member = _Member(one)
                member.entry = entry
        return found

    def own(section: Any, *path: str) -> Any:
        found = spread(section.parameters, partial(where, *path, "parameters"))
        return section if found == section.parameters else section.model_copy(update={"parameters": found})

    analyses = {name: own(one, "analyses", name) for name, one in spec.analyses.items()}
    return own(spec.model_copy(update={"analyses": analyses}) if analyses else spec)


def study_parameters(
    of_model: Collection[Parameter], spec: StudySpec, where: Locator, is_fitted: bool
) -> dict[str, Choice]:
    """The model's parameters, and those that the study adds for other priors to depend on."""
    declared, at = {one.name: one for one in of_model}, partial(where, "parameters")
    for name, one in declared.items():
        if one.continues:
            declared[name] = going_on(one, declared[one.continues], spec.parameters.get(one.continues))

    stated = [*({name: one.default for name, one in declared.items()} | spec.parameters).values()]
    in_formulas = set()
    for analysis in spec.analyses.values():
        stated += analysis.parameters.values()
        in_formulas |= set(re.findall(r"\w+", repr((analysis.costs, analysis.outcomes, analysis.strategies))))
    parents = {name for one in stated for name in named_parents(one)}
    for name, given in spec.parameters.items():
        is_shared = isinstance(given, Mapping) and bool(given.keys() & {"table", "parameters"})
        if name not in declared and (name in parents or (is_shared and name in in_formulas)):
            declared[name] = declare_own(name, given, at(name))

    chosen = _with_fitted_relatives(choose_all(declared, spec.parameters, at))
    for key in dict.fromkeys(one.shared.key for one in chosen.values() if one.shared and one.is_history):
        members = [one for one in chosen.values() if one.shared and one.shared.key == key]
        if members[0].is_tabled:
            chosen |= _as_one_table(members, is_fitted, at(members[0].name))
    return chosen


def choose_all(
    declared: Mapping[str, Parameter],
    given: Mapping[str, Any],
    where: Callable[[str], str],
    known: Mapping[str, Choice] | None = None,
) -> dict[str, Choice]:
    """The `known` parameters, and a choice for each that is `declared`. Children follow a parent that is chosen anew."""
    chosen = dict(known or {})
    names = [*(chosen | dict(declared) | dict(given))]
    stated = {name: one.stated for name, one in chosen.items()}
    stated |= {name: one.default if given.get(name) is None else given[name] for name, one in declared.items()}
    parents = {name: [one for one in named_parents(stated.get(name)) if one in stated] for name in names}
    places = {name: where(getattr(given.get(name), "entry", name)) for name in (*declared, *given)}
    try:
        TopologicalSorter(parents).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        what = f"A prior cannot depend on itself, but {' names '.join(circle)}."
        advice = "Give one of them a prior in plain numbers."
        raise InputError(Problem(next(places[name] for name in circle if name in places), what, advice)) from None

    failed: set[str] = set()

    def settle(name: str) -> None:
        moved = [one for one in parents[name] if one in places]
        if not (name in places or moved):
            return
        at = places.setdefault(name, places[moved[0]] if moved else "")
        # A fault is told once, and not again for each child or fellow member.
        is_told = not failed.isdisjoint([*parents[name], at])
        failed.update((name, at))
        if is_told:
            return
        if name not in stated:
            raise InputError(unknown_parameter(name, stated, at))
        for parent in named_parents(stated[name]):
            if parent not in stated:
                what = f"Expected a number or the name of a parameter, found '{parent}'."
                guess = suggest(parent, stated.keys() - {name})
                raise InputError(Problem(at, what, guess if "?" in guess else "Give it a value or a prior of its own."))
        if name in declared:
            chosen[name] = choose(declared[name], given.get(name), at, chosen)
            _require_drawn_together(chosen[name], stated, known or {}, at)
        else:
            old = chosen[name]
            chosen[name] = replace(choose(old.declared, old.stated, at, chosen), source=old.source).pin(old.pinned, at)
        failed.difference_update((name, at))

    for_each(_parents_first(parents), settle)
    return {name: chosen[name] for name in names}


def in_order(choices: Mapping[str, Choice]) -> list[Choice]:
    """Each parent before its children, and otherwise as they stand."""
    parents = {name: [parent for parent in one.parents if parent in choices] for name, one in choices.items()}
    return [choices[name] for name in _parents_first(parents)]


def require_no_children(name: str, choices: Mapping[str, Choice], where: str) -> None:
    """For a change that comes after the priors are drawn: by a strategy, on a plane, or to a fitted parameter."""
    if children := [one.name for one in choices.values() if name in one.parents]:
        what = f"The prior of '{children[0]}' depends on '{name}', and would not follow this change."
        advice = f"Change '{children[0]}' itself; or set '{name}' under [parameters], and fit again if there is a fit."
        raise InputError(Problem(where, what, advice))


def draw_all(
    choices: Mapping[str, Choice],
    count: int,
    stream: Callable[[str], np.random.Generator],
    taken: Mapping[str, np.ndarray] | None = None,
) -> dict[str, np.ndarray]:
    """Joint draws by (draw, ...), given those already `taken`. `stream` gives the random numbers for a name."""
    drawn, together = dict(taken or {}), {}
    for one in in_order(choices):
        if one.name in drawn:
            continue
        if one.prior is None:
            drawn[one.name] = np.broadcast_to(one.centre, (count, *one.centre.shape))
            continue
        if shared := one.shared:
            # One that holds only its own columns of a table still gets the same rows, from the same stream.
            key = one.name if shared.columns is ... else shared.key
            if key not in together:
                together[key] = shared.whole.sample(stream(shared.key), count)
            draws = together[key][:, shared.columns]
        else:
            parents = {name: drawn[name].reshape(count, *[-1] * one.centre.ndim) for name in one.parents}
            draws = one.prior.given(parents).sample(stream(one.name), count)
        drawn[one.name] = one.with_elements(draws, one.pinned)
    return {name: drawn[name] for name in choices}


def prior_means(choices: Mapping[str, Choice]) -> dict[str, np.ndarray]:
    """A child's mean has no closed form, so it is taken from draws."""
    is_drawn = [name for name, one in choices.items() if one.parents or one.pinned]
    draws = draw_all(choices, 20_000, named_streams(0)) if is_drawn else {}
    means = {name: np.asarray(one.prior.mean if one.prior else one.centre) for name, one in choices.items()}
    return means | {name: np.asarray(draws[name].mean(0)) for name in is_drawn}


def named_streams(seed: int) -> Callable[[str], np.random.Generator]:
    """A stream for each name: setting one parameter leaves the draws of the others as they were."""
    return lambda name: np.random.default_rng([seed, *name.encode()])


def _parents_first(parents: Mapping[str, Collection[str]]) -> list[str]:
    order: dict[str, None] = {}

    def add(name: str) -> None:
        if name not in order:
            for parent in parents[name]:
                add(parent)
            order[name] = None

    for name in parents:
        add(name)
    return list(order)


def _require_drawn_together(choice: Choice, stated: Mapping[str, Any], known: Mapping[str, Choice], where: str) -> None:
    if not choice.shared:
        return
    if any(stated.get(name) != stated[choice.name] for name in choice.stated.get("parameters", ())):
        what = "A prior for several parameters belongs under [parameters], or under an analysis's parameters."
        raise InputError(Problem(where, what, "Move it there."))
    for other in known.values():
        if other.shared and other.shared.key == choice.shared.key and other.shared.is_smoothed:
            what = f"This table also gives the prior of '{other.name}', which is fitted, so its rows would come apart."
            raise InputError(Problem(where, what, f"Move '{choice.name}' to [parameters], to be fitted with it."))


def _with_fitted_relatives(choices: dict[str, Choice]) -> dict[str, Choice]:
    """The data bear on a fitted parameter's parents, and on all that is drawn together with it."""
    while True:
        history = [one for one in choices.values() if one.is_history]
        parents = {name for one in history for name in one.parents}
        keys = {one.shared.key for one in history if one.shared}
        promoted = {
            name: replace(one, declared=replace(one.declared, role="history", past_only=name in parents))
            for name, one in choices.items()
            if not one.is_history and (name in parents or (one.shared and one.shared.key in keys))
        }
        if not promoted:
            return choices
        choices = choices | promoted


def _as_one_table(members: list[Choice], is_fitted: bool, where: str) -> dict[str, Choice]:
    """Parameters that shape the past, with one prior for all their columns: the rows, or for a fit their density."""
    rows = np.column_stack([one.stated["values"] for one in members])
    whole, doubts = priors.from_spec({"family": "draws", "values": rows}, rows.shape[1]), list[str]()
    if is_fitted:
        if shares := [one.name for one in members if one.declared.sums_to_one]:
            what = f"'{shares[0]}' is fitted, and a table of shares that sum to 1 has no density to fit with."
            raise InputError(Problem(where, what, "Give it a dirichlet prior, with the table's means."))
        limits = [one.declared.support for one in members for _ in one.element_names]
        with explained(where):
            whole, doubts = whole.smoothed(limits, [name for one in members for name in one.element_names])
    found, first = {}, 0
    for one in members:
        assert one.shared
        columns = slice(first, first + one.centre.size) if one.centre.ndim else first
        shared = replace(one.shared, whole=whole, columns=columns, is_smoothed=is_fitted, doubts=tuple(doubts))
        found[one.name], first = replace(one, shared=shared), first + one.centre.size
    return found


def table_notes(choices: Mapping[str, Choice]) -> list[str]:
    smoothed = (one.shared for one in choices.values() if one.shared and one.shared.doubts)
    return list(
        dict.fromkeys(
            f"The fit uses a smooth density for the draws {one.origin}. Take care: {'; '.join(one.doubts)}."
            for one in smoothed
        )
    )
