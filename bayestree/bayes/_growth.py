"""A growth chart: the distribution of a model's age estimates at each stated age."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri, ndtri_exp

from bayestree._errors import BayestreeError, warn
from bayestree._parallel import one_blas_thread
from bayestree.bayes._covariates import UNSEEN, Covariate, Covariates
from bayestree.bayes._detection import LIMITS, POWER, limits
from bayestree.bayes._growth_model import ChartRows, growth_model
from bayestree.bayes._growth_shape import LEAST_SPREAD, SIZES, Shape, age_grid, basis
from bayestree.bayes._sampling import convergence_problems, draw, uncompiled
from bayestree.storage import require

if TYPE_CHECKING:
    import pymc

_MOST_DRAWS = 200
_GRID = 101
_STEPS = 37
_BLOCK_ROWS = 4096
_EFFECTS = ("shift", "widening")
# The posterior takes the held-out estimates as independent, though they share most training rows,
# and the splines as the true shape. So the curves' draws are set this many times as far from their
# mean. That widens the chart where it rests on few cases: in a small cohort, and at the ends.
_INFLATION = 2.0
# Where it rests on hardly any, it is wide already. So no more than this is added to the standard
# deviation of the median, in spreads, and to those of the log spread and the skew.
_MOST_ADDED = np.array([0.3, 0.2, 0.2])[:, None, None]
# The second is tried only if the first does not converge.
_RUNS: tuple[dict[str, Any], ...] = (
    {"n_tune": 50, "n_draws": 250, "target_accept": 0.8, "nuts": False},
    {"n_tune": 150, "n_draws": 600, "target_accept": 0.9},
)


class GrowthChart:
    """What age a model estimates for normal cases of each stated age.

    Get one from `MaturityModel.growth_chart`. Beyond the ends of `age_range`, the chart keeps the
    bias and the spread that it has at the nearer end.

    If the model was fitted with covariates, the methods take them too: a table with a row for
    each case, or a dict with one value for all, such as ``{"site": "north"}``. A label that was
    not seen in training gives wider limits. Without a value, the chart is that of all the
    training cases together.

    Parameters
    ----------
    posterior : xarray.Dataset
        The draws, as in the attribute.

    Attributes
    ----------
    posterior : xarray.Dataset
        The draws, which ArviZ takes as they are. Its attributes `max_rhat`, `min_ess`,
        `divergences` and `converged` say how well the sampler did.
    age_range : (float, float)
        The youngest and the oldest training age.
    covariates : list of str
        The names of the covariates.

    Examples
    --------
    >>> from bayestree import MaturityModel
    >>> from bayestree.datasets import load_infants
    >>> X, weeks, infant = load_infants()
    >>> model = MaturityModel(n_chains=8, random_state=0).fit(X, weeks, groups=infant)
    >>> chart = model.growth_chart()
    >>> chart.curves(centiles=[5, 50, 95], ages=[20, 30]).shape
    (2, 3)
    >>> bool(chart.centile(40, estimate=15)[0] < 5)
    True
    """

    def __init__(self, posterior: xr.Dataset) -> None:
        self._covariates = Covariates.from_json(posterior.attrs.get("covariates", "[]"))
        _validate(posterior, self._covariates)
        self.posterior = posterior
        self.covariates = self._covariates.names
        self._inflation = posterior.attrs.get("inflation", 1.0)  # older files have none
        self._ages = posterior["age_grid"].values
        self.age_range = float(self._ages[0]), float(self._ages[-1])
        self._last_curves: tuple[list[bytes], np.ndarray] = [], np.empty(0)

    def __repr__(self) -> str:
        (low, high), attrs = self.age_range, self.posterior.attrs
        return (
            f"GrowthChart(ages {low:.4g} to {high:.4g}, R-hat at most {attrs['max_rhat']:.3f}, "
            f"ESS at least {attrs['min_ess']:.0f}, {attrs['divergences']} divergences)"
        )

    def expected(self, stated_age: Any, covariates: Any = None) -> np.ndarray:
        """Return the median estimate for cases of each stated age, shape (cases,)."""
        (ages,) = _vectors(stated_age)
        return self._by_block(lambda shape, _: shape.median.mean(axis=0), ages, covariates)

    def centile(self, stated_age: Any, estimate: Any, covariates: Any = None) -> np.ndarray:
        """Return the percentage of cases of each stated age that get a lower estimate."""
        return 100 * ndtr(self.z(stated_age, estimate, covariates))

    def z(self, stated_age: Any, estimate: Any, covariates: Any = None) -> np.ndarray:
        """Return each centile as a standard normal score: -1.64 for the 5th, 0 for the 50th."""
        ages, estimates = _vectors(stated_age, estimate)
        return self._by_block(lambda shape, b: _z(shape.score(estimates[b])), ages, covariates)

    def curves(
        self,
        centiles: Sequence[float] = (5, 25, 50, 75, 95),
        ages: Any = None,
        covariates: Any = None,
    ) -> pd.DataFrame:
        """Return the estimate at each of `centiles` (columns) by stated age (index).

        By default the ages are 101 even steps over `age_range`.
        """
        (levels,) = _vectors(centiles)
        if not ((levels > 0) & (levels < 100)).all():
            raise BayestreeError(f"centiles must lie between 0 and 100; got {centiles!r}.")
        (ages,) = _vectors(np.linspace(*self.age_range, _GRID) if ages is None else ages)

        def quantiles(shape: Shape, _: slice) -> np.ndarray:
            return np.column_stack([_quantile(shape, level / 100) for level in levels])

        # A report draws the same chart behind each of its cases.
        asked = [
            a.tobytes() for a in (levels, ages, self._covariates.encode(covariates, len(ages)))
        ]
        if (last := self._last_curves)[0] != asked:
            self._last_curves = last = asked, self._by_block(quantiles, ages, covariates)
        return pd.DataFrame(
            last[1].copy(),
            pd.Index(ages, name="stated_age"),
            pd.Index(np.atleast_1d(centiles), name="centile"),
        )

    def limits(
        self, stated_age: Any, coverage: float = 0.9, covariates: Any = None
    ) -> pd.DataFrame:
        """Return the usual estimates at each stated age, and the gaps that would leave them.

        Returns
        -------
        DataFrame
            A row for each stated age. The share `coverage` of normal cases get an estimate from
            `low` to `high`. A case that is `detectable_delay` younger than stated falls below
            `low` four times in five, and one that is `detectable_advance` older rises above
            `high` as often. These two are NaN if no age in `age_range` is far enough away.
        """
        (stated,) = _vectors(stated_age)
        if not 0 < coverage < 1:
            raise BayestreeError(f"coverage must lie between 0 and 1; got {coverage!r}.")
        codes = self._covariates.encode(covariates, len(stated))
        # Measured covariates are rounded, so that many cases share one set of curves.
        codes = np.nan_to_num(np.round(4 * codes) / 4, nan=np.inf)
        alike, which = np.unique(codes, axis=0, return_inverse=True)
        ages = np.interp(np.linspace(0, 1, _STEPS), np.linspace(0, 1, len(self._ages)), self._ages)
        shares = (1 - coverage) / 2, 1 - POWER, POWER, (1 + coverage) / 2
        found = np.empty((len(stated), len(LIMITS)))
        for kind, row in enumerate(np.where(np.isinf(alike), np.nan, alike)):
            # Inflation makes the limits cautious. It does not move the cases that pass them.
            own, cases = np.tile(row, (len(ages), 1)), which.ravel() == kind
            wide, plain = self._shape(ages, own), self._shape(ages, own, inflated=False)
            curves = map(_quantile, (wide, plain, plain, wide), shares)
            found[cases] = limits(stated[cases], ages, *curves)
        return pd.DataFrame(found, columns=LIMITS)

    def _by_block(
        self, function: Callable[[Shape, slice], np.ndarray], ages: np.ndarray, covariates: Any
    ) -> np.ndarray:
        """Apply a function to a few cases' distributions at a time, to bound the memory."""
        codes = self._covariates.encode(covariates, len(ages))
        return np.concatenate([function(self._shape(ages[b], codes[b]), b) for b in _blocks(ages)])

    def _shape(self, ages: np.ndarray, codes: np.ndarray, inflated: bool = True) -> Shape:
        """Return the distribution (draw, case) in the unit of the ages."""
        low, high = self.age_range
        inside = ages.clip(low, high)
        on_grid = np.nan_to_num(inside, nan=low), self._ages
        curves = np.array([self._draws(name) @ basis(*on_grid, name).T for name in SIZES])
        median, log_spread, skew = _inflate(curves, self._inflation if inflated else 1)
        shift, widening = (self._effect(name, codes) for name in _EFFECTS)
        return Shape(
            low + (high - low) * (median + np.exp(log_spread) * shift) + (ages - inside),
            (high - low) * (LEAST_SPREAD + np.exp(log_spread + widening)),
            skew,
            self._draws("tail")[:, None],
        )

    def _effect(self, name: str, codes: np.ndarray) -> np.ndarray | float:
        """Return the sum (draw, case) of the covariates' effects of one kind."""
        total, first = 0.0, 0
        for place, covariate in enumerate(self._covariates):
            effects = self._draws(name)[:, first : first + len(covariate.effects)]
            first += len(covariate.effects)
            total = total + effects @ covariate.design(codes[:, place]).T
            # Each draw stands for another value that an unknown covariate might have.
            any_case = _any_case(covariate, _even_shares(len(effects), place))
            total = total + np.outer((effects * any_case).sum(axis=1), np.isnan(codes[:, place]))
            if covariate.levels:
                # The levels seen fix the mean of all levels only roughly.
                scale = self._draws(f"{name}_scale")[:, place]
                scale = scale * np.sqrt(1 + np.square(covariate.shares).sum())
                new = scale * ndtri(_even_shares(len(effects), place, _EFFECTS.index(name)))
                total = total + np.outer(new, codes[:, place] == UNSEEN)
        return total

    def _draws(self, name: str) -> np.ndarray:
        return _thinned(self.posterior[name].values)


