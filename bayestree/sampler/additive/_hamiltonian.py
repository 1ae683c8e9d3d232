"""Updating all but the trees' shapes at once: by Hamiltonian Monte Carlo, and by rescaling.

The parts can stand in for each other, so one at a time they would move slowly. A *position* holds

- the logarithms of the amplitudes, but for the trees', which is plain and takes their leaves along;
- the logarithms of the gaps between cut points;
- each coefficient, divided by the standard deviation that its prior and its rows give it. It thus
  follows its amplitude as far as the prior, and not the rows, decides it (partial non-centring).

The basis is orthogonal, so the last are nearly independent standard normals. The leapfrog's steps
are those that would turn such a distribution through an angle, with no error.
"""

import math

import numpy as np

from bayestree.sampler._compile import uint64, vectorised
from bayestree.sampler._random import accepts, normal, uniform
from bayestree.sampler.additive._amplitudes import is_drawn, log_prior
from bayestree.sampler.additive._basis import contract, contract_squares, expand
from bayestree.sampler.additive._functions import log
from bayestree.sampler.additive._likelihood import log_likelihood
from bayestree.sampler.additive._state import (
    CONTINUOUS,
    LEVEL,
    N_PARTS,
    NOISE,
    TREES,
    Problem,
    Scratch,
    State,
)
from bayestree.sampler.additive._trees import gather_leaves, leaf_spread, log_leaf_prior

_N_STEPS = 16
_ACCEPTANCE = 0.8
_MEMORY = 32  # how many updates the tuning averages over
_NUDGE = 1e-3
_LONGEST_STRIDE = 2.0


@vectorised
def _coefficients_of(problem: Problem, part: int) -> range:
    """A loop is not vectorised if its index might be negative."""
    return range(uint64(problem.starts[part]), uint64(problem.starts[part + 1]))


@vectorised
def _log_prior_of_leaves(
    problem: Problem, state: State, leaves: np.ndarray, growth: float
) -> tuple[float, float]:
    """Return their density in units of their amplitude, and its slope in the log of `growth`."""
    density = slope = 0.0
    for factor in (growth * (1 + _NUDGE), growth):
        precision = problem.prior.n_trees / (factor * state.amplitudes[TREES]) ** 2
        spread = leaf_spread(problem.outcome, leaves, factor)
        here = log_leaf_prior(problem.outcome, len(leaves), spread, precision)
        here += len(leaves) * log(factor)
        density, slope = here, (density - here) / _NUDGE
    return density, slope


