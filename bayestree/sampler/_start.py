"""The tree that a chain starts from. Any allowed tree gives the same posterior."""

import numpy as np

from bayestree.sampler._binning import MISSING, Data
from bayestree.sampler._compile import entry, inline, int64
from bayestree.sampler._model import Model
from bayestree.sampler._moves import draw_rule
from bayestree.sampler._random import below
from bayestree.sampler._routing import Scratch, settle, split_score
from bayestree.sampler._tree import ROOT, Tree, add_children, set_rule, tree_at

_ATTEMPTS = 1000


@entry
def admit_rows(data: Data, model: Model, trees: Tree, scratch: Scratch, n_rows: int) -> None:
    """Let the trees see the first `n_rows` of their rows. Leaves only grow, so stay allowed."""
    for index in range(len(trees.nodes)):
        trees.nodes[index, ROOT].last = n_rows
        settle(data, model, tree_at(trees, index), scratch, int64(ROOT))


@entry
def split_at_random(data: Data, model: Model, trees: Tree, scratch: Scratch) -> None:
    """Give each tree one split drawn from the prior, if an allowed one turns up."""
    root = int64(ROOT)
    for index in range(len(trees.nodes)):
        tree = tree_at(trees, index)
        for _ in range(_ATTEMPTS):
            variable, rule = draw_rule(data, scratch.rng)
            set_rule(data, tree.nodes, root, variable, rule)
            if split_score(data, model, tree, scratch, root) > -np.inf:
                add_children(tree, root)
                settle(data, model, tree, scratch, root)
                break


@entry
def grow(data: Data, model: Model, trees: Tree, scratch: Scratch, n_candidates: int) -> None:
    """Split leaf after leaf by the best of some random rules, while that pays.

    A chain needs tens of thousands of steps to grow such a tree by births alone.
    """
    for index in range(len(trees.nodes)):
        tree = tree_at(trees, index)
        totals, leaf = tree.totals[0], int64(ROOT)
        while leaf <= 2 * totals.n_splits and totals.n_splits < model.max_splits:
            best, best_variable, best_rule = tree.nodes[leaf].score, -1, -1
            n_tried = 0
            for _ in range(3 * n_candidates if _is_mixed(tree.counts[leaf]) else 0):
                variable = below(scratch.rng, len(data.variables))
                rule = _rule_between_rows(data, tree, scratch.rng, leaf, variable)
                if rule < 0:
                    continue
                set_rule(data, tree.nodes, leaf, variable, rule)
                score = split_score(data, model, tree, scratch, leaf)
                if score > best:
                    best, best_variable, best_rule = score, variable, rule
                n_tried += 1
                if n_tried == n_candidates:
                    break
            if best_variable >= 0:
                set_rule(data, tree.nodes, leaf, best_variable, best_rule)
                add_children(tree, leaf)
                settle(data, model, tree, scratch, leaf)
            leaf += 1


@inline
def _is_mixed(counts: np.ndarray) -> bool:
    """Whether a leaf has two classes. Splitting one that has not cannot raise the likelihood."""
    n_present = 0
    for c in range(len(counts)):
        n_present += counts[c] > 0.0
    return n_present > 1


@inline
def _rule_between_rows(data: Data, tree: Tree, rng: np.ndarray, leaf: int, variable: int) -> int:
    """Draw a rule that parts two random rows of a leaf, or return -1 if they have one code."""
    node, about = tree.nodes[leaf], data.variables[variable]
    one = int64(data.codes[variable, tree.rows[node.first + below(rng, node.last - node.first)]])
    other = one
    for _ in range(4):
        if other == one:
            row = tree.rows[node.first + below(rng, node.last - node.first)]
            other = int64(data.codes[variable, row])
    low, high = min(one, other), max(one, other)
    if low == high:
        return -1
    if about.categorical or about.n_cuts == 0:
        return min(one, about.n_rules - 1)
    side = about.n_cuts * below(rng, 1 + about.has_missing)
    if high == MISSING:
        return side + min(low, about.n_cuts - 1)
    return side + low + below(rng, high - low)
