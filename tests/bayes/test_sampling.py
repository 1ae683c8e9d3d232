import numpy as np
import pytest
import xarray as xr

from bayestree import BayestreeWarning, _arviz
from bayestree.bayes._sampling import import_pymc, sample


@pytest.fixture(scope="module")
def model():
    pm = import_pymc()
    with pm.Model() as normal_mean:
        pm.Normal("y", pm.Normal("mean", 0, 1), 1, observed=[1.0, 2.0, 3.0])
    return normal_mean


def test_draws_match_the_conjugate_posterior_and_nothing_is_printed(model, capfd):
    posterior = sample(model, name="mean", n_tune=200, random_state=0)
    assert isinstance(posterior, xr.Dataset)
    # The posterior is Normal(1.5, 0.5); allow four Monte Carlo standard errors.
    error = 0.5 / np.sqrt(posterior.attrs["min_ess"])
    assert float(posterior["mean"].mean()) == pytest.approx(1.5, abs=4 * error)
    assert capfd.readouterr() == ("", "")


def test_a_short_run_warns_and_repeats_with_its_seed(model):
    with pytest.warns(BayestreeWarning, match="The mean may not have converged.*sample size"):
        runs = [sample(model, name="mean", n_tune=20, n_draws=20, random_state=1) for _ in "ab"]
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
