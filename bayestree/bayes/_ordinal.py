"""Bayesian ordinal regression: the linear counterpart of trees over age groups."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bayestree._errors import BayestreeError
from bayestree.bayes._sampling import import_pymc, sample

_PREDICTION_DRAWS = 200
# The curvature of one row's log-likelihood in the latent score, with many levels.
_ROW_INFORMATION = 1 / 3


class OrdinalRegression(RegressorMixin, BaseEstimator):
    """Cumulative logit regression: P(level ≤ k) = logistic(cut_k - x·slopes).

    The slopes of the standardised features share a normal prior, whose scale is learnt. `X` must
    be numbers with none missing; `make_model("ordinal", age=True)` takes any table.

    Parameters
    ----------
    max_levels : int
        With more distinct ages than this, they are cut into this many groups of equal size.
    n_draws, n_tune, n_chains : int
        Kept draws and tuning steps of each NUTS chain, and the number of chains.
    random_state : int or None

    Attributes
    ----------
    levels_ : ndarray of shape (levels,)
        The mean age of each level.
    posterior_ : xarray.Dataset
        Draws of `slopes` (per standard deviation of a feature), `cuts` and the prior's `scale`,
        with the attributes `max_rhat`, `min_ess` and `divergences`.
    """

    def __init__(
        self,
        *,
        max_levels: int = 20,
        n_draws: int = 500,
        n_tune: int = 500,
        n_chains: int = 2,
        random_state: int | None = None,
    ) -> None:
        self.max_levels = max_levels
        self.n_draws = n_draws
        self.n_tune = n_tune
        self.n_chains = n_chains
        self.random_state = random_state

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Sample the posterior, from features (rows, features) and ages or grades (rows,)."""
        X, ages = validate_data(self, X, y, y_numeric=True, dtype=float)
        weight = np.ones(len(X)) if sample_weight is None else np.asarray(sample_weight, float)
        if weight.shape != ages.shape or not (weight >= 0).all():
            raise BayestreeError("sample_weight must have a value for each row, none negative.")
        X, ages, weight = X[weight > 0], ages[weight > 0], weight[weight > 0]
        codes = _levels(ages, self.max_levels)
        if codes.max(initial=0) < 1:
            raise BayestreeError("Ordinal regression needs at least two different ages.")
        self.levels_ = np.bincount(codes, weight * ages) / np.bincount(codes, weight)
        inside = [ages[codes == code] for code in range(len(self.levels_))]
        self._ends = np.array([(level.min(), level.max()) for level in inside], dtype=float)
        self._centre = np.average(X, axis=0, weights=weight)
        spread = np.sqrt(np.average((X - self._centre) ** 2, axis=0, weights=weight))
        self._spread = np.where(np.ptp(X, axis=0) > 0, spread, np.inf)
        self.posterior_ = sample(
            _model((X - self._centre) / self._spread, codes, weight),
            name="ordinal regression",
            n_draws=self.n_draws,
            n_tune=self.n_tune,
            n_chains=self.n_chains,
            var_names=["slopes", "cuts", "scale"],
            random_state=self.random_state,
        )
        return self

    def predict_proba(self, X: Any) -> NDArray:
        """Posterior mean probabilities of `levels_`, of shape (rows, levels)."""
        check_is_fitted(self)
        Z = (validate_data(self, X, reset=False, dtype=float) - self._centre) / self._spread
        slopes, cuts = (np.vstack([*self.posterior_[name].values]) for name in ("slopes", "cuts"))
        draws = range(0, len(cuts), max(1, len(cuts) // _PREDICTION_DRAWS))
        below = sum(expit(cuts[draw] - (Z @ slopes[draw])[:, None]) for draw in draws)
        return np.diff(below / len(draws), prepend=0, append=1, axis=1)

    def predict(self, X: Any) -> NDArray:
        """The expected age, of shape (rows,)."""
        return self.predict_proba(X) @ self.levels_

    def predict_interval(self, X: Any, coverage: float = 0.9) -> NDArray:
        """Central predictive intervals (rows, 2), with ages spread evenly within a level."""
        if not 0 < coverage < 1:
            raise BayestreeError(f"coverage must be between 0 and 1; got {coverage!r}.")
        below = np.pad(self.predict_proba(X).cumsum(axis=1), ((0, 0), (1, 0)))
        steps = np.repeat(below, 2, axis=1)[:, 1:-1]
        tails = [(1 - coverage) / 2, (1 + coverage) / 2]
        return np.array([np.interp(tails, row, self._ends.ravel()) for row in steps])


def _levels(ages: NDArray, max_levels: int) -> NDArray:
    if len(np.unique(ages)) > max_levels:
        ages = np.searchsorted(np.quantile(ages, np.arange(1, max_levels) / max_levels), ages)
    return np.unique(ages, return_inverse=True)[1]


def _model(Z: NDArray, codes: NDArray, weight: NDArray) -> Any:
    """The model, in coordinates in which NUTS takes long steps.

    The slopes are sampled along the principal axes of `Z`, which the prior does not mind. Each is
    divided by about its posterior spread given `scale`, so there is no funnel whether the data or
    the prior decides it.
    """
    pm = import_pymc()
    variances, axes = np.linalg.eigh(Z.T @ (Z * weight[:, None]))
    shares = np.bincount(codes, weight).cumsum() / weight.sum()
    with pm.Model() as model:
        scale = pm.HalfNormal("scale", 1)
        spread = 1 / pm.math.sqrt(scale**-2 + _ROW_INFORMATION * variances.clip(min=0))
        rotated = spread * pm.Normal("unit", 0, scale / spread, shape=len(axes))
        pm.Deterministic("slopes", pm.math.dot(axes, rotated))
        cuts = pm.Normal(
            "cuts",
            0,
            10,
            shape=len(shares) - 1,
            transform=pm.distributions.transforms.ordered,
            initval=logit(shares[:-1]),
        )
        score = pm.math.dot(Z @ axes, rotated)
        pm.Potential("levels", (weight * _log_probability(pm, cuts, score, codes)).sum())
    return model


def _log_probability(pm: Any, cuts: Any, score: Any, codes: NDArray) -> Any:
    """log(σ(b) - σ(a)) = log σ(b) + log σ(-a) + log(1 - exp(a - b)), which cannot cancel."""
    far = np.array([1e3])
    edges = pm.math.concatenate([-far, cuts, far])
    widths = pm.math.log(1 - pm.math.exp(edges[:-1] - edges[1:]))
    outside = pm.math.log1pexp(score - edges[codes + 1]) + pm.math.log1pexp(edges[codes] - score)
    return widths[codes] - outside
