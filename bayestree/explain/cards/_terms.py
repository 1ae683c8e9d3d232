"""The terms of a scorecard, as arrays. A term gives each case a value from 0 to 1."""

from typing import Annotated, NamedTuple

import numpy as np

from bayestree.storage import Array

NO_FEATURE = -1

_DIMS = ("term", "factor")


class Terms(NamedTuple):
    """Each term is the product of two factors, of which the second may have `NO_FEATURE`.

    A factor is a ramp, which rises from 0 at `low` to 1 at `high`. If the two are equal, it is the
    condition x > `low`, and if they are NaN, the condition that x is missing. A `falling` factor is
    1 less that. A pair is a term of two conditions.
    """

    feature: Annotated[np.ndarray, Array(*_DIMS, dtype=np.int64)]
    low: Annotated[np.ndarray, Array(*_DIMS, also=(np.nan,))]
    high: Annotated[np.ndarray, Array(*_DIMS, also=(np.nan,))]
    falling: Annotated[np.ndarray, Array(*_DIMS, dtype=np.bool_)]

    @classmethod
    def single(cls, feature: np.ndarray | int, low: np.ndarray, high: np.ndarray) -> "Terms":
        """Return terms of one rising factor."""
        none = np.zeros(len(low))
        features = np.column_stack([none + feature, none + NO_FEATURE]).astype(np.int64)
        low, high = (np.column_stack([end, none]) for end in (low, high))
        return cls(features, low, high, np.zeros(features.shape, bool))

    @classmethod
    def joined(cls, *parts: "Terms") -> "Terms":
        """Return the terms of all the parts, in order."""
        nothing = cls.single(0, np.zeros(0), np.zeros(0))
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def take(self, chosen: np.ndarray | slice | list[int]) -> "Terms":
        """Return some of the terms."""
        return Terms(*(array[chosen] for array in self))

    def factor(self, which: int) -> "Terms":
        """Return the first or the second factors, as terms of their own."""
        alone = Terms.single(self.feature[:, which], self.low[:, which], self.high[:, which])
        return alone.flipped(self.falling[:, which])

    def flipped(self, where: np.ndarray | bool = True) -> "Terms":
        """Return the terms with some first factors turned round."""
        falling = self.falling.copy()
        falling[:, 0] ^= where
        return self._replace(falling=falling)

    def paired_with(self, others: "Terms") -> "Terms":
        """Return each of these conditions with each of the others that reads another feature."""
        ours, theirs = np.nonzero(self.feature[:, :1] != others.feature[:, 0])
        pairs = zip(self, others, strict=True)
        return Terms(*(np.column_stack([a[ours, 0], b[theirs, 0]]) for a, b in pairs))

    @property
    def size(self) -> int:
        """The number of terms."""
        return len(self.feature)

    @property
    def is_pair(self) -> np.ndarray:
        """Mark the pairs."""
        return self.feature[:, 1] != NO_FEATURE

    @property
    def is_ramp(self) -> np.ndarray:
        """Mark the ramps."""
        return self.low[:, 0] < self.high[:, 0]

    def values(self, measures: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Return the values (term, row) for `measures` (feature, row); NaN if one is missing."""
        values = self._factors(0, slice(None), measures, dtype)
        values[self.is_pair] *= self._factors(1, self.is_pair, measures, dtype)
        return values

    def centred(self, measures: np.ndarray, dtype: type = np.float64) -> np.ndarray:
        """Return the values less their means, with 0 where they are missing."""
        values = self.values(measures, dtype)
        if not (absent := np.isnan(values)).any():
            return np.subtract(values, values.mean(axis=1, keepdims=True), out=values)
        values[absent] = 0
        values -= (values.sum(axis=1) / (~absent).sum(axis=1).clip(1))[:, None].astype(dtype)
        values[absent] = 0
        return values

    def _factors(
        self, which: int, chosen: np.ndarray | slice, measures: np.ndarray, dtype: type
    ) -> np.ndarray:
        """Work out each distinct factor once, since many terms share one."""
        table = np.column_stack([array[chosen, which] for array in self]).astype(np.float64)
        records = np.ascontiguousarray(table).view("V32").ravel()
        _, first, place = np.unique(records, return_index=True, return_inverse=True)
        feature, low, high, falling = table[first].T[..., None]
        x = measures[feature[:, 0].astype(np.int64)]
        with np.errstate(all="ignore"):
            risen = x - low
            risen /= high - low
        found: np.ndarray = risen.clip(0, 1, out=risen).astype(dtype, copy=False)
        # A condition divides by zero, which leaves only x == low to mend.
        found[x == low] = 0
        absence = np.isnan(low[:, 0])
        found[absence] = np.isnan(x[absence])
        found[falling[:, 0] > 0] = 1 - found[falling[:, 0] > 0]
        return found[place]
