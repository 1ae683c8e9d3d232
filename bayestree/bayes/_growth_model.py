"""The growth chart's statistical model, in PyMC.

Ages and estimates are on a scale where the training ages span 0 to 1. For case i,

    estimate[i] ~ SinhArcsinh(centre[i], spread[i], skew(age[i]), tail)
    centre[i]   = median(age[i]) + exp(log_spread(age[i])) * shift[covariates of i]
    spread[i]   = exp(log_spread(age[i]) + widening[covariates of i])

where median, log_spread and skew are splines. The normal scores of one subject's rows have the
correlation `subject_share`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from bayestree._errors import BayestreeError
from bayestree._wording import quoted
from bayestree.bayes._covariates import Covariates
from bayestree.bayes._growth_shape import (
    LEAST_SPREAD,
    SIZES,
    Shape,
    age_grid,
    basis,
    straight_line,
)
from bayestree.bayes._sampling import uncompiled

if TYPE_CHECKING:
    import pymc

Priors = Mapping[str, Callable[..., Any]]

_MOST_ROWS = 2000
# Keeps the density finite where a subject's estimates are all equal.
_MOST_SHARE = 0.99
# The Fisher information of one normal row about its mean, in spreads, and about its log spread.
_INFORMATION = {"shift": 1, "widening": 2}


class ChartRows(NamedTuple):
    """Normal cases, with estimates from models that had not seen their subjects."""

    ages: np.ndarray
    estimates: np.ndarray
    weights: np.ndarray
    subjects: np.ndarray
    covariates: Covariates = Covariates()
    codes: np.ndarray | None = None  # (case, covariate)


def default_priors(pm: Any) -> Priors:
    """Return the priors by name. They favour a straight, even, normal chart."""
    return {
        "intercept": partial(pm.Normal, mu=0.25, sigma=1),
        "slope": partial(pm.Normal, mu=0.5, sigma=1),
        "bends": partial(pm.Normal, mu=0, sigma=0.3),
        "first_log_spread": partial(pm.Normal, mu=-2.5, sigma=1.5),
        "spread_steps": partial(pm.Normal, mu=0, sigma=0.5),
        "skew": partial(pm.Normal, mu=0, sigma=0.4),
        "tail": partial(pm.LogNormal, mu=-0.1, sigma=0.2),
        "subject_share": partial(pm.Beta, alpha=2, beta=2),
        "shift_scale": partial(pm.LogNormal, mu=np.log(0.35), sigma=0.6),
        "widening_scale": partial(pm.LogNormal, mu=np.log(0.15), sigma=0.6),
    }


def growth_model(rows: ChartRows, seed: int, priors: Priors | None = None) -> "pymc.Model":
    """Return the chart as a `pymc.Model`, with any `priors` in place of the default ones."""
    grid, used = age_grid(rows.ages), _some_rows(rows.subjects, np.random.default_rng(seed))
    ages, subjects = rows.ages[used], rows.subjects[used]
    splines = {name: basis(ages, grid, name) for name in SIZES}
    coords = {f"{name}_knot": range(size) for name, size in SIZES.items()} | {
        "bend": range(SIZES["median"] - 2),
        "spread_step": range(SIZES["log_spread"] - 1),
        "case": used,
    }
    with uncompiled() as pm, pm.Model(coords=coords) as model:
        prior = _by_name(default_priors(pm), priors or {})

        # A line whose slope changes by a bend at each knot.
        line = straight_line(grid)
        hinges = np.maximum(line[:, None] - line[1:-1], 0)
        median = prior("intercept") + prior("slope") * line + hinges @ prior("bends", dims="bend")
        median = pm.Deterministic("median", median, dims="median_knot")

        # A random walk over the knots.
        walk = np.tri(SIZES["log_spread"], SIZES["log_spread"] - 1, -1)
        log_spread = prior("first_log_spread") + walk @ prior("spread_steps", dims="spread_step")
        log_spread = pm.Deterministic("log_spread", log_spread, dims="log_spread_knot")

        centre, spread = splines["median"] @ median, pm.math.exp(splines["log_spread"] @ log_spread)
        if rows.covariates and rows.codes is not None:
            shift, widening = (
                _pooled_effect(pm, prior, name, rows.covariates, rows.codes[used])
                for name in ("shift", "widening")
            )
            centre, spread = centre + spread * shift, spread * pm.math.exp(widening)

        repeated = len(np.unique(subjects)) < len(subjects)
        likelihood = _Likelihood(subjects, rows.weights[used])
        pm.CustomDist(
            "estimate",
            centre,
            LEAST_SPREAD + spread,
            splines["skew"] @ prior("skew", dims="skew_knot"),
            prior("tail"),
            _MOST_SHARE * prior("subject_share") if repeated else 0.0,
            logp=likelihood.logp,
            random=likelihood.random,
            observed=(rows.estimates[used] - grid[0]) / np.ptp(grid),
            dims="case",
        )
    return model


def _pooled_effect(
    pm: Any, prior: Callable[..., Any], name: str, covariates: Covariates, codes: np.ndarray
) -> Any:
    """Return each case's sum of effects, where effect ~ Normal(0, its covariate's scale)."""
    model = pm.modelcontext(None)
    model.add_coord("covariate", covariates.names)
    model.add_coord("effect", [effect for c in covariates for effect in c.effects])
    designs = [c.design(column) for c, column in zip(covariates, codes.T, strict=True)]
    owner = np.repeat(np.eye(len(covariates)), [len(c.effects) for c in covariates], axis=0)
    scale = owner @ prior(f"{name}_scale", dims="covariate")
    # The same prior, along axes and in units in which the posterior is about as wide at any scale.
    # There is then no funnel, whether the rows or the prior decide an effect.
    rows, axes = zip(*(np.linalg.eigh(design.T @ design) for design in designs), strict=True)
    width = pm.math.sqrt(1 + scale**2 * _INFORMATION[name] * np.concatenate(rows).clip(min=0))
    raw = pm.Normal(f"{name}_raw", 0, width, dims="effect")
    effects = pm.Deterministic(name, block_diag(*axes) @ (raw * scale / width), dims="effect")
    return np.hstack(designs) @ effects


class _Likelihood:
    """Sinh-arcsinh values whose normal scores are equally correlated within a subject.

    Each row's term is its density given the subject's earlier rows, so the terms add up to the
    joint density. A subject's rows follow one another.
    """

    def __init__(self, subjects: np.ndarray, weights: np.ndarray) -> None:
        _, firsts, self._subject = np.unique(subjects, return_index=True, return_inverse=True)
        self._first = firsts[self._subject]
        self._n_earlier = np.arange(len(subjects), dtype=float) - self._first
        by_subject = np.bincount(self._subject, weights) / np.bincount(self._subject)
        self._weights = (by_subject / by_subject.mean())[self._subject]

    def logp(self, value: Any, centre: Any, spread: Any, skew: Any, tail: Any, share: Any) -> Any:
        import pytensor.tensor as pt

        shape = Shape(centre, spread, skew, tail, pt)
        score, mean, variance = shape.score(value), 0.0, 1.0
        if (n := self._n_earlier).any():
            before = pt.cumsum(score) - score
            shrinkage = share / (1 + (n - 1) * share)
            mean, variance = shrinkage * (before - before[self._first]), 1 - n * share * shrinkage
        log_normal = -((score - mean) ** 2 / variance + pt.log(2 * np.pi * variance)) / 2
        return self._weights * (log_normal + shape.log_slope(value))

    def random(
        self, centre: Any, spread: Any, skew: Any, tail: Any, share: Any, rng: Any, size: Any
    ) -> np.ndarray:
        own, noise = rng.normal(size=(2, *size))
        scores = np.sqrt(share) * own[..., self._first] + np.sqrt(1 - share) * noise
        return Shape(centre, spread, skew, tail).value(scores)


def _by_name(defaults: Priors, given: Priors) -> Callable[..., Any]:
    """Return a function that adds the prior of a name to the current model."""
    if wrong := [name for name in given if name not in defaults or not callable(given[name])]:
        raise BayestreeError(
            f"Cannot use the {quoted(wrong, 'prior')}. Give functions, such as "
            f"functools.partial(pymc.Normal, sigma=1), for any of {', '.join(defaults)}."
        )
    return lambda name, **options: {**defaults, **given}[name](name, **options)


def _some_rows(subjects: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Pick at most _MOST_ROWS rows, from as many subjects as there are, in order of subject."""
    order = rng.permutation(len(subjects))
    turn = pd.Series(order).groupby(subjects[order]).cumcount().to_numpy()
    picked = np.sort(order[np.argsort(turn, kind="stable")[:_MOST_ROWS]])
    return picked[np.argsort(subjects[picked], kind="stable")]
