"""Accuracy, entropy and log loss of an ensemble on some rows, with their sampling error."""

import numpy as np
import pandas as pd

from bayestree.explain._tasks import MEASURES
from bayestree.posterior import Sample

SCORES = ("entropy", *MEASURES, *(f"{name}_sd" for name in MEASURES), "in_band")
BAND = 2.0
N_FOLDS = 5


def mean_and_error(
    scores: np.ndarray, weights: np.ndarray, subjects: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Average `scores` (..., row). The standard error is what a bootstrap of subjects tends to."""
    means = scores @ weights / weights.sum()
    influences = ((scores - means[..., None]) * (weights / weights.sum())).reshape(-1, len(weights))
    errors = [np.linalg.norm(np.bincount(subjects, influence)) for influence in influences]
    return means, np.reshape(errors, means.shape)


def summarise(scores: np.ndarray, rows: Sample, used: np.ndarray) -> pd.DataFrame:
    """Average `scores` (ensemble, measure, row) over the rows `used`; the first is the uncured."""
    weights = rows.weights[used]
    means, errors = mean_and_error(scores[..., used], weights, rows.subjects[used])
    table = pd.DataFrame(np.hstack([means, errors]), columns=list(SCORES[1:-1]))
    table.insert(0, "entropy", table["entropy_per_row"] * weights.sum())
    # The paper's band is on accuracy and entropy.
    inside = np.abs(means - means[0]) <= BAND * errors[0] + 1e-12
    return table.assign(in_band=inside[:, :2].all(axis=1))
