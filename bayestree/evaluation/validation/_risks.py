"""Whether the risks of one class can be taken at face value, and whether acting on them does good.

`events` is 1 for the rows of that class and else 0, and `subjects` numbers them from 0. All limits
are at 95%, and allow for a subject's several rows.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri, stdtrit

from bayestree.evaluation._metrics import PROBABILITY_FLOOR
from bayestree.evaluation._regression import LEVEL, Estimate, fit_logistic

THRESHOLDS = np.arange(1, 100) / 100

_Z = ndtri((1 + LEVEL) / 2)
_CURVE_POINTS = 60
# A spline has 2 knots, and is a line, until the rarer outcome has so many rows; then 3, then 4.
_EVENTS_FOR_KNOTS = (10, 50)
_KNOTS = ((0, 1), (0.1, 0.5, 0.9), (0.05, 0.35, 0.65, 0.95))


def calibration(events: np.ndarray, risks: np.ndarray, subjects: np.ndarray) -> dict[str, Estimate]:
    """Return Cox's slope, the intercept with that slope held at 1, and observed over expected."""
    odds, ones = _log_odds(risks), np.ones((len(risks), 1))
    slope = intercept = Estimate()
    if np.ptp(events):
        intercept = Estimate(*_regress(ones, events, subjects, np.eye(1), offset=odds)[:, 0])
    if np.ptp(events) and np.ptp(odds):
        with_event, without = odds[events > 0], odds[events == 0]
        # Where the risks separate the outcomes, only Firth's penalty keeps the slope finite.
        separated = with_event.min() >= without.max() or with_event.max() <= without.min()
        design = np.column_stack([odds - odds.mean(), ones])
        slope = Estimate(*_regress(design, events, subjects, np.eye(1, 2), firth=separated)[:, 0])
    observed = shares_by_subject(events[:, None], subjects)[:, 0]
    ratio = Estimate(*observed / risks.mean()) if risks.any() else Estimate()
    return {
        "calibration_slope": slope,
        "calibration_intercept": intercept,
        "observed_over_expected": ratio,
    }


