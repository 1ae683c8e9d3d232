"""The small table that turns a card's total into an age or a risk, with limits.

A card's results are read from this table as it is printed, and linearly between its lines. The
limits at a line come from the cases whose totals are nearest to it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from bayestree.explain.cards._links import Link

COVERAGE = 0.9

_MOST_LINES = 13
_LEAST_RISK = 0.001
_NEAREST_SHARE = 0.1
# A model smooths steps and interactions, which its draws do not show. This factor makes up for
# that; it was set on the simulated designs of benchmarks/cards.py.
_WIDENING = 1.25
_TAILS = ((1 - COVERAGE) / 2, (1 + COVERAGE) / 2)


class Lookup(NamedTuple):
    """Results and their limits at evenly spaced totals. Beyond the ends, they stay as they are."""

    totals: np.ndarray  # int64 (line,) or, for unordered classes, the points behind the leader
    values: np.ndarray  # (line, value) an age, each class's probability, or a weight
    lower: np.ndarray
    upper: np.ndarray

    def read(self, totals: np.ndarray, table: np.ndarray | None = None) -> np.ndarray:
        """Return the `values`, or one of the limits, at some totals (..., value)."""
        columns = (self.values if table is None else table).T
        return np.stack([np.interp(totals, self.totals, column) for column in columns], axis=-1)


def of_ages(link: Link, totals: np.ndarray, some: np.ndarray, intervals: np.ndarray) -> Lookup:
    """The limits hold `COVERAGE` of the ages of cases with a total.

    They mix the model's `intervals` (row, 2) of `some` cases, each as a split normal distribution.
    """
    lines = _even_lines(totals.min(), totals.max())
    ages, ours = _recalibrated(link, totals, lines)
    scores = ndtri((np.arange(32) + 0.5) / 32) / ndtri(_TAILS[1])
    reach = np.abs(intervals - link.results[some])[:, (scores > 0).astype(np.int64)]
    errors = (link.results - ours)[some] + scores * reach
    limits = ages + _spread(errors.T[..., None], totals[some], lines)
    lower, upper = limits.clip(intervals.min(), intervals.max())
    # Two digits of the typical error, as wherever else an age is shown.
    error = max(float(np.abs(errors).mean()), float(np.ptp(ages)) / 200, 1e-12)
    unit = 10.0 ** max(0, 1 - math.floor(math.log10(error)))
    figures = ages, np.minimum(lower, ages), np.maximum(upper, ages)
    return Lookup(lines, *(np.rint(figure * unit) / unit for figure in figures))


def of_risks(link: Link, totals: np.ndarray, some: np.ndarray, draws: np.ndarray) -> Lookup:
    """The limits are those of the mean risk at a total, by the `draws` of `some` cases."""
    every = np.arange(totals.min(), totals.max() + 1)
    risks, ours = _recalibrated(link, totals, every)
    # Lines beyond the point where one class is all but certain would say nothing more.
    moving = every[risks.max(axis=1) < 1 - _LEAST_RISK * (risks.shape[1] - 1)]
    lines = _even_lines(*(moving if len(moving) else every)[[0, -1]])
    risks = _recalibrated(link, totals, lines)[0]
    said = _log_odds(_means_by_total(draws.swapaxes(0, 1), totals[some])).swapaxes(0, 1)
    shifts = _spread(said - _log_odds(ours[some]), totals[some], lines)
    lower, upper = _round_risks(expit(_log_odds(risks) + _WIDENING * shifts))
    risks, largest = _round_risks(risks), (np.arange(len(lines)), risks.argmax(axis=1))
    risks[largest] = np.round(risks[largest] + 1 - risks.sum(axis=1), 3)
    return Lookup(lines, risks, np.minimum(lower, risks), np.maximum(upper, risks))


def of_weights(totals: np.ndarray, scale: float, draws: np.ndarray) -> Lookup:
    """A class's weight is its odds against the leader, and the limits are those of such odds."""
    behind = totals.max(axis=1, keepdims=True) - totals
    lines = _even_lines(0, min(behind.max(), -scale * math.log(_LEAST_RISK)))
    leader = totals.argmax(axis=1)
    row, rival = np.nonzero(leader[:, None] != np.arange(totals.shape[1]))
    gaps, weights = behind[row, rival], np.exp(-lines / scale)[:, None]
    rivals, leaders = (
        np.log(_means_by_total(draws[:, row, own].T, gaps).clip(1e-12)).T
        for own in (rival, leader[row])
    )
    shifts = _spread((rivals - leaders + gaps / scale)[..., None], gaps, lines)
    lower, upper = weights * np.exp(_WIDENING * shifts)
    figures = weights, np.minimum(lower, weights), np.maximum(upper, weights)
    return Lookup(lines, *(_two_digits(figure) for figure in figures))


def _recalibrated(link: Link, totals: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, ...]:
    """Fit the link to the rounded totals, and return its results at the lines and the cases."""
    mean, sd = totals.mean(), totals.std() or 1
    fitted = link.fit((totals[None] - mean) / sd)
    return tuple(
        link.predict(fitted, (at[:, None] - mean) / sd * fitted.weights) for at in (lines, totals)
    )


def _even_lines(low: float, high: float) -> np.ndarray:
    """Return the multiples of a round step that reach from `low` to `high`."""
    for step in np.outer(10 ** np.arange(5), (1, 2, 3, 4, 5)).ravel().tolist():
        lines = np.arange(math.floor(low / step), math.ceil(high / step) + 1) * step
        if len(lines) <= _MOST_LINES:
            break
    return lines


def _means_by_total(values: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Give each row (row, ...) the mean of the rows that have its total."""
    _, place, counts = np.unique(totals, return_inverse=True, return_counts=True)
    ordered = values[np.argsort(place, kind="stable")]
    return (np.add.reduceat(ordered, counts.cumsum() - counts).T / counts).T[place]


def _spread(errors: np.ndarray, totals: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Return the limits (2, line, value) of `errors` (draw, row, value) among the nearest rows."""
    distances = np.abs(totals - lines[:, None])
    nearest = distances <= np.quantile(distances, _NEAREST_SHARE, axis=1, keepdims=True)
    return np.stack([np.quantile(errors[:, near], _TAILS, axis=(0, 1)) for near in nearest], axis=1)


def _log_odds(risks: np.ndarray) -> np.ndarray:
    return logit(risks.clip(1e-9, 1 - 1e-9))


def _round_risks(risks: np.ndarray) -> np.ndarray:
    """Round to a per cent or, within a tenth of either end, to a tenth of one. None is 0 or 1."""
    return np.where(risks < 0.5, _two_digits(risks), (1 - _two_digits(1 - risks)).round(3))


def _two_digits(values: np.ndarray) -> np.ndarray:
    return np.where(values < 0.1, values.round(3), values.round(2)).clip(_LEAST_RISK)
