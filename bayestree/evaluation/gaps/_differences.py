"""How a group differs from the reference group, at the ages and sites that they share.

Both groups enter each regression. The chart was drawn through the reference cases, so its error at
an age is the error of their mean there, and the limits carry it.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from bayestree._wording import count, quoted
from bayestree.evaluation._regression import Estimate, linear, unexplained
from bayestree.evaluation.gaps._cohort import Cohort

MEASURES = ("z", "age", "atypicality")

_FEWEST_SUBJECTS = 3
_NEAR = 0.1  # two ages are shared within this part of the reference's range
_SHIFT_STEPS = 50  # over that range
_NEARLY_CONFOUNDED = 0.25


class Difference(NamedTuple):
    """A group's estimates by measure, who was compared, and what else a reader must know."""

    estimates: dict[str, Estimate]
    compared: np.ndarray  # bool (row,), of both groups
    left_out: np.ndarray  # (row,) why a row of the group was not; "" for all others
    notes: list[str]


def difference(cohort: Cohort, group: np.ndarray, reference: np.ndarray, name: str) -> Difference:
    """Compare the rows marked as `group`, which is called `name`, with those of the `reference`."""
    left_out, pair = np.full(len(group), "", object), (group | reference) & ~np.isnan(cohort.ages)
    for covariate, codes in cohort.labels.items():
        shared = np.isin(codes, codes[pair & group]) & np.isin(codes, codes[pair & reference])
        left_out[pair & group & ~shared] = f"no reference case has its {covariate}"
        if (pair & group).any() and not (pair := pair & shared).any():
            why = f"{name} cannot be told from {covariate}: it shares none with the reference"
            return _undefined(left_out, why)
    compared = _at_shared_ages(cohort, pair, group, cohort.ages)
    left_out[pair & group & ~compared] = "outside the reference's ages"
    if not _enough(cohort, compared, group):
        few = count(_FEWEST_SUBJECTS, "subject")
        return _undefined(left_out, f"At shared ages, {name} or the reference has under {few}")
    share = unexplained(group[compared].astype(float), cohort.adjustments(compared, cohort.ages))
    confounders = quoted(["age", *cohort.model.growth_chart().covariates], "column")
    shifted = cache(partial(_shifted, cohort, pair, group))
    if np.isnan(shifted(0.0).estimate):
        return _undefined(left_out, f"{name} cannot be told from the {confounders}")
    notes = [
        f"{name} can hardly be told from the {confounders}, so its differences rest on the few "
        "cases that overlap, and on the form of the regression."
    ] * (share < _NEARLY_CONFOUNDED)
    in_age = Estimate()
    if cohort.model.skill_.beats_guessing:
        step = float(np.ptp(cohort.age_range)) / _SHIFT_STEPS
        in_age = Estimate(*(_shift_to_agree(shifted, part, step) for part in range(3)))
        if not np.isfinite(in_age).all():
            notes.append(
                f"The difference in age of {name} has an open limit: the reference's ages do not "
                "reach far enough to bound it."
            )
        if np.isinf(in_age.estimate):
            beyond = partial(_shifted, cohort, pair & (compared | ~group), group, extended=True)
            found = np.clip(_shift_to_agree(beyond, 0, step), in_age.lower, in_age.upper)
            in_age = in_age._replace(estimate=float(found) if np.isfinite(found) else np.nan)
            notes[-1] += " Its estimate continues the chart past them, so it is rough."
    centiles = cohort.atypicality
    known = compared & ~np.isnan(centiles)
    atypical = _contrast(cohort, known, group, cohort.ages, lambda rows: centiles[rows])
    estimates = dict(zip(MEASURES, (shifted(0.0), in_age, atypical), strict=True))
    return Difference(estimates, compared, left_out, notes)


def _undefined(left_out: np.ndarray, why: str) -> Difference:
    nobody, note = np.zeros(len(left_out), bool), f"{why}, so no difference is given."
    return Difference(dict.fromkeys(MEASURES, Estimate()), nobody, left_out, [note])


def _at_shared_ages(
    cohort: Cohort, pair: np.ndarray, group: np.ndarray, ages: np.ndarray
) -> np.ndarray:
    """Mark the rows of the `pair` of groups that are on the chart, and near one of the other's."""
    pair, shared = pair & cohort.reached(ages), np.zeros(len(ages), bool)
    near = _NEAR * np.ptp(cohort.age_range)
    for own in (group, ~group):
        others = np.sort(ages[pair & ~own])
        n_near = np.searchsorted(others, ages + near, "right") - np.searchsorted(
            others, ages - near
        )
        shared |= pair & own & (n_near > 0)
    return shared


def _enough(cohort: Cohort, rows: np.ndarray, group: np.ndarray) -> bool:
    return min(cohort.n_subjects(rows & own) for own in (group, ~group)) >= _FEWEST_SUBJECTS


def _contrast(
    cohort: Cohort,
    rows: np.ndarray,
    group: np.ndarray,
    ages: np.ndarray,
    measure: Callable[[np.ndarray], np.ndarray],
) -> Estimate:
    if not _enough(cohort, rows, group):
        return Estimate()
    others = cohort.adjustments(rows, ages)
    return linear(measure(rows), group[rows].astype(float), others, cohort.subjects[rows])


def _shifted(
    cohort: Cohort, pair: np.ndarray, group: np.ndarray, shift: float, extended: bool = False
) -> Estimate:
    """Return the difference in z that there would be if the group were older by `shift`.

    Cases that this takes off the chart are left out or, if it is `extended`, set against its end.
    """
    ages = cohort.ages + shift * group
    matched = ages.clip(*cohort.age_range) if extended else ages
    rows = _at_shared_ages(cohort, pair, group, matched)
    return _contrast(cohort, rows, group, matched, partial(cohort.z, ages=ages))


def _shift_to_agree(shifted: Callable[[float], Estimate], part: int, step: float) -> float:
    """Return the shift of the group's ages at which a part of the difference in z reaches zero.

    Estimates are pulled to the middle, so the plain gap understates a delay, and this does not.
    The limits of the difference give those of the shift, as in Fieller's method.
    """
    before = shifted(0.0)[part]
    step = step if before > 0 else -step
    for n_steps in range(1, _SHIFT_STEPS + 1):
        if np.isnan(value := shifted(n_steps * step)[part]):
            break
        if value * step <= 0:
            return (n_steps - value / (value - before)) * step
        before = value
    return step * np.inf
