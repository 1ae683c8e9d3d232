"""The growth chart's statistical model, as a log-density with its gradient."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import expit

# One vector holds the splines' coefficients, the log of the tail and the logit of the share.
SIZES = {"median": 8, "log_spread": 5, "skew": 3}
PARTS = {"median": slice(0, 8), "log_spread": slice(8, 13), "skew": slice(13, 16)}
TAIL, SHARE = 16, 17

# Floors, which keep the density finite where the estimates of an age or a subject are all equal.
LEAST_SPREAD = 0.005
MOST_SHARE = 0.99

_DEGREE = 2


class Shape(NamedTuple):
    """A sinh-arcsinh distribution. With `skew` 0 and `tail` 1 it is normal."""

    median: np.ndarray
    spread: np.ndarray
    skew: np.ndarray
    tail: np.ndarray

    def stretch(self, value: np.ndarray) -> np.ndarray:
        """Rescale a value so that the median falls on sinh(skew)."""
        return (value - self.median) / self.spread * np.cosh(self.skew) + np.sinh(self.skew)

    def score(self, value: np.ndarray) -> np.ndarray:
        """Map a value to a standard normal one."""
        return np.sinh(self.tail * (np.arcsinh(self.stretch(value)) - self.skew)) / self.tail

    def value(self, score: np.ndarray) -> np.ndarray:
        """Undo `score`."""
        stretched = np.sinh(np.arcsinh(score * self.tail) / self.tail + self.skew)
        return self.median + self.spread * (stretched - np.sinh(self.skew)) / np.cosh(self.skew)


class Density:
    """The posterior of the chart, given `values`: estimates on a scale where ages span 0 to 1.

    A value has a `Shape` whose median, log spread and skew are splines of age. Its normal score
    is a subject effect plus noise, and the effect has the variance `share`. That effect is
    integrated out, which leaves a subject's scores equally correlated.
    """

    def __init__(
        self,
        ages: np.ndarray,
        values: np.ndarray,
        weights: np.ndarray,
        subjects: np.ndarray,
        grid: np.ndarray,
    ) -> None:
        self._values, self._places = values, _places(grid)
        self._bases = {name: basis(ages, grid, name) for name in SIZES}
        _, self._subject, self._sizes = np.unique(subjects, return_inverse=True, return_counts=True)
        by_subject = np.bincount(self._subject, weights) / self._sizes
        self._weights = by_subject / by_subject.mean()
        self._prior_mean, self._prior_precision = _prior(self._places)
        self.has_repeats = bool(self._sizes.max() > 1)

    def start(self) -> np.ndarray:
        """Return the parameters of a straight line with even spread."""
        scaled = self._bases["median"] @ self._places
        intercept, slope = np.linalg.lstsq(np.vander(scaled, 2, True), self._values)[0]
        spread = np.std(self._values - intercept - slope * scaled)
        parameters = self._prior_mean.copy()
        parameters[PARTS["median"]] = intercept + slope * self._places
        parameters[PARTS["log_spread"]] = np.log(spread + LEAST_SPREAD)
        return parameters

    def __call__(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log posterior, less a constant, and its gradient."""
        value, gradient = self.log_likelihood(parameters)
        departure = parameters - self._prior_mean
        pull = self._prior_precision @ departure
        return value - departure @ pull / 2, gradient - pull

    def log_likelihood(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return Σ log(dz/dvalue) + log p(z) over the normal scores z, and its gradient."""
        median, log_spread, skew = (self._bases[n] @ parameters[PARTS[n]] for n in SIZES)
        tail, spread = np.exp(parameters[TAIL]), LEAST_SPREAD + np.exp(log_spread)
        sinh, cosh = np.sinh(skew), np.cosh(skew)
        standard = (self._values - median) / spread
        stretched = standard * cosh + sinh
        inner = 1 + stretched**2
        angle = tail * (np.arcsinh(stretched) - skew)
        score, outer = np.sinh(angle) / tail, np.cosh(angle)
        log_slope = np.log(outer * cosh / spread / np.sqrt(inner))
        log_normal, d_score, d_share = self._equicorrelated(score, parameters[SHARE])

        weight = self._weights[self._subject]
        d_angle = weight * (d_score * outer / tail + tail * score / outer)
        d_stretched = d_angle * tail / np.sqrt(inner) - weight * stretched / inner
        by_row = {
            "median": -d_stretched * cosh / spread,
            "log_spread": -(d_stretched * standard * cosh + weight) * (1 - LEAST_SPREAD / spread),
            "skew": d_stretched * (standard * sinh + cosh) - d_angle * tail + weight * sinh / cosh,
        }
        d_tail = d_angle @ angle - (weight * d_score) @ score
        gradient = [by_row[name] @ self._bases[name] for name in SIZES]
        return weight @ log_slope + log_normal, np.concatenate([*gradient, [d_tail, d_share]])

    def _equicorrelated(self, score: np.ndarray, logit: float) -> tuple[float, np.ndarray, float]:
        """Return log p(scores), its unweighted slope by score, and its slope by `logit`.

        A subject's mean score and the deviations from it are independent normals.
        """
        n, share = self._sizes, MOST_SHARE * expit(logit)
        mean = np.bincount(self._subject, score) / n
        deviation = score - mean[self._subject]
        within, between = np.bincount(self._subject, deviation**2), n * mean**2
        noise, pooled = 1 - share, 1 + (n - 1) * share
        cost = within / noise + between / pooled + (n - 1) * np.log(noise) + np.log(pooled)
        d_cost = (within / noise - (n - 1)) / noise + (n - 1) * (1 - between / pooled) / pooled
        return (
            -self._weights @ cost / 2,
            -deviation / noise - (mean / pooled)[self._subject],
            -self._weights @ d_cost / 2 * share * expit(-logit),
        )


def _prior(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and precision of a normal prior that favours a straight, even chart."""
    counts = [*SIZES.values(), 1, 1]
    mean = np.repeat([0.5, -2.5, 0.0, -0.1, 0.0], counts)
    precision = np.diag(np.repeat([2.0, 3.0, 0.4, 0.2, 1.0], counts) ** -2)
    slopes = np.diff(np.eye(len(places)), axis=0) / np.diff(places)[:, None]
    bends = np.diff(slopes, axis=0) / 0.3
    steps = np.diff(np.eye(SIZES["log_spread"]), axis=0) / 0.5
    precision[PARTS["median"], PARTS["median"]] += bends.T @ bends
    precision[PARTS["log_spread"], PARTS["log_spread"]] += steps.T @ steps
    return mean, precision


def age_grid(ages: np.ndarray) -> np.ndarray:
    """Return strictly rising ages, closer together where there are more cases, to put knots on."""
    levels = np.linspace(0, 1, 13)
    return (np.quantile(ages, levels) + np.linspace(ages.min(), ages.max(), len(levels))) / 2


def basis(ages: np.ndarray, grid: np.ndarray, name: str) -> np.ndarray:
    """Return the B-splines (age, coefficient) of one of SIZES, at ages within the grid."""
    return BSpline.design_matrix(ages, _knots(grid, name), _DEGREE).toarray()


def _knots(grid: np.ndarray, name: str) -> np.ndarray:
    positions = np.linspace(0, len(grid) - 1, SIZES[name] - _DEGREE + 1)
    return np.pad(np.interp(positions, np.arange(len(grid)), grid), _DEGREE, "edge")


def _places(grid: np.ndarray) -> np.ndarray:
    """Return the coefficients that make the median the line from 0 to 1."""
    knots = (_knots(grid, "median") - grid[0]) / np.ptp(grid)
    return np.convolve(knots[1:-1], np.ones(_DEGREE) / _DEGREE, "valid")
