"""Updating the trees one at a time (Bayesian backfitting), by reversible jumps.

A leaf's value has the prior that is conjugate to `_likelihood`'s form, and is integrated out while
the tree changes. For a continuous outcome that is normal, with precision c. For classes it is
proportional to exp(-c cosh v), which is nearly the same.

A split's variable has a Dirichlet prior that is integrated out too, which leaves a Pólya urn.
"""

import math

import numpy as np

from bayestree.sampler._binning import MISSING, right_codes
from bayestree.sampler._compile import float32, int32, int64, vectorised
from bayestree.sampler._random import accepts, below, normal, uniform
from bayestree.sampler._sets import draw_set, pick_level
from bayestree.sampler.additive._functions import exp, log, log_bessel
from bayestree.sampler.additive._state import (
    CONTINUOUS,
    N_NODES,
    TREES,
    Problem,
    Scratch,
    State,
)

TREE_MOVES = ("birth", "death", "change_split", "change_rule")
_BIRTH, _DEATH, _CHANGE_SPLIT, _CHANGE_RULE = range(4)
_MOVES_A_SWEEP = 2
_LONGEST_SHIFT = 4


@vectorised
def leaves_of(splits: int) -> int:
    """Return a tree's leaves as bits: the root, or the children of splits that do not split."""
    spread = (splits | splits << 8) & 0x00FF00FF
    spread = (spread | spread << 4) & 0x0F0F0F0F
    spread = (spread | spread << 2) & 0x33333333
    spread = (spread | spread << 1) & 0x55555555
    return (3 * spread | 2) & ~splits


@vectorised
def count(bits: int) -> int:
    """Return how many bits are set."""
    n = 0
    while bits:
        bits, n = bits & (bits - 1), n + 1
    return n


@vectorised
def lowest(bits: int) -> int:
    """Return the position of the lowest bit that is set."""
    return (np.float64(bits & -bits).view(np.int64) >> 52) - 1023  # type: ignore


@vectorised
def _pick(rng: np.ndarray, bits: int) -> int:
    for _ in range(below(rng, count(bits))):
        bits &= bits - 1
    return lowest(bits)


@vectorised
def _twigs(splits: int) -> int:
    """Return the splits whose children are both leaves."""
    twigs = rest = splits
    while rest:
        twigs &= ~(1 << (lowest(rest) >> 1))
        rest &= rest - 1
    return twigs


@vectorised
def _log_split_odds(split: np.ndarray, node: int) -> float:
    """Return what the prior of the tree's shape gains if this leaf splits."""
    depth = (np.float64(node).view(np.int64) >> 52) - 1023
    return log(split[depth] * (1 - split[depth + 1]) ** 2 / (1 - split[depth]))


@vectorised
def _log_marginal(outcome: int, up: float, down: float, precision: float) -> float:
    """Return a leaf's likelihood with its value integrated out, but for the prior's constant."""
    if outcome == CONTINUOUS:
        return 0.5 * (up * up / (down + precision) - log(down + precision))
    peak = math.sqrt((2 * up + precision) * (2 * down + precision))
    return log_bessel(peak) - (peak - precision)


@vectorised
def _draw_leaf(rng: np.ndarray, outcome: int, up: float, down: float, precision: float) -> float:
    if outcome == CONTINUOUS:
        return (up + normal(rng) * math.sqrt(down + precision)) / (down + precision)
    ratio = (2 * up + precision) / (2 * down + precision)
    peak = (2 * down + precision) * math.sqrt(ratio)
    while True:  # exp(-peak cosh v) lies under a normal density
        value = normal(rng) / math.sqrt(peak)
        growth = exp(value)
        log_ratio = peak * (1 + 0.5 * value * value - 0.5 * (growth + 1 / growth))
        if accepts(rng, log_ratio) or log_ratio != log_ratio:
            return value + 0.5 * log(ratio)


@vectorised
def _divide(scratch: Scratch, codes: np.ndarray, low: int, high: int, node: int) -> None:
    """Send a node's rows to its children, and sum their `up` and `down`."""
    nodes, up, down, zero = scratch.nodes, scratch.up, scratch.down, float32(0)
    here, first, last = int32(node), int32(low), int32(high)
    left_child, right_child = int32(2 * node), int32(2 * node + 1)
    up_left = down_left = up_right = down_right = zero
    for i in range(len(nodes)):
        code, at = int32(codes[i]), nodes[i]
        goes = (code >= first) & (code <= last)
        child = right_child if goes else left_child
        nodes[i] = at = child if at == here else at
        left, right = float32(at == left_child), float32(at == right_child)
        up_left, down_left = up_left + left * up[i], down_left + left * down[i]
        up_right, down_right = up_right + right * up[i], down_right + right * down[i]
    scratch.sums[2 * node, 0], scratch.sums[2 * node, 1] = up_left, down_left
    scratch.sums[2 * node + 1, 0], scratch.sums[2 * node + 1, 1] = up_right, down_right


