"""Whether the change between two visits of a subject is usual."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

# Until training shows otherwise, two visits' z-scores are unrelated, so that their difference has
# a variance of 2. That belief counts as this many pairs of visits.
_PRIOR_PAIRS = 4


def changes(subjects: Any, ages: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return each row's change in z since its subject's previous visit; NaN at the first.

    A subject's rows of one age are one visit, with their mean z. Rows without a z are passed over.
    """
    rows = pd.DataFrame({"subject": pd.factorize(subjects)[0], "age": ages, "z": z})
    usable = rows[(rows["subject"] >= 0) & rows["z"].notna()]
    steps = usable.groupby(["subject", "age"])["z"].mean().groupby(level="subject").diff()
    found = rows.join(steps.rename("step"), on=["subject", "age"])["step"]
    return found.where(rows["z"].notna()).to_numpy(float)


def judge_changes(steps: np.ndarray, in_training: np.ndarray, rare: float) -> pd.DataFrame:
    """Set `changes` against those of the training subjects, one for each pair of visits."""
    known = in_training[~np.isnan(in_training)]
    n_pairs = len(known) + _PRIOR_PAIRS
    spread = np.sqrt((np.square(known).sum() + 2 * _PRIOR_PAIRS) / n_pairs)
    # The variance cannot pass 2, so Student's t is never let be wider than that normal.
    size = np.abs(steps)
    score = np.maximum(-ndtri(stdtr(n_pairs, -size / spread).clip(1e-300)), size / np.sqrt(2))
    score *= np.sign(steps)
    limit = ndtri(1 - rare)
    words = {"slower": score < -limit, "faster": score > limit, "usual": ~np.isnan(score)}
    return pd.DataFrame(
        {"change_z": score, "change_verdict": np.select([*words.values()], [*words], "")}
    )
