"""The rater model on the Helsinki experts' seizure marks, and training sets of nodule ratings.

Run: BAYESTREE_DATA=FOLDER python benchmarks/raters.py

The marks are from Stevenson et al. 2019, Scientific Data 6:190039, and the radiologists' ratings
from LIDC-IDRI, Armato et al. 2011.
"""

import numpy as np
import pandas as pd
from scipy.io import loadmat
from shared import data_folder

from bayestree.bayes import RaterModel
from bayestree.evaluation import agreement, compare

MODELS = {"trees": "bayestree", "forest": "rf:n_estimators=200:min_samples_leaf=10"}


def helsinki(folder):
    infants = loadmat(folder / "helsinki" / "annotations_2017.mat")["annotat_new"][0]
    marks = pd.DataFrame(np.hstack(infants).T, columns=list("ABC"))
    model = RaterModel(random_state=0).fit(marks)
    print(f"{len(infants)} infants. {agreement(marks).headline}")
    print("R-hat {max_rhat:.2f}, ESS {min_ess:.0f}.\n".format(**model.posterior_.attrs))
    print(f"| expert | seconds marked | sensitivity | specificity |\n|{' --- |' * 4}")
    for name in marks:
        specificity, sensitivity = np.diag(model.confusions_.sel(rater=name))
        print(f"| {name} | {marks[name].mean():.1%} | {sensitivity:.1%} | {specificity:.1%} |")


def nodules(folder):
    table = pd.read_csv(folder / "tables" / "luna_nodule_ratings.csv")
    X, ratings = table.filter(regex="coord|diameter|extent"), table.filter(like="rating_")
    print(f"\n{agreement(ratings).headline}\n")
    print(
        "| trained on | accuracy, trees | accuracy, forest | log loss, trees | log loss, forest |"
        f"\n|{' --- |' * 5}"
    )
    for labels in ("rating_1", "consensus", "copy-weight", "votes", "pooled-model"):
        result = compare(
            X, ratings, MODELS, groups=table["seriesuid"], labels=labels, test_labels="votes"
        )
        means = result.summary()["mean"]
        cells = [f"{means[name, 'accuracy']:.1%}" for name in MODELS]
        cells += [f"{means[name, 'log_loss']:.3f}" for name in MODELS]
        print(f"| `{labels}` | {' | '.join(cells)} |")


def main():
    helsinki(data_folder())
    nodules(data_folder())


if __name__ == "__main__":
    main()
