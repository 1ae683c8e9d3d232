"""What a scorecard of eight lines costs in accuracy, and whether its limits and estimates hold.

Run: BAYESTREE_DATA=FOLDER python benchmarks/cards.py [accuracy | limits | speed]

FIGS, EBM and FasterRisk join in where `imodels`, `interpret-core` and `fasterrisk` are installed.
FasterRisk takes two classes, and calls `ndarray.tostring`, which NumPy 2.3 has renamed `tobytes`.
"""

import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from shared import (
    AGE_TABLES,
    UNTUNED_AGES,
    load,
    load_ages,
    load_suite,
    numbers,
    print_table,
    seconds,
    suite_names,
)
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, StratifiedKFold

from bayestree import BARTClassifier, BayesianTreeClassifier, BayestreeWarning, MaturityModel

N_TERMS, N_FOLDS = 8, 3
INNER = KFold(3, shuffle=True, random_state=0)
# Of the peers, only the linear terms and FasterRisk are kept from saying 0 or 1 by their form.
FLOOR = 0.001


def scaled(X, seen):
    table = pd.DataFrame(numbers(X))
    table = table.fillna(table.iloc[seen].median()).fillna(0)
    return ((table - table.iloc[seen].mean()) / table.iloc[seen].std().replace(0, 1)).to_numpy()


def eight_columns(estimator, Z, y, scoring):
    """Forward selection by cross-validation."""
    if Z.shape[1] <= N_TERMS:
        return np.arange(Z.shape[1])
    selector = SequentialFeatureSelector(
        estimator, n_features_to_select=N_TERMS, scoring=scoring, cv=INNER
    )
    return selector.fit(Z, y).get_support(indices=True)


def boosted(kind, Z, y):
    """An explainable boosting machine, fitted again on its eight most important features."""
    settings = {"interactions": 0, "outer_bags": 4, "n_jobs": 1, "random_state": 0}
    importance = kind(**settings | {"outer_bags": 1}).fit(Z, y).term_importances()
    kept = np.argsort(-importance)[:N_TERMS]
    return kind(**settings).fit(Z[:, kept], y), kept


def faster_risk(Z, y, seen, unseen):
    """Eight conditions at the deciles, with whole points from -5 to 5."""
    from fasterrisk.fasterrisk import RiskScoreClassifier, RiskScoreOptimizer

    cuts = [np.unique(np.quantile(z[seen], np.arange(1, 10) / 10)) for z in Z.T]
    met = np.hstack([z[:, None] <= own for z, own in zip(Z.T, cuts, strict=True)]).astype(float)
    met = met[:, met[seen].std(axis=0) > 0]
    search = RiskScoreOptimizer(
        met[seen], 2.0 * y[seen] - 1, k=N_TERMS, parent_size=5, select_top_m=10
    )
    search.optimize()
    risks = RiskScoreClassifier(*(part[0] for part in search.get_models())).predict_prob(
        met[unseen]
    )
    return np.column_stack([1 - risks, risks])


