"""Trees against forests on seizure or no seizure in the Helsinki clips, with infants kept apart.

Run: BAYESTREE_DATA=FOLDER python benchmarks/seizures.py

The clips and the three experts' labels are from Stevenson et al. 2019, Scientific Data 6:190039.
"""

import numpy as np
import pandas as pd
from scipy.io import loadmat
from shared import data_folder

from bayestree.eeg import BOOKKEEPING_COLUMNS, hjorth_features, join_labels
from bayestree.evaluation import compare

WINDOW = 10
MODELS = {
    "Bayesian trees": "bayestree",
    "forest": "rf",
    "weighted forest": {"model": "rf", "rebalance": "weights"},
    "forest after SMOTE": {"model": "rf", "rebalance": "smote"},
}
METRICS = {"accuracy": "accuracy", "auc": "AUC", "log_loss": "log loss"}


def labelled_windows(folder):
    """Seizure if two experts mark half the window, none if nobody marks a second of it."""
    clips = pd.read_csv(folder / "index.csv").rename(columns={"start_s": "clip_start"})
    table = join_labels(hjorth_features(folder / "edf"), clips[["file", "infant", "clip_start"]])
    marks = loadmat(folder / "annotations_2017.mat")["annotat_new"][0]
    starts = (table["clip_start"] + table["start_s"]).astype(int)
    seconds = np.array(
        [
            marks[infant - 1][:, start : start + WINDOW].sum(axis=1)
            for infant, start in zip(table["infant"], starts, strict=True)
        ]
    )
    seizure = (seconds >= WINDOW / 2).sum(axis=1) >= 2
    clear = seizure | (seconds == 0).all(axis=1)
    X = table.drop(columns=[*BOOKKEEPING_COLUMNS, "infant", "clip_start"])
    print(
        f"{clear.sum()} windows of {table['infant'][clear].nunique()} infants, {seizure.sum()} "
        f"with seizure; {(~clear).sum()} doubtful windows left out.\n"
    )
    return X[clear], seizure[clear].astype(int), table["infant"][clear]


def main():
    X, y, infants = labelled_windows(data_folder() / "helsinki")
    result = compare(X, y, MODELS, groups=infants, n_folds=5, n_repeats=5)
    summary = result.summary()
    print(f"| model | {' | '.join(METRICS.values())} |\n|{' --- |' * (len(METRICS) + 1)}")
    for name in MODELS:
        cells = ["{:.2f} ({:.2f}–{:.2f})".format(*summary.loc[name, metric]) for metric in METRICS]
        print(f"| {name} | {' | '.join(cells)} |")
    chance = result.pairwise("log_loss").loc[("Bayesian trees", "forest"), "p_first_better"]
    print(f"\nProbability that the trees' log loss is below the forest's: {chance:.2f}.")


if __name__ == "__main__":
    main()
