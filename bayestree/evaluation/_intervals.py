"""Uncertainty of a cross-validated score, allowing for the overlap between training sets.

The mean of J fold scores has the variance s² (1/J + test rows / training rows) of Nadeau and
Bengio. Under a flat prior its posterior is Student's t with J - 1 degrees of freedom, as in the
correlated t-test of Corani and Benavoli.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

_MAX_BLOCKS = 100
_ROUNDING = 1e-12


class ScoreDistribution(NamedTuple):
    """Student's t. The scale is NaN if there are too few folds to tell it."""

    centre: float
    scale: float
    df: int

    def interval(self, level: float) -> tuple[float, float]:
        """The central interval that holds `level` of the probability."""
        half = self.scale * stdtrit(self.df, (1 + level) / 2)
        return self.centre - half, self.centre + half

    def above(self, value: float) -> float:
        """The probability of exceeding `value`; one half if all of it lies on `value`."""
        gap = self.centre - value
        if self.scale < _ROUNDING:
            return 0.5 if abs(gap) < _ROUNDING else float(gap > 0)
        return float(stdtr(self.df, gap / self.scale))


def posterior(values: NDArray, overlap: float) -> ScoreDistribution:
    """The posterior of the mean of fold scores. Those that are NaN are left out."""
    known = values[~np.isnan(values)]
    if len(known) < 2:
        return ScoreDistribution(float(known[0]) if len(known) else np.nan, np.nan, 1)
    scale = np.sqrt(known.var(ddof=1) * (1 / len(known) + overlap))
    return ScoreDistribution(float(known.mean()), float(scale), len(known) - 1)


def pseudo_values(score: Callable[[NDArray], dict[str, float]], folds: NDArray) -> pd.DataFrame:
    """Stand-ins (blocks, metrics) for the scores of folds that are too small to have any.

    `score` takes a mask of the pooled rows, and `folds` numbers each row's fold from 0. The
    stand-ins have the pooled score as their mean, and the jackknife's variance. For accuracy on
    folds of equal size they are the folds' own scores.
    """
    blocks = folds % _MAX_BLOCKS
    n_blocks = blocks.max() + 1
    pooled = pd.Series(score(blocks >= 0))
    if n_blocks < 2:
        return pooled.to_frame().T
    without = pd.DataFrame([score(blocks != block) for block in range(n_blocks)])
    return (n_blocks - 1) * (without.mean() - without).fillna(0) + pooled


def withheld_if_flat(low: float, high: float) -> tuple[float, float]:
    """No finite sample gives certainty, so an interval without width is no interval."""
    return (low, high) if high - low > _ROUNDING else (np.nan, np.nan)
