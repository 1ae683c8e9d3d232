"""The compiled loop: choose a move, make it, and now and then record the tree."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayestree.sampler._binning import Data
from bayestree.sampler._compile import entry, int64, macro
from bayestree.sampler._model import Model
from bayestree.sampler._moves import birth, change_rule, change_split, death
from bayestree.sampler._random import uniform
from bayestree.sampler._rearrange import rotate, swap
from bayestree.sampler._record import Nodes, write_statistics, write_tree
from bayestree.sampler._routing import Scratch
from bayestree.sampler._tempering import STEPS_BETWEEN_EXCHANGES, exchange
from bayestree.sampler._tree import Tree, tree_at

MOVES = ("birth", "death", "change_split", "change_rule", "swap", "rotate")
_BIRTH, _DEATH, _CHANGE_SPLIT, _CHANGE_RULE, _SWAP, _ROTATE = range(len(MOVES))


class Proposal(NamedTuple):
    """How moves are proposed."""

    cumulative: np.ndarray  # (move,) probabilities, summed in the order of MOVES
    log_bias: float  # log(P(death) / P(birth))
    scale: float


def build_proposal(probabilities: Mapping[str, float], scale: float) -> Proposal:
    """Normalise the moves' probabilities. Those of birth and death must be above zero."""
    shares = [float(probabilities.get(move, 0.0)) for move in MOVES]
    cumulative = np.cumsum(shares)
    log_bias = math.log(shares[_DEATH] / shares[_BIRTH])
    return Proposal(cumulative / cumulative[-1], log_bias, float(scale))


class Log(NamedTuple):
    """Where one phase of a chain is recorded."""

    every: int  # steps between records
    statistics: np.ndarray  # (record, 3)
    nodes: Nodes  # no room at all means that trees are not kept
    tally: np.ndarray  # int64 (move + 1, 2): proposed and accepted; the last row is exchanges


@macro
def _step(
    data: Data, model: Model, proposal: Proposal, tree: Tree, scratch: Scratch, beta: float
) -> tuple[int, bool]:
    move, share = 0, uniform(scratch.rng)
    for i in range(len(MOVES) - 1):
        move += share >= proposal.cumulative[i]
    if model.max_splits == 0 or (move != _BIRTH and tree.totals[0].n_splits == 0):
        return move, False
    if move == _BIRTH:
        return move, birth(data, model, tree, scratch, beta, proposal.log_bias)
    if move == _DEATH:
        return move, death(model, tree, scratch, beta, proposal.log_bias)
    if move == _CHANGE_RULE:
        return move, change_rule(data, model, tree, scratch, beta, proposal.scale)
    if move == _CHANGE_SPLIT:
        return move, change_split(data, model, tree, scratch, beta)
    if move == _SWAP:
        return move, swap(data, model, tree, scratch, beta)
    return move, rotate(data, model, tree, scratch, beta)


@entry
def advance(
    data: Data,
    model: Model,
    proposal: Proposal,
    trees: Tree,
    ladder: np.ndarray,
    scratch: Scratch,
    log: Log,
    step: int,
    stop: int,
    adapt: bool,
) -> tuple[int, int]:
    """Take the steps from `step` to `stop`, or until `log.nodes` may be too full for a tree.

    Returns the step reached and the number of nodes written.
    """
    n_written, room = int64(0), len(log.nodes.right)
    while step < stop:
        pause = min(stop, (step // log.every + 1) * log.every)
        if len(ladder) > 1:
            pause = min(pause, (step // STEPS_BETWEEN_EXCHANGES + 1) * STEPS_BETWEEN_EXCHANGES)
        for rung in range(len(ladder)):
            tree = tree_at(trees, ladder[rung].tree)
            for _ in range(pause - step):
                move, accepted = _step(data, model, proposal, tree, scratch, ladder[rung].beta)
                if rung == 0:
                    log.tally[move, 0] += 1
                    log.tally[move, 1] += accepted
        step = pause
        if step % STEPS_BETWEEN_EXCHANGES == 0:
            parity = step // STEPS_BETWEEN_EXCHANGES % 2
            exchange(ladder, trees, scratch.rng, parity, adapt, log.tally[len(MOVES)])
        if step % log.every == 0:
            cold = tree_at(trees, ladder[0].tree)
            write_statistics(data, model, cold, log.statistics[step // log.every - 1])
            if room:
                n_written = write_tree(data, cold, log.nodes, n_written)
                if n_written + len(cold.nodes) > room:
                    break
    return step, n_written
