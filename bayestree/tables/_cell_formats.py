"""What a sheet shows, or hides, that its stored values do not tell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bayestree._errors import warn
from bayestree._wording import count, name_rows, quote_some


class Area(NamedTuple):
    """A block of cells. Rows and columns count from 0."""

    top: int
    left: int
    height: int = 1
    width: int = 1

    @property
    def name(self) -> str:
        """Its first cell as a spreadsheet calls it, such as D2."""
        letters, rest = "", self.left + 1
        while rest > 0:
            rest, letter = divmod(rest - 1, 26)
            letters = chr(ord("A") + letter) + letters
        return f"{letters}{self.top + 1}"


@dataclass
class CellFormats:
    """The layout and formats of one sheet."""

    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    percent: list[Area] = field(default_factory=list)
    """Numbers that are stored as 0.35 and shown as 35%."""
    errors: list[tuple[Area, str]] = field(default_factory=list)
    """Formulas that failed, with what they show, such as #DIV/0!."""
    uncomputed: list[Area] = field(default_factory=list)
    """Formulas that no spreadsheet program has worked out yet."""


def covered(spans: Sequence[range], positions: np.ndarray) -> np.ndarray:
    """Whether each of `positions` lies in any of `spans`."""
    marks = np.zeros(int(positions.max(initial=0)) + 1, bool)
    for span in spans:
        marks[span.start : span.stop] = True
    return marks[positions]


def note_hidden(
    formats: CellFormats, numbers: np.ndarray, names: Mapping[int, str], source: str
) -> None:
    """Say which of the rows with these numbers, and of the columns by position, are hidden."""
    positions = np.array(list(names))
    rows = numbers[covered(formats.hidden_rows, numbers - 1)]
    columns = [
        names[position] for position in positions[covered(formats.hidden_columns, positions)]
    ]
    found = []
    if len(rows):
        found.append(f"{count(len(rows), 'hidden or filtered row')} ({name_rows(rows)})")
    if columns:
        found.append(f"{count(len(columns), 'hidden column')} ({quote_some(columns)})")
    if found:
        warn(
            f"{source}: also read {' and '.join(found)}. Give --hidden skip to read only what the "
            "sheet shows, or --hidden read to read it all without this warning."
        )


def note_lost_cells(
    formats: CellFormats, numbers: np.ndarray, names: Mapping[int, str], source: str
) -> None:
    """Say which cells of these rows and columns are missing though the sheet does not say so."""

    def first_read(areas: Sequence[Area]) -> Area | None:
        for area in areas:
            start, stop = np.searchsorted(numbers - 1, [area.top, area.top + area.height])
            if start < stop and any(0 <= position - area.left < area.width for position in names):
                return area
        return None

    if area := first_read(formats.uncomputed):
        warn(
            f"{source} has formulas without results, as in cell {area.name}, which are read as "
            "missing. Open it in a spreadsheet program, recalculate it and save it again."
        )
    wide = [a._replace(left=a.left + 1, width=a.width - 1) for a in formats.merged if a.width > 1]
    if area := first_read(wide):
        warn(
            f"{source} has cells that are merged across columns. Only the first column gets the "
            f"value, so that cell {area.name}, for one, is read as missing."
        )
