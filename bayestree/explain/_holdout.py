"""The rows that a cure is tried on, and how they are divided."""

from typing import NamedTuple

import numpy as np

N_FOLDS = 5


class Labelled(NamedTuple):
    """Rows whose classes are known."""

    columns: np.ndarray  # float64 (feature, row)
    labels: np.ndarray  # (row,) positions among the model's classes
    weights: np.ndarray  # float64 (row,), all positive
    subjects: np.ndarray  # (row,) numbered from 0; without groups, each row is its own

    def take(self, chosen: np.ndarray) -> "Labelled":
        """Return a copy of the rows that a mask marks."""
        return Labelled(*(array.compress(chosen, axis=-1) for array in self))


def deal(rows: Labelled, seed: int) -> np.ndarray:
    """Give each subject a place in a random order by class, and return each row's place.

    The places modulo any number are stratified parts that keep a subject's rows together.
    """
    typical = np.bincount(rows.subjects, rows.labels) / np.bincount(rows.subjects)
    order = np.lexsort((np.random.default_rng(seed).random(len(typical)), typical))
    return np.argsort(order)[rows.subjects]
