"""What a model keeps of its short rules: a small tree, sums over its nodes, and its rivals.

It is all made while the training rows are at hand, since a model stores none.
"""

from typing import Annotated, NamedTuple, Self

import numpy as np

from bayestree._folds import evenly
from bayestree.explain._tasks import task_of
from bayestree.explain.rules._support import Support, SupportCounter, sums_of
from bayestree.explain.short._trees import MOST_RULES, N_NODES, SmallTrees, TreeBuilder
from bayestree.posterior import Model, Sample
from bayestree.storage import Array, Stored, require

N_RESAMPLES = 20
MOST_ROWS = 1500

_N_CANDIDATES = 6
_USUAL_RULES = 8


class Distilled(NamedTuple):
    """The first tree is that of the short rules. The others were grown on resampled subjects.

    Sums are over the rows of each node of the first tree, by weight.
    """

    trees: SmallTrees
    support: Annotated[np.ndarray, Array("node", "measure")]  # as in `Support`
    counts: Annotated[np.ndarray, Array("node", "class")]
    results: Annotated[np.ndarray, Array("node", "sum")]  # of 1 and of the model's results
    ages: Annotated[np.ndarray, Array("node", "moment")]  # of the ages and of their squares
    # Of 1, of the held-out results, and of their `Task.second_moments`.
    held_out: Annotated[np.ndarray, Array("node", "figure")]
    scores: Annotated[np.ndarray, Array("score")]  # of `Task.held_out_scores`, over all rows
    limits: Annotated[np.ndarray, Array("end")]  # the youngest and oldest age

    @classmethod
    def of(cls, model: Model, rows: Sample, counter: SupportCounter, held_out: np.ndarray) -> Self:
        """Distil a model on rows that are `shuffled`.

        `held_out` holds its results for each row, had it not seen that row's subject; NaN where
        there are none.
        """
        task, weights, picked = task_of(model), counter.weights, evenly(rows.n_rows, MOST_ROWS)
        trees, sums = _grow(model, rows.take(picked), weights[picked])
        members = trees.pick([0]).members(model.schema, rows.columns)[0]
        labels = model.target.labels(rows.target)
        counts = sums_of(members, weights[:, None] * np.eye(len(task.classes))[labels])
        known = ~np.isnan(held_out).any(axis=1)
        held_out, known_weights = held_out[known], weights[known, None]
        moments = np.hstack([np.ones_like(known_weights), held_out, task.second_moments(held_out)])
        moments *= known_weights
        return cls(
            trees,
            counter.of_members(members),
            counts,
            sums,
            sums_of(members, weights[:, None] * rows.target[:, None] ** [1, 2]),
            sums_of(members[:, known], moments),
            weights[known] @ task.held_out_scores(held_out, task.truth(rows.target[known])),
            np.array([rows.target.min(), rows.target.max()]),
        )

    @classmethod
    def read(cls, stored: Stored, model: Model) -> Self:
        """Return the group "short_rules", checked."""
        found = stored.read(cls, "short_rules", trees=stored.read(SmallTrees, "short_rules"))
        schema, task, (node, feature, *_) = model.schema, task_of(model), found.trees
        sizes = {
            "tree": max(len(node), 2),
            "split": MOST_RULES - 1,
            "category": sum(len(labels or ()) for labels in schema.categories),
            "node": N_NODES,
            "measure": len(Support._fields),
            "class": len(task.classes),
            "sum": 1 + task.n_values,
            "moment": 2,
            "figure": 1 + 2 * task.n_values,
            "score": task.n_scores,
            "end": 2,
        }
        stored.expect("short_rules", sizes)
        made = node[0][node[0] >= 0]
        is_tree = ((node >= -1) & (node <= 2 * np.arange(MOST_RULES - 1))).all()
        is_tree &= len(np.unique(made)) == len(made) and (node[0, : len(made)] >= 0).all()
        require(bool(is_tree), "the short rules are not a tree")
        require(np.isin(feature, range(len(schema.names))).all(), "a short rule has no feature")
        filled = [part[: 2 * len(made) + 1] for part in (found.support, found.results[:, 0])]
        filled.append(found.counts[: 2 * len(made) + 1].sum(axis=1))
        require(all((part > 0).all() for part in filled), "a short rule has no rows")
        return found


def _grow(model: Model, rows: Sample, weights: np.ndarray) -> tuple[SmallTrees, np.ndarray]:
    """Return the trees, and the sums of the model's results over the first one's nodes."""
    task, results = task_of(model), model.predict(rows.columns)
    builder = TreeBuilder(model.schema, rows.columns, model.importance(), results)
    resamples = weights * bootstrap(rows, model.seed)
    # A greedy tree is at the mercy of its first splits. Growing a few on resamples, and taking
    # the one that fits all rows best, gets round that.
    candidates = builder.grow(
        results, np.vstack([weights, resamples[: _N_CANDIDATES - 1]]), task.by_entropy
    )
    sums = candidates.members(model.schema, rows.columns) @ _weighted(results, weights)
    best = int(np.argmax(_fits(candidates, task.node_fits(sums))))
    # The model has seen every row, so only the real outcomes show what else might have been.
    rivals = builder.grow(task.truth(rows.target), resamples, False)
    pairs = zip(candidates.pick([best])[:-1], rivals[:-1], strict=True)
    stacked = dict(zip(rivals._fields, map(np.vstack, pairs), strict=False))
    return rivals._replace(**stacked), sums[best]


def bootstrap(rows: Sample, seed: int) -> np.ndarray:
    """Draw subjects with replacement, and count each row's draws (resample, row)."""
    subjects, n = rows.subjects if rows.grouped else np.arange(rows.n_rows), rows.n_subjects
    return np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), N_RESAMPLES)[:, subjects]


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.column_stack([weights, weights[:, None] * values])


def _fits(trees: SmallTrees, scores: np.ndarray) -> np.ndarray:
    """Score each tree of the usual size by the `scores` (tree, node) of its leaves."""
    split = trees.parent[:, : _USUAL_RULES - 1]
    parents = np.where(split >= 0, np.take_along_axis(scores, split, axis=1), 0)
    return scores[:, : 2 * _USUAL_RULES - 1].sum(axis=1) - parents.sum(axis=1)
