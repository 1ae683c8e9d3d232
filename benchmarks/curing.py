"""What curing does to real tables, with and without 20 added columns of noise.

Run: BAYESTREE_DATA=FOLDER python benchmarks/curing.py

Each model is fitted and cured on 70% of the rows, and scored on the rest. The tables are those of
Iyer et al. 2024 (eBioMedicine 102:105061), Nash et al. 1994 (UCI) and Ayres-de-Campos et al.
2000 (UCI).
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from shared import data_folder, print_table
from sklearn.base import clone
from sklearn.model_selection import train_test_split

from bayestree import BayesianTreeClassifier, BayestreeWarning, MaturityModel

HEADER = (
    "table",
    "model",
    "weak (noise)",
    "noise in last 20",
    "trees kept, %",
    "splits",
    "accuracy, %",
    "band",
    "log loss",
    "rules (agree, %)",
)


def tables(folder):
    """Yield a name, the kind of model, features and target."""
    children = pd.read_csv(folder / "eeg_age_children/D1_18ch.csv")
    yield "children", MaturityModel, children.drop(columns="age_years"), children["age_years"]
    abalone = pd.read_csv(folder / "tables/abalone.csv")
    yield "abalone", MaturityModel, abalone.drop(columns="rings"), abalone["rings"]
    ctg = pd.read_csv(folder / "ctg/ctg.csv")
    yield "CTG", BayesianTreeClassifier, ctg.drop(columns=["NSP", "CLASS"]), ctg["NSP"]


def scores(model, X, y):
    """Return accuracy in percent and log loss. An age is right if its group is."""
    if isinstance(model, MaturityModel):
        labels = np.digitize(y, model.age_edges_[1:-1])
    else:
        labels = np.searchsorted(model.classes_, y)
    chances = model.predict_proba(X.filter(model.feature_names_in_))
    right = chances.argmax(axis=1) == labels
    return 100 * right.mean(), -np.log(chances[np.arange(len(y)), labels]).mean()


def age_effect(model, X, y):
    lower, upper = model.predict_interval(X).T
    return abs(model.predict(X) - y).mean(), 100 * y.between(lower, upper).mean()


def arrows(values, digits):
    return " → ".join(f"{value:.{digits}f}" for value in values)


def measure(model, X, y, noisy):
    """Return the cells of the table, and for ages those of the second table."""
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.3, random_state=0)
    cured = model.fit(X, y).cure(X, y)
    weak, steps = cured.weak_features_, cured.curing_
    before, after = steps.iloc[0], steps[steps["chosen"]].iloc[0]
    refitted = clone(model).fit(X.drop(columns=weak), y)
    accuracy, loss = zip(
        *(scores(m, X_test, y_test) for m in (model, cured, refitted)), strict=True
    )
    rules = model.rules(X_test)
    cells = [
        f"{len(weak)} ({sum(name.startswith('noise') for name in weak)})",
        str(model.importance().index[-20:].str.startswith("noise").sum()) * noisy,
        f"{100 * after['trees_kept'] / before['trees_kept']:.0f}",
        arrows((before["mean_splits"], after["mean_splits"]), 0),
        arrows(accuracy, 1),
        f"±{2 * np.sqrt(accuracy[0] * (100 - accuracy[0]) / len(y_test)):.1f}",
        arrows(loss, 3),
        f"{len(rules)} ({100 * rules.agreement_['exact']:.0f})",
    ]
    if not isinstance(model, MaturityModel):
        return cells, None
    error, covered = zip(*(age_effect(m, X_test, y_test) for m in (model, cured)), strict=True)
    return cells, [arrows(error, 3), arrows(covered, 1)]


def main():
    # The tables show when nothing is discarded, or accuracy leaves its band.
    warnings.simplefilter("ignore", BayestreeWarning)
    rows, age_rows = [], []
    for name, kind, X, y in tables(data_folder()):
        noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(X), 20))).add_prefix("noise")
        for noisy, oblique in product((True, False), (False, True)):
            model = kind(oblique=oblique, random_state=0)
            cells, ages = measure(model, X.join(noise) if noisy else X, y, noisy)
            labels = name + " + noise" * noisy, "oblique" if oblique else "default"
            rows.append([*labels, *cells])
            age_rows += [[*labels, *ages]] if ages else []
    print_table(HEADER, rows)
    print_table(("table", "model", "error", "covered by 90% intervals, %"), age_rows)


if __name__ == "__main__":
    main()
