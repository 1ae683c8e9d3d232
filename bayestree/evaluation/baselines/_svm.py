"""Support vector machines: one against one with probabilities, and for ages."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize
from scipy.special import expit, log_expit
from sklearn.base import BaseEstimator

from bayestree.evaluation._rows import Examples, positions
from bayestree.evaluation.baselines._tuning import Settings, Tuned

_CALIBRATION_FOLDS = 5
_EDGE = 1e-7
_BLOCK_CELLS = 2**22


class _TunedKernel(Tuned):
    """An SVM whose grid may give `width`: gamma times the features' total variance."""

    def _fit_one(self, settings: Settings, rows: Examples) -> Any:
        settings = dict(settings)
        if "width" in settings:
            settings["gamma"] = settings.pop("width") / (rows.X.var(axis=0).sum() or 1)
        return super()._fit_one(settings, rows)


class TunedSVC(_TunedKernel):
    """One SVM for each pair of classes, with probabilities by the method of LIBSVM.

    Each pair's margin goes through Platt's sigmoid, and the pairs are coupled as by Wu, Lin and
    Weng. LIBSVM fits the sigmoids on folds of its own, which ignore groups and hold synthetic
    rows, so here they are fitted on the inner folds.
    """

    def predict_proba(self, X: NDArray) -> NDArray:
        """Class probabilities, of shape (rows, classes)."""
        return self._probabilities(self._outputs(self.estimator_, X), self.sigmoids_)

    def _finish(self, rows: Examples) -> None:
        super()._finish(rows)
        if folds := self._folds(rows, _CALIBRATION_FOLDS):
            fits = [(self._fit_one(self.best_params_, train), test) for train, test in folds]
            margins = np.vstack([self._outputs(fitted, rows.X[test]) for fitted, test in fits])
            self.sigmoids_ = self._fit_sigmoids(margins, self._held_out(rows, folds))
        else:
            self.sigmoids_ = self._fit_sigmoids(self._outputs(self.estimator_, rows.X), rows)

    def _outputs(self, fitted: BaseEstimator, X: NDArray) -> NDArray:
        """Margins (rows, pairs) in favour of each pair's first class; NaN for an unseen pair."""
        seen = positions(fitted.classes_, self.classes_)
        known = fitted.decision_function(X)
        margins = np.full((len(X), len(self._pairs)), np.nan)
        # With two classes scikit-learn turns the sign round.
        margins[:, np.isin(self._pairs, seen).all(axis=1)] = (
            -known[:, None] if len(seen) == 2 else known
        )
        return margins

    def _loss(self, outputs: NDArray, rows: Examples) -> float:
        return super()._loss(self._probabilities(outputs, self._fit_sigmoids(outputs, rows)), rows)

    @property
    def _pairs(self) -> NDArray:
        return np.array(list(combinations(range(len(self.classes_)), 2)))

    def _fit_sigmoids(self, margins: NDArray, rows: Examples) -> NDArray:
        codes = positions(rows.y, self.classes_)
        sigmoids = []
        for margin, (first, second) in zip(margins.T, self._pairs, strict=True):
            inside = (codes == first) | (codes == second)
            sigmoids.append(platt(margin[inside], codes[inside] == first, rows.weight[inside]))
        return np.array(sigmoids)

    def _probabilities(self, margins: NDArray, sigmoids: NDArray) -> NDArray:
        wins = expit(np.nan_to_num(margins) * sigmoids[:, 0] + sigmoids[:, 1])
        n_classes = len(self.classes_)
        blocks = np.array_split(wins, 1 + len(wins) * n_classes**2 // _BLOCK_CELLS)
        return np.vstack([couple(block, n_classes) for block in blocks])


class TunedSVR(_TunedKernel):
    """Support vector regression of standardised ages, so that one grid suits weeks and years."""

    def _fit_one(self, settings: Settings, rows: Examples) -> Any:
        centre, spread = rows.y.mean(), rows.y.std() or 1.0
        fitted = super()._fit_one(settings, rows._replace(y=(rows.y - centre) / spread))
        return fitted, centre, spread

    def _outputs(self, fitted: BaseEstimator, X: NDArray) -> NDArray:
        machine, centre, spread = fitted
        return centre + spread * machine.predict(X)


def platt(margin: NDArray, positive: NDArray, weight: NDArray) -> NDArray:
    """The slope and intercept of a sigmoid, fitted to Platt's smoothed targets.

    A margin is NaN where a fold lacked one of the classes, and then counts as zero. The slope
    is never negative: on noise, held-out margins can lean the wrong way by chance.
    """
    n_positive, n_negative = weight[positive].sum(), weight[~positive].sum()
    target = np.where(positive, (n_positive + 1) / (n_positive + 2), 1 / (n_negative + 2))
    design = np.column_stack([np.nan_to_num(margin), np.ones(len(margin))])

    def loss(line: NDArray) -> tuple[float, NDArray]:
        odds = design @ line
        value = -weight @ (target * log_expit(odds) + (1 - target) * log_expit(-odds))
        return value, design.T @ (weight * (expit(odds) - target))

    start = [0.0, np.log((n_positive + 1) / (n_negative + 1))]
    return minimize(loss, start, jac=True, bounds=[(0, None), (None, None)]).x


def couple(wins: NDArray, n_classes: int) -> NDArray:
    """Class probabilities p (rows, classes) from r_ij = P(i | i or j), of shape (rows, pairs).

    They minimise the sum over pairs of (r_ji p_i - r_ij p_j)², given that they add up to one.
    """
    first, second = np.triu_indices(n_classes, 1)
    r = np.zeros((len(wins), n_classes, n_classes))
    r[:, first, second] = np.clip(wins, _EDGE, 1 - _EDGE)
    r[:, second, first] = 1 - r[:, first, second]
    quadratic = -r * r.transpose(0, 2, 1)
    quadratic[:, range(n_classes), range(n_classes)] = (r**2).sum(axis=1)
    # Adding ones changes the sum by a constant under the constraint, and makes it invertible.
    solution = np.linalg.solve(quadratic + 1, np.ones((len(wins), n_classes, 1)))[..., 0]
    solution = solution.clip(min=0)
    return solution / solution.sum(axis=1, keepdims=True)
