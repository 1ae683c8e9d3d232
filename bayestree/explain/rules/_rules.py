"""A model as a few probabilistic rules."""

import json
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree.explain.rules import _fidelity as fidelity
from bayestree.explain.rules._evidence import RuleStatistics
from bayestree.explain.rules._outcomes import tolerances
from bayestree.explain.rules._preface import Comparison, preface
from bayestree.explain.rules._recurring import find_recurring
from bayestree.explain.rules._rule_set import RuleSet
from bayestree.explain.rules._tables import as_dict, as_frame, recurring_frame
from bayestree.explain.rules._text import as_paper, as_text
from bayestree.explain.short._short_set import ShortSet
from bayestree.posterior import Model, Sample

_Results = Callable[[np.ndarray], np.ndarray]


class Rules:
    """A model's short rules, or those of its most probable tree. A model's `rules` returns them.

    Every row meets exactly one rule. Rules are numbered from 1, by falling support. Print the
    object to read them.

    Attributes
    ----------
    classes_ : array, shape (classes,)
        The model's classes or age groups.
    tree_ : int or None
        The tree that the rules come from, as a coordinate of the model's `predict_draws`. Short
        rules come from the whole model, and have None.
    agreement_ : dict or None
        The result of `agreement` for the rows that `rules` was given, if any.
    fidelity_ : dict
        How closely the rules follow the model: the share of cases in `agreement` or, for ages, the
        root-mean-square `distance`. And what that costs: `accuracy` and `log_loss`, or the mean
        `error` of the age, each beside the model's own (`model_error` and so on). The figures are
        measured on the rows that `rules` was given; the cost needs their `y`. Without new rows,
        short rules have estimates from the fit.

    References
    ----------
    Schetinin and Jakaite (2017) give the most probable tree as rules.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from bayestree import BayesianTreeClassifier
    >>> X, y = load_iris(return_X_y=True, as_frame=True)
    >>> rules = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, y).rules(max_rules=3)
    >>> sorted(rules.to_frame()["class"].tolist())
    [0, 1, 2]
    >>> rules.predict(X[:2])
    array([0, 0])
    """

    def __init__(
        self,
        posterior: Model,
        encode: Callable[[Any], np.ndarray],
        X: Any = None,
        *,
        max_rules: int | None = None,
        results: _Results | None = None,
        target: np.ndarray | None = None,
        statistics: RuleStatistics | None = None,
        positive: int | None = None,
    ) -> None:
        self._positive = positive
        self._model, self._encode, statistics = posterior, encode, statistics or RuleStatistics()
        columns, results = None if X is None else encode(X), results or posterior.predict
        if max_rules is None:
            self._set = RuleSet(posterior, statistics)
        else:
            self._set = ShortSet(posterior, statistics, whole_number("max_rules", max_rules, 1))
        self.classes_, self.tree_ = posterior.classes, self._set.tree
        self._comparison = _compare(self._set, columns, results, target)
        self.agreement_, self.fidelity_ = self._comparison.agreement, self._comparison.fidelity

    def __len__(self) -> int:
        return len(self._set.rules)

    def __repr__(self) -> str:
        return self.to_text()

    def apply(self, X: Any) -> np.ndarray:
        """Return the number of the rule that each row meets, shape (rows,)."""
        return self._set.positions(self._encode(X)) + 1

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the class probabilities of each row's rule, shape (rows, classes)."""
        return self._set.probabilities[self.apply(X) - 1]

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class of each row's rule or, for short rules, its age."""
        return self._set.predictions[self.apply(X) - 1]

    def agreement(self, X: Any) -> dict[str, float]:
        """Return how often the rules and the whole ensemble find the same class most probable.

        Returns
        -------
        dict
            The number of `rows`, and the share that match `exact`ly. If the classes are numbers,
            also the shares `within_1` and `within_2`.
        """
        return fidelity.agreement(self._set, self._encode(X))

    def notes(self) -> list[str]:
        """Return the paragraphs that head the printed rules.

        They say what the rules and their figures are, what becomes of missing values, and, last,
        how faithful the rules are to the model.
        """
        return preface(self._set, self._set.rules, self._comparison)

    def to_text(self, *, within: int = 0, digits: int | None = None, recurring: int = 0) -> str:
        """Return the rules in words, with EEG features in natural units.

        Parameters
        ----------
        within : {0, 1, 2}
            Restate each rule for its class ±1 or ±2. By default a maturity model shows all three.
        digits : int, optional
            Round thresholds to this many significant digits. That is easier to read, but a row
            close to a threshold may then seem to meet another rule.
        recurring : int
            Add this many of the rules of `recurring`.
        """
        self._check(within, digits)
        found = find_recurring(self._set.evidence, whole_number("recurring", recurring, 0))
        return as_text(self._set, self._comparison, found, within, digits, self._positive)

    def to_paper(self, *, within: int = 0, digits: int | None = None) -> str:
        """Return the rules as N(i,b) = <v,q>, the notation of Schetinin and Jakaite.

        The parameters are those of `to_text`.
        """
        self._check(within, digits)
        return as_paper(self._set, within, digits)

    def to_frame(self, *, digits: int | None = None) -> pd.DataFrame:
        """Return a table with a row for each rule, indexed by its number.

        Returns
        -------
        DataFrame
            `conditions`; `support` and `share`, the training rows that meet them; the most
            probable `class` with its `probability` and 95% interval, `low` to `high`;
            the same three for `within_1` and `within_2` if the classes are numbers, and for each
            class as `p_<class>`. An oblique model's weighted sums are defined in `where`.
            `support` counts by `sample_weight`; `rows` and `subjects` are plain counts. `recurs`
            is the share of resamples in which the rule came back. Short rules for ages add `age`,
            its 95% interval from `age_low` to `age_high`, and the range from `lower` to `upper`
            that holds 95% of the cases. `in_words` has the conditions as they are printed, with
            EEG features in natural units. A classifier's `risk`, from `risk_low` to `risk_high`,
            is that of its `positive` class. What an old model file does not say is NaN.
        """
        self._check(0, digits)
        return as_frame(self._model, self._set.rules, digits, self._positive)

    def to_json(self, *, recurring: int = 0) -> str:
        """Return the rules, their tree and `recurring` recurring rules, for other programs."""
        found = find_recurring(self._set.evidence, whole_number("recurring", recurring, 0))
        content = as_dict(self._set, self._comparison, found)
        return json.dumps(content, indent=1, allow_nan=False)

    def recurring(
        self, top: int = 10, *, max_conditions: int = 3, digits: int | None = None
    ) -> pd.DataFrame:
        """Return the short rules that recur across the posterior, those in most chains first.

        Two rules count as one if they test the same features in the same sense, and cover nearly
        the same training rows. A rule must raise the odds of its class by at least half. These
        rules overlap, unlike a tree's.

        Parameters
        ----------
        top : int
            How many to return, at most.
        max_conditions : int
            How many splits down from a root to look, from 1 to 6.
        digits : int, optional
            As in `to_text`.

        Returns
        -------
        DataFrame
            The columns of `to_frame` for a typical version of each rule; the number of `chains`
            that hold it; `chain_share` and `tree_share`; and how far its `thresholds` vary.
        """
        self._check(0, digits)
        depth = whole_number("max_conditions", max_conditions, 1, 6)
        found = find_recurring(self._set.evidence, whole_number("top", top, 1), depth)
        return recurring_frame(self._model, found, digits, self._positive)

    def _check(self, within: int, digits: int | None) -> None:
        if digits is not None:
            whole_number("digits", digits, 1, 17)
        if whole_number("within", within, 0, 2) and not tolerances(self._model):
            raise BayestreeError(
                f"The ±{within} form needs classes that are numbers, such as weeks or grades; "
                f"this model has classes such as {str(self.classes_[0])!r}."
            )


def _compare(
    rules: RuleSet, columns: np.ndarray | None, results: _Results, target: np.ndarray | None
) -> Comparison:
    """Measure the rules on the cases given. If none is new, prefer what the fit can tell."""
    estimate = fidelity.estimated(rules) if isinstance(rules, ShortSet) else {}
    if columns is None:
        return Comparison(None, estimate, False, "")
    seen = rules.model.overlap(Sample.of(columns, target))
    agreement = fidelity.agreement(rules, columns)
    if seen and estimate:
        return Comparison(agreement, estimate, False, seen)
    ours = rules.results[rules.positions(columns)]
    return Comparison(agreement, rules.task.compare(ours, results(columns), target), True, seen)


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Check an argument that counts something."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or int(value) < least or (most is not None and int(value) > most):
        span = f"from {least}" if most is None else f"from {least} to {most}"
        raise BayestreeError(f"{name} must be a whole number {span}; got {value!r}.")
    return int(value)
