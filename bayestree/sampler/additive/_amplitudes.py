"""The priors of the amplitudes and the noise, and drawing them given all else."""

import math

import numpy as np

from bayestree.sampler._compile import int64, vectorised
from bayestree.sampler._random import gamma, uniform
from bayestree.sampler.additive._functions import log
from bayestree.sampler.additive._likelihood import squared_error
from bayestree.sampler.additive._state import (
    CONTINUOUS,
    LEVEL,
    LINEAR,
    N_PARTS,
    NOISE,
    PROCESS,
    TREES,
    Problem,
    Scratch,
    State,
)
from bayestree.sampler.additive._trees import gather_leaves, leaf_spread, log_leaf_prior

DEGREES_OF_FREEDOM = 3.0
SMALLEST, LARGEST = 1e-4, 100.0  # their prior is cut off at these


@vectorised
def is_drawn(problem: Problem, part: int) -> bool:
    """Return whether the model has this part, and draws its amplitude."""
    return part == TREES or (part != LEVEL and problem.starts[part + 1] > problem.starts[part])


@vectorised
def log_prior(problem: Problem, amplitudes: np.ndarray, slopes: np.ndarray) -> float:
    """Return the density of the amplitudes' logarithms, and write its slopes in those.

    Each is half-t, but for the process's, which is log-normal about the linear part's. Those two
    can stand in for each other, so that independent ones would give the posterior two modes.
    """
    density, prior = 0.0, problem.prior
    for part in range(N_PARTS):
        slopes[part] = 0.0
        if not is_drawn(problem, part):
            continue
        if not SMALLEST < amplitudes[part] < LARGEST:
            density = -math.inf
        if part == PROCESS:
            score = log(amplitudes[PROCESS] / amplitudes[LINEAR]) / prior.scales[PROCESS]
            density -= score**2 / 2
            slopes[PROCESS] = -score / prior.scales[PROCESS]
            slopes[LINEAR] -= slopes[PROCESS]
        else:
            ratio = (amplitudes[part] / prior.scales[part]) ** 2 / DEGREES_OF_FREEDOM
            density += log(amplitudes[part]) - (DEGREES_OF_FREEDOM + 1) / 2 * log(1 + ratio)
            slopes[part] = 1 - (DEGREES_OF_FREEDOM + 1) * ratio / (1 + ratio)
    return density


@vectorised
def update_amplitudes(problem: Problem, state: State, scratch: Scratch) -> None:
    """Draw the noise given the residuals, and each amplitude given its part, by slice sampling."""
    rng, scales = state.rng, problem.prior.scales
    if problem.outcome == CONTINUOUS:
        squares = scales[NOISE] ** 2 + squared_error(problem, state.latent)
        halved = gamma(rng, (1 + problem.class_weights[0]) / 2)
        state.amplitudes[NOISE] = math.sqrt(squares / (2 * halved))
    for part in range(LINEAR, N_PARTS):
        # Normal coefficients have the prior of a continuous outcome's leaves.
        kind, n_terms, spread, n_summed = int64(CONTINUOUS), 0, 0.0, 1
        if part == TREES:
            kind, n_summed = problem.outcome, problem.prior.n_trees
            n_terms = gather_leaves(state, scratch.leaves)
            spread = leaf_spread(kind, scratch.leaves[:n_terms], 1.0)
        else:
            for k in range(len(state.coefficients)):
                for j in range(problem.starts[part], problem.starts[part + 1]):
                    n_terms, spread = n_terms + 1, spread + state.coefficients[k, j] ** 2 / 2
        low = -uniform(rng)
        high, step, height, old = low + 1, 0.0, 0.0, state.amplitudes[part]
        for trial in range(64 if n_terms else 0):  # by then the slice has shrunk to nothing
            state.amplitudes[part] = old * math.exp(step)
            density = log_leaf_prior(kind, n_terms, spread, n_summed / state.amplitudes[part] ** 2)
            density += log_prior(problem, state.amplitudes, scratch.gradient)
            if trial == 0:
                height = density + math.log(1.0 - uniform(rng))
            elif density >= height:
                break
            else:
                low, high = (step, high) if step < 0 else (low, step)
            step, state.amplitudes[part] = low + uniform(rng) * (high - low), old
