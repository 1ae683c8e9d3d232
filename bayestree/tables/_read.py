"""The one way in for users' tables."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayestree._column_notes import attach_notes
from bayestree._errors import BayestreeError, warn
from bayestree._files import PathLike
from bayestree._wording import count, name_rows, quote, quote_some
from bayestree.tables._body import find_body
from bayestree.tables._cell_formats import covered, note_hidden, note_lost_cells
from bayestree.tables._columns import Column, ColumnReader, Values
from bayestree.tables._grid import Declared, Grid, check_bytes
from bayestree.tables._header import find_header, join_header, refuse_data_as_header
from bayestree.tables._names import split_lists
from bayestree.tables._selection import Request, select_columns
from bayestree.tables._stated_units import with_sidecar_units
from bayestree.tables.cells._kinds import AGE_KINDS
from bayestree.tables.cells._numbers import DASHES
from bayestree.tables.cells._units import AGE_UNITS
from bayestree.tables.formats._delimited import read_delimited
from bayestree.tables.formats._encoding import decode
from bayestree.tables.formats._typed import read_typed, typed_format
from bayestree.tables.formats._workbook import is_workbook, read_sheet


def read_table(
    path: PathLike,
    *,
    target: str | None = None,
    ages: Sequence[str] = (),
    text: Sequence[str] = (),
    numeric: Sequence[str] = (),
    categories: Mapping[str, Sequence[str]] | None = None,
    infer: bool = True,
    columns: Sequence[str] | None = None,
    drop: Sequence[str] = (),
    keep: Sequence[str] = (),
    missing: Sequence[str] = (),
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    codes: Mapping[str, Sequence[str]] | None = None,
    age_unit: str | None = None,
    hidden: str | None = None,
    age_kind: str | None = None,
) -> pd.DataFrame:
    """Read a table as people keep it: CSV, xlsx, xls, ods, Parquet, Arrow, SPSS or Stata.

    Whatever is skipped or reinterpreted is reported by a `BayestreeWarning`. Column names are
    matched ignoring case, spaces and underscores, and come back spelt as they were given here.
    The names in `target`, `columns` and `drop` must be in the file; the others need not be.

    Parameters
    ----------
    path : path
        A file or a pipe. The format is told from the content.
    target : str, optional
        The column to predict. It picks the sheet, and rows without it are left out.
    ages : sequence of str
        Numeric columns in which ``38+3`` is weeks and days and ``38 to 39`` is 38.5.
    text : sequence of str
        Columns to keep as they were typed, such as identifiers like 007.
    numeric : sequence of str
        Columns that must be numbers.
    categories : mapping of str to sequence of str, optional
        Text columns with their known labels, to which others are matched ignoring case and spaces.
    infer : bool
        Whether to find the type of the columns not named above. If False they are left as text,
        so that a fault in a column that is not needed stops nothing.
    columns, drop : sequence of str, optional
        The columns to read, in this order, and those to leave out. An entry may list several
        names with commas between them, here and in `text`. A second column "a" is called "a.1",
        unless `columns` (or else `numeric`) lists "a" straight after that column's left neighbour.
    keep : sequence of str
        Columns to read whatever `columns` and `drop` say, as the target is.
    missing : sequence of str
        Further words or codes that stand for a missing value.
    sheet : str or int, optional
        A sheet's name, or its position counted from 1.
    header_row : int, optional
        The number of the row that holds the column names, counted from 1.
    encoding, separator : str, optional
        Those of a text file, where they cannot be told from it.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as ``1.234`` that could be read either way.
    codes : mapping of str to sequence of str, optional
        As `missing`, for single columns.
    age_unit : {"days", "weeks", "months", "years"}, optional
        The unit of the bare numbers in `ages`, to which others, such as ``6m``, are converted.
        So is a column whose unit the file states: in a row of units, a variable's label, a BIDS
        sidecar, or a column such as ``age_unit``.
    hidden : {"read", "skip"}, optional
        What to do with a sheet's hidden or filtered rows and columns. By default they are read,
        with a warning.
    age_kind : {"postmenstrual", "postnatal", "corrected"}, optional
        That of the `ages`, to which one that names another, such as ``40w PMA``, is converted.

    Returns
    -------
    DataFrame
        Columns of int64, float64 or text, with NaN for missing values; a file's labelled codes
        are categoricals. The index, "row", is each row's number in the file, counted from 1.
        Units and missing codes travel with the table, so that a model fitted on it keeps them.

    Raises
    ------
    BayestreeError
        If the file cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayestree.tables import read_table
    >>> _ = Path("ward.csv").write_text("power;age\\n1,5;38+3\\nn/a;38 to 39\\n")
    >>> read_table("ward.csv", ages=["age"]).round(2).to_dict("list")
    {'power': [1.5, nan], 'age': [38.43, 38.5]}
    """
    if hidden not in (None, "read", "skip"):
        raise BayestreeError(f"--hidden must be 'read' or 'skip'; got {quote(hidden)}.")
    if decimal not in (None, ".", ","):
        raise BayestreeError(f"--decimal must be '.' or ','; got {quote(decimal)}.")
    if age_unit not in (None, *AGE_UNITS):
        raise BayestreeError(
            f"--age-unit must be one of {quote_some(AGE_UNITS)}; got {quote(age_unit)}."
        )
    if age_kind not in (None, *AGE_KINDS):
        raise BayestreeError(
            f"--age-kind must be one of {quote_some(AGE_KINDS)}; got {quote(age_kind)}."
        )
    request = Request(
        target=target,
        ages=_as_list(ages),
        text=_as_list(text),
        numeric=_as_list(numeric),
        categories=dict(categories or {}),
        infer=infer,
        columns=_as_list(columns),
        drop=_as_list(drop),
        keep=_as_list(keep),
        missing=_as_list(missing),
        codes={name: _as_list(listed) for name, listed in (codes or {}).items() if listed},
    )
    source, data = os.fspath(path), _read_bytes(path)
    if kind := typed_format(data):
        grid = read_typed(data, kind, source)
    elif is_workbook(data):
        wanted = request.names if target is None else [target]
        grid = read_sheet(data, sheet, wanted, header_row, source)
    else:
        characters = decode(data, encoding, source)
        del data
        grid = read_delimited(characters, separator, source)
        del characters
    return _read_grid(grid, request, header_row, decimal, (age_unit, age_kind), hidden)


def _as_list(names: Sequence[str] | None) -> list[str]:
    """A lone string is one name, not a sequence of letters."""
    if names is None:
        return []
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _read_bytes(path: PathLike) -> bytes:
    source, blocks, size = os.fspath(path), [], 0
    if Path(path).is_dir():
        raise BayestreeError(f"{source} is a folder. Give a CSV file or a workbook.")
    try:
        with open(path, "rb") as file:
            check_bytes(os.fstat(file.fileno()).st_size, source)
            # A pipe has no size to check beforehand.
            while block := file.read(2**24):
                blocks.append(block)
                check_bytes(size := size + len(block), source)
    except OSError as error:
        raise BayestreeError(f"Cannot read {source}: {error.strerror or error}.") from None
    return b"".join(blocks)


def _read_grid(
    grid: Grid,
    request: Request,
    header_row: int | None,
    decimal: str | None,
    age_scale: tuple[str | None, str | None],
    hidden: str | None,
) -> pd.DataFrame:
    if not len(grid):
        raise BayestreeError(f"{grid.source} is empty.")
    grid, header = _settle_header(grid, header_row, request)
    chosen = select_columns(grid, header, request)
    target = next((column for column in chosen if column.name == request.target), None)
    rows, units = find_body(grid, header, target.position if target else None)
    if units:
        grid = replace(grid, declared={column: Declared(unit) for column, unit in units.items()})
    grid = with_sidecar_units(grid, header)
    if hidden == "skip":
        rows, chosen = _only_shown(grid, rows, chosen, request)
    names = {column.position: column.name for column in chosen}
    if hidden is None and not grid.typed:
        note_hidden(grid.formats, grid.numbers[rows], names, grid.source)
    note_lost_cells(grid.formats, grid.numbers[rows], names, grid.source)
    reader = ColumnReader(grid, header, rows, decimal, *age_scale)
    values = {}
    if target:
        labels, notes = reader.read([target])[target.name]
        labelled = _find_labelled(grid, rows, target, np.asarray(labels))
        values[target.name] = Values(_whole_if_possible(labels[labelled]), notes)
        reader = replace(reader, rows=rows[labelled])
    values |= reader.read([column for column in chosen if column is not target])
    index = pd.Index(grid.numbers[reader.rows], name="row")
    frame = pd.DataFrame({column.name: values[column.name].array for column in chosen}, index)
    attach_notes(frame, {name: notes for name, (_, notes) in values.items()})
    return frame


def _settle_header(grid: Grid, header_row: int | None, request: Request) -> tuple[Grid, int]:
    """The grid with all its column names in one row, and that row's position."""
    if grid.typed:
        return grid, 0
    header = find_header(grid, header_row)
    if header_row is not None:
        return grid, header
    if (joined := join_header(grid, header)) is None:
        refuse_data_as_header(grid, header, request.names)
        return grid, header
    upper, lower = grid.numbers[joined.upper : joined.upper + 2]
    warn(
        f"{grid.source}: took the column names from rows {upper} and {lower}, as "
        f"{quote_some(filter(None, joined.names), 8)}. If that is wrong, give --header-row."
    )
    return grid.with_rows(joined.upper, joined.upper + 2, joined.names), joined.upper