@vectorised
def _evaluate(
    problem: Problem, state: State, scratch: Scratch, n_leaves: int
) -> tuple[float, float]:
    """Return the log-likelihood and the log prior at the position; write what follows from it."""
    position, gradient, noise = scratch.position, scratch.gradient, state.amplitudes[NOISE]
    amplitudes, cuts, rows, prior = scratch.amplitudes, scratch.cuts, scratch.floats, 0.0
    n_functions, n_coefficients = state.coefficients.shape
    first, growth = len(state.masses), position[TREES] / state.amplitudes[TREES]
    for part in range(TREES):
        amplitudes[part] = math.exp(position[part])
    amplitudes[TREES] = abs(position[TREES])
    for c in range(1, len(cuts)):
        cuts[c] = cuts[c - 1] + math.exp(position[TREES + c])
    for k in range(n_functions):
        own, sds = position[first + k * n_coefficients :], scratch.sds[k]
        coefficients, information = scratch.coefficients[k], state.information[k]
        for part in range(TREES):
            precision = 1 / amplitudes[part] ** 2
            for j in _coefficients_of(problem, part):
                sds[j] = 1 / math.sqrt(precision + information[j] / noise**2)
                coefficients[j] = sds[j] * own[j]
            for j in _coefficients_of(problem, part):
                prior += 0.5 * (log(precision * sds[j] ** 2) - precision * coefficients[j] ** 2)
        expand(problem, coefficients, rows)
        for i in range(len(rows)):
            scratch.latent[k, i] = rows[i] + growth * state.of_trees[k, i]
    likelihood = log_likelihood(problem, scratch, noise)

    prior += log_prior(problem, amplitudes, gradient) - log(amplitudes[TREES])
    gradient[TREES] -= 1
    for c in range(1, len(cuts)):
        gap, above = cuts[c] - cuts[c - 1], 0.0
        for later in range(c, len(cuts)):
            above += scratch.cut_slopes[later]
        prior += position[TREES + c] - gap / problem.prior.mean_gap
        gradient[TREES + c] = 1 + gap * (above - 1 / problem.prior.mean_gap)
    if problem.outcome != CONTINUOUS:  # normal leaves keep their density in those units
        density, slope = _log_prior_of_leaves(
            problem, state, scratch.leaves[:n_leaves], abs(growth)
        )
        prior, gradient[TREES] = prior + density, gradient[TREES] + slope
    gradient[TREES] /= position[TREES]
    for k in range(n_functions):
        own, sds = gradient[first + k * n_coefficients :], scratch.sds[k]
        coefficients, slopes, of_trees = scratch.coefficients[k], scratch.slopes[k], 0.0
        for i in range(len(rows)):
            of_trees += slopes[i] * state.of_trees[k, i]
        gradient[TREES] += of_trees / state.amplitudes[TREES]
        contract(problem, slopes, own[:n_coefficients])
        for part in range(TREES):
            precision, of_amplitude = 1 / amplitudes[part] ** 2, 0.0
            for j in _coefficients_of(problem, part):
                slope, follows = own[j] - precision * coefficients[j], precision * sds[j] ** 2
                of_amplitude += follows * (1 + slope * coefficients[j])
                of_amplitude += precision * coefficients[j] ** 2 - 1
                own[j] = slope * sds[j]
            gradient[part] += of_amplitude
    return likelihood, prior


@vectorised
def _set_position(problem: Problem, state: State, position: np.ndarray) -> None:
    for part in range(TREES):
        position[part] = math.log(state.amplitudes[part])
    position[TREES], place = state.amplitudes[TREES], len(state.masses)
    for c in range(1, len(state.cuts)):
        position[TREES + c] = math.log(state.cuts[c] - state.cuts[c - 1])
    for k in range(len(state.coefficients)):
        for part in range(TREES):
            for j in range(problem.starts[part], problem.starts[part + 1]):
                of_rows = state.information[k, j] / state.amplitudes[NOISE] ** 2
                sd = 1 / math.sqrt(1 / state.amplitudes[part] ** 2 + of_rows)
                position[place], place = state.coefficients[k, j] / sd, place + 1


@vectorised
def _accept(state: State, scratch: Scratch) -> None:
    growth = scratch.position[TREES] / state.amplitudes[TREES]
    for part in range(LEVEL + 1, N_PARTS):
        state.amplitudes[part] = scratch.amplitudes[part]
    for c in range(len(state.cuts)):
        state.cuts[c] = scratch.cuts[c]
    for k in range(len(state.latent)):
        for j in range(state.coefficients.shape[1]):
            state.coefficients[k, j] = scratch.coefficients[k, j]
        for i in range(state.latent.shape[1]):
            state.latent[k, i] = scratch.latent[k, i]
            state.of_trees[k, i] *= growth
        for tree in range(state.values.shape[1]):
            for node in range(state.values.shape[2]):
                state.values[k, tree, node] *= growth


