"""How an outcome goes with the gap, among cases of one age, covariates and diagnosis."""

from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._wording import quote, quote_some
from bayestree.assessment import positive_class
from bayestree.evaluation._regression import Estimate, linear, logistic
from bayestree.evaluation.gaps._cohort import Cohort, indicators
from bayestree.evaluation.gaps._differences import MEASURES

_FEWEST_SUBJECTS = 8


class Outcome(NamedTuple):
    """A number for each case, or 1 for a yes and 0 for a no; NaN where it is not known."""

    name: str
    values: np.ndarray
    event: str | None  # the label that counts as yes; None for a number

    @classmethod
    def read(cls, column: pd.Series, name: str, positive: Any = None) -> Self:
        """Take two distinct values as a yes and a no, and more as numbers."""
        column = column.astype(object)
        counts = column.value_counts()
        if len(counts) < 2:
            raise BayestreeError(f"The outcome {quote(name)} does not vary.")
        if len(counts) == 2:
            labels = pd.Series(counts.index).infer_objects().to_numpy()
            if labels.dtype.kind == "f" and positive is None:
                event = labels.max()
            else:
                event = labels[positive_class(positive, labels, counts.to_numpy())]
            values = np.where(column.isna(), np.nan, column.isin([event]))
            return cls(name, values, str(event).removesuffix(".0"))
        values = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
        if (wrong := ~np.isfinite(values) & column.notna().to_numpy()).any():
            raise BayestreeError(
                f"The outcome {quote(name)} must hold finite numbers, or just two labels such as "
                f"yes and no; got {quote_some(column[wrong].unique())}."
            )
        if positive is not None:
            raise BayestreeError(
                f"The outcome {quote(name)} is a number, and has no positive class."
            )
        return cls(name, values, None)


class Association(NamedTuple):
    """The outcome's slope, or log odds ratio, for one unit of each measure."""

    outcome: Outcome
    estimates: dict[str, Estimate]
    used: np.ndarray  # bool (row,)
    by_subject: bool  # whether a subject has one outcome, and its visits were averaged


def association(cohort: Cohort, outcome: Outcome, diagnoses: np.ndarray) -> Association:
    """Regress the outcome on each measure in turn. `diagnoses` are codes."""
    used = ~np.isnan(outcome.values) & cohort.reached(cohort.ages)
    varies = pd.Series(outcome.values[used]).groupby(cohort.subjects[used]).nunique() > 1

    def slope(measure: np.ndarray) -> Estimate:
        rows = used & ~np.isnan(measure)
        if cohort.n_subjects(rows) < _FEWEST_SUBJECTS:
            return Estimate()
        others = cohort.adjustments(rows, cohort.ages), indicators(diagnoses[rows])
        table = pd.DataFrame(np.column_stack([outcome.values[rows], measure[rows], *others]))
        # A random intercept would take up the whole of an outcome that a subject has only once.
        table = table.set_axis(cohort.subjects[rows])
        table = table if varies.any() else table.groupby(level=0).mean()
        y, x, *terms = table.to_numpy().T
        regress = linear if outcome.event is None else logistic
        return regress(y, x, np.transpose(terms), table.index.to_numpy())

    z = np.full(len(used), np.nan)
    if used.any():
        z[used] = cohort.z(used, cohort.ages)
    measures = z, _gap_in_age(cohort, used), cohort.atypicality
    estimates = dict(zip(MEASURES, map(slope, measures), strict=True))
    return Association(outcome, estimates, used, not varies.any())


def _gap_in_age(cohort: Cohort, used: np.ndarray) -> np.ndarray:
    """Undo the pull to the middle: divide the gap by the chart's mean slope at these ages."""
    if not (used.any() and cohort.model.skill_.beats_guessing):
        return np.full(len(used), np.nan)
    chart, step = cohort.model.growth_chart(), np.ptp(cohort.age_range) / 20
    low, high = ((cohort.ages[used] + way * step).clip(*cohort.age_range) for way in (-1, 1))
    slope = np.mean((chart.expected(high) - chart.expected(low)) / (high - low))
    return cohort.cases["corrected_gap"].to_numpy() / (slope if slope > 0 else np.nan)
