"""The distribution of the training rows, without any one of them.

A model keeps each feature's quantiles and a few factors of their correlation. That is enough to
simulate a background for explanations, and to say what is usual when age plays no part.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np

from bayestree.posterior._sample import Sample, magnitudes, quantiles
from bayestree.posterior.training._schema import Schema
from bayestree.storage import Array, Stored, require

CENTILES = (5, 50, 95)

_MOST_ROWS = 600
_N_QUANTILES = 64
_N_FACTORS = 12


class Population(NamedTuple):
    """Quantiles are those of the values present. They are NaN if there is none."""

    quantiles: Annotated[np.ndarray, Array("feature", "quantile", also=(np.nan,))]
    missing: Annotated[np.ndarray, Array("feature")]  # the share of rows
    loadings: Annotated[np.ndarray, Array("feature", "factor", also=(np.nan,))]
    ages: Annotated[np.ndarray, Array("age")]  # a single 0; in format version 2, rising ages
    centiles: Annotated[np.ndarray, Array("age", "feature", "centile", also=(np.nan,))]

    @classmethod
    def of(cls, sample: Sample, categorical: np.ndarray) -> Self:
        """Summarise rows that are `shuffled`. Categories get no centiles."""
        some = sample.take(_by_weight(sample.weights))
        columns, levels = some.columns, (np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES
        whole = ((columns == np.rint(columns)) | np.isnan(columns)).all(axis=1)
        levelled = quantiles(columns, levels, whole)
        ages, centiles = np.zeros(1), quantiles(columns, np.divide(CENTILES, 100), whole)[None]
        centiles[:, categorical] = np.nan
        loadings = _loadings(columns.clip(levelled[:, :1], levelled[:, -1:]))
        return cls(levelled, np.isnan(columns).mean(axis=1), loadings, ages, centiles)

    @classmethod
    def read(cls, stored: Stored, schema: Schema) -> Self:
        """Return the group "population", checked."""
        found = stored.read(cls, "population")
        stored.expect("population", {"feature": len(schema.names), "centile": len(CENTILES)})
        found.check(schema)
        return found

    def check(self, schema: Schema) -> None:
        """Refuse what a damaged file holds."""
        require(all(values.size for values in self), "the population is empty")
        for codes, labels in zip(self.quantiles, schema.categories, strict=True):
            known = labels is None or np.isin(codes[~np.isnan(codes)], range(len(labels))).all()
            require(known, "the population has a category that the model lacks")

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

    def usual(self, ages: np.ndarray) -> np.ndarray:
        """Return the `CENTILES` (case, feature, centile); NaN well outside any ages it is by."""
        hats = np.column_stack([np.interp(ages, self.ages, one) for one in np.eye(len(self.ages))])
        beyond = np.abs(ages - ages.clip(self.ages[0], self.ages[-1]))
        reached = (beyond <= np.ptp(self.ages) / 20) | (len(self.ages) == 1)
        return np.tensordot(np.where(reached[:, None], hats, np.nan), self.centiles, 1)

    @property
    def whole(self) -> np.ndarray:
        """Mark the features that are whole numbers."""
        return (self.quantiles == np.rint(self.quantiles)).all(axis=1)


def _by_weight(weights: np.ndarray) -> np.ndarray:
    """Pick rows by weight (systematic resampling), so that they can count alike."""
    total = weights.sum()
    size = int(min(max(round(total), len(weights)), _MOST_ROWS))
    return np.searchsorted(weights.cumsum(), (np.arange(size) + 0.5) * total / size)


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
