"""Judging an EEG's background: against the training recordings of its age, and by fixed limits.

The words describe the signal. They name no disorder.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayestree.assessment import AgeScale, FeatureCharts, Observed
from bayestree.eeg import SETTINGS_COLUMN, background_numbers, feature_quantities, rhythm_places
from bayestree.posterior import Sample, Schema
from bayestree.storage import Stored

_Z = 2.8  # passed by 1 in 400 normal recordings


class Criterion(NamedTuple):
    """One way to be unusual: a measure is too high or, if `side` is -1, too low.

    Its limit is that of the chart for the age, but is kept from `nearest` to `farthest`. It is
    also at least `ratio` times the chart's median, or as far below.
    """

    measure: str
    side: int
    nearest: float
    farthest: float  # also the limit if there is no chart
    ratio: float
    name: str
    unit: str
    when_older: float | None = None  # the limit with no chart, past the newborn weeks

    def spelt(self, value: float) -> str:
        """Return a value of the measure, with its unit."""
        value *= 100 if self.unit == "%" else 1
        return f"{value:{'.2g' if value < 10 else '.0f'}}{self.unit}"


_CRITERIA = (
    Criterion("amplitude", -1, np.inf, 10, 1.7, "low amplitude", " µV", 20),
    Criterion("suppressed", 1, 0.08, 1, 1, "a discontinuous EEG", "%", 0.2),
    Criterion("attenuation", 1, 8, 60, 1, "a long attenuation", " s", 15),
    Criterion("asymmetry", 1, 1.5, 2, 1, "low amplitude on one side", " times"),
    Criterion("rhythm", 1, 9, 24, 1, "sustained rhythmic activity", " s"),
    Criterion("amplitude", 1, 0, 1000, 2, "high amplitude", " µV"),
    Criterion("muscle", 1, 0, 3, 1.5, "fast activity, as from muscle", ""),
)
# Each measure is charted on a scale that is straight up to this size, and then logarithmic.
_WIDTHS = {
    "amplitude": 1,
    "suppressed": 0.2,
    "attenuation": 5,
    "asymmetry": 1,
    "rhythm": 10,
    "muscle": 0.01,
}
_SUBJECTS = {"suppressed": "continuity", "asymmetry": "left against right", "rhythm": "rhythms"}
_NO_MEASURES = (
    "the EEG's background was not checked (give the raw EEG, or features that have the columns "
    "background_…)"
)
_NO_CHARTS = (
    "the EEG's background was checked by fixed limits only, not for the age (fit on recordings of "
    "this age, with the columns background_…)"
)
_MUSCLE = "muscle moves the estimate (record again, at rest)"


class BackgroundCheck(NamedTuple):
    """A criterion, applied to one recording."""

    measure: str
    title: str
    name: str  # such as "low amplitude on the left"
    figure: str
    limit: str
    excess: float  # the measure over its limit, or the limit over the measure

    @property
    def is_abnormal(self) -> bool:
        """Whether the limit was passed."""
        return self.excess > 1


class BackgroundNorms(NamedTuple):
    """The charts of the measures by age; None if the training table had no such columns."""

    charts: FeatureCharts | None

    @classmethod
    def fit(cls, X: Any, used: np.ndarray, sample: Sample) -> "BackgroundNorms":
        """Chart the rows of X that are `used`, which are the sample's."""
        if not isinstance(X, pd.DataFrame) or SETTINGS_COLUMN not in X:
            return cls(None)
        # Each recording counts once, however many epochs it has.
        rows = sample._replace(columns=_measures(X[used]).to_numpy().T).distinct()[0]
        rows = rows._replace(weights=np.ones(rows.n_rows))
        return cls(FeatureCharts.of_sizes(rows, np.array([*_WIDTHS.values()], float)))

    def stored(self) -> Stored:
        """Return the stored form."""
        return Stored() if self.charts is None else self.charts.stored("background")

    @classmethod
    def read(cls, stored: Stored) -> "BackgroundNorms":
        """Undo `stored`, and check what is found."""
        return cls(FeatureCharts.read(stored, "background", len(_WIDTHS)))

    @staticmethod
    def applies_to(X: Any, schema: Schema) -> bool:
        """Whether the cases are EEGs, by their table or by the names of the model's features."""
        is_ours = isinstance(X, pd.DataFrame) and SETTINGS_COLUMN in X
        return is_ours or any(feature_quantities(schema.names, True))

    def checks(
        self, X: pd.DataFrame, ages: np.ndarray, scale: AgeScale
    ) -> list[list[BackgroundCheck]]:
        """Return each row's checks, passed or not, of the measures that it has."""
        measures, sides = _measures(X), background_numbers(X)["asymmetry"].to_numpy()
        found: list[list[BackgroundCheck]] = [[] for _ in ages]
        places, is_older = rhythm_places(X), scale.is_past_newborn(ages)
        for criterion in _CRITERIA:
            limits = self._limits(criterion, ages, is_older)
            values = measures[criterion.measure].to_numpy()
            for at in np.flatnonzero(~np.isnan(values)):
                found[at].append(_check(criterion, values[at], limits[at], sides[at], places[at]))
        return found

    def observe(self, X: Any, ages: np.ndarray, scale: AgeScale, schema: Schema) -> Observed:
        """Say what is unusual in each row's background, and what could not be checked."""
        if not (isinstance(X, pd.DataFrame) and _measures(X).notna().any(axis=None)):
            return Observed.nothing(len(ages), _NO_MEASURES * self.applies_to(X, schema))
        charted = ~np.isnan(self._values(0, ages)).all(axis=0)
        rows = map(_observed, self.checks(X, ages, scale), charted)
        return Observed(*(np.array(part, object) for part in zip(*rows, strict=True)))

    def _values(self, z: float, ages: np.ndarray) -> np.ndarray:
        if self.charts is None:
            return np.full((len(_WIDTHS), len(ages)), np.nan)
        return self.charts.values(z, ages, None, len(_WIDTHS))

    def _limits(self, criterion: Criterion, ages: np.ndarray, is_older: np.ndarray) -> np.ndarray:
        measure, side, nearest, farthest, ratio, *_, when_older = criterion
        median, limits = (
            self._values(z, ages)[list(_WIDTHS).index(measure)] for z in (0, side * _Z)
        )
        limits = side * np.maximum(side * limits, side * median * ratio**side)
        fixed = np.where(is_older, when_older or farthest, farthest)
        return np.where(np.isnan(limits), fixed, limits.clip(*sorted((nearest, farthest))))


