"""The forest of the papers: trees that vote, with class weights and out-of-bag estimates.

scikit-learn's forest draws single rows, so a subject's other rows stay in the bag and flatter
the out-of-bag error, and it does not weigh the votes.
"""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from bayestree._errors import BayestreeError
from bayestree.bayes import read_ratings
from bayestree.evaluation._metrics import g_mean
from bayestree.evaluation._rows import Examples, check_count, positions

_RATIOS = (1, 1.5, 2, 3, 5, 8, 12, 20, 50, 100)
_SEARCH_TREES = 150


class BaggedTree(NamedTuple):
    """A fitted tree, and the positions of the rows that were not in its bootstrap sample."""

    fitted: BaseEstimator
    out_of_bag: NDArray

    def predict(self, X: NDArray) -> NDArray:
        """Class codes or ages, for float32 features."""
        return self.fitted.predict(X, check_input=False)


def grow(
    rows: Examples, n_trees: int, random_state: int | None, *, age: bool = False, **settings: Any
) -> Iterator[BaggedTree]:
    """Grow trees on float32 features, on bootstrap samples of the groups or else of the rows."""
    check_count(n_trees, "trees")
    generator = np.random.default_rng(random_state)
    units = np.arange(len(rows.y)) if rows.groups is None else pd.factorize(rows.groups)[0]
    n_units = units.max() + 1
    kind = DecisionTreeRegressor if age else DecisionTreeClassifier
    for _ in range(n_trees):
        copies = np.bincount(generator.integers(n_units, size=n_units), minlength=n_units)[units]
        tree = kind(random_state=generator.integers(2**31), **settings)
        tree.fit(rows.X, rows.y, sample_weight=copies * rows.weight, check_input=False)
        yield BaggedTree(tree, np.flatnonzero(copies == 0))


def coded(rows: Examples) -> tuple[Examples, NDArray]:
    """Rows as trees take them, with float32 features and class codes, and the classes."""
    labels = read_ratings(rows.y)
    classes, codes = labels.classes, labels.codes[:, 0]
    if len(classes) < 2:
        raise BayestreeError(f"Every row has the class {classes.tolist()[0]!r}; two are needed.")
    return rows._replace(X=np.asarray(rows.X, dtype=np.float32), y=codes), classes


def running_votes(trees: Iterator[BaggedTree], rows: Examples) -> Iterator[NDArray]:
    """The out-of-bag votes (rows, classes) so far, after each tree; one array, updated."""
    votes = np.zeros((len(rows.y), rows.y.max() + 1))
    for tree in trees:
        votes[tree.out_of_bag, tree.predict(rows.X[tree.out_of_bag])] += 1
        yield votes


def vote_confusion(votes: NDArray, rows: Examples) -> NDArray:
    """The confusion matrix of the rows that have a vote. A tie is shared between its classes."""
    leading = (votes == votes.max(axis=1, keepdims=True)) & (votes > 0)
    shares = leading / leading.sum(axis=1, keepdims=True).clip(min=1)
    return (np.eye(votes.shape[1])[rows.y].T * rows.weight) @ shares


def ratio_weights(rows: Examples, ratio: float) -> NDArray:
    """Weight 1 for the commonest class and `ratio` for the rarest; others by log frequency."""
    totals = np.bincount(rows.y, rows.weight)
    rarity = np.log(totals.max() / totals)
    return float(ratio) ** (rarity / (rarity.max() or 1))


def try_ratios(
    rows: Examples,
    ratios: Sequence[float] | None,
    n_trees: int,
    random_state: int | None,
    **settings: Any,
) -> pd.DataFrame:
    """Out-of-bag accuracy and G-mean of a weighted forest at each ratio, with its weights."""
    if ratios is None:
        totals = np.bincount(rows.y, rows.weight)
        ratios = [ratio for ratio in _RATIOS if ratio <= 2 * totals.max() / totals.min()]
    results = []
    for ratio in ratios:
        weights = ratio_weights(rows, ratio)
        weighted = rows._replace(weight=rows.weight * weights[rows.y])
        *_, votes = running_votes(grow(weighted, n_trees, random_state, **settings), rows)
        confusion = vote_confusion(votes * weights, rows)
        accuracy = np.trace(confusion) / confusion.sum() if confusion.any() else np.nan
        results.append((accuracy, g_mean(confusion), weights))
    index = pd.Index(ratios, name="ratio")
    return pd.DataFrame(results, index, columns=["accuracy", "g_mean", "class_weight"])


class WeightedForest(ClassifierMixin, BaseEstimator):
    """A forest whose class weights count in the Gini criterion and again in the vote.

    `class_weight` is "oob" (the ratio with the best out-of-bag G-mean), "balanced", the ratio of
    the rarest class's weight to the commonest's, or a mapping from class to weight.
    """

    def __init__(
        self,
        n_estimators: int = 500,
        *,
        class_weight: str | float | Mapping[Any, float] = "oob",
        max_features: int | float | str | None = "sqrt",
        min_samples_leaf: int = 1,
        random_state: int | None = None,
    ) -> None:
        self.n_estimators = n_estimators
        self.class_weight = class_weight
        self.max_features = max_features
        self.min_samples_leaf = min_samples_leaf
        self.random_state = random_state

    def fit(
        self,
        X: NDArray,
        y: NDArray,
        sample_weight: NDArray | None = None,
        groups: NDArray | None = None,
    ) -> Self:
        """Choose the class weights and grow the trees, on encoded features."""
        weight = np.ones(len(y)) if sample_weight is None else sample_weight
        rows, self.classes_ = coded(Examples(X, y, weight, groups))
        settings: dict[str, Any] = {
            "max_features": self.max_features,
            "min_samples_leaf": self.min_samples_leaf,
        }
        self.class_weight_ = self._weights(rows, settings)
        rows = rows._replace(weight=weight * self.class_weight_[rows.y])
        self.trees_ = list(grow(rows, self.n_estimators, self.random_state, **settings))
        return self

    def predict_proba(self, X: NDArray) -> NDArray:
        """Each class's share of the weighted vote, of shape (rows, classes)."""
        X = np.asarray(X, dtype=np.float32)
        votes = np.zeros((len(X), len(self.classes_)))
        for tree in self.trees_:
            votes[np.arange(len(X)), tree.predict(X)] += 1
        votes *= self.class_weight_
        return votes / votes.sum(axis=1, keepdims=True)

    def predict(self, X: NDArray) -> NDArray:
        """The class that wins the weighted vote."""
        return self.classes_[self.predict_proba(X).argmax(axis=1)]

    def _weights(self, rows: Examples, settings: dict[str, Any]) -> NDArray:
        given: Any = self.class_weight
        if given == "oob":
            n_trees = min(self.n_estimators, _SEARCH_TREES)
            tried = try_ratios(rows, None, n_trees, self.random_state, **settings)
            return tried["class_weight"][tried["g_mean"].fillna(0).idxmax()]
        if given == "balanced":
            totals = np.bincount(rows.y, rows.weight)
            return totals.max() / totals
        if isinstance(given, Mapping) and min(given.values(), default=0) > 0:
            weights = np.ones(len(self.classes_))
            weights[positions(list(given), self.classes_)] = list(given.values())
            return weights
        if isinstance(given, Real) and float(given) > 0:
            return ratio_weights(rows, float(given))
        raise BayestreeError(
            "class_weight must be 'oob', 'balanced', a positive ratio, or a mapping from class to "
            f"positive weight; got {given!r}."
        )
