"""Asking a model for a few rows at a time, so that memory stays bounded."""

from collections.abc import Callable, Iterator

import numpy as np
from joblib import Parallel, delayed

from bayestree._parallel import one_blas_thread
from bayestree.posterior._protocol import Model
from bayestree.posterior.trees._trees import BLOCK_ROWS

CELLS_AT_ONCE = 4_000_000


def block_size(model: Model) -> int:
    """Return how many rows to draw for at once, so that memory stays bounded."""
    return max(1, CELLS_AT_ONCE // (4 * model.n_draws * len(model.target.classes)))


def draws_in_blocks(model: Model, columns: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield a few rows at a time with their draws."""
    size = block_size(model)
    for first in range(0, columns.shape[1], size):
        rows = slice(first, first + size)
        yield rows, model.draws(columns[:, rows])


def by_block(
    function: Callable[[np.ndarray], np.ndarray],
    columns: np.ndarray,
    n_jobs: int | None,
    size: int = BLOCK_ROWS,
) -> np.ndarray:
    """Apply a function to some rows at a time, on threads if they are many."""
    blocks = [columns[:, first : first + size] for first in range(0, columns.shape[1], size)]
    if len(blocks) <= 2 or n_jobs == 1:
        return np.concatenate([function(block) for block in blocks])
    pool = Parallel(n_jobs=n_jobs, require="sharedmem")
    with one_blas_thread():
        return np.concatenate(pool(delayed(function)(block) for block in blocks))
