"""Recognising training rows for models from files that keep no fingerprints of them."""

import numpy as np
from scipy.special import gammainc

from bayestree.posterior._sample import Sample
from bayestree.posterior.trees._trees import Trees

_PROBE_TREES = 50
# What new rows would do with a probability under exp(-5), or 1 in 150, counts as evidence.
_TELLING = 5
# Trees of different chains are partly separate witnesses: n of them count as √n, up to this.
_MOST_WITNESSES = 5


def version_2_keys(sample: Sample) -> np.ndarray:
    """Return the hash of each row by which format version 2 ordered its subjects."""
    columns, keys = [*sample.columns, sample.target], np.zeros(len(sample.target), np.uint64)
    # Odd multipliers from the golden ratio give each column a mixing of its own.
    odd = np.arange(1, 2 * len(columns), 2, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for column, first, second in zip(columns, odd, odd[::-1], strict=True):
        values = np.where(np.isnan(column), np.inf, column + 0.0)
        mixed = ((values.view(np.uint64) + np.uint64(2**23)) >> np.uint64(24)) * first
        keys += (mixed ^ (mixed >> np.uint64(32))) * second
    return keys


def overlap_by_leaf_counts(trees: Trees, sample: Sample) -> str:
    """Return `TrainingSummary.overlap` for a classifier of format version 1 or 2.

    Its trees count each class in each leaf. A training row never falls in a cell (leaf, class) that
    is empty. A new row does about as often as a training row has a cell to itself, by the
    Good–Turing estimate. And only a table with all the training rows fills every cell. A target
    that is not known is NaN.
    """
    counts, hits, weighed, n_trees = _cells(trees, sample)
    if len(counts) == n_trees:
        return ""
    if any(np.allclose(found.sum(axis=1), counts.sum(axis=1)) for found in (hits, weighed)):
        return "are the model's training rows"
    hits, weighed, occupied = hits[:, :-1], weighed[:, :-1], counts > 1e-9 * counts.max()
    # Class weights scale each class's counts by a factor of its own.
    if weighed.any() and np.allclose(_shares(weighed), _shares(counts)):
        return "seem to be training rows of the model"
    rows = np.rint(counts / np.where(occupied, counts, np.inf).min(axis=0))
    size = hits.sum() / rows.sum()
    witnesses = min(np.sqrt(len(trees.directions)), _MOST_WITNESSES)
    needed = _TELLING * n_trees / witnesses
    if (rows == 1).sum() * size >= needed and not hits[~occupied].any():
        return "seem to be training rows of the model"
    if (hits >= rows).all():
        # The number of new rows in a cell is about Poisson, and this is its upper tail.
        chances = gammainc(rows[occupied], size * rows[occupied])
        if -np.log(chances).sum() >= needed:
            return "seem to include the model's training rows"
    return ""


def _shares(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts.sum(axis=0), 1e-300)


def _cells(trees: Trees, sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Return the training rows, the cases and their weights (leaf, class) in some of the trees.

    Cases of no class come last.
    """
    counts, n_trees = trees.nodes.counts, len(trees.starts) - 1
    labels = np.nan_to_num(sample.target, nan=counts.shape[1]).astype(np.int64)
    probes = np.arange(n_trees)[:: -(-n_trees // _PROBE_TREES)]
    hits, weighed = np.zeros((2, len(counts), counts.shape[1] + 1))
    probed = np.zeros(len(counts), bool)
    for tree in probes:
        cells = trees.leaves(sample.columns, np.array([tree]))[0], labels
        np.add.at(hits, cells, 1)
        np.add.at(weighed, cells, sample.weights)
        probed[trees.starts[tree] : trees.starts[tree + 1]] = True
    leaves = probed & (trees.nodes.variable < 0)
    return counts[leaves], hits[leaves], weighed[leaves], len(probes)