def _measures(X: pd.DataFrame) -> pd.DataFrame:
    """The asymmetry becomes the stronger side over the weaker."""
    numbers = background_numbers(X)[list(_WIDTHS)]
    ratios = numbers["asymmetry"].clip(1e-3, 1e3)
    return numbers.assign(asymmetry=np.maximum(ratios, 1 / ratios))


def _check(
    criterion: Criterion, value: float, limit: float, left_to_right: float, place: str
) -> BackgroundCheck:
    weak, strong = ("left", "right") if left_to_right < 1 else ("right", "left")
    figure, title = criterion.spelt(value), criterion.name
    figures = {
        "suppressed": f"suppressed {figure} of the time",
        "asymmetry": f"the {strong} is {figure} as large",
        "rhythm": f"{place} for {figure}" if place else figure,
        "muscle": f"{figure} of the amplitude at 8–14 Hz",
    }
    return BackgroundCheck(
        criterion.measure,
        title[0].upper() + title[1:],
        title.replace("one side", f"the {weak}"),
        figures.get(criterion.measure, figure),
        criterion.spelt(limit),
        (max(value, 1e-9) / max(limit, 1e-9)) ** criterion.side,
    )


def _observed(checks: list[BackgroundCheck], is_charted: bool) -> tuple[str, str, str]:
    """Return the three parts of `Observed` for one recording."""
    if not checks:
        return "", "", _NO_MEASURES
    found, made = abnormal(checks), {"attenuation", *(check.measure for check in checks)}
    lacking = " or ".join(_SUBJECTS.get(name, name) for name in _WIDTHS if name not in made)
    unchecked = [f"the recording allowed no check of {lacking}"] * bool(lacking)
    return (
        "; ".join(f"{c.name} ({c.figure}, where the limit is {c.limit})" for c in found),
        _MUSCLE * any(check.measure == "muscle" for check in found),
        "; ".join(unchecked + [_NO_CHARTS] * (not is_charted)),
    )


def abnormal(checks: list[BackgroundCheck]) -> list[BackgroundCheck]:
    """Return the failed checks. Beside a low amplitude, an amplifier's noise looks like muscle."""
    failed = [check for check in checks if check.is_abnormal]
    is_low = any(check.name == _CRITERIA[0].name for check in failed)
    return [check for check in failed if not (is_low and check.measure == "muscle")]
