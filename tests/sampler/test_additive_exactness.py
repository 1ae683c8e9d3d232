"""The additive sampler against what is known exactly: its prior, enumeration and closed forms.

A mean is allowed four Monte Carlo standard errors, which ArviZ finds from the chains themselves.
"""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy import special, stats

from bayestree._arviz import import_arviz
from bayestree.sampler import LINEAR, NOISE, PROCESS, SUBJECTS, TREES
from bayestree.sampler._random import gamma, normal
from bayestree.sampler.additive._functions import exp, log, log_bessel
from tests.sampler import additive
from tests.sampler.additive import (
    OUTCOMES,
    SPLIT,
    half_t,
    leaf_grid,
    noise_quantiles,
    prior_of,
    problem_of,
    rules_of,
    run,
)

NAN = np.nan
FIXED = 1e-6  # a scale for the level that holds it at 0


def assert_mean(draws, expected, slack=0.0):
    by_chain = np.reshape(draws, (4, -1)).astype(float)
    error = by_chain.std() / np.sqrt(float(import_arviz().ess(by_chain, method="mean")))
    assert abs(by_chain.mean() - expected) <= 4 * error + slack
    assert error < 0.05 * by_chain.std()  # or the check would be too loose to fail


@njit
def functions(x):
    return exp(x), log(np.exp(x)), log_bessel(np.exp(x / 4))


@given(st.floats(-200, 200) | st.floats(-2, 2))
def test_the_vectorised_functions_are_scipys(x):
    found = functions(x)
    assert found[0] == pytest.approx(np.exp(x), rel=1e-10)
    assert found[1] == pytest.approx(x, abs=1e-11)
    if x > -48:  # a leaf's precision is never smaller
        assert found[2] == pytest.approx(np.log(special.k0e(np.exp(x / 4))), abs=1e-5)


@njit
def fill(rng, shape, out):
    for i in range(len(out)):
        out[i] = gamma(rng, shape) if shape else normal(rng)


@pytest.mark.parametrize("shape", [0.0, 0.2, 1.0, 7.5])
def test_random_numbers_have_their_distributions(shape):
    fill(np.array([1], np.uint64), shape, out := np.empty(200_000))
    assert stats.kstest(out, stats.gamma(shape).cdf if shape else stats.norm.cdf).pvalue > 0.001


def mean_splits(depth=0):
    return SPLIT[depth] and SPLIT[depth] * (1 + 2 * mean_splits(depth + 1))


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_rows_of_no_weight_give_the_prior_back(outcome):
    rng = np.random.default_rng(0)
    columns, scales = np.array([rng.normal(size=8), np.arange(8) % 4]), [2, 0.5, 1, 0.7, 1.5, 0.6]
    problem = problem_of(
        *(columns, np.zeros(8), prior_of(3, scales), outcome),
        text=[1],
        weights=np.zeros(8),
        subjects=np.arange(8) // 2,
        bases=(rng.normal(size=(2, 8)), rng.normal(size=(3, 8))),
    )
    draws = run(problem, 3000, 2)
    for part, share in product((LINEAR, SUBJECTS, TREES), (0.2, 0.8)):
        assert_mean(draws.amplitudes[:, part] < half_t(scales[part])(share), share, 0.001)
    assert_mean(np.log(draws.amplitudes[:, PROCESS] / draws.amplitudes[:, LINEAR]) ** 2, 1)
    if outcome == "continuous":
        assert_mean(draws.amplitudes[:, NOISE] < noise_quantiles(0.6)(0.3), 0.3)
    if outcome == "graded":
        assert_mean(draws.cuts[:, 2] - draws.cuts[:, 1], 1.5)
    assert_mean(draws.coefficients[:, 0, 0] ** 2, 4)
    assert_mean((draws.coefficients[:, 0, 1] / draws.amplitudes[:, LINEAR]) ** 2, 1)
    assert_mean(draws.n_splits.mean(axis=(1, 2)), mean_splits())
    assert_mean((draws.n_splits == 0).mean(axis=(1, 2)), 0.05)


TINY = np.array([[0, 0, 1, 1, 2, 2, NAN, NAN], [0, 1, 2, 3, 0, 1, 2, 3]])
TWO_LEVELS, CONCENTRATION = [0.8, 0.4, 0, 0, 0], 1.0


