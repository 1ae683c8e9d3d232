"""Moves that reorder the splits of a tree, its top included. Notation is as in `_moves`."""

import numpy as np

from bayestree.sampler._binning import Data
from bayestree.sampler._compile import inline, subroutine
from bayestree.sampler._model import Model
from bayestree.sampler._random import accepts
from bayestree.sampler._routing import Scratch, reroute, settle
from bayestree.sampler._tree import (
    DONE,
    LEAF,
    ROOT,
    Tree,
    adopt_children,
    following,
    is_twig,
    random_split,
    set_rule,
)


@inline
def swap(data: Data, model: Model, tree: Tree, scratch: Scratch, beta: float) -> bool:
    """Exchange the rules of a random split and its parent.

    ratio = (L'/L)^β
    """
    lower = random_split(tree, scratch.rng)
    if lower == ROOT:
        return False
    upper = np.int64(tree.nodes[lower].parent)
    _exchange_rules(data, tree.nodes, upper, lower)
    if accepts(scratch.rng, beta * reroute(data, model, tree, scratch, upper)):
        settle(data, model, tree, scratch, upper)
        return True
    _exchange_rules(data, tree.nodes, upper, lower)
    return False


@inline
def rotate(data: Data, model: Model, tree: Tree, scratch: Scratch, beta: float) -> bool:
    """Lift a random split above its parent: a(b(A, B), C) becomes b(A, a(B, C)), or the reverse.

    Lifting the old parent undoes it, and is proposed as often: ratio = (L'/L)^β · S'/S.
    """
    nodes = tree.nodes
    lower = random_split(tree, scratch.rng)
    if lower == ROOT:
        return False
    upper = np.int64(nodes[lower].parent)
    shape = -_log_depth_prior(model, nodes, upper)
    lower = _lift(data, tree, lower)
    change = reroute(data, model, tree, scratch, upper)
    shape += _log_depth_prior(model, nodes, upper)
    if accepts(scratch.rng, beta * change + shape):
        settle(data, model, tree, scratch, upper)
        return True
    _lift(data, tree, lower)
    _log_depth_prior(model, nodes, upper)
    return False


@inline
def _exchange_rules(data: Data, nodes: np.ndarray, one: int, other: int) -> None:
    variable, rule = nodes[one].variable, nodes[one].rule
    set_rule(data, nodes, one, nodes[other].variable, nodes[other].rule)
    set_rule(data, nodes, other, variable, rule)


@subroutine
def _lift(data: Data, tree: Tree, lower: int) -> int:
    """Rotate `lower` above its parent, and return the place of the split that went down."""
    nodes = tree.nodes
    upper, pair = nodes[lower].parent, nodes[lower].child
    left = lower & 1
    sibling = lower + 1 if left else lower - 1
    outer, inner = (pair, pair + 1) if left else (pair + 1, pair)
    tree.totals[0].n_twigs -= is_twig(nodes, lower)
    first, last = nodes[lower].first, nodes[lower].last
    _exchange_rules(data, nodes, upper, lower)
    variable, rule = nodes[lower].variable, nodes[lower].rule
    _move(tree, outer, lower)
    _move(tree, inner, outer)
    _move(tree, sibling, inner)
    nodes[sibling].child, nodes[sibling].first, nodes[sibling].last = pair, first, last
    set_rule(data, nodes, sibling, variable, rule)
    nodes[lower].parent = upper
    adopt_children(nodes, sibling)
    tree.totals[0].n_twigs += is_twig(nodes, sibling)
    return int(np.int64(sibling))


@inline
def _move(tree: Tree, source: int, target: int) -> None:
    tree.nodes[target] = tree.nodes[source]
    adopt_children(tree.nodes, target)
    for c in range(tree.counts.shape[1]):
        tree.counts[target, c] = tree.counts[source, c]


@subroutine
def _log_depth_prior(model: Model, nodes: np.ndarray, top: int) -> float:
    """Bring the depths under `top` up to date, and return their part of the log prior."""
    total, at = 0.0, top
    while at != DONE:
        if at != top:
            nodes[at].depth = nodes[nodes[at].parent].depth + 1
        total += model.depth_prior[nodes[at].depth, int(nodes[at].child != LEAF)]
        at = following(nodes, at, top)
    return total