def of_classes(X, y, seen, unseen):
    warnings.simplefilter("ignore")
    y, Z = np.unique(y.astype(str), return_inverse=True)[1], scaled(X, seen)
    model = BayesianTreeClassifier(random_state=0, n_jobs=1).fit(X.iloc[seen], y[seen])
    card, new = model.scorecard(), X.iloc[unseen]

    def scoring(fitted, Z, y):
        return -log_loss(y, fitted.predict_proba(Z), labels=fitted.classes_)

    kept = eight_columns(LogisticRegression(max_iter=50), Z[seen], y[seen], scoring)
    linear = GridSearchCV(
        LogisticRegression(max_iter=500), {"C": np.logspace(-2, 2, 5)}, scoring=scoring, cv=INNER
    )
    found = {
        "model": model.predict_proba(new),
        "card": card.predict_proba(new),
        "card, given X": model.scorecard(X.iloc[seen]).predict_proba(new),
        "short rules": model.rules(max_rules=N_TERMS).predict_proba(new),
        "linear": linear.fit(Z[seen][:, kept], y[seen]).predict_proba(Z[unseen][:, kept]),
    }
    if find_spec("imodels"):
        from imodels import FIGSClassifier

        figs = FIGSClassifier(max_rules=N_TERMS).fit(Z[seen], y[seen])
        found["FIGS"] = figs.predict_proba(Z[unseen]).clip(FLOOR)
    if find_spec("interpret"):
        from interpret.glassbox import ExplainableBoostingClassifier

        machine, kept = boosted(ExplainableBoostingClassifier, Z[seen], y[seen])
        found["EBM"] = machine.predict_proba(Z[unseen][:, kept]).clip(FLOOR)
    if find_spec("fasterrisk") and len(model.classes_) == 2:
        found["FasterRisk"] = faster_risk(Z, y, seen, unseen)
    losses = {
        name: log_loss(y[unseen], p / p.sum(axis=1, keepdims=True), labels=model.classes_)
        for name, p in found.items()
    }
    return losses | {
        "estimate": card.fidelity_["log_loss"],
        "recurs": card.to_frame()["recurs"].mean(),
    }


def of_ages(X, ages, subjects, seen, unseen):
    warnings.simplefilter("ignore")
    ages, Z = ages.to_numpy(), scaled(X, seen)
    model = MaturityModel(random_state=0, n_jobs=1)
    model.fit(X.iloc[seen], ages[seen], groups=subjects.to_numpy()[seen])
    card, new, linear = model.scorecard(), X.iloc[unseen], RidgeCV(np.logspace(-2, 3, 11))
    kept = eight_columns(linear, Z[seen], ages[seen], "neg_mean_absolute_error")
    found = {
        "model": model.predict(new),
        "card": card.predict(new),
        "card, given X": model.scorecard(X.iloc[seen]).predict(new),
        "short rules": model.rules(max_rules=N_TERMS).predict(new),
        "linear": linear.fit(Z[seen][:, kept], ages[seen]).predict(Z[unseen][:, kept]),
    }
    if find_spec("imodels"):
        from imodels import FIGSRegressor

        found["FIGS"] = FIGSRegressor(max_rules=N_TERMS).fit(Z[seen], ages[seen]).predict(Z[unseen])
    if find_spec("interpret"):
        from interpret.glassbox import ExplainableBoostingRegressor

        machine, kept = boosted(ExplainableBoostingRegressor, Z[seen], ages[seen])
        found["EBM"] = machine.predict(Z[unseen][:, kept])
    errors = {name: np.abs(estimates - ages[unseen]).mean() for name, estimates in found.items()}
    lower, upper = card.predict_interval(new).T
    held = np.mean((lower <= ages[unseen]) & (ages[unseen] <= upper))
    about = {"estimate": card.fidelity_["error"], "recurs": card.to_frame()["recurs"].mean()}
    return errors | about | {"coverage": held}


def mean_over(folds, trial, *table):
    return pd.DataFrame(Parallel(-1)(delayed(trial)(*table, *fold) for fold in folds)).mean()


def report(title, scores, untuned):
    """Print each score ÷ the model's, and the card's estimate ÷ its measured score."""
    table = pd.DataFrame(scores).T
    ratios = table.div(table["model"], axis=0).assign(model=table["model"])
    ratios["estimate"] = table["estimate"] / table["card"]
    ratios.update(table.filter(["recurs", "coverage"]))
    ratios["card ÷ linear"] = table["card"] / table["linear"]
    medians = {"median": ratios.median(), "untuned": ratios[ratios.index.isin(untuned)].median()}
    ratios = pd.concat([ratios, pd.DataFrame(medians).T])
    print_table([title, *ratios], ([n, *map("{:.3f}".format, row)] for n, row in ratios.iterrows()))


