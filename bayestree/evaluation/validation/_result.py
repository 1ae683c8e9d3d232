"""The result of a validation."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree.evaluation._evidence import gather
from bayestree.evaluation._folds import FoldResult
from bayestree.evaluation._held_out import HeldOutPredictions
from bayestree.evaluation._regression import LEVEL, Estimate
from bayestree.evaluation._splits import Design
from bayestree.evaluation._summaries import plain, records
from bayestree.evaluation._targets import Ages, Classes
from bayestree.evaluation.validation import _risks, _words

VALIDATED = "model"

_OF_CLASSES = ("auc", "brier", "log_loss")
_OF_AGES = ("mae", "guess_mae", "rmse", "bias", "r2", "correlation", "coverage", "interval_width")
_MOST_BANDS, _SUBJECTS_A_BAND = 4, 10


class Predicted(NamedTuple):
    """A model's predictions for some of the rows of a `target`."""

    target: Ages | Classes
    rows: np.ndarray  # their positions
    values: np.ndarray  # (row, value) as `target.predict` gives them, for all of its rows
    subjects: np.ndarray  # (row,) numbered, likewise
    positive: int | None  # the position of the class whose risk is judged
    quantity: str = "risk"  # what to call that

    def among(self, chosen: np.ndarray) -> "Predicted":
        """Keep those of the `rows` that a mask picks."""
        return self._replace(rows=self.rows[chosen])

    @property
    def design(self) -> Design:
        """The rows as one fold, on which nothing was trained."""
        return Design([(self.rows[:0], self.rows)], "", self.subjects, pooled=True)

    def scores(self, names: Sequence[str]) -> dict[str, Estimate]:
        """Return some of the scores that `compare` gives, with its limits among subjects."""
        evidence = gather(self.target, self.design, [self.values[self.rows]])
        return {name: Estimate(*evidence.estimate(name, LEVEL)) for name in names}


