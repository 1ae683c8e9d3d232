"""Running a plan's chains through joblib: on local threads, or wherever its backend sends them."""

from collections.abc import Callable, Generator
from contextlib import closing, nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs

from bayestree._errors import BayestreeError
from bayestree._limits import MAX_MODEL_BYTES
from bayestree._parallel import monitored_map, one_blas_thread
from bayestree.sampler import Draws, Nodes, Plan

_BATCHES_PER_WORKER = 25


class Chain(NamedTuple):
    """A finished chain."""

    draws: Draws
    directions: np.ndarray  # (direction, column)


class KeptChains:
    """Finished chains, whose nodes are laid end to end as they come and so are never held twice."""

    def __init__(self) -> None:
        self.chains: list[Chain] = []  # with no nodes of their own
        self._buffers, self._n_nodes = [bytearray() for _ in Nodes._fields], 0

    def add(self, chain: Chain) -> None:
        nodes = chain.draws.nodes
        for buffer, array in zip(self._buffers, nodes, strict=True):
            buffer += array.tobytes()
        self._n_nodes += len(nodes.right)
        none = Nodes(*(array[:0].copy() for array in nodes))
        self.chains.append(chain._replace(draws=chain.draws._replace(nodes=none, probe=None)))

    def nodes(self) -> Nodes:
        """Return the nodes of all chains. No more can be added."""
        pairs = zip(self._buffers, self.chains[0].draws.nodes, strict=True)
        return Nodes(*(np.ndarray((self._n_nodes, *a.shape[1:]), a.dtype, b) for b, a in pairs))


def run_chains(plan: Plan, n_chains: int, n_jobs: int | None) -> Generator[Chain, None, None]:
    """Yield the chains' results in order. They do not depend on where the chains ran."""
    size = max(1, n_chains // (_BATCHES_PER_WORKER * effective_n_jobs(n_jobs)))
    batches = [range(first, min(first + size, n_chains)) for first in range(0, n_chains, size)]
    # Only oblique directions use BLAS.
    blas = nullcontext if plan.standardised is None else one_blas_thread
    n_steps = [len(batch) * plan.schedule.n_steps for batch in batches]
    results = monitored_map(partial(_run, plan), batches, n_steps, n_jobs, "Sampling")
    with blas(), closing(results):
        for batch in results:
            _check_size(batch, n_chains)
            yield from batch


def _run(plan: Plan, chains: range, report: Callable[[int], object]) -> list[Chain]:
    return [Chain(*plan.run(chain, report)) for chain in chains]


def _check_size(batch: list[Chain], n_chains: int) -> None:
    """Stop a fit whose first chains show that its model would be too large to save."""
    n_bytes = sum(array.nbytes for result in batch for array in result.draws.nodes)
    if (expected := n_bytes * n_chains / len(batch)) > MAX_MODEL_BYTES:
        raise BayestreeError(
            f"These trees would take about {expected / 1024**3:.1f} GiB, and the limit is "
            f"{MAX_MODEL_BYTES / 1024**3:.0f} GiB. Raise min_samples_leaf, or lower n_chains or "
            "n_draws."
        )
