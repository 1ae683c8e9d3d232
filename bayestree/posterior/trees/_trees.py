"""Stored trees as plain arrays, and the sums over them that predictions are made of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayestree.posterior.trees._kernels import add_leaf_values, node_probabilities
from bayestree.sampler import Nodes, Rows, project

# A block of this many rows stays in the processor's cache while all trees pass over it.
BLOCK_ROWS = 2048
# A direction is weak, like a feature, once weak features carry more than this share of it.
_MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class Trees:
    """Trees laid end to end, chain by chain.

    A node's `variable` is a feature or, from the number of features on, one of its own chain's
    directions.
    """

    nodes: Nodes
    starts: np.ndarray  # (tree + 1,) each tree's first node, and then the number of nodes
    directions: np.ndarray  # (chain, direction, feature) weights in original units
    mean: np.ndarray  # (feature,) what a missing value counts as in a direction
    scale: np.ndarray  # (feature,) the standard deviation, by which weights are compared
    categorical: np.ndarray  # bool (feature,)

    def __post_init__(self) -> None:
        # A kernel would be compiled afresh for a read-only or strided array.
        object.__setattr__(self, "nodes", Nodes(*map(_plain, self.nodes)))
        for name in ("starts", "directions", "mean"):
            object.__setattr__(self, name, _plain(getattr(self, name)))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Trees, tuple(vars(self).values())

    @property
    def n_draws(self) -> int:
        """The number of trees in each chain."""
        return (len(self.starts) - 1) // len(self.directions)

    def right_categories(self, node: int) -> frozenset[int]:
        """Return the categories that a split on a categorical feature sends to the right.

        They are positions among the feature's labels. There are none if only missing values go.
        """
        first = self.nodes.threshold[node]
        more = np.flatnonzero(np.unpackbits(self.nodes.more_right[node], bitorder="little"))
        return frozenset([int(first), *more.tolist()] if np.isfinite(first) else [])

    def probabilities(self, alpha: float, shrinkage: float, smoothing: float = 0.0) -> np.ndarray:
        """Return what each node predicts (node, class)."""
        out = np.empty(self.nodes.counts.shape)
        node_probabilities(
            self.nodes, self.starts, float(alpha), float(shrinkage), float(smoothing), out
        )
        return out

    def total(
        self, values: np.ndarray, columns: np.ndarray, trees: np.ndarray, slots: np.ndarray
    ) -> np.ndarray:
        """Sum, over `trees`, the `values` (node, value) of the leaf that each row falls in.

        `trees` are rising indices, `slots` says which sum each one joins, and `columns` is
        (feature, row). The result is (slot, row, value).
        """
        n_features, n_directions = len(columns), self.directions.shape[1]
        block = np.empty((n_features + n_directions, columns.shape[1]))
        block[:n_features] = columns
        categorical = np.append(self.categorical, np.zeros(n_directions, bool))
        out = np.zeros((slots.max() + 1, columns.shape[1], values.shape[1]))
        roots, chains = self.starts[trees], trees // self.n_draws
        n_rows = columns.shape[1]
        scratch = np.empty((6, n_rows), np.uint32), np.empty((n_rows + 1, 3), np.int64)
        # Each chain has its own directions, if there are any.
        breaks = np.flatnonzero(np.diff(chains) * n_directions) + 1
        for first, last in zip([0, *breaks], [*breaks, len(trees)], strict=True):
            if n_directions:
                weights = self.directions[chains[first]]
                project(block[:n_features], weights, self.mean, block[n_features:])
            part = slice(first, last)
            add_leaf_values(
                self.nodes, values, roots[part], slots[part], block, categorical, *scratch, out
            )
        return out

    def leaves(self, columns: np.ndarray, trees: np.ndarray) -> np.ndarray:
        """Return the node (tree, row) that each row ends in."""
        numbers = np.arange(len(self.nodes.right), dtype=np.float64)[:, None]
        return self.total(numbers, columns, trees, np.arange(len(trees)))[..., 0].astype(np.int64)

    def count(self, rows: Rows) -> np.ndarray:
        """Return the weight (node, class) of the rows that reach each node."""
        right, every = self.nodes.right, np.arange(len(self.starts) - 1)
        cells = (self.leaves(rows.columns, every) * rows.n_classes + rows.labels).ravel()
        counts = np.bincount(cells, np.tile(rows.weights, len(every)), len(right) * rows.n_classes)
        counts = counts.reshape(len(right), -1)
        # In depth-first order, a split's rows are those of the leaves from it to its rightmost one.
        last = np.arange(len(right)) + right
        while right[last].any():
            last = last[last]
        totals, splits = counts.cumsum(axis=0), right > 0
        counts[splits] = totals[last[splits]] - totals[splits]
        return counts

    def feature_use(self) -> np.ndarray:
        """Count each tree's splits by feature (chain, draw, feature).

        A split on a direction is shared among its features by |weight| · `scale`.
        """
        n_chains, n_directions, n_features = self.directions.shape
        width, each = (
            1 + n_features + n_directions,
            np.split(self.nodes.variable, self.starts[1:-1]),
        )
        counts = np.array([np.bincount(variables + 1, minlength=width) for variables in each])
        counts = counts.reshape(n_chains, -1, width)[..., 1:]
        shares = np.abs(self.directions) * self.scale
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1e-300)
        return counts[..., :n_features] + counts[..., n_features:] @ shares

    def survivals(self, order: Sequence[int] | np.ndarray) -> np.ndarray:
        """Return how many of these features, from the first, each tree can do without.

        A tree needs a feature that it splits on, and a direction's features once they carry most
        of its weight.
        """
        n_chains, _, n_features = self.directions.shape
        weights, ranks = np.abs(self.directions) * self.scale, np.full(n_features + 1, len(order))
        ranks[list(order)] = np.arange(len(order))
        lost = weights[..., list(order)].cumsum(axis=2)
        of_directions = (lost <= _MOSTLY * weights.sum(axis=2, keepdims=True)).sum(axis=2)
        of_features = np.tile(ranks, (n_chains, 1))
        # The last column is for the variable -1, which marks a leaf.
        by_variable = np.hstack([of_features[:, :-1], of_directions, of_features[:, -1:]])
        by_node = by_variable[self._node_chains(), self.nodes.variable]
        return np.minimum.reduceat(by_node, self.starts[:-1])

    def trimmed(self, features: Sequence[int]) -> "Trees":
        """Return the trees with some features fixed at their means in every direction."""
        weak = list(features)
        if not self.directions[..., weak].any():
            return self
        directions, threshold = self.directions.copy(), self.nodes.threshold.copy()
        shifts = directions[..., weak] @ self.mean[weak]
        directions[..., weak] = 0.0
        direction = self.nodes.variable - len(self.mean)
        oblique = direction >= 0
        threshold[oblique] -= shifts[self._node_chains()[oblique], direction[oblique]]
        return replace(self, nodes=self.nodes._replace(threshold=threshold), directions=directions)

    def _node_chains(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts) - 1) // self.n_draws, np.diff(self.starts))


def tree_starts(n_splits: np.ndarray) -> np.ndarray:
    """Return where trees of these sizes start when laid end to end, and where the last ends."""
    return np.concatenate([[0], np.cumsum(2 * n_splits.ravel().astype(np.int64) + 1)])


def _plain(array: np.ndarray) -> np.ndarray:
    return np.require(array, requirements=["C", "W", "E"])
