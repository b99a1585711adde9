"""The channels and their past kits, read from a study's tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models_jax.declaration import Input, ModelError, Table
from models_jax.hiv.grid import SEXES, Ages, Clock
from models_jax.hiv.inputs import identifier

COMMUNITY, CLINIC, ANTENATAL_PARTNERS, ART_PARTNERS = REACHES = (
    "community",
    "clinic",
    "antenatal partners",
    "art partners",
)
SHAPE_COLUMNS = tuple(f"{name}_{sex}" for name in ("scale", "alpha", "sigma") for sex in SEXES)

INPUTS = {
    "self_test_channels": Input(
        "Each channel of self-test distribution",
        ("channel", "reach"),
        ("wastage", "confirm", "cap", "cost"),
        shares=("wastage", "confirm"),
        optional=SHAPE_COLUMNS,
    ),
    "self_test_audience": Input(
        "Share of each sex and age that a channel can meet", ("channel", "sex", "age"), ("share",), shares=("share",)
    ),
    "self_test_kits": Input("Kits handed out in the twelve months from `year`", ("year", "channel"), ("kits",)),
}


@dataclass(frozen=True)
class Channels:
    """Every array has a leading axis of channels, but `past_kits`."""

    names: tuple[str, ...]
    reach: np.ndarray
    wastage: np.ndarray
    confirm: np.ndarray
    cap: np.ndarray
    cost: np.ndarray
    shape: np.ndarray
    """By (channel, scale or alpha or sigma, sex); NaN where the channel follows general testing."""
    audience: np.ndarray
    """By (channel, sex, age)."""
    past_kits: np.ndarray
    """Kits a year, by (step, channel)."""

    @property
    def is_secondary(self) -> np.ndarray:
        return np.isin(self.reach, (ANTENATAL_PARTNERS, ART_PARTNERS))


def read_channels(inputs: Mapping[str, Table], ages: Ages, clock: Clock) -> Channels:
    if "self_test_channels" not in inputs:
        raise ModelError(
            "Expected the input 'self_test_channels', since the programme self-testing is on.",
            "Add it; `calib init south-africa DIR` gives one to start from.",
            "inputs.self_test_channels",
        )
    table = inputs["self_test_channels"]
    names = tuple(identifier(name) for name in table["channel"])
    reach = np.array([re.sub(r"[\s_-]+", " ", text) for text in table["reach"]])
    shape = np.column_stack([table[column] for column in SHAPE_COLUMNS])
    for row, where in enumerate(table["where"]):
        given = np.isfinite(shape[row])
        if not re.fullmatch(r"[a-z0-9_]+", names[row]) or names[row] in names[:row]:
            what = f"Expected a name of its own, in letters, digits and spaces, found '{table['channel'][row]}'."
            raise ModelError(what, "Rename it.", where)
        if reach[row] not in REACHES:
            raise ModelError(f"There is no reach '{reach[row]}'.", f"Use one of: {', '.join(REACHES)}.", where)
        if given.any() and not (given.all() and reach[row] == COMMUNITY and shape[row, :2].any()):
            what = f"Expected all of {', '.join(SHAPE_COLUMNS)} or none, a scale above 0, and only for a community channel."
            raise ModelError(what, "Leave them empty for the pattern of general testing.", where)
        if reach[row] == ANTENATAL_PARTNERS and "fertility" not in inputs:
            raise ModelError("This channel needs the input 'fertility'.", "Add it, or remove the channel.", where)
    return Channels(
        names,
        reach,
        **{column: table[column] for column in ("wastage", "confirm", "cap", "cost")},
        shape=shape.reshape(len(names), -1, len(SEXES)),
        audience=_audience(inputs.get("self_test_audience"), names, ages),
        past_kits=_past_kits(inputs.get("self_test_kits"), names, table["cap"], clock),
    )


def index_of(channel: str, names: tuple[str, ...], where: str = "") -> int:
    if identifier(channel) not in names:
        raise ModelError(f"Expected a channel, found '{channel}'.", f"Use one of: {', '.join(names)}.", where)
    return names.index(identifier(channel))


def _audience(table: Table | None, names: tuple[str, ...], ages: Ages) -> np.ndarray:
    """A channel with no rows can meet everyone. One with rows meets nobody outside them."""
    audience, listed = np.zeros((len(names), len(SEXES) * len(ages))), np.zeros(len(names), bool)
    if table is not None:
        for row, where in enumerate(table["where"]):
            index = index_of(table["channel"][row], names, where)
            audience[index] += table["share"][row] * ages.stratum(
                *(table[key][row] for key in ("sex", "age_from", "age_to"))
            )
            listed[index] = True
    return np.where(listed[:, None], audience, 1).reshape(len(names), len(SEXES), -1)


def _past_kits(table: Table | None, names: tuple[str, ...], caps: np.ndarray, clock: Clock) -> np.ndarray:
    kits = np.zeros((len(clock.middles), len(names)))
    if table is None:
        return kits
    for year, channel, count, where in zip(table["year"], table["channel"], table["kits"], table["where"], strict=True):
        index = index_of(channel, names, where)
        if count > caps[index]:
            what = f"Expected at most the channel's cap of {caps[index]:,.0f} kits, found {count:,.0f}."
            raise ModelError(what, "Correct the count, or raise the cap.", where)
        if year < clock.start or year + 1 > clock.end:
            what = f"The year {year:g} is outside the model. Expected {clock.start} to {clock.end - 1}."
            raise ModelError(what, "Correct the year, or remove the row.", where)
        kits[:, index] += count * clock.shares_within(year, year + 1)
    return kits