def prepare() -> None:
    """Import all that sampling a chart needs."""
    with uncompiled():
        pass


@one_blas_thread()  # The draws are then the same in any process.
def sample_growth_chart(
    rows: ChartRows, seed: int, model: "pymc.Model | None" = None
) -> GrowthChart:
    """Sample `growth_model` of the rows, or an altered `model` that has the same variables."""
    model = growth_model(rows, seed) if model is None else model
    for run in _RUNS:
        draws = draw(model, random_state=seed, **run)
        if converged := not convergence_problems(draws):
            break
    # The verdict on convergence stays with the draws, so that a saved chart can repeat it.
    draws = draws.assign_attrs(converged=int(converged), covariates=rows.covariates.to_json())
    draws.attrs["inflation"] = _INFLATION
    return GrowthChart(draws.assign_coords(age_grid=age_grid(rows.ages)))


def warn_if_unconverged(chart: GrowthChart) -> None:
    """Warn of a chart whose chains disagree, are too short or diverge."""
    if not chart.posterior.attrs["converged"]:
        warn(
            f"The growth chart may not have converged, so take its centiles as rough: {chart!r}. "
            "More subjects usually help."
        )


def _inflate(curves: np.ndarray, factor: float) -> np.ndarray:
    """Set the draws (curve, draw, case) of the three `SIZES` further from their mean."""
    means = curves.mean(axis=1, keepdims=True)
    sds = np.maximum(curves.std(axis=1, keepdims=True), 1e-12)
    sds[0] /= LEAST_SPREAD + np.exp(means[1])
    return curves + np.minimum(factor - 1, _MOST_ADDED / sds) * (curves - means)


