"""The additive trees: accuracy, convergence, speed and limits, beside the default and two peers.

Run: BAYESTREE_DATA=FOLDER python benchmarks/bart.py [classes | ages | peers | speed | limits]

`peers` needs `pip install stochtree pymc-bart`.
"""

import resource
import subprocess
import sys
import time
import warnings
from functools import partial
from importlib import import_module

import ages
import limits
import numpy as np
import pandas as pd
import xarray as xr
from bart_peers import PEERS, as_arrays
from joblib import Parallel, delayed
from shared import (
    AGE_TABLES,
    UNTUNED_AGES,
    load_ages,
    load_suite,
    numbers,
    print_table,
    seconds,
    suite_names,
)
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.model_selection import StratifiedKFold

from bayestree import BARTClassifier, BARTRegressor, BayesianTreeClassifier, MaturityModel, _arviz

SMALL, N_SPLITS = 1000, 3


def fitted(kind, X, y, groups=None):
    with warnings.catch_warnings(action="ignore"):
        return kind(random_state=0, n_jobs=1).fit(X, y, groups=groups)


def quietly(method, X, **options):
    """New rows are often a little outside the range of a small sample."""
    with warnings.catch_warnings(action="ignore"):
        return method(X, **options)


def folds(X, y):
    return list(StratifiedKFold(5, shuffle=True, random_state=0).split(X, y))


def log_scores(model, X, y):
    own = np.arange(len(y)), np.searchsorted(model.classes_, y)
    return np.log(quietly(model.predict_proba, X)[own])


def median_of(diagnostic, draws):
    """Take the median of one of ArviZ's functions over the rest of draws (chain, draw, ...)."""
    flat = np.reshape(np.asarray(draws), (*draws.shape[:2], -1))
    dataset = xr.Dataset({"x": (("chain", "draw", "row"), flat)})
    return float(getattr(_arviz.import_arviz(), diagnostic)(dataset)["x"].median())


def class_fold(X, y, seen, unseen):
    training, new = (X.iloc[seen], y.iloc[seen]), (X.iloc[unseen], y.iloc[unseen])
    bart, default = (fitted(kind, *training) for kind in (BARTClassifier, BayesianTreeClassifier))
    draws = quietly(bart.predict_draws, new[0][:100], by_chain=True)
    return {
        "bart": log_scores(bart, *new).sum(),
        "default": log_scores(default, *new).sum(),
        "rhat": median_of("rhat", draws),
        "sweeps": bart.n_sweeps_,
        "warned": not bart.converged_,
    }


def loo(X, y):
    """Return the sum of the rows' leave-one-out log scores, and its standard error."""
    with warnings.catch_warnings(action="ignore"):
        found = _arviz.import_arviz().loo(fitted(BARTClassifier, X, y).to_arviz(X, y))
    return found.elpd_loo if hasattr(found, "elpd_loo") else found.elpd, found.se


def classes():
    def rows(names, ratios):
        for name in names:
            X, y = load_suite(name)
            jobs = [delayed(class_fold)(X, y, *fold) for fold in folds(X, y)]
            found = Parallel(-1)(jobs + [delayed(loo)(X, y)] * (len(y) < SMALL))
            t, against = pd.DataFrame(found[:5]), ""
            if len(y) < SMALL:
                against = f"{(found[5][0] - t['bart'].sum()) / found[5][1]:+z.1f}"
            ratios.append(t["bart"].sum() / t["default"].sum())
            silent = ((t["rhat"] > 1.01) & ~t["warned"]).sum()
            yield (
                *(name, f"{len(y):,}", str(y.nunique()), f"{-t['bart'].sum() / len(y):.3f}"),
                *(f"{ratios[-1]:.3f}", f"{t['rhat'].median():.3f}", f"{t['sweeps'].median():,.0f}"),
                *(str(t["warned"].sum()), str(silent), against),
            )

    header = ["rows", "classes", "log loss", "÷ default", "R-hat", "sweeps", "warned", "silent"]
    for title, names in (("not tuned on", suite_names()[1::2]), ("tuned on", suite_names()[::2])):
        ratios = []
        print_table([title, *header, "LOO − CV, in SE"], rows(names, ratios))
        print(f"\nMedian ratio {np.median(ratios):.3f}.")


def age_fold(X, y, subjects, seen, unseen):
    groups = subjects.iloc[seen] if subjects.duplicated().any() else None
    training, new, truth = (X.iloc[seen], y.iloc[seen], groups), X.iloc[unseen], y.iloc[unseen]
    bart, default = (fitted(kind, *training) for kind in (BARTRegressor, MaturityModel))
    errors = (np.abs(quietly(model.predict, new) - truth).mean() for model in (bart, default))
    held = truth.between(*quietly(bart.predict_interval, new).T).mean()
    return *errors, held, not bart.converged_


def of_ages():
    def rows(names, ratios):
        for name in names:
            X, y, subjects = load_ages(name)
            for size in ages.sizes(name)[len(y) > 2 * SMALL :]:  # a large table is only sampled
                jobs = (delayed(age_fold)(X, y, subjects, *s) for s in ages.splits(subjects, size))
                bart, default, held, warned = np.mean(Parallel(-1)(jobs), axis=0)
                ratios.append(bart / default)
                figures = f"{bart:.3g}", f"{ratios[-1]:.3f}", f"{held:.0%}", f"{warned:.0%}"
                yield name, str(size or "all"), *figures

    for title, untuned in (("not tuned on", True), ("tuned on", False)):
        ratios, names = [], [name for name in AGE_TABLES if (name in UNTUNED_AGES) == untuned]
        print_table([title, "rows", "error", "÷ default", "covered", "warned"], rows(names, ratios))
        print(f"\nMedian ratio {np.median(ratios):.3f}.")


