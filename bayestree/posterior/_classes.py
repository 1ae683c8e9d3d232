"""The model of classes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from scipy.special import softmax

from bayestree._folds import evenly
from bayestree._parallel import one_blas_thread
from bayestree._process import release_freed_memory
from bayestree.gp import LARGEST, ProcessFit, fit_process
from bayestree.posterior._averaged import AveragedTrees, error_rows, read_common_parts
from bayestree.posterior._evidence import effective_size
from bayestree.posterior._hyperparameters import Hyperparameters
from bayestree.posterior._pooling import (
    MOST_CELLS,
    STREAM,
    Pool,
    Trend,
    can_have_trend,
    fit_pools,
    mix_deviations,
    subject_weights,
)
from bayestree.posterior._protocol import Fit
from bayestree.posterior._repeats import by_row
from bayestree.posterior._sample import Sample
from bayestree.posterior.training._schema import Schema
from bayestree.posterior.training._summary import TrainingSummary
from bayestree.posterior.trees._rows import TreeRows, learnable, read_class_weights, tree_rows
from bayestree.posterior.trees._sampling import TreeFit, fit_trees
from bayestree.sampler import Rows
from bayestree.storage import Array, Stored, require

_RELEVANCE_SD = 0.3
_POOL_MEANS, _POOL_SDS = np.array([0.5, 0.6, 1.0]), np.array([0.2, 0.2, 0.05])
_OFFSET_ROWS = 4096


class Classes(NamedTuple):
    """The `Target` of a classifier."""

    classes: np.ndarray

    @property
    def task(self) -> Literal["classification"]:
        return "classification"

    def labels(self, target: np.ndarray) -> np.ndarray:
        return target.astype(np.int64)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassTrend(Trend):
    """A trend whose outputs are the classes' log ratios."""

    # It turns independent deviations into those of the outputs.
    covariance_factor: Annotated[np.ndarray, Array("factor_row", "output", limit=LARGEST)]

    def log_ratios(self, columns: np.ndarray) -> np.ndarray:
        return self.process.predict(columns, self.ignored, deviations=False)[0]

    def deviations(self, columns: np.ndarray, draws: np.ndarray, seed: int) -> np.ndarray:
        deviations = self.process.predict(columns, self.ignored)[1]
        return mix_deviations(deviations, self.covariance_factor, draws, seed)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassModel(AveragedTrees):
    """Averaged trees that predict the probability of each class."""

    # The log losses of the "model" and of the "guess" on held-out rows, if any were held out.
    held_out_losses: Mapping[str, float]

    def predict(self, columns: np.ndarray, n_jobs: int | None = 1) -> np.ndarray:
        return self.proba(columns, n_jobs)

    @property
    def size(self) -> float:
        """How many independent rows the table is worth."""
        return self.ensemble.size

    def _class_probabilities(self, cells: np.ndarray) -> np.ndarray:
        return cells

    @classmethod
    def fit(
        cls,
        sample: Sample,
        schema: Schema,
        target: Classes,
        parameters: Hyperparameters,
        seed: int,
        *,
        order: Sequence[int] | None = None,
        left_out: Sequence[int] = (),
    ) -> Fit[Self]:
        """Fit a model. Some classes may have no row; `order` is as for `fit_trees`."""
        sample = sample.without(left_out)
        training = TrainingSummary.of(sample, schema, left_out)
        distinct, places = sample.distinct()
        class_weights = read_class_weights(parameters.class_weight, target, distinct)
        rows = tree_rows(distinct, schema.categorical, target, class_weights, parameters.is_exact)
        has_trend = parameters.trend and can_have_trend(
            rows.rows.columns, rows.rows.labels, rows.rows.groups
        )
        trees = fit_trees(rows, replace(parameters, trend=has_trend), seed, order=order)
        release_freed_memory(sample.columns.nbytes)
        trend, held_out = _fit_trend(rows, trees, seed) if has_trend else (None, _scaled(trees))
        truth = np.eye(len(class_weights))[target.labels(distinct.target)]
        size = effective_size(
            distinct, truth, by_row(held_out, rows.origins, np.arange(len(truth)))
        )
        model = cls(
            parameters=parameters,
            training=training,
            target=target,
            ensemble=trees.ensemble.worth(
                size, len(truth), class_weights if parameters.is_exact else 1
            ),
            trend=trend and trend.ignoring(training.left_out),
            ignored=training.left_out,
            held_out_losses=_losses(rows.rows, rows.class_weights, held_out),
        )
        held_out, some = by_row(held_out, rows.origins, places), error_rows(rows.rows.columns)
        del distinct, rows  # Predicting needs their memory, if the table is large.
        return Fit(model.with_monte_carlo_summary(some), sample, class_weights, held_out)

    def refit(
        self, sample: Sample, seed: int, left_out: Sequence[int] = (), effort: float | None = None
    ) -> Fit[Self]:
        parameters, order = self.parameters.lighter(effort), self.ensemble.calibration.order
        target = Classes(self.classes)
        return self.fit(
            sample, self.schema, target, parameters, seed, order=order, left_out=left_out
        )

    def validated_by(self, sample: Sample, folds: Sequence[tuple[np.ndarray, Self]]) -> Self:
        if not self.held_out_losses:
            return self
        held_out = np.empty((sample.n_rows, len(self.classes)))
        for unseen, model in folds:
            weights = model.ensemble.calibration.class_weights or 1.0
            held_out[unseen] = model.proba(sample.columns[:, unseen]) / weights
        counted = self.class_totals[self.target.labels(sample.target)] > 0
        return replace(self, held_out_losses=class_losses(sample.take(counted), held_out[counted]))

    def stored(self) -> Stored:
        return super().stored() | Stored({"held_out_losses": self.held_out_losses})

    @classmethod
    def read(cls, stored: Stored, parameters: Hyperparameters) -> Self:
        """Undo `stored`, and check what is found."""
        (classes, parts), trend = read_common_parts(stored), None
        if "trend" in stored.settings:
            sizes = dict.fromkeys(("class", "cell", "factor_row", "output"), len(classes))
            n_features = len(parts["training"].schema.names)
            trend = ClassTrend.read(
                stored, n_features, len(classes), sizes, ignored=parts["ignored"]
            )
        losses = parts["held_out_losses"] = stored.settings["held_out_losses"]
        sound = not losses or all(0 <= losses[name] < np.inf for name in ("model", "guess"))
        require(sound, "a held-out log loss is out of range")
        return cls(parameters=parameters, target=Classes(classes), trend=trend, **parts)


