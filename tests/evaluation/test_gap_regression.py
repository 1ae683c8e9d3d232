"""The regressions of a study of gaps, against statsmodels, SciPy and closed forms."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import block_diag, sqrtm

from bayestree.evaluation._regression import _robust_error, linear, logistic


def visits(seed, n_subjects=40):
    rng = np.random.default_rng(seed)
    subjects = np.repeat(np.arange(n_subjects), rng.integers(1, 6, n_subjects))
    ill, age = (subjects % 4 == 0) * 1.0, rng.normal(size=len(subjects))
    y = age + rng.normal(size=n_subjects)[subjects] * (1 + ill) + rng.normal(size=len(subjects))
    return y, ill, sm.add_constant(age), subjects


def test_two_groups_of_one_size_and_spread_get_the_t_test():
    y = np.random.default_rng(0).normal(size=12)
    y, ill = np.r_[y, 2 - y], np.repeat([0.0, 1.0], 12)
    found = linear(y, ill, np.ones((24, 1)), np.arange(24))
    assert found[1:] == pytest.approx(stats.ttest_ind(y[12:], y[:12]).confidence_interval())


def test_the_estimate_is_that_of_a_mixed_model():
    y, ill, others, subjects = visits(0)
    peer = sm.MixedLM(y, np.column_stack([ill, others]), subjects).fit(reml=True)
    # Both find the variances by search. Least squares is 0.04 away.
    assert linear(y, ill, others, subjects).estimate == pytest.approx(peer.params[0], abs=1e-3)
    assert abs(sm.OLS(y, np.column_stack([ill, others])).fit().params[0] - peer.params[0]) > 0.01


def test_the_robust_error_is_bell_and_mccaffreys():
    y, ill, others, subjects = visits(1, 15)
    X = np.column_stack([ill, others])
    left = np.eye(len(y)) - X @ np.linalg.pinv(X)
    members = subjects[:, None] == np.arange(15)
    blocks = [np.linalg.inv(sqrtm(left[np.ix_(own, own)])) for own in members.T]
    weights = members * (block_diag(*blocks) @ np.linalg.pinv(X)[0])[:, None]
    spectrum = np.linalg.eigvalsh(weights.T @ left @ weights)
    expected = np.linalg.norm(weights.T @ left @ y), spectrum.sum() ** 2 / (spectrum**2).sum()
    assert _robust_error(X, left @ y, subjects) == pytest.approx(expected)


def test_limits_hold_for_a_small_and_varied_group_with_visits():
    found = np.array([linear(*visits(seed, 24)) for seed in range(300)])
    # 5% are due, with a standard error of 1.3%.
    assert 0.015 < np.mean((found[:, 1] > 0) | (found[:, 2] < 0)) < 0.085


@pytest.mark.parametrize("counts", [(20, 5, 10, 15), (9, 0, 0, 7)])
def test_firths_odds_ratio_adds_a_half_to_each_cell(counts):
    x, y = np.repeat([0.0, 0, 1, 1], counts), np.repeat([0.0, 1, 0, 1], counts)
    found = logistic(y, x, np.ones((len(x), 1)), np.arange(len(x)))
    a, b, c, d = np.add(counts, 0.5)
    assert found.estimate == pytest.approx(np.log(a * d / b / c), abs=1e-5)
    assert 0 < found.lower < found.upper < 15


def test_a_yes_or_no_with_visits_agrees_with_estimating_equations():
    y, _, others, subjects = visits(2, 500)
    peer = sm.GEE((y > 0) * 1.0, others, subjects, family=sm.families.Binomial()).fit()
    found = logistic((y > 0) * 1.0, others[:, 1], others[:, :1], subjects)
    # The penalty and the corrections for few subjects fade as one over their number.
    assert found == pytest.approx([peer.params[1], *peer.conf_int()[1]], rel=0.02)


@given(st.integers(0, 999), st.floats(0.01, 100))
def test_units_order_and_repeated_terms_change_nothing(seed, unit):
    y, ill, others, subjects = visits(seed, 16)
    order = np.random.default_rng(seed).permutation(len(y))
    again = linear(unit * y[order], ill[order], np.tile(others, 2)[order], 7 * subjects[order])
    assert np.divide(again, unit) == pytest.approx(linear(y, ill, others, subjects), abs=1e-3)


def test_a_group_that_is_a_site_has_no_estimate():
    y, ill, others, subjects = visits(0)
    assert np.isnan(linear(y, ill, np.column_stack([others, 1 - ill]), subjects)).all()
