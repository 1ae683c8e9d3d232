"""Reading the covariates of a maturity model's growth chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._wording import quoted
from bayestree.assessment import Chart
from bayestree.bayes import Covariates, covariate_frame
from bayestree.posterior import Sample
from bayestree.tables import aligned, named_table


def set_apart(X: Any, covariates: Any) -> tuple[Any, Any]:
    """Return the features and the covariates, which may be given as names of columns of X."""
    X = named_table(X)
    names = [covariates] if isinstance(covariates, str) else covariates
    listed = isinstance(X, pd.DataFrame) and isinstance(names, list | tuple) and len(names) > 0
    if listed and all(isinstance(name, str) and name in X.columns for name in names):
        return X.drop(columns=list(names)), X[list(names)]
    return X, aligned(covariates, X, "covariates")


def covariates_in(chart: Chart, X: Any) -> list[str]:
    """Return the chart's covariates that are columns of X."""
    names = chart.covariates.names if isinstance(X, pd.DataFrame) else []
    return [name for name in names if name in X]


def with_covariates(rows: Sample, values: Any, used: np.ndarray) -> tuple[Sample, Covariates]:
    """Learn covariates from their `values` in the rows that are `used`, and code those rows."""
    if values is None:
        return rows, Covariates()
    frame = covariate_frame(values, len(used))[used]
    covariates = Covariates.learn(frame)
    codes = covariates.encode(frame if covariates else None, len(frame))
    return rows._replace(covariates=codes.T), covariates


def recall_covariates(chart: Chart, rows: Sample, left_out: Sequence[int]) -> Sample:
    """Give the training rows, in any order, the codes that they had in the fit."""
    # The held-out rows are the training rows, sorted. Repeats were merged if their codes agreed.
    distinct, merged = rows.without(left_out).distinct()
    apart = np.argsort(np.argsort(merged, kind="stable"))
    for places, ages in ((merged, distinct.target), (apart, distinct.target[np.sort(merged)])):
        if np.array_equal(ages, chart.held_out.age):
            return rows._replace(covariates=chart.held_out.covariates[places].T)
    raise BayestreeError(
        f"The growth chart has the {quoted(chart.covariates.names, 'covariate')}, so the new one "
        "needs the same of these rows. Give covariates, or a table that has those columns."
    )
