"""Writing down what a chain holds: its statistics, and its tree in the original units."""

import math
from typing import NamedTuple

import numpy as np

from bayestree.sampler._binning import MISSING, Data
from bayestree.sampler._compile import inline, int64, macro, subroutine
from bayestree.sampler._memory import lazy_zeros
from bayestree.sampler._model import Model
from bayestree.sampler._sets import log_set_weight, set_size
from bayestree.sampler._tree import DONE, LEAF, ROOT, Tree, following


class Nodes(NamedTuple):
    """Trees laid end to end, each in depth-first order, so a split's left child follows it."""

    variable: np.ndarray  # int32 (node,): the column that is tested, or -1 at a leaf
    threshold: np.ndarray  # float64 (node,): or the first category that goes right
    missing_right: np.ndarray  # bool (node,)
    right: np.ndarray  # int32 (node,): how many nodes further on the right child is; 0 at a leaf
    counts: np.ndarray  # float64 (node, class)
    more_right: np.ndarray  # uint8 (node, byte): a bit for each further category that goes right


def empty_nodes(room: int, n_classes: int, n_set_bytes: int) -> Nodes:
    """Allocate room for some nodes."""
    return Nodes(
        np.empty(room, np.int32),
        np.empty(room),
        np.empty(room, np.bool_),
        np.empty(room, np.int32),
        lazy_zeros((room, n_classes)),
        np.empty((room, n_set_bytes), np.uint8),
    )


def concatenate_nodes(parts: list[Nodes]) -> Nodes:
    """Lay groups of trees end to end."""
    return Nodes(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


@subroutine
def write_statistics(data: Data, model: Model, tree: Tree, out: np.ndarray) -> None:
    """Write the number of splits, the log-likelihood and the unnormalised log-posterior."""
    n_splits = tree.totals[0].n_splits
    likelihood = 0.0
    prior = model.size_prior[n_splits] - n_splits * math.log(max(int64(1), len(data.variables)))
    for at in range(2 * n_splits + 1):
        node = tree.nodes[at]
        if node.child == LEAF:
            likelihood += node.score
            prior += model.depth_prior[node.depth, 0]
        else:
            about = data.variables[node.variable]
            prior += model.depth_prior[node.depth, 1] - about.log_n_rules
            if about.has_sets:
                prior += log_set_weight(int64(about.n_rules), set_size(tree.sides[node.start :]))
    tree.totals[0].log_likelihood = likelihood  # sheds the rounding of many small updates
    out[0], out[1], out[2] = n_splits, likelihood, likelihood + prior


@subroutine
def write_tree(data: Data, tree: Tree, out: Nodes, start: int) -> int:
    """Write the tree from node `start` of `out` on, and return where it ends."""
    nodes, at, end = tree.nodes, int64(ROOT), start
    while at != DONE:
        nodes[at].trial_first = end
        out.variable[end] = at
        end += 1
        at = following(nodes, at, int64(ROOT))
    for place in range(end - 1, start - 1, -1):
        at = int64(out.variable[place])
        for byte in range(out.more_right.shape[1]):
            out.more_right[place, byte] = 0
        if nodes[at].child == LEAF:
            out.variable[place], out.right[place] = -1, 0
            out.threshold[place], out.missing_right[place] = 0.0, False
            for c in range(tree.counts.shape[1]):
                out.counts[place, c] = tree.counts[at, c]
        else:
            _write_split(data, tree, at, out, place)
    return end


@macro
def _write_split(data: Data, tree: Tree, at: int, out: Nodes, place: int) -> None:
    node, counts = tree.nodes[at], out.counts
    about = data.variables[node.variable]
    left, right = place + 1, int64(tree.nodes[node.child + 1].trial_first)
    lead = 0.0
    for c in range(counts.shape[1]):
        counts[place, c] = counts[left, c] + counts[right, c]
        lead += counts[right, c] - counts[left, c]
    out.right[place], sides = right - place, tree.sides[node.start :]
    write_rule(data, int64(node.variable), int64(node.low), sides, out, place)
    # Where training saw no missing value, one follows the majority.
    out.missing_right[place] = sides[MISSING - node.low] == 1 if about.has_missing else lead > 0


@inline
def write_rule(
    data: Data, variable: int, low: int, sides: np.ndarray, out: Nodes, place: int
) -> None:
    """Write a split's column and threshold, from the lowest code or the set that goes right."""
    about, values, threshold = data.variables[variable], data.thresholds[variable], np.inf
    if about.has_sets:
        for code in range(about.n_cuts):
            if sides[code] and threshold == np.inf:
                threshold = values[code]
            elif sides[code]:
                out.more_right[place, int64(values[code]) >> 3] |= 1 << (int64(values[code]) & 7)
    elif low != MISSING:
        threshold = values[low - int64(not about.categorical)]
    out.variable[place], out.threshold[place] = about.column, threshold
