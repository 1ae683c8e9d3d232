"""The models that users fit."""

from bayestree.estimators._classifier import BayesianTreeClassifier
from bayestree.estimators._loading import load
from bayestree.estimators._maturity import MaturityModel

__all__ = ["BayesianTreeClassifier", "MaturityModel", "load"]
