"""The quick way to read columns that hold nothing but plain numbers."""

import csv
import io
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayestree.tables._grid import END, ROW_END, Grid

_COMMONLY_MISSING = ["", "NA", "NaN", "nan", "N/A", "n/a", "?", "-", "."]
_BLOCK_CELLS = 500_000
# Before 3.1, the last digit may be wrong unless this is asked for; from then on, asking warns.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACTLY = {} if _IS_EXACT else {"float_precision": "round_trip"}


def read_plain(
    grid: Grid, rows: np.ndarray, positions: Iterable[int], decimal: str
) -> dict[int, np.ndarray]:
    """Those of the columns at `positions` that pandas reads as int64 or float64."""
    parts: dict[int, list[np.ndarray]] = {position: [] for position in positions}
    step = max(_BLOCK_CELLS // grid.filled.shape[1], 500)
    for start in range(0, len(rows), step):
        if not parts:
            break
        block = pd.read_csv(
            io.BytesIO(grid.joined(rows[start : start + step])),
            sep=END,
            lineterminator=ROW_END,
            quoting=csv.QUOTE_NONE,
            header=None,
            usecols=list(parts),
            decimal=decimal,
            na_values=_COMMONLY_MISSING,
            keep_default_na=False,
            skip_blank_lines=False,
            low_memory=False,
            **_EXACTLY,
        )
        for position, column in block.items():
            if column.dtype in (np.int64, np.float64):
                parts[position].append(column.to_numpy())
            else:
                del parts[position]
    return {position: np.concatenate(blocks) for position, blocks in parts.items()}
