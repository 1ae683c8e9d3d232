"""Simulated tables, and a model that records what it is given."""

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin

TREES = "bayestree:n_chains=4:n_burn=300:n_draws=5:thin=20"


def graded(n_rows=150, n_classes=3, seed=0):
    """Classes 0, 1, ... that shift the columns a and b; c and d are noise."""
    rng = np.random.default_rng(seed)
    y = np.arange(n_rows) % n_classes
    X = pd.DataFrame(rng.normal(size=(n_rows, 4)), columns=list("abcd"))
    X[["a", "b"]] += 2.5 * y[:, None]
    return X, y


def aged(n_rows=150, seed=0):
    """Ages of 30 to 42 weeks, which the column a gives with an error of SD 0.5."""
    rng = np.random.default_rng(seed)
    ages = rng.uniform(30, 42, n_rows)
    return pd.DataFrame({"a": ages + rng.normal(0, 0.5, n_rows), "b": rng.random(n_rows)}), ages


def rated(truth, confusions, seed=0):
    """A column of labels for each matrix (true, given)."""
    rng = np.random.default_rng(seed)
    labels = [rng.multinomial(1, np.asarray(matrix)[truth]).argmax(axis=1) for matrix in confusions]
    return pd.DataFrame(dict(zip("ABCDE", labels, strict=False)))


def spy():
    """A classifier, and the list in which each of its clones leaves itself once fitted."""
    fits = []

    class Spy(ClassifierMixin, BaseEstimator):
        def fit(self, X, y, sample_weight=None, groups=None):
            self.X, self.y, self.weight, self.groups = X, y, sample_weight, groups
            self.classes_ = np.unique(y)
            fits.append(self)
            return self

        def predict_proba(self, X):
            self.tested = X
            return np.full((len(X), len(self.classes_)), 1 / len(self.classes_))

    return Spy(), fits
