"""Comparing models without leaks: baselines, protocols, metrics, forest tools and raters."""

from bayestree.evaluation._agreement import Agreement, agreement
from bayestree.evaluation._compare import compare
from bayestree.evaluation._comparison import Comparison
from bayestree.evaluation._models import make_model
from bayestree.evaluation._oob import oob_class_weights, oob_error, oob_importance
from bayestree.evaluation._ratings import training_set
from bayestree.evaluation._selection import select_features

__all__ = [
    "Agreement",
    "Comparison",
    "agreement",
    "compare",
    "make_model",
    "oob_class_weights",
    "oob_error",
    "oob_importance",
    "select_features",
    "training_set",
]
