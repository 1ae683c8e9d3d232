"""Sending rows down a tree: to score a proposal, and to settle one that was accepted.

The work is proportional to the rows under the node that changes, not to the whole table. Indices
in the inner loops are unsigned, which spares Numba's test for counting from the end.
"""

from typing import Any, NamedTuple

import numpy as np

from bayestree.sampler._binning import Data
from bayestree.sampler._compile import boolean, inline, int64, subroutine, uint8, uint64
from bayestree.sampler._memory import private_zeros
from bayestree.sampler._model import Model, leaf_score, log_marginal
from bayestree.sampler._tree import DONE, LEAF, Tree, following, sibling


class Scratch(NamedTuple):
    """A chain's working memory."""

    rng: np.ndarray  # uint64 (1,)
    rows: np.ndarray  # uint32 (2, row): the rows on trial, and room to partition them
    counts: np.ndarray  # float64 (3, class)
    lanes: np.ndarray  # float64 (class, 4), all zero between uses


def new_scratch(seed: int, n_rows: int, n_classes: int) -> Scratch:
    """Allocate working memory and seed its random numbers."""
    rng = private_zeros((1,), np.uint64)
    rng[0] = seed
    return Scratch(
        rng,
        private_zeros((2, n_rows + 1), np.uint32),
        private_zeros((3, n_classes)),
        private_zeros((n_classes, 4)),
    )


@inline
def partition(codes: np.ndarray, low: int, span: int, rows: np.ndarray, spare: np.ndarray) -> int:
    """Move the rows whose code is from low to low + span to the end; return where they start."""
    n_left, n_right = uint64(0), uint64(0)
    for i in range(len(rows)):
        row = rows[i]
        right = uint64(uint8(codes[row] - low) <= uint8(span))
        rows[n_left] = row
        spare[n_right] = row
        n_right += right
        n_left += uint64(1) - right
    for i in range(n_right):
        rows[n_left + uint64(i)] = spare[i]
    return int64(n_left)


@inline
def add_rows(
    data: Data, scratch: Scratch, rows: np.ndarray, sign: float, counts: np.ndarray
) -> None:
    """Add the rows' weights to their classes' counts, or with a sign of -1, take them away."""
    # Each addition to a count waits for the last, so long lists take turns among four counts.
    lanes, n_done = scratch.lanes, 0
    if len(rows) > 4 * len(counts) + 16:
        n_done = len(rows) & ~3
        for i in range(uint64(n_done >> 2)):
            for lane in range(4):
                row = rows[uint64(4) * uint64(i) + uint64(lane)]
                lanes[data.labels[row], lane] += data.weights[row]
        for c in range(len(counts)):
            counts[c] += sign * ((lanes[c, 0] + lanes[c, 1]) + (lanes[c, 2] + lanes[c, 3]))
            lanes[c, 0] = lanes[c, 1] = lanes[c, 2] = lanes[c, 3] = 0.0
    for i in range(uint64(n_done), uint64(len(rows))):
        counts[data.labels[rows[i]]] += sign * data.weights[rows[i]]


@inline
def copy_scaled(source: np.ndarray, factor: float, target: np.ndarray) -> None:
    """Set `target` to `factor * source`."""
    for c in range(len(target)):
        target[c] = factor * source[c]


@inline
def split_score(data: Data, model: Model, tree: Tree, scratch: Scratch, leaf: int) -> float:
    """Score the two leaves that the rule set on `leaf` would make of it."""
    node = tree.nodes[leaf]
    rows = tree.rows[node.first : node.last]
    return divided_score(data, model, scratch, node, rows, tree.counts[leaf])


@subroutine
def divided_score(
    data: Data, model: Model, scratch: Scratch, node: Any, rows: np.ndarray, counts: np.ndarray
) -> float:
    """Score the two leaves that a node's rule makes of some rows, whose class counts are given."""
    middle = partition(data.codes[node.variable], node.low, node.span, rows, scratch.rows[1])
    if middle == 0 or middle == len(rows):
        return -np.inf
    part, rest = scratch.counts[0], scratch.counts[1]
    copy_scaled(counts, 0.0, part)
    add_rows(data, scratch, rows[:middle] if 2 * middle < len(rows) else rows[middle:], 1.0, part)
    for c in range(model.n_classes):
        rest[c] = counts[c] - part[c]
    return leaf_score(model, part) + leaf_score(model, rest)


