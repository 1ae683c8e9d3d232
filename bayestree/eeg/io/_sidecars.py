"""What the sidecars of a BIDS recording say of its signal."""

import math
import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayestree.eeg.io._bids_files import Row, column_entry, inherited, read_json, read_tsv
from bayestree.eeg.io._electrodes import standard_name
from bayestree.eeg.io._events import Event, is_fault, with_events
from bayestree.eeg.io._layout import with_references
from bayestree.eeg.io._recording import Channel, Mark, Recording, microvolts_per

_OTHER_SIGNALS = {
    *("ECG", "EOG", "HEOG", "VEOG", "EMG", "RESP", "PPG", "TEMP", "GSR", "TRIG"),
    *("ECOG", "SEEG", "DBS"),
}
_MILLISECONDS = ("ms", "msec", "millisecond", "milliseconds")
_SHORTEST_EPOCH = 0.1


def with_sidecars(recording: Recording, path: Path) -> Recording:
    """The recording with its references, bad channels, filters, events and mains, if it is BIDS."""
    about, rows = _merged(path, "eeg.json"), {}
    if (mains := _number(about.get("PowerLineFrequency"))) in (50, 60):
        recording = replace(recording, mains=mains)
    # Of tables, only the nearest counts.
    for file in inherited(path, "channels.tsv")[-1:]:
        rows = {standard_name(row["name"]): row for row in read_tsv(file, "name")}
        recording = _with_channels(recording, rows, file)
    names = map(standard_name, recording.labels)
    own = {at: rows.get(name, {}).get("reference", "") for at, name in enumerate(names)}
    recording = with_references(recording, str(about.get("EEGReference") or ""), own)
    for file in inherited(path, "events.tsv")[-1:]:
        columns, labels = _merged(path, "events.json"), recording.labels
        events = [_event(row, columns, labels) for row in read_tsv(file, "onset")]
        recording = with_events(recording, events)
    return _with_joins(recording, about)


def _merged(path: Path, ending: str) -> dict[str, Any]:
    return {
        key: value for file in inherited(path, ending) for key, value in read_json(file).items()
    }


def _with_channels(recording: Recording, rows: dict[str, Row], file: Path) -> Recording:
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
    disputed = {
        (channel.unit, unit): None
        for channel, name in zip(channels, names, strict=True)
        if microvolts_per(unit := rows.get(name, {}).get("units", ""))
        and microvolts_per(unit) != microvolts_per(channel.unit)
        and not channel.problem
    }
    notes += [
        f"{file.name} gives the unit as {theirs}, but the recording's own, {ours}, was used. If "
        "that is wrong, give --force-unit."
        for ours, theirs in disputed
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
    other = f"is {kind} by {file.name}, and no scalp EEG" if kind in _OTHER_SIGNALS else ""
    return channel._replace(
        unit=channel.unit if microvolts_per(channel.unit) else row.get("units") or channel.unit,
        problem=channel.problem or other,
        highpass=low if math.isnan(channel.highpass) else channel.highpass,
        lowpass=high if math.isnan(channel.lowpass) else channel.lowpass,
    )


def _event(row: Row, columns: dict[str, Any], labels: Collection[str]) -> Event:
    """`columns` is the events' JSON sidecar, which may explain their codes, units and lists."""
    onset, duration = (
        _number(row.get(name))
        / (1000 if column_entry(columns, name, "Units") in _MILLISECONDS else 1)
        for name in ("onset", "duration")
    )
    texts = [text for name in ("trial_type", "value") if (text := row.get(name))]
    for name in ("trial_type", "value"):
        levels = column_entry(columns, name, "Levels")
        level = levels.get(row.get(name)) if isinstance(levels, dict) else None
        texts.append(str(level.get("Description") if isinstance(level, dict) else level or ""))
    listed, delimiter = row.get("channel", ""), column_entry(columns, "channel", "Delimiter")
    channels = listed.split(delimiter) if delimiter and isinstance(delimiter, str) else [listed]
    for marks in (r"[,;|]", r"(?<!EEG)\s+"):
        channels = [
            part.strip() for c in channels for part in ([c] if c in labels else re.split(marks, c))
        ]
    text = next(filter(is_fault, texts), texts[0])
    return Event(onset, max(duration, 0), text, list(filter(None, channels)))


def _with_joins(recording: Recording, about: dict[str, Any]) -> Recording:
    """Cut a recording of epochs where they meet, and doubt one whose gaps are not marked."""
    kind, length = str(about.get("RecordingType")).lower(), _number(about.get("EpochLength"))
    if kind == "epoched" and length >= _SHORTEST_EPOCH:
        joins = np.arange(length, recording.duration, length).tolist()
        return with_events(recording, [Event(join, 0, "boundary") for join in joins])
    if kind in ("epoched", "discontinuous") and len(recording.stretches) == 1:
        note = f"its eeg.json calls it {kind}, but no join is marked, so an epoch may span one."
        return replace(recording, notes=(*recording.notes, note))
    return recording


def _number(value: Any) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan
