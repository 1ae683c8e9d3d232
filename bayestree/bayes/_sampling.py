"""Sampling a PyMC model quietly, reproducibly and in this process."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import xarray as xr
from sklearn.utils import check_random_state

from bayestree import _arviz
from bayestree._errors import BayestreeError, BayestreeWarning, warn
from bayestree._mixing import ess, rhat
from bayestree._process import caught
from bayestree.bayes._approximation import approximate

if TYPE_CHECKING:
    import pymc
    from pytensor.compile.mode import Mode

_MAX_RHAT = 1.05
_MIN_ESS = 100
_MAX_DIVERGENT_SHARE = 0.01
# A quarter turn through a standard normal gives an independent draw. Steps are rounded down.
_PATH_LENGTH = 2.0
_MOST_STEPS = 32
_LONGER = 4

# PyTensor's settings and the loggers belong to the whole process, so threads take turns.
_TURN = threading.RLock()
_LOGGERS = ("pymc.sampling.mcmc", "pytensor.configdefaults", "pytensor.tensor.blas")


def import_pymc() -> ModuleType:
    """Import PyMC without the notices that it and ArviZ print on import."""
    _arviz.import_arviz()
    with _quiet():
        return import_module("pymc")


@contextmanager
def uncompiled(plain: bool = False) -> Iterator[ModuleType]:
    """Yield PyMC, set to run models with NumPy. Build a model in here, and nothing is compiled.

    With `plain`, or if this version of PyTensor cannot run that way, PyMC is left as it is.
    """
    pm = import_pymc()
    import pytensor

    with _quiet():
        mode = None if plain else _numpy_mode()
        with pytensor.config.change_flags(**({"cxx": "", "mode": mode} if mode else {})):
            yield pm


@cache
def _numpy_mode() -> "Mode | None":
    """The mode rests on PyTensor's internals, so it is tried on a small sum first."""
    import pytensor

    try:
        from bayestree.bayes._numpy_mode import NUMPY_MODE

        with pytensor.config.change_flags(cxx=""):
            x = pytensor.tensor.dvector()
            total = pytensor.function([x], (2 * x).sum(), mode=NUMPY_MODE)([1.0, 2.0])
        if total != 6:
            raise ArithmeticError
    except Exception as error:
        _warn_of_compiling(error)
        return None
    return NUMPY_MODE


def _warn_of_compiling(error: Exception) -> None:
    warn(
        f"PyTensor could not run the model without compiling it ({type(error).__name__}), so "
        "PyMC compiles it. That takes up to a minute with a C compiler, and far longer without."
    )


def sample(model: "pymc.Model", *, name: str, **options: Any) -> xr.Dataset:
    """Return `draw(model, **options)`, and warn if the chains have not converged.

    A run that has not is first repeated for longer, and thinned. `name` is what the warning calls
    the model, such as "rater model".
    """
    posterior = draw(model, **options)
    if problems := convergence_problems(posterior):
        options |= {"n_draws": _LONGER * posterior.sizes["draw"], "target_accept": 0.95}
        posterior = draw(model, **options)
        problems = convergence_problems(posterior)
        posterior = posterior.isel(draw=slice(None, None, _LONGER))
    if problems:
        warn(
            f"The {name} may not have converged: {'; '.join(problems)}. "
            "Raise n_tune and n_draws before relying on it."
        )
    return posterior


