"""The tree that a chain holds, and the edits that keep it in order.

Invariants:

- *paired*: node 0 is the root, and nodes 1 to 2 * n_splits are pairs of siblings, the left one odd;
- *contiguous*: `rows[first:last]` are a node's rows, those of its left child first;
- *counted*: a leaf's `counts` and `score` are those of its rows.
"""

from typing import NamedTuple

import numpy as np

from bayestree.sampler._binning import Data, right_codes
from bayestree.sampler._compile import inline, int64
from bayestree.sampler._memory import private_zeros
from bayestree.sampler._random import below

ROOT = 0
LEAF = 0  # as a node's `child`: the root is nobody's child
DONE = -1

NODE = np.dtype(
    [
        *((name, np.int32) for name in ("child", "parent", "depth", "variable", "rule")),
        *((name, np.int32) for name in ("first", "last", "trial_first", "trial_last")),
        ("low", np.uint8),  # the codes from low to low + span go right
        ("span", np.uint8),
        ("right_first", np.bool_),  # the order in which the last trial visited the children
        ("score", np.float64),
    ],
    align=True,
)
TOTALS = np.dtype([("n_splits", np.int64), ("n_twigs", np.int64), ("log_likelihood", np.float64)])


class Tree(NamedTuple):
    """One tree, or with a leading axis on each array, one for each temperature."""

    nodes: np.ndarray  # NODE (node,)
    counts: np.ndarray  # float64 (node, class)
    rows: np.ndarray  # uint32 (row,)
    totals: np.ndarray  # TOTALS (1,)


def empty_trees(n_trees: int, rows: np.ndarray, n_classes: int, max_splits: int) -> Tree:
    """Allocate trees without a split, with room for `max_splits`."""
    room = 2 * max_splits + 1
    return Tree(
        np.zeros((n_trees, room), NODE),
        np.zeros((n_trees, room, n_classes)),
        np.tile(rows.astype(np.uint32), (n_trees, 1)),
        private_zeros((n_trees, 1), TOTALS),
    )


@inline
def tree_at(trees: Tree, index: int) -> Tree:
    """Return a view of one tree of a stack."""
    return Tree(trees.nodes[index], trees.counts[index], trees.rows[index], trees.totals[index])


@inline
def is_twig(nodes: np.ndarray, node: int) -> bool:
    """Whether a node is a split of two leaves, which a death may remove."""
    child = nodes[node].child
    return child != LEAF and nodes[child].child == LEAF and nodes[child + 1].child == LEAF


@inline
def sibling(node: int) -> int:
    """Return the other child of a node's parent."""
    return node + 1 if node & 1 else node - 1


@inline
def has_leaf_sibling(nodes: np.ndarray, node: int) -> bool:
    """Whether the other child of a node's parent is a leaf."""
    return node != ROOT and nodes[sibling(node)].child == LEAF


@inline
def following(nodes: np.ndarray, node: int, top: int) -> int:
    """Return the next node of a depth-first walk under `top`, or DONE."""
    if nodes[node].child != LEAF:
        return nodes[node].child
    while node != top and node & 1 == 0:
        node = nodes[node].parent
    return DONE if node == top else node + 1


@inline
def random_leaf(tree: Tree, rng: np.ndarray) -> int:
    """Draw a leaf uniformly."""
    while True:
        node = below(rng, 2 * tree.totals[0].n_splits + 1)
        if tree.nodes[node].child == LEAF:
            return node


@inline
def random_split(tree: Tree, rng: np.ndarray) -> int:
    """Draw a split uniformly. There must be one."""
    return int64(tree.nodes[1 + 2 * below(rng, tree.totals[0].n_splits)].parent)


@inline
def random_twig(tree: Tree, rng: np.ndarray) -> int:
    """Draw a twig uniformly. There must be one."""
    while True:
        node = random_split(tree, rng)
        if is_twig(tree.nodes, node):
            return node


@inline
def set_rule(data: Data, nodes: np.ndarray, node: int, variable: int, rule: int) -> None:
    """Give a node a rule, without moving any row."""
    low, high = right_codes(data, variable, rule)
    nodes[node].variable = variable
    nodes[node].rule = rule
    nodes[node].low = low
    nodes[node].span = high - low


@inline
def add_children(tree: Tree, leaf: int) -> None:
    """Hang two empty leaves under a leaf. The rows must be settled afterwards."""
    nodes, totals = tree.nodes, tree.totals[0]
    child = 2 * totals.n_splits + 1
    totals.n_splits += 1
    totals.n_twigs += 1 - has_leaf_sibling(nodes, leaf)
    totals.log_likelihood -= nodes[leaf].score
    nodes[leaf].child = child
    for new in range(child, child + 2):
        nodes[new].child = LEAF
        nodes[new].parent = leaf
        nodes[new].score = 0.0


@inline
def remove_children(tree: Tree, twig: int, score: float) -> None:
    """Turn a twig, already counted, into a leaf of this score; the last pair fills the gap."""
    nodes, totals = tree.nodes, tree.totals[0]
    child, last = nodes[twig].child, 2 * totals.n_splits - 1
    totals.n_splits -= 1
    totals.n_twigs -= 1 - has_leaf_sibling(nodes, twig)
    totals.log_likelihood += score - nodes[child].score - nodes[child + 1].score
    nodes[twig].child = LEAF
    nodes[twig].score = score
    if child != last:
        nodes[nodes[last].parent].child = child
        for side in range(2):
            nodes[child + side] = nodes[last + side]
            adopt_children(nodes, child + side)
            for c in range(tree.counts.shape[1]):
                tree.counts[child + side, c] = tree.counts[last + side, c]


@inline
def adopt_children(nodes: np.ndarray, node: int) -> None:
    """Point the children of a node that has moved at its new place."""
    child = nodes[node].child
    if child != LEAF:
        nodes[child].parent = node
        nodes[child + 1].parent = node
