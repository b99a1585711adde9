"""The same eight made-up draws, as other tools and spreadsheets would save them."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.economics import read_draws

RNG = np.random.default_rng(0)
COST, EFFECT = RNG.normal([1000, 1500], 50, (8, 2)).round(1), RNG.normal([10, 10.2], 0.1, (8, 2)).round(4)
WIDE = pd.DataFrame(np.hstack([COST, EFFECT]), columns=["cost:A", "cost:B", "effect:A", "effect:B"])
LONG = pd.DataFrame({"sample": np.repeat(range(1, 9), 2), "strategy_id": [1, 2] * 8, "grp_id": 1, "dr": 0.03})


@pytest.fixture
def read(tmp_path):
    def read(**frames):
        for name, frame in frames.items():
            frame.to_csv(tmp_path / f"{name}.csv", index=False)
        read.notes = []
        return read_draws(**{name: tmp_path / f"{name}.csv" for name in frames}, on_note=read.notes.append)

    return read


def is_plain(draws):
    return draws.cost.tolist() == COST.tolist() and draws.effect.tolist() == EFFECT.tolist()


@pytest.mark.parametrize("rows", [["sum"], ["mean"], ["mean", "std", "min", "max"]])
def test_rows_that_sum_up_the_draws_are_known_with_no_label(rows, read):
    assert is_plain(read(table=pd.concat([WIDE, WIDE.agg(rows).round(4)])))
    assert len(read.notes) == len(rows)


def test_a_row_after_the_mean_that_is_nothing_known_is_refused(read):
    with pytest.raises(calib.InputError, match="Row 10 is the mean"):
        read(table=pd.concat([WIDE, WIDE.agg(["mean", "var"])]))


@pytest.mark.parametrize("header", ["X", "Unnamed: 0", "...1", "PSA number", "sim"])
def test_a_counter_is_no_strategy(header, read):
    costs, effects = (pd.DataFrame({header: range(1, 9), "A": one[:, 0], "B": one[:, 1]}) for one in (COST, EFFECT))
    assert is_plain(read(costs=costs, effects=effects))


def test_a_named_counter_matches_the_rows(read):
    costs, effects = (pd.DataFrame({"sim": range(1, 9), "A": one[:, 0], "B": one[:, 1]}) for one in (COST, EFFECT))
    assert is_plain(read(costs=costs, effects=effects[::-1]))


def test_names_pair_columns_before_their_order_does(read):
    costs, effects = (
        pd.DataFrame(COST, columns=["cost.old", "cost.new"]),
        pd.DataFrame(EFFECT, columns=["qaly.old", "qaly.new"]),
    )
    draws = read(costs=costs, effects=effects[["qaly.new", "qaly.old"]])
    assert is_plain(draws) and draws.strategies == ("old", "new")


def test_hesims_two_tables(read):
    costs = pd.concat([LONG.assign(category="drug", costs=1), LONG.assign(category="total", costs=COST.ravel())])
    effects = LONG.assign(qalys=EFFECT.ravel())
    assert is_plain(read(costs=costs, effects=effects))
    with pytest.raises(calib.InputError, match="2 discount rates"):
        read(costs=costs, effects=pd.concat([effects, effects.assign(dr=0)]))


def test_dalys_are_not_taken_for_effects_since_fewer_is_better(read):
    with pytest.raises(calib.InputError, match="no column 'effect'"):
        read(table=LONG.assign(costs=COST.ravel(), dalys=EFFECT.ravel()))
