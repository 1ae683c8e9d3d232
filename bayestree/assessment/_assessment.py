"""Putting together the table that `assess` returns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree.assessment._batch import OTHER_SITE, check_batch
from bayestree.assessment._chart import Chart
from bayestree.assessment._scale import AgeScale
from bayestree.assessment._sentences import in_words, joined
from bayestree.assessment._shift import range_flags, shift_flags
from bayestree.assessment._skill import Skill
from bayestree.assessment._verdicts import FLAGS, Assessor
from bayestree.assessment._visits import changes, judge_changes
from bayestree.assessment.profiles._norms import Norms, judge_profiles
from bayestree.bayes import covariate_frame
from bayestree.explain import uncertainty
from bayestree.posterior import AgeModel

HELD_OUT = "the held-out result of a training row"
IN_SAMPLE = "not held out (fit the model again), though a training row"

_EXPLAINED = (
    "its features lie outside the training range (have the recording reviewed; if it looks normal, "
    "check the unit, or use adapt for another device)"
)
_COLUMNS = (
    *("stated_age", "estimate", "lower", "upper", "gap", "corrected_gap", "centile"),
    *("p_delayed", "p_advanced", "p_exceeds", "entropy", "noise", "disagreement", "skew"),
    *("verdict", "outside_range", "note", "z", "detectable_delay", "detectable_advance"),
    *("tolerance", "sentence", "atypicality", "atypical", "findings"),
)


class Cases(NamedTuple):
    """The cases of one call of `assess`."""

    X: Any
    columns: np.ndarray  # (feature, row)
    stated: np.ndarray
    covariates: Any
    groups: Any
    held_out: np.ndarray  # (3, row) a training row's estimate and spreads; NaN for the others

    def estimates(self, model: AgeModel, n_jobs: int | None) -> tuple[np.ndarray, np.ndarray]:
        """As `AgeModel.estimates`, but no row is estimated by a model that has seen it."""
        found = np.vstack(model.estimates(self.columns, n_jobs))
        found = np.where(np.isnan(self.held_out), found, self.held_out)
        return found[0], found[1:]

    def take(self, rows: np.ndarray) -> "Cases":
        """Return some of the rows of a table."""
        n_rows, covariates = len(self.stated), self.covariates
        if covariates is not None:
            covariates = covariate_frame(covariates, n_rows).iloc[rows]
        groups = None if self.groups is None else _subjects(self)[rows]
        columns, held_out = self.columns[:, rows], self.held_out[:, rows]
        return Cases(self.X.iloc[rows], columns, self.stated[rows], covariates, groups, held_out)


class Observed(NamedTuple):
    """What a check of the cases' source, such as an EEG, has seen. Each is a text a case, or ""."""

    findings: np.ndarray
    flags: np.ndarray  # those findings that spoil the estimate
    unchecked: np.ndarray

    @classmethod
    def nothing(cls, n_cases: int, unchecked: str) -> "Observed":
        """Return what is seen where there is nothing to look at."""
        return cls(*(np.full(n_cases, text, object) for text in ("", "", unchecked)))