def draw(
    model: "pymc.Model",
    *,
    n_draws: int = 500,
    n_tune: int = 500,
    n_chains: int = 2,
    target_accept: float = 0.9,
    nuts: bool = True,
    var_names: Sequence[str] | None = None,
    random_state: int | np.random.RandomState | None = None,
) -> xr.Dataset:
    """Sample a model by Hamiltonian Monte Carlo.

    A normal approximation to the posterior gives the chains their starts and their mass matrix,
    so that tuning has only the step size to find. That affects how fast they mix, not what they
    sample.

    Parameters
    ----------
    model : pymc.Model
        All its free variables are continuous.
    n_draws, n_tune, n_chains : int
        Kept draws and tuning steps of each chain, and the number of chains.
    target_accept : float
        The acceptance rate that the step size is tuned for.
    nuts : bool
        Whether NUTS chooses the length of each path. A fixed length takes half as long, and does
        as well if the posterior is nearly normal.
    var_names : sequence of str, optional
        The variables to keep and check; all by default.
    random_state : int, RandomState or None

    Returns
    -------
    xarray.Dataset
        The draws, with dimensions (chain, draw, ...). Its attributes are `max_rhat`, `min_ess`
        and `divergences`.
    """
    seed = int(check_random_state(random_state).randint(2**31 - 1))
    run = _Run(n_draws, n_tune, n_chains, target_accept, nuts, var_names, seed)
    try:
        result = _run_chains(model, run, plain=False)
    except (BayestreeError, BayestreeWarning, MemoryError, import_pymc().exceptions.SamplingError):
        raise
    except Exception as error:
        if _numpy_mode() is None:
            raise
        _warn_of_compiling(error)
        result = _run_chains(model, run, plain=True)
    posterior = _arviz.group(result, "posterior")
    if (posterior.sizes["chain"], posterior.sizes["draw"]) != (n_chains, n_draws):
        # PyMC answers Ctrl-C by returning the draws that it has so far.
        raise KeyboardInterrupt
    posterior.attrs = {
        "max_rhat": _extreme(posterior, rhat, np.max),
        "min_ess": _extreme(posterior, ess, np.min),
        "divergences": int(_arviz.group(result, "sample_stats")["diverging"].sum()),
    }
    return posterior


class _Run(NamedTuple):
    n_draws: int
    n_tune: int
    n_chains: int
    target_accept: float
    nuts: bool
    var_names: Sequence[str] | None
    seed: int


def _run_chains(model: "pymc.Model", run: _Run, plain: bool) -> Any:
    n_draws, n_tune, n_chains, target_accept, nuts, var_names, seed = run
    with uncompiled(plain) as pm, model, np.errstate(all="ignore"):
        point = model.initial_point(seed)
        density = model.logp_dlogp_function(ravel_inputs=True, initial_point=point)
        density.set_extra_values({})
        start = pm.blocking.DictToArrayBijection.map(point)
        rng = np.random.default_rng(seed)
        mean, axes = approximate(density, start.data, rng)
        offsets = rng.normal(size=(n_chains, len(mean))) @ axes.T
        starts = [start._replace(data=mean + offset) for offset in offsets]
        fixed = partial(pm.HamiltonianMC, path_length=_PATH_LENGTH, max_steps=_MOST_STEPS)
        step = (pm.NUTS if nuts else fixed)(
            step_scale=1.0,
            scaling=axes @ axes.T,
            is_cov=True,
            target_accept=target_accept,
            logp_dlogp_func=density,
            initial_point=point,
        )
        return pm.sample(
            draws=n_draws,
            tune=n_tune,
            chains=n_chains,
            cores=1,
            step=step,
            initvals=[pm.blocking.DictToArrayBijection.rmap(start) for start in starts],
            var_names=var_names,
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
        )


def _extreme(posterior: xr.Dataset, statistic: Any, pick: Any) -> float:
    values = np.concatenate([statistic(array.values).ravel() for array in posterior.values()])
    known = values[~np.isnan(values)]
    return float(pick(known)) if known.size else np.nan


def convergence_problems(posterior: xr.Dataset) -> list[str]:
    """Say what the diagnostics of `draw` find wrong, if anything."""
    max_rhat, min_ess, divergences = (
        posterior.attrs[name] for name in ("max_rhat", "min_ess", "divergences")
    )
    n_samples = posterior.sizes["chain"] * posterior.sizes["draw"]
    problems = []
    if max_rhat > _MAX_RHAT:
        problems.append(f"R-hat reaches {max_rhat:.2f}")
    if min_ess < _MIN_ESS:
        problems.append(f"the effective sample size falls to {min_ess:.0f}")
    if divergences > _MAX_DIVERGENT_SHARE * n_samples:
        problems.append(f"{divergences} of {n_samples} draws diverged")
    return problems


@contextmanager
def _quiet() -> Iterator[None]:
    """Drop PyMC's messages below errors. It resets its loggers' levels, so filters do this."""

    def is_error(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    loggers = [logging.getLogger(name) for name in _LOGGERS]
    # Any install by pip gives this advice, and the models here are too small to need it.
    with _TURN, caught(UserWarning, message="PyTensor could not link to a BLAS"):
        for logger in loggers:
            logger.addFilter(is_error)
        try:
            yield
        finally:
            for logger in loggers:
                logger.removeFilter(is_error)
