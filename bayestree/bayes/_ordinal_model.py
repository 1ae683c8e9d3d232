"""Cumulative logit regression, in PyMC.

scale    ~ HalfNormal(1)
slopes   ~ Normal(0, scale)
cuts     ~ Normal(0, 10), in rising order
level[i] ~ OrderedLogistic(Z[i] · slopes, cuts)
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from bayestree.bayes._sampling import uncompiled

if TYPE_CHECKING:
    import pymc

# The curvature of one row's log-likelihood in the latent score, with many levels.
_ROW_INFORMATION = 1 / 3


def ordinal_model(Z: NDArray, codes: NDArray, weight: NDArray) -> "pymc.Model":
    """Return the `pymc.Model` of levels, counted from 0, given z-scores (rows, features)."""
    variances, axes = np.linalg.eigh(Z.T @ (Z * weight[:, None]))
    shares_below = np.bincount(codes, weight).cumsum()[:-1] / weight.sum()
    with uncompiled() as pm, pm.Model(check_bounds=False) as model:
        scale = pm.HalfNormal("scale", 1)
        # slopes ~ Normal(0, scale), along axes and in units in which the posterior is about as
        # wide at any scale. There is then no funnel, whether the rows or the prior decide a slope.
        width = pm.math.sqrt(1 + scale**2 * _ROW_INFORMATION * variances.clip(min=0))
        slopes = pm.Deterministic("slopes", axes @ (pm.Normal("raw", 0, width) * scale / width))
        cuts = pm.Normal(
            "cuts",
            mu=np.zeros(len(shares_below)),
            sigma=10,
            transform=pm.distributions.transforms.ordered,
            initval=logit(shares_below),
        )
        level = pm.OrderedLogistic.dist(Z @ slopes, cuts)
        pm.Potential("level", weight * pm.logp(level, codes))
    return model
