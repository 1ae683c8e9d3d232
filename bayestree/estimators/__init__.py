"""The models that users fit."""

from bayestree.estimators._classifier import BayesianTreeClassifier
from bayestree.estimators._loading import load

__all__ = ["BayesianTreeClassifier", "load"]