def every_tree():
    """Yield each tree of up to two levels: its prior, its leaves' rows and its variables."""
    rules = [rules_of(TINY[0], False), rules_of(TINY[1], True)]
    splits = [(v, side, p) for v, own in enumerate(rules) for side, p in zip(*own, strict=True)]
    everyone = np.ones(TINY.shape[1], bool)

    def subtrees(rows, depth):
        yield 1 - TWO_LEVELS[depth], [rows], []
        for variable, side, chance in splits if TWO_LEVELS[depth] else ():
            below = subtrees(rows & ~side, depth + 1), subtrees(rows & side, depth + 1)
            for left, right in product(*below):
                prior = TWO_LEVELS[depth] * chance * left[0] * right[0]
                yield prior, left[1] + right[1], [variable, *left[2], *right[2]]

    for prior, leaves, variables in subtrees(everyone, 0):
        counts, own = np.bincount(variables, minlength=2), CONCENTRATION / 2
        yield prior * special.beta(*(counts + own)) / special.beta(own, own), leaves, counts


@pytest.mark.parametrize("outcome", ["continuous", "two"])
def test_one_tree_has_the_posterior_that_enumeration_gives(outcome):
    """Each leaf, the amplitude and the noise are integrated on grids."""
    is_continuous, weights = outcome == "continuous", np.array([1, 2, 0.5, 1, 3, 1, 1, 2.5])
    y = np.array([-1, -0.6, 0.2, 1.1, 0.9, 0.3, -0.2, 1.4] if is_continuous else [0, 0, 0, 1] * 2)
    # Two classes can be separated, so their means depend on the far tail of the amplitude's prior.
    n_shares = 40 if is_continuous else 1000
    shares = (np.arange(n_shares) + 0.5) / n_shares
    noises = noise_quantiles(0.6)(shares) if is_continuous else [1.0]
    subsets = (np.arange(256)[:, None] >> np.arange(8)) & 1
    evidence, means = np.empty((2, 256, len(shares), len(noises)))
    for (a, amplitude), (n, noise) in product(enumerate(half_t(1)(shares)), enumerate(noises)):
        values, chances = leaf_grid(1 / amplitude**2, is_continuous)
        logs = special.log_expit(values * (2 * y[:, None] - 1))
        logs = stats.norm.logpdf(y[:, None], values, noise) if is_continuous else logs
        joint = np.exp((subsets * weights) @ logs) * chances
        evidence[:, a, n], means[:, a, n] = joint.sum(1), joint @ values / joint.sum(1).clip(1e-300)
    total, sums = 0.0, np.zeros(4 + 2 + 8)
    for prior, leaves, counts in every_tree():
        codes = np.array(leaves) @ (1 << np.arange(8))
        joint = prior * evidence[codes].prod(axis=0)
        latent = (means[codes] * joint).sum(axis=(1, 2)) @ np.array(leaves)
        total += joint.sum()
        sums += [*joint.sum() * np.eye(4)[counts.sum()], *joint.sum() * counts, *latent]

    prior = prior_of(1, [FIXED, 1, 1, 1, 1, 0.6], TWO_LEVELS, CONCENTRATION)
    draws = run(
        problem_of(TINY, y.astype(float), prior, outcome, text=[1], weights=weights), 4000, 4
    )
    n_splits, owners = (
        draws.n_splits.ravel(),
        np.repeat(np.arange(16_000), 2 * draws.n_splits.ravel() + 1),
    )
    found = [n_splits == n for n in range(4)]
    found += [np.bincount(owners, draws.nodes.variable == v) for v in range(2)]
    for values, expected in zip([*found, *draws.probes[..., 0].T], sums / total, strict=True):
        assert_mean(values, expected, slack=0.003)  # for the grids