def with_peers(X, y, seen, unseen, is_binary, peers):
    """Return each model's loss, and its effective draws a second."""
    y = (y == y.max() if is_binary else y).to_numpy(float)

    def ours():
        model = fitted(BARTClassifier if is_binary else BARTRegressor, X.iloc[seen], y[seen])
        draws = quietly(model.predict_draws, X.iloc[unseen], by_chain=True).to_numpy()
        return draws[..., 1] if is_binary else draws

    old, new = as_arrays(X, seen, unseen)
    jobs = {name: partial(PEERS[name], old, y[seen], new, is_binary) for name in peers}
    found = {}
    fitted(BARTClassifier, *load_suite("frogs")).predict(load_suite("frogs")[0])  # loads kernels
    import_module("stochtree")
    for name, job in {"bayestree": ours, **jobs}.items():
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            draws = job()
        taken, errors = time.process_time() - start, np.abs(draws.mean(axis=(0, 1)) - y[unseen])
        found["loss", name] = (-np.log1p(-errors) if is_binary else errors).mean()
        found["speed", name] = median_of("ess", draws[..., :100]) / taken
    return found


def peers():
    """Each table is split at random three times. PyMC-BART takes minutes, and gets the first."""

    def jobs(X, y, is_binary):
        size = min(300, len(y) * 2 // 3) if is_binary else 150
        for seed in range(N_SPLITS):
            seen, unseen = np.split(np.random.default_rng(seed).permutation(len(y)), [size])
            names = ["stochtree"] if seed else PEERS
            yield delayed(with_peers)(X, y, seen, unseen[:500], is_binary, names)

    def rows(tables, is_binary):
        every = (job for X, y in tables.values() for job in jobs(X, y, is_binary))
        results, ratios = Parallel(-1, batch_size=1, return_as="generator")(every), []
        for name in tables:
            found = pd.DataFrame([next(results) for _ in range(N_SPLITS)])
            loss, speed = (found[kind, "bayestree"] for kind in ("loss", "speed"))
            ratios.append(
                (
                    loss.mean() / found["loss", "stochtree"].mean(),
                    loss[0] / found["loss", "PyMC-BART"][0],
                    speed.mean() / found["speed", "stochtree"].mean(),
                )
            )
            yield name, f"{loss.mean():.3g}", *"{:.2f} {:.2f} {:.0f}".format(*ratios[-1]).split()
        yield "median", "", *"{:.3f} {:.3f} {:.0f}".format(*np.median(ratios, axis=0)).split()

    suite = {name: load_suite(name) for name in suite_names()[1::2] + suite_names()[::2]}
    binary = {name: (X, y) for name, (X, y) in suite.items() if y.nunique() == 2 and len(y) < SMALL}
    of_ages = {name: load_ages(name)[:2] for name in ("FCON", "OASIS", "children", "IXI", "body")}
    header = [*(f"÷ {name}" for name in PEERS), "effective draws a second ÷ stochtree"]
    print_table(["table", "log loss", *header], rows(binary, True))
    print_table(["table", "error", *header], rows(of_ages, False))


def large(n_rows):
    """Print the seconds and the peak megabytes of one fit to a simulated table of 50 features."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, 50))
    y = X[:, 0] + X[:, 1] * X[:, 2] + (X[:, 3] > 0) + rng.logistic(size=n_rows) > 0
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        model = BARTClassifier(random_state=0).fit(X, y)
    taken, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{n_rows:,}|{model.n_sweeps_:,}|{model.converged_}|{taken:.0f}|{peak / 1024:.0f}")


def speed():
    def rows():
        tables = {name: load_suite(name) for name in suite_names()}
        tables |= {name: load_ages(name)[:2] for name in UNTUNED_AGES}
        for name, (X, y) in tables.items():
            if len(y) >= 299:
                X, is_age = X.sample(min(300, len(y)), random_state=0), name in UNTUNED_AGES
                y = y[X.index]
                forest = RandomForestRegressor(500, max_features=1 / 3)
                forest = forest if is_age else RandomForestClassifier(500)
                ours = partial(fitted, BARTRegressor if is_age else BARTClassifier, X, y)
                times = seconds({"bart": ours, "forest": partial(forest.fit, numbers(X), y)}, 1)
                n_classes = "" if is_age else str(y.nunique())
                yield name, n_classes, f"{times['bart'] / times['forest']:.1f}"

    def sizes():
        for n_rows in (5000, 20_000):
            command = [sys.executable, __file__, "large", str(n_rows)]
            yield subprocess.run(command, capture_output=True, text=True).stdout.strip().split("|")

    fitted(BARTClassifier, *load_suite("frogs"))  # which compiles it
    print_table(["table", "classes", "time ÷ forest"], rows())
    print_table(["rows", "sweeps", "converged", "seconds", "peak MB"], sizes())


def of_limits():
    limits.SIZES = 100, 400
    limits.coverage(partial(limits.of_classes, classifier=BARTClassifier), limits.KINDS, 8)
    limits.effects(partial(limits.of_effect, classifier=BARTClassifier))


if __name__ == "__main__":
    parts = {
        "classes": classes,
        "ages": of_ages,
        "peers": peers,
        "speed": speed,
        "limits": of_limits,
    }
    if sys.argv[1:2] == ["large"]:
        large(int(sys.argv[2]))
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
