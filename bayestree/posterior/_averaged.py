"""What the averaged trees do alike for classes and for ages."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._folds import evenly
from bayestree.posterior._blocks import CELLS_AT_ONCE, block_size, by_block
from bayestree.posterior._draws import centred, pooled_deviations
from bayestree.posterior._hyperparameters import Hyperparameters
from bayestree.posterior._legacy import overlap_by_leaf_counts
from bayestree.posterior._pooling import Trend
from bayestree.posterior._protocol import Fit, Model, Part, Target, read_classes, stored_classes
from bayestree.posterior._sample import Sample
from bayestree.posterior._shares import as_shares, importance_table
from bayestree.posterior.training._schema import Schema
from bayestree.posterior.training._summary import TrainingSummary
from bayestree.posterior.trees._ensemble import TreeEnsemble
from bayestree.posterior.trees._rows import read_class_weights, tree_rows
from bayestree.posterior.trees._sampling import fit_trees
from bayestree.storage import Stored, require

_ERROR_ROWS = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class AveragedTrees(Part, ABC):
    """A `Model` that averages an ensemble of trees, and pools that with a trend if it has one."""

    parameters: Hyperparameters  # those of a `refit`
    training: TrainingSummary
    target: Target
    ensemble: TreeEnsemble
    trend: Trend | None
    ignored: tuple[int, ...] = ()  # the features that cures have removed
    monte_carlo_summary: Mapping[str, float] = field(default_factory=dict)  # "mean" and "max"

    @abstractmethod
    def predict(self, columns: np.ndarray, n_jobs: int | None = 1) -> np.ndarray: ...

    @abstractmethod
    def refit(
        self, sample: Sample, seed: int, left_out: Sequence[int] = (), effort: float | None = None
    ) -> Fit[Self]: ...

    @abstractmethod
    def validated_by(self, sample: Sample, folds: Sequence[tuple[np.ndarray, Self]]) -> Self: ...

    @abstractmethod
    def _class_probabilities(self, cells: np.ndarray) -> np.ndarray:
        """Turn the pool's probabilities (row, cell) into those of the classes."""

    @property
    def schema(self) -> Schema:
        return self.training.schema

    @property
    def classes(self) -> np.ndarray:
        return self.target.classes

    @property
    def seed(self) -> int:
        return self.ensemble.sampler["seed"]

    @property
    def n_draws(self) -> int:
        return len(self.ensemble.kept)

    @property
    def chain_shape(self) -> tuple[int, int]:
        """Chains that a cure left uneven count as one."""
        sizes = np.unique(self.ensemble.chains, return_counts=True)[1]
        return (1, self.n_draws) if np.ptp(sizes) else (len(sizes), int(sizes[0]))

    @property
    def class_totals(self) -> np.ndarray:
        return self.ensemble.trees.nodes.counts[0]

    @property
    def established(self) -> np.ndarray:
        return np.zeros(len(self.schema.names), bool)

    @property
    def unread(self) -> np.ndarray:
        return np.isin(
            np.arange(len(self.schema.names)),
            self.ignored if self.trend is None else self.trend.unread,
        )

    def pool(self, means: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the model's probabilities, given the means of the trees' `node_values`.

        Both are (row, class), or (ensemble, row, class) for several sets of trees at once.
        """
        if self.trend is None:
            return self.ensemble.calibration.scale(means)
        return self._class_probabilities(self.trend.cells(means, columns)).reshape(means.shape)

    def proba(self, columns: np.ndarray, n_jobs: int | None = 1) -> np.ndarray:
        return by_block(lambda block: self.pool(self.ensemble.mean(block), block), columns, n_jobs)

    def draws(self, columns: np.ndarray) -> np.ndarray:
        """A draw is one tree, with draws of its leaves and any trend. They average to `proba`."""
        ensemble = self.ensemble

        def drawn(block: np.ndarray) -> np.ndarray:
            trees = ensemble.each(ensemble.node_values, block)
            pooled = self.pool(trees.mean(axis=0), block)
            if self.trend is None:
                logs = np.log(ensemble.each(ensemble.drawn_values, block))
            else:
                logs = pooled_deviations(ensemble, self.trend, block, trees, pooled)
            return centred(logs, pooled).transpose(1, 0, 2)

        return by_block(drawn, columns, 1, block_size(self)).transpose(1, 0, 2)

    def result_draws(self, columns: np.ndarray) -> np.ndarray:
        """An age is the mean of its draw's age groups."""
        draws = self.draws(columns)
        return draws if self.target.task == "classification" else draws @ self.classes[:, None]

    def monte_carlo_error(self, columns: np.ndarray) -> np.ndarray:
        """Return the standard error (row, class) of `proba`, by the jackknife over chains.

        It is how far a probability would move with another seed; NaN with one chain.
        """
        ensemble = self.ensemble
        _, slots, sizes = np.unique(ensemble.chains, return_inverse=True, return_counts=True)
        if len(sizes) < 2:
            return np.full((columns.shape[1], len(self.classes)), np.nan)

        def error(block: np.ndarray) -> np.ndarray:
            sums = ensemble.trees.total(ensemble.node_values, block, ensemble.kept, slots)
            without = (sums.sum(axis=0) - sums) / (len(slots) - sizes)[:, None, None]
            return self.pool(without, block).std(axis=0) * np.sqrt(len(sizes) - 1)

        n_cells = len(self.classes) if self.trend is None else 8 * len(self.trend.pool.log_prior)
        return by_block(error, columns, 1, max(1, CELLS_AT_ONCE // (len(sizes) * n_cells)))

    def with_monte_carlo_summary(self, columns: np.ndarray) -> Self:
        """Note the error on some of these rows now, since they are not kept."""
        error = self.monte_carlo_error(error_rows(columns)).max(axis=1)
        summary = {"mean": float(error.mean()), "max": float(error.max())}
        return replace(self, monte_carlo_summary=summary if np.isfinite(error).all() else {})

    def importance(self) -> np.ndarray:
        use = self.ensemble.of_kept(self.ensemble.feature_use)
        return self._importance(use.sum(axis=0, dtype=np.float64))

    def importance_table(self) -> pd.DataFrame:
        use = pd.DataFrame(self.ensemble.of_kept(self.ensemble.feature_use).astype(np.float64))
        by_chain = use.groupby(self.ensemble.chains).sum().to_numpy()
        return importance_table(self, self._importance(by_chain))

    def _importance(self, use: np.ndarray) -> np.ndarray:
        """Mix shares of the splits (..., feature) with shares of the trend, by the parts' own."""
        if (trend := self.trend) is None:
            return as_shares(use)
        of_trend = as_shares(trend.sensitivity * ~self.unread)
        return as_shares((1 - trend.share) * as_shares(use) + trend.share * of_trend)

    def screen(self, sample: Sample, seed: int, effort: float) -> np.ndarray:
        # A weighted sum holds a little of every feature, so only single ones can tell them apart.
        plain = replace(
            self.parameters.lighter(effort), oblique=False, calibrate=False, trend=False
        )
        sample, categorical = sample.distinct()[0], np.tile(self.schema.categorical, 2)
        class_weights = read_class_weights(plain.class_weight, self.target, sample)
        rows = tree_rows(sample, categorical, self.target, class_weights, exact=True)
        use = fit_trees(rows, plain, seed).ensemble.feature_use
        return as_shares(use.sum(axis=(0, 1), dtype=np.float64))

    def without(self, features: Sequence[int]) -> Self:
        """Discard the sampled trees that need these features, and hold them still in the trend.

        An earlier such cure is undone, so with no features this is the model as it was fitted.
        """
        ignored = tuple(sorted({*self.training.left_out, *map(int, features)}))
        trend = None if self.trend is None else self.trend.ignoring(ignored)
        return replace(self, ensemble=self.ensemble.without(features), trend=trend, ignored=ignored)

    def keeping(self, trees: np.ndarray) -> Self:
        """Return the model that averages over these of the sampled trees."""
        return replace(self, ensemble=replace(self.ensemble, kept=trees))

    def thinned(self, n_draws: int) -> Self:
        return self.keeping(self.ensemble.kept[evenly(self.n_draws, n_draws)])

    def overlap(self, sample: Sample) -> str:
        if self.training.fingerprints is None:
            return overlap_by_leaf_counts(self.ensemble.whole().trees, sample)
        return self.training.overlap(sample)

    def stored(self) -> Stored:
        settings = {"ignored": self.ignored, "monte_carlo_error": self.monte_carlo_summary}
        parts = (
            stored_classes(self.classes)
            | self.ensemble.stored(self.schema, self.classes)
            | self.training.stored()
        )
        return Stored(settings) | parts | (Stored() if self.trend is None else self.trend.stored())


def single_trees(model: Model, what: str, instead: str) -> AveragedTrees:
    """Refuse `what` for a model whose trees mean nothing one by one, and say what to do."""
    if not isinstance(model, AveragedTrees):
        raise BayestreeError(
            f"{what} needs a model that averages single trees. This one adds up many small trees, "
            f"none of which predicts alone. {instead}"
        )
    return model


def read_common_parts(stored: Stored) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the classes, and the fields of `AveragedTrees` that are alike for any target."""
    settings, training, classes = (
        stored.settings,
        TrainingSummary.read(stored),
        read_classes(stored),
    )
    error = settings["monte_carlo_error"]
    require(all(value >= 0 for value in error.values()), "the Monte Carlo error is negative")
    return classes, {
        "training": training,
        "ensemble": TreeEnsemble.read(stored, training.schema, len(classes)),
        "ignored": training.schema.positions(settings["ignored"]),
        "monte_carlo_summary": error,
    }


def error_rows(columns: np.ndarray) -> np.ndarray:
    """Return the few rows that `with_monte_carlo_summary` looks at."""
    return columns[:, evenly(columns.shape[1], _ERROR_ROWS)]