class Validation:
    """How a finished model did on new cases. Print it for a table.

    Limits are at 95%, and count subjects, not rows. What the cases cannot tell is NaN.

    Attributes
    ----------
    scores : DataFrame
        Each score's `estimate`, from `lower` to `upper`. For classes: `auc`, `brier`, `log_loss`,
        `accuracy`, `calibration_slope`, `calibration_intercept` and `observed_over_expected`. For
        ages: `mae`, `guess_mae`, `rmse`, `bias`, `r2`, `correlation`, and the `coverage` and
        `interval_width` of the 90% intervals.
    positive : label or None
        The class whose risk the calibration and the net benefit are of, against all the others.
    subgroups : dict
        A `Validation` for each (column, value) of the subgroups.
    n_cases, n_subjects : int
    notes : list of str
        What a reader must know, such as that training rows are among the cases.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import LogisticRegression
    >>> from bayestree.evaluation import validate
    >>> X, progress = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> X, worse = X[["sex", "bmi", "bp"]], progress > 150
    >>> model = LogisticRegression().fit(X[:200], worse[:200])
    >>> result = validate(model, X[200:], worse[200:], subgroups="sex")
    >>> list(result.subgroups), result.by_subgroup().shape
    ([('sex', '1'), ('sex', '2')], (14, 3))
    """

    def __init__(
        self,
        predicted: Predicted,
        subgroups: Mapping[tuple[str, str], np.ndarray],
        notes: Sequence[str] = (),
    ) -> None:
        target, rows, values, subjects, positive, _ = self._predicted = predicted
        self.n_cases, self.n_subjects = len(rows), len(np.unique(subjects[rows]))
        self.positive = None if positive is None else target.columns[positive]
        self.notes, self._is_age = list(notes), isinstance(target, Ages)
        self.subgroups = {
            name: Validation(predicted.among(own), {}) for name, own in subgroups.items()
        }
        found = predicted.scores(_OF_AGES if self._is_age else _OF_CLASSES)
        if positive is not None:
            self._risks = target.truth[rows, positive], values[rows, positive], subjects[rows]
            right = (target.truth[rows].argmax(axis=1) == values[rows].argmax(axis=1))[:, None]
            found["accuracy"] = Estimate(*_risks.shares_by_subject(right, subjects[rows])[:, 0])
            found |= _risks.calibration(*self._risks)
        self.scores = pd.DataFrame(list(found.values()), pd.Index(found, name="score"), dtype=float)

    def by_subgroup(self) -> pd.DataFrame:
        """Return the `scores` of every subgroup, by its column and value."""
        if not self.subgroups:
            raise BayestreeError("This validation has no subgroups: give validate some.")
        parts = {name: own.scores for name, own in self.subgroups.items()}
        return pd.concat(parts, names=["subgroup", "value"])

    def calibration_curve(self) -> pd.DataFrame:
        """Return the share of cases that was `observed` at each risk, from `lower` to `upper`.

        It is a smooth curve: a logistic regression on a natural cubic spline of the log odds.
        """
        self._require(ages=False)
        return _risks.calibration_curve(*self._risks)

    def net_benefit(self) -> pd.DataFrame:
        """Return what acting on the cases whose risk reaches a threshold does, by threshold.

        Returns
        -------
        DataFrame
            The `net_benefit`, from `lower` to `upper`: true positives less false ones, which count
            by the threshold's odds, per case. Beside it is that of acting on everyone, `treat_all`;
            that of acting on no one is 0. `sensitivity` and `specificity` have limits too.
        """
        self._require(ages=False)
        return _risks.net_benefit(*self._risks)

    def by_age(self) -> pd.DataFrame:
        """Return the errors in up to four bands of the true age, with equal numbers of cases.

        Returns
        -------
        DataFrame
            Each band's `youngest` and `oldest` age and its `cases`; and its `bias`, `mae` and
            `coverage`, each with limits such as `bias_lower` and `bias_upper`.
        """
        self._require(ages=True)
        return self._bands.copy()

    @cached_property
    def _bands(self) -> pd.DataFrame:
        ages = self._predicted.target.truth[self._predicted.rows]
        n_bands = np.clip(self.n_subjects // _SUBJECTS_A_BAND, 1, _MOST_BANDS)
        bands, lines = np.searchsorted(np.quantile(ages, np.arange(1, n_bands) / n_bands), ages), []
        for own in bands == np.unique(bands)[:, None]:
            line = {"youngest": ages[own].min(), "oldest": ages[own].max(), "cases": own.sum()}
            for name, found in (
                self._predicted.among(own).scores(("bias", "mae", "coverage")).items()
            ):
                line |= dict(zip((name, f"{name}_lower", f"{name}_upper"), found, strict=True))
            lines.append(line)
        return pd.DataFrame(lines, pd.RangeIndex(1, len(lines) + 1, name="band"))

    def to_dict(self) -> dict[str, Any]:
        """Return every figure as plain values for JSON, with None for NaN."""
        found = {"n_cases": self.n_cases, "n_subjects": self.n_subjects, "notes": self.notes}
        found["scores"] = self.scores.to_dict("index")
        if self._is_age:
            found |= {"age_unit": self._unit, "by_age": records(self.by_age())}
        else:
            found |= {"positive": self.positive, "n_events": self._n_events}
            found["calibration_curve"] = records(self.calibration_curve())
            found["net_benefit"] = records(self.net_benefit())
        found["subgroups"] = [
            {"subgroup": column, "value": value, **own.to_dict()}
            for (column, value), own in self.subgroups.items()
        ]
        return plain(found)

    def __repr__(self) -> str:
        return _words.as_text(self)

    @property
    def _unit(self) -> str | None:
        return self._predicted.target.settings.get("age_unit")

    @property
    def _n_events(self) -> int:
        return int(self._risks[0].sum())

    @property
    def _held_out(self) -> HeldOutPredictions:
        """The predictions as those of the one `VALIDATED` of a comparison, for its figures."""
        target, rows, values, *_ = self._predicted
        every, outcomes = np.arange(len(values)), {VALIDATED: [FoldResult(values[rows])]}
        return HeldOutPredictions(
            pd.DataFrame(index=every), every, target, self._predicted.design, outcomes
        )

    def _require(self, *, ages: bool) -> None:
        if ages != self._is_age:
            what, instead = ("classes", "net_benefit") if ages else ("ages", "by_age")
            raise BayestreeError(f"This validation is of {what}: see scores and {instead}.")
