"""Fill the kernels' disk cache."""

from sklearn.datasets import load_iris

from bayestree import BayesianTreeClassifier

if __name__ == "__main__":
    X, y = load_iris(return_X_y=True)
    for start in ("grown", "random"):
        BayesianTreeClassifier(n_chains=4, oblique=True, start=start).fit(X, y).predict(X)
