"""Dawid and Skene's model of raters, in PyMC.

    prevalence              ~ Dirichlet(1)
    confusion[rater, true]  ~ Dirichlet(prior[true])
    true class of a row     ~ Categorical(prevalence)
    each label of that row  ~ Categorical(confusion[rater, true class])

The true classes are summed out, and rows that were rated alike are counted as one pattern.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayestree.bayes._sampling import uncompiled

if TYPE_CHECKING:
    import pymc

# The prior of a confusion matrix's row weighs as much as this many ratings for each class.
_PRIOR_RATINGS = 2


def rater_model(
    tallies: NDArray, raters: list[Any], classes: list[Any], accuracy: float
) -> "pymc.Model":
    """Return the `pymc.Model` of how often each label was given, by (row, rater, class)."""
    patterns, repeats = np.unique(tallies, axis=0, return_counts=True)
    n_classes = len(classes)
    expected = np.where(np.eye(n_classes), accuracy, (1 - accuracy) / (n_classes - 1))
    coords = {"rater": raters, "true": classes, "given": classes}
    with uncompiled() as pm, pm.Model(coords=coords, check_bounds=False) as model:
        prevalence = _dirichlet(pm, "prevalence", np.ones(n_classes), ("true",))
        confusion = _dirichlet(
            pm, "confusion", _PRIOR_RATINGS * n_classes * expected, ("rater", "true", "given")
        )
        joint = log_joint(patterns, pm.math.log(prevalence), pm.math.log(confusion))
        pm.Potential("ratings", repeats * pm.math.logsumexp(joint, axis=1, keepdims=False))
    return model


def _dirichlet(pm: Any, name: str, counts: NDArray, dims: tuple[str, ...]) -> Any:
    """A Dirichlet variable, as the shares of gamma variables.

    With `pm.Dirichlet` itself, ratings that agree little took over ten times as long to sample.
    """
    weights = pm.Gamma(f"{name}_weight", counts, 1, dims=dims)
    return pm.Deterministic(name, weights / weights.sum(axis=-1, keepdims=True), dims=dims)


def log_joint(patterns: NDArray, log_prevalence: Any, log_confusion: Any) -> Any:
    """log P(ratings, true class), of shape (patterns, classes), from arrays or from variables."""
    by_label = log_confusion.transpose(0, 2, 1).reshape((-1, patterns.shape[2]))
    return log_prevalence + patterns.reshape(len(patterns), -1).astype(float) @ by_label
