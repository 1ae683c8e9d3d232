"""The table that `bayestree predict` writes."""

from functools import singledispatch
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import is_regressor

from bayestree._errors import BayestreeError
from bayestree._wording import quote, quote_some
from bayestree.assessment import positive_class
from bayestree.estimators import BARTRegressor, Classifier, MaturityModel, TreeModel
from bayestree.studies._cases import Cases

_COVERAGE = 0.9
_WEIGHTED = "The model has class weights, so its p_ columns are weighted scores, and not risks."


class Threshold(NamedTuple):
    """A decision rule: predict the class at the position `positive` from this probability on."""

    probability: float
    positive: int

    @classmethod
    def of(cls, model: TreeModel, probability: float | None, label: str | None) -> Self | None:
        """Check what was asked for, which may be nothing."""
        if probability is None:
            if label is not None:
                raise BayestreeError("--positive names the class of a --threshold. Add that.")
            return None
        if is_regressor(model):
            raise BayestreeError("--threshold is for a classifier; this is a model of ages.")
        if not 0 < probability < 1:
            raise BayestreeError(
                f"--threshold must lie between 0 and 1, such as 0.2; got {probability:g}."
            )
        totals = model._fitted().model.class_totals
        if (position := positive_class(label, model.classes_, totals)) is None:
            raise BayestreeError(
                f"Say with --positive which class --threshold is for: {quote_some(model.classes_)}."
            )
        return cls(probability, position)

    def decide(self, probabilities: np.ndarray) -> np.ndarray:
        """Return each row's class by position. Below the threshold, it is the likeliest other."""
        is_positive = np.arange(probabilities.shape[1]) == self.positive
        others = np.where(is_positive, -1, probabilities).argmax(axis=1)
        return np.where(probabilities[:, self.positive] >= self.probability, self.positive, others)


def prediction_notes(model: TreeModel, threshold: Threshold | None) -> list[str]:
    """Return what a reader of the table must know, and its columns do not say."""
    notes = [_WEIGHTED] * model._fitted().statistics.classes_weighted + model._doubts()
    if lack := model._lack_of_skill():
        notes.append(f"On held-out subjects, {lack}.")
    if threshold is not None:
        name = model.classes_[threshold.positive]
        notes.append(
            f"The prediction is {quote(name)} where {quote(f'p_{name}')} is at least "
            f"{threshold.probability:g}."
        )
    return notes


@singledispatch
def prediction_table(
    model: Classifier,
    cases: Cases,
    by_recording: bool = False,
    threshold: Threshold | None = None,
) -> pd.DataFrame:
    """Return each case's identifiers, prediction, probabilities, limits and signal quality."""
    if by_recording:
        result = model.predict_recordings(cases.X)
        limits = model._recording_limits(cases.X, _COVERAGE)
        cases = cases.of_recordings(np.flatnonzero(~cases.X["recording"].duplicated()))
    else:
        result, limits = _predictions(model, cases.X), model.predict_interval(cases.X, _COVERAGE)
    if threshold is not None:
        result["prediction"] = model.classes_[threshold.decide(result.iloc[:, 1:].to_numpy())]
    names = [f"{end}_{label}" for label in model.classes_ for end in ("lower", "upper")]
    parts = [result, pd.DataFrame(limits.reshape(len(limits), -1), columns=names)]
    result = pd.concat([part.set_axis(cases.X.index) for part in parts], axis=1)
    return cases.beside(result, quality=True)


@prediction_table.register
def _(
    model: MaturityModel, cases: Cases, by_recording: bool = False, threshold: None = None
) -> pd.DataFrame:
    if by_recording:
        model, rows = model._by_recording(cases.X, held_out=False)
        cases = cases.of_recordings(rows)
    result = _predictions(model, cases.X)
    lower, upper = model.predict_interval(cases.X, _COVERAGE).T
    result.insert(1, "lower", lower)
    result.insert(2, "upper", upper)
    return cases.beside(result, quality=True)


@prediction_table.register
def _(
    model: BARTRegressor, cases: Cases, by_recording: bool = False, threshold: None = None
) -> pd.DataFrame:
    if by_recording:
        model.predict_recordings(cases.X)  # which says what to use instead
    lower, upper = model.predict_interval(cases.X, _COVERAGE).T
    result = {"prediction": model.predict(cases.X), "lower": lower, "upper": upper}
    return cases.beside(pd.DataFrame(result, cases.X.index), quality=True)


def _predictions(model: Classifier | MaturityModel, X: pd.DataFrame) -> pd.DataFrame:
    result = pd.DataFrame(model.predict_proba(X), X.index, [f"p_{c}" for c in model.classes_])
    result.insert(0, "prediction", model.predict(X))
    return result
