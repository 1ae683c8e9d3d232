"""The tree that a chain starts from. Any allowed tree gives the same posterior."""

import numpy as np

from bayestree.sampler._binning import MISSING, Data
from bayestree.sampler._compile import entry, inline, int64, macro
from bayestree.sampler._model import Model, log_marginal
from bayestree.sampler._moves import draw_rule
from bayestree.sampler._random import below
from bayestree.sampler._routing import (
    Scratch,
    add_rows,
    copy_scaled,
    divided_score,
    settle,
    split_score,
)
from bayestree.sampler._tree import DONE, ROOT, Tree, add_children, following, set_rule, tree_at

_ATTEMPTS = 1000
_SAMPLE_ROWS = 512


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
        while DONE < leaf <= 2 * totals.n_splits and totals.n_splits < model.max_splits:
            # An even sample of a large leaf's rows usually settles which rule is best.
            stride = 1 + (tree.nodes[leaf].last - tree.nodes[leaf].first) // _SAMPLE_ROWS
            while stride > 0 and _is_mixed(tree.counts[leaf]):
                if _choose_rule(data, model, tree, scratch, leaf, stride, n_candidates):
                    add_children(tree, leaf)
                    settle(data, model, tree, scratch, leaf)
                    break
                stride = int64(stride > 1)
            # Depth first keeps a leaf's rows in the cache, but would make a capped tree lopsided.
            leaf = leaf + 1 if model.is_capped else following(tree.nodes, leaf, int64(ROOT))


@macro
def _choose_rule(
    data: Data, model: Model, tree: Tree, scratch: Scratch, leaf: int, stride: int, n_rules: int
) -> bool:
    """Set the best of some rules on a leaf, judged by every `stride`-th row, if any is a gain."""
    node, counts = tree.nodes[leaf], scratch.counts[2]
    first = node.first + below(scratch.rng, stride)
    rows = scratch.rows[0, : (node.last - first + stride - 1) // stride]
    for i in range(len(rows)):
        rows[i] = tree.rows[first + i * stride]
    copy_scaled(tree.counts[leaf], 0.0, counts)
    add_rows(data, scratch, rows, 1.0, counts)
    best, best_variable, best_rule, n_tried = log_marginal(model, counts)[0], -1, -1, 0
    for _ in range(3 * n_rules):
        variable = below(scratch.rng, len(data.variables))
        rule = _rule_between_rows(data, rows, scratch.rng, variable)
        if rule < 0:
            continue
        set_rule(data, tree.nodes, leaf, variable, rule)
        score = divided_score(data, model, scratch, node, rows, counts)
        if score > best:
            best, best_variable, best_rule = score, variable, rule
        n_tried += 1
        if n_tried == n_rules:
            break
    if best_variable >= 0:
        set_rule(data, tree.nodes, leaf, best_variable, best_rule)
    return best_variable >= 0


@inline
def _is_mixed(counts: np.ndarray) -> bool:
    """Whether a leaf has two classes. Splitting one that has not cannot raise the likelihood."""
    n_present = 0
    for c in range(len(counts)):
        n_present += counts[c] > 0.0
    return n_present > 1


@inline
def _rule_between_rows(data: Data, rows: np.ndarray, rng: np.ndarray, variable: int) -> int:
    """Draw a rule that parts two of the rows, or return -1 if those drawn have one code."""
    about, codes = data.variables[variable], data.codes[variable]
    one = other = int64(codes[rows[below(rng, len(rows))]])
    for _ in range(4):
        if other == one:
            other = int64(codes[rows[below(rng, len(rows))]])
    low, high = min(one, other), max(one, other)
    if low == high:
        return -1
    if about.categorical or about.n_cuts == 0:
        return min(one, about.n_rules - 1)
    side = about.n_cuts * below(rng, 1 + about.has_missing)
    if high == MISSING:
        return side + min(low, about.n_cuts - 1)
    return side + low + below(rng, high - low)
