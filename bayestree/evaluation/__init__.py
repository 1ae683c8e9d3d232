"""Comparing models without leaks, and validating one: baselines, metrics, raters and gaps."""

from bayestree._door import open_door

__all__ = [
    "Agreement",
    "Comparison",
    "GapStudy",
    "Validation",
    "agreement",
    "compare",
    "make_model",
    "oob_class_weights",
    "oob_error",
    "oob_importance",
    "select_features",
    "training_set",
    "validate",
]
__getattr__, __dir__ = open_door(__name__, __file__, __all__)
