"""The likelihood of each kind of outcome, and the one form in which the trees see it.

Each row has two numbers, `up` and `down`. If the row's latent value is moved by d, its
log-likelihood is, but for a constant,

    up · d - down · d² / 2        for a continuous outcome, and
    -up · exp(-d) - down · exp(d)  for classes.

The second holds given auxiliary gamma variables. A row of weight w and margin m has the logistic
likelihood (1 + exp(-m))^-w, which is proportional to ∫ g^(w-1) exp(-g - g exp(-m)) dg. A row that
is far on the right side of the boundary thus holds nothing back, as a probit's latent normal value
would. That is why nearly separable classes mix. An ordered class has one such factor for each of
its two cut points, and a softmax is logistic in one function if the others are held.
"""

import math

import numpy as np

from bayestree.sampler._compile import int64, vectorised
from bayestree.sampler._random import gamma, uniform
from bayestree.sampler.additive._functions import exp, log
from bayestree.sampler.additive._state import (
    CONTINUOUS,
    NOISE,
    ORDERED,
    Problem,
    Scratch,
    State,
)

_LEAST = 1e-20  # smaller floats would soon be subnormal, which is slow
_FAR = 1e4


@vectorised
def _log_logistic(x: float) -> tuple[float, float]:
    """Return log(1 / (1 + exp(-x))), and its slope."""
    small = exp(-abs(x))
    return min(x, 0.0) - log(1.0 + small), (small if x > 0 else 1.0) / (1.0 + small)


@vectorised
def _draw_gammas(weights: np.ndarray, rng: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 1.0 - uniform(rng)
    for i in range(len(out)):
        out[i] = -log(out[i])
    for i in range(len(out)):
        if weights[i] != 1.0:
            out[i] = gamma(rng, weights[i]) if weights[i] > 0.0 else 0.0


@vectorised
def _margins(
    labels: np.ndarray, cuts: np.ndarray, latent: np.ndarray, side: int, out: np.ndarray
) -> None:
    """Write how far each row is on the right side of the cut point below (0) or above (1) it."""
    for i in range(len(out)):
        cut = int64(labels[i]) - 1 + side
        out[i] = (latent[i] - cuts[cut]) * (1 - 2 * side) if 0 <= cut < len(cuts) else _FAR


@vectorised
def _log_sum(latent: np.ndarray, but: int, largest: np.ndarray, out: np.ndarray) -> None:
    """Write the logarithm of the sum of exp(latent) over all functions but one."""
    for i in range(len(out)):
        largest[i], out[i] = -np.inf, 0.0
    for k in range(len(latent)):
        if k != but:
            for i in range(len(out)):
                largest[i] = max(largest[i], latent[k, i])
    for k in range(len(latent)):
        if k != but:
            for i in range(len(out)):
                out[i] += exp(latent[k, i] - largest[i])
    for i in range(len(out)):
        out[i] = largest[i] + log(out[i])


@vectorised
def condition(problem: Problem, state: State, scratch: Scratch, k: int) -> None:
    """Set `up` and `down` for latent function k."""
    labels, weights, latent = problem.data.labels, problem.data.weights, state.latent[k]
    up, down, gammas, margins = scratch.up, scratch.down, scratch.rows[0], scratch.rows[1]
    if problem.outcome == CONTINUOUS:
        precision, target = 1 / state.amplitudes[NOISE] ** 2, problem.target
        for i in range(len(up)):
            up[i] = precision * weights[i] * (target[i] - latent[i])
            down[i] = precision * weights[i]
    elif problem.outcome == ORDERED:
        for side in range(2):
            if side == 0 or len(state.cuts) > 1:  # with two classes, a row has one factor
                _draw_gammas(weights, state.rng, gammas)
            _margins(labels, state.cuts, latent, side, margins)
            out = down if side else up
            for i in range(len(up)):
                size = max(gammas[i] / (1.0 + exp(margins[i])), _LEAST)
                out[i] = size if margins[i] != _FAR and weights[i] > 0.0 else 0.0
    else:
        _draw_gammas(weights, state.rng, gammas)
        _log_sum(state.latent, k, scratch.rows[2], margins)
        for i in range(len(up)):
            margin = latent[i] - margins[i] if labels[i] == k else margins[i] - latent[i]
            size = max(gammas[i] / (1.0 + exp(margin)), _LEAST) if weights[i] > 0.0 else 0.0
            up[i], down[i] = (size, 0.0) if labels[i] == k else (0.0, size)


@vectorised
def squared_error(problem: Problem, latent: np.ndarray) -> float:
    """Return the weighted sum of a continuous outcome's squared residuals."""
    weights, target, total = problem.data.weights, problem.target, 0.0
    for i in range(len(target)):
        total += weights[i] * (target[i] - latent[0, i]) ** 2
    return total


@vectorised
def log_likelihood(problem: Problem, scratch: Scratch, noise: float) -> float:
    """Return that of the scratch's latent values and cut points, and write its slopes in both."""
    labels, weights, totals = problem.data.labels, problem.data.weights, problem.class_weights
    latent, cuts, slopes, margins = scratch.latent, scratch.cuts, scratch.slopes, scratch.rows[0]
    total = 0.0
    if problem.outcome == CONTINUOUS:
        for i in range(len(margins)):
            slopes[0, i] = weights[i] * (problem.target[i] - latent[0, i]) / noise**2
        return -squared_error(problem, latent) / (2 * noise**2) - totals[0] * math.log(noise)
    if problem.outcome != ORDERED:
        _log_sum(latent, int64(-1), scratch.rows[1], margins)
        for k in range(len(latent)):
            for i in range(len(margins)):
                log_share, own = latent[k, i] - margins[i], 1.0 if labels[i] == k else 0.0
                total += weights[i] * own * log_share
                slopes[k, i] = weights[i] * (own - exp(log_share))
        return total
    if len(cuts) == 1:
        for i in range(len(margins)):
            sign = 1.0 if labels[i] else -1.0
            fit, slope = _log_logistic(sign * latent[0, i])
            total += weights[i] * fit
            slopes[0, i] = weights[i] * sign * slope
        return total
    for c in range(len(cuts)):
        scratch.cut_slopes[c] = 0.0
    for side in range(2):
        _margins(labels, cuts, latent[0], side, margins)
        for i in range(len(margins)):
            fit, slope = _log_logistic(margins[i])
            total += weights[i] * fit
            margins[i] = weights[i] * (1 - 2 * side) * slope
        for i in range(len(margins)):
            slopes[0, i] = slopes[0, i] + margins[i] if side else margins[i]
            if 0 <= labels[i] - 1 + side < len(cuts):
                scratch.cut_slopes[labels[i] - 1 + side] -= margins[i]
    for c in range(1, len(cuts)):
        total += totals[c] * math.log(-math.expm1(cuts[c - 1] - cuts[c]))
        scratch.cut_slopes[c] += totals[c] / math.expm1(cuts[c] - cuts[c - 1])
        scratch.cut_slopes[c - 1] -= totals[c] / math.expm1(cuts[c] - cuts[c - 1])
    return total
