"""Choosing a card's terms: forward selection, and then an exchange of each term for a better."""

from typing import NamedTuple

import numpy as np

from bayestree.explain.cards._candidates import Candidates
from bayestree.explain.cards._links import Fitted, Link
from bayestree.explain.cards._rivals import Recurrence
from bayestree.explain.cards._terms import Terms

# What a term's gain is multiplied by: a pair is the hardest to read, and a condition the easiest.
_PAIR, _RAMP = 0.9, 0.97
# The same for a term that never recurs, where one that always does has 1.
_NEVER_RECURS = 0.6
# A term is not worth reading unless it takes this share off the loss on new cases.
_LEAST_GAIN = 0.0005


class _Offer(NamedTuple):
    terms: Terms
    design: np.ndarray  # float32 (term, row)
    squares: np.ndarray
    twins: np.ndarray  # see `Recurrence.twins`


class Search:
    """Finds the terms that best imitate a model on some cases, and prefers those that recur."""

    def __init__(
        self, candidates: Candidates, measures: np.ndarray, link: Link, recurrence: Recurrence
    ) -> None:
        self._candidates, self._measures, self._link = candidates, measures, link
        self._recurrence = recurrence
        self._pool = self._offer(candidates.pool)

    def run(self, most: int) -> Terms:
        """Return at most so many terms."""
        terms = Terms.joined()
        terms, fitted = self._add(terms, self._fit(terms, None), most)
        for _ in range(terms.size):
            terms, fitted = self._exchange_first(terms, fitted)
        return self._add(terms, fitted, most)[0]

    def _add(self, terms: Terms, fitted: Fitted, most: int) -> tuple[Terms, Fitted]:
        while terms.size < most and self._pool.terms.size:
            longer, better = self._best(
                terms, fitted, fitted, self._shortlist(terms, fitted, self._pool)
            )
            if not self._pays(fitted, better):
                break
            terms, fitted = longer, better
        return terms, fitted

    def _exchange_first(self, terms: Terms, fitted: Fitted) -> tuple[Terms, Fitted]:
        """Take the first term off, and put the best one at the end: itself, another or none."""
        old, others = terms.take([0]), terms.take(slice(1, None))
        without = self._fit(others, fitted)
        variants = self._offer(Terms.joined(old, self._candidates.variants(old)))
        shortlist = Terms.joined(old, self._shortlist(others, without, self._pool, variants))
        terms, fitted = self._best(others, without, fitted, shortlist)
        return (terms, fitted) if self._pays(without, fitted) else (others, without)

    def _best(
        self, terms: Terms, fitted: Fitted, start: Fitted, shortlist: Terms
    ) -> tuple[Terms, Fitted]:
        """Fit the `terms` with each of a few more, and return the best."""
        trials = [Terms.joined(terms, shortlist.take([one])) for one in range(shortlist.size)]
        fits = [self._fit(trial, start) for trial in trials]
        gains = fitted.loss - np.array([fit.loss for fit in fits])
        best = int(np.argmax(gains * self._preferences(terms, self._offer(shortlist))))
        return trials[best], fits[best]

    def _pays(self, without: Fitted, with_term: Fitted) -> bool:
        return without.loss - with_term.loss > _LEAST_GAIN * (without.loss + self._link.noise)

    def _fit(self, terms: Terms, before: Fitted | None) -> Fitted:
        return self._link.fit(terms.centred(self._measures), before)

    def _offer(self, terms: Terms) -> _Offer:
        design = terms.centred(self._measures, np.float32)
        return _Offer(terms, design, design**2, self._recurrence.twins(design))

    def _preferences(self, terms: Terms, *offers: _Offer) -> np.ndarray:
        """Return what to multiply each offered term's gain by, were it added to the `terms`."""
        every = Terms.joined(*(offer.terms for offer in offers))
        unclaimed = self._recurrence.unclaimed(terms.centred(self._measures))
        recurs = np.concatenate([self._recurrence.shares(own.twins, unclaimed) for own in offers])
        ease = np.select([every.is_pair, every.is_ramp], [_PAIR, _RAMP], 1)
        return ease * np.interp(np.nan_to_num(recurs, nan=1), [0, 1], [_NEVER_RECURS, 1])

    def _shortlist(self, terms: Terms, fitted: Fitted, *offers: _Offer) -> Terms:
        """Return the offered terms whose score test promises most, beside the `terms`.

        Where the card is nearly certain, the curvature is too small to bound a step, and the test
        promises too much. So one term is picked for each of some bounds.
        """
        chosen = np.vstack([terms.centred(self._measures), np.ones(len(fitted.scores))])
        roots = np.sqrt(fitted.curvature.T.clip(1e-12))[..., None]
        bases = np.linalg.qr(chosen.T * roots)[0]  # (score, row, term), orthonormal
        gradient = fitted.gradient.T[..., None] / roots
        gradient -= bases @ (bases.transpose(0, 2, 1) @ gradient)
        directions = np.hstack(np.concatenate([gradient, bases], axis=2) * roots).astype(np.float32)
        every = Terms.joined(*(offer.terms for offer in offers))
        products = np.vstack([offer.design @ directions for offer in offers])
        products = products.reshape(every.size, len(roots), -1)
        lengths = np.vstack([own.squares @ fitted.curvature.astype(np.float32) for own in offers])
        # Of a term that the others already make up, only rounding error is left.
        new = (lengths - (products[..., 1:] ** 2).sum(axis=2)).clip(0) + 1e-3 * lengths + 1e-12
        slopes, radii = np.abs(products[..., 0]), np.array(self._link.trust_radii)[:, None, None]
        promised = (slopes**2 / (new + slopes / radii)).sum(axis=2)
        return every.take(np.unique((promised * self._preferences(terms, *offers)).argmax(axis=1)))
