"""The cases of a report: checked, named, and searched for the model's own training rows."""

from functools import singledispatch
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._wording import quoted
from bayestree.bayes import covariate_frame
from bayestree.eeg import bookkeeping, epoch_groups
from bayestree.estimators import MaturityModel, Regressor, TreeModel
from bayestree.plots._models import state_of
from bayestree.plots.report.cases._listing import counted
from bayestree.posterior import Sample
from bayestree.tables import aligned, as_table, one_a_row

if TYPE_CHECKING:
    from bayestree.evaluation import Validation

_FEWEST_TO_VALIDATE = 10
_OF_AGES = ("stated_age", "covariates")


class ReportCases(NamedTuple):
    """Cases, with what is known of each. All parts are in the same order, and go by position."""

    X: pd.DataFrame
    names: np.ndarray
    y: np.ndarray  # the true classes as they were given, or the ages
    truth: np.ndarray  # the age, or the position of the class; NaN if unknown
    stated: np.ndarray  # the stated age; NaN if unknown
    covariates: pd.DataFrame | None
    subjects: np.ndarray | None
    seen: str  # a sentence on the training rows among them; "" if none was found
    cautions: list[str]

    @property
    def known(self) -> np.ndarray:
        """Mark the rows that accuracy can be measured on."""
        return ~np.isnan(self.truth)

    def validation(self, model: TreeModel) -> "Validation | None":
        """Measure the model on the `known` rows, if they are of enough subjects."""
        from bayestree.evaluation import validate

        if len(np.unique(self.known_subjects)) < _FEWEST_TO_VALIDATE:
            return None
        return validate(model, self.X[self.known], self.y[self.known], self.known_subjects)

    @property
    def known_subjects(self) -> np.ndarray:
        """Number the subjects of the `known` rows: by their groups, or else their recordings."""
        given = epoch_groups(self.X) if self.subjects is None else self.subjects
        codes = np.full(len(self.X), -1) if given is None else pd.factorize(given)[0]
        return np.where(codes < 0, len(codes) + np.arange(len(codes)), codes)[self.known]

    def row(self, position: int) -> pd.DataFrame:
        """Return one case as a table."""
        return self.X.iloc[[position]]

    def covariates_of(self, position: int) -> dict[str, Any] | None:
        """Return the covariates that are known for one case."""
        if self.covariates is None:
            return None
        return self.covariates.iloc[[position]].dropna(axis=1).to_dict("index").get(position)


def read_rows(model: TreeModel, X: Any, kept: Any = None, **given: Any) -> ReportCases | None:
    """Check what `write_report` was `given` on the cases, and keep the rows at some positions."""
    given = {name: value for name, value in given.items() if value is not None}
    for name in given:
        if name in _OF_AGES and not isinstance(model, MaturityModel):
            advice = " For any other model, give y." * (name == "stated_age")
            raise BayestreeError(f"{name} needs a MaturityModel.{advice}")
        if X is None:
            raise BayestreeError(f"{name} describes cases, but no X was given.")
    if X is None:
        return None
    given = {name: aligned(value, X, name) for name, value in given.items()}
    frame = pd.DataFrame(as_table(X))
    n_rows, kept = len(frame), np.arange(len(frame)) if kept is None else kept
    y = _objects(given.get("y", np.full(n_rows, np.nan)), n_rows, "y")
    if isinstance(model, Regressor) and "y" in given:
        y = model._stated_ages(given["y"], n_rows)  # which knows a column's unit
    truth, stated, cautions = _truth(model, y)
    if "stated_age" in given:
        stated = model._stated_ages(given["stated_age"], n_rows)
    ids = _a_table(given["ids"], n_rows, "ids").iloc[kept] if "ids" in given else None
    if ids is not None and len(kept) < n_rows and ids.shape[1] > 1:
        ids = ids.drop(columns="start_s", errors="ignore")  # A row stands for its whole recording.
    covariates = subjects = None
    if "covariates" in given:
        covariates = covariate_frame(given["covariates"], n_rows)
        covariates = covariates.iloc[kept].reset_index(drop=True)
    if "groups" in given:
        subjects = _objects(given["groups"], n_rows, "groups")[kept]
    frame, truth, stated = frame.iloc[kept], truth[kept], stated[kept]
    seen = _training_rows(model, model._columns(frame), truth)
    names, X = case_names(frame, ids), frame.reset_index(drop=True)
    cautions = [*filter(None, [seen]), *cautions]
    return ReportCases(X, names, y[kept], truth, stated, covariates, subjects, seen, cautions)


