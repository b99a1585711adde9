"""The gain in suppression from point-of-care monitoring."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit, logit

from models_jax.hiv.programmes.viral_load import gain_at_same_odds_ratio

SHARES = np.array([0, 0.5, 162 / 195, 0.95, 1])


def with_programme(make, settings, **changes):
    """The shares suppressed, from each of the SHARES."""
    model = make.model({"programmes": ["viral-load"], **settings})
    values = make.changed(make.defaults(model), **{"point_of_care_coverage": 1} | changes)
    (programme,) = model.programmes
    multiplier = programme.act(SimpleNamespace(suppressed=SHARES), values).non_suppression
    return 1 - (1 - SHARES) * multiplier


def test_the_trials_odds_ratio_acts_on_any_baseline(make):
    after = with_programme(make, {}, suppression_gain=20 / 195)
    np.testing.assert_allclose(after, expit(logit(SHARES) + np.log((182 / 13) / (162 / 33))))
    assert after[2] == pytest.approx(182 / 195)


def test_only_those_covered_gain(make):
    after = with_programme(make, {}, suppression_gain=0.3, suppression_in_control_arm=0.5, point_of_care_coverage=0.5)
    assert after[1] == pytest.approx(0.65)


def test_with_the_setting_off_points_are_added(make):
    after = with_programme(make, {"suppression_gain_as_odds": False}, suppression_gain=0.09)
    np.testing.assert_allclose(after, np.minimum(SHARES + 0.09, 1))


@pytest.mark.parametrize(("treated", "expected"), [(1, [0, 1, 1, 1, 1]), (0, [0, 0, 0, 0, 1]), (0.8, SHARES)])
def test_it_is_exact_at_the_ends(treated, expected):
    np.testing.assert_allclose(SHARES + gain_at_same_odds_ratio(SHARES, 0.8, treated), expected, atol=1e-15)
