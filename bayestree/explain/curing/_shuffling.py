"""Telling weak features by how they fare against shuffled copies of themselves.

A copy has a feature's values, dealt to other subjects, so whatever it seems to say is chance. A
feature has two ways to beat the copies: by how much the trees use it, which finds thresholds and
interactions, and by its association with the outcome, which finds the many small effects that a
trend adds up and trees pass over.
"""

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from bayestree.explain._tasks import task_of
from bayestree.posterior import Model, Sample

EVIDENCE = ("use", "use_by_chance", "association", "association_by_chance")

# The share of copies that a feature must beat, in either way.
_TO_BEAT = 0.975
_N_ROUNDS = 4
_N_SHUFFLES = 400


def judge_features(model: Model, rows: Sample, seed: int, effort: float = 1) -> pd.DataFrame:
    """Return the `EVIDENCE` on each feature, and whether it is `weak`."""
    rng = np.random.default_rng(seed)
    figures = *_use(model, rows, rng, effort), *_association(model, rows, rng)
    table = pd.DataFrame(dict(zip(EVIDENCE, figures, strict=True)))
    is_used = table["use"] > table["use_by_chance"]
    # A few dozen new cases cannot overrule the hundreds that a source model was fitted on.
    is_used |= model.established
    return table.assign(weak=~is_used & (table["association"] <= table["association_by_chance"]))


def donors(subjects: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give each subject the rows of another, so that copies are as alike within it as features."""
    order, sizes = np.argsort(subjects, kind="stable"), np.bincount(subjects)
    firsts, donor = sizes.cumsum() - sizes, rng.permutation(len(sizes))[subjects]
    turn = np.argsort(order) - firsts[subjects]
    return order[firsts[donor] + turn % sizes[donor]]


def _use(
    model: Model, rows: Sample, rng: np.random.Generator, effort: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return each feature's share of the splits, and the share that it has to beat."""
    shares = []
    for _ in range(_N_ROUNDS):
        doubled = np.vstack([rows.columns, rows.columns[:, donors(rows.subjects, rng)]])
        seed = int(rng.integers(2**31))
        shares.append(model.screen(rows._replace(columns=doubled), seed, effort / _N_ROUNDS))
    real, copies = np.split(np.array(shares), 2, axis=1)
    return real.mean(axis=0), np.full(real.shape[1], np.quantile(copies, _TO_BEAT))


def _association(
    model: Model, rows: Sample, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return each feature's rank correlation with the outcome, and the one that it has to beat.

    With several classes or categories, it is the root of the summed squares over them.
    """
    truth, weights = rankdata(task_of(model).truth(rows.target), axis=0), rows.weights[:, None]
    truth = weights * (truth - np.average(truth, axis=0, weights=rows.weights))
    truth /= max(np.linalg.norm(truth), 1e-300)
    scores, owners = _scores(model, rows.columns)

    def strength(order: np.ndarray) -> np.ndarray:
        moved = np.column_stack([np.bincount(order, values, len(order)) for values in truth.T])
        return np.sqrt(np.bincount(owners, ((scores @ moved) ** 2).sum(axis=1))).round(12)

    by_chance = [strength(donors(rows.subjects, rng)) for _ in range(_N_SHUFFLES)]
    return strength(np.arange(len(truth))), np.quantile(by_chance, _TO_BEAT, axis=0)


def _scores(model: Model, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return centred unit vectors (score, row), one a number or a category, and their features."""
    parts = []
    for labels, column in zip(model.schema.categories, columns, strict=True):
        if labels:
            parts.append(column == np.arange(len(labels))[:, None])
        else:
            ranks = rankdata(column, nan_policy="omit")
            parts.append(np.nan_to_num(ranks, nan=(np.isfinite(ranks).sum() + 1) / 2)[None])
    scores = np.vstack(parts, dtype=np.float64)
    scores -= scores.mean(axis=1, keepdims=True)
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-6)
    return scores, np.repeat(np.arange(len(parts)), [len(part) for part in parts])
