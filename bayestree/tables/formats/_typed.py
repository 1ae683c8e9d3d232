"""From a Parquet, Arrow, SPSS or Stata file to its cells, with its labels and missing codes."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._limits import MAX_CELLS, check_table_size
from bayestree._second_python import STARTED, run_apart
from bayestree.tables._grid import END, Declared, Grid, as_cell, build_grid
from bayestree.tables.cells._units import unit_in
from bayestree.tables.formats._arrow import read_arrow
from bayestree.tables.formats._failure import explaining_failure

_SIGNATURES = {
    "Parquet": re.compile(rb"PAR1[\x00-\x1f]"),
    "Arrow": re.compile(rb"ARROW1\0"),
    "SPSS": re.compile(rb"\$FL[23]"),
    "Stata": re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01\x00"),
}
_IN_BRACKETS = re.compile(r".*([(\[][^(\[]+[)\]])\s*")
_BLOCK_ROWS = 10_000
_MOST_CODES = 20
# Only a backstop, far beyond what a sound file takes on a busy machine.
_SECONDS, _SECONDS_A_BYTE = 150, 1e-4
_DURATION = re.compile(r"[DM]?TIME\d")
_REHEARSAL = f"""
import sys, pyreadstat
read = getattr(pyreadstat, sys.argv[1])
sys.stdout.buffer.write({STARTED!r})
sys.stdout.flush()
about = read(sys.argv[2], metadataonly=True, output_format="dict")[1]
if (about.number_rows or 0) * about.number_columns <= {MAX_CELLS}:
    read(sys.argv[2], output_format="dict")
"""

_Contents = tuple[pd.DataFrame, dict[int, Declared]]


def typed_format(data: bytes) -> str | None:
    """The name of the format, if it is one that says what its columns are."""
    return next((name for name, start in _SIGNATURES.items() if start.match(data)), None)


def read_typed(data: bytes, kind: str, source: str) -> Grid:
    """The names are row 0, so that the cases are numbered as their own program shows them."""
    read = _read_arrow if kind in ("Parquet", "Arrow") else _read_statistics
    with explaining_failure(source, f"a whole {kind} file", "the program that wrote it"):
        frame, declared = read(data, kind, source)
        if frame.empty:
            raise BayestreeError(f"{source} is empty.")
        grid = build_grid(enumerate(_lines(frame)), source, keep_empty=True)
    return replace(grid, declared=declared, typed=True)


def _lines(frame: pd.DataFrame) -> Iterator[str]:
    yield END.join(map(as_cell, frame.columns))
    for start in range(0, len(frame), _BLOCK_ROWS):
        block = frame.iloc[start : start + _BLOCK_ROWS]
        yield from map(END.join, zip(*(_cells(column) for _, column in block.items()), strict=True))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f" and column.dtype.itemsize == 4:
        # 0.1 is then 0.1, as in a CSV file of the same table, and not 0.10000000149.
        column = pd.Series(column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float))
    values = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if is_missing else as_cell(value) for value, is_missing in values]


def _read_arrow(data: bytes, kind: str, source: str) -> _Contents:
    frame, declared = read_arrow(data, kind, source), {}
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype):
            labels = {label: label for label in map(_key, dtype.categories)}
            declared[position] = Declared(labels=labels, ordered=bool(dtype.ordered))
        elif dtype.kind == "m":
            frame.isetitem(position, frame.iloc[:, position].dt.total_seconds())
            declared[position] = Declared(unit="s")
    return frame, declared


def _read_statistics(data: bytes, kind: str, source: str) -> _Contents:
    import pyreadstat

    read: Any = pyreadstat.read_sav if kind == "SPSS" else pyreadstat.read_dta
    with _as_file(data, source) as path:
        _rehearse(read.__name__, path)
        about = read(path, metadataonly=True)[1]
        n_rows = about.number_rows or 0
        check_table_size(n_rows, about.number_columns, source)
        # A cell takes a byte at least, and the compression of a zsav file saves at most 99.9%.
        if n_rows * about.number_columns > len(data) * (1000 if data.startswith(b"$FL3") else 1):
            raise ValueError("it declares more rows than it holds")
        # Stata's missing codes, .a to .z, cannot be mistaken for values and need no record.
        frame, about = read(path, user_missing=kind == "SPSS")
        formats = about.original_variable_types
        # The library would make a time of day of these, which starts again after 24 hours.
        if durations := [name for name in frame if _DURATION.match(formats.get(name) or "")]:
            raw = {"user_missing": True, "disable_datetime_conversion": True}
            frame[durations] = read(path, usecols=durations, **raw)[0][durations]
    declared = {}
    for position, name in enumerate(frame.columns):
        is_number = pd.api.types.infer_dtype(frame[name]) in ("floating", "mixed-integer-float")
        if about.readstat_variable_types[name] == "float" and is_number:
            frame[name] = frame[name].astype(np.float32)
        frame[name], codes = _without_missing(frame[name], about.missing_ranges.get(name, ()))
        labels = about.variable_value_labels.get(name, {})
        in_order = sorted(labels, key=lambda code: (isinstance(code, str), code))
        bracket = _IN_BRACKETS.fullmatch(about.column_names_to_labels.get(name) or "")
        declared[position] = Declared(
            unit="s" if name in durations else unit_in(bracket[1]) if bracket else None,
            missing=codes,
            labels={_key(code): _key(labels[code]) or _key(code) for code in in_order},
            ordered=about.variable_measure.get(name) in ("ordinal", "scale"),
        )
    return frame, declared


def _rehearse(reader: str, path: str) -> None:
    """A damaged file can crash the library, so let another process meet it first."""
    seconds = _SECONDS + _SECONDS_A_BYTE * os.path.getsize(path)
    done = run_apart(["-c", _REHEARSAL, reader, path], b"", seconds)
    # Status 1 is an ordinary error, which the real reading will raise again.
    if done is not None and done[0] not in (0, 1):
        raise ValueError("its reader crashed")


def _without_missing(
    column: pd.Series, ranges: list[Mapping[str, Any]]
) -> tuple[pd.Series, tuple[str, ...]]:
    """Empty the cells that SPSS calls missing, and list their codes."""
    codes = []
    for span in ranges:
        if span["lo"] == span["hi"]:
            inside = column == span["lo"]
            codes.append(span["lo"])
        else:
            inside = column.between(span["lo"], span["hi"])
            codes += column[inside].value_counts().index[:_MOST_CODES].tolist()
        column = column.mask(inside)
    return column, tuple(filter(None, map(_key, codes)))


def _key(value: Any) -> str:
    return as_cell(value).strip()


@contextmanager
def _as_file(data: bytes, source: str) -> Iterator[str]:
    """The library wants a file by its name, which a pipe cannot be a second time."""
    if Path(source).is_file():
        yield os.path.abspath(source)
        return
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "table").write_bytes(data)
        yield os.path.join(folder, "table")
