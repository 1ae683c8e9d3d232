"""How a card's scores become results, and fitting the terms' weights so that those are a model's.

A case has one score, or one for each of several unordered classes. `design` (term, row) holds the
terms' centred values, and a link's `results` (row, value) are what the model says of the same rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.special import expit, log_softmax, logit

# It keeps the weights of nearly equal terms finite.
_RIDGE = 1e-5
_MOST_STEPS, _TOLERANCE = 25, 1e-4
_CURVE_KNOTS, _CURVE_ROUNDS, _LEAST_SLOPE = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1), 3, 0.1


class Fitted(NamedTuple):
    """The best weights for some terms. The derivatives are those of the loss, by each score."""

    weights: np.ndarray  # (term, score)
    levels: np.ndarray  # the intercepts, or the ages at the `knots`
    scores: np.ndarray  # (row, score) the weighted sums of the terms
    loss: float  # the mean log loss or squared error against the model's results
    gradient: np.ndarray  # (row, score)
    curvature: np.ndarray  # (row, score)
    knots: np.ndarray = np.zeros(0)


class Link(ABC):
    """Fits the weights of terms to a model's results."""

    n_scores = 1
    # Bounds on a new term's weight, within which the loss may be near enough to quadratic.
    trust_radii: tuple[float, ...] = (np.inf, 10, 2)

    def __init__(self, results: np.ndarray, noise: float = 0) -> None:
        # The loss on new cases is that against the results and `noise`, the model's own error.
        self.results, self.noise = results, noise

    @abstractmethod
    def fit(self, design: np.ndarray, before: Fitted | None = None) -> Fitted:
        """Fit the weights. `before` is a fit of similar terms, to start from."""

    @abstractmethod
    def predict(self, fitted: Fitted, scores: np.ndarray) -> np.ndarray:
        """Return the results (row, value) for any scores (row, score)."""

    def _start(self, design: np.ndarray, before: Fitted | None) -> np.ndarray:
        if before is None:
            return np.zeros((len(design), self.n_scores))
        return least_squares(design, before.scores)


class RisingCurve(Link):
    """An age is a rising, piecewise linear function of the score: a single-index model."""

    trust_radii = (np.inf,)

    def fit(self, design: np.ndarray, before: Fitted | None = None) -> Fitted:
        ages = self.results[:, 0]
        weights = least_squares(design, self.results)
        for remaining in reversed(range(_CURVE_ROUNDS)):
            scores = weights[:, 0] @ design
            knots, levels, slopes = _rising_curve(scores, ages)
            errors = np.interp(scores, knots, levels) - ages
            if remaining:  # a Gauss-Newton step, in which the curve may shift
                tangents = np.vstack([design, np.ones(len(ages))]) * slopes
                weights -= least_squares(tangents, errors[:, None])[:-1]
        derivatives = 2 * (errors * slopes)[:, None], 2 * slopes[:, None] ** 2
        return Fitted(weights, levels, scores[:, None], np.mean(errors**2), *derivatives, knots)

    def predict(self, fitted: Fitted, scores: np.ndarray) -> np.ndarray:
        return np.interp(scores, fitted.knots, fitted.levels)


class CumulativeLogit(Link):
    """The log odds of passing each grade are the score and that grade's intercept.

    `order` holds the classes' positions from lowest to highest. Two classes give a logistic model.
    """

    def __init__(self, results: np.ndarray, order: np.ndarray) -> None:
        super().__init__(results)
        self.order = order
        self._passed = results[:, order[:0:-1]].cumsum(axis=1)[:, ::-1]

    def fit(self, design: np.ndarray, before: Fitted | None = None) -> Fitted:
        n_terms, n_rows = design.shape

        def at(unknowns: np.ndarray) -> tuple[Fitted, np.ndarray, np.ndarray]:
            weights, levels = np.split(unknowns, [n_terms])
            scores = (weights @ design)[:, None]
            odds = scores + levels
            chances = expit(odds)
            errors, bends = chances - self._passed, chances * (1 - chances)
            loss = (np.logaddexp(0, odds) - self._passed * odds).sum() / n_rows
            gradient, curvature = errors.sum(axis=1), bends.sum(axis=1)
            mixed = design @ bends
            hessian = np.block(
                [[(design * curvature) @ design.T, mixed], [mixed.T, np.diag(bends.sum(axis=0))]]
            )
            by_score = gradient[:, None], curvature[:, None]
            fitted = Fitted(weights[:, None], levels, scores, loss, *by_score)
            return fitted, np.r_[design @ gradient, errors.sum(axis=0)] / n_rows, hessian / n_rows

        usual = logit(self._passed.mean(axis=0).clip(1e-9, 1 - 1e-9))
        levels = usual if before is None else before.levels
        return _newton(at, np.r_[self._start(design, before)[:, 0], levels])

    def predict(self, fitted: Fitted, scores: np.ndarray) -> np.ndarray:
        passed = np.minimum.accumulate(expit(scores + fitted.levels), axis=1)
        return -np.diff(passed, axis=1, prepend=1, append=0)[:, np.argsort(self.order)]


