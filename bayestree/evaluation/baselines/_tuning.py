"""Choosing a model's settings in an inner loop over its training rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import ParameterGrid
from sklearn.utils import Tags, get_tags

from bayestree._process import caught
from bayestree.evaluation._metrics import log_losses
from bayestree.evaluation._rows import Examples, align, fit_on
from bayestree.evaluation._splits import age_strata, kfold
from bayestree.evaluation.baselines._rebalance import balanced_weights, rebalance_rows

Settings = dict[str, Any]

_MAX_SEARCH_ROWS = 3000


class Tuned(BaseEstimator):
    """An estimator on encoded features, with the settings from `grid` that predict best.

    The inner folds keep groups together, and only their training parts are rebalanced. Classes
    are judged by log loss or accuracy (`tune_for`), and ages by absolute error.
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        grid: Mapping[str, Sequence[Any]],
        *,
        tune_for: str = "log_loss",
        inner_folds: int = 3,
        rebalance: str | None = None,
        random_state: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.grid = grid
        self.tune_for = tune_for
        self.inner_folds = inner_folds
        self.rebalance = rebalance
        self.random_state = random_state

    def fit(
        self,
        X: NDArray,
        y: NDArray,
        sample_weight: NDArray | None = None,
        groups: NDArray | None = None,
    ) -> Self:
        """Search the grid, then fit the best settings on all the rows."""
        rows = Examples(X, y, np.ones(len(y)) if sample_weight is None else sample_weight, groups)
        if not is_regressor(self):
            self.classes_ = np.unique(y)
        # A candidate that stalls is judged as it stands. Only the final fit's state is news.
        with caught(ConvergenceWarning):
            self.best_params_ = self._search(self._sample(rows))
        self._finish(rows)
        return self

    def predict(self, X: NDArray) -> NDArray:
        """The ages, or the most probable classes."""
        if is_regressor(self):
            return self._outputs(self.estimator_, X)
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def predict_proba(self, X: NDArray) -> NDArray:
        """Class probabilities, of shape (rows, classes)."""
        return self._outputs(self.estimator_, X)

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self.estimator)

    def _finish(self, rows: Examples) -> None:
        self.estimator_ = self._fit_one(self.best_params_, self._rebalanced(rows))

    def _fit_one(self, settings: Settings, rows: Examples) -> Any:
        return fit_on(clone(self.estimator).set_params(**settings), rows)

    def _outputs(self, fitted: BaseEstimator, X: NDArray) -> NDArray:
        if is_regressor(self):
            return fitted.predict(X)
        return align(fitted.predict_proba(X), fitted.classes_, self.classes_)

    def _trials(self, train: Examples, X: NDArray) -> Iterator[tuple[Settings, NDArray]]:
        """Each candidate's settings, and its outputs for `X` once it is fitted on `train`."""
        for settings in ParameterGrid(self.grid):
            yield settings, self._outputs(self._fit_one(settings, train), X)

    def _search(self, rows: Examples) -> Settings:
        grid = ParameterGrid(self.grid)
        folds = self._folds(rows, self.inner_folds) if len(grid) > 1 else []
        if not folds:
            return {name: values[len(values) // 2] for name, values in self.grid.items()}
        held_out = self._held_out(rows, folds)
        trials = zip(*(self._trials(train, rows.X[test]) for train, test in folds), strict=True)
        losses = [
            (self._loss(np.concatenate([output for _, output in trial]), held_out), trial[0][0])
            for trial in trials
        ]
        return min(losses, key=lambda candidate: candidate[0])[1]

    def _loss(self, outputs: NDArray, rows: Examples) -> float:
        if is_regressor(self):
            losses = np.abs(outputs - rows.y)
        elif self.tune_for == "accuracy":
            losses = self.classes_[outputs.argmax(axis=1)] != rows.y
        else:
            losses = log_losses(rows.y[:, None] == self.classes_, outputs)
        return float(np.average(losses, weights=rows.weight))

    def _folds(self, rows: Examples, n_folds: int) -> list[tuple[Examples, NDArray]]:
        """Rebalanced training rows and test positions, of the folds that can be learnt from."""
        n_folds = min(n_folds, len(rows.y if rows.groups is None else set(rows.groups)))
        if n_folds < 2:
            return []
        age = is_regressor(self)
        strata = age_strata(rows.y) if age else np.unique(rows.y, return_inverse=True)[1]
        return [
            (self._rebalanced(rows.take(train)), test)
            for train, test in kfold(strata, rows.groups, n_folds, self.random_state)
            if len(set(rows.y[train])) > 1
        ]

    def _held_out(self, rows: Examples, folds: list[tuple[Examples, NDArray]]) -> Examples:
        """The folds' test rows. Judged at their own class shares, they would undo rebalancing."""
        held_out = rows.take(np.concatenate([test for _, test in folds]))
        return held_out._replace(weight=balanced_weights(held_out)) if self.rebalance else held_out

    def _rebalanced(self, rows: Examples) -> Examples:
        return rebalance_rows(rows, self.rebalance, self.random_state)

    def _sample(self, rows: Examples) -> Examples:
        """Search on a sample of a long table, since an SVM's time grows with the rows squared."""
        if len(rows.y) <= _MAX_SEARCH_ROWS:
            return rows
        generator = np.random.default_rng(self.random_state)
        return rows.take(generator.choice(len(rows.y), _MAX_SEARCH_ROWS, replace=False))


class TunedBoosting(Tuned):
    """Gradient boosting, for which one long fit gives the outputs of all shorter ones."""

    def _trials(self, train: Examples, X: NDArray) -> Iterator[tuple[Settings, NDArray]]:
        rounds = self.grid.get("max_iter", [self.estimator.max_iter])
        for settings in ParameterGrid({**self.grid, "max_iter": [max(rounds)]}):
            fitted = self._fit_one(settings, train)
            for n_rounds, outputs in enumerate(self._stages(fitted, X), start=1):
                if n_rounds in rounds:
                    yield {**settings, "max_iter": n_rounds}, outputs

    def _stages(self, fitted: BaseEstimator, X: NDArray) -> Iterator[NDArray]:
        if is_regressor(self):
            return fitted.staged_predict(X)
        stages = fitted.staged_predict_proba(X)
        return (align(stage, fitted.classes_, self.classes_) for stage in stages)
