"""The distribution of the training rows, without any one of them.

A model keeps each feature's quantiles, a few factors of their correlation, and centiles by age.
That is enough to simulate a background for explanations, to say what is normal at an age, and to
bring another site's features onto this one's scale.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np

from bayestree.posterior._sample import Sample, magnitudes
from bayestree.posterior.training._schema import Schema
from bayestree.storage import Array, Stored, require

CENTILES = (5, 50, 95)

_MOST_ROWS = 600
_N_QUANTILES = 64
_N_FACTORS = 12
_N_AGES = 9
# A normal range is drawn from the rows of the nearest ages: this share of them, or this many.
_NEAREST_SHARE, _FEWEST_NEAREST = 0.25, 40


class Population(NamedTuple):
    """Quantiles are those of the values present. They are NaN if there is none."""

    quantiles: Annotated[np.ndarray, Array("feature", "quantile", also=(np.nan,))]
    missing: Annotated[np.ndarray, Array("feature")]  # the share of rows
    loadings: Annotated[np.ndarray, Array("feature", "factor", also=(np.nan,))]
    ages: Annotated[np.ndarray, Array("age")]  # rising; a classifier has a single 0
    centiles: Annotated[np.ndarray, Array("age", "feature", "centile", also=(np.nan,))]

    @classmethod
    def of(cls, sample: Sample, categorical: np.ndarray, by_age: bool) -> Self:
        """Summarise rows that are `shuffled`. Categories get no centiles."""
        some = sample.take(_by_weight(sample.weights))
        columns, levels = some.columns, (np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES
        whole = ((columns == np.rint(columns)) | np.isnan(columns)).all(axis=1)
        quantiles = _quantiles(columns, levels, whole)
        ages, centiles = np.zeros(1), _quantiles(columns, np.divide(CENTILES, 100), whole)[None]
        if by_age:
            ages = np.unique(np.quantile(some.target, np.linspace(0, 1, _N_AGES)))
            centiles = np.stack([_centiles_at(age, columns, some.target) for age in ages])
            centiles = np.where(whole[:, None], np.rint(centiles), centiles)
        centiles[:, categorical] = np.nan
        loadings = _loadings(columns.clip(quantiles[:, :1], quantiles[:, -1:]))
        return cls(quantiles, np.isnan(columns).mean(axis=1), loadings, ages, centiles)

    @classmethod
    def read(cls, stored: Stored, schema: Schema) -> Self:
        """Return the group "population", checked."""
        found = stored.read(cls, "population")
        stored.expect("population", {"feature": len(schema.names), "centile": len(CENTILES)})
        require(all(values.size for values in found), "the population is empty")
        for codes, labels in zip(found.quantiles, schema.categories, strict=True):
            known = labels is None or np.isin(codes[~np.isnan(codes)], range(len(labels))).all()
            require(known, "the population has a category that the model lacks")
        return found

    def simulate(self, n_rows: int) -> np.ndarray:
        """Return simulated rows (feature, row), always the same, by a Gaussian copula.

        Each feature runs evenly through its quantiles, so even a few rows are typical.
        """
        rng, (n_features, n_factors) = np.random.default_rng(0), self.loadings.shape
        own = np.sqrt(np.maximum(1 - (self.loadings**2).sum(axis=1, keepdims=True), 1e-6))
        scores = self.loadings @ rng.normal(size=(n_factors, n_rows))
        ranks = (scores + own * rng.normal(size=scores.shape)).argsort(axis=1).argsort(axis=1)
        places = ((ranks + 0.5) / n_rows * self.quantiles.shape[1]).astype(np.int64)
        columns = np.take_along_axis(self.quantiles, places, axis=1)
        turns = rng.permuted(np.tile(np.arange(n_rows) + 0.5, (n_features, 1)), axis=1)
        return np.where(turns < n_rows * self.missing[:, None], np.nan, columns)

    def normal_range(self, age: float) -> np.ndarray:
        """Return the `CENTILES` (feature, centile) at an age; NaN well outside those trained on."""
        if len(self.ages) == 1:
            return self.centiles[0]
        margin = np.ptp(self.ages) / 20
        if not self.ages[0] - margin <= age <= self.ages[-1] + margin:
            return np.full_like(self.centiles[0], np.nan)
        place = np.interp(age, self.ages, np.arange(len(self.ages)))
        below = min(int(place), len(self.ages) - 2)
        return self.centiles[below] + (place - below) * (
            self.centiles[below + 1] - self.centiles[below]
        )


def _by_weight(weights: np.ndarray) -> np.ndarray:
    """Pick rows by weight (systematic resampling), so that they can count alike."""
    total = weights.sum()
    size = int(min(max(round(total), len(weights)), _MOST_ROWS))
    return np.searchsorted(weights.cumsum(), (np.arange(size) + 0.5) * total / size)


def _quantiles(columns: np.ndarray, levels: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return quantiles (feature, level) of the values present; of `whole` features, seen ones.

    A new value falls below the i-th of n with probability i / (n + 1).
    """
    ordered, counts = np.sort(columns, axis=1), (~np.isnan(columns)).sum(axis=1, keepdims=True)
    places = (levels * (counts + 1) - 1).clip(0, np.maximum(counts - 1, 0))
    places = np.where(whole[:, None], np.rint(places), places)
    features = np.arange(len(columns))[:, None]
    low, high = (ordered[features, end(places).astype(np.int64)] for end in (np.floor, np.ceil))
    return low + places % 1 * (high - low)


def _centred(columns: np.ndarray) -> np.ndarray:
    """Subtract each feature's mean, and put 0 where a value is missing."""
    present = ~np.isnan(columns)
    means = np.where(present, columns, 0).sum(axis=1) / np.maximum(present.sum(axis=1), 1)
    return np.where(present, columns - means[:, None], 0)


def _loadings(columns: np.ndarray) -> np.ndarray:
    """Return L, such that L Lᵀ is the Nyström approximation of the features' correlation."""
    scores = _centred(columns / magnitudes(columns))
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-300)
    basis = np.random.default_rng(0).normal(size=(len(columns), _N_FACTORS))
    for _ in range(2):
        basis = np.linalg.qr(scores.T @ basis)[0]
        basis = scores @ basis
    return basis


def _centiles_at(age: float, columns: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Move the rows of the nearest ages to this one along a straight line, and take centiles."""
    distances = np.abs(ages - age)
    n_nearest = min(len(ages), max(_FEWEST_NEAREST, int(_NEAREST_SHARE * len(ages))))
    nearest = distances <= np.sort(distances)[n_nearest - 1]
    values, offsets = columns[:, nearest], ages[nearest] - age
    spread = _centred(np.where(np.isnan(values), np.nan, offsets))
    slopes = (spread * _centred(values)).sum(axis=1) / np.maximum((spread**2).sum(axis=1), 1e-300)
    moved = values - slopes[:, None] * offsets
    centiles = _quantiles(moved, np.divide(CENTILES, 100), np.zeros(len(values), bool))
    return centiles.clip(*(end.reduce(columns, axis=1)[:, None] for end in (np.fmin, np.fmax)))
