"""How much evidence stands behind a node: its real rows and subjects, and what they are worth.

The trees count rows by weight, and know nothing of subjects. So a fit with weights or groups
counts them for every node.
"""

from typing import NamedTuple

import numpy as np

from bayestree._jit import kernel
from bayestree.posterior import Sample, Trees, correlation_within_subjects

_CELLS_AT_ONCE = 2_000_000


class Support(NamedTuple):
    """The training rows that reach a node. NaN is what an old file does not say."""

    weight: float  # by `sample_weight`, but not by `class_weight`
    rows: float
    subjects: float
    effective: float  # so many independent rows of equal weight would say as much


def sums_of(members: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return ``members @ values``, without a copy of all the marks (node, row) as numbers."""
    return np.array([marked @ values for marked in members])


class SupportCounter:
    """Counts rows into nodes.

    `weights` are the rows' own times those of their classes. `truth` and `held_out` (row, value)
    show how alike a subject's rows are.
    """

    def __init__(
        self, rows: Sample, weights: np.ndarray, truth: np.ndarray, held_out: np.ndarray | None
    ) -> None:
        self._rows, self.weights, copies = rows, weights, rows.copies
        self._figures = np.column_stack([rows.weights, copies, weights, weights**2 / copies])
        self._by_subject = np.argsort(rows.subjects, kind="stable")
        sizes = np.bincount(rows.subjects, copies)
        self._unevenness = (sizes**2).mean() / sizes.mean() ** 2
        self._correlation = 0.0
        if rows.groups is not None:
            self._correlation = correlation_within_subjects(truth, held_out, rows.groups)
        # Otherwise, the trees' own counts say it all.
        self.is_needed = rows.grouped or not np.array_equal(weights, copies)

    def of_members(self, members: np.ndarray) -> np.ndarray:
        """Return the `Support` (node, measure) of the nodes whose rows are marked (node, row)."""
        firsts = np.flatnonzero(np.diff(self._rows.subjects[self._by_subject], prepend=-1))
        present = np.logical_or.reduceat(members[:, self._by_subject], firsts, axis=1)
        return self._support(sums_of(members, self._figures), present.sum(axis=1))

    def of_trees(self, trees: Trees) -> np.ndarray:
        """Return the `Support` (node, measure) of all their nodes."""
        order = self._by_subject
        n_nodes, n_trees = trees.starts[-1], len(trees.starts) - 1
        splits, parents = np.flatnonzero(trees.nodes.variable >= 0), np.full(n_nodes, -1)
        parents[splits + 1] = parents[splits + trees.nodes.right[splits]] = splits
        sums, present = np.zeros((n_nodes, 4)), np.zeros(n_nodes)
        latest = np.full(n_nodes, -1)
        every, size = np.arange(n_trees), max(1, _CELLS_AT_ONCE // n_trees)
        for some in np.array_split(order, -(-len(order) // size)):
            leaves = trees.leaves(self._rows.columns[:, some], every)
            subjects = self._rows.subjects[some]
            _add_rows(leaves, parents, self._figures[some], subjects, latest, sums, present)
        _add_children(parents, sums)
        return self._support(sums, present).astype(np.float32)

    def _support(self, sums: np.ndarray, subjects: np.ndarray) -> np.ndarray:
        """Kish's effective number of rows, divided by the design effect of their subjects."""
        weight, rows, total, squares = sums.T
        subjects = rows if self._rows.groups is None else subjects
        mates = np.minimum(self._unevenness * rows / np.maximum(subjects, 1), rows) - 1
        effective = total**2 / np.maximum(squares, 1e-300) / (1 + self._correlation * mates.clip(0))
        return np.column_stack([weight, rows, subjects, effective])


@kernel()
def _add_rows(
    leaves: np.ndarray,
    parents: np.ndarray,
    figures: np.ndarray,
    subjects: np.ndarray,
    latest: np.ndarray,
    sums: np.ndarray,
    present: np.ndarray,
) -> None:
    """Add rows' `figures` to their `leaves` (tree, row), and count subjects on the way up.

    A subject's rows follow each other, so it is new to a node unless it was the `latest` there.
    """
    for tree in range(len(leaves)):
        for row in range(leaves.shape[1]):
            node = leaves[tree, row]
            for k in range(figures.shape[1]):
                sums[node, k] += figures[row, k]
            while node >= 0 and latest[node] != subjects[row]:
                latest[node] = subjects[row]
                present[node] += 1
                node = parents[node]


@kernel()
def _add_children(parents: np.ndarray, sums: np.ndarray) -> None:
    for node in range(len(parents) - 1, -1, -1):
        if parents[node] >= 0:
            for k in range(sums.shape[1]):
                sums[parents[node], k] += sums[node, k]
