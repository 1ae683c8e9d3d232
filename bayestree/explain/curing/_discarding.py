"""Curing: discarding the trees that use weak features, after Schetinin and Jakaite."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._folds import places as place_subjects
from bayestree._parallel import progress
from bayestree.explain._tasks import MEASURES, score_classes
from bayestree.explain.curing._record import FEWEST_TREES, MOST_LOSS, Discarding, round_to
from bayestree.explain.curing._scores import N_FOLDS, summarise
from bayestree.posterior import AveragedTrees, Sample

_MOST_STEPS = 100


class _Ranking:
    """An uncured model, and what is left of it without its `k` least important features."""

    def __init__(self, model: AveragedTrees) -> None:
        self.model, self.importance = model, model.importance()
        self.order = np.argsort(self.importance, kind="stable")
        self._survivals = model.ensemble.trees.survivals(self.order)
        self.most = int(self._survivals.max())  # the largest k that leaves a tree

    def kept(self, k: int) -> np.ndarray:
        return np.flatnonzero(self._survivals >= k)

    def without(self, k: int) -> AveragedTrees:
        return self.model.without(self.order[:k].tolist())


class _Fold(NamedTuple):
    """Rows to test on, and the order of importance in an ensemble that has not seen them."""

    tested: np.ndarray  # bool (row,)
    order: np.ndarray
    most: int


def discard(
    model: AveragedTrees,
    rows: Sample,
    *,
    threshold: float | None,
    held_out: bool,
    refit: bool,
    cautious: bool,
) -> Discarding:
    """Return the record of the cure, which holds the cured model."""
    ranking = _Ranking(model.without(()))
    steps = _steps(ranking, threshold)
    labels = model.target.labels(rows.target)
    places = place_subjects(labels, rows.subjects, np.random.default_rng(model.seed))
    folds: list[_Fold] = []
    if held_out:
        scores = _try_steps(ranking, steps, rows)
    else:
        scores, folds = _cross_validate(model, rows, places % N_FOLDS, steps)

    # A threshold that the user gives was chosen on no row, so all of them can judge it.
    everyone = np.ones(len(places), bool)
    choosing, judging = (places % 2 == 0, places % 2 == 1) if threshold is None else [everyone] * 2
    table = pd.concat([_describe(ranking, steps), summarise(scores, rows, choosing)], axis=1)
    table["in_limits"] = _in_limits(table)
    if threshold is None:
        passes = table["in_band"] & (table["in_limits"] | (not cautious))
        chosen = int(passes.cumprod().sum()) - 1
    else:
        chosen = steps.index(_n_weak(ranking, threshold))
    k, compared = steps[chosen], {"uncured": scores[0], "cured": scores[chosen]}
    if refit:
        compared["refitted"] = _refit(model, rows, folds, k) if k else scores[0]
    check = summarise(np.array(list(compared.values())), rows, judging).set_axis(list(compared))

    return Discarding(
        table.assign(chosen=table.index == chosen).rename_axis("step"),
        check.rename_axis("ensemble"),
        ranking.order,
        ranking.without(k).with_monte_carlo_summary(rows.columns),
        n_folds=len(folds),
        n_choosing=int(choosing.sum()) if threshold is None else 0,
        n_judging=int(judging.sum()),
    )


def _n_weak(ranking: _Ranking, threshold: float) -> int:
    return int((ranking.importance <= threshold).sum())


def _steps(ranking: _Ranking, threshold: float | None) -> list[int]:
    """Return the numbers of weak features that a threshold can give and that leave a tree."""
    levels = ranking.importance[ranking.order]
    ends = np.flatnonzero(np.diff(levels) > 0) + 1  # features of equal importance go together
    steps = [0, *ends[ends <= ranking.most].tolist()]
    given = 0 if threshold is None else _n_weak(ranking, threshold)
    if given > steps[-1] and levels.any():
        raise BayestreeError(
            f"The threshold {threshold:g} makes {given} of the {len(levels)} features weak, which "
            f"would discard every tree that has a split. Give one below "
            f"{round_to(levels[steps[-1]], math.floor):g}, or none to have it chosen."
        )
    stride = math.ceil(len(steps) / _MOST_STEPS)
    return sorted({*steps[:2], *steps[::stride], given})


def _describe(ranking: _Ranking, steps: list[int]) -> pd.DataFrame:
    levels = np.append(0.0, ranking.importance[ranking.order])
    sizes = ranking.model.ensemble.trace.n_splits.ravel()
    return pd.DataFrame(
        {
            "threshold": levels[steps],
            "weak_features": steps,
            "trees_kept": [len(ranking.kept(k)) for k in steps],
            "mean_splits": [sizes[ranking.kept(k)].mean() for k in steps],
        }
    )


def _in_limits(table: pd.DataFrame) -> pd.Series:
    """The band alone lets an ensemble of large trees dwindle to a few, whose odds are poor."""
    trees, loss = table["trees_kept"], table["log_loss"]
    return (trees >= FEWEST_TREES * trees[0]) & (loss <= (1 + MOST_LOSS) * loss[0] + 1e-12)


def _score(model: AveragedTrees, rows: Sample) -> np.ndarray:
    return score_classes(model.proba(rows.columns), model.target.labels(rows.target))


def _try_steps(ranking: _Ranking, steps: list[int], rows: Sample) -> np.ndarray:
    """Score the model at each step (step, measure, row), stopping short of its last tree."""
    return np.array([_score(ranking.without(min(k, ranking.most)), rows) for k in steps])


def _cross_validate(
    model: AveragedTrees, rows: Sample, parts: np.ndarray, steps: list[int]
) -> tuple[np.ndarray, list[_Fold]]:
    """Score each row on a model that has not seen it, cured of its own weakest features."""
    scores, folds = np.empty((len(steps), len(MEASURES), len(parts))), []
    with progress(N_FOLDS, "Cross-validating") as advance:
        for part in range(N_FOLDS):
            tested, seed = parts == part, model.seed + 1 + part
            fit = model.refit(rows.take(~tested), seed, model.training.left_out, effort=1)
            ranking = _Ranking(fit.model)
            scores[..., tested] = _try_steps(ranking, steps, rows.take(tested))
            folds.append(_Fold(tested, ranking.order, ranking.most))
            advance(1)
    return scores, folds


def _refit(model: AveragedTrees, rows: Sample, folds: list[_Fold], k: int) -> np.ndarray:
    """Score each row (measure, row) on a model fitted anew without its fold's weak features."""
    scores = np.empty((len(MEASURES), rows.n_rows))
    with progress(len(folds), "Refitting") as advance:
        for part, (tested, order, most) in enumerate(folds):
            weak = sorted({*model.training.left_out, *order[: min(k, most)].tolist()})
            fit = model.refit(rows.take(~tested), model.seed + 1 + part, weak, effort=1)
            scores[:, tested] = _score(fit.model, rows.take(tested))
            advance(1)
    return scores
