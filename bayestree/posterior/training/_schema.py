"""The record of what each training column was, by which new cases are read and judged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayestree._quantity import Quantity
from bayestree.storage import require


@dataclass(frozen=True)
class Profile:
    """One column. What a version 1 file does not say is None or empty. Rows count by weight."""

    unit: str | None = None
    levels: tuple[str, ...] = ()  # of an ordered categorical, which the trees see as 0, 1, ...
    missing_codes: tuple[str, ...] = ()
    value_labels: tuple[tuple[str, str], ...] = ()  # a statistics file's codes, with their labels
    n_present: float | None = None
    n_empty: float | None = None
    low: float | None = None  # these are None for labels, and for a column without values
    median: float | None = None
    high: float | None = None
    codes: tuple[tuple[float, float], ...] = ()  # of a few whole numbers: each, and its rows
    # For a version 1 classifier, `low` and `high` are the outermost splits. These are the most rows
    # to the left of a split, the most to the right, and all rows.
    split_rows: tuple[float, ...] = ()
    quantity: Quantity | None = None  # of a feature that this package computed

    @property
    def ever_empty(self) -> bool | None:
        """Whether any training row lacked a value."""
        return None if self.n_empty is None else self.n_empty > 0

    @classmethod
    def read(cls, stored: dict[str, Any]) -> "Profile":
        """Rebuild a profile from a file, which may be damaged."""
        given = cls(**stored)
        numbers: dict[str, Any] = {
            name: None if stored.get(name) is None else _number(stored[name])
            for name in ("n_present", "n_empty", "low", "median", "high")
        }
        counts, span = list(numbers.values())[:2], list(numbers.values())[2:]
        codes = tuple((_number(code), _number(rows)) for code, rows in given.codes)
        split_rows, levels = tuple(map(_number, given.split_rows)), _texts(given.levels)
        counts += [*dict(codes).values(), *split_rows]
        sound = all(n is None or 0 <= n < 1e110 for n in counts) and len(split_rows) in (0, 3)
        require(sound, "a column's count of rows is out of range")
        known = [value for value in span if value is not None]
        rises = (span[0] is None) == (span[2] is None) and known == sorted(known)
        require(rises, "a column's range does not rise")
        require(len(set(levels)) == len(levels), "a column's level is repeated")
        return cls(
            None if given.unit is None else _texts([given.unit])[0],
            levels,
            _texts(given.missing_codes),
            tuple((code, label) for code, label in map(_texts, given.value_labels)),
            codes=codes,
            split_rows=split_rows,
            quantity=None if given.quantity is None else _quantity(*given.quantity),
            **numbers,
        )


@dataclass(frozen=True)
class Schema:
    """The features' names and kinds, and a profile of each."""

    names: tuple[str, ...]
    categories: tuple[tuple[str, ...] | None, ...]  # None for a numeric feature
    named: bool  # whether the names are the user's, and not x0, x1, ...
    profiles: tuple[Profile, ...]

    @property
    def categorical(self) -> np.ndarray:
        """Mark the features that hold categories."""
        return np.array([labels is not None for labels in self.categories])

    def labels(self, feature: int) -> tuple[str, ...] | None:
        """Return the labels that a feature's values number, ordered or not; None for numbers."""
        return self.profiles[feature].levels or self.categories[feature]

    def quantity(self, feature: int) -> Quantity | None:
        """Return what a feature measures, if it holds numbers and this package computed them."""
        return None if self.labels(feature) else self.profiles[feature].quantity

    def measuring(self, quantities: Sequence[Quantity | None]) -> "Schema":
        """Return the record with what each of its features measures."""
        profiles = (
            replace(profile, quantity=quantity)
            for profile, quantity in zip(self.profiles, quantities, strict=True)
        )
        return replace(self, profiles=tuple(profiles))

    def positions(self, stored: list[Any]) -> tuple[int, ...]:
        """Return a file's list of features by position, checked."""
        known = all(isinstance(index, int) and 0 <= index < len(self.names) for index in stored)
        require(known, "it ignores a feature that does not exist")
        return tuple(stored)

    @classmethod
    def read(cls, stored: dict[str, Any]) -> "Schema":
        """Rebuild the record from what `dataclasses.asdict` made of it."""
        names, profiles = _texts(stored["names"]), tuple(map(Profile.read, stored["profiles"]))
        categories = tuple(None if c is None else _texts(c) for c in stored["categories"])
        matches = 0 < len(names) == len(set(names)) == len(categories) == len(profiles)
        require(matches, "the record of the columns does not match the features")
        require(all(len(set(c)) == len(c) for c in categories if c), "a category is repeated")
        return cls(names, categories, stored["named"], profiles)


def _quantity(title: Any, unit: Any, antilog: Any) -> Quantity:
    require(antilog is None or _number(antilog) > 0, "a column's natural unit is not positive")
    title, unit = _texts([title, unit])
    return Quantity(title, unit, antilog)


def _number(value: Any) -> float:
    is_number = isinstance(value, int | float) and math.isfinite(value)
    require(is_number, "the record of a column holds something else for a number")
    return float(value)


def _texts(values: Any) -> tuple[str, ...]:
    are_texts = isinstance(values, list | tuple) and all(isinstance(text, str) for text in values)
    require(are_texts, "the record of a column holds something else for text")
    return tuple(values)
