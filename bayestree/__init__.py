"""Bayesian averaging over decision trees."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayestree._errors import BayestreeError, BayestreeWarning

if TYPE_CHECKING:
    from bayestree.estimators import (
        BARTClassifier,
        BARTRegressor,
        BayesianTreeClassifier,
        MaturityModel,
        load,
    )

__all__ = [
    "BARTClassifier",
    "BARTRegressor",
    "BayesianTreeClassifier",
    "BayestreeError",
    "BayestreeWarning",
    "MaturityModel",
    "load",
]
__version__ = "0.3.0"


def __getattr__(name: str) -> Any:
    # scikit-learn, xarray and Numba take seconds to import, so they wait for first use.
    if name in __all__:
        return getattr(import_module("bayestree.estimators"), name)
    raise AttributeError(f"module 'bayestree' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
