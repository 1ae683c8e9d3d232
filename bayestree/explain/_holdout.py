"""The rows that a cure is tried on: whether the trees have seen them, and how they are divided."""

from typing import NamedTuple

import numpy as np

from bayestree.posterior._posterior import Posterior

N_FOLDS = 5
_PROBE_TREES = 200
_PROBE_BLOCK = 4096


class Labelled(NamedTuple):
    """Rows whose classes are known."""

    columns: np.ndarray  # float64 (feature, row)
    labels: np.ndarray  # (row,) positions among the model's classes
    weights: np.ndarray  # float64 (row,), all positive
    subjects: np.ndarray  # (row,) numbered from 0; without groups, each row is its own

    def take(self, chosen: np.ndarray) -> "Labelled":
        """Return a copy of the rows that a mask marks."""
        return Labelled(*(array.compress(chosen, axis=-1) for array in self))


def deal(rows: Labelled, seed: int) -> np.ndarray:
    """Give each subject a place in a random order by class, and return each row's place.

    The places modulo any number are stratified parts that keep a subject's rows together.
    """
    typical = np.bincount(rows.subjects, rows.labels) / np.bincount(rows.subjects)
    order = np.lexsort((np.random.default_rng(seed).random(len(typical)), typical))
    return np.argsort(order)[rows.subjects]


def look_seen(posterior: Posterior, rows: Labelled) -> bool:
    """Whether the trees seem to have been fitted on these rows, or on a good part of them.

    A model stores no rows, but it counts each class in each leaf. A training row never falls in
    a cell (leaf, class) that is empty. A new row does, at least as often as a training row has a
    cell to itself (the Good–Turing estimate). And only training rows fill every occupied cell.
    """
    trees, counts = posterior.trees, posterior.trees.nodes.counts
    n_trees = len(trees.starts) - 1
    probes = np.linspace(0, n_trees - 1, min(n_trees, _PROBE_TREES)).round().astype(np.int64)
    numbers, hits = np.arange(len(counts), dtype=np.float64)[:, None], np.zeros(counts.shape)
    for first in range(0, len(rows.labels), _PROBE_BLOCK):
        block = slice(first, first + _PROBE_BLOCK)
        leaves = trees.total(numbers, rows.columns[:, block], probes, np.arange(len(probes)))
        np.add.at(hits, (leaves[..., 0].astype(np.int64), rows.labels[block]), 1)
    probed = np.repeat(np.isin(np.arange(n_trees), probes), np.diff(trees.starts))
    is_leaf = probed & (trees.nodes.variable < 0)
    counts, hits = counts[is_leaf], hits[is_leaf]

    occupied = counts > 1e-9 * counts.max()
    # With class weights, one row counts as the least that its class has anywhere.
    one_row = np.where(occupied, counts, np.inf).min(axis=0)
    alone = (occupied & (counts < 1.5 * one_row)).sum() / (counts / one_row).sum()
    astray = hits[~occupied].sum() / hits.sum()
    return bool(astray <= alone or (hits[occupied] > 0).all())
