"""R-hat and the effective sample size, against ArviZ. All draws are simulated."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayestree._arviz import import_arviz
from bayestree._mixing import ess, rhat


def chains(n_chains, n_draws):
    """Return 60 quantities: from antithetic to nearly stuck, some with ties, some apart."""
    rng = np.random.default_rng(n_draws)
    noise = rng.normal(size=(20, n_chains, n_draws))
    lags = np.linspace(-0.9, 0.99, len(noise))
    plain = np.stack([lfilter([1], [1, -a], x) for a, x in zip(lags, noise, strict=True)], axis=2)
    return np.dstack([plain, (3 * plain).round(), plain + np.arange(n_chains)[:, None, None]])


@pytest.mark.filterwarnings("ignore:More chains")
@pytest.mark.parametrize("shape", [(2, 4), (3, 6), (100, 10), (2, 14), (4, 50), (2, 500)])
@pytest.mark.parametrize("ours", [rhat, ess])
def test_they_are_arvizs(ours, shape):
    draws = chains(*shape)
    dataset = xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    theirs = getattr(import_arviz(), ours.__name__)(dataset)["x"]
    np.testing.assert_allclose(ours(draws), theirs, rtol=1e-9)  # only rounding differs


@pytest.mark.parametrize("diagnostic", [rhat, ess])
def test_an_odd_chain_loses_its_middle_draw_and_other_axes_are_kept(diagnostic):
    draws = chains(3, 51)
    expected = diagnostic(np.delete(draws, 25, axis=1))
    np.testing.assert_array_equal(diagnostic(draws.reshape(3, 51, 6, 10)), expected.reshape(6, 10))
    assert diagnostic(draws[..., 0]) == pytest.approx(expected[0])


@pytest.mark.filterwarnings("error")
def test_what_cannot_be_judged_is_nan():
    assert np.isnan([rhat(chains(1, 50)), rhat(chains(4, 3)), ess(chains(4, 3))]).all()
    assert np.isnan(rhat(np.ones((2, 50)))) and ess(np.ones((2, 50))) == 100
    assert rhat(np.arange(2)[:, None] + np.zeros(50)) > 100
