"""The posterior density of the rater model, with its gradient."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

_EM_STEPS = 50


class RaterDensity:
    """Dirichlet priors and the ratings' likelihood, with each row's true class summed out.

    The unknowns are a stack of distributions over the classes: the prevalence, and then each row
    of each rater's confusion matrix. The parameters are their log odds against one anchor cell
    each: the commonest class, and the right label.

    Parameters
    ----------
    patterns : ndarray of shape (patterns, raters, classes)
        How often each rater gave each label. Rows that were rated alike are one pattern.
    repeats : ndarray of shape (patterns,)
    prior : ndarray of shape (classes, classes)
        The Dirichlet parameters of a confusion matrix. Those of the prevalence are 1.
    """

    def __init__(self, patterns: NDArray, repeats: NDArray, prior: NDArray) -> None:
        _, n_raters, n_classes = patterns.shape
        self._patterns, self._repeats = patterns.astype(float), repeats
        self._prior = np.vstack([np.ones(n_classes), *[prior] * n_raters])
        anchors = [(repeats @ patterns.sum(axis=1)).argmax(), *list(range(n_classes)) * n_raters]
        self._free = np.arange(n_classes) != np.array(anchors)[:, None]

    @property
    def cells(self) -> NDArray:
        """Each cell's position among the parameters; -1, for an appended zero, at the anchors."""
        return np.where(self._free, self._free.cumsum().reshape(self._free.shape) - 1, -1)

    def __call__(self, parameters: NDArray) -> tuple[float, NDArray]:
        odds = np.zeros(self._free.shape)
        odds[self._free] = parameters
        logs = odds - np.logaddexp.reduce(odds, axis=1, keepdims=True)
        joint = log_joint(self._patterns, logs[0], logs[1:].reshape(-1, *logs.shape[1:] * 2))
        evidence = np.logaddexp.reduce(joint, axis=1)
        counts = self._counts(np.exp(joint - evidence[:, None]))
        slopes = counts - np.exp(logs) * counts.sum(axis=1, keepdims=True)
        # The change to log odds cancels the -1 in the Dirichlet's exponents.
        return (self._prior * logs).sum() + self._repeats @ evidence, slopes[self._free]

    def start(self) -> NDArray:
        """Climb from the raters' votes by EM, so that no chain starts with the classes swapped."""
        votes = self._patterns.sum(axis=1) + 1e-3
        belief = votes / votes.sum(axis=1, keepdims=True)
        for _ in range(_EM_STEPS):
            counts = self._counts(belief)
            logs = np.log(counts / counts.sum(axis=1, keepdims=True))
            confusions = logs[1:].reshape(-1, *logs.shape[1:] * 2)
            belief = softmax(log_joint(self._patterns, logs[0], confusions), axis=1)
        return (logs - logs[~self._free][:, None])[self._free]

    def _counts(self, belief: NDArray) -> NDArray:
        """The prior plus the expected counts, given each pattern's probabilities of the classes."""
        members = belief * self._repeats[:, None]
        given = members.T @ self._patterns.transpose(1, 0, 2)
        return self._prior + np.vstack([members.sum(axis=0), *given])


def log_joint(patterns: NDArray, log_prevalence: NDArray, log_confusions: NDArray) -> NDArray:
    """log P(ratings, true class), of shape (patterns, classes)."""
    by_label = log_confusions.transpose(0, 2, 1).reshape(-1, len(log_prevalence))
    return log_prevalence + patterns.reshape(len(patterns), -1) @ by_label
