"""PyMC-BART as a scikit-learn classifier. It needs Python 3.12 and `pip install pymc-bart`."""

import logging

import numpy as np
import pymc as pm
import pymc_bart as pmb
from pymc_bart import utils
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin


class SoftmaxBART(ClassifierMixin, BaseEstimator):
    """A sum of 50 trees with a score for each class, sampled by one chain."""

    def __init__(self, n_tune=500, n_draws=500, random_state=0):
        self.n_tune, self.n_draws, self.random_state = n_tune, n_draws, random_state

    def fit(self, X, y):
        logging.getLogger("pymc").setLevel(logging.ERROR)
        self.classes_, labels = np.unique(y, return_inverse=True)
        with pm.Model():
            shape = len(self.classes_), len(X)
            scores = pmb.BART("scores", X, labels.astype(float), m=50, shape=shape)
            pm.Categorical("y", p=pm.math.softmax(scores, axis=0).T, observed=labels)
            pm.sample(
                self.n_draws,
                tune=self.n_tune,
                chains=1,
                random_seed=self.random_state,
                progressbar=False,
                compute_convergence_checks=False,
            )
        # In 0.13.1, sample_posterior_predictive fails on several outputs, so its parts are used.
        # Their cache goes by id(), which a later fold's model may reuse.
        utils._posterior_sampler_cache.clear()
        self.sampler_ = utils._get_posterior_sampler(scores.owner.op)
        return self

    def predict_proba(self, X):
        rng = np.random.default_rng(self.random_state)
        scores = utils._sample_posterior(self.sampler_, X, rng, size=self.n_draws)
        return softmax(scores, axis=-1).mean(axis=0)

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]
