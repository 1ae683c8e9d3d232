"""A finished card, and the steps that make one from a model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from bayestree._folds import evenly
from bayestree._parallel import one_blas_thread
from bayestree.explain._tasks import task_of
from bayestree.explain.cards import _lookup
from bayestree.explain.cards._candidates import Candidates
from bayestree.explain.cards._cases import imitation_cases
from bayestree.explain.cards._links import CumulativeLogit, Link, RisingCurve, Softmax
from bayestree.explain.cards._points import Lines
from bayestree.explain.cards._rivals import Recurrence
from bayestree.explain.cards._search import Search
from bayestree.explain.rules._evidence import RuleStatistics
from bayestree.explain.short._trees import category_ranks, measured
from bayestree.posterior import Model, draws_in_blocks

# A model's limits (row, 2) of some cases' ages, at a coverage; None for a model of classes.
Intervals = Callable[[np.ndarray, float], np.ndarray | None]

# The share of the loss on new cases that rounding the points may add.
_ROUNDING_COST = 0.004
_MOST_DRAWS, _MOST_WITH_LIMITS = 200, 1000


@dataclass(frozen=True, eq=False)
class Card:
    """Lines of points, and the table for their total."""

    model: Model
    rank: np.ndarray  # the order in which the terms take each feature's categories
    order: np.ndarray | None  # the classes from lowest to highest, if they share one total
    lines: Lines
    lookup: _lookup.Lookup
    recurs: np.ndarray  # (line,) the share of resamples; NaN if an old file does not say
    estimate: dict[str, float]  # see `_estimate`

    @classmethod
    @one_blas_thread()
    def of(
        cls,
        model: Model,
        statistics: RuleStatistics,
        *,
        most: int,
        order: np.ndarray | None,
        intervals: Intervals,
        trained: np.ndarray | None,
        n_jobs: int | None,
    ) -> Self:
        """Imitate a model. `trained` are its training rows, if given."""
        columns = imitation_cases(model, statistics.strata, trained)
        results, stored = model.predict(columns, n_jobs), statistics.distilled
        rank = stored.trees.rank if stored else category_ranks(model.schema, columns, results)
        measures = measured(model.schema, rank, columns)
        some = evenly(len(results), _MOST_WITH_LIMITS)
        limits = intervals(columns[:, some], _lookup.COVERAGE)
        link = _link(results, order, limits)
        recurrence = Recurrence(statistics.rivals, most, measures)
        terms = Search(Candidates(model, measures), measures, link, recurrence).run(most)
        fitted = link.fit(terms.centred(measures))
        lines = Lines.rounded(terms, fitted, measures, _ROUNDING_COST * (fitted.loss + link.noise))
        lookup = _table(model, link, lines, lines.totals(measures), some, columns[:, some], limits)
        recurs = recurrence.of_card(lines.terms.centred(measures), results)
        card = cls(model, rank, order, lines, lookup, recurs, {})
        return replace(card, estimate=_estimate(model, statistics, card.results(columns), results))

    @property
    def has_one_total(self) -> bool:
        """Whether it has one column of points, and not one for each class."""
        return len(self.lines.start) == 1

    def earned(self, columns: np.ndarray) -> np.ndarray:
        """Return each case's points (row, line, score)."""
        return self.lines.earned(measured(self.model.schema, self.rank, columns))

    def totals(self, columns: np.ndarray) -> np.ndarray:
        """Return each case's totals (row, score)."""
        return self.lines.totals(measured(self.model.schema, self.rank, columns))

    def results(self, columns: np.ndarray) -> np.ndarray:
        """Return what the card gives (row, value) in place of the model's results."""
        totals = self.totals(columns)
        if self.has_one_total:
            return self.lookup.read(totals[:, 0])
        weights = self.lookup.read(totals.max(axis=1, keepdims=True) - totals)[..., 0]
        return weights / weights.sum(axis=1, keepdims=True)


def _link(results: np.ndarray, order: np.ndarray | None, limits: np.ndarray | None) -> Link:
    if limits is None:
        return Softmax(results) if order is None else CumulativeLogit(results, order)
    sds = np.diff(limits) / (2 * ndtri((1 + _lookup.COVERAGE) / 2))
    return RisingCurve(results, float(np.mean(sds**2)))


def _table(
    model: Model,
    link: Link,
    lines: Lines,
    totals: np.ndarray,
    some: np.ndarray,
    columns: np.ndarray,
    limits: np.ndarray | None,
) -> _lookup.Lookup:
    """Make the table. Its limits come from `some` of the cases, whose `columns` are given."""
    if limits is not None:
        return _lookup.of_ages(link, totals[:, 0], some, limits)
    blocks = draws_in_blocks(model.thinned(_MOST_DRAWS), columns)
    draws = np.concatenate([block for _, block in blocks], axis=1)
    if link.n_scores == 1:
        return _lookup.of_risks(link, totals[:, 0], some, draws)
    return _lookup.of_weights(totals[some], lines.scale, draws)


def _estimate(
    model: Model, statistics: RuleStatistics, ours: np.ndarray, theirs: np.ndarray
) -> dict[str, float]:
    """Estimate the card's accuracy on new cases; only its fidelity, if the fit held no row out.

    It is the model's held-out accuracy, less what the card's departures from the model cost if the
    model is right on average. Each case stands in for one rule of `Task.estimate_fidelity`.
    """
    task, stored = task_of(model), statistics.distilled
    if stored is None or (total := stored.held_out[0, 0]) == 0:
        return task.compare(ours, theirs, None)
    shares = np.full(len(ours), 1 / len(ours))
    moments = np.array([theirs, task.second_moments(theirs)]) / len(ours)
    # The first two scores need outcomes. The others describe the results alone.
    scores = np.r_[stored.scores[:2] / total, task.held_out_scores(theirs, theirs).mean(axis=0)[2:]]
    figures = task.estimate_fidelity(ours, shares, moments, scores)
    return {name: float(figure) for name, figure in figures.items()}
