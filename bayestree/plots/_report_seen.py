"""Telling whether a report's cases are the model's own training rows."""

from typing import Any

import numpy as np

from bayestree.estimators._age_range import training_notes
from bayestree.explain._weak import uncured
from bayestree.plots._models import is_maturity, posterior_of
from bayestree.posterior._posterior import Posterior

_PROBE_TREES = 50
# An event that new rows would show this many times, on average, is missed less than once in 100.
_TELLING = 5
_MOST_EXTRA = 1.5


def training_rows(model: Any, columns: np.ndarray, truth: np.ndarray) -> str:
    """Return a warning about the training rows among the cases, or "" if none is found."""
    posterior, n_rows = uncured(posterior_of(model)), columns.shape[1]
    if is_maturity(model):
        n_seen = (training_notes(posterior.tree["ranges"].to_dataset(), columns) != "").sum()
        share = f"{n_seen:,} of the {n_rows:,} cases" if n_rows > 1 else "this case"
        return (
            f"The model was fitted on {share}. Training rows look more consistent with their "
            "stated ages than new cases do, and their estimates look more accurate."
        ) * bool(n_seen)
    finding = _by_leaves(posterior, columns, truth)
    effect = "Predictions for training rows look surer and more accurate than for new cases."
    return f"These cases {finding}. {effect}" if finding else ""


def _by_leaves(posterior: Posterior, columns: np.ndarray, truth: np.ndarray) -> str:
    """A classifier stores no rows, but it counts each class in each leaf.

    A training row never falls in a cell (leaf, class) that is empty. A new row does about as often
    as a training row has a cell to itself, by the Good–Turing estimate.
    """
    counts, hits, n_trees = _cells(posterior, columns, truth)
    if len(counts) == n_trees:
        return ""
    if np.allclose(hits.sum(axis=1), counts.sum(axis=1)):
        return "are the model's training rows"
    hits, occupied = hits[:, :-1], counts > 1e-9 * counts.max()
    # With class weights, one row counts as the least that its class has anywhere.
    rows = np.rint(counts / np.where(occupied, counts, np.inf).min(axis=0))
    n_alone, size = (rows == 1).sum() / n_trees, hits.sum() / rows.sum()
    if n_alone * size >= _TELLING and not hits[~occupied].any():
        return "seem to be training rows of the model"
    if n_alone >= _TELLING and size <= _MOST_EXTRA and (hits >= rows).all():
        return "seem to include the model's training rows"
    return ""


def _cells(
    posterior: Posterior, columns: np.ndarray, truth: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """Count training rows and cases (leaf, class) in some trees; cases of no class come last."""
    trees, counts = posterior.trees, posterior.trees.nodes.counts
    labels = np.nan_to_num(truth, nan=counts.shape[1]).astype(np.int64)
    numbers = np.arange(len(counts), dtype=np.float64)[:, None]
    probes = posterior.kept[:: -(-len(posterior.kept) // _PROBE_TREES)]
    hits, probed = np.zeros((len(counts), counts.shape[1] + 1)), np.zeros(len(counts), bool)
    for tree in probes:
        reached = trees.total(numbers, columns, np.array([tree]), np.zeros(1, np.int64))
        np.add.at(hits, (reached.ravel().astype(np.int64), labels), 1)
        probed[trees.starts[tree] : trees.starts[tree + 1]] = True
    leaves = probed & (trees.nodes.variable < 0)
    return counts[leaves], hits[leaves], len(probes)
