"""Running a plan's chains through joblib: on local threads, or wherever its backend sends them."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs

from bayestree._errors import BayestreeError
from bayestree._limits import MAX_MODEL_BYTES
from bayestree._parallel import in_order, one_blas_thread, progress
from bayestree.sampler import Draws, Plan

_BATCHES_PER_WORKER = 25


class _Stopped(Exception):
    """Ends a chain whose fit has been abandoned."""


class _Monitor:
    """Passes the chains' steps to a progress bar, and stops them when the fit is abandoned.

    A copy in another process can do neither, and says so by `is_local`.
    """

    def __init__(self, advance: Callable[[float], object] | None = None) -> None:
        self._advance, self._lock = advance, threading.Lock()
        self.is_local, self.stopped = advance is not None, False

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Monitor, ()

    def __call__(self, n_steps: int) -> None:
        if self.stopped:
            raise _Stopped
        if self._advance is not None:
            with self._lock:
                self._advance(n_steps)


class Chain(NamedTuple):
    """A finished chain."""

    draws: Draws
    directions: np.ndarray  # (direction, column)


def run_chains(plan: Plan, n_chains: int, n_jobs: int | None) -> list[Chain]:
    """Return the chains' results in order. They do not depend on where the chains ran."""
    n_steps, results = plan.schedule.n_steps, []
    size = max(1, n_chains // (_BATCHES_PER_WORKER * effective_n_jobs(n_jobs)))
    batches = [range(first, min(first + size, n_chains)) for first in range(0, n_chains, size)]
    # Only oblique directions use BLAS.
    blas = nullcontext if plan.standardised is None else one_blas_thread
    with progress(n_chains * n_steps, "Sampling") as advance, blas():
        monitor = _Monitor(advance)
        run, n_workers = partial(_run, plan, monitor), n_jobs if n_chains > 1 else 1
        try:
            for batch, reported in in_order(run, batches, n_workers, "threads"):
                results += batch
                _check_size(batch, n_chains)
                monitor(0 if reported else len(batch) * n_steps)
        finally:
            monitor.stopped = True
    return results


def _run(plan: Plan, monitor: _Monitor, chains: range) -> tuple[list[Chain], bool]:
    return [Chain(*plan.run(chain, monitor)) for chain in chains], monitor.is_local


def _check_size(batch: list[Chain], n_chains: int) -> None:
    """Stop a fit whose first chains show that its model would be too large to save."""
    n_bytes = sum(array.nbytes for result in batch for array in result.draws.nodes)
    if (expected := n_bytes * n_chains / len(batch)) > MAX_MODEL_BYTES:
        raise BayestreeError(
            f"These trees would take about {expected / 1024**3:.1f} GiB, and the limit is "
            f"{MAX_MODEL_BYTES / 1024**3:.0f} GiB. Raise min_samples_leaf, or lower n_chains or "
            "n_draws."
        )
