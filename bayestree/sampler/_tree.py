"""The tree that a chain holds, and the edits that keep it in order.

Invariants:

- *paired*: node 0 is the root, and nodes 1 to 2 * n_splits are pairs of siblings, the left one odd;
- *contiguous*: `rows[first:last]` are a node's rows, those of its left child first;
- *counted*: a leaf's `counts` and `score` are those of its rows;
- *spare*: no split uses the set at `spare_set`, so a proposal may be written there.

Every kind of rule is one look-up: a code goes right if `sides[start + (code - low) % 256]` is 1.
`sides` begins with 256 ones and 256 zeros, so a window on them picks any range of codes. The sets
follow, each with a byte for every code and one that marks it as in use. A set's rule is
its `start`.
"""

from typing import NamedTuple

import numpy as np

from bayestree.sampler._binning import MISSING, Data, right_codes
from bayestree.sampler._compile import inline, int64, subroutine
from bayestree.sampler._memory import lazy_zeros, private_zeros
from bayestree.sampler._random import below

ROOT = 0
LEAF = 0  # as a node's `child`: the root is nobody's child
DONE = -1
N_CODES = MISSING + 1
FIRST_SET = 2 * N_CODES
_SET_BYTES = N_CODES + 1

NODE = np.dtype(
    [
        # Unsigned indices spare Numba's test for counting from the end.
        *((name, np.uint32) for name in ("child", "parent", "depth", "variable", "rule")),
        *((name, np.uint32) for name in ("first", "last", "trial_first", "trial_last")),
        ("start", np.uint32),
        ("low", np.uint8),
        ("right_first", np.bool_),  # the order in which the last trial visited the children
        ("score", np.float64),
    ],
    align=True,
)
TOTALS = np.dtype(
    [
        *((name, np.int64) for name in ("n_splits", "n_twigs", "spare_set")),
        ("log_likelihood", np.float64),
    ]
)


class Tree(NamedTuple):
    """One tree, or with a leading axis on each array, one for each temperature."""

    nodes: np.ndarray  # NODE (node,)
    counts: np.ndarray  # float64 (node, class)
    rows: np.ndarray  # uint32 (row,)
    sides: np.ndarray  # uint8 (place,)
    totals: np.ndarray  # TOTALS (1,)


def empty_trees(
    data: Data, n_trees: int, rows: np.ndarray, n_classes: int, max_splits: int
) -> Tree:
    """Allocate trees without a split, with room for `max_splits`."""
    room = 2 * max_splits + 1
    n_sets = room + 1 if data.variables["has_sets"].any() else 0
    trees = Tree(
        lazy_zeros((n_trees, room), NODE),
        lazy_zeros((n_trees, room, n_classes)),
        np.tile(rows.astype(np.uint32), (n_trees, 1)),
        np.zeros((n_trees, FIRST_SET + n_sets * _SET_BYTES), np.uint8),
        private_zeros((n_trees, 1), TOTALS),
    )
    trees.sides[:, :N_CODES] = 1
    trees.totals["spare_set"] = FIRST_SET
    return trees


@inline
def tree_at(trees: Tree, index: int) -> Tree:
    """Return a view of one tree of a stack."""
    return Tree(
        trees.nodes[index],
        trees.counts[index],
        trees.rows[index],
        trees.sides[index],
        trees.totals[index],
    )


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
        return int64(nodes[node].child)
    while node != top and node & 1 == 0:
        node = int64(nodes[node].parent)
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
    has_sets = data.variables[variable].has_sets
    nodes[node].variable, nodes[node].rule = variable, rule
    nodes[node].low = 0 if has_sets else low
    nodes[node].start = rule if has_sets else window(high - low + 1)


@inline
def window(n_codes: int) -> int:
    """Return the `start` that picks so many codes, from `low` on."""
    return N_CODES - n_codes


@subroutine
def renew_spare_set(tree: Tree) -> None:
    """Keep the spare set, and move `spare_set` on to one that no split uses.

    Sets are handed out in turn. After the last, those still in use are marked, to be passed over in
    the next round. They are at most half, so the marking is rare.
    """
    nodes, sides, totals = tree.nodes, tree.sides, tree.totals[0]
    spare = totals.spare_set + _SET_BYTES
    while spare == len(sides) or sides[spare + N_CODES]:
        if spare < len(sides):
            spare += _SET_BYTES
            continue
        spare = FIRST_SET
        for start in range(FIRST_SET, len(sides), _SET_BYTES):
            sides[start + N_CODES] = start == totals.spare_set
        for at in range(2 * totals.n_splits + 1):
            if nodes[at].child != LEAF and nodes[at].start >= FIRST_SET:
                sides[nodes[at].start + N_CODES] = 1
    totals.spare_set = spare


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
    child, last = int64(nodes[twig].child), 2 * totals.n_splits - 1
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
