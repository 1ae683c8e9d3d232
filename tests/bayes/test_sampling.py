import numpy as np
import pytest
import xarray as xr

from bayestree import BayestreeWarning, _arviz
from bayestree.bayes._sampling import import_pymc, sample


@pytest.fixture(scope="module")
def sample_mean():
    """Sample the mean of 1, 2 and 3, with unit variance and a standard normal prior."""
    pm = import_pymc()
    from bayestree.bayes._numpy_density import python_mode, whitened

    def density(mean):
        errors = np.array([0.0, 1.0, 2.0, 3.0]) - mean
        return -errors @ errors / 2, errors.sum(keepdims=True)

    def run(**settings):
        with python_mode() as options, pm.Model() as model:
            pm.Deterministic("mean", whitened(density, np.zeros(1))[0])
            return sample(model, name="mean", **settings, **options)

    return run


def test_draws_match_the_conjugate_posterior_and_nothing_is_printed(sample_mean, capfd):
    posterior = sample_mean(n_tune=200, random_state=0)
    assert isinstance(posterior, xr.Dataset)
    # The posterior is Normal(1.5, 0.5); allow four Monte Carlo standard errors.
    error = 0.5 / np.sqrt(posterior.attrs["min_ess"])
    assert float(posterior["mean"].mean()) == pytest.approx(1.5, abs=4 * error)
    assert float(posterior["mean"].std()) == pytest.approx(0.5, abs=4 * error)
    assert capfd.readouterr() == ("", "")


def test_a_short_run_warns_and_repeats_with_its_seed(sample_mean):
    with pytest.warns(BayestreeWarning, match="The mean may not have converged.*sample size"):
        runs = [sample_mean(n_tune=20, n_draws=20, random_state=1) for _ in "ab"]
    xr.testing.assert_equal(*runs)


def test_diagnostics_tell_mixed_chains_from_stuck_ones():
    noise = np.random.default_rng(0).normal(size=(4, 500))
    dims = ("chain", "draw")
    draws = xr.Dataset({"mixed": (dims, noise), "stuck": (dims, noise + np.arange(4)[:, None])})
    rhat, ess = _arviz.rhat(draws), _arviz.ess(draws)
    assert rhat["mixed"] < 1.01 and rhat["stuck"] > 1.3
    assert ess["mixed"] > 1500 and ess["stuck"] < 20
    assert _arviz.rhat(draws.isel(chain=[0]))["mixed"].isnull()
    converted = _arviz.to_arviz(xr.DataTree.from_dict({"posterior": draws}))
    assert list(_arviz.import_arviz().summary(converted).index) == ["mixed", "stuck"]
