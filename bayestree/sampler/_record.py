"""Writing down what a chain holds: its statistics, and its tree in the original units."""

import math
from typing import NamedTuple

import numpy as np

from bayestree.sampler._binning import MISSING, Data
from bayestree.sampler._compile import entry, inline, int64, subroutine
from bayestree.sampler._model import Model
from bayestree.sampler._tree import DONE, LEAF, ROOT, Tree, following, tree_at


class Nodes(NamedTuple):
    """Trees laid end to end, each in depth-first order, so a split's left child follows it."""

    variable: np.ndarray  # int32 (node,): the column that is tested, or -1 at a leaf
    threshold: np.ndarray  # float64 (node,): for a categorical column, the category that goes right
    missing_right: np.ndarray  # bool (node,)
    right: np.ndarray  # int32 (node,): how many nodes further on the right child is; 0 at a leaf
    counts: np.ndarray  # float64 (node, class)


def empty_nodes(room: int, n_classes: int) -> Nodes:
    """Allocate room for some nodes."""
    return Nodes(
        np.empty(room, np.int32),
        np.empty(room),
        np.empty(room, np.bool_),
        np.empty(room, np.int32),
        np.empty((room, n_classes)),
    )


def concatenate_nodes(parts: list[Nodes]) -> Nodes:
    """Lay groups of trees end to end."""
    return Nodes(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


@subroutine
def write_statistics(data: Data, model: Model, tree: Tree, out: np.ndarray) -> None:
    """Write the number of splits, the log-likelihood and the unnormalised log-posterior."""
    n_splits = tree.totals[0].n_splits
    likelihood = 0.0
    prior = model.size_prior[n_splits] - n_splits * math.log(max(1, len(data.variables)))
    for node in tree.nodes[: 2 * n_splits + 1]:
        if node.child == LEAF:
            likelihood += node.score
            prior += model.depth_prior[node.depth, 0]
        else:
            prior += model.depth_prior[node.depth, 1] - data.variables[node.variable].log_n_rules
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
        at = out.variable[place]
        if nodes[at].child == LEAF:
            out.variable[place], out.right[place] = -1, 0
            out.threshold[place], out.missing_right[place] = 0.0, False
            for c in range(tree.counts.shape[1]):
                out.counts[place, c] = tree.counts[at, c]
        else:
            _write_split(data, nodes, at, out, place)
    return end


@inline
def _write_split(data: Data, nodes: np.ndarray, at: int, out: Nodes, place: int) -> None:
    node = nodes[at]
    about = data.variables[node.variable]
    left, right = place + 1, nodes[node.child + 1].trial_first
    lead = 0.0
    for c in range(out.counts.shape[1]):
        out.counts[place, c] = out.counts[left, c] + out.counts[right, c]
        lead += out.counts[right, c] - out.counts[left, c]
    out.variable[place], out.right[place] = about.column, right - place
    if node.low == MISSING:
        out.threshold[place] = np.inf
    else:
        out.threshold[place] = data.thresholds[node.variable, node.low - (not about.categorical)]
    # Where training saw no missing value, one follows the majority.
    out.missing_right[place] = node.low + node.span == MISSING if about.has_missing else lead > 0


@entry
def copy_tree(data: Data, trees: Tree, index: int, out: Nodes) -> None:
    """Write one tree of a stack to the start of `out`."""
    write_tree(data, tree_at(trees, index), out, int64(0))
