import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from scipy.special import softmax
from sklearn.metrics import log_loss

from bayestree import BayestreeWarning
from bayestree.posterior.trees._calibration import Calibration, fit_calibration
from tests.estimators.simulated import learns_nothing, quick, table


def simulated(n_rows, truth, seed=0):
    """Probabilities, and labels drawn from them once `truth` has corrected them."""
    rng = np.random.default_rng(seed)
    given = softmax(rng.normal(scale=2, size=(n_rows, 5)), axis=1)
    true = truth.scale(truth.smooth(given))
    return given, (rng.random((n_rows, 1)) > true.cumsum(axis=1)).sum(axis=1)


@pytest.mark.parametrize("truth", [(0.6, 0.0), (1.0, 0.0), (1.8, 0.0), (1.0, 0.35), (1.5, 0.2)])
def test_a_planted_correction_is_recovered(truth):
    given, labels = simulated(20_000, Calibration(*truth))
    learned = fit_calibration(given, labels, np.ones(len(labels)))
    # Over seeds the power has a standard deviation of 1%.
    assert learned.inverse_temperature == pytest.approx(truth[0], rel=0.04)
    assert learned.smoothing == truth[1]


def test_the_power_is_the_mode_that_scipy_finds():
    given, labels = simulated(60, Calibration(1.8))

    def loss(power):
        fit = log_loss(labels, softmax(power * np.log(given), axis=1), normalize=False)
        return fit + ((power - 1) / 0.3) ** 2 / 2

    expected = minimize_scalar(loss, bounds=(0.1, 5)).x
    assert fit_calibration(given, labels, np.ones(60)).inverse_temperature == pytest.approx(
        expected, abs=3e-3
    )


@given(st.floats(0.2, 5), st.floats(0, 0.5), st.integers(0, 999))
def test_corrected_probabilities_are_still_probabilities(power, smoothing, seed):
    calibration, given = Calibration(power, smoothing), simulated(5, Calibration(), seed)[0]
    shared = calibration.smooth(given)
    for corrected in shared, calibration.scale(shared):
        assert corrected.min() >= 0
        np.testing.assert_allclose(corrected.sum(axis=1), 1)
    assert (calibration.scale(shared).argmax(axis=1) == shared.argmax(axis=1)).all()


@learns_nothing
def test_calibration_learns_from_rows_that_the_trees_had_not_seen():
    # Trees fit random labels well, so their own rows would ask for a power far above 1.
    rng = np.random.default_rng(0)
    model = quick(n_chains=24, trend=False).fit(
        rng.normal(size=(400, 6)), rng.integers(2, size=400)
    )
    assert model._state.model.ensemble.calibration.inverse_temperature < 1


@learns_nothing
def test_a_subjects_rows_are_held_out_together():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(60), 6)
    X = rng.normal(size=(60, 5))[subjects] + rng.normal(scale=0.02, size=(360, 5))
    y = rng.integers(2, size=60)[subjects]
    with pytest.warns(BayestreeWarning, match="seem to be of one subject"):
        leaky = quick(n_chains=24, trend=False).fit(X, y)
    honest = quick(n_chains=24, trend=False).fit(X, y, groups=subjects)
    assert (
        honest._state.model.ensemble.calibration.inverse_temperature
        < 1
        < leaky._state.model.ensemble.calibration.inverse_temperature
    )


def test_a_tiny_class_with_a_huge_weight_does_not_decide_the_calibration():
    (X, y), (new, truth) = table(600), table(600, seed=1)
    y[:2] = 3
    losses = [
        log_loss(truth, model.fit(X, y).predict_proba(new), labels=range(4))
        for model in (
            quick(n_chains=24, class_weight="balanced", calibrate=c) for c in (True, False)
        )
    ]
    assert losses[0] < 1.05 * losses[1]


def test_the_errors_of_single_trees_do_not_soften_a_pool():
    given, labels = simulated(2000, Calibration(0.5, 0.35))
    assert fit_calibration(given, labels, np.ones(2000), n_trees=1) == Calibration()


def test_stored_trees_share_between_classes_as_the_calibration_does():
    trees = quick().fit(*table())._state.model.ensemble.trees
    expected = Calibration(smoothing=0.35).smooth(trees.probabilities(0.1, 0.5))
    np.testing.assert_allclose(trees.probabilities(0.1, 0.5, 0.35), expected, atol=1e-15)
