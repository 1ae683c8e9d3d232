"""What a rule says of the class or age of its cases, and how surely.

A rule was picked because its rows looked alike, so its rows overstate it. The intervals allow for
that: see `selection_bias`. They count effective rows: see `Support`.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from bayestree.explain._tasks import task_of
from bayestree.explain.rules._conditions import Branch
from bayestree.explain.rules._support import Support
from bayestree.posterior import Model

COVERAGE = 0.95
TOLERANCES = (1, 2)

# These were set so that intervals hold in simulated studies, also where nothing can be learned.
_BIAS_FACTOR = 0.67
_TRIES_A_FEATURE, _TRIES_ANYWAY = 4, 40


class Estimate(NamedTuple):
    """A probability with its interval."""

    probability: float
    low: float
    high: float


class Age(NamedTuple):
    """A rule's age, the interval of its cases' mean age, and the range of their ages."""

    age: float
    age_low: float
    age_high: float
    lower: float
    upper: float


class Outcome(NamedTuple):
    """The classes that a rule predicts."""

    best: int  # the position of the most probable class
    classes: list[Estimate]
    within: dict[int, Estimate]  # that the class is this near `best`; empty for unordered classes


class Rule(NamedTuple):
    """The way to a node, what it predicts, and on what evidence. NaN is what is not known."""

    chain: int  # whose directions it uses
    branch: Branch
    outcome: Outcome
    support: Support
    share: float  # of all training rows
    recurs: float  # the share of resamples
    age: Age | None = None


def near(model: Model, tolerance: float) -> np.ndarray:
    """Mark the pairs of numeric classes (class, class) that differ by at most `tolerance`."""
    values = model.target.classes.astype(np.float64)
    return np.abs(values[:, None] - values) <= tolerance + 1e-9


def _window(model: Model, centre: int, tolerance: float) -> np.ndarray:
    """Return how much of each class is within `tolerance` of one; ages spread evenly in a group."""
    spans = task_of(model).spans
    if spans is None:
        return near(model, tolerance)[centre]
    age = model.target.classes[centre]
    return (np.diff(spans.clip(age - tolerance, age + tolerance)) / np.diff(spans)).ravel()


def tolerances(model: Model) -> tuple[int, ...]:
    """Return the ± forms that rules have: none unless the classes are numbers."""
    return TOLERANCES if model.target.classes.dtype.kind in "iuf" else ()


def selection_bias(
    means: np.ndarray, variances: np.ndarray, effective_rows: np.ndarray, n_features: int
) -> np.ndarray:
    """Return by how many standard errors choosing may have raised and lowered a mean (2, ...).

    `means` and `variances` (step + 1, ...), and `effective_rows` (step + 1,), are those of the
    nodes from the root to a rule. Each split moves the mean by an independent step of z standard
    errors. The best of m worthless splits reaches about √(2 ln m), so up to that much of a step
    may be chance; less, if z is far beyond that and only the threshold was open to choice.
    """
    effective_rows = np.maximum(effective_rows, 1e-9).reshape(-1, *[1] * (means.ndim - 1))
    spreads = np.diff(1 / effective_rows, axis=0).clip(0) ** 0.5
    z = np.diff(means, axis=0) / np.maximum(spreads * np.sqrt(variances[:-1]), 1e-300)
    by_chance = np.sqrt(2 * np.log(_TRIES_A_FEATURE * n_features + _TRIES_ANYWAY))
    by_selection = np.clip(1 - (np.abs(z) - by_chance) / 3, 0.5, 1)
    steps = (
        _BIAS_FACTOR
        * by_selection
        * z.clip(-by_chance, by_chance)
        * spreads
        * np.sqrt(effective_rows[-1])
    )
    return np.array([steps.clip(min=0).sum(axis=0), -steps.clip(max=0).sum(axis=0)])


def path(branch: Branch) -> list[int]:
    """Return the nodes from the root to a branch."""
    return [*(split.node for split, _ in branch.steps), branch.node]


def outcome(
    model: Model,
    branch: Branch,
    predicted: np.ndarray,
    counts: np.ndarray,
    effective_rows: np.ndarray,
) -> Outcome:
    """Put intervals round what a node predicts, from `counts` (node, class).

    `effective_rows` are those of the nodes of its `path`. The intervals are those of Jeffreys for
    the node's own shares, widened by `selection_bias`, and stretched to hold the prediction.
    """
    best, widths = int(predicted.argmax()), tolerances(model)
    sets = np.array([*np.eye(len(predicted)), *(_window(model, best, w) for w in widths)])
    certain, seen = np.isclose(sets, 1).all(axis=1), counts[path(branch)]
    mean = np.where(certain, 1.0, np.minimum(sets @ predicted, 1.0))
    shares = (seen @ sets.T / np.maximum(seen.sum(axis=1, keepdims=True), 1e-300)).round(12)
    bias = selection_bias(
        shares, (shares * (1 - shares)).clip(0), effective_rows, len(model.schema.names)
    )
    (below, above), n_effective = ndtr(ndtri((1 - COVERAGE) / 2) - bias), effective_rows[-1]
    inside, outside = n_effective * shares[-1] + 0.5, n_effective * (1 - shares[-1]) + 0.5
    low, high = betaincinv(inside, outside, [below, 1 - above])
    low, high = np.minimum(low, mean) * (shares[-1] > 0), np.maximum(high, mean)
    low[certain], high[shares[-1] == 1] = 1.0, 1.0
    figures = np.column_stack([mean, low, high])
    figures[:, 1:] = np.nan if np.isnan(n_effective) else figures[:, 1:]
    estimates = [Estimate(*row) for row in figures.tolist()]
    within = dict(zip(widths, estimates[len(predicted) :], strict=True))
    return Outcome(best, estimates[: len(predicted)], within)
