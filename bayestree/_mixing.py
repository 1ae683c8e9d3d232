"""How well chains have mixed, by the diagnostics of Vehtari et al. (2021).

They give ArviZ's figures. Importing ArviZ to ask it would take longer than a fit.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

FEWEST_DRAWS = 4


def rhat(draws: np.ndarray, fewest_chains: int = 2) -> np.ndarray:
    """Return the rank-normalised split R-hat of `draws` (chain, draw, ...), for each of the rest.

    It is the larger of the bulk's and the tails'. It is NaN for a quantity that is constant, and
    with under `fewest_chains` chains or `FEWEST_DRAWS` draws.
    """
    if len(draws) < fewest_chains or draws.shape[1] < FEWEST_DRAWS:
        return np.full(draws.shape[2:], np.nan)
    halves = _split(draws)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    ratios = [_variance_ratio(_normal_scores(values)) for values in (halves, folded)]
    return np.sqrt(np.fmax(*ratios)).reshape(draws.shape[2:])


def ess(draws: np.ndarray) -> np.ndarray:
    """Return the bulk effective sample size of `draws` (chain, draw, ...), for each of the rest.

    Autocorrelations are added up in pairs while those are positive, and are made to fall: Geyer's
    initial monotone sequence.
    """
    if draws.shape[1] < FEWEST_DRAWS:
        return np.full(draws.shape[2:], np.nan)
    scores = _normal_scores(_split(draws))
    size, each = len(scores) * scores.shape[1], np.arange(scores.shape[2])
    rho = _autocorrelations(scores)[: 2 * max(1, (scores.shape[1] - 1) // 2)]
    pairs = rho[::2] + rho[1::2]
    end = np.vstack([pairs[:-1] <= 0, np.ones(len(each), bool)]).argmax(axis=0)
    summed = np.where(np.arange(len(pairs))[:, None] < end, np.minimum.accumulate(pairs), 0)
    last = rho[2 * end, each]
    time = 2 * summed.sum(axis=0) - 1 + np.where(pairs[end, each] < 0, last.clip(0), last)
    found = size / np.maximum(time, 1 / np.log10(size))
    return np.where(np.ptp(scores, axis=(0, 1)) == 0, size, found).reshape(draws.shape[2:])


def _split(draws: np.ndarray) -> np.ndarray:
    """Return each half of a chain as a chain: (chain, draw, quantity)."""
    flat, half = np.asarray(draws, float).reshape(*draws.shape[:2], -1), draws.shape[1] // 2
    return np.concatenate([flat[:, :half], flat[:, -half:]])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    ranks = rankdata(np.concatenate(values), axis=0)
    return ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(values.shape)


@np.errstate(all="ignore")
def _variance_ratio(scores: np.ndarray) -> np.ndarray:
    """Return the estimate of the posterior's variance, over the variance within a chain."""
    within, between = scores.var(axis=1, ddof=1).mean(axis=0), scores.mean(axis=1).var(0, ddof=1)
    return between / within + 1 - 1 / scores.shape[1]


@np.errstate(all="ignore")
def _autocorrelations(scores: np.ndarray) -> np.ndarray:
    """Return them (lag, quantity) for all chains together, so that chains apart count as slow."""
    n_draws, means = scores.shape[1], scores.mean(axis=1, keepdims=True)
    power = np.abs(np.fft.rfft(scores - means, 2 * n_draws, axis=1)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0), axis=0)[:n_draws] / n_draws
    within = covariances[0] * n_draws / (n_draws - 1)
    rho = 1 - (within - covariances) / (covariances[0] + means[:, 0].var(axis=0, ddof=1))
    rho[0] = 1
    return rho
