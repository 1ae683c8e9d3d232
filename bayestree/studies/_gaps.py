"""A study of gaps: fit on a reference group, and judge every case without its own subject."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from bayestree._errors import BayestreeError, BayestreeWarning, warn
from bayestree._process import caught
from bayestree._wording import count, quote, quote_some, quoted
from bayestree.assessment import AgeScale, Cases, cross_fitted_atypicality, sounds_normal
from bayestree.bayes import covariate_frame, find_label
from bayestree.eeg import epoch_groups, without_bookkeeping
from bayestree.estimators import MaturityModel, draw_seed, per_row, set_apart, stated_ages
from bayestree.evaluation import Cohort, GapStudy, Outcome
from bayestree.posterior import Sample
from bayestree.tables import aligned, as_table

_FEWEST_SUBJECTS = 8
_MOST_GROUPS = 20
_ROWS_A_SITE = 8  # a column with more distinct values than the rows over this is no site
_FILTERS = ["highpass_hz", "lowpass_hz"]


def gap_study(
    X: Any,
    ages: Any,
    diagnosis: Any = None,
    reference: Any = None,
    *,
    groups: Any = None,
    covariates: Any = None,
    outcome: Any = None,
    random_state: Any = None,
    model: MaturityModel | None = None,
    positive: Any = None,
) -> GapStudy:
    """Ask whether groups look older or younger than controls, and whether an outcome follows.

    A maturity model is fitted on the reference group, whose own cases are judged as held out. Each
    other group is then compared with it at the ages that they share, by a mixed model that allows
    for age, covariates, repeated visits and the error of the fit.

    Parameters
    ----------
    X : DataFrame or array, shape (rows, features)
        A column that is also given as the ages, the diagnosis, the groups or the outcome is no
        feature.
    ages : array, shape (rows,)
        A case without an age is in no comparison.
    diagnosis : array, shape (rows,), optional
        Each case's group. Without it, all the cases are the reference.
    reference : label, optional
        The diagnosis of the normal cases. By default, the one whose name says so, such as "control"
        or "healthy", or the 0 of 0 and 1. A subject who also has another is not fitted on.
    groups : array, shape (rows,), optional
        The subject of each row. Give it if subjects have several.
    covariates : DataFrame, or names of columns of X, optional
        What the chart and the comparisons allow for, such as site and sex.
    outcome : array, shape (rows,), optional
        A number, or a yes or no, to relate to the gap. It may be missing.
    random_state : int, optional
        The seed. By default that of `model`, or else a new one, which the study records.
    model : MaturityModel, optional
        An unfitted one, for its settings, such as ``MaturityModel(age_unit="weeks")``.
    positive : label, optional
        Which of an outcome's two labels is the yes. By default as in `compare`.

    Returns
    -------
    GapStudy

    Examples
    --------
    Here, healthy infants are made to look delayed by stating them as 8 weeks older than they are.

    >>> from bayestree.datasets import load_infants
    >>> from bayestree.studies import gap_study
    >>> X, weeks, infant = load_infants()
    >>> late = infant.isin(infant.unique()[::3])
    >>> diagnosis = late.map({False: "control", True: "late"})
    >>> study = gap_study(X, weeks + 8 * late, diagnosis, groups=infant, random_state=0)
    >>> bool(study.differences.loc[("late", "age"), "estimate"] < -4)
    True
    """
    model = _unfitted(model, random_state)
    features, covariates = set_apart(_as_frame(X), covariates)
    given = {"ages": ages, "diagnosis": diagnosis, "groups": groups, "outcome": outcome}
    columns = {name: _column(v, features, name) for name, v in given.items() if v is not None}
    names = [getattr(value, "name", None) for value in given.values()]
    features = _without(features, names, columns.values())
    if covariates is not None:
        covariates = covariate_frame(covariates, len(features)).set_axis(features.index)
    scale = AgeScale.named(model.age_unit, model.age_kind)
    stated = stated_ages(columns["ages"], len(features), scale)
    groups = columns.get("groups", epoch_groups(features))
    groups = None if groups is None else per_row(groups, len(features), "groups")
    subjects = np.arange(len(features)) if groups is None else pd.factorize(groups.astype(str))[0]
    labels, reference = _with_reference(columns.get("diagnosis"), reference)
    if outcome is not None:
        outcome = Outcome.read(columns["outcome"], str(names[-1] or "outcome"), positive)

    trained, notes = _training_rows(labels, reference, subjects, stated)
    with caught(BayestreeWarning) as said:
        model.fit(
            features[trained],
            pd.Series(stated, features.index, name=names[0])[trained],
            groups=None if groups is None else groups[trained],
            covariates=None if covariates is None else covariates[trained],
        )
        cases = model._cases(features, stated, covariates, groups, trained)
        cohort = _judged(model, cases, subjects, trained)
    notes += [*dict.fromkeys(map(str, said)), *_lookalikes(features, labels, reference)]
    study = GapStudy(cohort, labels, reference, outcome, notes)
    for note in study.notes:
        warn(note)
    return study


def _judged(
    model: MaturityModel, cases: Cases, subjects: np.ndarray, trained: np.ndarray
) -> Cohort:
    """Assess the cases. Patients may well be unusual, so that is no sign of another site."""
    state = model._fitted()
    codes = state.chart.covariates.encode(cases.covariates, len(subjects))
    rows = Sample.of(cases.columns, cases.stated)._replace(groups=subjects, covariates=codes.T)
    centiles = cross_fitted_atypicality(state.model, state.chart.covariates, rows, trained)
    table = model._assess(cases, None, 0.9, expect_normal=False)
    return Cohort(model, table, subjects, cases.covariates, centiles)


def _unfitted(model: MaturityModel | None, random_state: Any) -> MaturityModel:
    """Return a copy with a seed that can be written down."""
    if not isinstance(model, MaturityModel | None):
        raise BayestreeError(f"model must be a MaturityModel; got {type(model).__name__}.")
    model = MaturityModel() if model is None else clone(model)
    seed = model.random_state if random_state is None else random_state
    return model.set_params(random_state=draw_seed(seed))


def _as_frame(X: Any) -> pd.DataFrame:
    table = as_table(X)
    return table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)


def _column(values: Any, X: pd.DataFrame, name: str) -> pd.Series:
    """Return a value for each row of X, by position. Some may be missing."""
    values = aligned(values, X, name)
    if np.shape(values) not in ((len(X),), (len(X), 1)):
        raise BayestreeError(
            f"{name} must have a value for each of the {len(X):,} rows; got shape "
            f"{np.shape(values)}."
        )
    return pd.DataFrame(values).iloc[:, 0].reset_index(drop=True)


def _without(X: pd.DataFrame, names: list[Any], columns: Iterable[pd.Series]) -> pd.DataFrame:
    """Return X less the columns that were also given apart, as their names or their values show."""
    apart = [pd.Index(column.astype(object)) for column in columns]
    repeated = [
        name != "recording"
        and (str(name) in names or any(map(pd.Index(values.astype(object)).equals, apart)))
        for name, values in X.items()
    ]
    return X.loc[:, np.logical_not(repeated)]


def _with_reference(labels: pd.Series | None, reference: Any) -> tuple[pd.Series | None, Any]:
    """Check the diagnoses, and find the reference among them."""
    if labels is None:
        if reference is not None:
            raise BayestreeError("reference names one of the diagnoses, but none were given.")
        return None, None
    names = pd.Series(labels.dropna().astype(object).unique()).infer_objects().to_numpy()
    if not 1 < len(names) <= _MOST_GROUPS:
        raise BayestreeError(
            f"The diagnosis must name from 2 to {_MOST_GROUPS} groups, but has {len(names):,}. "
            "Give a number such as a score as the outcome."
        )
    if reference is None:
        normal = [at for at, name in enumerate(names) if sounds_normal(name)]
        place = normal[0] if len(normal) == 1 else None
    else:
        place = find_label(reference, names)
    if place is None:
        got = "" if reference is None else f"; got {quote(reference)}"
        raise BayestreeError(
            "Give reference (--reference), the diagnosis of the normal cases: one of "
            f"{quote_some(names, _MOST_GROUPS)}{got}."
        )
    return labels, names.tolist()[place]


def _training_rows(
    labels: pd.Series | None, reference: Any, subjects: np.ndarray, ages: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """Mark the rows of the subjects that have nothing but reference cases with ages."""
    usable = ~np.isnan(ages) & (True if labels is None else labels.isin([reference]).to_numpy())
    trained = ~np.isin(subjects, subjects[~usable])
    if (n_subjects := len(np.unique(subjects[trained]))) < _FEWEST_SUBJECTS:
        raise BayestreeError(
            f"A study needs at least {_FEWEST_SUBJECTS} subjects who have ages and are only in the "
            f"reference group, but there are {n_subjects}."
        )
    n_mixed = len(np.unique(subjects[usable & ~trained]))
    note = (
        f"Not fitted on: {count(n_mixed, 'subject')} of the reference group with a visit that "
        "has another diagnosis, or none, or no age. They are judged and compared as new cases."
    )
    return trained, [note] * bool(n_mixed)


def _lookalikes(X: pd.DataFrame, labels: pd.Series | None, reference: Any) -> Iterator[str]:
    """Name the columns like a site, or a recorder's filter, that a group shares no value of."""
    if labels is None:
        return
    table = pd.concat([without_bookkeeping(X), X.filter(_FILTERS)], axis=1)
    table = table.loc[:, table.nunique().between(2, max(2, len(X) // _ROWS_A_SITE))]
    controls = table[labels.isin([reference]).to_numpy()]
    for name, rows in labels.groupby(labels, observed=True).indices.items():
        own = table.iloc[rows].dropna(axis=1, how="all")
        apart = [n for n, values in own.items() if not values.isin(controls[n].dropna()).any()]
        if apart and len(rows) > 2:
            yield (
                f"{quote(name)} shares no value of the {quoted(apart, 'column')} with the "
                "reference. If that is a site or a device, the group cannot be told from it."
            )
