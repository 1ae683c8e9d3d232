"""The maturity model's errors, intervals and verdicts, by 5-fold cross-validation.

Run: BAYESTREE_DATA=FOLDER python benchmarks/maturity.py

The tables are those of Iyer et al. 2024 (eBioMedicine 102:105061), O'Toole et al. 2019
(doi:10.1038/s41598-019-41227-9) and Nash et al. 1994 (UCI).
"""

import numpy as np
import pandas as pd
from shared import data_folder, print_table
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict

from bayestree import MaturityModel

SHIFTS = (0, 2, 4, 6)
VERDICTS = ("consistent", "inconclusive", "delayed", "advanced")


def tables(folder):
    """Yield a name, features, ages and subjects."""
    children = pd.read_csv(folder / "eeg_age_children/D1_18ch.csv")
    yield "children (years)", children.drop(columns="age_years"), children["age_years"], None
    preterm = pd.read_csv(folder / "eeg_age_preterm/subset_features_v3.csv")
    X = preterm.drop(columns=["GA", "baby_ID", "c_code"])
    yield "preterm (weeks)", X, preterm["GA"], preterm["c_code"]
    abalone = pd.read_csv(folder / "tables/abalone.csv")
    yield "abalone (rings)", abalone.drop(columns="rings"), abalone["rings"], None


def forest_error(X, y, folds):
    forest = RandomForestRegressor(500, n_jobs=-1, random_state=0)
    return abs(cross_val_predict(forest, pd.get_dummies(X), y, cv=folds) - y).mean()


def fit_folds(X, y, groups, folds, oblique):
    """Return each fold's model with the rows that it has not seen."""
    return [
        (
            MaturityModel(oblique=oblique, random_state=0).fit(
                X.iloc[seen], y.iloc[seen], groups=None if groups is None else groups.iloc[seen]
            ),
            X.iloc[unseen],
        )
        for seen, unseen in folds
    ]


def thirds(y):
    return pd.cut(y, 3, labels=["youngest", "middle", "oldest"])


def accuracy(fitted, y, forest):
    found = pd.concat(
        pd.DataFrame(np.column_stack([model.predict(X), model.predict_interval(X)]), X.index)
        for model, X in fitted
    ).sort_index()
    error, inside = abs(found[0] - y), y.between(found[1], found[2])
    by_third = inside.groupby(thirds(y), observed=True).mean()
    return [
        f"{error.mean():.3f}",
        f"{error.mean() / forest:.3f}",
        " / ".join(f"{100 * (error.round() <= width).mean():.0f}" for width in (0, 1, 2)),
        f"{100 * inside.mean():.1f}",
        " / ".join(f"{100 * share:.0f}" for share in by_third),
        f"{(found[2] - found[1]).mean():.2f}",
    ]


def verdicts(fitted, y):
    """Yield the verdicts' shares for true ages, and for shifted ones within the range of ages."""

    def shares(label, found):
        cells = (f"{100 * (found == verdict).mean():.1f}" for verdict in VERDICTS)
        return [label, f"{len(found):,}", *cells]

    for shift in sorted({sign * size for size in SHIFTS for sign in (1, -1)}, key=abs):
        stated = y + shift
        found = pd.concat(model.assess(X, stated[X.index])["verdict"] for model, X in fitted)
        found = found.sort_index()[stated.between(y.min(), y.max())]
        if shift:
            yield shares(f"{abs(shift)} years too {'high' if shift > 0 else 'low'}", found)
            continue
        yield shares("true", found)
        yield shares("true, youngest tenth", found[y <= y.quantile(0.1)])
        yield shares("true, oldest tenth", found[y >= y.quantile(0.9)])


def main():
    rows, flags = [], []
    for name, X, y, groups in tables(data_folder()):
        splitter = (KFold if groups is None else GroupKFold)(5, shuffle=True, random_state=0)
        folds = list(splitter.split(X, y, groups))
        forest = forest_error(X, y, folds)
        for label, oblique in (("default", False), ("oblique", True)):
            fitted = fit_folds(X, y, groups, folds, oblique)
            rows.append([name, label, *accuracy(fitted, y, forest)])
            flags = flags or list(verdicts(fitted, y))
        blind = abs(cross_val_predict(DummyRegressor(strategy="median"), X, y, cv=folds) - y).mean()
        for label, error in (("forest", forest), ("median age", blind)):
            rows.append([name, label, f"{error:.3f}", f"{error / forest:.3f}", *[""] * 4])
    header = ["table", "model", "error", "÷ forest's", "exact / ±1 / ±2, %", "covered, %"]
    print_table([*header, "by third, %", "width"], rows)
    print_table(["stated age", "cases", *(f"{verdict}, %" for verdict in VERDICTS)], flags)


if __name__ == "__main__":
    main()
