"""How unsure an ensemble is of each case, and why."""

import numpy as np
import pandas as pd
from scipy.special import entr

from bayestree.posterior import Model, draws_in_blocks

# Below this standard deviation over trees, differences are rounding error.
_LEAST_SD = 1e-9


def uncertainty(
    model: Model, columns: np.ndarray, labels: np.ndarray | None = None
) -> pd.DataFrame:
    """Return `entropy`, `noise`, `disagreement` and `skew` for each row of `columns`.

    `skew` is that of the class at position `labels`; by default, of the most probable class.
    """
    table = np.empty((columns.shape[1], 4))
    for rows, draws in draws_in_blocks(model, columns):
        mean = draws.mean(axis=0)
        entropy = _bits(mean)
        noise = np.minimum(_bits(draws).mean(axis=0), entropy)
        chosen = mean.argmax(axis=1) if labels is None else labels[rows]
        skew = _skewness(draws[:, np.arange(len(mean)), chosen])
        table[rows] = np.column_stack([entropy, noise, entropy - noise, skew])
    return pd.DataFrame(table, columns=["entropy", "noise", "disagreement", "skew"])


def _bits(probabilities: np.ndarray) -> np.ndarray:
    return entr(probabilities).sum(axis=-1) / np.log(2)


def _skewness(values: np.ndarray) -> np.ndarray:
    """The third standardised moment down each column, or 0 where all trees agree."""
    deviations = values - values.mean(axis=0)
    sd = deviations.std(axis=0)
    return ((deviations / np.where(sd > _LEAST_SD, sd, np.inf)) ** 3).mean(axis=0)