@vectorised
def tune_information(problem: Problem, state: State, scratch: Scratch, k: int, sweep: int) -> None:
    """Follow what the rows say of function k, once `up` and `down` are set for it.

    For classes, their sum is twice the logistic's curvature on average.
    """
    rows, weights = state.row_information[k], problem.data.weights
    for i in range(len(rows)):
        now = weights[i] if problem.outcome == CONTINUOUS else (scratch.up[i] + scratch.down[i]) / 2
        rows[i] += (now - rows[i]) / min(sweep + 1, 2 * _MEMORY)
    if sweep % (_MEMORY // 2) == 0:
        contract_squares(problem, rows, state.information[k])


@vectorised
def update_together(
    problem: Problem, state: State, scratch: Scratch, n_tuned: int
) -> tuple[float, bool]:
    """Return the log-likelihood afterwards, and whether the proposal was accepted.

    `n_tuned` counts the earlier updates during burn-in, and is -1 after it.
    """
    position, gradient, rng = scratch.position, scratch.gradient, state.rng
    momenta, speeds, masses = scratch.momenta, scratch.speeds, state.masses
    _set_position(problem, state, position)
    n_leaves = gather_leaves(state, scratch.leaves)
    before, prior = _evaluate(problem, state, scratch, n_leaves)
    for j in range(len(masses)):
        if n_tuned >= 0:  # the mean squared gradient is the mean curvature
            masses[j] += (gradient[j] ** 2 - masses[j]) / min(n_tuned + 1, _MEMORY)
        is_free = j >= N_PARTS or is_drawn(problem, j)
        speeds[j] = is_free / math.sqrt(1 + 2 * masses[j])
    log_ratio, after = -before - prior, before
    for j in range(len(position)):
        momenta[j] = normal(rng)
        log_ratio += momenta[j] ** 2 / 2
    angle = state.angle[0] * (0.4 + 0.8 * uniform(rng))
    drift, kick = math.sin(angle), math.tan(angle / 2)
    for _ in range(_N_STEPS):
        for j in range(len(position)):
            momenta[j] += kick * speeds[j] * gradient[j]
            position[j] += drift * speeds[j] * momenta[j]
        after, prior = _evaluate(problem, state, scratch, n_leaves)
        for j in range(len(position)):
            momenta[j] += kick * speeds[j] * gradient[j]
    for j in range(len(position)):
        log_ratio -= momenta[j] ** 2 / 2
    log_ratio += after + prior
    chance = math.exp(min(log_ratio, 0.0)) if log_ratio == log_ratio else 0.0
    if n_tuned >= 0:
        tuned = state.angle[0] * math.exp(2 * (chance - _ACCEPTANCE) / (n_tuned + 2) ** 0.6)
        state.angle[0] = min(tuned, 1.0)
    accepted = uniform(rng) < chance
    if accepted:
        _accept(state, scratch)
    return after if accepted else before, accepted


@vectorised
def rescale(problem: Problem, state: State, scratch: Scratch, before: float) -> float:
    """Propose to multiply the latent functions, and all that they are made of, by one factor.

    Between separable classes that changes the likelihood little, and is far from any other move.
    `before` is the log-likelihood, and the one afterwards is returned.
    """
    step = normal(state.rng) * _LONGEST_STRIDE / math.sqrt(1 - before)
    factor, prior = math.exp(step), problem.prior
    for part in range(N_PARTS):
        scratch.amplitudes[part] = state.amplitudes[part] * (
            factor if is_drawn(problem, part) else 1
        )
    log_ratio = log_prior(problem, scratch.amplitudes, scratch.gradient)
    log_ratio -= log_prior(problem, state.amplitudes, scratch.gradient)
    leaves = scratch.leaves[: gather_leaves(state, scratch.leaves)]
    log_ratio += _log_prior_of_leaves(problem, state, leaves, factor)[0]
    log_ratio -= _log_prior_of_leaves(problem, state, leaves, 1.0)[0]
    for c in range(1, len(state.cuts)):
        log_ratio += step - (factor - 1) * (state.cuts[c] - state.cuts[c - 1]) / prior.mean_gap
        scratch.cuts[c] = factor * state.cuts[c]
    for k in range(len(state.latent)):
        log_ratio += (
            step - (factor**2 - 1) * (state.coefficients[k, 0] / prior.scales[LEVEL]) ** 2 / 2
        )
        for j in range(state.coefficients.shape[1]):
            scratch.coefficients[k, j] = factor * state.coefficients[k, j]
        for i in range(state.latent.shape[1]):
            scratch.latent[k, i] = factor * state.latent[k, i]
    after = log_likelihood(problem, scratch, 1.0)
    # The stride follows the fit, so the way back has another.
    strides = (1 - after) / (1 - before)
    log_ratio += log(strides) / 2 - (before - after) * (step / _LONGEST_STRIDE) ** 2 / 2
    if not accepts(state.rng, log_ratio + after - before):
        return before
    scratch.position[TREES] = scratch.amplitudes[TREES]
    _accept(state, scratch)
    return after
