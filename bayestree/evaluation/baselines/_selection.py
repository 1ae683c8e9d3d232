"""Choosing features: by a threshold on importance, by top share, or stepwise."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from bayestree._errors import BayestreeError
from bayestree.evaluation._rows import Examples, as_rows
from bayestree.evaluation.baselines._encoding import Encoder
from bayestree.evaluation.baselines._oob import oob_importance

_P_ENTER, _P_REMOVE = 0.05, 0.10
_COLLINEAR = 1e-8


def select_features(
    X: Any,
    y: ArrayLike,
    method: str,
    *,
    age: bool = False,
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    random_state: int | None = 0,
) -> list[Any]:
    """Choose columns of `X`. To score the choice, pass `select` to `compare` instead.

    Parameters
    ----------
    X : DataFrame or array of shape (rows, features)
    y : array-like of shape (rows,)
    method : str
        "threshold-1.1" keeps the features whose standardised out-of-bag importance exceeds 1.1.
        "top-20%" and "top-7" keep that share or number, by raw importance.
        "stepwise" adds (p < 0.05) and removes (p > 0.10) features by a partial F test, in a
        linear model of the classes or the ages; "stepwise-grade" regresses on the grade's number.
    age : bool
        Whether `y` holds ages.
    sample_weight, groups : array-like of shape (rows,), optional
    random_state : int or None

    Returns
    -------
    list
        Column names, in the order of `X`. If none qualifies, the best one is kept.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from bayestree.evaluation import select_features
    >>> X, y = load_iris(return_X_y=True, as_frame=True)
    >>> "petal length (cm)" in select_features(X, y, "stepwise")
    True
    """
    rows = as_rows(X, y, sample_weight, groups)
    kind, amount = parse_selection(method)
    if kind.startswith("stepwise"):
        return list(rows.X.columns[_stepwise_columns(rows, age or kind == "stepwise-grade")])
    importance = oob_importance(
        rows.X,
        rows.y,
        age=age,
        sample_weight=rows.weight,
        groups=rows.groups,
        random_state=random_state,
    )
    scores = importance["standardised" if kind == "threshold" else "raw"].to_numpy()
    if kind == "threshold":
        amount = (scores > amount).sum()
    elif kind == "share":
        amount = math.ceil(amount * len(scores) / 100)
    best = np.argsort(-scores, kind="stable")[: max(1, int(amount))]
    return list(rows.X.columns[np.sort(best)])


def parse_selection(method: str) -> tuple[str, float]:
    """The kind of selection and its amount."""
    if method in ("stepwise", "stepwise-grade"):
        return method, 0
    number = r"(\d*\.?\d+)"
    forms = {"threshold": f"threshold-{number}", "share": f"top-{number}%", "top": r"top-(\d+)"}
    for kind, form in forms.items():
        if found := re.fullmatch(form, str(method)):
            amount = float(found[1])
            if kind == "threshold" or 0 < amount <= (100 if kind == "share" else math.inf):
                return kind, amount
    raise BayestreeError(
        "select must be like threshold-1.1, top-20%, top-7, stepwise or stepwise-grade; "
        f"got {method!r}."
    )


def _stepwise_columns(rows: Examples, numeric: bool) -> NDArray:
    if numeric and rows.y.dtype.kind not in "biuf":
        raise BayestreeError("Regressing on the grade needs numbers as labels. Use stepwise.")
    response = rows.y[:, None] if numeric else rows.y[:, None] == np.unique(rows.y)[1:]
    encoder = Encoder(rows.X)
    chosen = stepwise(encoder.transform(rows.X), response.astype(float), rows.weight)
    return np.unique(encoder.sources[chosen])


def stepwise(X: NDArray, response: NDArray, weight: NDArray) -> list[int]:
    """Positions of the columns that stepwise regression keeps; `response` is (rows, q).

    With one response the test is that of the feature's coefficient. With the indicators of
    several classes it is that of Wilks' lambda, as in stepwise discriminant analysis.
    """
    columns = np.column_stack([X, response])
    columns = (columns - np.average(columns, axis=0, weights=weight)) * np.sqrt(weight)[:, None]
    norms = np.linalg.norm(columns, axis=0)
    columns /= np.where(norms > 0, norms, 1)
    X, response, n_rows = columns[:, : X.shape[1]], columns[:, X.shape[1] :], weight.sum()

    chosen: list[int] = []
    visited: set[frozenset[int]] = set()
    while frozenset(chosen) not in visited:
        visited.add(frozenset(chosen))
        to_enter = _p_values(X, X[:, chosen], response, n_rows)
        if to_enter.min() < _P_ENTER:
            chosen.append(int(to_enter.argmin()))
            continue
        to_remove = [
            _p_values(X[:, [one]], X[:, [k for k in chosen if k != one]], response, n_rows)[0]
            for one in chosen
        ]
        if max(to_remove, default=0) > _P_REMOVE:
            del chosen[int(np.argmax(to_remove))]
    return chosen or [int(_p_values(X, X[:, :0], response, n_rows).argmin())]


def _p_values(candidates: NDArray, given: NDArray, response: NDArray, n_rows: float) -> NDArray:
    """For each candidate, the p-value that it is unrelated to the response, given the others."""
    q = response.shape[1]
    df = n_rows - given.shape[1] - q - 1
    if df < 1:
        return np.ones(candidates.shape[1])
    without = _residual(candidates, given)
    within = _residual(candidates, np.column_stack([given, response]))
    ratio = (without - within) / q / (np.maximum(within, _COLLINEAR**2) / df)
    # Strong features all have p = 0 in floating point; the second term still ranks them.
    p_values = stats.f.sf(ratio, q, df) + 1e-290 / (1 + np.abs(ratio))
    return np.where(without > _COLLINEAR, p_values, 1)


def _residual(columns: NDArray, basis: NDArray) -> NDArray:
    """Each column's sum of squares that a regression on `basis` leaves."""
    return ((columns - basis @ (np.linalg.pinv(basis) @ columns)) ** 2).sum(axis=0)