@singledispatch
def _truth(model: TreeModel, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the true classes or ages, the ages that these state, and cautions. NaN is unknown."""
    positions, cautions = _positions(model, y)
    return positions, np.full(len(y), np.nan), cautions


@_truth.register
def _(model: Regressor, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    ages = y.astype(np.float64)
    return ages, ages, []


@singledispatch
def _training_rows(model: TreeModel, columns: np.ndarray, truth: np.ndarray) -> str:
    """Return a warning about the training rows among the cases, or "" if none is found."""
    finding = state_of(model).model.overlap(Sample.of(columns, truth))
    effect = "Predictions for training rows look surer and more accurate than for new cases."
    return f"These cases {finding}. {effect}" if finding else ""


@_training_rows.register
def _(model: MaturityModel, columns: np.ndarray, truth: np.ndarray) -> str:
    n_seen, n_rows = state_of(model).model.training.contains(columns).sum(), len(truth)
    share = f"{n_seen:,} of the {n_rows:,} cases" if n_rows > 1 else "this case"
    effect = (
        "Training rows look more consistent with their stated ages than new cases do, and their "
        "estimates look more accurate."
    )
    if model._fitted().model.held_out.fingerprint.any():
        effect = (
            "A training row's estimate and verdict are held out: they come from a fit without its "
            "subject. Its reasons are those of the whole model."
        )
    return f"The model was fitted on {share}. {effect}" * bool(n_seen)


def _objects(values: Any, n_rows: int, name: str) -> np.ndarray:
    return one_a_row(np.asarray(values, object), n_rows, name)


def _positions(model: TreeModel, labels: np.ndarray) -> tuple[np.ndarray, list[str]]:
    positions = pd.Index(model.classes_.astype(object)).get_indexer(pd.Index(labels, object))
    foreign = (positions < 0) & ~pd.isna(labels)
    cautions = []
    if foreign.any():
        which = quoted(dict.fromkeys(labels[foreign]), "label")
        if not (positions >= 0).any():
            raise BayestreeError(
                f"The cases have the {which}, but the model was fitted on the "
                f"{quoted(model.classes_, 'label')}."
            )
        cautions.append(
            f"Left out of the accuracy: {counted(foreign.sum(), 'case')} with the {which}, which "
            "the model was not fitted on and can never predict."
        )
    return np.where(positions < 0, np.nan, positions), cautions


def _a_table(values: Any, n_rows: int, name: str) -> pd.DataFrame:
    if not isinstance(values, pd.DataFrame):
        return pd.DataFrame(_objects(values, n_rows, name))
    if len(values) != n_rows:
        raise BayestreeError(f"{name} has {len(values)} rows, but X has {n_rows}.")
    return values


def case_names(frame: pd.DataFrame, ids: pd.DataFrame | None) -> np.ndarray:
    """Call a case by its ids, or else its recording, or else its row."""
    if ids is None and "recording" in (origins := bookkeeping(frame)):
        ids = origins[["recording"]]
        if "start_s" in origins and not origins["recording"].is_unique:
            ids = ids.assign(start_s=origins["start_s"].map("from {:g} s".format))
    if ids is None:
        prefix = "row " if frame.index.dtype.kind in "iu" else ""
        return np.array([f"{prefix}{label}" for label in frame.index], object)
    cells = ids.astype(object).where(ids.notna(), "–").to_numpy()
    return np.array([", ".join(map(str, row)) for row in cells], object)
