"""Sampling a PyMC model quietly, reproducibly and in this process."""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr
from sklearn.utils import check_random_state

from bayestree import _arviz
from bayestree._errors import warn

_MAX_RHAT = 1.05
_MIN_ESS = 100
_MAX_DIVERGENT_SHARE = 0.01


def import_pymc() -> ModuleType:
    """Import PyMC without the notices that it and ArviZ print on import."""
    _arviz.import_arviz()
    with _quiet():
        return import_module("pymc")


def sample(
    model: Any,
    *,
    name: str,
    n_draws: int = 500,
    n_tune: int = 500,
    n_chains: int = 2,
    target_accept: float = 0.9,
    var_names: Sequence[str] | None = None,
    random_state: int | np.random.RandomState | None = None,
    **options: Any,
) -> xr.Dataset:
    """Sample a model with NUTS, and warn if the chains have not converged.

    Parameters
    ----------
    model : pymc.Model
    name : str
        What the warning calls the model, such as "growth chart".
    n_draws, n_tune, n_chains : int
        Kept draws and tuning steps of each chain, and the number of chains.
    target_accept : float
        The acceptance rate that NUTS tunes its step size for.
    var_names : sequence of str, optional
        The variables to keep and check; all by default.
    random_state : int, RandomState or None
    **options
        Passed to `pymc.sample`, such as `init` or `initvals`.

    Returns
    -------
    xarray.Dataset
        The draws, with dimensions (chain, draw, ...). Its attributes are `max_rhat`, `min_ess`
        and `divergences`.
    """
    pm = import_pymc()
    with _quiet(), model, np.errstate(all="ignore"):
        result = pm.sample(
            draws=n_draws,
            tune=n_tune,
            chains=n_chains,
            cores=1,
            nuts_sampler="pymc",
            target_accept=target_accept,
            var_names=var_names,
            random_seed=int(check_random_state(random_state).randint(2**31 - 1)),
            progressbar=False,
            compute_convergence_checks=False,
            **options,
        )
    posterior = _arviz.group(result, "posterior")
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (n_chains, n_draws):
        # PyMC answers Ctrl-C by returning the draws that it has so far.
        raise KeyboardInterrupt
    posterior.attrs = {
        "max_rhat": _extreme(_arviz.rhat(posterior), np.max),
        "min_ess": _extreme(_arviz.ess(posterior), np.min),
        "divergences": int(_arviz.group(result, "sample_stats")["diverging"].sum()),
    }
    _warn_if_unconverged(name, n_chains * n_draws, **posterior.attrs)
    return posterior


def _extreme(statistics: xr.Dataset, pick: Any) -> float:
    values = np.concatenate([array.values.ravel() for array in statistics.data_vars.values()])
    known = values[~np.isnan(values)]
    return float(pick(known)) if known.size else np.nan


def _warn_if_unconverged(
    name: str, n_samples: int, max_rhat: float, min_ess: float, divergences: int
) -> None:
    problems = []
    if max_rhat > _MAX_RHAT:
        problems.append(f"R-hat reaches {max_rhat:.2f}")
    if min_ess < _MIN_ESS:
        problems.append(f"the effective sample size falls to {min_ess:.0f}")
    if divergences > _MAX_DIVERGENT_SHARE * n_samples:
        problems.append(f"{divergences} of {n_samples} draws diverged")
    if problems:
        warn(
            f"The {name} may not have converged: {'; '.join(problems)}. "
            "Raise n_tune and n_draws before relying on it."
        )


@contextmanager
def _quiet() -> Iterator[None]:
    """Drop log messages below errors. PyMC resets its logger's level when it is imported."""
    before = logging.root.manager.disable
    logging.disable(max(before, logging.WARNING))
    try:
        with warnings.catch_warnings():
            # Any install by pip gives this advice, and the models here are too small to need it.
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
            yield
    finally:
        logging.disable(before)