def class_losses(sample: Sample, held_out: np.ndarray) -> dict[str, float]:
    """Return the log losses of the "model" and of the "guess"; none if there is only one class."""
    labels, no_features = sample.target.astype(np.int64), np.zeros(0, bool)
    rows = Rows(
        sample.columns, no_features, labels, sample.weights, sample.subjects, held_out.shape[1]
    )
    return _losses(rows, None, held_out)


def _losses(
    rows: Rows, class_weights: np.ndarray | None, held_out: np.ndarray | None
) -> dict[str, float]:
    """Score the probabilities, without any class weights, beside the classes' shares."""
    if held_out is None or not np.ptp(rows.labels):
        return {}
    chosen, totals = _judged(rows), np.bincount(rows.labels, rows.weights, rows.n_classes)
    unweighted = held_out[chosen] / (1 if class_weights is None else class_weights)
    return {
        name: _log_loss(values / values.sum(axis=1, keepdims=True), rows, chosen)
        for name, values in (("model", unweighted), ("guess", np.tile(totals, (len(chosen), 1))))
    }


def _judged(rows: Rows) -> np.ndarray:
    """Return the rows whose held-out predictions say how good a model is."""
    chosen = learnable(rows)
    return chosen if len(np.unique(rows.labels[chosen])) > 1 else np.arange(len(rows.labels))


def _log_loss(probabilities: np.ndarray, rows: Rows, chosen: np.ndarray) -> float:
    given = probabilities[np.arange(len(chosen)), rows.labels[chosen]].clip(1e-15, 1)
    return float(np.average(-np.log(given), weights=rows.weights[chosen]))


