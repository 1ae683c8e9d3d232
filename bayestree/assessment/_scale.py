"""The unit and the kind of a model's ages: reading ages in it, and putting them into words."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from bayestree._errors import BayestreeError, warn
from bayestree._wording import count, quote
from bayestree.tables import (
    AGE_KINDS,
    AGE_UNITS,
    TERM_WEEKS,
    age_kind_named,
    age_unit_named,
    names_unit,
    read_age,
    restate_all,
    split_kind,
)

_WEEKS_AND_DAYS = re.compile(r"\s*[2-4]\d\s*\+\s*[0-6]\s*")
_MONTHS_OR_YEARS = re.compile(r"\d\s*[my]", re.IGNORECASE)
# Ages that all lie in this span are weeks of postmenstrual age, as far as one can tell.
_NEONATAL = (20, 60)
_INFANCY, _ADULTHOOD = 2.5, 18  # years
_NEWBORN = 8  # weeks from the due date until a normal EEG is continuous


class AgeScale(NamedTuple):
    """What a model's ages are measured in, and from when. None means that it was not said."""

    unit: str | None = None
    kind: str | None = None
    decimals: int = 1
    trained: tuple[float, float] | None = None  # the youngest and the oldest training age
    noun: str = "age"  # as in `AgeBins`

    @classmethod
    def named(cls, unit: Any, kind: Any) -> Self:
        """Check the parameters `age_unit` and `age_kind`."""
        usual_unit = age_unit_named(unit) if isinstance(unit, str) else None
        if unit is not None and usual_unit is None:
            raise BayestreeError(
                f"age_unit must be None or one of {', '.join(AGE_UNITS)}; got {unit!r}."
            )
        usual_kind = age_kind_named(kind) if isinstance(kind, str) else None
        if kind is not None and usual_kind is None:
            raise BayestreeError(
                f"age_kind must be None or one of {', '.join(AGE_KINDS)}; got {kind!r}."
            )
        return cls(usual_unit, usual_kind)

    def for_model(self, ages: np.ndarray, error: float) -> Self:
        """Return the scale with as many decimals as give the model's `error` two digits."""
        error = max(error, float(np.ptp(ages)) / 200)
        decimals = max(0, 1 - math.floor(math.log10(error)))
        return self._replace(decimals=decimals, trained=(float(ages.min()), float(ages.max())))

    def gap(self, value: float) -> str:
        """Return an age or a difference of ages, as in "3.1 weeks"."""
        number = self._number(value)
        unit = self.unit or ""
        return f"{number} {unit.removesuffix('s') if number == '1' else unit}".strip()

    def span(self, low: float, high: float) -> str:
        """Return "20.5 to 31 weeks"."""
        return f"{self._number(low)} to {self._number(high)} {self.unit or ''}".strip()

    @property
    def also_weeks(self) -> bool:
        """Whether these are infants' ages in years, which nobody thinks in."""
        return self.unit == "years" and self.trained is not None and self.trained[1] < _INFANCY

    def is_adult(self, ages: Any) -> Any:
        """Mark the ages that are known to be those of adults."""
        return ages * AGE_UNITS.get(self.unit or "", 0) >= _ADULTHOOD * AGE_UNITS["years"]

    def is_past_newborn(self, ages: np.ndarray) -> np.ndarray:
        """Mark the ages that are over eight weeks past birth or term, as far as one can tell."""
        weeks = AGE_UNITS[self.unit or "weeks"] / AGE_UNITS["weeks"]
        low, high = np.multiply(self.trained or _NEONATAL, weeks)
        looks_neonatal = self.kind is None and _NEONATAL[0] <= low and high <= _NEONATAL[1]
        return ages * weeks > _NEWBORN + TERM_WEEKS * (
            self.kind == "postmenstrual" or looks_neonatal
        )

    def spoken(self, value: float, *, kind: bool = False) -> str:
        """Return `gap` for a sentence: "38.4 weeks (postmenstrual)", or "14 weeks (0.27 years)"."""
        words = [self.gap(value), *[self.kind] * bool(kind and self.kind)]
        if self.also_weeks:
            weeks = value * AGE_UNITS["years"] / AGE_UNITS["weeks"]
            words.insert(0, AgeScale("weeks", decimals=0).gap(weeks))
        return f"{words[0]} ({', '.join(map(str, words[1:]))})" if words[1:] else str(words[0])

    def label(self, title: str) -> str:
        """Return the title of an axis, as in "Stated age (weeks, postnatal)"."""
        words = ", ".join(filter(None, (self.unit, self.kind)))
        return f"{title} ({words})" if words else title

    def read(self, texts: Iterable[str], name: str) -> dict[str, float]:
        """Return those of the texts that are ages, such as 6m, 38+3 or 40w PMA, on this scale."""
        restated = restate_all(list(dict.fromkeys(texts)), self.unit, self.kind)
        for doubt in {self._doubt(text, name) for text in restated} - {""}:
            warn(doubt)
        ages = {
            text: read_age(age, self.unit) if isinstance(age, str) else age
            for text, age in restated.items()
        }
        return {text: age for text, age in ages.items() if age is not None}

    def doubt_far(self, ages: np.ndarray, name: str) -> None:
        """Warn of ages that are further from those of training than these are from each other."""
        assert self.trained is not None
        low, high = self.trained
        far = ages[np.abs(ages - ages.clip(low, high)) > high - low]
        if len(far) and self.noun == "age":
            warn(
                f"{name} has {count(len(far), 'age')} far outside the {self.span(low, high)} of "
                f"training, such as {far[0]:g}. Check the unit, and for a missing-value code."
            )

    def _doubt(self, cell: str, name: str) -> str:
        """Refuse an age that cannot be converted, and say why one might be meant otherwise."""
        text, kind = split_kind(cell)
        if (
            self.unit is None
            and names_unit(text)
            and (doubt := self._doubt_without_unit(text, name))
        ):
            return doubt
        if kind and self.kind is None and self.trained:
            return (
                f"{name} is a {kind} age, and the model was not told the kind of its own. They "
                f"were taken as {kind} too: fit with age_kind to be sure."
            )
        if kind or self.unit is None or not names_unit(text):
            return ""
        at_birth = self.kind == "postmenstrual" and self.unit in ("weeks", "days")
        if at_birth and _MONTHS_OR_YEARS.search(text):
            raise BayestreeError(
                f"{name} has {quote(text)}, which reads as an age since birth, but the model's "
                f"ages are postmenstrual. Add the gestation at birth, and give {self.unit}, or "
                "say that it is corrected."
            )
        if self.kind in (None, "postmenstrual") or not _WEEKS_AND_DAYS.fullmatch(text):
            return ""
        return (
            f"{name} is written in weeks+days, as a postmenstrual age is, but the model's ages "
            f"are {self.kind}. It was taken as {self.kind}: check that this is meant."
        )

    def _doubt_without_unit(self, text: str, name: str) -> str:
        """Weeks can stand for themselves, if the training ages may be weeks too."""
        (low, high), weeks = self.trained or _NEONATAL, read_age(text)
        if weeks is not None and _NEONATAL[0] <= low and high <= _NEONATAL[1]:
            return ""
        if weeks is None or not low <= weeks <= high:
            raise BayestreeError(
                f"{name} has {quote(text)}, but the model was not told the unit of its ages, so "
                "it cannot convert that. Fit with age_unit (--age-unit), or give a plain number "
                "in the unit of the training ages."
            )
        return (
            f"{name} is in weeks, and the model was not told the unit of its ages, which run from "
            f"{self.span(low, high)}. They were taken for weeks too: fit with age_unit to be sure."
        )

    def _number(self, value: float) -> str:
        text = f"{value:z.{self.decimals}f}"
        return text.rstrip("0").removesuffix(".") if "." in text else text
