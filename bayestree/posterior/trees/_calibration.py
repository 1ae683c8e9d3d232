"""Calibrating the trees' mean probabilities, by temperature scaling and by smoothing."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from bayestree.storage import require


class Calibration(NamedTuple):
    """What is done to the trees' mean probabilities. The defaults change nothing.

    A model with a trend applies the smoothing alone, and has the class weights in its pool.
    """

    inverse_temperature: float = 1.0
    smoothing: float = 0.0  # each class passes half of this share to each of its neighbours
    order: Sequence[int] | None = None  # of the classes, if they do not stand first to last
    class_weights: Sequence[float] | None = None  # if the trees were sampled without them

    def smooth(self, probabilities: np.ndarray) -> np.ndarray:
        """Share the probabilities (..., class) between neighbouring classes."""
        if self.smoothing == 0:
            return probabilities
        order = np.arange(probabilities.shape[-1]) if self.order is None else list(self.order)
        smoothed = probabilities[..., order]
        flow = self.smoothing / 2 * np.diff(smoothed)
        smoothed[..., :-1] += flow
        smoothed[..., 1:] -= flow
        return np.take(smoothed, np.argsort(order), axis=-1)

    def scale(self, probabilities: np.ndarray) -> np.ndarray:
        """Apply the temperature, and then the class weights."""
        if self.inverse_temperature != 1:
            probabilities = _normalised(probabilities**self.inverse_temperature)
        return self.weigh(probabilities)

    def weigh(self, probabilities: np.ndarray) -> np.ndarray:
        """Apply the class weights."""
        weights = self.class_weights
        return probabilities if weights is None else _normalised(probabilities * np.array(weights))

    @classmethod
    def read(cls, stored: dict[str, Any], n_classes: int) -> Self:
        """Rebuild a calibration from a file, which may be damaged."""
        beta, smoothing, order, weights = found = cls(**stored)
        require(0 < beta < 100 and 0 <= smoothing <= 1, "the calibration is out of range")
        require(order is None or sorted(order) == [*range(n_classes)], "the classes have no order")
        fits = weights is None or (
            len(weights) == n_classes and all(0 < w < 1e200 for w in weights)
        )
        require(fits, "the class weights do not match the classes")
        return found


def _normalised(values: np.ndarray) -> np.ndarray:
    return values / values.sum(axis=-1, keepdims=True)


_SMOOTHINGS = (0.0, 0.1, 0.2, 0.35, 0.5)
_BETA_SD = 0.3
_SMOOTHING_EVIDENCE = 3.0
_HEAVIEST = 5.0
_TREES_TO_SMOOTH = 4


def fit_calibration(
    probabilities: np.ndarray, labels: np.ndarray, weights: np.ndarray, n_trees: float = np.inf
) -> Calibration:
    """Choose the corrections from predictions (row, class) by trees that had not seen the row.

    Each is the mean of `n_trees`. A few trees are surer than the whole pool, and ask for a
    smoothing that it does not need, so they get less of it.
    """
    weights = effective_weights(weights)
    best, best_score = Calibration(), -np.inf
    for smoothing in (
        _SMOOTHINGS if probabilities.shape[1] > 2 and n_trees >= _TREES_TO_SMOOTH else (0.0,)
    ):
        smoothed = Calibration(smoothing=smoothing).smooth(probabilities)
        beta, score = _best_inverse_temperature(
            np.log(np.maximum(smoothed, 1e-12)), labels, weights
        )
        score -= _SMOOTHING_EVIDENCE * (smoothing > 0)
        if score <= best_score - _SMOOTHING_EVIDENCE:
            break
        if score > best_score:
            best, best_score = Calibration(beta, smoothing), score
    beta = best.inverse_temperature
    return best._replace(inverse_temperature=round(max(beta, beta ** (1 - n_trees**-0.5)), 3))


def effective_weights(weights: np.ndarray) -> np.ndarray:
    """A heavy row is still one prediction: it may not outvote the rest, or count as many."""
    weights = np.minimum(weights / weights.mean(), _HEAVIEST)
    return weights * (weights.sum() / (weights @ weights))


def _best_inverse_temperature(
    logs: np.ndarray, labels: np.ndarray, weights: np.ndarray
) -> tuple[float, float]:
    """Maximise the log-likelihood plus a normal prior round 1, which is concave in beta."""
    logs = np.asfortranarray(logs)  # NumPy is slow to sum along short rows
    logs = logs - logs.max(axis=1, keepdims=True)
    observed, beta = logs[np.arange(len(labels)), labels], 1.0
    for _ in range(20):
        raised = np.exp(beta * logs)
        total = raised.sum(axis=1)
        mean = (raised * logs).sum(axis=1) / total
        variance = (raised * logs**2).sum(axis=1) / total - mean**2
        score = weights @ (beta * observed - np.log(total)) - ((beta - 1) / _BETA_SD) ** 2 / 2
        gradient = weights @ (observed - mean) - (beta - 1) / _BETA_SD**2
        step = np.clip(gradient / (weights @ variance + _BETA_SD**-2), -beta / 2, 0.5)
        if abs(step) < 1e-3:
            break
        beta += step
    return float(beta), float(score)
