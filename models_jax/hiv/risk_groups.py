"""The risk groups: their names, sizes and sexual activity.

The first group is the reference. It holds whoever is in no other, and the others' activity is relative to its own.
"""

import re
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from models_jax.declaration import POSITIVE, SHARE, ModelError, Parameter, Table, Values
from models_jax.hiv.grid import SEXES
from models_jax.hiv.inputs import identifier

DEFAULT_GROUPS = ("low", "high")
ROUNDING = 1e-6
TOO_LARGE = (
    "The shares of the risk groups after the first add up to more than 1.",
    "Lower their values, or narrow their priors.",
)


def names(table: Table | None) -> tuple[str, ...]:
    if table is None:
        return DEFAULT_GROUPS
    for group, where in zip(table["group"], table["where"], strict=True):
        if not re.fullmatch(r"[a-z][a-z0-9_]*", identifier(group)):
            what = f"Expected a name in letters, digits and spaces that begins with a letter, found '{group}'."
            raise ModelError(what, "Rename the group.", where)
    return tuple(dict.fromkeys(map(identifier, table["group"])))


def parameters(table: Table) -> list[Parameter]:
    """The table's figures, as parameters that a study can also give a prior."""
    groups = names(table)
    rows = np.array([_rows_by_sex(table, group) for group in groups])
    share, contacts = table["share"][rows], table["activity"][rows]
    for sex, total in zip(SEXES, share.sum(0), strict=True):
        if abs(total - 1) > ROUNDING:
            what = f"Expected the groups' shares of {sex} adults to add up to 1, found {total:.7g}."
            raise ModelError(what, "Correct them.", "inputs.risk_groups")

    def declared(index: int, kind: str, meaning: str, unit: str, within: tuple[float, float], by_sex: Any) -> Parameter:
        sources = table["source"][rows[index]] if "source" in table else ()
        source = "; ".join(dict.fromkeys(filter(None, sources))) or "See the table risk_groups"
        is_shared = rows[index, 0] == rows[index, 1] and by_sex[0] == by_sex[1]
        default, labels = (float(by_sex[0]), ()) if is_shared else (tuple(by_sex.tolist()), SEXES)
        return Parameter(f"{groups[index]}_risk_{kind}", meaning, unit, within, default, source, labels=labels)

    return [
        declared(index, *one)
        for index, group in enumerate(groups)
        for one in (
            ("share", f"Share of adults in the risk group {group}", "proportion", SHARE, share[index]),
            ("activity", f"Contacts of {group} relative to {groups[0]}", "ratio", POSITIVE, contacts[index] / contacts[0]),
        )
        if index
    ]  # fmt: skip


def _rows_by_sex(table: Table, group: str) -> list[int]:
    own = [row for row, name in enumerate(table["group"]) if identifier(name) == group]
    by_sex = [[row for row in own if table["sex"][row] in (sex, "both")] for sex in SEXES]
    for sex, rows in zip(SEXES, by_sex, strict=True):
        if len(rows) > 1:
            what = f"Expected one row for the {sex} members of '{group}', found {len(rows)}."
            raise ModelError(what, "Keep one.", table["where"][rows[-1]])
        if not rows or table["share"][rows[0]] == 0:
            raise ModelError(
                f"The group '{group}' has no {sex} members. Expected both sexes, since some contacts stay within a group.",
                "Put those who pair in one group, such as sex workers as its female row and clients as its male row.",
                table["where"][(rows or own)[0]],
            )
        if table["activity"][rows[0]] == 0:
            raise ModelError("Expected an activity above 0.", "Correct it.", table["where"][rows[0]])
    return [rows[0] for rows in by_sex]


def shares(values: Values, groups: Sequence[str]) -> Array:
    """How each sex divides between the groups, by (group, sex or 1, 1). It is NaN if they are `TOO_LARGE`."""
    others = _of_others(values, groups, "share")
    rest = 1 - sum(others, jnp.zeros(1))
    if len(others) > 1:
        rest = jnp.where(rest < -ROUNDING, jnp.nan, jnp.maximum(rest, 0))
    return _stacked([rest, *others])


def activity(values: Values, groups: Sequence[str]) -> Array:
    """By (group, sex or 1, 1)."""
    return _stacked([jnp.ones(1), *_of_others(values, groups, "activity")])


def _of_others(values: Values, groups: Sequence[str], kind: str) -> list[Array]:
    return [jnp.atleast_1d(values[f"{group}_risk_{kind}"]) for group in groups[1:]]


def _stacked(by_group: list[Array]) -> Array:
    return jnp.stack(jnp.broadcast_arrays(*by_group))[..., None]
