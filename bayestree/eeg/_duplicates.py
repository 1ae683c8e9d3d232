"""Noticing one recording under two names."""

import numpy as np
import pandas as pd

from bayestree._wording import count, some

# Two recordings are one if this share of their features agree to this part of their size.
_MOSTLY, _ROUNDING = 0.8, 1e-3
_FEWEST_FEATURES, _MOST_RECORDINGS = 3, 2000


def same_recordings(
    columns: np.ndarray, names: np.ndarray, groups: np.ndarray | None = None
) -> str:
    """Name the recordings whose features are the same, but for a file format's rounding."""
    first = np.flatnonzero(~pd.Series(names).duplicated().to_numpy())[:_MOST_RECORDINGS]
    halves, pairs = np.nan_to_num(columns[:, first].T) / 2, []
    for at, row in enumerate(first):
        own = np.flatnonzero(halves[at] % 0.5)  # Whole numbers and gaps often agree by chance.
        values = halves[at, own]
        is_close = np.abs(halves[at + 1 :, own] - values) < _ROUNDING * np.abs(values)
        near = first[at + 1 :][is_close.sum(axis=1) >= max(_MOSTLY * len(own), _FEWEST_FEATURES)]
        others = [other for other in near if groups is None or groups[other] != groups[row]]
        pairs += [f"{names[row]!r} and {names[other]!r}" for other in others[:1]]
    if not pairs:
        return ""
    return (
        f"The same recording seems to be there twice in {count(len(pairs), 'case')}: {some(pairs)}."
    )
