import logging
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from bayestree import BayestreeWarning, _arviz
from bayestree.bayes import _sampling
from bayestree.bayes._approximation import approximate
from bayestree.bayes._sampling import draw, sample, uncompiled


@pytest.fixture(scope="module")
def model():
    """The mean of 1, 2 and 3, with unit variance and a standard normal prior."""
    with uncompiled() as pm, pm.Model() as model:
        pm.Normal("y", pm.Normal("mean"), observed=[1.0, 2.0, 3.0])
    return model


@pytest.mark.parametrize("nuts", [True, False])
def test_draws_match_the_conjugate_posterior_and_nothing_is_printed(model, nuts, capfd, caplog):
    posterior = sample(model, name="mean", n_tune=200, nuts=nuts, random_state=0)
    # The posterior is Normal(1.5, 0.5); allow four Monte Carlo standard errors.
    error = 0.5 / np.sqrt(min(posterior.attrs["min_ess"], 1000))
    assert float(posterior["mean"].mean()) == pytest.approx(1.5, abs=4 * error)
    assert float(posterior["mean"].std()) == pytest.approx(0.5, abs=4 * error)
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_a_short_run_warns(model):
    with pytest.warns(BayestreeWarning, match="The mean may not have converged.*sample size"):
        sample(model, name="mean", n_tune=20, n_draws=20, random_state=1)


def test_threads_repeat_a_seed_and_leave_logging_as_it_was(model):
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(lambda _: draw(model, n_tune=20, n_draws=20, random_state=1), "ab")
    xr.testing.assert_equal(*runs)
    assert logging.getLogger("program").isEnabledFor(logging.WARNING)
    assert not logging.getLogger("pymc.sampling.mcmc").filters


def test_the_numpy_mode_agrees_with_pytensors_own():
    rng = np.random.default_rng(0)
    with uncompiled() as pm, pm.Model() as model:
        shares = pm.Dirichlet("shares", np.ones((2, 3)))
        score = rng.normal(size=(8, 2)) @ pm.StudentT("slopes", 4, shape=2) * shares[0, 1]
        score = pm.math.clip(score * pm.HalfNormal("scale"), -9, 9)
        pm.OrderedLogistic("y", score, np.array([-1.0, 1]), observed=np.arange(8) % 3)
        pm.Bernoulli("z", logit_p=shares.T.sum(axis=1), observed=[0, 1, 1])
        point = {name: rng.normal(size=x.shape) for name, x in model.initial_point().items()}
        outputs = [model.logp(), model.dlogp()]
        ours, theirs = (model.compile_fn(outputs, mode=m)(point) for m in (None, "FAST_COMPILE"))
    np.testing.assert_allclose(np.hstack(ours), np.hstack(theirs), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["on import", "on any graph", "on one operation"])
def test_pymc_compiles_the_model_if_the_numpy_mode_fails(model, fault, monkeypatch):
    options = {"n_tune": 20, "n_draws": 20, "nuts": False, "random_state": 1}
    expected = draw(model, **options)
    mode = sys.modules["bayestree.bayes._numpy_mode"]
    as_function = mode._as_function

    def failing(node):
        if fault == "on any graph" or "Sqr" in str(node.op):
            raise AttributeError("PyTensor has changed")
        return as_function(node)

    monkeypatch.setattr(mode, "_as_function", failing)
    if fault == "on import":
        monkeypatch.setitem(sys.modules, mode.__name__, None)
    monkeypatch.setattr(_sampling, "_numpy_mode", cache(_sampling._numpy_mode.__wrapped__))
    with pytest.warns(BayestreeWarning, match="PyMC compiles it") as found:
        posterior = draw(model, **options)
    assert sum(warning.category is BayestreeWarning for warning in found) == 1
    # The same random numbers; rounding reaches the draws through a numerical Hessian.
    xr.testing.assert_allclose(posterior, expected, atol=1e-3)


def test_the_approximation_of_a_normal_is_exact():
    root, centre = np.array([[2.0, 0.0], [0.5, 0.1]]), np.array([3.0, -1.0])

    def density(x):
        white = np.linalg.solve(root, x - centre)
        return norm.logpdf(white).sum(), -np.linalg.solve(root.T, white)

    mean, axes = approximate(density, np.zeros(2), np.random.default_rng(0))
    np.testing.assert_allclose(mean, centre, atol=0.01)
    np.testing.assert_allclose(axes @ axes.T, root @ root.T, rtol=1e-3)


def test_arviz_reads_a_converted_tree():
    noise = ("chain", "draw"), np.random.default_rng(0).normal(size=(4, 500))
    draws = xr.Dataset({"first": noise, "second": noise})
    converted = _arviz.to_arviz(xr.DataTree.from_dict({"posterior": draws}))
    assert list(_arviz.import_arviz().summary(converted).index) == ["first", "second"]
