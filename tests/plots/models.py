"""Small models of simulated tables, fitted once for all the tests of plots and reports."""

import warnings
from functools import cache

import numpy as np
import pandas as pd

from bayestree import BayesianTreeClassifier, BayestreeWarning, MaturityModel

QUICK = {"n_chains": 8, "n_burn": 500, "n_draws": 10, "thin": 20, "random_state": 0, "n_jobs": 1}
MATH, SCRIPT = "$x_{$", "<script>alert(1)</script>"
LABELS = np.array(["$\\oops$", "<b>high</b>", "_low"])


def infants(n_rows=240, seed=0):
    """48 features with long or awkward names, of which the last three tell the age."""
    rng = np.random.default_rng(seed)
    weeks = pd.Series(rng.integers(36, 46, n_rows), name="weeks")
    names = [
        f"relative_power_in_band_{i:02}_of_channel_C3-T3_averaged_over_epochs" for i in range(46)
    ]
    X = pd.DataFrame(rng.normal(size=(n_rows, 46)), columns=names)
    X[names[-1]] = (weeks + rng.normal(0, 1.5, n_rows)) * 1e-10
    X[MATH] = (weeks + rng.normal(0, 0.7, n_rows)).mask(rng.random(n_rows) < 0.05)
    X[SCRIPT] = LABELS[np.digitize(weeks + rng.normal(size=n_rows), [39, 42])]
    return X, weeks


def graded(n_rows=200, seed=0):
    rng = np.random.default_rng(seed)
    grade = rng.integers(3, size=n_rows)
    X = pd.DataFrame({MATH: rng.normal(grade, 0.6), "a and b": rng.normal(grade, 1.0)})
    X["gaps"] = np.where(rng.random(n_rows) < 0.1 + 0.3 * grade, np.nan, rng.normal(grade))
    X[SCRIPT] = np.array(["$a_{$", "b", "c"])[(grade + (rng.random(n_rows) < 0.4)) % 3]
    return X, pd.Series(LABELS[grade], name="grade")


@cache
def maturity():
    return MaturityModel(**QUICK).fit(*infants())


@cache
def cured():
    maturity().growth_chart()  # which the cured model takes over
    threshold = maturity().importance()["importance"].iloc[-12]
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", BayestreeWarning
        )  # whether the cure helps is beside the point
        return maturity().cure(*infants(100, seed=1), threshold=threshold, held_out=True)


@cache
def classifier(**overrides):
    return BayesianTreeClassifier(**{**QUICK, **overrides}).fit(*graded())
