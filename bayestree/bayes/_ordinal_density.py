"""The posterior density of ordinal regression, with its gradient."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, log_expit, logit

_CUT_SD = 10
# The curvature of one row's log-likelihood in the latent score, with many levels.
_ROW_INFORMATION = 1 / 3


class OrdinalDensity:
    """scale ~ HalfNormal(1), slopes ~ Normal(0, scale), rising cuts ~ Normal(0, 10).

    The parameters are log scale, a unit for each slope, the first cut and the logs of the gaps
    between cuts. The slopes lie along the principal axes of `Z`, which their prior does not mind.
    Each is divided by about its posterior spread given the scale, so there is no funnel whether
    the data or the prior decides it.

    Parameters
    ----------
    Z : ndarray of shape (rows, features)
        Standardised features.
    codes, weight : ndarray of shape (rows,)
        Each row's level, counted from 0, and its weight.
    """

    def __init__(self, Z: NDArray, codes: NDArray, weight: NDArray) -> None:
        variances, self.axes = np.linalg.eigh(Z.T @ (Z * weight[:, None]))
        self.information = _ROW_INFORMATION * variances.clip(min=0)
        self.units, self.gaps = slice(1, 1 + len(variances)), slice(2 + len(variances), None)
        self.first_cut = self.units.stop
        self._rotated, self._codes, self._weight = Z @ self.axes, codes, weight
        self._totals = np.bincount(codes, weight)

    def __call__(self, parameters: NDArray) -> tuple[float, NDArray]:
        log_scale, gaps = parameters[0], np.exp(parameters[self.gaps])
        variance = np.exp(2 * log_scale)
        spread = (1 / variance + self.information) ** -0.5
        slopes = spread * parameters[self.units]
        cuts = np.append(parameters[self.first_cut], gaps).cumsum()
        value, by_score, by_cut = self._likelihood(self._rotated @ slopes, cuts)

        size = slopes @ slopes / variance
        value += log_scale * (1 - len(slopes)) + np.log(spread).sum() - (variance + size) / 2
        value += parameters[self.gaps].sum() - cuts @ cuts / (2 * _CUT_SD**2)
        # A level's probability σ(b) - σ(a) is σ(b) σ(-a) (1 - exp(a - b)). This is the last part.
        value += self._totals[1:-1] @ np.log(-np.expm1(-gaps))

        by_slope = by_score @ self._rotated - slopes / variance
        through_spread = (by_slope * slopes + 1) @ spread**2 / variance
        by_scale = 1 - len(slopes) - variance + size + through_spread
        by_step = (by_cut - cuts / _CUT_SD**2)[::-1].cumsum()[::-1]
        by_gap = 1 + gaps * (by_step[1:] + self._totals[1:-1] / np.expm1(gaps))
        return value, np.concatenate([[by_scale], by_slope * spread, by_step[:1], by_gap])

    def start(self) -> NDArray:
        """No slopes, and the cuts that give each level its share."""
        cuts = logit(self._totals.cumsum()[:-1] / self._totals.sum())
        return np.concatenate([np.zeros(self.first_cut), cuts[:1], np.log(np.diff(cuts))])

    def _likelihood(self, score: NDArray, cuts: NDArray) -> tuple[float, NDArray, NDArray]:
        """The sum of log σ(b) σ(-a), and its derivatives by the scores and the cuts."""
        edges, codes = np.concatenate([[-np.inf], cuts, [np.inf]]), self._codes
        a, b = edges[codes] - score, edges[codes + 1] - score
        up, down = self._weight * expit(a), self._weight * expit(-b)
        by_cut = np.bincount(codes, down)[:-1] - np.bincount(codes, up)[1:]
        return self._weight @ (log_expit(b) + log_expit(-a)), up - down, by_cut
