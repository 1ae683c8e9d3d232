"""MNE's `Raw` objects, and the files that MNE reads into them."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayestree._errors import BayestreeError
from bayestree._process import caught
from bayestree.eeg.io._electrodes import is_scalp, parse_label
from bayestree.eeg.io._events import Event, with_events
from bayestree.eeg.io._mne_messages import cause_of, notes_on
from bayestree.eeg.io._paths import ANT, NEUROSCAN
from bayestree.eeg.io._recording import (
    Channel,
    Mark,
    Recording,
    Stretch,
    microvolts_per,
    sample_slice,
)

_MAY_CONTINUE = re.compile(r"-\d+\.fif|_split-\d", re.IGNORECASE)


def read_with_mne(path: Path, kind: str) -> Recording:
    """Open a file of the format called `kind`. Its channels keep the units that the file uses."""
    try:
        import mne
    except ImportError:
        raise BayestreeError(
            f"reading {kind} files takes MNE. Install it with `pip install 'bayestree[mne]'`, or "
            "export the recording as EDF."
        ) from None
    path.stat()
    # MNE would try both makers' readers on a .cnt file, and ANT's ends the process on the other's.
    own = {NEUROSCAN: "read_raw_cnt", ANT: "read_raw_ant"}.get(kind, "read_raw")
    if not hasattr(mne.io, own):
        raise BayestreeError(f"reading {kind} files takes a newer MNE. Upgrade it.")
    with _explaining(kind) as warnings:
        raw = getattr(mne.io, own)(path.absolute(), verbose="warning")
    if type(raw).__name__ == "RawNihon" and not path.with_suffix(".21E").exists():
        warnings.append(RuntimeWarning("Default channel names"))  # which older MNE does not say
    recording = from_mne(raw, "V", is_untouched=True)
    # MNE has converted to volts. Undoing that lets --force-unit speak of the file's own numbers.
    stated = getattr(raw, "_orig_units", None) or {}
    units = [stated.get(label, "uV" if kind == "EEGLAB" else "V") for label in recording.labels]
    channels = [
        channel._replace(unit="" if unit == "n/a" else unit)
        for channel, unit in zip(recording.channels, units, strict=True)
    ]
    scales = [1e6 / (microvolts_per(unit) or 1e6) for unit in units]
    reader = partial(_read_file, recording, scales, kind)
    notes = (*recording.notes, *notes_on(warnings))
    return replace(recording, name=path.name, channels=tuple(channels), reader=reader, notes=notes)


def later_parts(paths: Sequence[Path]) -> set[Path]:
    """The FIF files among these that MNE reads as the rest of another one."""
    fifs = [path for path in paths if ".fif" in path.name.lower()]
    later: set[str] = set()
    if find_spec("mne") and any(_MAY_CONTINUE.search(path.name) for path in fifs):
        import mne

        for path in fifs:
            # Whatever is wrong with a file is said when it is read.
            with suppress(Exception):
                parts = mne.io.read_raw_fif(path, verbose="error").filenames[1:]
                later.update(map(os.path.realpath, parts))
    return {path for path in fifs if os.path.realpath(path) in later}


def from_mne(raw: Any, unit: str, is_untouched: bool = False) -> Recording:
    """The EEG channels of a `Raw`, with its bad channels, bad spans, joins and filters.

    Where a reader has guessed the types, and no user can have set them, an electrode's name counts
    for more than "misc". Nihon Kohden's gives that to every name with a Z.
    """
    info, rate = raw.info, float(raw.info["sfreq"])
    is_guessed = is_untouched or type(raw).__name__ == "RawNihon"
    picks = [
        at
        for at, (name, kind) in enumerate(zip(raw.ch_names, raw.get_channel_types(), strict=True))
        if kind == "eeg" or (is_guessed and kind == "misc" and is_scalp(parse_label(name)[0]))
    ]
    if not picks:
        raise BayestreeError("it has no channel of type 'eeg'.")
    labels = [raw.ch_names[at] for at in picks]
    # These are MNE's values for a filter that the file does not state.
    highpass = info["highpass"] or math.nan
    lowpass = info["lowpass"] if info["lowpass"] < rate / 2 else math.nan
    recording = Recording(
        "raw",
        tuple(Channel(label, rate, unit, "", highpass, lowpass) for label in labels),
        (Stretch(0.0, 0.0, raw.n_times / rate),),
        partial(_read_raw, raw, picks),
        marks=tuple(
            Mark(0, math.inf, (at,)) for at, label in enumerate(labels) if label in info["bads"]
        ),
        mains=info["line_freq"] if info["line_freq"] in (50, 60) else None,
    )
    events = [
        Event(
            float(note["onset"] - raw.first_time),
            float(note["duration"]),
            note["description"],
            [name for name in note.get("ch_names", ()) if name in labels],
        )
        for note in raw.annotations
        if not len(note.get("ch_names", ())) or {*labels} & {*note["ch_names"]}
    ]
    return with_events(recording, events)


def _read_raw(
    raw: Any, picks: list[int], indices: Sequence[int], start: float, stop: float
) -> list[NDArray]:
    span = sample_slice(start, stop, raw.info["sfreq"])
    data = raw.get_data([picks[index] for index in indices], span.start, span.stop)
    return list(np.array(data, dtype=float))


def _read_file(
    volts: Recording,
    scales: list[float],
    kind: str,
    indices: Sequence[int],
    start: float,
    stop: float,
) -> list[NDArray]:
    with _explaining(kind):
        signals = volts.reader(indices, start, stop)
    return [signal * scales[index] for signal, index in zip(signals, indices, strict=True)]


@contextmanager
def _explaining(kind: str) -> Iterator[list[Warning]]:
    """Collect MNE's warnings, and say why it failed."""
    try:
        with caught(RuntimeWarning) as warnings:
            yield warnings
    except MemoryError:
        raise
    except Exception as error:
        raise BayestreeError(f"MNE cannot read it as {kind}: {cause_of(error)}.") from error
