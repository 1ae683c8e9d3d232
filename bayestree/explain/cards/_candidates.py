"""The terms that a search may choose from, with round numbers in natural units."""

from itertools import combinations

import numpy as np

from bayestree.explain.cards._terms import Terms
from bayestree.explain.short._trees import most_used, round_cuts
from bayestree.posterior import Model

_N_CUTS = 24
_RAMP_ENDS, _STEPS, _PAIR_STEPS = np.linspace(0, 1, 5), np.arange(1, 8) / 8, np.arange(1, 4) / 4
_N_PAIRED = 5


class Candidates:
    """A coarse `pool` of terms in the features that a model uses most, and finer ones on demand."""

    def __init__(self, model: Model, measures: np.ndarray) -> None:
        features = most_used(model.importance()).tolist()
        cuts = round_cuts(measures[features], _N_CUTS)
        self._cuts = {f: own[np.isfinite(own)] for f, own in zip(features, cuts, strict=True)}
        self._ends = {f: self._ramp_ends(model, f, measures[f]) for f in features}
        gapped = np.array([f for f in features if np.isnan(measures[f]).any()], np.int64)
        absences = Terms.single(gapped, gapped * np.nan, gapped * np.nan)
        self._steps = Terms.joined(*(self._conditions(f, _STEPS) for f in features))
        ramps = (self._ramps(f, _RAMP_ENDS) for f in features)
        sides = [_both_ways(self._conditions(f, _PAIR_STEPS)) for f in features[:_N_PAIRED]]
        pairs = (first.paired_with(second) for first, second in combinations(sides, 2))
        self.pool = Terms.joined(self._steps, absences, *ramps, *pairs)

    def variants(self, term: Terms) -> Terms:
        """Return terms like one: with other limits, or with another second condition or none."""
        if term.is_pair[0]:
            halves = term.factor(0), term.factor(1)
            others = [
                kept.paired_with(Terms.joined(self._moved(other), _both_ways(self._steps)))
                for kept, other in (halves, halves[::-1])
            ]
            return Terms.joined(*halves, *others)
        feature = int(term.feature[0, 0])
        alone = Terms.joined(self._conditions(feature), self._ramps(feature))
        if term.is_ramp[0] or np.isnan(term.low[0, 0]):
            return alone
        return Terms.joined(alone, _both_ways(term).paired_with(_both_ways(self._steps)))

    def _moved(self, condition: Terms) -> Terms:
        return self._conditions(int(condition.feature[0, 0])).flipped(condition.falling[0, 0])

    def _conditions(self, feature: int, shares: np.ndarray | None = None) -> Terms:
        cuts = _at(self._cuts[feature], shares)
        return Terms.single(feature, cuts, cuts)

    def _ramps(self, feature: int, shares: np.ndarray | None = None) -> Terms:
        ends = _at(self._ends[feature], shares)
        low, high = np.triu_indices(len(ends), 1)
        return Terms.single(feature, ends[low], ends[high])

    def _ramp_ends(self, model: Model, feature: int, values: np.ndarray) -> np.ndarray:
        """Labels have no ramp. One on a count or a score may reach its highest value."""
        cuts = self._cuts[feature]
        if model.schema.labels(feature) or len(cuts) < 2:
            return np.zeros(0)
        above = np.unique(values[values > cuts[-1]])
        return np.append(cuts, above) if len(above) == 1 and above % 1 == 0 else cuts


def _at(cuts: np.ndarray, shares: np.ndarray | None) -> np.ndarray:
    if shares is None or len(cuts) <= len(shares):
        return cuts
    return cuts[np.unique(np.rint(shares * (len(cuts) - 1)).astype(np.int64))]


def _both_ways(conditions: Terms) -> Terms:
    return Terms.joined(conditions, conditions.flipped())
