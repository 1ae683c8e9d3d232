"""A file's cells as text, before anything is known of headers or types."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.dtypes import StringDType

from bayestree._errors import BayestreeError
from bayestree._limits import MAX_CELLS, check_table_size

_BLOCK_ROWS = 256


@dataclass(frozen=True)
class Grid:
    """The rows of a text file or of one sheet, apart from those that are empty."""

    source: str
    """What messages call it."""
    cells: np.ndarray
    """Strings, (rows, columns); short rows are padded with empty ones."""
    filled: np.ndarray
    """Whether each cell holds more than spaces, (rows, columns)."""
    numbers: np.ndarray
    """Each row's number in the file, from 1."""
    lengths: np.ndarray
    """How many cells each row had in the file."""
    separator: str | None
    """None for a sheet or a file of one column."""

    def row(self, position: int) -> list[str]:
        return [cell.strip() for cell in self.cells[position].tolist()]

    def column(self, position: int, rows: np.ndarray) -> list[str]:
        cells = self.cells[:, position].tolist()
        return [cells[row].strip() for row in rows.tolist()]


def build_grid(
    rows: Iterable[tuple[int, Sequence[str]]], source: str, separator: str | None = None
) -> Grid:
    """Pack numbered rows a block at a time, which takes half the memory of Python strings."""
    remaining = (row for row in rows if any(map(str.strip, row[1])))
    blocks, numbers, lengths, width = [], [], [], 0
    while block := list(islice(remaining, _BLOCK_ROWS)):
        numbers += [number for number, _ in block]
        lengths += [len(cells) for _, cells in block]
        width = max(width, *lengths[-len(block) :])
        check_table_size(len(numbers) - 1, width, source)
        padded = [[*cells, *[""] * (width - len(cells))] for _, cells in block]
        blocks.append(np.array(padded, dtype=StringDType()))
    cells = np.zeros((len(numbers), width), dtype=StringDType(), order="F")
    for start in reversed(range(0, len(numbers), _BLOCK_ROWS)):
        packed = blocks.pop()
        cells[start : start + len(packed), : packed.shape[1]] = packed
    filled = (cells != "") & ~np.strings.isspace(cells)
    return Grid(source, cells, filled, np.array(numbers), np.array(lengths), separator)


def check_bytes(count: int, source: str) -> None:
    """Refuse more bytes than the largest table allowed would need."""
    limit = 16 * MAX_CELLS
    if count > limit:
        raise BayestreeError(f"{source} is too large for a table: the limit is {limit:,} bytes.")
