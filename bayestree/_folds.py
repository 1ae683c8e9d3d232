"""Picking rows, and dealing subjects into folds. A subject's rows always stay together.

`subjects` numbers each row's subject from 0, and a function that takes it returns one number a row.
"""

import math

import numpy as np


def random_folds(subjects: np.ndarray, n_folds: int, rng: np.random.Generator) -> np.ndarray:
    """Give each subject one of `n_folds` folds of equal size, at random."""
    return rng.permutation(np.arange(subjects.max() + 1) % n_folds)[subjects]


def places(target: np.ndarray, subjects: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Line the subjects up by their mean target, ties at random, and give each one's place.

    The places modulo any number are parts that each span the target.
    """
    means = np.bincount(subjects, target) / np.bincount(subjects)
    return np.argsort(np.lexsort((rng.random(len(means)), means)))[subjects]


def spanning_folds(
    target: np.ndarray, subjects: np.ndarray, n_folds: int, rng: np.random.Generator
) -> np.ndarray:
    """Give each subject a fold at random, but so that every fold spans the target."""
    place, n_subjects = places(target, subjects, rng), subjects.max() + 1
    n_folds = min(n_folds, n_subjects)
    rounds = np.tile(np.arange(n_folds), (math.ceil(n_subjects / n_folds), 1))
    return rng.permuted(rounds, axis=1).ravel()[place]


def evenly(n_rows: int, most: int) -> np.ndarray:
    """Pick at most `most` rows, evenly spaced."""
    return np.linspace(0, n_rows - 1, min(n_rows, most)).round().astype(np.int64)
