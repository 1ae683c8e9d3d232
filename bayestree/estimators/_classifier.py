"""The classifier."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin

from bayestree.estimators._base import TreeModel
from bayestree.estimators._fitting import draw_seed, fit_posterior
from bayestree.estimators._inputs import encode_labels, read_sample
from bayestree.estimators._parameters import check_parameters


class BayesianTreeClassifier(ClassifierMixin, TreeModel):
    """Bayesian averaging over decision trees, sampled by reversible-jump MCMC."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Sample the trees.

        Parameters
        ----------
        X : DataFrame or array, shape (rows, features)
            Numbers in any unit, text or categories. Missing values are allowed.
        y : array, shape (rows,)
            Labels: text, whole numbers or booleans.
        sample_weight : array, shape (rows,), optional
            How many rows each row counts as: 2 is a repeated row, 0 an absent one.
        groups : array, shape (rows,), optional
            The subject of each row. Calibration then holds out a subject's rows together.
        """
        check_parameters(self)
        sample = read_sample(X, y, sample_weight, groups)
        classes, labels = encode_labels(sample.y)
        seed = draw_seed(self.random_state)
        return self._adopt(fit_posterior(self, sample, classes, labels, seed))

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class of each row."""
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]
