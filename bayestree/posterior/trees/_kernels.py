"""Compiled passes over stored trees. They trust the node indices: see `_stored`."""

import numpy as np

from bayestree._jit import kernel
from bayestree.sampler import Nodes


@kernel()
def node_probabilities(
    nodes: Nodes,
    starts: np.ndarray,
    alpha: float,
    shrinkage: float,
    smoothing: float,
    out: np.ndarray,
) -> None:
    """Write each node's prediction (node, class) to `out`.

    The pseudo-counts are `alpha` at a root or without shrinkage, and otherwise `shrinkage` times
    the parent's prediction. Last, classes share with their neighbours as in `Calibration.smooth`.
    """
    n_classes = out.shape[1]
    for tree in range(len(starts) - 1):
        for c in range(n_classes):
            out[starts[tree], c] = alpha
        for node in range(starts[tree], starts[tree + 1]):
            total = 0.0
            for c in range(n_classes):
                out[node, c] += nodes.counts[node, c]
                total += out[node, c]
            for c in range(n_classes):
                out[node, c] /= total
            if nodes.variable[node] >= 0:
                for c in range(n_classes):
                    pseudo = shrinkage * out[node, c] if shrinkage > 0 else alpha
                    out[node + 1, c] = out[node + nodes.right[node], c] = pseudo
            inflow = 0.0
            for c in range(n_classes - 1):
                flow = smoothing / 2 * (out[node, c + 1] - out[node, c])
                out[node, c] += flow - inflow
                inflow = flow
            out[node, n_classes - 1] -= inflow


@kernel()
def add_leaf_values(
    nodes: Nodes,
    values: np.ndarray,
    roots: np.ndarray,
    slots: np.ndarray,
    columns: np.ndarray,
    categorical: np.ndarray,
    lists: np.ndarray,
    waiting: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to `out[slots[t], row]` the `values` of the leaf that each row reaches from `roots[t]`.

    A list of rows is divided at each split. That has no branch to mispredict, so it is several
    times faster than walking one row at a time. `lists` (6, row) and `waiting` (row + 1, 3) are
    working memory.
    """
    n_rows, rows, spare = columns.shape[1], lists[0], lists[1]
    leaves, n_held = lists[2:], 0
    more_right, n_bits = nodes.more_right, 8 * nodes.more_right.shape[1]
    for tree in range(len(roots)):
        for i in range(n_rows):
            rows[i] = i
        target = out[slots[tree]]
        waiting[0, 0], waiting[0, 1], waiting[0, 2] = roots[tree], 0, n_rows
        n_waiting = 1
        while n_waiting:
            n_waiting -= 1
            node, first, last = waiting[n_waiting, 0], waiting[n_waiting, 1], waiting[n_waiting, 2]
            while nodes.variable[node] >= 0:
                variable, threshold = nodes.variable[node], nodes.threshold[node]
                is_label, missing_right = categorical[variable], nodes.missing_right[node]
                middle, n_right = np.uint64(first), np.uint64(0)
                for j in range(np.uint64(first), np.uint64(last)):
                    row = rows[j]
                    value = columns[np.uint32(variable), row]
                    right = value > threshold
                    if is_label:
                        right = value == threshold
                        if 0 <= value < n_bits:
                            code = np.int64(value)
                            right |= more_right[node, code >> 3] >> (code & 7) & 1 == 1
                    step = np.uint64(right | (missing_right & (value != value)))
                    rows[middle] = spare[n_right] = row
                    n_right += step
                    middle += np.uint64(1) - step
                for k in range(n_right):
                    rows[middle + np.uint64(k)] = spare[k]
                if np.int64(middle) == first:
                    node += nodes.right[node]
                    continue
                if n_right:
                    waiting[n_waiting, 0] = node + nodes.right[node]
                    waiting[n_waiting, 1], waiting[n_waiting, 2] = middle, last
                    n_waiting += 1
                node, last = node + 1, np.int64(middle)
            for j in range(np.uint64(first), np.uint64(last)):
                leaves[n_held, rows[j]] = node
        n_held += 1
        # Adding four trees at once halves the time with many classes. The order stays the same.
        if n_held == 4:
            for i in range(n_rows):
                p, q, r, s = leaves[0, i], leaves[1, i], leaves[2, i], leaves[3, i]
                for c in range(values.shape[1]):
                    total = target[i, c] + values[p, c] + values[q, c]
                    target[i, c] = total + values[r, c] + values[s, c]
            n_held = 0
        elif tree + 1 == len(roots) or slots[tree + 1] != slots[tree]:
            for held in range(n_held):
                for i in range(n_rows):
                    for c in range(values.shape[1]):
                        target[i, c] += values[leaves[held, i], c]
            n_held = 0
