"""What curing found: its stored form, and its words."""

import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from bayestree.explain._tasks import task_of
from bayestree.explain.curing._scores import BAND, SCORES
from bayestree.explain.rules._wording import spell
from bayestree.posterior import AveragedTrees
from bayestree.storage import Array, Stored, require

# A cautious cure keeps this share of the trees, and lets log loss rise by no more than this share.
FEWEST_TREES = 0.05
MOST_LOSS = 0.05

_SIZES = ("threshold", "weak_features", "trees_kept", "mean_splits")
_STEP_COLUMNS = (*_SIZES, *SCORES, "in_limits", "chosen")
_TYPES: dict[str, type] = {"weak_features": np.int64, "trees_kept": np.int64}
_TYPES |= dict.fromkeys(("in_band", "in_limits", "chosen", "weak"), np.bool_)
_ENSEMBLES = ("uncured", "cured", "refitted")
_COUNTS = ("n_folds", "n_choosing", "n_judging")
_HINT = (
    "To sample a full ensemble without the weak features, cure with resample=True (--resample) on "
    "the training rows."
)


@dataclass(frozen=True, eq=False)
class Discarding:
    """The record of a cure by discarding trees."""

    table: pd.DataFrame  # a row for each threshold
    check: pd.DataFrame  # a row for each of `_ENSEMBLES`, on rows that did not choose the threshold
    order: np.ndarray  # the features, the least important first
    cured: AveragedTrees
    n_folds: int  # 0 if the rows were held out
    n_choosing: int  # 0 if the user gave the threshold
    n_judging: int

    @property
    def step(self) -> pd.Series:
        """The table's row that was chosen."""
        return self.table[self.table["chosen"]].iloc[0]

    @property
    def weak_features(self) -> list[str]:
        """The names of the weak features, the least important first."""
        return [
            self.cured.schema.names[index] for index in self.order[: self.step["weak_features"]]
        ]

    @property
    def _trimmed(self) -> bool:
        """Whether the cure has taken features out of oblique directions."""
        return self.cured.ensemble.uncured is not None

    def stored(self) -> Stored:
        """Return the stored form."""
        steps = {name: ("step", values.to_numpy()) for name, values in self.table.items()}
        check = {name: ("ensemble", values.to_numpy()) for name, values in self.check.items()}
        groups = {
            "curing": xr.Dataset({**steps, "order": ("rank", self.order)}),
            "curing_check": xr.Dataset(check, {"ensemble": self.check.index.to_numpy(object)}),
        }
        return Stored({"curing": {name: getattr(self, name) for name in _COUNTS}}, groups)

    @classmethod
    def read(cls, stored: Stored, model: AveragedTrees) -> Self:
        """Undo `stored`, and check what is found."""
        table = read_frame(stored, "curing", "step", _STEP_COLUMNS).rename_axis("step")
        check = read_frame(stored, "curing_check", "ensemble", SCORES)
        order = stored.array("curing/order", Array("rank", dtype=np.int64))
        require(len(check) in (2, 3), "the check of the curing has the wrong size")
        check.index = pd.Index(_ENSEMBLES[: len(check)], name="ensemble")
        names, counts = model.schema.names, stored.settings["curing"]
        is_order = np.array_equal(np.sort(order), range(len(names)))
        require(is_order, "the order of curing does not match the features")
        require(table["chosen"].sum() == 1, "the curing has no single chosen step")
        require(table["weak_features"].between(0, len(names)).all(), "a curing step is too large")
        record = cls(table, check, order, model, *(int(counts[name]) for name in _COUNTS))
        require(record.step["trees_kept"] == model.n_draws, "the curing kept other trees")
        return record

    def concerns(self) -> list[str]:
        """Return what the user should be warned of."""
        if not self.cured.unread[self.order[: self.step["weak_features"]]].all():
            return [
                "The model that this one was adapted from still reads the weak features, since "
                "bayestree 0.2 made this cure. Keep measuring them, or cure the model again."
            ]
        if self.step["trees_kept"] == self.table["trees_kept"].iloc[0] and not self._trimmed:
            return [
                f"Nothing can be discarded: {self._why_none()}. All the trees are kept. {_HINT}"
            ]
        if not self.check["in_band"]["cured"]:
            return [
                "The cured ensemble's accuracy or entropy is outside the uncured one's 2-sigma "
                "band, on rows that did not choose the threshold. Prefer a lower threshold, or "
                f"the uncured model. {_HINT}"
            ]
        if task_of(self.cured).calibrated and not self.step["in_limits"]:
            return [
                f"The cure leaves fewer than {FEWEST_TREES:.0%} of the trees or raises log loss by "
                f"over {MOST_LOSS:.0%}, so the age intervals are probably too narrow. {_HINT}"
            ]
        return []

    def _why_none(self) -> str:
        n_trees = self.table["trees_kept"]
        if not self.table["mean_splits"].any():
            return "no tree has a split"
        if (n_trees == n_trees.iloc[0]).all():
            return "the least important feature that any tree uses is used by them all"
        if not self.n_choosing:
            return "no tree splits on a feature whose importance is within the threshold"
        return f"the next threshold {self._obstacle()}"

    def _obstacle(self) -> str:
        """Say what is wrong with the step after the chosen one."""
        following = self.table[self.table["weak_features"] > self.step["weak_features"]]
        if following.empty:
            return "would discard every tree"
        if not following["in_band"].iloc[0]:
            return "takes accuracy or entropy out of its 2-sigma band"
        if following["trees_kept"].iloc[0] < FEWEST_TREES * self.table["trees_kept"].iloc[0]:
            return f"leaves fewer than {FEWEST_TREES:.0%} of the trees"
        return f"raises log loss by more than {MOST_LOSS:.0%}"

    def summary(self) -> str:
        """Say what was done, and to what effect."""
        paragraphs = [self._outcome(), self._method(), self._effect(), *self.concerns()]
        if (calibrated := task_of(self.cured).calibrated) and self.step["weak_features"]:
            paragraphs.append(f"The age {calibrated} keep the uncured calibration.")
        if not self.concerns() and self.check["log_loss"].diff()["cured"] >= 0:
            paragraphs.append(f"Discarding trees has not made the model more accurate. {_HINT}")
        return as_paragraphs(paragraphs)

    def _outcome(self) -> str:
        first, step, weak = self.table.iloc[0], self.step, self.weak_features
        named = f": {', '.join(map(spell, weak))}" if weak else ""
        if self._trimmed:
            named += ". In the weighted sums that remain, they are fixed at their means"
        return (
            f"Kept {step['trees_kept']:,} of {first['trees_kept']:,} trees, with "
            f"{step['mean_splits']:.1f} splits on average (before, {first['mean_splits']:.1f}). "
            f"Weak features, {len(weak)} of {len(self.order)}{named}."
        )

    def _method(self) -> str:
        source = "The rows were taken to be new to the model, so its own trees were tested."
        if self.n_folds:
            source = (
                "The rows were taken to be training rows, which cannot test the model itself, so "
                f"the cure was tested on {self.n_folds} models fitted by cross-validation."
            )
        if not self.n_choosing:
            return f"{source} The threshold was given, and all {self.n_judging:,} rows judged it."
        return (
            f"{source} {self.n_choosing:,} rows chose the threshold, "
            f"{round_to(self.step['threshold'], math.ceil):g}: the next one {self._obstacle()}. "
            f"The other {self.n_judging:,} rows judged the result."
        )

    def _effect(self) -> str:
        def scores(row: pd.Series) -> str:
            return (
                f"accuracy {row['accuracy']:.1%}, entropy {row['entropy_per_row']:.3f} bits a row, "
                f"log loss {row['log_loss']:.3f}"
            )

        before = self.check.loc["uncured"]
        sentences = [f"{str(name).title()}: {scores(row)}." for name, row in self.check.iterrows()]
        band = (
            f"The band is ±{100 * BAND * before['accuracy_sd']:.1f} points of accuracy and "
            f"±{BAND * before['entropy_per_row_sd']:.3f} bits."
        )
        return " ".join([*sentences, band])


def as_paragraphs(paragraphs: list[str]) -> str:
    """Wrap a summary for the terminal."""
    wrapper = textwrap.TextWrapper(96, break_long_words=False, break_on_hyphens=False)
    return "\n\n".join(map(wrapper.fill, paragraphs))


def round_to(threshold: float, direction: Callable[[float], int]) -> float:
    """Round to four digits, up or down, so that the figure still works when it is typed in."""
    unit = 10.0 ** (math.floor(math.log10(threshold)) - 3) if threshold > 0 else 1.0
    return direction(threshold / unit) * unit


def read_frame(stored: Stored, group: str, dim: str, columns: tuple[str, ...]) -> pd.DataFrame:
    """Return a group of a file as a table of numbers, checked."""
    arrays = {name: Array(dim, dtype=_TYPES.get(name, np.float64)) for name in columns}
    return pd.DataFrame({name: stored.array(f"{group}/{name}", a) for name, a in arrays.items()})
