import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import expit

from bayestree import BayestreeError
from bayestree.bayes import OrdinalRegression
from bayestree.bayes._ordinal_density import OrdinalDensity
from bayestree.evaluation import compare
from tests.evaluation.simulated import aged

SLOPES, CUTS = np.array([2.0, -1.0, 0.0]), np.array([-2.0, -0.5, 0.5, 2.0])
SHORT = {"n_tune": 100, "n_draws": 250}


@pytest.mark.parametrize("n_levels", [2, 4])
def test_the_density_is_that_of_the_model_and_its_gradient_is_right(n_levels):
    rng = np.random.default_rng(0)
    Z, codes, weight = rng.normal(size=(20, 3)), np.arange(20) % n_levels, rng.random(20)
    density = OrdinalDensity(Z, codes, weight)

    def plain(parameters):
        scale = np.exp(parameters[0])
        spread = (scale**-2 + density.information) ** -0.5
        slopes = density.axes @ (spread * parameters[1:4])
        cuts = np.cumsum([parameters[4], *np.exp(parameters[5:])])
        levels = np.diff(expit(cuts - (Z @ slopes)[:, None]), prepend=0, append=1)
        prior = stats.norm.logpdf(slopes, 0, scale).sum() + stats.norm.logpdf(cuts, 0, 10).sum()
        jacobian = parameters[0] + np.log(spread).sum() + parameters[5:].sum()
        likelihood = weight @ np.log(levels[np.arange(20), codes])
        return likelihood + stats.halfnorm.logpdf(scale) + prior + jacobian

    here, there = rng.normal(size=(2, 3 + n_levels))
    assert density(here)[0] - density(there)[0] == pytest.approx(plain(here) - plain(there))
    np.testing.assert_allclose(density(here)[1], approx_fprime(here, plain), atol=1e-4)


def test_planted_slopes_and_cuts_are_recovered():
    rng = np.random.default_rng(0)
    Z = stats.zscore(rng.normal(size=(800, 3)))
    weeks = 36 + np.digitize(Z @ SLOPES + rng.logistic(size=800), CUTS)
    model = OrdinalRegression(random_state=0, **SHORT).fit(5 + 1e3 * Z, weeks)
    assert model.levels_.tolist() == [36, 37, 38, 39, 40]
    for name, planted in {"slopes": SLOPES, "cuts": CUTS}.items():
        draws = np.vstack(model.posterior_[name].values)
        assert (abs(draws.mean(axis=0) - planted) < 3.5 * draws.std(axis=0)).all()
        assert draws.std(axis=0).max() < 0.2
    truth = np.diff(expit(CUTS - (Z @ SLOPES)[:, None]), prepend=0, append=1)
    assert abs(model.predict_proba(5 + 1e3 * Z) - truth).mean() < 0.02


def test_it_is_a_baseline_for_continuous_ages():
    options = {"protocol": "holdout", "n_repeats": 1, "test_share": 0.6, "n_jobs": 1}
    result = compare(*aged(500), {"ordinal": SHORT}, age=True, **options)
    scores = result.scores.loc["ordinal", 1]
    # The best possible error is 0.4, and 300 rows give the coverage a standard error of 0.017.
    assert scores["mae"] < 0.46
    assert scores["coverage"] == pytest.approx(0.9, abs=0.06)


def test_one_age_is_refused():
    with pytest.raises(BayestreeError, match="two different ages"):
        OrdinalRegression().fit([[0], [1]], [38, 38])