def accuracy():
    errors, two, more = {}, {}, {}
    for name in AGE_TABLES:
        X, ages, subjects = load_ages(name)
        folds = GroupKFold(N_FOLDS, shuffle=True, random_state=0).split(X, ages, subjects)
        errors[name] = mean_over(folds, of_ages, X, ages, subjects)
    report("age error", errors, UNTUNED_AGES)
    for name in suite_names():
        X, y = load_suite(name)
        folds = StratifiedKFold(N_FOLDS, shuffle=True, random_state=0).split(X, y)
        (two if y.nunique() == 2 else more)[name] = mean_over(folds, of_classes, X, y)
    report("log loss, two classes", two, suite_names()[1::2])
    report("log loss, more classes", more, suite_names()[1::2])


TRUTHS = ("linear", "steps", "interaction", "noise")


def true_risks(truth, X):
    a, b, c = X.T[:3]
    log_odds = {
        "linear": a + 0.7 * b - 0.5 * c - 0.5,
        "steps": 2.0 * (a > 0.3) - 1.5 * (b > -0.5),
        "interaction": 3.0 * ((a > 0) & (b > 0)) - 1.5,
        "noise": 0 * a - 0.85,
    }
    return 1 / (1 + np.exp(-log_odds[truth]))


def risk_limits(kind, truth, n_rows, seed):
    """Return the share of cases whose total's true risk is within its limits, and their width."""
    warnings.simplefilter("ignore", BayestreeWarning)
    rng = np.random.default_rng(seed)
    X, new = rng.normal(size=(n_rows, 8)), rng.normal(size=(20_000, 8))
    card = (
        kind(random_state=seed, n_jobs=1)
        .fit(X, rng.random(n_rows) < true_risks(truth, X))
        .scorecard()
    )
    risks = (
        pd.Series(true_risks(truth, new)).groupby(card.points(new).sum(axis=1)).transform("mean")
    )
    lower, upper = card.predict_interval(new)[:, 1].T
    return np.mean((lower <= risks) & (risks <= upper)), np.mean(upper - lower)


def limits():
    def cell(kind, truth, n_rows, n_samples):
        jobs = (delayed(risk_limits)(kind, truth, n_rows, seed) for seed in range(n_samples))
        return "{:.0%} ({:.2f})".format(*np.mean(Parallel(-1)(jobs), axis=0))

    settings = [(BayesianTreeClassifier, n, 20) for n in (100, 400, 1600)] + [
        (BARTClassifier, 200, 10)
    ]
    print_table(
        ["simulated: held (width)", *TRUTHS],
        (
            [f"{kind.__name__}, {n} rows", *(cell(kind, truth, n, n_samples) for truth in TRUTHS)]
            for kind, n, n_samples in settings
        ),
    )


def speed():
    def line(name, X, y, kind, forest):
        X, y = X[:1000], y[:1000]
        model, Z = kind(random_state=0).fit(X, y), numbers(X)
        jobs = {"forest": lambda: forest(500, n_jobs=-1).fit(Z, y), "card": model.scorecard}
        times = seconds(jobs | {"given X": lambda: model.scorecard(X)}, 3)
        return [
            name,
            *(
                f"{times[job]:.1f} s ({times[job] / times['forest']:.2f})"
                for job in ("card", "given X")
            ),
        ]

    X, y = load_suite("spambase")
    classes = {
        "spambase": (X[::4], y[::4]),
        "CTG": load("CTG"),
        "EEG age deciles": load("EEG age deciles"),
    }
    rows = [line("children", *load_ages("children")[:2], MaturityModel, RandomForestRegressor)]
    rows += [
        line(name, *table, BayesianTreeClassifier, RandomForestClassifier)
        for name, table in classes.items()
    ]
    print_table(["1,000 rows: time (÷ a forest's fit)", "card", "card, given X"], rows)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("accuracy", "limits", "speed"):
        {"accuracy": accuracy, "limits": limits, "speed": speed}[part]()
