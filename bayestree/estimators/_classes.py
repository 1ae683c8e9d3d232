"""What the classifiers have in common."""

from abc import abstractmethod
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin

from bayestree._errors import BayestreeError, warn
from bayestree._wording import quoted
from bayestree.assessment import ClassSkill, named_class
from bayestree.estimators._inputs import (
    Training,
    class_ranks,
    encode_labels,
    per_row,
    read_training,
)
from bayestree.estimators._parameters import check_coverage
from bayestree.estimators._probabilities import ProbabilityModel
from bayestree.estimators._state import State
from bayestree.estimators.recordings._summary import RecordingSummary
from bayestree.estimators.recordings._whole import recording_names
from bayestree.explain import RuleStatistics, probability_limits, share_limits
from bayestree.posterior import AdditiveTrees, ClassModel, Fit, Model, Sample
from bayestree.tables import aligned


class Classifier(ClassifierMixin, ProbabilityModel):
    """An estimator of classes."""

    @abstractmethod
    def _fit_classes(self, training: Training, sample: Sample, classes: np.ndarray) -> Fit[Model]:
        """Fit the model to rows whose targets are positions among `classes`."""

    def _fit_rows(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> Self:
        self._parameters()
        training = read_training(X, y, sample_weight, groups)
        classes, labels = encode_labels(training.y)
        fit = self._fit_classes(training, training.sample(labels), classes)
        recordings = RecordingSummary.of(X, training.used)
        ranks = class_ranks(classes, training.levels)
        grades = None if ranks is None else tuple(np.argsort(ranks).tolist())
        state = State(
            model=fit.model, statistics=RuleStatistics.of(fit, grades), recordings=recordings
        )
        if lack := self._set_fitted(state, training.metadata)._lack_of_skill():
            warn(f"On held-out subjects, {lack}. It will rank no features.")
        return self

    def _set_fitted(self, state: State, metadata: dict[str, Any]) -> Self:
        self.skill_ = ClassSkill.of(cast(ClassModel | AdditiveTrees, state.model))
        return super()._set_fitted(state, metadata)

    def _lack_of_skill(self) -> str:
        return self.skill_.lack()

    def _named_class(self, positive: Any) -> int:
        state = self._fitted()
        return named_class(
            positive, self.classes_, state.model.class_totals, state.statistics.grades
        )

    def _curves(self, most: int | None) -> list[int]:
        totals = self._fitted().model.class_totals
        return [1] if len(totals) == 2 else sorted(np.argsort(-totals, kind="stable")[:most])

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class of each row."""
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Return lower and upper limits of each probability, shape (rows, classes, 2).

        They hold the middle `coverage` of `predict_draws`, and say how well the probability is
        known for cases like this one. They never exclude `predict_proba`.

        Examples
        --------
        >>> from bayestree import BayesianTreeClassifier
        >>> exposed = [[0]] * 50 + [[1]] * 50
        >>> ill = [1] * 10 + [0] * 40 + [1] * 40 + [0] * 10
        >>> model = BayesianTreeClassifier(random_state=0).fit(exposed, ill)
        >>> model.predict_interval([[0]])[0, 1].round(1).tolist()
        [0.1, 0.3]
        """
        check_coverage(coverage)
        return probability_limits(self._fitted().model, self._columns(X), coverage, self.n_jobs)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy. A Series is matched to X by its index."""
        weights = aligned(sample_weight, X, "sample_weight")
        return float(super().score(X, aligned(y, X, "y"), weights))

    def _target(self, y: Any, n_rows: int) -> np.ndarray:
        y = per_row(y, n_rows, "y")
        labels = pd.Index(self.classes_.astype(object)).get_indexer(y.astype(object))
        if (labels < 0).any():
            unknown = quoted(dict.fromkeys(y[labels < 0]), "label")
            raise BayestreeError(f"y has the {unknown}, which the model was not fitted on.")
        return labels

    def _recording_limits(self, X: pd.DataFrame, coverage: float) -> np.ndarray:
        """Return the limits (recording, class, 2) of the shares in `predict_recordings`."""
        recordings = pd.factorize(recording_names(X))[0]
        return share_limits(self._fitted().model, self._columns(X), recordings, coverage)

    def _predict_recordings(self, X: pd.DataFrame, coverage: float) -> pd.DataFrame:
        names = recording_names(X).to_numpy()
        shares = pd.DataFrame(self.predict_proba(X), columns=[f"p_{c}" for c in self.classes_])
        table = shares.groupby(names, sort=False).mean()
        table.insert(0, "prediction", self.classes_[table.to_numpy().argmax(axis=1)])
        return table.rename_axis("recording")
