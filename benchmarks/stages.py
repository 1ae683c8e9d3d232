"""What each stage of the default fit adds: the loss without it, over the loss with it.

Only tables that the defaults were tuned on take part. Each stage is switched off by a parameter, or
by putting a plainer function in its place.

Run: BAYESTREE_DATA=FOLDER python benchmarks/stages.py [STAGE ...]
"""

import sys
import warnings
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
from ages import splits
from joblib import Parallel, delayed
from shared import AGE_TABLES, TABLES, load, load_ages, load_suite, print_table, suite_names

from bayestree import BayesianTreeClassifier, BayestreeWarning, MaturityModel
from bayestree.gp import _kernel, _process, _scaling
from bayestree.posterior import _classes, _pooling
from bayestree.posterior.ages import _model, _trend
from bayestree.posterior.trees import _calibration, _rows

fit_weights, discriminant = _pooling.fit_pooling_weights, _classes._discriminant


def trend_alone(terms, cells, weights, means, scales):
    return fit_weights(terms, cells, weights, np.array([1.0, 0, 1]), scales * [1, 0, 1])


def prior_kernel(rows, features, prior_sd, rng):
    theta = np.append(_kernel._MEANS, _kernel.prior_log_relevance(rows, features))
    return _kernel.Kernel(theta, features)


def one_kernel(rows, features, prior_sd, rng):
    features = np.unique(features, return_inverse=True)[1]
    kernel = _kernel.fit_kernel(rows, features, prior_sd, rng)
    if rows.sizes.max() > 1:
        kernel = kernel.shifted(*_kernel.shift_for_subjects(kernel, rows, rng))
    return kernel, [(np.ones(len(rows.weights), bool), kernel)]


def z_scores(values, counts):
    mean, steps = np.average(values, weights=counts), np.linspace(-5, 5, _scaling._N_KNOTS)
    return mean + np.sqrt(np.average((values - mean) ** 2, weights=counts)) * steps, steps


def one_slope(fit, prior):
    slopes, factor = discriminant(fit, prior)
    return (np.eye(len(prior)) - 1 / len(prior)) * np.trace(slopes) / (len(prior) - 1), factor


def plain_ages(ages, weights, n_subjects):
    return ages.mean() + ages.std() * _trend._SCORE_EDGES


BOTH, CLASSES, AGES = ("classes", "ages"), ("classes",), ("ages",)
ALONE = ", in the trees alone"  # which are then compared with the trees alone
# The targets that a stage serves, and the parameters or (module, name, stand-in) that remove it.
STAGES = {
    "none, with another seed": (BOTH, {"random_state": 1}),
    "the trend": (BOTH, {"trend": False}),
    "the trees": (BOTH, (_pooling, "fit_pooling_weights", trend_alone)),
    "fitted pooling weights": (BOTH, (_pooling, "fit_pooling_weights", lambda *given: given[3])),
    "compressing long tails": (BOTH, (_scaling, "_curve", z_scores)),
    "screening the features": (
        BOTH,
        (_kernel, "prior_log_relevance", lambda rows, features: np.zeros(features.max() + 1)),
    ),
    "fitting the kernel": (BOTH, (_process, "fit_kernel", prior_kernel)),
    "cross-fitting the kernel": (BOTH, (_process, "_cross_fit_kernel", one_kernel)),
    "adjusting the kernel for subjects": (
        BOTH,
        (_process, "shift_for_subjects", lambda *_: (0.0, 0.0)),
    ),
    "discriminant slopes": (CLASSES, (_classes, "_discriminant", one_slope)),
    "class offsets": (CLASSES, (_classes, "_offsets", lambda _, slopes, prior: -prior @ slopes)),
    "smoothing over classes": (CLASSES, (_calibration, "_SMOOTHINGS", (0.0,))),
    "holding out repeats singly": (CLASSES, (_rows, "repeats_are_subjects", lambda _: False)),
    "wide groups for the splits": (AGES, (_model, "_wide_groups", lambda *_: None)),
    "normal scores of age": (AGES, (_trend, "_age_quantiles", plain_ages)),
    "the trimmed mean": (AGES, (_trend, "_TRIM", 0.0)),
    'start="grown"': (BOTH, {"start": "random"}),
    "shrinkage": (BOTH, {"shrinkage": 0.0}),
    "likelihood_power": (AGES, {"likelihood_power": 1.0}),
    "shrinkage" + ALONE: (BOTH, {"shrinkage": 0.0, "trend": False}),
    "likelihood_power" + ALONE: (AGES, {"likelihood_power": 1.0, "trend": False}),
}


def with_noise(X, y, subjects):
    noise = np.random.default_rng(0).normal(size=(len(X), 150))
    return X.join(pd.DataFrame(noise, X.index).add_prefix("noise")), y, subjects


