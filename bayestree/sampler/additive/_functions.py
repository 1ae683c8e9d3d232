"""The mathematical functions that a sweep spends its time in.

The C library's take one number a call. These have no branch, so a loop over rows is vectorised.
"""

import math

import numpy as np

from bayestree.sampler._compile import int64, vectorised

_LOG_2 = math.log(2.0)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(9, -1, -1))
_ATANH_SERIES = tuple(2 / power for power in range(13, 0, -2))
_FIRST_LOG, _LAST_LOG, _LOG_STEP = -12.0, 20.0, 1 / 128


@vectorised
def exp(x: float) -> float:
    """Return e to the power x, to ten digits. Powers beyond ±300 count as ±300."""
    x = min(max(x, -300.0), 300.0)
    twos = np.floor(x * (1 / _LOG_2) + 0.5)
    rest, total = x - twos * _LOG_2, 0.0
    for term in _EXP_SERIES:
        total = total * rest + term
    return total * np.int64((int64(np.int32(twos)) + 1023) << 52).view(np.float64)  # type: ignore


@vectorised
def log(x: float) -> float:
    """Return the natural logarithm of a positive number, to twelve decimals."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (twos << 52)).view(np.float64)
    ratio, total = (rest - 1.0) / (rest + 1.0), 0.0
    for term in _ATANH_SERIES:
        total = total * (ratio * ratio) + term
    return total * ratio + np.int32(twos) * _LOG_2  # type: ignore


def _bessel_table() -> np.ndarray:
    """Integrate exp(-x (cosh t - 1)) over t > 0 by the trapezoidal rule."""
    x = np.exp(np.arange(_FIRST_LOG, _LAST_LOG, _LOG_STEP))
    steps = np.arccosh(1 + 40 / x) / 64
    heights = np.exp(-2 * x[:, None] * np.sinh(steps[:, None] * np.arange(65) / 2) ** 2)
    return np.log(steps * (heights.sum(axis=1) - 0.5))


_BESSEL = _bessel_table()


@vectorised
def log_bessel(x: float) -> float:
    """Return log(K₀(x) eˣ) to six decimals, where K₀ is the modified Bessel function."""
    place = (log(x) - _FIRST_LOG) * (1 / _LOG_STEP)
    low = min(max(int64(place), 0), len(_BESSEL) - 2)  # past the table, it is a straight line
    return _BESSEL[low] + (place - low) * (_BESSEL[low + 1] - _BESSEL[low])
