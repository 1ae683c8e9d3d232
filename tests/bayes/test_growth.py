import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.special import expit, ndtri
from scipy.stats import multivariate_normal, norm

from bayestree import BayestreeError, _arviz
from bayestree.bayes import _growth
from bayestree.bayes._growth_density import (
    LEAST_SPREAD,
    MOST_SHARE,
    PARTS,
    SHARE,
    TAIL,
    Density,
    Shape,
    age_grid,
)


def median(ages):
    return 36 + 0.6 * (ages - 36)


def spread(ages):
    return 0.5 + (ages - 28) / 16


def simulate(n_subjects, repeats, share=0.0):
    """Estimates that lean towards 36 weeks, and vary three times as much at 44 as at 28."""
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(n_subjects), repeats)
    ages = rng.uniform(28, 44, len(subjects))
    own, noise = rng.normal(size=n_subjects)[subjects], rng.normal(size=len(ages))
    scores = share**0.5 * own + (1 - share) ** 0.5 * noise
    return ages, median(ages) + spread(ages) * scores, np.ones(len(ages)), subjects


@pytest.fixture(scope="module")
def chart():
    return _growth.sample_growth_chart(*simulate(300, 3, share=0.6), seed=0)


def test_planted_centiles_are_recovered(chart):
    ages, centiles = np.array([29, 32, 36, 40, 43]), np.array([5, 50, 95])
    scores = (chart.curves(centiles, ages) - median(ages)[:, None]) / spread(ages)[:, None]
    # Some 150 cases bear on each age, which fix a 5th centile to about 0.15 standard deviations.
    np.testing.assert_allclose(scores, np.tile(ndtri(centiles / 100), (5, 1)), atol=0.4)
    np.testing.assert_allclose(chart.expected(ages), median(ages), atol=0.3)


def test_the_planted_subject_effect_is_recovered(chart):
    # An intraclass correlation from 300 subjects of three rows has a standard error of 0.03.
    assert chart.posterior["subject_share"].mean() == pytest.approx(0.6, abs=0.09)


def test_arviz_finds_that_it_converged(chart):
    rhat = _arviz.import_arviz().rhat(chart.posterior)
    worst = max(float(values.max()) for values in rhat.data_vars.values())
    assert worst == pytest.approx(chart.posterior.attrs["max_rhat"])
    assert worst < 1.05
    assert chart.posterior.attrs["converged"]


def test_centiles_invert_the_curves_also_beyond_the_ends(chart):
    for level, curve in chart.curves((1, 25, 90), [20, 30, 50]).items():
        np.testing.assert_allclose(chart.centile(curve.index, curve), level, atol=1e-3)
    last = chart.age_range[1]
    assert chart.expected(last + 5) == pytest.approx(chart.expected(last) + 5)
    assert np.isnan(chart.centile(np.nan, 38))


def test_a_run_that_is_too_short_is_followed_by_a_longer_one(monkeypatch):
    short = {"n_tune": 20, "n_draws": 10}
    monkeypatch.setattr(_growth, "_RUNS", (short, short | {"n_draws": 12}))
    draws = _growth.sample_growth_chart(*simulate(40, 1), seed=0).posterior
    assert (draws.sizes["draw"], draws.attrs["converged"]) == (12, 0)
    assert "subject_share" not in draws


def test_bad_questions_are_named(chart):
    with pytest.raises(BayestreeError, match="between 0 and 100"):
        chart.curves([0, 50])
    with pytest.raises(BayestreeError, match="one a case"):
        chart.centile([30, 31], [30, 31, 32])


@pytest.fixture(scope="module")
def small():
    ages, estimates, weights, subjects = simulate(6, 3)
    subjects[-2:] = 6, 7
    values = (estimates - 28) / 16
    return Density(ages, values, weights, subjects, age_grid(ages)), values, subjects


def test_without_skew_the_likelihood_is_a_multivariate_normal(small):
    density, values, subjects = small
    parameters = np.zeros(SHARE + 1)
    parameters[PARTS["median"]], parameters[PARTS["log_spread"]] = 0.4, -1.5
    parameters[TAIL], parameters[SHARE] = 0.0, 0.7
    share = MOST_SHARE * expit(0.7)
    correlation = share * (subjects[:, None] == subjects) + (1 - share) * np.eye(len(values))
    normal = multivariate_normal(cov=correlation * (LEAST_SPREAD + np.exp(-1.5)) ** 2)
    constant = len(values) * norm.logpdf(0)
    found = density.log_likelihood(parameters)[0] + constant
    assert found == pytest.approx(normal.logpdf(values - 0.4))


@given(seed=st.integers(0, 999))
def test_the_gradient_matches_finite_differences(small, seed):
    density = small[0]
    parameters = density.start() + np.random.default_rng(seed).normal(0, 0.1, SHARE + 1)
    numeric = approx_fprime(parameters, lambda p: density(p)[0], 1e-8)
    np.testing.assert_allclose(density(parameters)[1], numeric, rtol=1e-3, atol=1e-2)


@given(skew=st.floats(-1, 1), tail=st.floats(0.4, 2), score=st.floats(-4, 4))
def test_a_shapes_value_undoes_its_score(skew, tail, score):
    shape = Shape(38.0, 1.5, skew, tail)
    assert shape.score(shape.value(score)) == pytest.approx(score, abs=1e-9)
    assert shape.value(0) == pytest.approx(38)