def with_visits(X, y, subjects):
    rows = X.sample(120, random_state=0).index.repeat(5)
    X = X.select_dtypes("number").loc[rows].reset_index(drop=True)
    jitter = 0.2 * X.std().to_numpy() * np.random.default_rng(0).normal(size=X.shape)
    return X + jitter, y[rows].reset_index(drop=True), pd.Series(rows)


def as_yes_or_no(X, y, subjects):
    X = X.select_dtypes("number")
    X = X[X.corrwith(y.rank()).abs().nlargest(4).index]
    return (X.median() < X).astype(int), y, subjects


def in_steps(X, y, subjects):
    """The first feature's eighths decide the age by turns, and the real age is only noise."""
    turns = pd.qcut(X.iloc[:, 0].rank(method="first"), 8, labels=False) % 2
    return X, y + 4 * y.std() * turns, subjects


# Simulated changes to a real table, for the stages that are there to meet them.
CHANGES = {"noise": with_noise, "visits": with_visits, "yes/no": as_yes_or_no, "steps": in_steps}
TUNED_AGES = ("children", "IXI", "body", "abalone")


def settings(target):
    """Return each (table, change, training rows); no number of rows means five folds."""
    if target == "ages":
        plain = [(name, None, size) for name in TUNED_AGES for size in (None, 60, 150)]
        changed = ["children", "body"], ["children", "IXI"], [], ["children"]
        plain.append(("preterm", None, None))
    else:
        names = [*suite_names()[::2], "EEG age deciles", "CTG", "vehicle", "heart"]
        plain = [(name, None, None) for name in names]
        changed = [["heart_failure", "vertebral", "credit_approval"]] * 3 + [[]]
    pairs = zip(CHANGES, changed, strict=True)
    return plain + [(n, c, 100 if c == "noise" else None) for c, names in pairs for n in names]


def table(name, change):
    if name in AGE_TABLES:
        X, y, subjects = load_ages(name)
    else:
        X, y = load(name) if name in TABLES else load_suite(name)
        subjects = X.index.to_series()
    return CHANGES[change](X, y, subjects) if change else (X, y, subjects)


def class_losses(model, X, y):
    """A class that training lacked counts as having had a probability of 0.001."""
    probabilities = np.column_stack([model.predict_proba(X), np.full(len(X), 1e-3)])
    given = probabilities[np.arange(len(X)), pd.Index(model.classes_).get_indexer(y)]
    return pd.DataFrame({"log loss": -np.log(given)})


def age_losses(model, X, ages):
    """The interval score is the 90% interval's width, plus 20 times any distance outside it."""
    lower, upper = model.predict_interval(X).T
    outside = np.abs(ages - ages.clip(lower, upper))
    losses = {"age error": np.abs(model.predict(X) - ages)}
    return pd.DataFrame(losses | {"interval score": upper - lower + 20 * outside})


def losses(stage, target, name, change, size):
    kind, score = (
        (MaturityModel, age_losses) if target == "ages" else (BayesianTreeClassifier, class_losses)
    )
    (X, y, subjects), found = table(name, change), []
    removal = STAGES[stage][1] if stage else {}
    with ExitStack() as stack, warnings.catch_warnings(action="ignore", category=BayestreeWarning):
        if not isinstance(removal, dict):
            stack.enter_context(patch.object(*removal))
            removal = {}
        for seen, unseen in splits(subjects, size):
            groups = subjects.iloc[seen] if subjects.duplicated().any() else None
            model = kind(**{"random_state": 0, "n_jobs": 1, **removal})
            model.fit(X.iloc[seen], y.iloc[seen], groups=groups)
            found.append(score(model, X.iloc[unseen], y.iloc[unseen]))
    return pd.concat(found).mean()


@cache
def measure(stage, target):
    chosen = settings(target)
    names = [", ".join(str(part) for part in setting if part) for setting in chosen]
    return pd.DataFrame(Parallel(-1)(delayed(losses)(stage, target, *s) for s in chosen), names)


def rows(stages):
    for stage in stages:
        whole = "the trend" if stage.endswith(ALONE) else None
        cells = dict.fromkeys(("log loss", "age error", "interval score"), "")
        for target in STAGES[stage][0]:
            for loss, ratios in (measure(stage, target) / measure(whole, target)).items():
                mean = np.exp(np.log(ratios).mean())
                cells[loss] = f"{mean:.3f} ({ratios.max():.2f}: {ratios.idxmax()})"
        yield stage, *cells.values()


if __name__ == "__main__":
    print_table(
        ["without", "log loss", "age error", "interval score"], rows(sys.argv[1:] or STAGES)
    )