@subroutine
def _pour(
    data: Data, model: Model, tree: Tree, scratch: Scratch, top: int, n_rows: int, replace: bool
) -> float:
    """Return the change in log-likelihood if the rows on trial were sent down from `top`.

    They join the rows that the leaves hold, or `replace` them. The tree's rows stay as they are.
    """
    nodes, counts = tree.nodes, scratch.counts[0]
    nodes[top].trial_first, nodes[top].trial_last = 0, n_rows
    change, at = 0.0, top
    while at != DONE:
        node = nodes[at]
        rows = scratch.rows[0, node.trial_first : node.trial_last]
        if node.child != LEAF and len(rows):
            n_left = partition(
                data.codes[node.variable], node.low, node.span, rows, scratch.rows[1]
            )
            if replace and (n_left == 0 or n_left == len(rows)):
                return -np.inf
            at = node.child
            nodes[at].trial_first, nodes[at + 1].trial_last = node.trial_first, node.trial_last
            nodes[at].trial_last = nodes[at + 1].trial_first = node.trial_first + n_left
            # Most proposals starve a leaf, and the side with fewer rows shows that sooner.
            node.right_first = 2 * n_left > len(rows)
            at += node.right_first
            continue
        if len(rows):
            copy_scaled(tree.counts[at], 0.0 if replace else 1.0, counts)
            add_rows(data, scratch, rows, 1.0, counts)
            change += leaf_score(model, counts) - node.score
            if change == -np.inf:
                break
        while at != top and at & 1 == nodes[nodes[at].parent].right_first:
            at = nodes[at].parent
        at = DONE if at == top else sibling(at)
    return change


@subroutine
def reroute(data: Data, model: Model, tree: Tree, scratch: Scratch, top: int) -> float:
    """Return the change in log-likelihood that the edited rules under `top` would bring."""
    rows = tree.rows[tree.nodes[top].first : tree.nodes[top].last]
    for i in range(len(rows)):
        scratch.rows[0, i] = rows[i]
    return _pour(data, model, tree, scratch, top, len(rows), boolean(True))


@subroutine
def transfer(
    data: Data,
    model: Model,
    tree: Tree,
    scratch: Scratch,
    giver: int,
    receiver: int,
    variable: int,
    low: int,
    high: int,
) -> float:
    """Return the change in log-likelihood if some rows left one subtree for another.

    They are the rows under `giver` whose code in `variable` is from `low` to `high`. All other
    rows stay in their leaves, so they need not be sent down again.
    """
    nodes, counts, moved = tree.nodes, scratch.counts[0], scratch.rows[0]
    codes = data.codes[variable]
    change, n_moved, at = 0.0, uint64(0), giver
    while at != DONE:
        if nodes[at].child == LEAF:
            before = n_moved
            rows = tree.rows[nodes[at].first : nodes[at].last]
            for i in range(len(rows)):
                moved[n_moved] = rows[i]
                n_moved += uint64(uint8(codes[rows[i]] - low) <= uint8(high - low))
            if n_moved - before == uint64(len(rows)):
                return -np.inf
            if n_moved > before:
                copy_scaled(tree.counts[at], 1.0, counts)
                add_rows(data, scratch, moved[int64(before) : int64(n_moved)], -1.0, counts)
                change += leaf_score(model, counts) - nodes[at].score
                if change == -np.inf:
                    return change
        at = following(nodes, at, giver)
    return change + _pour(data, model, tree, scratch, receiver, int64(n_moved), boolean(False))


@subroutine
def settle(data: Data, model: Model, tree: Tree, scratch: Scratch, top: int) -> None:
    """Send the rows of `top` down its present rules, and count and score its leaves afresh."""
    nodes, at = tree.nodes, top
    while at != DONE:
        node = nodes[at]
        rows = tree.rows[node.first : node.last]
        if node.child == LEAF:
            copy_scaled(tree.counts[at], 0.0, tree.counts[at])
            add_rows(data, scratch, rows, 1.0, tree.counts[at])
            # A table too small for even one leaf still has the tree without a split.
            score = log_marginal(model, tree.counts[at])[0]
            tree.totals[0].log_likelihood += score - node.score
            node.score = score
        else:
            n_left = partition(
                data.codes[node.variable], node.low, node.span, rows, scratch.rows[1]
            )
            left, right = nodes[node.child], nodes[node.child + 1]
            left.first, right.last = node.first, node.last
            left.last = right.first = node.first + n_left
            left.depth = right.depth = node.depth + 1
        at = following(nodes, at, top)
