"""Directions for oblique splits: linear discriminants, different for every chain."""

from typing import NamedTuple

import numpy as np

from bayestree._jit import kernel
from bayestree.sampler._rows import Rows

_GLOBAL_SETS = 2
_PER_SET = 4
_LOCAL_SETS = 3
_FEATURE_SHARE = 0.7
_RIDGE = 0.1  # times features / rows, as a share of each feature's variance within classes
_MOST_FEATURES = 100
_MOST_ROWS = 5000


class Standardised(NamedTuple):
    """The numeric columns that vary, scaled to mean 0 and variance 1, with missing values at 0."""

    values: np.ndarray  # (row, usable column)
    usable: np.ndarray  # (usable column,) positions among all columns
    mean: np.ndarray  # (column,)
    scale: np.ndarray  # (column,)


def standardise(rows: Rows) -> Standardised:
    """Scale the columns that a direction can use."""
    mean, scale = np.zeros((2, len(rows.columns)))
    for index in np.flatnonzero(~rows.categorical):
        present = ~np.isnan(rows.columns[index])
        values, weights = rows.columns[index, present], rows.weights[present]
        if len(values) and values.min() < values.max():
            size = np.abs(values).max()  # keeps the squares in range
            centre = np.average(values / size, weights=weights)
            mean[index] = size * centre
            scale[index] = size * np.average((values / size - centre) ** 2, weights=weights) ** 0.5
    usable = np.flatnonzero(scale > 1e-290)
    scaled = np.nan_to_num((rows.columns[usable].T / 2 - mean[usable] / 2) / (scale[usable] / 2))
    return Standardised(np.ascontiguousarray(scaled), usable, mean, scale)


def draw_directions(
    rows: Rows, table: Standardised, visible: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Return weights (direction, column), in original units, learned from the `visible` rows.

    Each set of directions comes from its own bootstrap sample and, but for the first, its own
    share of the features. Global sets tell all classes apart. A local set has one direction, for
    a random run of neighbouring classes. Directions that could not be found are all zero.
    """
    n_usable = len(table.usable)
    sizes = [min(_PER_SET, rows.n_classes - 1)] * _GLOBAL_SETS + [1] * _LOCAL_SETS
    weights = np.zeros((sum(sizes), len(rows.columns)))
    labels = rows.labels[visible]
    if n_usable < 2 or labels.min() == labels.max():
        return weights
    for index, size in enumerate(sizes):
        n_chosen = n_usable if index == 0 else max(2, round(_FEATURE_SHARE * n_usable))
        chosen = rng.permutation(n_usable)[: min(n_chosen, _MOST_FEATURES)]
        pool = visible if index < _GLOBAL_SETS else visible[_run_of_classes(labels, rng)]
        sample = pool[rng.integers(len(pool), size=min(len(pool), _MOST_ROWS))]
        found = _discriminants(
            table.values[sample][:, chosen], rows.labels[sample], rows.weights[sample], size
        )
        first, columns = sum(sizes[:index]), table.usable[chosen]
        weights[first : first + len(found), columns] = found / table.scale[columns]
    return weights


def _run_of_classes(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mark the rows whose class lies between those of two random rows of different classes."""
    one = labels[rng.integers(len(labels))]
    others = labels[labels != one]
    other = others[rng.integers(len(others))]
    return (labels >= min(one, other)) & (labels <= max(one, other))


def _discriminants(
    values: np.ndarray, labels: np.ndarray, weights: np.ndarray, most: int
) -> np.ndarray:
    """Return up to `most` of Fisher's discriminants (direction, column), the strongest first."""
    membership = (labels == np.unique(labels)[:, None]) * (weights / weights.sum())
    shares = membership.sum(axis=1)
    means = membership @ values / shares[:, None]
    within = (values.T * membership.sum(axis=0)) @ values - (means.T * shares) @ means
    within.flat[:: len(within) + 1] += (
        _RIDGE * len(within) / len(values) * (within.diagonal() + 0.01)
    )
    between = (means - shares @ means) * np.sqrt(shares)[:, None]
    solved = np.linalg.solve(within, between.T)
    strengths, mixtures = np.linalg.eigh(between @ solved)
    found = (solved @ mixtures[:, strengths > 1e-9]).T[::-1][:most]
    # The largest weight becomes 1, which also settles the sign.
    return found / found[np.arange(len(found)), np.abs(found).argmax(axis=1), None]


@kernel()
def project(columns: np.ndarray, weights: np.ndarray, mean: np.ndarray, out: np.ndarray) -> None:
    """Write the weighted sums (direction, row) to `out`; a missing value counts as the mean.

    Unlike a matrix product, this rounds a row alike whichever rows come with it.
    """
    for direction in range(len(weights)):
        total = out[direction]
        for row in range(len(total)):
            total[row] = 0.0
        for column in range(weights.shape[1]):
            weight, values, fill = weights[direction, column], columns[column], mean[column]
            if weight != 0.0:
                for row in range(len(total)):
                    total[row] += weight * (values[row] if values[row] == values[row] else fill)
