"""The cards that resampled subjects would give, by which a term is said to recur.

They are chosen during the fit, since a model keeps no rows. Each is a least-squares forward
selection on the real outcomes: the model has seen every row, so its own results could not show
what else might have been.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from bayestree._folds import evenly
from bayestree.explain._tasks import task_of
from bayestree.explain.cards._candidates import Candidates
from bayestree.explain.cards._links import least_squares
from bayestree.explain.cards._terms import NO_FEATURE, Terms
from bayestree.explain.short._distilled import MOST_ROWS, N_RESAMPLES, bootstrap
from bayestree.explain.short._trees import measured
from bayestree.posterior import Model, Sample
from bayestree.storage import Array, Stored, as_group, require

MOST_TERMS = 16
# Two terms are near twins if their values correlate this well.
TWINS = 0.7

_GROUP = "rival_cards"
_PAIR = 0.7  # what a pair's gain is multiplied by, since there are so many to fit noise with
_MOST_CASES = 1000


class Rivals(NamedTuple):
    """The terms of all resamples. Those of each are in the order in which it chose them."""

    terms: Terms
    resample: Annotated[np.ndarray, Array("term", dtype=np.int64)]
    place: Annotated[np.ndarray, Array("term", dtype=np.int64)]
    # How the term moved the results when it was chosen, as a unit vector.
    direction: Annotated[np.ndarray, Array("term", "value")]

    @classmethod
    def of(cls, model: Model, rows: Sample, rank: np.ndarray) -> Self:
        """Choose terms on resamples of rows that are `shuffled`. `rank` orders the categories."""
        rows = rows.take(evenly(rows.n_rows, MOST_ROWS))
        measures, truth = (
            measured(model.schema, rank, rows.columns),
            task_of(model).truth(rows.target),
        )
        pool, weights = Candidates(model, measures).pool, rows.weights * bootstrap(rows, model.seed)
        chosen, slopes = _forward_selection(
            pool.centred(measures, np.float32), np.where(pool.is_pair, _PAIR, 1), truth, weights
        )
        lengths = np.linalg.norm(slopes, axis=2, keepdims=True)
        resample, place = found = np.nonzero(lengths[..., 0])
        return cls(pool.take(chosen[found]), resample, place, slopes[found] / lengths[found])

    @classmethod
    def read(cls, stored: Stored, model: Model) -> Self | None:
        """Return the group "rival_cards", checked; None if an old file lacks it."""
        if _GROUP not in stored.groups:
            return None
        found = stored.read(cls, _GROUP, terms=stored.read(Terms, _GROUP))
        stored.expect(_GROUP, {"factor": 2, "value": task_of(model).n_values})
        feature, n_features = found.terms.feature, len(model.schema.names)
        known = (feature >= [0, NO_FEATURE]) & (feature < n_features)
        require(known.all(), "a term of a rival card has no feature")
        require(np.isin(found.resample, range(N_RESAMPLES)).all(), "a rival card has no resample")
        return found

    def stored(self) -> Stored:
        """Return the stored form."""
        return Stored(groups={_GROUP: as_group(self.terms, self)})


class Recurrence:
    """Compares terms with the first `most` of each rival's, by their centred values (term, row).

    A rival's term can stand for only one of a card's. Without rivals, every share is NaN.
    """

    def __init__(self, rivals: Rivals | None, most: int, measures: np.ndarray) -> None:
        self._cases = slice(None, None, -(-measures.shape[1] // _MOST_CASES))
        self._unknown, none = 0 if rivals else np.nan, np.zeros(0, np.int64)
        terms, resample, place, direction = rivals or (Terms.joined(), none, none, none[:, None])
        early = place < most
        self._direction, self._among = (
            direction[early],
            np.eye(N_RESAMPLES, dtype=np.float32)[resample[early]],
        )
        self._theirs = _unit(terms.take(early).centred(measures[:, self._cases]))

    def twins(self, design: np.ndarray) -> np.ndarray:
        """Return 1 for each near twin, and else 0 (term, rivals' term)."""
        return (np.abs(self._correlations(design)) > TWINS).astype(np.float32)

    def unclaimed(self, design: np.ndarray) -> np.ndarray:
        """Return 1 (rivals' term, resample) for the terms that stand for none of these."""
        alike = np.abs(self._correlations(design))
        return self._among * (self._matches(alike).sum(axis=0) == 0)[:, None]

    def shares(self, twins: np.ndarray, unclaimed: np.ndarray) -> np.ndarray:
        """Return the share of resamples in which each term would find a twin."""
        return (twins @ unclaimed > 0).mean(axis=1) + self._unknown

    def of_card(self, design: np.ndarray, results: np.ndarray) -> np.ndarray:
        """Return how often each term of a card recurs. A twin must move the `results` its way."""
        alike = self._correlations(design)
        if alike.size:
            alike *= np.sign(least_squares(design, results) @ self._direction.T)
        return self._matches(alike).sum(axis=1) / N_RESAMPLES + self._unknown

    def _correlations(self, design: np.ndarray) -> np.ndarray:
        return _unit(design[:, self._cases]) @ self._theirs.T

    def _matches(self, alike: np.ndarray) -> np.ndarray:
        """Pair the terms off with each resample's twins, so that the pairs are most alike."""
        alike, matches = np.where(alike > TWINS, alike, 0), np.zeros(alike.shape, bool)
        for own in map(np.flatnonzero, self._among.T):
            ours, theirs = linear_sum_assignment(alike[:, own], maximize=True)
            matches[ours, own[theirs]] = True
        return matches & (alike > 0)


def _unit(design: np.ndarray) -> np.ndarray:
    centred = design.astype(np.float32) - design.mean(axis=1, keepdims=True, dtype=np.float32)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(1e-4)


def _forward_selection(
    design: np.ndarray, preference: np.ndarray, truth: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms chosen (resample, place) and their slopes (resample, place, value).

    All resamples advance together, by Gram-Schmidt. Slopes are 0 once no term is left that helps.
    """
    n_resamples, n_values = len(weights), truth.shape[1]
    chosen = np.zeros((n_resamples, MOST_TERMS), np.int64)
    slopes, each = np.zeros((*chosen.shape, n_values)), np.arange(n_resamples)
    if not len(design) or not np.ptp(truth):
        return chosen, slopes
    shares = weights / weights.sum(axis=1, keepdims=True).clip(1e-300)
    errors = (truth.T - (shares @ truth)[..., None]) / np.ptp(truth)  # (resample, value, row)
    roots = np.sqrt(shares).astype(np.float32)
    weighted = (errors * shares[:, None]).astype(np.float32).reshape(-1, len(truth))
    products = (weighted @ design.T).reshape(n_resamples, n_values, -1)
    lengths = roots**2 @ (design**2).T - (roots**2 @ design.T) ** 2
    least, preference = 1e-3 * lengths + 1e-6, preference.astype(np.float32)
    basis = np.zeros((n_resamples, MOST_TERMS + 1, len(truth)), np.float32)
    basis[:, 0] = roots
    for place in range(MOST_TERMS):
        squares = np.einsum("rvt,rvt->rt", products, products)
        gains = preference * squares * (lengths > least) / np.maximum(lengths, least)
        best = chosen[:, place] = gains.argmax(axis=1)
        new, earlier = design[best] * roots, basis[:, : place + 1]
        new -= ((earlier @ new[..., None]).transpose(0, 2, 1) @ earlier)[:, 0]
        length = np.where(gains[each, best] > 1e-7, np.linalg.norm(new, axis=1), np.inf)[:, None]
        basis[:, place + 1], slope = new / length, products[each, :, best] / length
        overlaps = (basis[:, place + 1] * roots) @ design.T
        products -= slope[..., None] * overlaps[:, None]
        lengths -= overlaps**2
        slopes[:, place] = slope
    return chosen, slopes