def _even_shares(size: int, *seed: int) -> np.ndarray:
    """Return evenly spaced numbers between 0 and 1, in a fixed but haphazard order."""
    return (np.random.default_rng(seed).permutation(size) + 0.5) / size


def _any_case(covariate: Covariate, shares: np.ndarray) -> np.ndarray:
    """Return the design of the training cases that stand at `shares` of the way through them."""
    levels = np.searchsorted(np.cumsum(covariate.shares), shares)
    return covariate.design(levels if covariate.levels else ndtri(shares))


def _z(scores: np.ndarray) -> np.ndarray:
    """Pool the draws' normal scores (draw, case), by way of the nearer tail's logarithm."""
    side = np.where(scores.mean(axis=0) > 0, -1, 1)
    return side * ndtri_exp(logsumexp(log_ndtr(side * scores), axis=0) - np.log(len(scores)))


def _quantile(shape: Shape, share: float) -> np.ndarray:
    """Find a quantile of the mixture over draws, which lies among the draws' own, by bisection."""
    by_draw = shape.value(ndtri(share))
    low, high = by_draw.min(axis=0), by_draw.max(axis=0)
    for _ in range(18):
        middle = (low + high) / 2
        below = ndtr(shape.score(middle)).mean(axis=0) < share
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def _thinned(draws: np.ndarray) -> np.ndarray:
    flat = draws.reshape(-1, *draws.shape[2:])
    return flat[:: max(1, len(flat) // _MOST_DRAWS)]


def _blocks(values: np.ndarray) -> list[slice]:
    return [slice(first, first + _BLOCK_ROWS) for first in range(0, len(values), _BLOCK_ROWS)]


def _vectors(*values: Any) -> Sequence[np.ndarray]:
    try:
        arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in values))
    except (TypeError, ValueError) as error:
        raise BayestreeError(f"The growth chart takes numbers, one a case: {error}") from error
    if arrays[0].ndim != 1 or not arrays[0].size:
        raise BayestreeError(f"The growth chart takes a list of numbers, not {arrays[0].shape}.")
    return arrays


def _validate(posterior: xr.Dataset, covariates: Covariates) -> None:
    sizes = {**SIZES, "tail": 0}
    for name in _EFFECTS if covariates else ():
        sizes[name] = sum(len(covariate.effects) for covariate in covariates)
        sizes[f"{name}_scale"] = len(covariates)
    for name, size in sizes.items():
        draws = posterior[name]
        require(
            draws.dims[:2] == ("chain", "draw")
            and draws.shape[2:] == ((size,) if size else ())
            and draws.size
            and np.isfinite(draws.values).all(),
            f"the growth chart's {name} is not a set of draws",
        )
    ages = posterior["age_grid"].values
    require(
        ages.ndim == 1 and len(ages) > 1 and np.isfinite(ages).all() and (np.diff(ages) > 0).all(),
        "the growth chart's ages do not rise",
    )
    require((posterior["tail"].values > 0).all(), "the growth chart's tail is not positive")
    require(1 <= posterior.attrs.get("inflation", 1) < 10, "the growth chart's inflation is wrong")
    names = ("max_rhat", "min_ess", "divergences", "converged")
    require(
        all(isinstance(posterior.attrs.get(name), Real) for name in names),
        "the growth chart lacks its diagnostics",
    )
