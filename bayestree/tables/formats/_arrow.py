"""Parquet and Arrow files, whose size is checked as it will be once every cell is spelt out."""

from typing import Any

import pandas as pd

from bayestree._limits import check_table_size
from bayestree.tables._frames import from_arrow
from bayestree.tables._grid import check_bytes

_BATCH_ROWS = 1024


def read_arrow(data: bytes, kind: str, source: str) -> pd.DataFrame:
    """Return the table, with a stored index as a column if it has a name of its own."""
    import pyarrow

    table = (_read_ipc if kind == "Arrow" else _read_parquet)(pyarrow.BufferReader(data), source)
    table.validate(full=True)
    frame = from_arrow(table)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    return frame.reset_index(levels) if levels else frame


def _read_ipc(file: Any, source: str) -> Any:
    import pyarrow

    reader = pyarrow.ipc.open_file(file)
    batches = map(reader.get_batch, range(reader.num_record_batches))
    _check_batches(batches, source)
    return reader.read_all()


def _read_parquet(file: Any, source: str) -> Any:
    from pyarrow.parquet import ParquetFile

    whole = ParquetFile(file)
    groups = [whole.metadata.row_group(i) for i in range(whole.num_row_groups)]
    check_table_size(sum(group.num_rows for group in groups), len(whole.schema), source)
    check_bytes(sum(group.total_byte_size for group in groups), source)
    # A text that is stored once may stand in every row. As a dictionary, it can be counted first.
    texts = [column.path for column in whole.schema if column.physical_type == "BYTE_ARRAY"]
    if any(
        column.max_repetition_level or "BYTE" in column.physical_type for column in whole.schema
    ):
        stored: dict[str, set[str]] = {name: set() for name in texts}
        for chunk in (group.column(i) for group in groups for i in range(group.num_columns)):
            stored.get(chunk.path_in_schema, set()).update(chunk.encodings)
        plain = [name for name, ways in stored.items() if not any("DELTA" in way for way in ways)]
        counted = ParquetFile(file, read_dictionary=plain)
        _check_batches(counted.iter_batches(_BATCH_ROWS, use_threads=False), source)
    return whole.read(use_threads=False)


def _check_batches(batches: Any, source: str) -> None:
    n_rows = n_bytes = 0
    for batch in batches:
        check_table_size(n_rows := n_rows + batch.num_rows, batch.num_columns, source)
        batch.validate(full=True)
        check_bytes(n_bytes := n_bytes + sum(map(_spelt_bytes, batch.columns)), source)


def _spelt_bytes(array: Any) -> int:
    """Return the size of a column in which nothing is shared between the rows."""
    import pyarrow
    from pyarrow import compute, types

    kind = array.type
    if types.is_dictionary(kind):
        sizes = _sizes(array.dictionary)
        return int(compute.sum(sizes.take(array.indices)).as_py() or 0) if len(sizes) else 0
    if types.is_struct(kind):
        return sum(map(_spelt_bytes, array.flatten()))
    if isinstance(array, pyarrow.RunEndEncodedArray):
        return len(array) * int(compute.max(_sizes(array.values)).as_py() or 0)
    if types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        return _spelt_bytes(array.flatten())
    is_view = types.is_string_view(kind) or types.is_binary_view(kind)
    return int(compute.sum(_sizes(array)).as_py() or 0) if is_view else array.nbytes


def _sizes(array: Any) -> Any:
    """Return the bytes of each value."""
    import numpy as np
    import pyarrow
    from pyarrow import compute, types

    if types.is_string_view(array.type) or types.is_binary_view(array.type):
        # Each view is four 32-bit numbers, of which the first is the length.
        views = np.frombuffer(array.buffers()[1] or b"", np.int32)[4 * array.offset :: 4]
        return pyarrow.array(views[: len(array)].clip(0))
    try:
        return compute.binary_length(array)
    except pyarrow.ArrowNotImplementedError:
        return pyarrow.array(np.full(len(array), array.nbytes // max(len(array), 1)))
