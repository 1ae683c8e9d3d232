"""Small trees in single features and round thresholds, as arrays."""

from typing import Annotated, NamedTuple

import numpy as np

from bayestree.explain.short._growth import grow_small_trees
from bayestree.posterior import Schema
from bayestree.storage import Array

MOST_RULES = 16
N_NODES = 2 * MOST_RULES - 1

_MOST_FEATURES = 32
_FEWEST_CUTS, _MOST_CUTS = 16, 63
_ROWS_A_CUT = 4
_SPLITS = ("tree", "split")


class SmallTrees(NamedTuple):
    """Split s of a tree makes the nodes 2s + 1 and, for values over its threshold, 2s + 2.

    A category is compared by its rank, so a split parts any two sets of neighbouring ranks.
    """

    # The node that is split; -1 once the tree is complete.
    parent: Annotated[np.ndarray, Array(*_SPLITS, dtype=np.int64)]
    variable: Annotated[np.ndarray, Array(*_SPLITS, dtype=np.int64)]
    threshold: Annotated[np.ndarray, Array(*_SPLITS, also=(np.inf, -np.inf))]
    missing_right: Annotated[np.ndarray, Array(*_SPLITS, dtype=np.bool_)]
    rank: Annotated[np.ndarray, Array("category", dtype=np.int64)]  # of all features, end to end

    def pick(self, trees: slice | list[int]) -> "SmallTrees":
        """Return some of the trees."""
        node, feature, threshold, missing_right = (array[trees] for array in self[:-1])
        return SmallTrees(node, feature, threshold, missing_right, self.rank)

    def members(self, schema: Schema, columns: np.ndarray) -> np.ndarray:
        """Mark the rows that reach each node (tree, node, row)."""
        columns, trees = ranked(schema, self.rank, columns), np.arange(len(self.parent))
        members = np.zeros((len(trees), N_NODES, columns.shape[1]), bool)
        members[:, 0] = True
        for split in range((self.parent >= 0).sum(axis=1).max()):
            node, values = self.parent[:, split], columns[self.variable[:, split]]
            reached = members[trees, node] & (node >= 0)[:, None]
            right = values > self.threshold[:, split, None]
            right |= np.isnan(values) & self.missing_right[:, split, None]
            members[:, 2 * split + 1], members[:, 2 * split + 2] = reached & ~right, reached & right
        return members


def ranks_by_feature(schema: Schema, rank: np.ndarray) -> dict[int, np.ndarray]:
    """Return the ranks of each categorical feature's categories."""
    sizes = {i: len(labels) for i, labels in enumerate(schema.categories) if labels is not None}
    return dict(zip(sizes, np.split(rank, np.cumsum([*sizes.values()], dtype=int)), strict=False))


