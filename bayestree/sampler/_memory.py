"""The arrays that a chain writes in."""

import math
import mmap

import numpy as np
from numpy.typing import DTypeLike

_MARGIN_BYTES = 128
_MAPPED_BYTES = 2**20


def lazy_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Return zeros that take memory only where they are written, and give it back when freed.

    A chain has room for the largest tree that the rows allow, and uses little of it. The allocator
    would keep all of such a block for the thread.
    """
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    if n_bytes < _MAPPED_BYTES:
        return np.zeros(shape, dtype)
    return np.ndarray(shape, dtype, mmap.mmap(-1, n_bytes))


def private_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> np.ndarray:
    """Return zeros that share no cache line with anything else, and have room after them.

    NumPy recycles small blocks among threads, so two chains could otherwise write side by side,
    and each write would stall the other's core.

    A vectorised loop first checks that its arrays do not overlap, and allows for negative indices
    by looking one length past an array's end. A neighbour there would send it to its plain
    version, which rounds otherwise, and one seed would no longer give one result.
    """
    size, margin = math.prod(shape), math.ceil(_MARGIN_BYTES / np.dtype(dtype).itemsize)
    return np.zeros(2 * (size + margin), dtype)[margin : margin + size].reshape(shape)
