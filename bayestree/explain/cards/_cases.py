"""The cases on which a card learns to imitate a model.

A model keeps no training rows, so it keeps what is needed to simulate some: a `Population` for each
class, or each quarter of the ages. One for all rows would blur the classes into each other.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np
from scipy.stats import rankdata

from bayestree._folds import evenly
from bayestree.explain._background import sample_background
from bayestree.posterior import Model, Population, Sample
from bayestree.storage import Array, Stored, require

_MOST_CASES, _FEWEST_CASES, _MOST_CELLS = 3000, 500, 10_000_000
_N_NEIGHBOURS, _MIXES_A_ROW = 10, 4
_MOST_AGE_STRATA, _MOST_STRATUM_FEATURES = 4, 20_000
# A summary of fewer subjects, or with more factors, would come close to the rows themselves.
_FEWEST_SUBJECTS, _SUBJECTS_A_FACTOR = 15, 3
_DIMS = ("stratum", "feature")


class Strata(NamedTuple):
    """Each stratum's share of the training rows, and the arrays of its `Population`."""

    share: Annotated[np.ndarray, Array("stratum")]
    quantiles: Annotated[np.ndarray, Array(*_DIMS, "quantile", also=(np.nan,))]
    missing: Annotated[np.ndarray, Array(*_DIMS)]
    loadings: Annotated[np.ndarray, Array(*_DIMS, "factor", also=(np.nan,))]

    @classmethod
    def of(cls, model: Model, rows: Sample) -> Self | None:
        """Summarise rows that are `shuffled`; None if they make only one stratum."""
        strata = _stratify(model, rows)
        if not strata.any():
            return None
        parts = []
        for stratum in range(strata.max() + 1):
            own = rows.take(strata == stratum)
            quantiles, missing, loadings, *_ = Population.of(own, model.schema.categorical)
            loadings[:, own.n_subjects // _SUBJECTS_A_FACTOR :] = 0
            parts.append((own.weights.sum() / rows.weights.sum(), quantiles, missing, loadings))
        return cls(*map(np.array, zip(*parts, strict=True)))

    @classmethod
    def read(cls, stored: Stored, model: Model) -> Self | None:
        """Return the group "strata", checked, if the file has it."""
        if (found := stored.optional(cls, "strata")) is not None:
            stored.expect("strata", {"feature": len(model.schema.names)})
            are_shares = (found.share >= 0).all() and np.isclose(found.share.sum(), 1)
            require(are_shares, "the strata's shares do not add up")
            for population in found._populations():
                population.check(model.schema)
        return found

    def simulate(self, n_rows: int) -> np.ndarray:
        """Return about so many simulated rows (feature, row), always the same, shuffled."""
        sizes = np.ceil(self.share * n_rows).astype(np.int64).tolist()
        parts = [own.simulate(size) for own, size in zip(self._populations(), sizes, strict=True)]
        return np.random.default_rng(0).permutation(np.hstack(parts), axis=1)

    def _populations(self) -> list[Population]:
        no_centiles = np.zeros(1), np.zeros(1)
        return [Population(*arrays, *no_centiles) for arrays in zip(*self[1:], strict=True)]


def _stratify(model: Model, rows: Sample) -> np.ndarray:
    """Number each row's stratum. The smallest are joined until each has enough subjects."""
    strata = rows.target
    if model.target.task == "regression":
        n_strata = np.clip(rows.n_subjects // _FEWEST_SUBJECTS, 1, _MOST_AGE_STRATA)
        strata = ((rankdata(rows.target) - 0.5) * n_strata / rows.n_rows).astype(np.int64)
    while True:
        strata = np.unique(strata, return_inverse=True)[1]
        sizes = np.bincount(np.unique(strata * rows.n_subjects + rows.subjects) // rows.n_subjects)
        fits = len(sizes) * len(rows.columns) <= _MOST_STRATUM_FEATURES
        if len(sizes) == 1 or (fits and sizes.min() >= _FEWEST_SUBJECTS):
            return strata
        smallest, second = np.argsort(sizes, kind="stable")[:2]
        strata[strata == smallest] = second


def imitation_cases(model: Model, strata: Strata | None, trained: np.ndarray | None) -> np.ndarray:
    """Return cases (feature, row): any training rows, mixes of those, and simulated ones."""
    n_cases = int(np.clip(_MOST_CELLS // len(model.schema.names), _FEWEST_CASES, _MOST_CASES))
    parts = []
    if trained is not None and trained.shape[1] > _N_NEIGHBOURS:
        rows = Sample.of(trained).shuffled()[0].columns
        rows = rows[:, evenly(rows.shape[1], n_cases // 2)]
        n_mixes = min(_MIXES_A_ROW * rows.shape[1], n_cases - rows.shape[1])
        parts, n_cases = [rows, _mixes(model, rows, n_mixes)], n_cases - rows.shape[1] - n_mixes
    if n_cases > 1:
        parts.append(strata.simulate(n_cases) if strata else sample_background(model, n_cases))
    return np.hstack(parts)


def _mixes(model: Model, rows: np.ndarray, number: int) -> np.ndarray:
    """Take each feature at random from a row or from one of its neighbours, as MUNGE does."""
    rng, n_rows = np.random.default_rng(0), rows.shape[1]
    places = np.nan_to_num(rankdata(rows, axis=1, nan_policy="omit") / n_rows, nan=0.5)
    places *= np.sqrt(model.importance())[:, None]
    distances = (places**2).sum(axis=0) - 2 * places.T @ places
    nearest = np.argsort(distances, axis=1, kind="stable")[:, 1 : _N_NEIGHBOURS + 1]
    first = np.arange(number) % n_rows
    second = nearest[first, rng.integers(_N_NEIGHBOURS, size=number)]
    return np.where(rng.random((len(rows), number)) < 0.5, rows[:, first], rows[:, second])
