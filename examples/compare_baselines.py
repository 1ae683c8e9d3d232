"""Cross-validate the Bayesian trees beside a forest, an SVM and a model of your own.

Usage: python examples/compare_baselines.py
"""

from sklearn.datasets import load_wine
from sklearn.naive_bayes import GaussianNB

from bayestree.evaluation import compare
from bayestree.plots import plot_scores

X, y = load_wine(return_X_y=True, as_frame=True)
# Numbers would count as ordered classes, which these are not.
cultivar = y.map({0: "A", 1: "B", 2: "C"})

# Both ensembles are a fifth of their default size, so that this runs in seconds.
models = {
    "trees": {"model": "bayestree", "n_chains": 20},
    "forest": {"model": "rf", "n_estimators": 100},
    "svm": "svm",
    "naive Bayes": GaussianNB(),
}
result = compare(X, cultivar, models, n_jobs=1)
print(result)

plot_scores(result, "log_loss").figure.savefig("log_loss.png")
print("\nWrote log_loss.png.")
