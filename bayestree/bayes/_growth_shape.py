"""The growth chart's distribution at one age, and the splines that carry it across ages."""

from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

# The number of coefficients of each spline of age.
SIZES = {"median": 8, "log_spread": 5, "skew": 3}
# A floor, which keeps the density finite where the estimates of an age are all equal.
LEAST_SPREAD = 0.005

_DEGREE = 2


class Shape(NamedTuple):
    """A sinh-arcsinh distribution. With `skew` 0 and `tail` 1 it is normal.

    The fields are arrays, or PyTensor variables if `xp` is `pytensor.tensor`.
    """

    median: Any
    spread: Any
    skew: Any
    tail: Any
    xp: Any = np

    def score(self, value: Any) -> Any:
        """Map a value to a standard normal one."""
        return self.xp.sinh(self._angle(value)) / self.tail

    def log_slope(self, value: Any) -> Any:
        """Return the logarithm of the derivative of `score`."""
        xp = self.xp
        rise = xp.cosh(self._angle(value)) * xp.cosh(self.skew)
        return xp.log(rise / self.spread / xp.sqrt(1 + self._rescale(value) ** 2))

    def value(self, score: Any) -> Any:
        """Undo `score`."""
        xp = self.xp
        rescaled = xp.sinh(xp.arcsinh(score * self.tail) / self.tail + self.skew)
        return self.median + self.spread * (rescaled - xp.sinh(self.skew)) / xp.cosh(self.skew)

    def _rescale(self, value: Any) -> Any:
        """Rescale a value so that the median falls on sinh(skew)."""
        standard = (value - self.median) / self.spread
        return standard * self.xp.cosh(self.skew) + self.xp.sinh(self.skew)

    def _angle(self, value: Any) -> Any:
        return self.tail * (self.xp.arcsinh(self._rescale(value)) - self.skew)


def age_grid(ages: np.ndarray) -> np.ndarray:
    """Return strictly rising ages, closer together where there are more cases, to put knots on."""
    levels = np.linspace(0, 1, 13)
    return (np.quantile(ages, levels) + np.linspace(ages.min(), ages.max(), len(levels))) / 2


def basis(ages: np.ndarray, grid: np.ndarray, name: str) -> np.ndarray:
    """Return the B-splines (age, coefficient) of one of SIZES, at ages within the grid."""
    return BSpline.design_matrix(ages, _knots(grid, name), _DEGREE).toarray()


def straight_line(grid: np.ndarray) -> np.ndarray:
    """Return the coefficients that make the median the line from 0 to 1."""
    knots = (_knots(grid, "median") - grid[0]) / np.ptp(grid)
    return np.convolve(knots[1:-1], np.ones(_DEGREE) / _DEGREE, "valid")


def _knots(grid: np.ndarray, name: str) -> np.ndarray:
    positions = np.linspace(0, len(grid) - 1, SIZES[name] - _DEGREE + 1)
    return np.pad(np.interp(positions, np.arange(len(grid)), grid), _DEGREE, "edge")
