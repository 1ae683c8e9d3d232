"""Tables and columns that are given in Python."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from bayestree._errors import BayestreeError, warn
from bayestree._limits import check_table_size
from bayestree._wording import quoted

Table: TypeAlias = pd.DataFrame | np.ndarray


def as_table(X: Any) -> Table:
    """Return a 2-D float64 array or, if there are names or text, a DataFrame."""
    if hasattr(X, "collect") and hasattr(type(X), "collect_schema") and not hasattr(X, "shape"):
        X = X.collect()  # a lazy Polars frame
    if len(getattr(X, "shape", ())) == 2:
        check_table_size(X.shape[0], X.shape[1], "X")
    if not isinstance(X, pd.DataFrame):
        if hasattr(X, "__arrow_c_stream__") and hasattr(X, "schema"):
            import pyarrow

            return as_table(from_arrow(pyarrow.table(X)))
        if hasattr(X, "columns") and hasattr(X, "__getitem__"):
            return as_table(pd.DataFrame({name: np.asarray(X[name]) for name in X.columns}))
        if isinstance(X, np.ndarray) and X.dtype.kind in "mM":
            raise BayestreeError(
                "X holds dates or times. Turn them into numbers, such as days since birth."
            )
        if np.ma.isMaskedArray(X):
            X = np.where(X.mask, np.nan, X.data)
        if isinstance(X, list | tuple) or getattr(X, "dtype", np.dtype(float)).kind in "OUS":
            cells = check_array(np.asarray(X, object), dtype=None, ensure_all_finite=False)
            return pd.DataFrame(cells).apply(_numbers_if_possible)
        return check_array(X, dtype=np.float64, ensure_all_finite=False)
    if 0 in X.shape:
        raise BayestreeError(f"X has {X.shape[0]} rows and {X.shape[1]} columns: it is empty.")
    # One name such as 50 among words must not make all the columns go by position.
    mixed = {isinstance(name, str) for name in X.columns} == {True, False}
    return X.rename(columns=str) if mixed else X


def named_table(X: Any) -> Any:
    """Return a table of Polars or Arrow as one of pandas, and anything else as it is."""
    is_foreign = hasattr(type(X), "columns") and not isinstance(X, pd.DataFrame)
    return as_table(X) if is_foreign else X


def one_a_row(values: Any, n_rows: int, name: str) -> np.ndarray:
    """Return a column of any values, missing ones too. Those of a list keep their types."""
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    if array.shape not in ((n_rows,), (n_rows, 1)):
        raise BayestreeError(f"{name} has shape {array.shape}, but X has {n_rows} rows.")
    return array.ravel()


def from_arrow(table: Any) -> pd.DataFrame:
    """Convert an Arrow table, which is also how Polars hands over its own."""
    import pyarrow

    for position, field in enumerate(table.schema):
        if pyarrow.types.is_dictionary(field.type):
            # Polars has unsigned codes and string views, which pandas does not take.
            values = field.type.value_type
            values = pyarrow.large_string() if pyarrow.types.is_string_view(values) else values
            kind = pyarrow.dictionary(pyarrow.int32(), values, field.type.ordered)
            table = table.set_column(position, field.name, table.column(position).cast(kind))
    return table.to_pandas()


def _numbers_if_possible(column: pd.Series) -> pd.Series:
    """An array has one type for all columns, so its numbers may have been turned into text."""
    if pd.api.types.infer_dtype(column).startswith(("date", "time")):
        return column
    try:
        return column.astype(np.float64)
    except (TypeError, ValueError):
        return column


def aligned(values: Any, X: Any, name: str) -> Any:
    """Return labels, groups or the like in the order of the rows of X, if both have an index.

    An index that merely counts from 0 may be what `reset_index` left. It yields to position
    unless the other index holds the very same numbers. A mapping holds several such columns. A
    table of Polars or Arrow has no index, and goes by position.
    """
    if isinstance(values, Mapping):
        return {key: aligned(own, X, f"{name}[{key!r}]") for key, own in values.items()}
    if (table := named_table(values)) is not values:
        is_alike = isinstance(X, pd.DataFrame) and len(X) == len(table)
        return table.set_axis(X.index) if is_alike else table
    pandas = pd.Series | pd.DataFrame
    if not (isinstance(values, pandas) and isinstance(X, pandas)) or values.index.equals(X.index):
        return values
    own, rows = values.index, X.index
    comparable = own.is_unique and own.nlevels == rows.nlevels
    found = own.get_indexer(rows) if comparable else np.full(len(rows), -1)
    counted, complete = _counts_up(own) or _counts_up(rows), bool((found >= 0).all())
    by_position = f"To go by position, give {name}.to_numpy()."
    if len(own) != len(rows):
        # What is not matched here is refused by the caller, for its length.
        return values.iloc[found] if complete and not _counts_up(rows) else values
    if complete and (rows.is_unique or not counted):
        if counted:
            warn(f"{name} has the index of X in another order, and is matched by it. {by_position}")
        return values.iloc[found]
    if counted:
        return values
    lacking = rows.difference(own, sort=False) if own.nlevels == rows.nlevels else rows
    if lacking.empty:
        raise BayestreeError(
            f"The index of {name} repeats labels and differs from that of X, so the rows cannot "
            f"be matched. {by_position}"
        )
    problem = f"The index of {name} lacks the {quoted(lacking, 'label', 3)} of X"
    # Cross-validation cuts such pieces from an index that counted from 0.
    if own.dtype.kind not in "iu" and rows.dtype.kind not in "iu":
        raise BayestreeError(f"{problem}, so the rows cannot be matched. {by_position}")
    warn(f"{problem}, so its values go by position. If that is meant, give {name}.to_numpy().")
    return values


def _counts_up(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))