def calibration_curve(events: np.ndarray, risks: np.ndarray, subjects: np.ndarray) -> pd.DataFrame:
    """Return the observed share by risk: a logistic fit to a natural cubic spline of the log odds.

    It is empty if the outcomes or the risks are all the same.
    """
    odds, columns = _log_odds(risks), ["observed", "lower", "upper"]
    if not (np.ptp(events) and np.ptp(odds)):
        return pd.DataFrame([], pd.Index([], float, name="risk"), columns, float)
    n_rarer = min(len(np.unique(subjects[events == outcome])) for outcome in (0, 1))
    knots = np.unique(
        np.quantile(odds, _KNOTS[np.searchsorted(_EVENTS_FOR_KNOTS, n_rarer, "right")])
    )
    knots = knots if len(np.unique(odds)) > len(knots) > 2 else np.array([odds.min(), odds.max()])
    # Half the points are even in the risk, and half follow the cases.
    typical = np.quantile(odds, np.linspace(0.01, 0.99, _CURVE_POINTS // 2))
    even = logit(np.linspace(expit(typical[0]), expit(typical[-1]), _CURVE_POINTS // 2))
    at = np.unique(np.r_[typical, even].round(6))
    found = _regress(_spline(odds, knots), events, subjects, _spline(at, knots), firth=True)
    return pd.DataFrame(expit(found.T), pd.Index(expit(at), name="risk"), columns)


def net_benefit(events: np.ndarray, risks: np.ndarray, subjects: np.ndarray) -> pd.DataFrame:
    """Return the decision curve of Vickers and Elkin, with what it is made of.

    Its limits join those of the shares of true and of false positives (Zou and Donner's MOVER).
    """
    acted, has, odds = risks[:, None] >= THRESHOLDS, events > 0, THRESHOLDS / (1 - THRESHOLDS)
    true, false = (shares_by_subject(acted & side[:, None], subjects) for side in (has, ~has))
    benefit = true[0] - odds * false[0]
    # No row is both, so the two shares are negatively correlated.
    apart = np.sqrt(true[0] * false[0] / ((1 - true[0]) * (1 - false[0])).clip(1e-300))
    a, b = np.abs(true[1:] - true[0]), odds * np.abs(false[:0:-1] - false[0])
    fall, rise = np.sqrt(a**2 + b**2 + 2 * apart * a * b)
    columns = {"net_benefit": benefit, "lower": benefit - fall, "upper": benefit + rise}
    columns["treat_all"] = has.mean() - odds * (1 - has.mean())
    for name, side, right in (("sensitivity", has, acted), ("specificity", ~has, ~acted)):
        figures = shares_by_subject(right[side], subjects[side])
        columns |= dict(zip((name, f"{name}_lower", f"{name}_upper"), figures, strict=True))
    return pd.DataFrame(columns, pd.Index(THRESHOLDS, name="threshold"))


def shares_by_subject(marks: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    """Return the share of rows marked in each column, and Wilson's limits (3, column).

    They are for the number of independent rows that would give the same variance, after Korn and
    Graubard. That lies between the numbers of subjects and of rows.
    """
    if not len(marks):
        return np.full((3, marks.shape[1]), np.nan)
    share, n_subjects = marks.mean(axis=0), len(np.unique(subjects))
    size = np.full(len(share), float(n_subjects))
    if 1 < n_subjects < len(marks):
        variance = _by_subject((marks - share) / len(marks), subjects).var(axis=0, ddof=1)
        inside = (share > 0) & (share < 1)
        worth = share * (1 - share) / (n_subjects * variance).clip(1e-300)
        size[inside] = worth[inside].clip(1, len(marks))
    centre = (size * share + _Z**2 / 2) / (size + _Z**2)
    half = _Z * np.sqrt(size * share * (1 - share) + _Z**2 / 4) / (size + _Z**2)
    return np.array([share, (centre - half).clip(0, share), (centre + half).clip(share, 1)])


def _regress(
    design: np.ndarray,
    events: np.ndarray,
    subjects: np.ndarray,
    contrasts: np.ndarray,
    offset: np.ndarray | float = 0,
    firth: bool = False,
) -> np.ndarray:
    """Return some sums of a logistic regression's slopes, and their limits (3, contrast).

    The standard error is the cluster-robust one or the model's own, whichever is larger.
    """
    slopes, chances = fit_logistic(design, events, offset, firth=firth)
    inverse = np.linalg.pinv(design.T * (chances * (1 - chances)) @ design, hermitian=True)
    scores = _by_subject(design * (events - chances)[:, None], subjects) @ inverse @ contrasts.T
    n_subjects, estimates = len(scores), contrasts @ slopes
    robust = (scores**2).sum(axis=0) * n_subjects / max(n_subjects - 1, 1)
    error = np.sqrt(np.maximum(robust, (contrasts @ inverse * contrasts).sum(axis=1)))
    reach = error * stdtrit(n_subjects - 1, (1 + LEVEL) / 2)
    return np.array([estimates, estimates - reach, estimates + reach])


def _by_subject(values: np.ndarray, subjects: np.ndarray) -> np.ndarray:
    return pd.DataFrame(values).groupby(subjects).sum().to_numpy()


def _log_odds(risks: np.ndarray) -> np.ndarray:
    """A risk of exactly 0 or 1, as a forest gives, is moved in as far as any other lies."""
    inside = logit(risks[(risks > 0) & (risks < 1)])
    farthest = np.abs(inside).max(initial=-logit(PROBABILITY_FLOOR))
    return logit(risks.clip(0, 1)).clip(-farthest, farthest)


def _spline(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Return the basis (row, knot) of cubic splines that are straight outside the knots."""
    x, knots = ((values - knots[0]) / np.ptp(knots) for values in (x, knots))
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    ramps = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return np.column_stack([np.ones(len(x)), x, ramps[:, :-1] - ramps[:, -1:]])