@vectorised
def _route(problem: Problem, state: State, scratch: Scratch, k: int, tree: int) -> None:
    """Find each row's leaf, and each node's sums."""
    data, nodes, splits = problem.data, scratch.nodes, state.splits[k, tree]
    for i in range(len(nodes)):
        nodes[i] = 1
    if not splits:
        _divide(scratch, scratch.codes, int64(0), int64(MISSING), int64(1))
        scratch.sums[1, 0], scratch.sums[1, 1] = scratch.sums[3, 0], scratch.sums[3, 1]
        for i in range(len(nodes)):
            nodes[i] = 1
    while splits:
        node, splits = lowest(splits), splits & (splits - 1)
        variable = state.variables[k, tree, node]
        codes, (low, high) = data.codes[variable], (int64(1), int64(1))
        if data.variables[variable].has_sets:
            sides = state.sides[k, tree, node]
            for i in range(len(nodes)):
                scratch.codes[i] = sides[codes[i]]
            codes = scratch.codes
        else:
            low, high = right_codes(data, variable, state.rules[k, tree, node])
        _divide(scratch, codes, int64(low), int64(high), node)


@vectorised
def _add(outcome: int, scratch: Scratch, leaves: int, values: np.ndarray, sign: float) -> None:
    """Move the rows of each leaf by its value, or back by it, and its sums with them."""
    nodes, up, down, one = scratch.nodes, scratch.up, scratch.down, float32(1)
    while leaves:
        leaf, leaves = int32(lowest(leaves)), leaves & (leaves - 1)
        sums = scratch.sums[leaf]
        if outcome == CONTINUOUS:
            step = float32(sign * values[leaf])
            sums[0] -= sums[1] * step
            for i in range(len(nodes)):
                up[i] -= down[i] * (step if nodes[i] == leaf else float32(0))
        else:
            growth = exp(sign * values[leaf])
            more, less = float32(growth), float32(1 / growth)
            sums[0], sums[1] = sums[0] * less, sums[1] * more
            for i in range(len(nodes)):
                up[i] *= less if nodes[i] == leaf else one
                down[i] *= more if nodes[i] == leaf else one


@vectorised
def _score(outcome: int, sums: np.ndarray, leaves: int, precision: float, empty: float) -> float:
    total = 0.0
    while leaves:
        leaf, leaves = lowest(leaves), leaves & (leaves - 1)
        total += _log_marginal(outcome, sums[leaf, 0], sums[leaf, 1], precision) - empty
    return total


@vectorised
def _put(urn: np.ndarray, variable: int) -> None:
    urn[0] += 1
    urn[urn[0]] = variable


@vectorised
def _take(urn: np.ndarray, variable: int) -> None:
    place = urn[0]
    while urn[place] != variable:
        place -= 1
    urn[place] = urn[urn[0]]
    urn[0] -= 1


@vectorised
def _draw_split(problem: Problem, state: State, k: int, tree: int, node: int) -> None:
    """Give a node a variable and a rule from their prior, given the splits in the urn."""
    data, urn, rng = problem.data, state.urn[k], state.rng
    place = uniform(rng) * (urn[0] + problem.prior.concentration)
    variable = urn[1 + int64(place)] if place < urn[0] else below(rng, len(data.variables))
    state.variables[k, tree, node] = variable
    state.rules[k, tree, node] = below(rng, data.variables[variable].n_rules)
    if data.variables[variable].has_sets:
        draw_set(data, variable, rng, state.sides[k, tree, node])


@vectorised
def _shifted(problem: Problem, rng: np.ndarray, variable: int, rule: int) -> int:
    """Return a rule whose threshold is a few places up or down, or -1 if there is none."""
    about = problem.data.variables[variable]
    if about.categorical or about.n_cuts < 2:
        return -1
    step = below(rng, 2 * _LONGEST_SHIFT) - _LONGEST_SHIFT
    step += step >= 0
    return rule + step if 0 <= rule % about.n_cuts + step < about.n_cuts else -1


@vectorised
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for code in range(MISSING + 1):
        target[code] = source[code]


@vectorised
def _propose(problem: Problem, state: State, k: int, tree: int, move: int, node: int) -> float:
    """Change the tree. Return the ratio of priors and proposals, or -inf if there is no move."""
    splits, variable = state.splits[k, tree], state.variables[k, tree, node]
    if move == _CHANGE_RULE and problem.data.variables[variable].has_sets:
        code, ratio = pick_level(problem.data, variable, state.rng, state.sides[k, tree, node])
        state.sides[k, tree, node, code] ^= 1
        return log(ratio) if ratio else -np.inf
    if move == _CHANGE_RULE:
        rule = _shifted(problem, state.rng, variable, state.rules[k, tree, node])
        state.rules[k, tree, node] = rule
        return 0.0 if rule >= 0 else -np.inf
    if move != _BIRTH:
        _take(state.urn[k], variable)
    if move != _DEATH:
        _draw_split(problem, state, k, tree, node)
    if move == _CHANGE_SPLIT:
        return 0.0
    state.splits[k, tree] ^= 1 << node
    larger = splits | 1 << node
    of_birth = log(count(larger) / count(_twigs(larger)))
    of_birth += _log_split_odds(problem.prior.split, node)
    return of_birth if move == _BIRTH else -of_birth


