"""One result for each recording, from a model of epochs.

A recording's estimate is that of its median epoch. The held-out training epochs are reduced in the
same way, so the intervals and the growth chart are those of recordings.
"""

from typing import Any

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree.posterior import HeldOutAges


def recording_names(X: Any) -> pd.Series:
    """Return the recording that each row comes from."""
    if not isinstance(X, pd.DataFrame) or "recording" not in X or X["recording"].isna().any():
        raise BayestreeError(
            "For a result by recording, every row needs its name in the column 'recording', as "
            "`bayestree features` writes it."
        )
    return X["recording"]


def held_out_recordings(epochs: HeldOutAges) -> HeldOutAges:
    """Keep each recording's median epoch. A subject has one recording at one age."""
    visits = np.column_stack([epochs.subject, epochs.age])
    visit = np.unique(visits, axis=0, return_inverse=True)[1].ravel()
    rows, weights = median_rows(epochs.estimate, visit), np.bincount(visit, epochs.weight)
    medians = HeldOutAges(*(values[rows] for values in epochs))
    return medians._replace(weight=weights / np.bincount(visit))


def median_rows(estimates: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Each owner's row with the median estimate; of two in the middle, the nearer to the mean."""
    chosen = []
    for rows in pd.Series(estimates).groupby(owners).indices.values():
        rising = rows[np.argsort(estimates[rows], kind="stable")]
        middle = rising[[(len(rows) - 1) // 2, len(rows) // 2]]
        chosen.append(middle[np.argmin(np.abs(estimates[middle] - estimates[rows].mean()))])
    return np.array(chosen)
