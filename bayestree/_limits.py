"""Sizes past which input is refused at once, set well above real use."""

from bayestree._errors import BayestreeError

MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 250_000_000
MAX_CLASSES = 200
MAX_MODEL_BYTES = 2 * 1024**3


def check_table_size(n_rows: int, n_columns: int, source: str) -> None:
    """Refuse a table that is too large; `source` names it in the message."""
    for count, limit, unit in (
        (n_rows, MAX_ROWS, "rows"),
        (n_columns, MAX_COLUMNS, "columns"),
        (n_rows * n_columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise BayestreeError(f"{source} has {count:,} {unit}; the limit is {limit:,}.")
