"""Risk groups from a table, and observations of one group."""

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

from calib.compiling import unchecked
from models_jax.declaration import Context, ModelError, Query
from models_jax.hiv import BLUEPRINT
from models_jax.hiv.epidemic import Epidemic

COLUMNS = "group sex share activity"
UNEVEN = [
    ("low", "both", 0.88, 2),
    ("medium", "female", 0.11, 8),
    ("medium", "male", 0.04, 8),
    ("sex work", "female", 0.01, 300),
    ("sex work", "male", 0.08, 24),
]


def test_splitting_a_group_into_identical_halves_changes_nothing(make, south_africa, centre):
    """With every programme on, against the two default groups."""
    halves = [
        ("low", "both", 0.45, 1),
        ("high", "both", 0.05, 8),
        ("low 2", "both", 0.45, 1),
        ("high 2", "both", 0.05, 8),
    ]
    settings = {"programmes": ["viral-load", "self-testing", "partner-services"], "start_year": 2000}
    changes = {"partner_services": [0.0, 0.5], "self_test_kits": [0.0, 1e6], "point_of_care_coverage": [0.0, 0.7]}
    changes = {name: np.array(each) for name, each in changes.items()}
    shared = {"seed_prevalence": 0.1, "high_risk_activity": 8}

    def quantities(**inputs):
        model = BLUEPRINT.build(Context(settings, {**south_africa.tables, **inputs}))
        values = make.changed(make.defaults(model), **shared)
        return unchecked(model.projector(2020, 5), values, changes)(values, changes)

    whole, split = quantities(), quantities(risk_groups=make.table(COLUMNS, halves))
    assert whole["infections"].min() > 1e4
    for name, series in whole.items():
        np.testing.assert_allclose(split[name], series, rtol=1e-10, atol=1e-6, err_msg=name)


def test_a_table_becomes_parameters_relative_to_its_first_group(make):
    values = make.defaults(make.model(risk_groups=make.table(COLUMNS, UNEVEN)))
    assert {name: one.tolist() for name, one in values.items() if "_risk_" in name} == {
        "medium_risk_share": [0.11, 0.04],
        "medium_risk_activity": [4, 4],
        "sex_work_risk_share": [0.01, 0.08],
        "sex_work_risk_activity": [150, 12],
    }


def test_queries_of_a_group_equal_sums_of_its_compartments(make):
    model = make.model({"end_year": 2015}, risk_groups=make.table(COLUMNS, UNEVEN))
    values = make.defaults(model)
    people = make.simulator(model, values)().people
    np.testing.assert_allclose(
        people[0].sum((0, 3)) / people[0].sum((0, 1, 3)), [[0.88, 0.88], [0.11, 0.04], [0.01, 0.08]]
    )
    now = people[4 * (2012 - 1985) + 2]
    expected = {
        Query("prevalence", 2012, 2013, "female", 15, 50, "Sex work"): now[2:, 2, 0, :7].sum() / now[:, 2, 0, :7].sum(),
        Query("on_art", 2012, 2013, group="medium"): now[20:, 1].sum(),
        Query("plhiv", 2012, 2013): now[2:].sum(),
    }
    flows = [Query("new_infections", 2012, 2013, group=group) for group in ("low", "medium", "sex_work", "")]
    found = unchecked(model.predictor([*expected, *flows]), values)(values)
    assert found[:3] == pytest.approx(list(expected.values()), rel=1e-10)
    assert found[3:6].sum() == pytest.approx(found[6], rel=1e-10)
    assert found[0] > 2 * now[2:].sum() / now.sum()


@pytest.mark.parametrize(
    "groups",
    [[(1, 1)], [(0.5, 1), (0.3, 0.01), (0.2, 30)], [(1e-4, 1), (0.5, 1e3), (0.4999, 1e6)], [(0.9999, 1), (1e-4, 1e6)]],
    ids=str,
)
def test_a_standing_start_gives_each_group_odds_in_the_ratio_of_its_activity(make, groups):
    (shares, ratios), levels = np.array(groups).T, [0, 1e-4, 0.2, 0.5, 0.9, 0.9999]
    rows = [("both", 15 + 5 * band, 20 + 5 * band, level) for band, level in enumerate(levels)]
    model = make.model(
        {"start_year": 2012},
        initial_prevalence=make.table("sex age_from age_to prevalence", rows),
        risk_groups=make.table(COLUMNS, [(f"g{index}", "both", *one) for index, one in enumerate(groups)]),
    )
    people = jax.jit(lambda values: Epidemic(model.place, [], values).begin().people)(make.defaults(model))
    people = np.reshape(people, (36, len(groups), 2, -1))[:, :, 0]
    for band, level in enumerate(levels):
        first = brentq(lambda x, level=level: shares @ (ratios * x / (1 + ratios * x)) - level, 0, 1e12, xtol=1e-30)
        found = people[2:, :, band].sum(0) / people[:, :, band].sum(0)
        np.testing.assert_allclose(found, ratios * first / (1 + ratios * first), rtol=1e-9)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("a", "both", 0.5, 1), ("b", "both", 0.4, 2)], "female adults to add up to 1, found 0.9"),
        ([("a", "female", 0.9, 1), ("a", "male", 1, 1), ("b", "female", 0.1, 2)], "'b' has no male members"),
        ([("a", "both", 1, 1), ("b", "both", 0, 2)], "'b' has no female members"),
        ([("a", "both", 1, 0)], "activity above 0"),
        ([("a b", "both", 0.5, 1), ("a-b", "both", 0.5, 1)], "one row for the female members of 'a_b', found 2"),
        ([("2+ partners", "both", 1, 1)], "begins with a letter"),
    ],
)
def test_a_bad_table_is_refused(make, rows, words):
    with pytest.raises(ModelError, match=words):
        make.model(risk_groups=make.table(COLUMNS, rows))


def test_an_observation_of_an_unknown_group_is_refused(make):
    make.model().check(Query("prevalence", 2012, 2013, group="high"))
    with pytest.raises(ModelError, match=r"no risk group 'sex work'\. Use one of: low, high"):
        make.model().check(Query("prevalence", 2012, 2013, group="sex work"))


def test_shares_that_leave_less_than_nobody_for_the_first_group_are_a_fault(make):
    model = make.model(risk_groups=make.table(COLUMNS, UNEVEN))
    values = make.defaults(model)
    assert model.checks_itself
    assert np.isinf(list(model.faults(values, {}, None, 0).values())).all()
    (((what, _), time),) = model.faults(make.changed(values, medium_risk_share=0.95), {}, None, 0).items()
    assert "add up to more than 1" in what
    assert time == 1985
