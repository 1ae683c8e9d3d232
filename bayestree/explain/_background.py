"""Simulated cases like a model's training rows, to explain it against.

They come from its summary of those rows. A file of format version 1 has none, and so always holds
averaged trees, which count the rows in each leaf. A case is then drawn by picking a leaf by that
count, and then values that pass the leaf's conditions, from each feature's distribution. That is
Turnbull's estimate, which takes each leaf as an interval that a value is known to lie in.
"""

from typing import cast

import numpy as np
from scipy.special import ndtri

from bayestree._folds import evenly
from bayestree.explain.rules._conditions import Branch, tree_branches
from bayestree.posterior import AveragedTrees, Model

N_CASES = 1024

_MOST_TREES = 128
_MOST_VALUES = 128
_N_ROUNDS = 40


def sample_background(model: Model, n_cases: int) -> np.ndarray:
    """Return rows (feature, row), always the same. An old file gives up to `N_CASES`."""
    if (population := model.training.population) is not None:
        return population.simulate(n_cases)
    return _sample_from_leaves(cast(AveragedTrees, model))[:, :n_cases].copy()


def _sample_from_leaves(model: AveragedTrees) -> np.ndarray:
    rng, leaves = np.random.default_rng(0), _leaves(model)
    counts = model.ensemble.trees.nodes.counts[[leaf.node for leaf in leaves]].sum(axis=1)
    drawn = rng.choice(len(leaves), N_CASES, p=counts / counts.sum())
    columns = np.full((len(model.schema.names), N_CASES), np.nan)
    tests: dict[int, list] = {}
    for row, leaf in enumerate(drawn):
        for condition in leaves[leaf].conditions:
            tests.setdefault(condition.variable, []).append((row, condition))
    for feature in np.flatnonzero(model.importance() > 0).tolist():
        values = _candidates(model, feature)
        passes, absent = np.ones((N_CASES, len(values))), np.zeros(N_CASES, bool)
        for row, condition in tests.get(feature, ()):
            # A narrow interval may hold no candidate, and then says nothing.
            passes[row], absent[row] = condition.holds(values) + 1e-12, condition.only_missing
        shares = np.ones(len(values))
        for _ in range(_N_ROUNDS):
            shares *= (1 / (passes @ shares)) @ passes / N_CASES
        reach = (passes * shares).cumsum(axis=1)
        chosen = (reach < rng.random((N_CASES, 1)) * reach[:, -1:]).sum(axis=1)
        columns[feature] = np.where(absent, np.nan, values[chosen])
    return columns


def _leaves(model: AveragedTrees) -> list[Branch]:
    trees = model.ensemble.kept[evenly(len(model.ensemble.kept), _MOST_TREES)].tolist()
    return [node for tree in trees for node in tree_branches(model, tree) if node.split is None]


def _candidates(model: AveragedTrees, feature: int) -> np.ndarray:
    """Return values between the trees' cuts: on either side of one, the model sees no more."""
    if labels := model.schema.categories[feature]:
        return np.arange(len(labels), dtype=np.float64)
    trees = model.ensemble.trees
    if trees.directions[..., feature].any():  # a weighted sum reads the value itself
        normal = ndtri((np.arange(_MOST_VALUES) + 0.5) / _MOST_VALUES)
        return trees.mean[feature] + trees.scale[feature] * normal
    cuts = np.unique(trees.nodes.threshold[trees.nodes.variable == feature])
    cuts = cuts[np.isfinite(cuts)]
    if len(cuts) == 0:
        return np.zeros(1)
    cuts = cuts[evenly(len(cuts), _MOST_VALUES - 1)]
    margin = np.median(np.diff(cuts)) / 2 if len(cuts) > 1 else abs(cuts[0]) / 1000 or 0.5
    return np.concatenate([cuts[:1] - margin, cuts[:-1] / 2 + cuts[1:] / 2, cuts[-1:] + margin])