def test_without_trees_it_is_the_linear_mixed_model():
    """Given the amplitudes and the noise, all is normal. Those are drawn from their priors."""
    rng, scales = np.random.default_rng(1), [1, 0.5, 0.8, 0.6, 1e-3, 0.6]
    bases, subjects = (rng.normal(size=(2, 12)), rng.normal(size=(3, 12))), np.arange(12) // 3
    y = 0.5 + bases[0][0] + rng.normal(size=4)[subjects] + rng.normal(0, 0.5, 12)
    shares = stats.qmc.Sobol(4, seed=0).random(2**14).T
    sds = [half_t(scales[part])(shares[part - 1]) for part in (LINEAR, PROCESS, SUBJECTS)]
    sds[1] = sds[0] * np.exp(scales[PROCESS] * special.ndtri(shares[1]))
    sds.append(noise_quantiles(0.6)(shares[3]))
    kernels = [*(b.T @ b for b in bases), subjects[:, None] == subjects, np.eye(12)]
    parts = [sd[:, None, None] ** 2 * k for sd, k in zip(sds, kernels, strict=True)]
    covariance = 1 + sum(parts)
    solved = np.linalg.solve(covariance, y[:, None])
    chances = special.softmax(-(np.linalg.slogdet(covariance)[1] + solved[..., 0] @ y) / 2)

    prior = prior_of(2, scales)
    problem = problem_of(np.zeros((1, 12)), y, prior, "continuous", subjects=subjects, bases=bases)
    draws = run(problem, 3000, 2)
    for part, sd in zip((LINEAR, PROCESS, SUBJECTS, NOISE), sds, strict=True):
        assert_mean(np.log(draws.amplitudes[:, part]), chances @ np.log(sd), slack=0.01)
    expected = chances @ ((1 + parts[0] + parts[1]) @ solved)[..., 0]
    for row in range(12):
        assert_mean(draws.probes[:, row, 0], expected[row], slack=0.005)


def ranks_of_the_truth(outcome, seed):
    """Draw a model and its rows from the prior, and rank what is true among 19 posterior draws."""
    rng, (_, n_classes), n_rows = np.random.default_rng(seed), OUTCOMES[outcome], 24
    columns = np.array([rng.integers(6, size=n_rows), np.arange(n_rows) % 4], float)
    columns[0, :3], subjects = NAN, np.arange(n_rows) // 3
    rules = [rules_of(columns[0], False), rules_of(columns[1], True)]
    bases = rng.normal(size=(2, n_rows)) / 2, rng.normal(size=(4, n_rows)) / 2
    prior = prior_of(4, [1, 0.7, 0.7, 0.7, 1, 0.6])
    amplitudes = np.array([1, *(half_t(scale)(rng.random()) for scale in prior.scales[1:5])])
    amplitudes[PROCESS] = amplitudes[LINEAR] * rng.lognormal(0, prior.scales[PROCESS])
    noise = noise_quantiles(0.6)(rng.random())
    cuts = np.cumsum([0, *rng.exponential(prior.mean_gap, max(n_classes - 2, 0))])
    latent, n_splits = np.empty((n_rows, n_classes if outcome == "unordered" else 1)), 0
    for k in range(latent.shape[1]):
        trees, n = additive.draw_trees(
            rules, prior, amplitudes[TREES], outcome == "continuous", rng
        )
        latent[:, k], n_splits = trees + rng.normal(), n_splits + n
        for basis, amplitude in zip(bases, amplitudes[1:3], strict=True):
            latent[:, k] += rng.normal(0, amplitude, len(basis)) @ basis
    intercepts = rng.normal(0, amplitudes[SUBJECTS], (8, latent.shape[1]))[subjects]
    y = additive.draw_outcome(latent + intercepts, outcome, cuts, noise, rng)

    problem = problem_of(columns, y, prior, outcome, text=[1], subjects=subjects, bases=bases)
    draws = run(problem, 19, 40, [seed])
    pairs = [(amplitudes[part], draws.amplitudes[:, part]) for part in range(LINEAR, NOISE)]
    pairs += [(latent[row, 0], draws.probes[:, row, 0]) for row in (0, 10)]
    pairs += [(np.ptp(latent[:, -1]), np.ptp(draws.probes[..., -1], axis=1))]
    pairs += [(n_splits + rng.random(), draws.n_splits.sum(axis=(1, 2)) + rng.random(19))]
    pairs += [(noise, draws.amplitudes[:, NOISE])] * (outcome == "continuous")
    pairs += [(cuts[-1], draws.cuts[:, -1])] if outcome == "graded" else []
    return [(drawn < truth).sum() for truth, drawn in pairs]


@pytest.mark.slow
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_simulation_based_calibration(outcome):
    """Only a right sampler ranks the truth uniformly (Talts et al.)."""
    ranks = np.array([ranks_of_the_truth(outcome, seed) for seed in range(600)])
    chances = [stats.chisquare(np.bincount(own // 2, minlength=10)).pvalue for own in ranks.T]
    # Forty such tests in all would pass together 98 times in 100.
    assert min(chances) > 0.0005, chances
