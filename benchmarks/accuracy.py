"""Log loss of the trees and their peers, by 5-fold cross-validation on the same splits."""

import importlib.util
import warnings

import pandas as pd
from shared import TABLES, load, print_table

from bayestree import BayestreeWarning
from bayestree.evaluation import compare, make_model

MODELS = {
    "default": "bayestree",
    "oblique": "bayestree-oblique",
    "published": "bayestree-published",
    "forest": "rf",
    "RBF SVM": "svm",
    "boosting": "boosting",
}
RATIOS = [("default", "forest"), ("oblique", "forest"), ("oblique", "RBF SVM")]


def log_losses(name, models, n_jobs=-1):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayestreeWarning)  # hypothyroid has a class of two rows
        result = compare(*load(name), models, n_jobs=n_jobs)
    for model, reasons in result.failures.items():
        print(f"{model} failed on {name}: {reasons}")
    return result.scores["log_loss"].groupby("model", sort=False).mean(skipna=False)


def main():
    models = dict(MODELS)
    if importlib.util.find_spec("pymc_bart"):
        from bart import SoftmaxBART

        models["PyMC-BART"] = make_model(SoftmaxBART())
    losses = pd.DataFrame({name: log_losses(name, models) for name in TABLES})
    ratios = pd.DataFrame({f"{a} ÷ {b}": losses.loc[a] / losses.loc[b] for a, b in RATIOS}).T
    ratios["median"] = ratios.median(axis=1)
    for title, table in ("log loss", losses), ("ratio", ratios):
        rows = ([name, *map("{:.3f}".format, row)] for name, row in table.iterrows())
        print_table([title, *table], rows)