def _scaled(trees: TreeFit) -> np.ndarray | None:
    return None if trees.held_out is None else trees.ensemble.calibration.scale(trees.held_out)


@one_blas_thread()
def _fit_trend(training: TreeRows, trees: TreeFit, seed: int) -> tuple[ClassTrend, np.ndarray]:
    """Regress each class's 0 or 1, and pool. Return the held-out probabilities (row, class) too."""
    assert trees.held_out is not None
    rows, rng = training.rows, np.random.default_rng([seed, STREAM])
    one_hot = np.eye(rows.n_classes)[rows.labels]
    fit = fit_process(
        rows.columns, rows.categorical, one_hot, rows.weights, rows.groups, _RELEVANCE_SD, rng
    )
    prior = (fit.rows.weights @ one_hot + 1e-3) / (fit.rows.weights.sum() + 1e-3 * rows.n_classes)
    slopes, error_factor = _discriminant(fit, prior)
    offsets = _offsets(fit, slopes, prior)
    log_ratios, process = fit.held_out @ slopes + offsets, fit.process.transformed(slopes, offsets)
    pool, share, errors = _fit_pool(rows, prior, log_ratios, trees.held_out, subject_weights(fit))
    if training.class_weights is not None:
        pool = pool._replace(log_class_weights=np.log(training.class_weights))
    typical_sd = np.sqrt(np.average(fit.variances, 0, fit.rows.weights))
    trend = ClassTrend(
        process=process,
        pool=pool,
        sensitivity=process.sensitivity(fit.rows.inputs, len(rows.columns)),
        share=share,
        errors=errors,
        covariance_factor=error_factor @ slopes / typical_sd,
    )
    return trend, pool.cells(log_ratios, trees.held_out)


def _discriminant(fit: ProcessFit, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the slopes that turn outputs into log ratios, and a factor of the errors' covariance.

    As in linear discriminant analysis, the slopes are the inverse of that covariance. It is shrunk
    halfway to a common variance, since rare classes estimate theirs badly.
    """
    errors, weights, n_classes = fit.rows.targets - fit.held_out, fit.rows.weights, len(prior)
    of_guessing = np.diag(prior) - np.outer(prior, prior)
    covariance = ((errors.T * weights) @ errors + 2 * of_guessing) / (weights.sum() + 2)
    values, axes = np.linalg.eigh(covariance)
    values = values.clip(min=0)
    centring = np.eye(n_classes) - 1 / n_classes
    slopes = centring @ (axes * (2 / (values + values.sum() / (n_classes - 1)))) @ axes.T
    return slopes, (axes * np.sqrt(values)).T


def _offsets(fit: ProcessFit, slopes: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Return the offsets with which each class is predicted as often as it occurs."""
    some = evenly(len(fit.held_out), _OFFSET_ROWS)
    logs, offsets = fit.held_out[some] @ slopes + np.log(prior), -prior @ slopes
    for _ in range(20):
        found = np.average(softmax(logs + offsets, axis=1), 0, fit.rows.weights[some])
        offsets += np.log(prior / np.maximum(found, 1e-300))
    return offsets


def _fit_pool(
    rows: Rows, prior: np.ndarray, log_ratios: np.ndarray, trees: np.ndarray, weights: np.ndarray
) -> tuple[Pool, float, dict[str, float]]:
    """Return the pool, the trend's share of it, and each part's log loss on the held-out rows."""
    chosen = _judged(rows)
    chosen = chosen[evenly(len(chosen), MOST_CELLS // rows.n_classes)]
    labels, held_out = rows.labels[chosen], (log_ratios[chosen], trees[chosen])
    pool = Pool(_POOL_MEANS, np.log(prior), np.diag(1 / prior), np.zeros(len(prior)))
    pools, share = fit_pools(pool, pool.terms(*held_out), labels, weights[chosen], _POOL_SDS)
    errors = {name: _log_loss(part.cells(*held_out), rows, chosen) for name, part in pools.items()}
    return pools["both"], share, errors
