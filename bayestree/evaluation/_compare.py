"""Comparing models on one table."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayestree._errors import BayestreeError, warn
from bayestree._wording import count
from bayestree.bayes import read_ratings
from bayestree.eeg import bookkeeping
from bayestree.estimators import eeg_features_only, read_training
from bayestree.evaluation._curve import curve_sizes, thinned
from bayestree.evaluation._folds import Outcomes, noted, run_folds
from bayestree.evaluation._result import Comparison
from bayestree.evaluation._rows import as_frame, group_codes, read_subjects
from bayestree.evaluation._splits import plan
from bayestree.evaluation._targets import Ages, Classes
from bayestree.evaluation.baselines._models import Models, make_models
from bayestree.evaluation.raters._ratings import check_lengths, warn_of_other_scales
from bayestree.tables import aligned, named_table

_MAX_NOTES = 5


def compare(
    X: Any,
    y: Any,
    models: Models = ("bayestree", "rf", "svm"),
    *,
    groups: ArrayLike | None = None,
    age: bool = False,
    protocol: Any = "kfold",
    n_folds: int = 5,
    n_repeats: int | None = None,
    test_share: float = 0.3,
    rebalance: str | None = None,
    select: str | None = None,
    labels: Any = None,
    test_labels: Any = None,
    not_gradable: Any = None,
    grade_groups: Sequence[Sequence[Any]] | None = None,
    positive: Any = None,
    n_jobs: int | None = -1,
    random_state: int = 0,
    learning_curve: bool | Sequence[int] = False,
    age_unit: str | None = None,
    extra_features: Sequence[str] | None = None,
) -> Comparison:
    """Cross-validate models on the same splits.

    Imputation, scaling, selection, tuning and resampling see training rows only. A model that
    fails on a fold is reported by a warning and in the result, and the others finish.

    Parameters
    ----------
    X : DataFrame or array of shape (rows, features)
        May hold text and missing values.
    y : array-like of shape (rows,), or DataFrame of shape (rows, raters)
        Classes or ages. Numbers and ordered categoricals count as ordered classes. Like `groups`,
        it is matched with `X` by index if both are pandas objects.
    models : sequence, or mapping from label to model
        A model is a name of `make_model` ("rf", "rf:n_estimators=50"), a mapping of its
        arguments ({"model": "rf", "n_estimators": 50}), or an estimator, which gets `X` as it is.
    groups : array-like of shape (rows,), optional
        Each row's subject. A subject is never on both sides of a split, outer or inner.
        Epochs from `bayestree.eeg` are by default grouped by their recording.
    age : bool
        Whether `y` holds ages, and the models are regressors.
    protocol : {"kfold", "holdout", "leave-one-out"} or a scikit-learn splitter
        "leave-one-out" leaves out a subject, or a row if there are no groups.
    n_folds : int
        For "kfold".
    n_repeats : int, optional
        By default 1 for "kfold" and 10 for "holdout".
    test_share : float
        The share of rows, or of groups, that "holdout" tests on.
    rebalance : {None, "weights", "smote"}
    select : str, optional
        A method of `select_features`. Like `rebalance`, it applies to every model that does not
        set its own.
    labels, test_labels : str, optional
        With several raters, the labels to train on and to score against, as in `training_set`.
        By default both are "copy-weight"; a rater model is scored against "votes".
    not_gradable : label, optional
        A code, such as 999, that counts as no label.
    grade_groups : sequence of sequences, optional
        Adds the accuracy with grades grouped, such as [[0], [1, 2, 3], [4, 5, 6]].
    positive : label, optional
        The class of sensitivity and specificity. Of two classes, it is by default the larger
        number, the word that says so (such as "positive", "yes" or "abnormal"), or the rarer.
    n_jobs : int or None
        Folds to run at once; -1 is one for each core. The result does not depend on it.
    random_state : int
    learning_curve : bool or sequence of int
        Also fit every model on fewer subjects, for `Comparison.learning_curve`: on these numbers
        of them, or on four numbers from an eighth of the training subjects up.
    age_unit, extra_features : optional
        For ages, as in `MaturityModel`. Every model gets the same features.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from bayestree.evaluation import compare
    >>> X, y = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> y = y.map({0: "malignant", 1: "benign"})
    >>> print(compare(X, y, ["logistic", "lda"], n_jobs=1))
    Stratified 5-fold cross-validation
    examples: 569; features: 30; classes: 2; positive class: malignant; seed: 0
    ...
    """
    if not isinstance(random_state, Integral) or not 0 <= random_state < 2**32:
        raise BayestreeError(f"The seed must be a whole number from 0 up; got {random_state!r}.")
    built = make_models(models, age, random_state, rebalance=rebalance, select=select)
    if not age and (age_unit or extra_features):
        raise BayestreeError("age_unit and extra_features are for ages: add age=True (--age).")
    X = named_table(X)
    frame, y = as_frame(eeg_features_only(X, extra_features) if age else X), aligned(y, X, "y")
    subjects = read_subjects(groups, X, len(frame))
    target: Ages | Classes
    if age:
        if any(v is not None for v in (labels, test_labels, not_gradable, grade_groups, positive)):
            raise BayestreeError("The options for raters, grades and classes do not apply to ages.")
        target, used = Ages.read(y, len(frame), age_unit), np.arange(len(frame))
    else:
        ratings = read_ratings(y, not_gradable)
        check_lengths(frame, ratings)
        warn_of_other_scales(ratings)
        used = np.flatnonzero((ratings.codes >= 0).any(axis=1))
        if len(used) < len(frame):
            warn(f"Left out {count(len(frame) - len(used), 'row')} that nobody graded.")
        frame = frame.iloc[used]
        subjects = None if subjects is None else group_codes(subjects[used], len(used))
        options = (labels, test_labels, positive, grade_groups, random_state)
        target = Classes.read(ratings.take(used), *options)

    sizes: dict[str, Any] = {"n_folds": n_folds, "n_repeats": n_repeats, "test_share": test_share}
    design = plan(protocol, target.strata, subjects, random_state=random_state, **sizes)
    splits = [(train, target.scorable(test)) for train, test in design.splits]
    design = design._replace(splits=[(train, test) for train, test in splits if len(test)])
    if not design.splits:
        raise BayestreeError("No test row has a label to be scored against.")
    fewer = curve_sizes(learning_curve, design, 0 if age else len(target.columns))
    with noted() as leaks:
        origins = bookkeeping(X).iloc[used] if isinstance(X, pd.DataFrame) else {}
        read_training(
            frame.assign(**origins), target.truth if age else target.strata, None, subjects
        )
    for leak in leaks:
        warn(leak)

    outcomes = run_folds(built, frame, target, subjects, design.splits, n_jobs)
    steps = {"rebalance": rebalance, "select": select, "seed": int(random_state)}
    notes = [*leaks, *_report(outcomes, leaks)]
    smaller = {
        size: run_folds(built, frame, target, subjects, splits, n_jobs)
        for size, splits in thinned(design, target.strata, fewer, random_state).items()
    }
    notes += _report_gaps(smaller, outcomes)
    return Comparison(frame, used, target, design, outcomes, steps, notes, smaller)


def _report(outcomes: Outcomes, said: Sequence[str]) -> list[str]:
    """Warn once of each failure and of each thing that a model had to say."""
    speakers = defaultdict(list)
    messages = []
    for name, folds in outcomes.items():
        if errors := [fold.error for fold in folds if fold.error is not None]:
            share = f"{len(errors)} of {count(len(folds), 'fold')}"
            messages.append(f"{name} could not be fitted on {share}: {errors[0]}")
        notes = dict.fromkeys(note for fold in folds for note in fold.notes if note not in said)
        for note in list(notes)[:_MAX_NOTES]:
            speakers[note].append(name)
    messages += [f"{', '.join(names)}: {note}" for note, names in speakers.items()]
    for message in messages:
        warn(message)
    return messages


def _report_gaps(smaller: Mapping[int, Outcomes], outcomes: Outcomes) -> list[str]:
    """Warn of the points that a learning curve lacks. What else a small fit says is no news."""
    messages = [
        f"The learning curve of {name} lacks {size:,} subjects: {errors[0]}"
        for size, tried in smaller.items()
        for name, folds in tried.items()
        if (errors := [fold.error for fold in folds if fold.error])
        and not any(fold.error for fold in outcomes[name])
    ]
    for message in messages:
        warn(message)
    return messages
