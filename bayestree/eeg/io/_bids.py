"""What the tables of a BIDS data set say of each recording's subject, session and scan."""

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from bayestree._errors import BayestreeError, warn
from bayestree.eeg.io._bids_files import (
    Row,
    column_entry,
    entities,
    folders_of,
    inherited,
    read_json,
    read_tsv,
    tables_of,
)


def describe_all(paths: Mapping[str, Path]) -> dict[str, Row]:
    """Each recording's subject and session, and its rows of the participants, sessions and scans.

    A column whose unit a JSON sidecar states is followed by that, as `age` is by `age_unit`. The
    features do not depend on these, so a table that fails costs only its own columns.
    """
    reader = _Reader()
    rows = {name: reader.described(path) for name, path in paths.items()}
    if faults := list(dict.fromkeys(reader.faults)):
        more = f" And {len(faults) - 3} more." * (len(faults) > 3)
        warn(f"Some BIDS details could not be joined. {' '.join(faults[:3])}{more}")
    return rows


class _Reader:
    """Parses each file once, however many recordings it describes."""

    def __init__(self) -> None:
        self.faults: list[str] = []
        self._rows, self._json = cache(_rows_by_key), cache(read_json)

    def described(self, path: Path) -> Row:
        """Where two of the tables have one column, the nearer to the recording wins."""
        if not (parts := entities(path.name)):
            return {}
        found: Row = {}
        units: Row = {}
        for name, key, value in tables_of(path):
            files = [folder / name for folder in folders_of(path) if (folder / name).is_file()]
            try:
                row = self._row(files[-1], key, value) if files and value else {}
                stated = self._units(path, files[-1], row) if row else {}
            except BayestreeError as error:
                self.faults.append(str(error))
                continue
            taken = [column for column, cell in row.items() if cell or column not in found]
            found |= {column: row[column] for column in taken}
            units |= {f"{column}_unit": stated.get(column, "") for column in taken}
        found |= {name: unit for name, unit in units.items() if unit and name not in found}
        own = {"subject": parts["sub"], **({"session": parts["ses"]} if "ses" in parts else {})}
        return own | {f"bids_{name}" if name in own else name: cell for name, cell in found.items()}

    def _row(self, file: Path, key: str, value: str) -> Row:
        if isinstance(by_key := self._rows(file, key), str):
            raise BayestreeError(by_key)
        # Before BIDS 1.7 an identifier often went without its "sub-" or "ses-".
        rows = [*by_key.get(value, ()), *by_key.get(value.partition("-")[2], ())]
        if not rows:
            raise BayestreeError(f"{file.name} has no row for {value}.")
        if any(row != rows[0] for row in rows):
            raise BayestreeError(f"{file.name} has rows for {value} that disagree. Keep one.")
        return {name: cell for name, cell in rows[0].items() if name != key}

    def _units(self, path: Path, table: Path, row: Row) -> Row:
        about: dict[str, object] = {}
        for file in inherited(path, table.with_suffix(".json").name.rpartition("_")[2]):
            about |= self._json(file)
        return {c: unit for c in row if isinstance(unit := column_entry(about, c, "Units"), str)}


def _rows_by_key(file: Path, key: str) -> dict[str, list[Row]] | str:
    """A table's rows by their identifier or file name, or else why it cannot be read."""
    by_key = defaultdict(list)
    try:
        for row in read_tsv(file, key):
            by_key[re.split(r"[/\\]", row[key])[-1]].append(row)
    except BayestreeError as error:
        return str(error)
    return by_key
