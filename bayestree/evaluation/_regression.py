"""One coefficient of a regression on repeated visits, with its 95% limits.

A number follows a linear mixed model with a random intercept for each subject, and a yes or no a
logistic regression. Patients often vary more than controls, so the limits assume no common
variance: they are cluster-robust by subject (CR2), with Satterthwaite's degrees of freedom, after
Bell and McCaffrey. For two plain groups, that is Welch's standard error.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import orth
from scipy.optimize import minimize_scalar
from scipy.special import expit, stdtrit

LEVEL = 0.95

_ROUNDING = 1e-8
_MOST_CORRELATION = 0.99
_MOST_STEPS = 200


class Estimate(NamedTuple):
    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan


def unexplained(x: np.ndarray, others: np.ndarray) -> float:
    """Return the share of the variance of x that the columns of `others` do not explain."""
    basis = orth(others, _ROUNDING)
    return float(np.var(x - basis @ (basis.T @ x)) / np.var(x)) if np.ptp(x) else 0.0


def linear(y: np.ndarray, x: np.ndarray, others: np.ndarray, subjects: np.ndarray) -> Estimate:
    """Return the slope of y on x. `others` (row, term) is allowed for, and holds the intercept."""
    if (design := _design(x, others, subjects)) is None:
        return Estimate()
    subjects = pd.factorize(subjects)[0]
    sizes, table = np.bincount(subjects), np.column_stack([design, y])
    means = pd.DataFrame(table).groupby(subjects).transform("mean").to_numpy()

    def whitened(correlation: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows made independent, and each subject's design effect."""
        effects = 1 + sizes * correlation / (1 - correlation)
        return table - (1 - effects[subjects, None] ** -0.5) * means, effects

    def deviance(correlation: float) -> float:
        """Minus twice the restricted log-likelihood (REML), but for a constant."""
        rows, effects = whitened(correlation)
        logs = 2 * np.log(np.abs(np.diag(np.linalg.qr(rows, "r"))).clip(1e-150))
        return float(
            (len(table) - len(logs) + 1) * logs[-1] + logs[:-1].sum() + np.log(effects).sum()
        )

    correlation = 0.0
    if sizes.max() > 1:
        correlation = minimize_scalar(deviance, bounds=(0, _MOST_CORRELATION)).x
    design, y = np.hsplit(whitened(correlation)[0], [-1])
    slopes = np.linalg.lstsq(design, y[:, 0])[0]
    return _limits(slopes[0], *_robust_error(design, y[:, 0] - design @ slopes, subjects))


def logistic(y: np.ndarray, x: np.ndarray, others: np.ndarray, subjects: np.ndarray) -> Estimate:
    """As `linear`, for the log odds of a y that is 0 or 1, averaged over subjects.

    Firth's penalty keeps the slope finite where x separates the outcomes.
    """
    if (design := _design(x, others, subjects)) is None or not np.ptp(y):
        return Estimate()
    slopes, chances = fit_logistic(design, y, firth=True)
    sds = np.sqrt(chances * (1 - chances))
    inverse = np.linalg.pinv(weighted := design * sds[:, None])
    error, df = _robust_error(weighted, (y - chances) / sds, pd.factorize(subjects)[0])
    # Near separation the residuals vanish, and the robust error with them.
    return _limits(slopes[0], max(error, float(np.linalg.norm(inverse[0]))), df)


def fit_logistic(
    design: np.ndarray, y: np.ndarray, offset: np.ndarray | float = 0, *, firth: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the slopes of a logistic regression, by Fisher scoring, and each row's probability."""
    slopes = np.zeros(design.shape[1])
    for _ in range(_MOST_STEPS):
        chances = expit(design @ slopes + offset).clip(1e-12, 1 - 1e-12)
        sds = np.sqrt(chances * (1 - chances))
        inverse = np.linalg.pinv(weighted := design * sds[:, None])
        leverages = (weighted * inverse.T).sum(axis=1) * firth
        step = inverse @ ((y - chances + leverages * (0.5 - chances)) / sds / (1 + leverages.max()))
        slopes += step / max(1, np.abs(design @ step).max() / 2)
        if np.abs(design @ step).max() < _ROUNDING:
            break
    return slopes, chances


def _design(x: np.ndarray, others: np.ndarray, subjects: np.ndarray) -> np.ndarray | None:
    """Return x and a basis of the other terms; None if the rows cannot tell the slope of x."""
    design = np.column_stack([x, orth(others, _ROUNDING)])
    enough = len(x) > design.shape[1] + 1 and len(np.unique(subjects)) > 2
    return design if enough and unexplained(x, others) > _ROUNDING else None


def _robust_error(
    design: np.ndarray, residuals: np.ndarray, subjects: np.ndarray
) -> tuple[float, float]:
    """Return the CR2 standard error of the first coefficient, and its degrees of freedom."""
    basis, weights = np.linalg.qr(design)[0], np.linalg.pinv(design)[0]
    scores, squares, overlaps = [], [], []
    for rows in pd.Series(subjects).groupby(subjects).indices.values():
        # The subject's weights, times (I - H)^(-1/2) for its block H of the hat matrix.
        axes, roots, _ = np.linalg.svd(basis[rows], full_matrices=False)
        left = 1 - roots**2
        factors = (left > _ROUNDING) / np.sqrt(left.clip(_ROUNDING)) - 1
        adjusted = weights[rows] + axes @ (factors * (axes.T @ weights[rows]))
        scores.append(adjusted @ residuals[rows])
        squares.append(adjusted @ adjusted)
        overlaps.append(basis[rows].T @ adjusted)
    # The scores' covariance under the model is diag(squares) - overlaps · overlapsᵀ.
    own, shared = np.array(squares), np.array(overlaps)
    lost = np.square(shared).sum(axis=1)
    sum_of_squares = own @ (own - 2 * lost) + np.square(shared.T @ shared).sum()
    return float(np.linalg.norm(scores)), float((own - lost).sum() ** 2 / sum_of_squares)


def _limits(estimate: float, error: float, df: float) -> Estimate:
    reach = error * stdtrit(df, (1 + LEVEL) / 2)
    return Estimate(float(estimate), float(estimate - reach), float(estimate + reach))
