"""What is to be predicted, classes or ages: how to train on it, and how to score it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from bayestree._column_notes import unit_of
from bayestree._errors import BayestreeError, warn
from bayestree._wording import count, quote, some
from bayestree.assessment import AgeScale, positive_class
from bayestree.bayes import Ratings
from bayestree.estimators import known_ages
from bayestree.evaluation._metrics import (
    INTERVAL_COVERAGE,
    METRICS,
    OVER_CLASSES,
    Scale,
    age_scores,
    chance_calibration_error,
    class_scores,
)
from bayestree.evaluation._rows import Examples, align, positions
from bayestree.evaluation._splits import age_strata
from bayestree.evaluation.raters._ratings import MODELLED, copies, grade_bands, label_weights
from bayestree.tables import age_unit_named, doubt_ages

_FEW_ROWS = 5
_FEW_AGES = 20


@dataclass(frozen=True)
class Ages:
    """Ages, of shape (rows,). A prediction is an estimate and the two ends of an interval."""

    truth: NDArray
    unit: str | None = None

    @classmethod
    def read(cls, y: Any, n_rows: int, unit: str | None = None) -> "Ages":
        """Read ages as `MaturityModel` does."""
        scale = AgeScale.named(unit or age_unit_named(unit_of(y) or ""), None)
        ages = known_ages(y, n_rows, "y", scale)
        doubt_ages(y, ages, str(getattr(y, "name", None) or "y"), scale.unit)
        return cls(ages, scale.unit)

    @property
    def strata(self) -> NDArray:
        """What the folds are stratified on."""
        return age_strata(self.truth)

    @property
    def columns(self) -> list[Any]:
        """The names of a prediction's columns."""
        return ["age", "low", "high"]

    @property
    def settings(self) -> dict[str, Any]:
        """What the record of the protocol says of the target."""
        return {"age_unit": self.unit}

    def scorable(self, rows: NDArray) -> NDArray:
        """Those of `rows` that have a truth to be scored against."""
        return rows

    def training(self, X: pd.DataFrame, groups: NDArray | None, rows: NDArray) -> Examples:
        """What a model is fitted on, made from `rows` alone."""
        return Examples(X, self.truth, np.ones(len(X)), groups).take(rows)

    def predict(self, model: BaseEstimator, X: pd.DataFrame) -> NDArray:
        """A fitted model's predictions, of shape (rows, 3)."""
        interval = np.full((len(X), 2), np.nan)
        if hasattr(model, "predict_interval"):
            interval = model.predict_interval(X, coverage=INTERVAL_COVERAGE)
        return np.column_stack([_finite(model.predict(X)), interval])

    def score(self, rows: NDArray, predicted: NDArray) -> dict[str, float]:
        """Every metric, of the predictions for `rows`."""
        return age_scores(self.truth[rows], predicted, self.truth)

    def undefined(self, tests: Sequence[NDArray]) -> list[list[str]]:
        """For each fold, the metrics that would mean something else there than in the others."""
        return [[] for _ in tests]

    def fills(self, tests: Sequence[NDArray], least: int = _FEW_AGES) -> bool:
        """Whether every fold has enough rows, of each class, to be scored alone."""
        return min(map(len, tests)) >= least

    def with_pseudo_subjects(
        self, rows: NDArray, predicted: NDArray, subjects: NDArray, number: float
    ) -> list[dict[str, float]]:
        """The scores there would be with `number` more subjects, for each extreme kind of them."""
        shares = {k: v for k, v in self.score(rows, predicted).items() if METRICS[k].stepwise}
        weight = number / (number + subjects.max() + 1)
        return [{k: v + weight * (end - v) for k, v in shares.items()} for end in (0, 1)]


