"""The files that BIDS keeps beside a recording, and in the folders above it."""

import csv
import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayestree._errors import BayestreeError, warn
from bayestree.eeg.io._electrodes import standard_name
from bayestree.eeg.io._events import Event, with_events
from bayestree.eeg.io._recording import Channel, Mark, Recording

_NAME = re.compile(r"(sub-[^_]+(?:_[^_-]+-[^_]+)*)_eeg\.[\w.]+")
_OTHER_SIGNALS = {"ECG", "EOG", "HEOG", "VEOG", "EMG", "RESP", "PPG", "TEMP", "GSR", "TRIG"}
_FIXED_NAMES = {
    *("participant_id", "session_id", "filename", "onset", "duration", "trial_type", "value"),
    *("name", "type", "units", "status", "low_cutoff", "high_cutoff", "channel"),
}

Row = dict[str, str]


def entities(name: str) -> dict[str, str]:
    """The parts of a BIDS recording's file name, as in ``{"sub": "sub-01"}``; else nothing."""
    match = _NAME.fullmatch(Path(name).name)
    return {part.partition("-")[0]: part for part in match[1].split("_")} if match else {}


def with_sidecars(recording: Recording, path: Path) -> Recording:
    """The recording with its bad channels, filters, events and mains frequency, if it is BIDS."""
    for file in _inherited(path, "eeg.json"):
        mains = _number(_read_json(file).get("PowerLineFrequency"))
        recording = replace(recording, mains=mains) if mains in (50, 60) else recording
    # Of tables, only the nearest counts.
    for file in _inherited(path, "channels.tsv")[-1:]:
        recording = _with_channels(recording, file)
    for file in _inherited(path, "events.tsv")[-1:]:
        recording = with_events(recording, map(_event, _read_tsv(file, "onset")))
    return recording


def describe_all(paths: Mapping[str, Path]) -> dict[str, Row]:
    """Each recording's subject and session, and its rows of the participants, sessions and scans.

    The features do not depend on these, so a table that fails costs only its own columns.
    """
    faults: list[str] = []
    rows = {name: _described(path, faults) for name, path in paths.items()}
    if distinct := list(dict.fromkeys(faults)):
        more = f" And {len(distinct) - 3} more." * (len(distinct) > 3)
        warn(f"Some BIDS details could not be joined. {' '.join(distinct[:3])}{more}")
    return rows


def sidecars(path: Path) -> list[Path]:
    """The files that may describe a recording, or nothing if it is not named as in BIDS."""
    endings = ("eeg.json", "channels.tsv", "events.tsv")
    inherited = [file for ending in endings for file in _inherited(path, ending)]
    return inherited + [folder / name for name, *_ in _tables(path) for folder in _folders(path)]


def _tables(path: Path) -> list[tuple[str, str, str | None]]:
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


def _described(path: Path, faults: list[str]) -> Row:
    """Where two of the tables have one column, the nearer to the recording wins."""
    parts, folders = entities(path.name), _folders(path)
    if not parts:
        return {}
    subject, session = parts["sub"], parts.get("ses")
    found: Row = {}
    for name, key, value in _tables(path):
        files = [folder / name for folder in folders if (folder / name).is_file()]
        try:
            row = _row_of(files[-1], key, value) if files and value else {}
        except BayestreeError as error:
            faults.append(str(error))
            continue
        found |= {column: cell for column, cell in row.items() if cell or column not in found}
    own = {"subject": subject, **({"session": session} if session else {})}
    return own | {f"bids_{name}" if name in own else name: cell for name, cell in found.items()}


def _row_of(file: Path, key: str, value: str) -> Row:
    # Before BIDS 1.7 an identifier often went without its "sub-" or "ses-".
    spellings = (value, value.partition("-")[2])
    rows = [row for row in _read_tsv(file, key) if re.split(r"[/\\]", row[key])[-1] in spellings]
    if not rows:
        raise BayestreeError(f"{file.name} has no row for {value}.")
    if any(row != rows[0] for row in rows):
        raise BayestreeError(f"{file.name} has rows for {value} that disagree. Keep one.")
    return {name: cell for name, cell in rows[0].items() if name != key}


def _folders(path: Path) -> list[Path]:
    """The folders from the data set's root down to the recording's own."""
    # Links are not followed: DataLad's lead out of the subject's folder.
    parents = list(Path(os.path.abspath(path)).parents)[:4]
    subject = entities(path.name).get("sub")
    depth = next((at + 2 for at, folder in enumerate(parents) if folder.name == subject), 1)
    return parents[:depth][::-1]


def _inherited(path: Path, ending: str) -> list[Path]:
    """The files with this ending whose names hold only parts of the recording's, nearest last."""
    own = set(entities(path.name).values())
    return [
        file
        for folder in (_folders(path) if own else ())
        for file in sorted(folder.glob(f"*{ending}"), key=lambda file: len(file.name))
        if set(file.name.split("_")) - own == {ending}
    ]


def _with_channels(recording: Recording, file: Path) -> Recording:
    rows = {standard_name(row["name"]): row for row in _read_tsv(file, "name")}
    names = [standard_name(label) for label in recording.labels]
    bad = [name for name, row in rows.items() if row.get("status", "").lower() == "bad"]
    marks = [Mark(0, math.inf, (at,)) for at, name in enumerate(names) if name in bad]
    notes = [
        f"{file.name} marks {name!r} as bad, but the recording has no such channel."
        for name in bad
        if name not in names
    ]
    channels = [
        _described_channel(channel, rows.get(name, {}), file)
        for channel, name in zip(recording.channels, names, strict=True)
    ]
    return replace(
        recording,
        channels=tuple(channels),
        marks=(*recording.marks, *marks),
        notes=(*recording.notes, *notes),
    )


def _described_channel(channel: Channel, row: Row, file: Path) -> Channel:
    """The sidecar fills in what the header leaves out, and overrules nothing in it."""
    low, high = _number(row.get("low_cutoff")), _number(row.get("high_cutoff"))
    # Some data sets name the two cut-offs after the filters, and so swap them.
    low, high = (high, low) if low > high else (low, high)
    kind = row.get("type", "").upper()
    other = f"is {kind} by {file.name}, and no EEG" if kind in _OTHER_SIGNALS else ""
    return channel._replace(
        unit=channel.unit or row.get("units", ""),
        problem=channel.problem or other,
        highpass=low if math.isnan(channel.highpass) else channel.highpass,
        lowpass=high if math.isnan(channel.lowpass) else channel.lowpass,
    )


def _event(row: Row) -> Event:
    duration = _number(row.get("duration"))
    return Event(
        _number(row["onset"]),
        duration if duration > 0 else 0.0,
        row.get("trial_type") or row.get("value", ""),
        re.findall(r"[^,;|\s][^,;|]*", row.get("channel", "")),
    )


def _number(value: Any) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan


def _read_tsv(file: Path, key: str) -> list[Row]:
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


def _read_json(file: Path) -> dict[str, Any]:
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
