"""Time to fit and to predict on one core, as a share of a 500-tree forest's. Run it alone.

Run: BAYESTREE_DATA=FOLDER python benchmarks/speed.py
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from shared import load, load_ages, numbers, print_table, seconds
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from threadpoolctl import threadpool_limits

from bayestree import BayesianTreeClassifier, MaturityModel

ALONE = {"n_jobs": 1, "random_state": 0}
FIRST_FIT = """
import time
from sklearn.datasets import load_wine
from bayestree import BayesianTreeClassifier
X, y = load_wine(return_X_y=True)
start = time.perf_counter()
BayesianTreeClassifier().fit(X, y).predict_proba(X)
print(time.perf_counter() - start)
"""


def row(name, X, y, age=False):
    kind = MaturityModel if age else BayesianTreeClassifier
    models = {"default": kind(**ALONE), "trees": kind(trend=False, **ALONE)}
    # A third of the features at each split is the usual, and the quicker, regression forest.
    forest = (
        RandomForestRegressor(500, max_features=1 / 3, **ALONE)
        if age
        else RandomForestClassifier(500, **ALONE)
    )
    Z, rows = numbers(X), np.random.default_rng(0).integers(len(X), size=20_000)
    jobs = {label: partial(model.fit, X, y) for label, model in models.items()}
    fit = seconds({"forest": partial(forest.fit, Z, y), **jobs}, 3)
    ours = models["default"].predict_interval if age else models["default"].predict_proba
    predict = seconds(
        {"forest": partial(forest.predict, Z[rows]), "default": partial(ours, X.iloc[rows])}, 3
    )
    shares = [fit[label] / fit["forest"] for label in models]
    shares.append(predict["default"] / predict["forest"])
    return [name, f"{fit['forest']:.1f} s", *map("{:.2f}".format, shares)]


def rows():
    yield row("children's ages, with intervals", *load_ages("children")[:2], age=True)
    for name in ("EEG age deciles", "CTG", "heart"):
        yield row(name, *load(name))


def first_fit():
    with tempfile.TemporaryDirectory() as empty:
        environment = {**os.environ, "NUMBA_CACHE_DIR": empty}
        done = subprocess.run(
            [sys.executable, "-c", FIRST_FIT], env=environment, capture_output=True, check=True
        )
    return float(done.stdout)


if __name__ == "__main__":
    with threadpool_limits(1):
        print_table(["table", "forest's fit", "default", "without the trend", "predict"], rows())
    print(f"\nThe first fit and prediction, compiling included: {first_fit():.0f} s.")
