"""Arif's protocol on the cardiotocograms, for his forest and for the Bayesian trees.

Run: BAYESTREE_DATA=FOLDER python benchmarks/cardiotocograms.py

The data are from Ayres-de-Campos et al. 2000, in the UCI Machine Learning Repository.
"""

import sys
from itertools import product

import pandas as pd
from shared import data_folder

from bayestree.evaluation import compare, oob_importance

SEVEN = ["AC", "UC", "ASTV", "MSTV", "ALTV", "MLTV", "Mean"]
PUBLISHED = {21: "93.6%", 7: "93.3%"}
MODELS = {
    "trees": "bayestree",
    "forest": {"model": "rf", "n_estimators": 50, "min_samples_leaf": 2, "max_features": 1 / 3},
}


def read(folder):
    table = pd.read_csv(folder / "ctg.csv")
    named = pd.read_csv(folder / "ctg_raw_counts_with_ids.csv")
    shared = ["LB", "ASTV", "Mean", "NSP"]
    if not (table[shared] == named[shared]).all(axis=None):
        sys.exit("The two tables of cardiotocograms do not hold the same rows.")
    return table.drop(columns=["CLASS", "NSP"]), table["NSP"], named["FileName"]


def cells(result):
    summary = result.summary()
    accuracy = [
        "{:.1f}% ({:.1f}–{:.1f})".format(*100 * summary.loc[name, "accuracy"]) for name in MODELS
    ]
    log_loss = [f"{summary.loc[(name, 'log_loss'), 'mean']:.3f}" for name in MODELS]
    return [*accuracy, *log_loss, f"{result.pairwise('accuracy')['p_first_better'].item():.2f}"]


def main():
    X, y, recordings = read(data_folder() / "ctg")
    print(
        "| split by | features | Arif | accuracy, trees | accuracy, forest | log loss, trees "
        f"| log loss, forest | P(trees more accurate) |\n|{' --- |' * 8}"
    )
    for (unit, groups), columns in product(
        {"row": None, "recording": recordings}.items(), (list(X), SEVEN)
    ):
        result = compare(X[columns], y, MODELS, groups=groups, protocol="holdout")
        published = PUBLISHED[len(columns)] if groups is None else "–"
        print(f"| {unit} | {len(columns)} | {published} | {' | '.join(cells(result))} |")
    top = oob_importance(X, y)["standardised"].nlargest(len(SEVEN))
    print("\nThe seven features of highest standardised importance:", ", ".join(top.index))


if __name__ == "__main__":
    main()