def assessment(
    model: AgeModel,
    chart: Chart,
    norms: Norms | None,
    scale: AgeScale,
    cases: Cases,
    signal_flags: np.ndarray,
    observe: Callable[[np.ndarray], Observed],
    *,
    tolerance: float | None,
    coverage: float,
    n_jobs: int | None,
    expect_normal: bool,
) -> pd.DataFrame:
    """Return the columns that `MaturityModel.assess` describes.

    A quality flag is a text for each case, "" for most: the cause and, in brackets, the remedy.
    `observe` is given the age that each case is to be judged at. With `expect_normal`, a batch
    that is unusual as a whole suggests another site.
    """
    assessor = _assessor(model, chart, scale, tolerance, coverage)
    (X, columns, stated, covariates, *_), subjects = cases, _subjects(cases)
    held_out = ~np.isnan(cases.held_out[0])
    beyond = np.where(held_out, 0, model.z_beyond(columns, stated.clip(*assessor.age_range)))
    table = assessor.measure(*cases.estimates(model, n_jobs), stated, beyond, covariates)

    profiles = judge_profiles(norms, model, columns, stated, covariates)
    observed = observe(np.where(np.isnan(stated), table["estimate"], stated))
    table = table.assign(
        atypicality=profiles["atypicality"],
        atypical=profiles["atypical"],
        findings=joined(observed.findings, profiles["finding"]),
        unchecked=joined(observed.unchecked, profiles["unchecked"]),
    )

    shifted = range_flags(model, columns)
    shifted = np.where(shifted == "", shift_flags(model, columns), shifted)
    explained = np.where((shifted != "") & (observed.findings != ""), _EXPLAINED, shifted)
    far = chart.covariates.flags(covariates, len(stated))
    flags, seen = [observed.flags, explained, signal_flags, far], model.training.contains(columns)
    of_training = np.select([held_out, seen], [HELD_OUT, IN_SAMPLE], "")
    remarks = [*chart.covariates.notes(covariates, len(stated)), of_training]

    outside = np.abs(stated - stated.clip(*assessor.age_range)) > 0
    z = table["z"].where(~outside & assessor.skill.beats_guessing).to_numpy()
    if expect_normal and check_batch(assessor, z, subjects):
        remarks.insert(0, np.where(table["outcome"].isin(FLAGS), OTHER_SITE, ""))
    spread = uncertainty(model, columns, model.target.labels(stated))
    spread.loc[np.isnan(stated), "skew"] = np.nan
    table = pd.concat([table, spread, in_words(assessor, table, flags, remarks)], axis=1)
    table = table.assign(outside_range=outside | (shifted != "") | (far != ""))[list(_COLUMNS)]

    if cases.groups is not None:
        sure = np.all([flag == "" for flag in flags], axis=0)
        steps = changes(subjects, stated, np.where(sure & (observed.findings == ""), z, np.nan))
        judged = judge_changes(steps, _training_changes(chart), assessor.rare)
        table = pd.concat([table.assign(subject=subjects), judged], axis=1)
    names = {"age_unit": assessor.scale.unit, "age_kind": assessor.scale.kind}
    table = table.assign(**{column: name for column, name in names.items() if name})
    return table.set_axis(X.index) if isinstance(X, pd.DataFrame) else table


def _assessor(
    model: AgeModel, chart: Chart, scale: AgeScale, tolerance: float | None, coverage: float
) -> Assessor:
    ages, gap = np.unique(model.held_out.age), chart.default_gap if tolerance is None else tolerance
    margin = np.diff(ages).min() / 2  # for the rounding of the training ages
    span, skill = (ages[0] - margin, ages[-1] + margin), Skill.of(model.held_out)
    return Assessor(model.conformal, chart.growth, skill, scale, span, tolerance, coverage, gap)


def _subjects(cases: Cases) -> np.ndarray:
    """Return the groups or, without them, the best guess at which rows belong together."""
    n_rows = len(cases.stated)
    if cases.groups is None:
        named = isinstance(cases.X, pd.DataFrame) and "recording" in cases.X
        return cases.X["recording"].to_numpy() if named else np.arange(n_rows)
    groups = np.asarray(cases.groups, object)
    if groups.shape not in ((n_rows,), (n_rows, 1)):
        raise BayestreeError(f"groups has shape {groups.shape}, but X has {n_rows} rows.")
    return pd.Series(groups.ravel()).infer_objects().to_numpy()


def _training_changes(chart: Chart) -> np.ndarray:
    """Return the change in z of each pair of successive visits in training."""
    visits = pd.DataFrame({"subject": chart.held_out.subject, "age": chart.held_out.age})
    repeated = (visits.groupby("subject")["age"].transform("nunique") > 1).to_numpy()
    if not repeated.any():
        return np.empty(0)
    visits, z = visits[repeated], chart.training_scores(repeated)
    steps = changes(visits["subject"].to_numpy(), visits["age"].to_numpy(), z)
    return steps[~visits.duplicated().to_numpy()]
