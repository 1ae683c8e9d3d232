"""Models that are sampled with PyMC, which is imported when one is first fitted."""

from bayestree.bayes._growth import GrowthChart
from bayestree.bayes._ordinal import OrdinalRegression
from bayestree.bayes._raters import RaterModel

__all__ = ["GrowthChart", "OrdinalRegression", "RaterModel"]