class Softmax(Link):
    """Each class has a score, and its probability goes with the exponential of that."""

    def __init__(self, results: np.ndarray) -> None:
        super().__init__(results)
        self.n_scores = results.shape[1]

    def fit(self, design: np.ndarray, before: Fitted | None = None) -> Fitted:
        n_rows, n_classes = self.results.shape
        full = np.vstack([design, np.ones(n_rows)])
        single = full.T.astype(np.float32)

        def at(unknowns: np.ndarray) -> tuple[Fitted, np.ndarray, np.ndarray]:
            weights = unknowns.reshape(n_classes, -1).T
            scores = design.T @ weights[:-1]
            logs = log_softmax(scores + weights[-1], axis=1)
            chances = np.exp(logs)
            errors, loss = chances - self.results, -(self.results * logs).sum() / n_rows
            weighted = chances.clip(1e-12).astype(np.float32)[:, :, None] * single[:, None]
            weighted = weighted.reshape(n_rows, -1)
            hessian = -(weighted.T @ weighted).astype(np.float64)
            blocks = hessian.reshape(n_classes, len(full), n_classes, len(full))
            own = np.arange(n_classes)
            blocks[own, :, own] -= blocks.sum(axis=2)
            bends = chances * (1 - chances)
            fitted = Fitted(weights[:-1], weights[-1], scores, loss, errors, bends)
            return fitted, (full @ errors).T.ravel() / n_rows, hessian / n_rows

        usual = np.log(self.results.mean(axis=0).clip(1e-9))
        levels = usual if before is None else before.levels
        return _newton(at, np.vstack([self._start(design, before), levels]).T.ravel())

    def predict(self, fitted: Fitted, scores: np.ndarray) -> np.ndarray:
        return np.exp(log_softmax(scores + fitted.levels, axis=1))


def _newton(
    at: Callable[[np.ndarray], tuple[Fitted, np.ndarray, np.ndarray]], unknowns: np.ndarray
) -> Fitted:
    """Minimise a convex loss, halving any step that overshoots."""

    def penalised(fitted: Fitted, unknowns: np.ndarray) -> float:
        return fitted.loss + _RIDGE / 2 * unknowns @ unknowns

    (fitted, gradient, hessian), size = at(unknowns), 1.0
    for _ in range(_MOST_STEPS):
        slope = gradient + _RIDGE * unknowns
        step = np.linalg.solve(hessian + _RIDGE * np.eye(len(slope)), slope)
        if slope @ step < _TOLERANCE * fitted.loss:
            break
        found = at(trial := unknowns - size * step)
        if penalised(found[0], trial) < penalised(fitted, unknowns):
            (fitted, gradient, hessian), unknowns, size = found, trial, min(2 * size, 1)
        else:
            size /= 2
    return fitted


def least_squares(design: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the slopes (term, value) of `targets` (row, value) on the terms."""
    gram = design @ design.T + _RIDGE * design.shape[1] * np.eye(len(design))
    return np.linalg.solve(gram, design @ targets)


def _rising_curve(scores: np.ndarray, ages: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the knots of the closest curve, the ages there, and its slope at each score.

    The scores are in the unit of age, and the slope never falls to 0, where a search would stall.
    """
    knots = np.quantile(scores, _CURVE_KNOTS)
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-6 * np.ptp(knots)]
    if len(knots) < 2:
        return knots, ages.mean(keepdims=True), np.ones(len(ages))
    pieces = scores[:, None].clip(knots[:-1], knots[1:]) - knots[:-1]
    means = pieces.mean(axis=0)
    basis, triangle = np.linalg.qr(pieces - means)
    slopes = _LEAST_SLOPE + nnls(triangle, basis.T @ (ages - _LEAST_SLOPE * scores))[0]
    levels = ages.mean() - means @ slopes + np.r_[0, (slopes * np.diff(knots)).cumsum()]
    return knots, levels, slopes[np.searchsorted(knots[1:-1], scores)]
