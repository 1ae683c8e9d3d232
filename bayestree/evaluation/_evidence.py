"""What one model's held-out predictions say of each score, and how surely.

There are two sources of variation, and an interval reaches as far as either of them asks.

The folds' scores differ, and Student's t describes their mean (see `_intervals`). But five folds
can agree by chance, and always do when a model misses none of a few cases.

The subjects differ too, which the jackknife measures. To that is added how far the score would
move with a few pseudo-subjects of the best or the worst kind. For a share of 0 or 1 among n
subjects, z² = 3.84 such subjects give Wilson's interval.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

from bayestree.evaluation._intervals import (
    ScoreDistribution,
    posterior,
    pseudo_values,
    withheld_if_flat,
)
from bayestree.evaluation._metrics import METRICS
from bayestree.evaluation._splits import Design
from bayestree.evaluation._targets import Ages, Classes

_LEVEL = 0.95
_N_PSEUDO_SUBJECTS = ndtri((1 + _LEVEL) / 2) ** 2
_SUBJECT_BLOCKS = 40


class Evidence(NamedTuple):
    """Each table has a column for each metric.

    The mean of `by_fold` is the score. `by_subject` holds the jackknife's pseudo-values, and
    `fall` and `rise` the furthest that pseudo-subjects move the score.
    """

    by_fold: pd.DataFrame
    by_subject: pd.DataFrame
    fall: pd.Series
    rise: pd.Series
    overlap: float

    def estimate(self, metric: str, level: float) -> tuple[float, float, float]:
        """The score, and the ends of its interval."""
        folds = posterior(self.by_fold[metric].to_numpy(), self.overlap)
        below, above = (
            _among_subjects(folds.centre, self.by_subject[metric], reach[metric]).interval(level)
            for reach in (self.fall, self.rise)
        )
        low, high = folds.interval(level)
        ends = np.fmin(low, below[0]), np.fmax(high, above[1])
        limits = METRICS[metric].low, METRICS[metric].high
        return folds.centre, *withheld_if_flat(*np.clip(ends, *limits))

    def minus(self, other: "Evidence", metric: str) -> ScoreDistribution:
        """The difference from another score on the same test rows, by the wider of the two."""
        folds = posterior((self.by_fold[metric] - other.by_fold[metric]).to_numpy(), self.overlap)
        reach = 0.0
        if METRICS[metric].stepwise:
            # Two models may have erred on the same few subjects, and would not on the next ones.
            reach = max(
                self.fall[metric] + other.rise[metric], self.rise[metric] + other.fall[metric]
            )
        gaps = self.by_subject[metric] - other.by_subject[metric]
        subjects = _among_subjects(folds.centre, gaps, reach)
        widths = [np.ptp(belief.interval(_LEVEL)) for belief in (folds, subjects)]
        return subjects if np.isnan(widths[0]) or widths[1] > widths[0] else folds


def gather(target: Ages | Classes, design: Design, predictions: Sequence[NDArray]) -> Evidence:
    """Weigh the predictions that one model made for each fold's test rows."""
    tests = design.tests
    rows, predicted = np.concatenate(tests), np.vstack(predictions)
    folds = np.repeat(np.arange(len(tests)), [len(test) for test in tests])
    subjects = pd.factorize(rows if design.subjects is None else design.subjects[rows])[0]

    def score(mask: NDArray) -> dict[str, float]:
        return target.score(rows[mask], predicted[mask])

    # Dealt in the table's order, a block could hold all the subjects of one class.
    blocks = np.random.default_rng(0).permutation(subjects.max() + 1) % _SUBJECT_BLOCKS
    by_subject = pseudo_values(score, blocks[subjects])
    extremes = target.with_pseudo_subjects(rows, predicted, subjects, _N_PSEUDO_SUBJECTS)
    moves = pd.DataFrame(extremes, columns=by_subject.columns, dtype=float) - by_subject.mean()
    fall, rise = ((sign * moves).max().fillna(0).clip(lower=0) for sign in (-1, 1))
    return Evidence(_by_fold(target, design, score, folds), by_subject, fall, rise, design.overlap)


def is_pooled(target: Ages | Classes, design: Design) -> bool:
    """Whether all test rows are scored together, because a fold alone would mislead."""
    return design.pooled or not target.fills(design.tests)


def _by_fold(
    target: Ages | Classes,
    design: Design,
    score: Callable[[NDArray], dict[str, float]],
    folds: NDArray,
) -> pd.DataFrame:
    together = pseudo_values(score, folds)
    if design.pooled:
        return together
    alone = pd.DataFrame([score(folds == fold) for fold in range(len(design.splits))])
    if target.fills(design.tests):
        # Chance gaps add to the calibration error, and are largest in a single fold.
        by_fold = alone.columns.difference(["calibration_error"])
    else:
        # Each fold's model has its own scale, so ranks across folds would understate the AUC.
        by_fold = alone.columns.intersection(["auc"] if target.fills(design.tests, 1) else [])
    return pd.DataFrame({name: (alone if name in by_fold else together)[name] for name in alone})


def _among_subjects(centre: float, values: pd.Series, reach: float) -> ScoreDistribution:
    """The jackknife's t, with a 95% interval that `reach` widens in quadrature."""
    _, error, df = posterior(values.to_numpy(), 0)
    scale = np.hypot(error, reach / stdtrit(df, (1 + _LEVEL) / 2))
    return ScoreDistribution(centre, float(scale), df)
