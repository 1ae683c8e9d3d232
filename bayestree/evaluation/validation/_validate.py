"""The way into a validation: reading the cases, and asking any kind of model about them."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, is_classifier, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from bayestree._errors import BayestreeError, BayestreeWarning, warn
from bayestree._process import caught
from bayestree._wording import count, quote
from bayestree.assessment import named_class
from bayestree.bayes import Ratings
from bayestree.estimators import Regressor, TreeModel
from bayestree.evaluation._metrics import Scale
from bayestree.evaluation._rows import positions, read_subjects
from bayestree.evaluation._targets import Ages, Classes
from bayestree.evaluation.validation._result import Predicted, Validation
from bayestree.explain import Scorecard
from bayestree.posterior import Sample
from bayestree.tables import aligned, as_table, match_columns, named_table, one_a_row, spell

_MOST_SUBGROUPS = 30
_WEIGHTED = (
    "The classes were weighted in the fit, so the model gives scores and no risks: expect them to "
    "be badly calibrated."
)
_UNCHECKED = "This model does not know its training rows. Any among the cases flatter it."


def validate(
    model: BaseEstimator | Scorecard,
    X: Any,
    y: Any,
    groups: Any = None,
    subgroups: Any = None,
    *,
    positive: Any = None,
) -> Validation:
    """Measure a finished model on new cases, without fitting it again.

    It gives the discrimination, calibration and net benefit that TRIPOD+AI asks for or, for ages,
    the error, the bias by age and the intervals' coverage. It warns if one of bayestree's models
    recognises training rows among the cases.

    Parameters
    ----------
    model : fitted model or Scorecard
        One of bayestree's, or any scikit-learn classifier with `predict_proba`, or any regressor.
    X : DataFrame or array, shape (rows, features)
    y : array, shape (rows,)
        The true classes or ages. Cases that lack one are left out, with a warning.
    groups : array, shape (rows,), optional
        The subject of each row. Give it if subjects have several, or the limits will be too narrow.
    subgroups : array, DataFrame, or names of columns of X, optional
        Labels such as sex or site. Every figure is also given for each value of each column.
    positive : label, optional
        The class whose risk is judged. By default, as in a model's `rules`.

    Returns
    -------
    Validation

    References
    ----------
    Collins et al. (2024) state TRIPOD+AI.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from bayestree import BayesianTreeClassifier
    >>> from bayestree.evaluation import validate
    >>> X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> y = benign.map({0: "malignant", 1: "benign"})
    >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X[::2], y[::2])
    >>> result = validate(model, X[1::2], y[1::2])
    >>> result.positive, bool(result.scores.loc["auc", "lower"] > 0.9)
    ('malignant', True)
    """
    source = _source(model)
    if not (shape := np.shape(named_table(X))):
        raise BayestreeError(f"X must be a table of cases; got {type(X).__name__}.")
    n_rows = shape[0]
    column = one_a_row(y := aligned(y, X, "y"), n_rows, "y")
    y = y if isinstance(y, pd.Series) else pd.Series(column)  # A Series may state a unit of age.
    known, subjects = y.notna().to_numpy(), read_subjects(groups, X, n_rows)
    subjects = np.arange(n_rows) if subjects is None else subjects
    if (n_subjects := len(np.unique(subjects[known]))) < 2:
        raise BayestreeError(
            f"A validation needs at least two subjects whose outcome is known; got {n_subjects}."
        )
    parts = {name: own[known] for name, own in _subgroups(subgroups, X, n_rows).items()}
    # A case without an outcome borrows one, to be read like the others, and is never scored.
    target = _target(source, y.where(known, y.iloc[known.argmax()]))
    values = _predict(model, target, X)
    notes = _doubts(source, X, target, known)
    for note in notes:
        warn(note)
    is_ours = isinstance(source, TreeModel)
    is_weighted = is_ours and source._fitted().statistics.classes_weighted
    notes += [_UNCHECKED] * (not is_ours) + [_WEIGHTED] * is_weighted
    named = _positive(model, source, target, positive)
    if isinstance(target, Classes):
        target = replace(target, scale=target.scale._replace(positive=named))
    quantity = "weighted score" if is_weighted else "risk"
    predicted = Predicted(target, np.flatnonzero(known), values, subjects, named, quantity)
    return Validation(predicted, {name: own for name, own in parts.items() if own.any()}, notes)


def _source(model: BaseEstimator | Scorecard) -> BaseEstimator:
    """Return the fitted estimator: the model itself, or the one that a card imitates."""
    if isinstance(model, Scorecard):
        return cast(TreeModel, model._source)
    is_model = isinstance(model, BaseEstimator) and (is_classifier(model) or is_regressor(model))
    if not is_model or (is_classifier(model) and not hasattr(model, "predict_proba")):
        raise BayestreeError(
            "model must be a fitted regressor, a classifier with predict_proba, or a scorecard; "
            f"got {type(model).__name__}."
        )
    try:
        check_is_fitted(model)
    except NotFittedError:
        raise BayestreeError(
            "The model is not fitted. validate measures a finished model; compare fits new ones."
        ) from None
    return model


def _target(source: BaseEstimator, y: pd.Series) -> Ages | Classes:
    if isinstance(source, Regressor):
        return Ages(source._target(y, len(y)), source.age_scale_.unit)
    if is_regressor(source):
        return Ages.read(y, len(y))
    classes = np.asarray(source.classes_)
    codes = positions(y, classes)
    ratings, truth = Ratings(codes[:, None], classes, ["y"], None), np.eye(len(classes))[codes]
    return Classes(ratings, None, None, truth, Scale(classes), 0)


def _predict(model: BaseEstimator | Scorecard, target: Ages | Classes, X: Any) -> np.ndarray:
    if isinstance(model, Scorecard) and isinstance(target, Ages):
        return np.column_stack([model.predict(X), model.predict_interval(X)])
    return target.predict(model, X)


def _positive(
    model: BaseEstimator | Scorecard, source: BaseEstimator, target: Ages | Classes, label: Any
) -> int | None:
    if isinstance(model, Scorecard) and label is None:
        return model._positive
    if isinstance(source, TreeModel):
        return source._named_class(label)
    if isinstance(target, Classes):
        return named_class(label, target.scale.classes, target.truth.sum(axis=0))
    if label is not None:
        raise BayestreeError("positive names a class, and this model has none.")
    return None


def _doubts(source: BaseEstimator, X: Any, target: Ages | Classes, known: np.ndarray) -> list[str]:
    doubts = []
    if not known.all():
        doubts.append(f"Left out: {count((~known).sum(), 'case')} whose outcome is missing.")
    if not isinstance(source, TreeModel):
        return doubts
    with caught(BayestreeWarning):  # Predicting has said it.
        columns = source._columns(X)[:, known]
    model, truth = source._fitted().model, target.truth[known]
    finding = model.overlap(
        Sample.of(columns, truth if truth.ndim == 1 else truth.argmax(axis=1) + 0.0)
    )
    if n_seen := model.training.n_recognised(columns):
        finding = f"include {count(n_seen, 'training row')} of the model"
    if finding:
        doubts.append(
            f"The cases {finding}, so these figures flatter it. Validate it on subjects that it "
            "was not fitted on."
        )
    return doubts


def _subgroups(given: Any, X: Any, n_rows: int) -> dict[tuple[str, str], np.ndarray]:
    """Mark the rows of each (column, value). Those without a value make a subgroup too."""
    if given is None:
        return {}
    are_names = isinstance(given, list | tuple) and len(given) != n_rows
    if isinstance(given, str) or (are_names and hasattr(X, "columns")):
        given = match_columns(
            pd.DataFrame(as_table(X)), [given] if isinstance(given, str) else given
        )
    table = pd.DataFrame(aligned(given, X, "subgroups"))
    if len(table) != n_rows:
        raise BayestreeError(f"subgroups has {len(table)} rows, but X has {n_rows}.")
    found: dict[tuple[str, str], np.ndarray] = {}
    for position, (name, column) in enumerate(table.items(), 1):
        title = name if isinstance(name, str) else f"subgroup {position}".removesuffix(" 1")
        column = column.reset_index(drop=True)
        ordered = column.sort_values(key=lambda c: c.astype(str) if c.dtype == object else c)
        codes, labels = spell(ordered)
        if len(labels) > _MOST_SUBGROUPS:
            raise BayestreeError(
                f"The subgroups {quote(title)} have {len(labels):,} different values; the limit is "
                f"{_MOST_SUBGROUPS}. Put a measurement into a few bands first."
            )
        codes = codes[np.argsort(ordered.index)]
        found |= {(title, label): codes == code for code, label in enumerate(labels)}
        found[title, "(missing)"] = codes < 0
    return found
