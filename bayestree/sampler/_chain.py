"""One chain from start to finish."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayestree.sampler._binning import Data, bin_columns, n_set_bytes
from bayestree.sampler._memory import private_zeros
from bayestree.sampler._model import Model, build_model
from bayestree.sampler._record import Nodes, concatenate_nodes, empty_nodes
from bayestree.sampler._routing import Scratch, new_scratch
from bayestree.sampler._start import grow, split_at_random
from bayestree.sampler._steps import MOVES, Log, Proposal, advance
from bayestree.sampler._tempering import new_ladder
from bayestree.sampler._tree import Tree, empty_trees

_TRACE_POINTS = 100
# Control returns to Python after about this many row visits, so that a run can be stopped.
_WORK_PER_CALL = 100_000_000
_NODES_PER_CALL = 30_000


@dataclass(frozen=True)
class Schedule:
    """How long a chain runs, and how it starts."""

    n_burn: int
    n_draws: int
    thin: int
    n_temperatures: int
    start: str

    @property
    def n_steps(self) -> int:
        """The steps that each temperature of a chain takes."""
        return self.n_burn + self.n_draws * self.thin


class Draws(NamedTuple):
    """What a chain returns. Statistics are the splits, log-likelihood and log-posterior."""

    nodes: Nodes
    statistics: np.ndarray  # (draw, 3)
    burn_steps: np.ndarray  # (point,)
    burn_statistics: np.ndarray  # (point, 3)
    tally: np.ndarray  # (move + 1, 2): proposed and accepted after burn-in; exchanges last
    betas: np.ndarray  # (temperature,)
    probe: Nodes | None  # the last tree before the held-out rows were let in


def sample_chain(
    data: Data,
    model: Model,
    proposal: Proposal,
    schedule: Schedule,
    seed: int,
    held_out: np.ndarray,
    report: Callable[[int], object],
) -> Draws:
    """Run one chain.

    Rows marked in `held_out` stay hidden for the first half of burn-in. The tree at that point
    predicts them honestly, which calibrates the ensemble at no extra cost, and every draw still
    comes from the posterior of all rows. `report` receives the number of steps taken since its
    last call, and may raise to stop the chain.
    """
    n_rows = len(data.labels)
    rows = np.argsort(held_out, kind="stable")
    chain = _Chain(data, model, proposal, rows, schedule.n_temperatures, seed, report)
    chain.n_visible = n_rows - int(held_out.sum())
    chain.start(schedule.start)

    every = max(1, schedule.n_burn // _TRACE_POINTS)
    burn = chain.new_log(schedule.n_burn // every, every, keep_trees=False)
    step, probe = 0, None
    if held_out.any():
        step = schedule.n_burn // 2
        chain.run(burn, 0, step, adapt=True)
        probe = chain.snapshot()
        chain.n_visible = n_rows
    chain.run(burn, step, schedule.n_burn, adapt=True)

    kept = chain.new_log(schedule.n_draws, schedule.thin, keep_trees=True)
    nodes = concatenate_nodes(chain.run(kept, 0, schedule.n_draws * schedule.thin, adapt=False))
    burn_steps = every * np.arange(1, len(burn.statistics) + 1)
    betas = chain.ladder["beta"].copy()
    return Draws(nodes, kept.statistics, burn_steps, burn.statistics, kept.tally, betas, probe)


def compile_start() -> None:
    """Compile the usual start of a chain, by growing a tree on two rows."""
    rows, weights = np.arange(2), np.ones(2)
    data = bin_columns(np.eye(2), np.zeros(2, bool), rows.astype(np.uint8), weights, 2)
    prior: Any = {"max_splits": None, "tree_prior": "uniform_shape", "depth_prior": None}
    model = build_model(weights, 2, alpha=1, min_samples_leaf=1, **prior)
    grow(data, model, empty_trees(data, 1, rows, 2, model.max_splits), new_scratch(0, 2, 2), 2)


class _Chain:
    """The state of a chain, and the calls into the kernels that change it."""

    def __init__(
        self,
        data: Data,
        model: Model,
        proposal: Proposal,
        rows: np.ndarray,
        n_temperatures: int,
        seed: int,
        report: Callable[[int], object],
    ) -> None:
        self.data, self.proposal, self.report = data, proposal, report
        self.model = model if len(data.variables) else model._replace(max_splits=0)
        self.trees = empty_trees(data, n_temperatures, rows, model.n_classes, model.max_splits)
        self.ladder = new_ladder(n_temperatures)
        self.scratch = new_scratch(seed, len(rows), model.n_classes)
        self.n_set_bytes, self.n_visible = n_set_bytes(data), len(rows)

    def start(self, how: str) -> None:
        # No step, but it puts the longest compilation first, while `compile_start` runs beside it.
        advance(*self._state, self.new_log(0, 1, keep_trees=False), self.n_visible, 0, 0, False)
        if self.model.max_splits > 0:
            start = split_at_random if how == "random" else grow
            start(self.data, self.model, self.trees, self.scratch, self.n_visible)

    def new_log(self, n_records: int, every: int, *, keep_trees: bool) -> Log:
        largest = self.trees.nodes.shape[1]
        room = min(n_records * largest, largest + _NODES_PER_CALL) if keep_trees else 0
        tally = private_zeros((len(MOVES) + 1, 2), np.int64)
        nodes = empty_nodes(room, self.model.n_classes, self.n_set_bytes)
        return Log(every, np.empty((n_records, 3)), nodes, tally)

    def run(self, log: Log, step: int, stop: int, *, adapt: bool) -> list[Nodes]:
        """Take the steps from `step` to `stop`, and return the trees recorded on the way."""
        stride = max(1, _WORK_PER_CALL // (len(self.ladder) * max(500, len(self.data.labels))))
        parts = []
        while step < stop:
            reached, n_nodes = advance(
                *self._state, log, self.n_visible, step, min(stop, step + stride), adapt
            )
            if n_nodes:
                parts.append(Nodes(*(array[:n_nodes].copy() for array in log.nodes)))
            self.report(reached - step)
            step = reached
        return parts

    def snapshot(self) -> Nodes:
        """Take one more step, and return the tree."""
        log = self.new_log(1, 1, keep_trees=True)
        _, n_nodes = advance(*self._state, log, self.n_visible, 0, 1, False)
        return Nodes(*(array[:n_nodes].copy() for array in log.nodes))

    @property
    def _state(self) -> tuple[Data, Model, Proposal, Tree, np.ndarray, Scratch]:
        return self.data, self.model, self.proposal, self.trees, self.ladder, self.scratch
