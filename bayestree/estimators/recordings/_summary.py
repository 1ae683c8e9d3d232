"""What was usual of the training recordings: their quality, and their spectrum at each age.

Only quantiles and the coefficients of curves are kept, and no recording's own values.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial
from scipy.special import stdtrit

from bayestree.eeg import SETTINGS_COLUMN, quality_numbers, row_spectrum
from bayestree.storage import Stored, require

_FEWEST_SPECTRA = 10
_SPECTRA_FOR_A_BEND = 30


class SpectrumByAge(NamedTuple):
    """A polynomial in age for the log power at each frequency, and the scatter round it."""

    ages: list[float]  # the youngest and the oldest
    curves: list[list[float]]  # (degree + 1, frequency)
    reach: list[float]  # (frequency,) half the width of the band that holds nine in ten

    def at(self, age: float) -> pd.DataFrame | None:
        """Return the `low`, `median` and `high` power by Hz, unless the age is far outside."""
        along = (age - self.ages[0]) / (self.ages[1] - self.ages[0])
        if not -0.1 <= along <= 1.1:
            return None
        median = polynomial.polyval(along, np.array(self.curves))
        logs = {"low": median - self.reach, "median": median, "high": median + self.reach}
        return 10 ** pd.DataFrame(
            logs, pd.Index(np.arange(1.0, len(median) + 1), name="frequency_hz")
        )


class RecordingSummary(NamedTuple):
    """It is empty for a table that says nothing of recordings."""

    quality: Mapping[str, list[float]]  # the 5th and 95th percentiles of each measure
    spectrum: SpectrumByAge | None = None

    @classmethod
    def of(cls, X: Any, used: np.ndarray, ages: np.ndarray | None = None) -> Self:
        """Summarise the rows of a training table that are `used`, which have these `ages`."""
        if not isinstance(X, pd.DataFrame) or SETTINGS_COLUMN not in X:
            return cls({})
        rows = X[used]
        # Each recording counts once, however many epochs it has.
        named = "recording" in rows and "start_s" in rows
        first = ~rows["recording"].duplicated().to_numpy() if named else np.ones(len(rows), bool)
        quality = {
            name: _usual_range(values.dropna().to_numpy())
            for name, values in quality_numbers(rows[first]).items()
            if values.notna().any()
        }
        return cls(quality, None if ages is None else _spectrum_by_age(rows[first], ages[first]))

    def stored(self) -> Stored:
        """Return the stored form."""
        spectrum = None if self.spectrum is None else self.spectrum._asdict()
        return Stored({"recordings": {"quality": self.quality, "spectrum": spectrum}})

    @classmethod
    def read(cls, stored: Stored) -> Self:
        """Undo `stored`, and check what is found."""
        record = stored.settings.get("recordings", {"quality": {}, "spectrum": None})
        quality = {name: _numbers(limits, 2) for name, limits in record["quality"].items()}
        if (spectrum := record["spectrum"]) is None:
            return cls(quality)
        ages, reach = _numbers(spectrum["ages"], 2), _numbers(spectrum["reach"])
        curves = [_numbers(curve, len(reach)) for curve in spectrum["curves"]]
        require(curves and ages[0] < ages[1], "its record of the recordings is damaged")
        return cls(quality, SpectrumByAge(ages, curves, reach))


def _usual_range(values: np.ndarray) -> list[float]:
    limits = np.quantile(values, 0.05, method="lower"), np.quantile(values, 0.95, method="higher")
    return [float(f"{limit:.2g}") for limit in limits]


def _spectrum_by_age(rows: pd.DataFrame, ages: np.ndarray) -> SpectrumByAge | None:
    spectra = {at: row_spectrum(row) for at, (_, row) in enumerate(rows.iterrows())}
    levels = pd.DataFrame({at: own for at, own in spectra.items() if own is not None}).dropna()
    ages = ages[list(levels.columns)]
    n_ages = len(np.unique(ages))
    if len(ages) < _FEWEST_SPECTRA or n_ages < 2:
        return None
    degree = 2 if len(ages) >= _SPECTRA_FOR_A_BEND and n_ages > 3 else 1
    along, logs = (ages - ages.min()) / np.ptp(ages), np.log10(levels.to_numpy().T)
    curves = polynomial.polyfit(along, logs, degree)
    degrees_of_freedom = len(ages) - degree - 1
    scatter = np.sqrt(
        ((logs - polynomial.polyval(along, curves).T) ** 2).sum(axis=0) / degrees_of_freedom
    )
    reach = stdtrit(degrees_of_freedom, 0.95) * scatter * np.sqrt(1 + (degree + 1) / len(ages))
    span = [float(ages.min()), float(ages.max())]
    return SpectrumByAge(span, curves.round(4).tolist(), reach.round(4).tolist())


def _numbers(stored: Any, size: int | None = None) -> list[float]:
    numbers = np.array(stored, float)
    sound = numbers.ndim == 1 and size in (None, len(numbers)) and np.isfinite(numbers).all()
    require(sound, "its record of the recordings is damaged")
    return numbers.tolist()
