"""Each feature's contribution to a case's result, and how its value compares with normal."""

from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._folds import evenly
from bayestree._parallel import progress
from bayestree.explain._background import sample_background
from bayestree.explain.cases._shapley import background_size, shapley
from bayestree.posterior import Model

_MOST_BACKGROUND = 200


class Explainer:
    """Explains some cases (feature, row) against a background: by default, a simulated one."""

    def __init__(
        self,
        model: Model,
        columns: np.ndarray,
        index: pd.Index,
        background: np.ndarray | None,
        n_jobs: int | None,
    ) -> None:
        self._model, self._columns, self._index = model, columns, index
        self._results = results = partial(model.predict, n_jobs=n_jobs)
        self._importance = model.importance()
        self._used = self._importance > 0
        if background is None:
            background = sample_background(model, background_size(self._used.sum() or 1))
        self._background = background[:, evenly(background.shape[1], _MOST_BACKGROUND)]
        outcomes = results(columns)
        self._chosen, self._outcomes = outcomes.argmax(axis=1), outcomes.max(axis=1)
        self._baselines = results(self._background).mean(axis=0)[self._chosen]

    def contributions(self) -> pd.DataFrame:
        """Return a row for each case: its baseline, and a column for each feature."""
        names, baseline = self._model.schema.names, "baseline"
        while baseline in names:
            baseline += "_"
        shares = np.empty(self._columns.shape[::-1])
        with progress(len(shares), "Explaining") as advance:
            for row, (case, chosen) in enumerate(zip(self._columns.T, self._chosen, strict=True)):
                # A feature that the model never reads need not be tried.
                background = np.where(self._used[:, None], self._background, case[:, None])
                shares[row] = shapley(
                    partial(self._result, chosen), case, background, self._importance
                )
                advance(1)
        return pd.DataFrame(
            np.column_stack([self._baselines, shares]), self._index, [baseline, *names]
        )

    def _result(self, chosen: int, columns: np.ndarray) -> np.ndarray:
        return self._results(columns)[:, chosen]

    def reasons(
        self, stated_ages: np.ndarray | None, top: Any, usual: Callable[[np.ndarray], np.ndarray]
    ) -> pd.DataFrame:
        """Return the `top` contributions of each case, with the normal range at its age.

        `usual` gives the centiles (case, feature, 3) for the cases' ages.
        """
        if not isinstance(top, Integral) or isinstance(top, bool) or int(top) < 1:
            raise BayestreeError(f"top must be a whole number from 1; got {top!r}.")
        ages = self._outcomes
        if stated_ages is not None:
            ages = np.where(np.isnan(stated_ages), ages, stated_ages)
        records, normal = [], usual(ages)
        for row, shares in enumerate(self.contributions().to_numpy()[:, 1:]):
            for feature in np.argsort(-np.abs(shares), kind="stable")[: int(top)]:
                records.append(
                    {
                        "case": self._index[row],
                        "feature": self._model.schema.names[feature],
                        "contribution": shares[feature],
                        **self._against(feature, self._columns[feature, row], normal[row]),
                        "baseline": self._baselines[row],
                        "result": self._outcomes[row],
                    }
                )
        return pd.DataFrame(records)

    def _against(self, feature: int, value: float, normal: np.ndarray) -> dict[str, Any]:
        schema = self._model.schema
        labels = schema.labels(feature)
        low, median, high = np.full(3, np.nan) if labels else normal[feature]
        positions = {"below": value < low, "above": value > high, "within": low <= value <= high}
        return {
            "value": labels[int(value)] if labels and not np.isnan(value) else value,
            "unit": schema.profiles[feature].unit or "",
            "low": low,
            "median": median,
            "high": high,
            "position": next((name for name, holds in positions.items() if holds), ""),
        }
