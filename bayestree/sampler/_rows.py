"""The rows that trees are sampled on."""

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
