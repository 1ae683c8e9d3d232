"""Small arrays that a chain writes at every step."""

import math

import numpy as np
from numpy.typing import DTypeLike

_MARGIN_BYTES = 128


def private_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Return zeros that share no cache line with anything else.

    NumPy recycles small blocks among threads, so two chains could otherwise write side by side,
    and each write would stall the other's core.
    """
    margin = math.ceil(_MARGIN_BYTES / np.dtype(dtype).itemsize)
    return np.zeros(math.prod(shape) + 2 * margin, dtype)[margin:-margin].reshape(shape)
