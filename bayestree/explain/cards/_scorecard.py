"""A model as a few lines of points, for users."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._wording import count
from bayestree.explain._tasks import Task, task_of
from bayestree.explain.cards._card import Card, Intervals
from bayestree.explain.cards._rivals import MOST_TERMS
from bayestree.explain.cards._text import CardText
from bayestree.explain.rules._evidence import RuleStatistics
from bayestree.explain.rules._rules import whole_number
from bayestree.posterior import Model, Sample

MOST_CLASSES = 30


class Scorecard:
    """A few lines whose whole-number points add up, and a table from the total to the result.

    A model's `scorecard` returns it. Print it to read it: `predict` computes exactly what is
    printed. A line is a *condition* on one feature, a *pair* of conditions, or a *ramp*, whose
    points rise in proportion to a feature between two limits.

    Attributes
    ----------
    classes_ : array, shape (classes,)
        The model's classes or age groups.
    fidelity_ : dict
        The card's `accuracy` and `log_loss`, or its mean `error`, each beside the model's own
        (`model_error` and so on); and the share of cases in `agreement` with the model or the
        root-mean-square `distance` from it. They are measured on any new cases that `scorecard`
        was given, and otherwise estimated from the model's held-out results.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from bayestree import BayesianTreeClassifier
    >>> X, benign = load_breast_cancer(return_X_y=True, as_frame=True)
    >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, benign == 0)
    >>> card = model.scorecard(X, max_terms=3)
    >>> card.to_frame().index.tolist(), card.points(X[:1]).shape
    ([1, 2, 3], (1, 3))
    >>> card.predict(X[:1])
    array([ True])
    """

    def __init__(
        self,
        posterior: Model,
        statistics: RuleStatistics,
        encode: Callable[[Any], np.ndarray],
        cases: Sample | None,
        *,
        max_terms: int,
        positive: int | None,
        intervals: Intervals,
        lack_of_skill: str,
        n_jobs: int | None,
        source: object,
    ) -> None:
        self._source = source  # the estimator, which knows how to read outcomes
        self.classes_, self._encode, self._task = posterior.classes, encode, task_of(posterior)
        self._positive, self._is_age = positive, posterior.target.task == "regression"
        self._cautions = [f"On held-out subjects, {lack_of_skill}. Do not rely on this card."]
        self._cautions *= bool(lack_of_skill)
        seen = cases is not None and posterior.overlap(cases)
        self._card = Card.of(
            posterior,
            statistics,
            most=min(whole_number("max_terms", max_terms, 1), MOST_TERMS),
            order=None if self._is_age else _order(posterior, statistics, positive),
            intervals=intervals,
            trained=cases.columns if cases is not None and seen else None,
            n_jobs=n_jobs,
        )
        self._text = CardText(self._card, statistics.classes_weighted)
        self.fidelity_ = dict(self._card.estimate)
        self._accuracy = _estimated(self.fidelity_, self._task)
        if cases is not None and not seen:
            self._measure(cases, posterior.predict(cases.columns, n_jobs))

    def _measure(self, cases: Sample, theirs: np.ndarray) -> None:
        is_labelled = not np.isnan(cases.target).any()
        ours = self._card.results(cases.columns)
        found = self._task.compare(ours, theirs, cases.target if is_labelled else None)
        said = f"On the {count(cases.n_rows, 'new case')} given, {_in_words(found, self._task)}."
        self._accuracy = said if is_labelled else f"{self._accuracy} {said}"
        self.fidelity_ |= found

    def __len__(self) -> int:
        return self._card.lines.terms.size

    def __repr__(self) -> str:
        return self._text.page(self._cautions, self._accuracy)

    def points(self, X: Any) -> np.ndarray:
        """Return each case's points on each line, shape (rows, lines).

        Where each class has a column of points, the shape is (rows, 1 + lines, classes), and the
        first line has the points that every case starts with. Their sum is the total.
        """
        earned, start = self._card.earned(self._encode(X)), self._card.lines.start
        if self._card.has_one_total:
            return earned[..., 0]
        return np.concatenate([np.tile(start, (len(earned), 1, 1)), earned], axis=1)

    def predict(self, X: Any) -> np.ndarray:
        """Return each case's age, or its most probable class."""
        results = self._card.results(self._encode(X))
        return results[:, 0] if self._is_age else self.classes_[results.argmax(axis=1)]

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each of `classes_`, shape (rows, classes)."""
        if self._is_age:
            raise BayestreeError(
                f"This card gives {self._text.subject}, and no probabilities. Use predict and "
                "predict_interval."
            )
        return self._card.results(self._encode(X))

    def predict_interval(self, X: Any) -> np.ndarray:
        """Return the table's 90% limits, shape (rows, 2) for ages and else (rows, classes, 2)."""
        card, lookup = self._card, self._card.lookup
        if not card.has_one_total:
            raise BayestreeError(
                "With a column of points for each class, the table has limits for the weights "
                "alone. The model's predict_interval has those of each probability."
            )
        totals = card.totals(self._encode(X))[:, 0]
        limits = np.stack([lookup.read(totals, end) for end in lookup[2:]], axis=-1)
        return limits[:, 0] if self._is_age else limits

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each line, indexed by its number.

        Returns
        -------
        DataFrame
            The `term` in words; its `kind`, "condition", "pair" or "ramp"; the column that it
            reads, as `feature`, and a pair's `other_feature`; a ramp's `start` and `end`, in the
            printed unit; its `points`, and those `if_missing`; and the share of resamples in which
            it `recurs`. Where each class has a column of points, they are `points_CLASS` and
            `if_missing_CLASS`, and line 0, of the kind "start", is for every case.
        """
        card, (terms, points, if_missing, start, _) = self._card, self._card.lines
        names = np.array([*card.model.schema.names, None], object)[terms.feature]
        low, high, falling = (array[:, 0] for array in terms[1:])
        ends = np.where(terms.is_ramp, np.where(falling, [high, low], [low, high]), np.nan)
        columns = {
            "term": self._text.terms(),
            "kind": np.select([terms.is_pair, terms.is_ramp], ["pair", "ramp"], "condition"),
            "feature": names[:, 0],
            "other_feature": names[:, 1],
            "start": ends[0],
            "end": ends[1],
        }
        suffixes = [""] if card.has_one_total else [f"_{c}" for c in self.classes_.tolist()]
        scored = [name + suffix for name in ("points", "if_missing") for suffix in suffixes]
        columns |= dict(zip(scored, np.hstack([points, if_missing]).T, strict=True))
        columns["recurs"] = card.recurs
        if card.has_one_total:
            return pd.DataFrame(columns, pd.RangeIndex(1, len(self) + 1, name="line"))
        first = "every case", "start", None, None, np.nan, np.nan, *start, *start, np.nan
        rows = [first, *zip(*columns.values(), strict=True)]
        return pd.DataFrame(rows, columns=list(columns)).rename_axis("line")

    def table(self) -> pd.DataFrame:
        """Return the table that turns points into a result.

        Returns
        -------
        DataFrame
            By `total`: the `estimate` of the age or of a `class`'s probability, from `lower` to
            `upper`. Where each class has a column of points, it is by the points that a class is
            `behind` the leader, and the estimate is its weight, that of the leader being 1.
        """
        card, parts = self._card, []
        index = pd.Index(card.lookup.totals, name="total" if card.has_one_total else "behind")
        for column in self._text.shown:
            figures = np.array(card.lookup[1:])[..., column].T
            parts.append(pd.DataFrame(figures, index, ["estimate", "lower", "upper"]))
            if card.order is not None:
                parts[-1].insert(0, "class", self.classes_[column])
        return pd.concat(parts)


def _order(model: Model, statistics: RuleStatistics, positive: int | None) -> np.ndarray | None:
    """Return the classes from the lowest total to the highest, if they share one."""
    if not 2 <= (n_classes := len(model.classes)) <= MOST_CLASSES:
        raise BayestreeError(
            f"A scorecard has room for 2 to {MOST_CLASSES} classes, and this model has "
            f"{n_classes}. Use rules(max_rules=8) (--max-rules 8)."
        )
    if n_classes == 2:
        return np.array([1, 0] if positive == 0 else [0, 1])
    return None if statistics.grades is None else np.array(statistics.grades)


def _estimated(figures: Mapping[str, float], task: Task) -> str:
    if len(figures) == 1:
        return (
            f"On cases like the training rows, {_in_words(figures, task)}. The fit recorded no "
            "held-out results, so its accuracy needs new cases whose outcome is known."
        )
    return f"Estimated from the model's held-out results, {_in_words(figures, task)}."


def _in_words(figures: Mapping[str, float], task: Task) -> str:
    parts = []
    if "error" in figures:
        parts.append(
            f"the card's mean error is {figures['error']:.3g}{task.unit}, against the model's "
            f"{figures['model_error']:.3g}"
        )
    if "accuracy" in figures:
        parts.append(
            f"the card is right in {figures['accuracy']:.1%} of cases, against the model's "
            f"{figures['model_accuracy']:.1%}, with a log loss of {figures['log_loss']:.3f} "
            f"against {figures['model_log_loss']:.3f}"
        )
    if "distance" in figures:
        parts.append(
            f"card and model differ by {figures['distance']:.3g}{task.unit} (root mean square)"
        )
    else:
        parts.append(f"card and model pick the same class in {figures['agreement']:.1%} of cases")
    return "; ".join(parts)
