"""Rows whose outcome is known: those of a fit, or those that a cure is tried on."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_MOST_COPIES = 5000
_BLOCK_ROWS = 4096
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Sample(NamedTuple):
    """Checked rows, all of positive weight."""

    columns: np.ndarray  # float64 (feature, row); NaN is missing, and categories count from zero
    target: np.ndarray  # float64 (row,) ages, or positions among the classes
    weights: np.ndarray  # float64 (row,)
    groups: np.ndarray | None  # int64 (row,) subjects, numbered from 0
    covariates: np.ndarray  # float64 (covariate, row) their codes, which a fit only passes on

    @classmethod
    def of(cls, columns: np.ndarray, target: np.ndarray | None = None) -> "Sample":
        """Return rows of weight 1, each its own subject. A target that is not known is NaN."""
        n_rows = columns.shape[1]
        target = np.full(n_rows, np.nan) if target is None else target
        return cls(columns, target, np.ones(n_rows), None, np.empty((0, n_rows)))

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return len(self.target)

    @property
    def subjects(self) -> np.ndarray:
        """The groups or, without them, a number for each row."""
        return np.arange(self.n_rows) if self.groups is None else self.groups

    @property
    def n_subjects(self) -> int:
        """The number of groups or, without them, of rows."""
        return int(self.subjects.max()) + 1

    @property
    def copies(self) -> np.ndarray:
        """How many rows each stands for: its weight, if all the weights are whole numbers."""
        return np.ones(self.n_rows) if (self.weights % 1).any() else self.weights

    @property
    def grouped(self) -> bool:
        """Whether some subject has several rows."""
        return self.groups is not None and bool(np.bincount(self.groups, self.copies).max() > 1)

    def take(self, chosen: np.ndarray) -> "Sample":
        """Return a copy of the rows that a mask or a list picks, with subjects numbered anew."""
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        groups = (
            None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1]
        )
        columns, covariates = np.empty((len(self.columns), len(rows))), self.covariates[:, rows]
        for first in range(0, len(rows), _BLOCK_ROWS):  # `take` would first copy a transposed table
            block = slice(first, first + _BLOCK_ROWS)
            columns[:, block] = self.columns[:, rows[block]]
        return Sample(columns, self.target[rows], self.weights[rows], groups, covariates)

    def without(self, features: Sequence[int]) -> "Sample":
        """Return the rows with some features `emptied`."""
        return self._replace(columns=emptied(self.columns, features))

    def distinct(self) -> tuple["Sample", np.ndarray]:
        """Sort the rows by value and merge repeats. Return too where each row went.

        A fit is then the same in any row order, and a weight of 2 is exactly a repeated row.
        """
        groups = np.zeros(self.n_rows) if self.groups is None else self.groups
        keys = np.column_stack([self.columns.T, self.target, self.covariates.T, groups])
        keys += 0.0  # makes -0 into 0
        keys[np.isnan(keys)] = np.inf
        # With these bits flipped and the high byte first, bytes sort as the numbers do.
        bits = keys.view(np.int64)
        bits ^= (bits >> 63) | np.iinfo(np.int64).min
        records = bits.astype(">i8", order="C").view(f"V{bits.shape[1] * 8}").ravel()
        del keys, bits
        _, first, place = np.unique(records, return_index=True, return_inverse=True)
        return self.take(first)._replace(weights=np.bincount(place, self.weights)), place

    def shuffled(self) -> tuple["Sample", np.ndarray]:
        """Return the rows in an order that looks random, and where each came from.

        It does not depend on the order that was given. In a small table, a row of weight 2 comes
        twice, so that what is picked from these rows is the same as if it had been given twice.
        """
        order = np.lexsort((self.weights, self.subjects, self.keys()))
        copies = self.copies if self.copies.sum() <= _MOST_COPIES else np.ones(self.n_rows)
        order = np.repeat(order, copies[order].astype(np.int64))
        return self.take(order)._replace(weights=(self.weights / copies)[order]), order

    def keys(self) -> np.ndarray:
        """Return a hash of each row's fingerprint and target."""
        keys = fingerprints(self.columns).view(np.uint64) + _rounded(self.target) * _GOLDEN
        return (keys ^ (keys >> np.uint64(32))) * _GOLDEN


def emptied(columns: np.ndarray, features: Sequence[int]) -> np.ndarray:
    """Make some features missing, so that they have no part in a fit but keep their places."""
    if not len(features):
        return columns
    return np.where(np.isin(np.arange(len(columns)), features)[:, None], np.nan, columns)


def magnitudes(columns: np.ndarray) -> np.ndarray:
    """Return what to divide each feature by (feature, 1), so that squares cannot overflow."""
    return np.maximum(np.abs(np.nan_to_num(columns)).max(axis=1, keepdims=True), 1e-300)


def quantiles(
    columns: np.ndarray, levels: np.ndarray, whole: np.ndarray | None = None
) -> np.ndarray:
    """Return quantiles (feature, level) of the values present; of `whole` features, seen ones.

    A new value falls below the i-th of n with probability i / (n + 1).
    """
    ordered, counts = np.sort(columns, axis=1), (~np.isnan(columns)).sum(axis=1, keepdims=True)
    places = (levels * (counts + 1) - 1).clip(0, np.maximum(counts - 1, 0))
    if whole is not None:
        places = np.where(whole[:, None], np.rint(places), places)
    features = np.arange(len(columns))[:, None]
    low, high = (ordered[features, end(places).astype(np.int64)] for end in (np.floor, np.ceil))
    return low + places % 1 * (high - low)


def fingerprints(columns: np.ndarray) -> np.ndarray:
    """Return a 64-bit hash of each row's features. Saved models rely on its staying as it is."""
    digests = []
    for first in range(0, columns.shape[1], _BLOCK_ROWS):
        rows = _rounded(columns[:, first : first + _BLOCK_ROWS].T)
        digests += [hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rows]
    return np.frombuffer(b"".join(digests), "<i8").astype(np.int64)


def _rounded(values: np.ndarray) -> np.ndarray:
    """Return numbers' bits without the last, which a trip through a text file can change."""
    bits = np.ascontiguousarray(np.nan_to_num(values + 0.0, nan=np.inf), "<f8").view("<u8")
    return (bits + 2**23) >> 24