def _only_shown(
    grid: Grid, rows: np.ndarray, chosen: list[Column], request: Request
) -> tuple[np.ndarray, list[Column]]:
    """Leave out hidden rows, and the hidden columns that were not asked for by name."""
    rows = rows[~covered(grid.formats.hidden_rows, grid.numbers[rows] - 1)]
    hidden = covered(grid.formats.hidden_columns, np.array([column.position for column in chosen]))
    asked = set(split_lists(request.names, [column.name for column in chosen]))
    chosen = [c for c, unseen in zip(chosen, hidden, strict=True) if c.name in asked or not unseen]
    if not len(rows) or not chosen:
        raise BayestreeError(f"{grid.source} has nothing but hidden cases. Give --hidden read.")
    return rows, chosen


def _find_labelled(grid: Grid, rows: np.ndarray, target: Column, labels: np.ndarray) -> np.ndarray:
    """Whether each row has a target, with a note on those that lack one."""
    lacking = pd.isna(labels)
    # Beside "+", a dash is a result.
    if labels.dtype == object and not any(label[0] == "+" for label in labels[~lacking]):
        lacking |= [label in DASHES for label in labels]
    if lacking.all():
        raise BayestreeError(f"{grid.source} has no values in column {quote(target.name)}.")
    if lacking.any():
        marks = sorted(set(grid.column(target.position, rows[lacking])) - {""})
        warn(
            f"{grid.source}: left out {count(lacking.sum(), 'row')} without a value for "
            f"{quote(target.name)} ({name_rows(grid.numbers[rows[lacking]])})."
            + (f" {quote_some(marks)} counts as no value." if marks else "")
        )
    return ~lacking


def _whole_if_possible(labels: Any) -> Any:
    """Labels written as 1.0 and 2.0 are the classes 1 and 2."""
    if labels.dtype == np.float64 and np.all((np.abs(labels) < 2**53) & (labels == labels.round())):
        return labels.astype(np.int64)
    return labels