def ranked(schema: Schema, rank: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the columns with each category replaced by its rank."""
    columns = columns.copy() if len(rank) else columns
    for feature, ranks in ranks_by_feature(schema, rank).items():
        present = ~np.isnan(columns[feature])
        columns[feature, present] = ranks[columns[feature, present].astype(np.int64)]
    return columns


def measured(schema: Schema, rank: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the columns `ranked`, and in their natural units."""
    pairs = zip(
        map(schema.quantity, range(len(columns))), ranked(schema, rank, columns), strict=True
    )
    return np.array(
        [quantity.natural(values) if quantity else values for quantity, values in pairs]
    )


def most_used(importance: np.ndarray) -> np.ndarray:
    """Return the features that are worth a rule or a term, the most important first."""
    first = np.argsort(-importance, kind="stable")[:_MOST_FEATURES]
    return first[: max(1, np.count_nonzero(importance[first]))]


class TreeBuilder:
    """Grows small trees on some rows, in the features that a model uses most.

    `results` (row, value), the model's own, put the categories in order.
    """

    def __init__(
        self, schema: Schema, columns: np.ndarray, importance: np.ndarray, results: np.ndarray
    ) -> None:
        self._features, self._rank = most_used(importance), category_ranks(schema, columns, results)
        n_cuts = int(np.clip(columns.shape[1] // _ROWS_A_CUT, _FEWEST_CUTS, _MOST_CUTS))
        self._cuts = round_cuts(measured(schema, self._rank, columns)[self._features], n_cuts)
        for cuts, feature in zip(self._cuts, self._features, strict=True):
            if quantity := schema.quantity(feature):
                cuts[:] = quantity.stored(cuts)
        self._bins = _bin_by(ranked(schema, self._rank, columns)[self._features], self._cuts)

    def grow(self, targets: np.ndarray, weights: np.ndarray, by_entropy: bool) -> SmallTrees:
        """Fit `targets` (row, value) once for each row of `weights` (tree, row)."""
        found = np.zeros((len(weights), MOST_RULES - 1, 4), np.int64)
        found[..., 0] = -1
        targets = np.ascontiguousarray(targets if by_entropy else targets - targets.mean(axis=0))
        weights = np.ascontiguousarray(weights, np.float64)
        grow_small_trees(self._bins, self._cuts.shape[1], targets, weights, by_entropy, found)
        node, feature, cut, missing_right = found.transpose(2, 0, 1).copy()
        threshold = self._cuts[feature, cut]
        return SmallTrees(node, self._features[feature], threshold, missing_right > 0, self._rank)


def category_ranks(schema: Schema, columns: np.ndarray, results: np.ndarray) -> np.ndarray:
    """Line each feature's categories up along the axis on which their mean results differ most."""
    ranks, centred = [np.zeros(0, np.int64)], results - results.mean(axis=0)
    for labels, column in zip(schema.categories, columns, strict=True):
        if labels is None:
            continue
        place = np.arange(len(labels))
        if len(labels) > 2:
            among = column == place[:, None]
            sizes = among.sum(axis=1, keepdims=True) + 1.0
            means = among @ centred / sizes
            axis = np.linalg.eigh(means.T @ (means * sizes))[1][:, -1]
            place = np.argsort(np.argsort(means @ axis, kind="stable"))
        ranks.append(place)
    return np.concatenate(ranks)


def round_cuts(columns: np.ndarray, n_cuts: int) -> np.ndarray:
    """Return rising thresholds (feature, cut). Each feature's are padded with at least one inf.

    The sorted values are divided into runs of equal length, and each run gives the roundest
    number within it. A feature with few values is cut between every two.
    """
    low, high = np.full((2, len(columns), n_cuts + 1), np.nan)
    counts, shares = (~np.isnan(columns)).sum(axis=1), np.linspace(0, 1, n_cuts + 1)
    for feature, (ordered, count) in enumerate(zip(np.sort(columns), counts, strict=True)):
        ends = _distinct(ordered[:count])
        if len(ends) > n_cuts + 1:
            marks = _distinct(ordered[(shares * (count - 1)).astype(np.int64)])
            # A value that many rows share, such as 0, gets a cut just above it.
            places = np.searchsorted(ends, marks)
            ends = ends[places if len(marks) > n_cuts else _with_next(places, len(ends), n_cuts)]
        n_runs = max(len(ends) - 1, 0)
        low[feature, :n_runs], high[feature, :n_runs] = ends[:-1], ends[1:]
    return np.nan_to_num(roundest(low, high), nan=np.inf)


def _distinct(ordered: np.ndarray) -> np.ndarray:
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] > ordered[:-1]]])


def _with_next(places: np.ndarray, n_values: int, n_cuts: int) -> np.ndarray:
    return np.union1d(places, np.minimum(places[: n_cuts + 1 - len(places)] + 1, n_values - 1))


def roundest(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return numbers with few digits, from `low` up to but without `high`."""
    with np.errstate(over="ignore"):
        gaps = np.minimum(high - low, np.finfo(float).max)
    exponent, found = np.floor(np.log10(gaps)), low
    # Only whole powers of ten are exact, so a small unit is divided by, not multiplied by.
    up, down = 10.0 ** np.maximum(exponent, 0), 10.0 ** np.clip(-exponent, 0, 300)
    middle = (low / 2 + high / 2) * down / up
    for step in (1, 5, 10):
        nearest = np.ceil(middle / step - 0.5) * step * up / down + 0.0
        found = np.where((low <= nearest) & (nearest < high), nearest, found)
    return found


def _bin_by(columns: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Count the cuts below each value (feature, row). A missing value is past them all."""
    return np.array([*map(np.searchsorted, cuts, columns)], np.uint8)