@vectorised
def _update_shape(
    problem: Problem,
    state: State,
    scratch: Scratch,
    k: int,
    tree: int,
    precision: float,
    tally: np.ndarray,
) -> None:
    """Make some jumps with a tree whose rows are routed, and leave them so."""
    outcome, rng, is_routed = problem.outcome, state.rng, True
    empty = _log_marginal(outcome, 0.0, 0.0, precision)
    score = _score(outcome, scratch.sums, leaves_of(state.splits[k, tree]), precision, empty)
    for _ in range(_MOVES_A_SWEEP if len(problem.data.variables) else 0):
        move, splits = below(rng, len(TREE_MOVES)), state.splits[k, tree]
        among = (
            leaves_of(splits) if move == _BIRTH else _twigs(splits) if move == _DEATH else splits
        )
        node = _pick(rng, among) if among else N_NODES
        if node >= N_NODES // 2:
            continue
        variable, rule = state.variables[k, tree, node], state.rules[k, tree, node]
        loses_set = move >= _CHANGE_SPLIT and problem.data.variables[variable].has_sets
        if loses_set:
            _copy(state.sides[k, tree, node], scratch.sides)
        log_ratio, accepted = _propose(problem, state, k, tree, move, node), False
        if log_ratio > -np.inf:
            _route(problem, state, scratch, k, tree)
            new = _score(outcome, scratch.sums, leaves_of(state.splits[k, tree]), precision, empty)
            is_routed = accepted = accepts(rng, log_ratio + new - score)
            score = new if accepted else score
        tally[move, 0] += 1
        tally[move, 1] += accepted
        if not accepted:
            state.splits[k, tree] = splits
            state.variables[k, tree, node], state.rules[k, tree, node] = variable, rule
            if loses_set:
                _copy(scratch.sides, state.sides[k, tree, node])
        if move != _CHANGE_RULE and state.splits[k, tree] >> node & 1:
            _put(state.urn[k], state.variables[k, tree, node])
    if not is_routed:
        _route(problem, state, scratch, k, tree)


@vectorised
def update_trees(
    problem: Problem, state: State, scratch: Scratch, k: int, tally: np.ndarray
) -> None:
    """Update every tree of latent function k. `tally` (move, 2) counts proposed and accepted."""
    outcome, nodes, sums, total = problem.outcome, scratch.nodes, scratch.sums, scratch.floats
    precision = problem.prior.n_trees / state.amplitudes[TREES] ** 2
    for i in range(len(total)):
        total[i] = 0
    for tree in range(problem.prior.n_trees):
        values = state.values[k, tree]
        _route(problem, state, scratch, k, tree)
        _add(outcome, scratch, leaves_of(state.splits[k, tree]), values, -1.0)
        _update_shape(problem, state, scratch, k, tree, precision, tally)
        leaves = leaves_of(state.splits[k, tree])
        while leaves:
            leaf, leaves = int32(lowest(leaves)), leaves & (leaves - 1)
            values[leaf] = _draw_leaf(state.rng, outcome, sums[leaf, 0], sums[leaf, 1], precision)
            value = float32(values[leaf])
            for i in range(len(total)):
                total[i] += value if nodes[i] == leaf else float32(0)
        _add(outcome, scratch, leaves_of(state.splits[k, tree]), values, 1.0)
    for i in range(len(total)):
        state.latent[k, i] += total[i] - state.of_trees[k, i]
        state.of_trees[k, i] = total[i]


@vectorised
def gather_leaves(state: State, out: np.ndarray) -> int:
    """Write the values of all leaves, and return their number."""
    n_leaves = 0
    for k in range(state.splits.shape[0]):
        for tree in range(state.splits.shape[1]):
            leaves = leaves_of(state.splits[k, tree])
            while leaves:
                out[n_leaves] = state.values[k, tree, lowest(leaves)]
                leaves, n_leaves = leaves & (leaves - 1), n_leaves + 1
    return n_leaves


@vectorised
def leaf_spread(outcome: int, values: np.ndarray, factor: float) -> float:
    """Return the sum of v² / 2, or of cosh v - 1, where v is a leaf's value times `factor`."""
    total = 0.0
    for i in range(len(values)):
        root = exp(factor * values[i] / 2)
        total += (factor * values[i] if outcome == CONTINUOUS else root - 1 / root) ** 2
    return total / 2


@vectorised
def log_leaf_prior(outcome: int, n_leaves: float, spread: float, precision: float) -> float:
    """Return the log density of all leaves' values, given their `leaf_spread`."""
    return -precision * spread - n_leaves * _log_marginal(outcome, 0.0, 0.0, precision)
