"""A comparison's figures as tables for people, and as plain values for JSON."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayestree._wording import grid
from bayestree.evaluation._metrics import IN_UNIT_OF_AGE, METRICS

_HEADLINE = (
    *("accuracy", "grouped_accuracy", "any_rater_accuracy", "balanced_accuracy", "sensitivity"),
    *("specificity", "f1_macro", "kappa", "auc", "log_loss", "brier", "ranked_probability_score"),
    *("calibration_error", "mae", "guess_mae", "rmse", "bias", "r2", "correlation"),
)
_AGE_HEADLINE = ("exact_match", "within_1", "within_2", "coverage", "interval_width")
_MOST_PAIRED = 5
_FACTS = {
    "age_unit": "Ages in",
    "positive": "Positive class",
    "labels": "Trained on",
    "test_labels": "Scored on",
    "rebalance": "Rebalancing",
    "select": "Selection",
    "seed": "Seed",
}


@dataclass(frozen=True)
class Digest:
    """The figures that people are shown. `pairs` has a table for each key metric."""

    protocol: Mapping[str, Any]
    pooled: bool
    summary: pd.DataFrame
    pairs: Mapping[str, pd.DataFrame]
    selected: pd.DataFrame
    failures: Mapping[str, Mapping[int, str]]
    curve: pd.DataFrame | None
    curve_metric: str

    @property
    def models(self) -> list[str]:
        """The models that have scores."""
        return list(self.summary.index.unique("model"))

    @property
    def facts(self) -> dict[str, str]:
        """What was compared and how, as short labelled values."""
        given = self.protocol
        found = {"Examples": f"{given['n_rows']:,}", "Features": f"{given['n_features']:,}"}
        if "classes" in given:
            found["Classes"] = str(len(given["classes"]))
        return found | {
            label: str(given[key]) for key, label in _FACTS.items() if given.get(key) is not None
        }

    @property
    def heading(self) -> str:
        """What the cells of `score_table` are."""
        together = self.pooled or self.protocol["n_splits"] == 1
        return f"{'All test rows together' if together else 'Mean over folds'}, with 95% interval"

    def score_table(self, *, headline: bool) -> pd.DataFrame:
        """Text cells "mean (low to high)", by metric and model."""
        defined = set(self.summary["mean"].dropna().index.get_level_values("metric"))
        short = _HEADLINE + (() if "classes" in self.protocol else _AGE_HEADLINE)
        metrics = [name for name in (short if headline else METRICS) if name in defined]
        cells = {
            model: [with_interval(*self.summary.loc[model, metric]) for metric in metrics]
            for model in self.models
        }
        unit = f" ({self.protocol['age_unit']})" if self.protocol.get("age_unit") else ""
        labels = [METRICS[name].label + unit * (name in IN_UNIT_OF_AGE) for name in metrics]
        return pd.DataFrame(cells, pd.Index(labels, name="metric"))

    def pair_table(self) -> pd.DataFrame:
        """Text cells with the probability that the first model of each pair is the better."""
        table = pd.DataFrame(
            {
                METRICS[metric].label: pairs["p_first_better"].map(_chance)
                for metric, pairs in self.pairs.items()
            }
        )
        pairs = [f"{first} better than {second}" for first, second in table.index]
        return table.set_axis(pd.Index(pairs, name="probability"))

    def curve_table(self) -> pd.DataFrame:
        """Text cells by number of subjects and model. The last row judges the last doubling."""
        assert self.curve is not None
        cells = self.curve.apply(lambda row: with_interval(*row.iloc[:3]), axis=1)
        table = cells.unstack("model", "-")[self.models]
        sizes = table.index.to_numpy()
        half = sizes[np.abs(np.log(2 * sizes / sizes[-1])).argmin()]
        chances = self.curve["p_gain"].unstack("model").loc[half].map(_chance)
        table = table.set_axis([f"{size:,}" for size in sizes])
        table.loc[f"P({sizes[-1]:,} better than {half:,})"] = chances
        return table.rename_axis(index="training subjects", columns=None)

    def __str__(self) -> str:
        setting = "; ".join(f"{label.lower()}: {value}" for label, value in self.facts.items())
        parts, n_models = [f"{self.protocol['description']}\n{setting}"], len(self.models)
        if n_models:
            parts.append(f"{self.heading}\n{grid(self.score_table(headline=True))}")
        if n_models > _MOST_PAIRED:
            first = grid(self.pair_table().head(n_models - 1))
            parts.append(f"{first}\nThe other pairs are in the JSON and in the report.")
        elif n_models > 1:
            parts.append(grid(self.pair_table()))
        if self.curve is not None:
            label = METRICS[self.curve_metric].label
            parts.append(f"Learning curve: {label}, with 95% interval\n{grid(self.curve_table())}")
        if (selecting := (self.selected < 1).any()).any():
            kept = (f"{name} {mean:.1f}" for name, mean in self.selected.sum()[selecting].items())
            parts.append(f"Features kept, mean over folds: {', '.join(kept)}")
        for name, errors in self.failures.items():
            share = f"{len(errors)} of {self.protocol['n_splits']} folds"
            parts.append(f"{name} failed on {share}: {errors[min(errors)]}")
        return "\n\n".join(parts)


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A mapping for each row, with its index."""
    return table.reset_index().to_dict("records")


def plain(value: Any) -> Any:
    """Nested values as strict JSON takes them, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def with_interval(mean: float, low: float, high: float) -> str:
    """Spell a score, and its interval if it has one."""
    if np.isnan(mean):
        return "-"
    return f"{mean:z.3f}" if np.isnan(low) else f"{mean:z.3f} ({low:z.3f} to {high:z.3f})"


def _chance(probability: float) -> str:
    """No number of folds gives certainty, so none is printed."""
    if np.isnan(probability):
        return "-"
    return (
        ">0.99" if probability > 0.99 else "<0.01" if probability < 0.01 else f"{probability:.2f}"
    )
