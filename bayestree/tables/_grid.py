"""A file's cells as text, before anything is known of headers or types."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from bayestree._errors import BayestreeError
from bayestree._limits import MAX_CELLS, check_table_size
from bayestree.tables._cell_formats import CellFormats
from bayestree.tables.cells._numbers import write_unambiguously

# ASCII's unit and record separators, which `str.strip` takes for spaces.
END = "\x1f"
ROW_END = "\x1e"

_UNUSUAL_SPACE = re.compile(r"[^\S\0-\x7f]")
_IS_INK = bytes(byte > 127 or not chr(byte).isspace() for byte in range(256))


class Declared(NamedTuple):
    """What a file says of a column, apart from its cells."""

    unit: str | None = None
    missing: tuple[str, ...] = ()
    """The codes for a missing value."""
    labels: Mapping[str, str] = MappingProxyType({})
    """What each code stands for."""
    ordered: bool = False
    """Whether the labels are grades, in the order in which they are listed."""


@dataclass(frozen=True)
class Grid:
    """The rows of a text file or of one sheet, apart from those that are empty.

    The cells share one buffer, because a Python string for each takes ten times the memory.
    """

    source: str
    """What messages call it."""
    data: bytes
    """The cells in UTF-8, each followed by `END`. Short rows are padded with empty cells."""
    bounds: np.ndarray
    """Where each cell starts in `data`, and then where the row ends, (rows, columns + 1)."""
    filled: np.ndarray
    """Whether each cell holds more than spaces, (rows, columns)."""
    numbers: np.ndarray
    """Each row's number in the file, from 1."""
    lengths: np.ndarray
    """How many cells each row had in the file."""
    separator: str | None
    """None for a sheet or a file of one column."""
    declared: Mapping[int, Declared] = field(default_factory=dict)
    """By the position of the column."""
    formats: CellFormats = field(default_factory=CellFormats)
    typed: bool = False
    """Whether the format itself says that the first row is the names, and all others are cases."""

    def __len__(self) -> int:
        return len(self.numbers)

    def typed_row(self, position: int) -> list[str]:
        """A row's cells with the spaces around them."""
        start, stop = self.bounds[position, [0, -1]]
        return self.data[start : stop - 1].decode().split(END)

    def row(self, position: int) -> list[str]:
        return [cell.strip() for cell in self.typed_row(position)]

    def column(self, position: int, rows: np.ndarray) -> list[str]:
        starts, stops = self.bounds[rows, position : position + 2].T.tolist()
        spans = zip(starts, stops, strict=True)
        return [self.data[start : stop - 1].decode().strip() for start, stop in spans]

    def with_rows(self, start: int, stop: int, cells: list[str]) -> "Grid":
        """Put one row in place of several. It takes the number of the last."""

        def line(position: int) -> tuple[int, str]:
            own = self.typed_row(position)[: self.lengths[position]]
            return int(self.numbers[position]), END.join(own)

        new = int(self.numbers[stop - 1]), END.join(cells)
        lines = [*map(line, range(start)), new, *map(line, range(stop, len(self)))]
        return replace(build_grid(lines, self.source, self.separator), formats=self.formats)

    def joined(self, rows: np.ndarray) -> bytes:
        """The rows in UTF-8, each followed by `ROW_END`."""
        spans = zip(self.bounds[rows, 0].tolist(), self.bounds[rows, -1].tolist(), strict=True)
        return ROW_END.encode().join([*(self.data[start:stop] for start, stop in spans), b""])


def without_controls(text: str) -> str:
    """Clear users' text of the characters that mark the ends of cells and rows."""
    return text.replace("\0", "").replace(END, " ").replace(ROW_END, " ")


def as_cell(value: object) -> str:
    """Spell a stored value as a spreadsheet shows it."""
    if isinstance(value, Decimal) and value.is_finite() and value == value.to_integral_value():
        return str(int(value))
    if isinstance(value, float | Decimal):
        return write_unambiguously(float(value))
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = without_controls(str(value))
    return text.removesuffix(" 00:00:00") if isinstance(value, datetime.datetime) else text


def build_grid(
    rows: Iterable[tuple[int, str]],
    source: str,
    separator: str | None = None,
    keep_empty: bool = False,
) -> Grid:
    """Pack numbered rows, each with `END` between its cells."""
    data, numbers, lengths = _pack(rows, source, keep_empty)
    shape = len(numbers), max(lengths, default=0)
    ends = np.flatnonzero(np.frombuffer(data, "u1") == ord(END)).reshape(shape)
    bounds = np.zeros((shape[0], shape[1] + 1), dtype=np.int64)
    np.add(ends, 1, out=bounds[:, 1:])
    bounds[1:, 0] = bounds[:-1, -1]
    del ends
    ink = np.frombuffer(data.translate(_IS_INK), bool)
    filled = np.logical_or.reduceat(ink, bounds[:, :-1].ravel()).reshape(shape)
    return Grid(source, data, bounds, filled, np.array(numbers), np.array(lengths), separator)


def _pack(
    rows: Iterable[tuple[int, str]], source: str, keep_empty: bool
) -> tuple[bytes, list[int], list[int]]:
    lines: list[bytes] = []
    numbers, lengths, width, n_bytes = [], [], 0, 0
    for number, line in rows:
        if not line.isascii():
            line = _UNUSUAL_SPACE.sub(" ", line).replace("\u200b", "").replace("\ufeff", "")
        if keep_empty or (line and not line.isspace()):
            length = line.count(END) + 1
            if length > width or len(lines) % 100 == 0:
                width = max(width, length)
                check_table_size(len(lines), width, source)
            lines.append(line.encode(errors="replace"))
            check_bytes(n_bytes := n_bytes + len(lines[-1]), source)
            numbers.append(number)
            lengths.append(length)
    check_table_size(len(lines) - 1, width, source)
    for position, length in enumerate(lengths):
        lines[position] += END.encode() * (width - length)
    return END.encode().join([*lines, b""]), numbers, lengths


def check_bytes(count: int, source: str) -> None:
    """Refuse more bytes than the largest table allowed would need."""
    limit = 16 * MAX_CELLS
    if count > limit:
        raise BayestreeError(f"{source} is too large for a table: the limit is {limit:,} bytes.")
