"""What the estimators of ages, or of another continuous outcome, have in common."""

from abc import abstractmethod
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from bayestree._errors import BayestreeError
from bayestree.assessment import AgeScale, Skill
from bayestree.estimators._base import TreeModel
from bayestree.estimators._inputs import known_ages, stated_ages
from bayestree.tables import aligned


class Regressor(RegressorMixin, TreeModel):
    """An estimator of a number."""

    skill_: Skill

    @property
    @abstractmethod
    def age_scale_(self) -> AgeScale:
        """The `unit` and `kind` of the ages, with methods that put ages into words."""

    @abstractmethod
    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """Return lower and upper limits, shape (rows, 2), that hold the outcome with `coverage`."""

    def _target(self, y: Any, n_rows: int) -> np.ndarray:
        ages = known_ages(y, n_rows, "y", self.age_scale_)
        self.age_scale_.doubt_far(ages, "y")
        return ages

    def _stated_ages(self, stated_age: Any, n_rows: int) -> np.ndarray:
        return stated_ages(stated_age, n_rows, self.age_scale_)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R², the share of variance explained. A Series is matched to X by its index."""
        weights = aligned(sample_weight, X, "sample_weight")
        return float(super().score(X, aligned(y, X, "y"), weights))

    def _named_class(self, positive: Any) -> None:
        if positive is not None:
            raise BayestreeError("positive (--positive) names a class, and this model has none.")

    def _curves(self, most: int | None) -> None:
        return None

    def _lack_of_skill(self) -> str:
        return self.skill_.lack(self.age_scale_)
