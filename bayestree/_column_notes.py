"""What a file says of a column besides its values. It travels in the DataFrame's `attrs`."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_KEY = "bayestree"


class ColumnNotes(NamedTuple):
    unit: str | None = None
    missing_codes: Sequence[str] = ()
    value_labels: Sequence[Sequence[str]] = ()
    """Pairs of a code and its label, as in an SPSS or Stata file."""
    doubted: bool = False
    """Whether the reader has warned of a suspected code, so that nothing need warn again."""
    span: Sequence[float] = ()
    """The lowest and highest value that was read, which show whether `unit` still holds."""


def attach_notes(frame: pd.DataFrame, notes: Mapping[str, ColumnNotes]) -> None:
    """Keep the notes with `frame`: as one string, since pandas copies `attrs` at every step."""
    view = frame.copy(deep=False)  # pandas 2 would remember a column as it was without the notes
    kept = {
        name: note._replace(span=_span(view[name])) if note.unit else note
        for name, note in notes.items()
        if any(note)
    }
    if kept:
        frame.attrs[_KEY] = json.dumps(kept)


def note_units(frame: pd.DataFrame) -> None:
    """Note the unit of each column whose neighbour names one for all rows, as `age_unit` does."""
    stated = {name: frame[f"{name}_unit"].dropna() for name in frame if f"{name}_unit" in frame}
    notes = {n: ColumnNotes(str(own.iloc[0])) for n, own in stated.items() if own.nunique() == 1}
    attach_notes(frame, notes_of(frame) | notes)


def notes_of(X: Any) -> dict[str, ColumnNotes]:
    """The notes on the columns of a table from `read_table`; none for any other table."""
    if not isinstance(X, pd.DataFrame | pd.Series) or _KEY not in X.attrs:
        return {}
    frame = X.to_frame() if isinstance(X, pd.Series) else X
    stored = json.loads(X.attrs[_KEY])
    notes = {name: ColumnNotes(*stored[name]) for name in frame.columns if name in stored}
    return {
        name: note._replace(unit=None) if note.unit and _rescaled(frame[name], note) else note
        for name, note in notes.items()
    }


def unit_of(column: Any) -> str | None:
    """The unit in which `read_table` found a column's values, if they had one."""
    return next((note.unit for note in notes_of(column).values()), None)


def _span(column: pd.Series) -> list[float]:
    if column.ndim > 1 or not pd.api.types.is_numeric_dtype(column) or column.isna().all():
        return []
    values = column.to_numpy(np.float64, na_value=np.nan)
    return [float(np.nanmin(values)), float(np.nanmax(values))]


def _rescaled(column: pd.Series, note: ColumnNotes) -> bool:
    """Whether the user has since computed other values under the same name."""
    now = _span(column)
    return not (now and note.span and note.span[0] <= now[0] and now[1] <= note.span[1])