@dataclass(frozen=True)
class Classes:
    """Labels from one or more raters, with the methods of `Ages`.

    Models learn from the weights that `labels` makes of the ratings, and are scored against
    `truth` (rows, classes), which `test_labels` made. A prediction is a row of probabilities.
    """

    ratings: Ratings
    labels: Any
    test_labels: Any
    truth: NDArray
    scale: Scale
    random_state: int

    @classmethod
    def read(
        cls,
        ratings: Ratings,
        labels: Any,
        test_labels: Any,
        positive: Any,
        grade_groups: Sequence[Sequence[Any]] | None,
        random_state: int,
    ) -> "Classes":
        """Check the ratings, and the options that speak of them."""
        classes, several = ratings.classes, len(ratings.raters) > 1
        if len(classes) < 2:
            raise BayestreeError(f"Every row has the class {quote(classes[0])}; two are needed.")
        if not several and (labels is not None or test_labels is not None):
            raise BayestreeError("A choice of labels needs a column for each of several raters.")
        labels = "copy-weight" if labels is None else labels
        if test_labels in MODELLED:
            raise BayestreeError("Test labels must be ones that raters gave, not a model's.")
        # Check the training labels now too, so that a mistake stops the run before it starts.
        observed = "votes" if labels in MODELLED else labels
        label_weights(ratings, observed)
        test_labels = observed if test_labels is None else test_labels
        truth = label_weights(ratings, test_labels)
        _warn_of_small_classes(ratings)
        scale = Scale(
            classes,
            ratings.ranks if len(classes) > 2 else None,
            positive_class(
                positive, classes, ratings.counts.sum(axis=0), ratings.ranks is not None
            ),
            None if grade_groups is None else grade_bands(classes, grade_groups),
            several,
        )
        return cls(ratings, labels, test_labels, truth, scale, random_state)

    @property
    def strata(self) -> NDArray:
        return self.ratings.counts.argmax(axis=1)

    @property
    def columns(self) -> list[Any]:
        return self.scale.classes.tolist()

    @property
    def settings(self) -> dict[str, Any]:
        positive = None if self.scale.positive is None else self.columns[self.scale.positive]
        found = {"classes": self.columns, "positive": positive}
        if self.scale.several_raters:
            found |= {"labels": self.labels, "test_labels": self.test_labels}
        return found

    def scorable(self, rows: NDArray) -> NDArray:
        return rows[self.truth[rows].any(axis=1)]

    def training(self, X: pd.DataFrame, groups: NDArray | None, rows: NDArray) -> Examples:
        weights = label_weights(self.ratings.take(rows), self.labels, self.random_state)
        groups = None if groups is None else groups[rows]
        classes: Any = self.scale.classes
        if self.ratings.are_grades:
            classes = pd.Categorical(classes, classes, ordered=True)
        return copies(X.iloc[rows], weights, classes, groups)

    def predict(self, model: BaseEstimator, X: pd.DataFrame) -> NDArray:
        classes = self.scale.classes
        if hasattr(model, "predict_proba"):
            return align(_finite(model.predict_proba(X)), model.classes_, classes)
        return np.eye(len(classes))[positions(model.predict(X), classes)]

    def score(self, rows: NDArray, predicted: NDArray) -> dict[str, float]:
        return class_scores(self.truth[rows], predicted, self.scale)

    def undefined(self, tests: Sequence[NDArray]) -> list[list[str]]:
        return [[] if sizes.all() else OVER_CLASSES for sizes in self._class_sizes(tests)]

    def fills(self, tests: Sequence[NDArray], least: int = _FEW_ROWS) -> bool:
        return bool(self._class_sizes(tests).min() >= least)

    def with_pseudo_subjects(
        self, rows: NDArray, predicted: NDArray, subjects: NDArray, number: float
    ) -> list[dict[str, float]]:
        truth, n_classes = self.truth[rows], len(self.columns)
        totals = truth.sum(axis=0)
        present = np.flatnonzero(totals)
        by_size = present[totals[present].argsort()]
        extreme = {*by_size[[0, -1]], *present[[0, -1]], self.scale.positive or 0}
        found = []
        for true, said in product(extreme.intersection(present), extreme | {0, n_classes - 1}):
            weight = number * totals[true] / len(np.unique(subjects[truth[:, true] > 0]))
            more = np.vstack([truth, weight * np.eye(n_classes)[true]])
            found.append(
                class_scores(more, np.vstack([predicted, _typical(predicted, said)]), self.scale)
            )
        error = self.score(rows, predicted)["calibration_error"]
        chance = chance_calibration_error(truth, predicted, subjects)
        return [*found, {"calibration_error": error - chance}]

    def _class_sizes(self, tests: Sequence[NDArray]) -> NDArray:
        """Rows by fold and class, for the classes that are tested at all."""
        sizes = np.array([(self.truth[test] > 0).sum(axis=0) for test in tests])
        return sizes[:, sizes.any(axis=0)]


def _typical(predicted: NDArray, column: int) -> NDArray:
    """The probabilities with which a model names a class, or would if it never does."""
    naming = predicted.argmax(axis=1) == column
    if naming.any():
        return predicted[naming].mean(axis=0)
    return 0.4 * predicted.mean(axis=0) + 0.6 * np.eye(predicted.shape[1])[column]


def _warn_of_small_classes(ratings: Ratings) -> None:
    sizes = (ratings.counts > 0).sum(axis=0)
    small = [
        f"{quote(label)} has {count(size, 'row')}"
        for label, size in zip(ratings.classes, sizes, strict=True)
        if size < _FEW_ROWS
    ]
    if small:
        hint = " If the labels are ages, use --age." if len(small) > _FEW_ROWS else ""
        warn(
            f"Class {some(small)}: too few to learn or to score well. A model that never saw a "
            f"class gives it probability 0.{hint}"
        )


def _finite(predicted: NDArray) -> NDArray:
    if not np.isfinite(predicted).all():
        raise BayestreeError("Its predictions are not all finite numbers.")
    return predicted
