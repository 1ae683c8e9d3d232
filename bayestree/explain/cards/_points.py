"""A card's lines: terms with whole-number points."""

from typing import NamedTuple, Self

import numpy as np

from bayestree.explain.cards._links import Fitted
from bayestree.explain.cards._terms import Terms

_TOP_POINTS = (5, 10, 20, 30, 50, 100)


class Lines(NamedTuple):
    """The points have a column for each score. The lines that move the totals most come first."""

    terms: Terms
    points: np.ndarray  # int64 (line, score) at a term's value of 1
    if_missing: np.ndarray  # int64 (line, score) what cases get on average
    start: np.ndarray  # int64 (score,) what every case gets
    scale: float  # points for a score of 1

    @classmethod
    def rounded(cls, terms: Terms, fitted: Fitted, measures: np.ndarray, allowed: float) -> Self:
        """Return the smallest points whose rounding adds at most `allowed` to the loss."""
        weights, is_single = fitted.weights, fitted.weights.shape[1] == 1
        if is_single:  # Turned round, a term adds points where it would have taken some away.
            turned = (weights[:, 0] < 0) & ~terms.is_pair
            terms, weights = terms.flipped(turned), np.where(turned[:, None], -weights, weights)
        else:  # Only the differences between the classes count.
            weights = weights - np.quantile(weights, 0.5, axis=1, method="lower", keepdims=True)
        values = terms.values(measures)
        means = np.nanmean(values, axis=1)
        order = np.argsort(-np.nanstd(values, axis=1) * np.linalg.norm(weights, axis=1))
        levels = np.zeros(1) if is_single else fitted.levels - means @ weights
        for top in _TOP_POINTS:
            scale = top / (np.abs(weights).max(initial=0) or 1)
            points = _whole(scale * weights)
            kept = order[points[order].any(axis=1)]
            usual, start = _whole(points * means[:, None]), _whole(scale * (levels - levels.min()))
            lines = cls(terms.take(kept), points[kept], usual[kept], start, float(scale))
            errors = lines.totals(measures) / scale - fitted.scores
            errors -= (
                errors.mean(axis=0) if is_single else (levels + means @ weights - levels.min())
            )
            if (fitted.curvature * errors**2).sum(axis=1).mean() / 2 <= allowed:
                break
        return lines

    def earned(self, measures: np.ndarray) -> np.ndarray:
        """Return each case's points (row, line, score)."""
        values = self.terms.values(measures).T[..., None]
        return np.where(
            np.isnan(values), self.if_missing, _whole(np.nan_to_num(values) * self.points)
        )

    def totals(self, measures: np.ndarray) -> np.ndarray:
        """Return each case's totals (row, score)."""
        return self.start + self.earned(measures).sum(axis=1)


def _whole(values: np.ndarray) -> np.ndarray:
    """Round as by hand: a half goes up, also where binary fractions leave it just short."""
    return np.floor(values + 0.5 + 1e-9).astype(np.int64)
