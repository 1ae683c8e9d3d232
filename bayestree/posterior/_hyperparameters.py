"""The settings of one fit of averaged trees."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from bayestree.sampler import N_FOLDS


@dataclass(frozen=True, kw_only=True)
class Hyperparameters:
    """An estimator's parameters, checked. `BayesianTreeClassifier` says what each one means."""

    n_chains: int
    n_burn: int | None
    n_draws: int | None
    thin: int | None
    tree_prior: str
    alpha: float
    shrinkage: float
    min_samples_leaf: float
    max_splits: int | None
    oblique: bool
    calibrate: bool
    n_temperatures: int
    class_weight: Mapping[Any, float] | str | None
    move_probabilities: Mapping[str, float] | None
    proposal_scale: float
    max_bins: int
    depth_prior: tuple[float, float]
    start: str
    n_jobs: int | None
    trend: bool
    likelihood_power: float = 1.0
    age_groups: int | Sequence[float] | None = None

    @property
    def is_exact(self) -> bool:
        """Whether the model is the trees' posterior alone, with nothing fitted to held-out rows."""
        return not (self.calibrate or self.trend)

    def lighter(self, effort: float | None) -> Self:
        """Return the settings with this share of the chains, but enough to calibrate."""
        fewer = max(math.ceil((effort or 1) * self.n_chains), min(self.n_chains, N_FOLDS))
        return replace(self, n_chains=fewer)
