"""Finding and opening the files that BIDS keeps beside a recording, and in the folders above it."""

import csv
import json
import os
import re
from itertools import combinations
from pathlib import Path
from typing import Any

from bayestree._errors import BayestreeError

_NAME = re.compile(r"(sub-[^_]+(?:_[^_-]+-[^_]+)*)_eeg\.[\w.]+")
_FIXED_NAMES = {
    *("participant_id", "session_id", "filename", "onset", "duration", "trial_type", "value"),
    *("name", "type", "units", "status", "low_cutoff", "high_cutoff", "channel", "reference"),
}
_MOST_ENTITIES = 8

Row = dict[str, str]


def entities(name: str) -> dict[str, str]:
    """The parts of a BIDS recording's file name, as in ``{"sub": "sub-01"}``; else nothing."""
    match = _NAME.fullmatch(Path(name).name)
    return {part.partition("-")[0]: part for part in match[1].split("_")} if match else {}


def sidecars(path: Path) -> list[Path]:
    """The files that may describe a recording, or nothing if it is not named as in BIDS."""
    endings = ("eeg.json", "channels.tsv", "events.tsv", "events.json")
    tables = [folder / name for name, *_ in tables_of(path) for folder in folders_of(path)]
    described = [table.with_suffix(".json") for table in tables]
    described += [file for e in ("sessions.json", "scans.json") for file in inherited(path, e)]
    return [file for ending in endings for file in inherited(path, ending)] + tables + described


def tables_of(path: Path) -> list[tuple[str, str, str | None]]:
    """The name of each table that has a row for the recording, its key, and that row's value."""
    if not (parts := entities(path.name)):
        return []
    subject, session = parts["sub"], parts.get("ses")
    scans = f"{subject}_{session}_scans.tsv" if session else f"{subject}_scans.tsv"
    return [
        ("participants.tsv", "participant_id", subject),
        (f"{subject}_sessions.tsv", "session_id", session),
        (scans, "filename", path.name),
    ]


def folders_of(path: Path) -> list[Path]:
    """The folders from the data set's root down to the recording's own."""
    # Links are not followed: DataLad's lead out of the subject's folder.
    parents = list(Path(os.path.abspath(path)).parents)[:4]
    subject = entities(path.name).get("sub")
    depth = next((at + 2 for at, folder in enumerate(parents) if folder.name == subject), 1)
    return parents[:depth][::-1]


def inherited(path: Path, ending: str) -> list[Path]:
    """The files with this ending whose names hold only parts of the recording's, nearest last."""
    parts = list(entities(path.name).values())[:_MOST_ENTITIES]
    # To list a folder instead would take as long as the study is large, for each recording.
    chosen = (some for size in range(len(parts) + 1) for some in combinations(parts, size))
    names = ["_".join([*some, ending]) for some in chosen] if parts else []
    return [f / name for f in folders_of(path) for name in names if os.path.lexists(f / name)]


def column_entry(about: dict[str, Any], column: str, key: str) -> Any:
    """What a table's JSON sidecar says of one column, such as its "Units"; None if nothing."""
    return entry.get(key) if isinstance(entry := about.get(column), dict) else None


def read_tsv(file: Path, key: str) -> list[Row]:
    """The rows as text, in which n/a is empty."""
    try:
        lines = csv.reader(_read_text(file).splitlines(), delimiter="\t", strict=True)
        names, *rows = [[cell.strip() for cell in line] for line in lines if any(line)] or [[key]]
    except csv.Error:
        raise BayestreeError(f"{file.name} has a stray quotation mark or is no table.") from None
    names = [name.lower() if name.lower() in _FIXED_NAMES else name for name in names]
    if key not in names:
        raise BayestreeError(f"{file.name} needs a column {key!r}, and tabs between its columns.")
    if any(any(row[len(names) :]) for row in rows):
        raise BayestreeError(f"{file.name} has a row with more cells than there are columns.")
    cells = [["" if cell == "n/a" else cell for cell in row] + [""] * len(names) for row in rows]
    return [{name: cell for name, cell in zip(names, row, strict=False) if name} for row in cells]


def read_json(file: Path) -> dict[str, Any]:
    """The object that a JSON sidecar holds."""
    try:
        content = json.loads(_read_text(file))
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise BayestreeError(f"{file.name} is not valid JSON. Correct or remove it.")
    return content


def _read_text(file: Path) -> str:
    try:
        content = file.read_bytes()
    except OSError as error:
        raise BayestreeError(f"{file.name} cannot be read: {error.strerror}.") from None
    try:
        return content.decode("utf-16" if content[:2] == b"\xff\xfe" else "utf-8-sig")
    except UnicodeDecodeError:
        # BIDS asks for UTF-8, but a spreadsheet on Windows saves its own code page.
        return content.decode("cp1252", errors="replace")
