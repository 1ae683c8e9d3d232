"""The way into both kinds of curing: checking what was asked, and reading back what was done."""

from numbers import Real
from typing import Any

import numpy as np

from bayestree._errors import BayestreeError, warn
from bayestree.explain.curing import _resampling
from bayestree.explain.curing._discarding import discard
from bayestree.explain.curing._record import Discarding
from bayestree.explain.curing._scores import N_FOLDS
from bayestree.explain.rules._evidence import RuleStatistics
from bayestree.posterior import Model, Sample, single_trees
from bayestree.storage import Stored

Curing = Discarding | _resampling.Resampling

_RESAMPLE = "Cure it by sampling again, with resample=True (--resample)."
_FEWEST_SUBJECTS = 2 * N_FOLDS
# Sampling again on less than this share of the training rows is probably a mistake.
_MOST_OF = 0.7


def cure(
    model: Model,
    statistics: RuleStatistics,
    rows: Sample,
    *,
    threshold: float | None,
    held_out: bool | None,
    refit: bool,
    cautious: bool,
    resample: bool,
) -> tuple[Model, RuleStatistics, Curing]:
    """Return the cured model, the statistics of its rules, and the record of the cure."""
    _check(threshold, held_out=held_out, refit=refit, cautious=cautious, resample=resample)
    trees = None if resample else single_trees(model, "Curing by discarding trees", _RESAMPLE)
    if held_out is None:
        held_out = not (refit or resample or model.overlap(rows))
    if rows.groups is None and model.training.grouped:
        rows = _with_subjects(model, rows, held_out)
    _check_size(rows)
    record: Curing
    if trees is None:
        _warn_if_few(statistics.n_rows, rows.n_rows)
        fit, record = _resampling.resample(model, rows)
        cured, statistics = fit.model, RuleStatistics.of(fit, statistics.grades)
    else:
        record = discard(
            trees, rows, threshold=threshold, held_out=held_out, refit=refit, cautious=cautious
        )
        cured = record.cured
    for concern in record.concerns():
        warn(concern)
    return cured, statistics, record


def read_curing(stored: Stored, model: Model) -> Curing | None:
    """Return a model's record, checked, or None if it was never cured."""
    if "curing" not in stored.settings:
        return None
    if "resampled" in stored.settings["curing"]:
        return _resampling.Resampling.read(stored, model)
    return Discarding.read(stored, single_trees(model, "Its record of discarded trees", ""))


def _with_subjects(model: Model, rows: Sample, held_out: bool) -> Sample:
    """A subject on both sides of a fold would make the model look far better than it is."""
    if (subjects := model.training.subjects_of(rows)) is not None:
        return rows._replace(groups=subjects)
    cause = "The model was fitted with groups, since subjects have several rows"
    if not held_out:
        raise BayestreeError(
            f"{cause}, and cross-validation must keep a subject's rows together. Give groups "
            "(--groups) for these rows too."
        )
    warn(f"{cause}, but these rows have none, so each counts as a subject. Give groups (--groups).")
    return rows


def _check(threshold: Any, **flags: object) -> None:
    is_number = isinstance(threshold, Real) and not isinstance(threshold, bool)
    if threshold is not None and not (is_number and 0 <= threshold <= 1):
        raise BayestreeError(
            f"threshold must be a share of splits from 0 to 1, such as 0.005; got {threshold!r}."
        )
    for name, flag in flags.items():
        if not isinstance(flag, bool | np.bool_) and (name, flag) != ("held_out", None):
            raise BayestreeError(f"{name} must be True or False; got {flag!r}.")
    if flags["resample"] and (threshold is not None or flags["refit"] or not flags["cautious"]):
        raise BayestreeError(
            "threshold, refit and cautious (--band-only) belong to curing by discarding trees. "
            "With resample, shuffled copies decide which features are weak: leave those out."
        )
    if (flags["refit"] or flags["resample"]) and flags["held_out"]:
        job = "Sampling again" if flags["resample"] else "The comparison with refitting"
        raise BayestreeError(
            f"{job} needs rows to fit on, and a model stores none. Give the training rows in "
            "place of held-out ones."
        )


def _check_size(rows: Sample) -> None:
    if rows.n_subjects < _FEWEST_SUBJECTS:
        noun = "groups" if rows.grouped else "rows"
        raise BayestreeError(
            f"Curing needs at least {_FEWEST_SUBJECTS} {noun} to be judged on; "
            f"got {rows.n_subjects}."
        )


def _warn_if_few(n_trained: float, n_given: int) -> None:
    if n_given < _MOST_OF * n_trained:
        warn(
            f"The cured model is fitted on these {n_given:,} rows alone, and the uncured one was "
            f"fitted on {n_trained:,.0f}. Give the whole training table."
        )
