"""Training rows in one canonical form, so that only what they say can affect a fit."""

from typing import NamedTuple

import numpy as np


class Rows(NamedTuple):
    """Distinct training rows with positive weights."""

    columns: np.ndarray  # float64 (column, row); NaN is missing, and categories count from zero
    categorical: np.ndarray  # bool (column,)
    labels: np.ndarray  # uint8 (row,)
    weights: np.ndarray  # float64 (row,)
    groups: np.ndarray  # int64 (row,): rows that are held out together
    n_classes: int


def distinct_rows(
    columns: np.ndarray,
    categorical: np.ndarray,
    labels: np.ndarray,
    weights: np.ndarray,
    groups: np.ndarray | None,
    n_classes: int,
) -> Rows:
    """Sort the rows by value, and merge repeats by adding their weights.

    A fit is then the same in any row order, and a weight of 2 is exactly a repeated row.
    """
    keys = np.empty((len(labels), len(columns) + 2))
    keys[:, :-2], keys[:, -2], keys[:, -1] = columns.T, labels, 0 if groups is None else groups
    keys += 0.0  # makes -0 into 0
    keys[np.isnan(keys)] = np.inf
    # With these bits flipped and the high byte first, bytes sort as the numbers do.
    bits = keys.view(np.int64)
    bits ^= (bits >> 63) | np.iinfo(np.int64).min
    records = bits.astype(">i8").view(f"V{bits.shape[1] * 8}").ravel()
    _, first, place = np.unique(records, return_index=True, return_inverse=True)
    totals = np.bincount(place, weights)
    first, totals = first[totals > 0], totals[totals > 0]
    return Rows(
        np.take(columns, first, axis=1),
        categorical,
        labels[first].astype(np.uint8),
        totals,
        np.arange(len(first)) if groups is None else groups[first],
        n_classes,
    )
