"""The table that `bayestree predict` writes."""

from functools import singledispatch

import numpy as np
import pandas as pd

from bayestree.estimators import MaturityModel, TreeModel
from bayestree.studies._cases import Cases


@singledispatch
def prediction_table(model: TreeModel, cases: Cases, by_recording: bool = False) -> pd.DataFrame:
    """Return each case's identifiers, prediction, probabilities and signal quality."""
    if not by_recording:
        return cases.beside(_predictions(model, cases.X), quality=True)
    result = model.predict_recordings(cases.X)
    cases = cases.of_recordings(np.flatnonzero(~cases.X["recording"].duplicated()))
    return cases.beside(result.set_axis(cases.X.index), quality=True)


@prediction_table.register
def _(model: MaturityModel, cases: Cases, by_recording: bool = False) -> pd.DataFrame:
    if by_recording:
        model, rows = model._by_recording(cases.X)
        cases = cases.of_recordings(rows)
    result, (lower, upper) = _predictions(model, cases.X), model.predict_interval(cases.X).T
    result.insert(1, "lower", lower)
    result.insert(2, "upper", upper)
    return cases.beside(result, quality=True)


def _predictions(model: TreeModel, X: pd.DataFrame) -> pd.DataFrame:
    result = pd.DataFrame(model.predict_proba(X), X.index, [f"p_{c}" for c in model.classes_])
    result.insert(0, "prediction", model.predict(X))
    return result
