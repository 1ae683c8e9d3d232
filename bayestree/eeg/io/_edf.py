"""EDF, EDF+ and BDF files.

edfio maps a whole EDF file into memory and loads a whole BDF file. To keep memory flat, it is
given a cleaned header and a few megabytes of records at a time.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise, product
from pathlib import Path
from typing import Any

import edfio
import numpy as np
from numpy.typing import NDArray

from bayestree._errors import BayestreeError
from bayestree.eeg.io._events import Event, with_events
from bayestree.eeg.io._paths import BDF_MARK, EDF_MARK
from bayestree.eeg.io._recording import Channel, Recording, Stretch, sample_slice

_IDENTITY, _HEADER_SIZE, _KIND = slice(8, 168), slice(184, 192), slice(192, 197)
_N_RECORDS, _RECORD_SECONDS, _N_SIGNALS = slice(236, 244), slice(244, 252), slice(252, 256)
# edfio hides signals labelled as annotations, whose size is needed to find a record.
_ANNOTATIONS = "(annotations)"
_ONSET = re.compile(rb"([+-]\d+(?:\.\d*)?)[\x14\x15]")
_TIMED_TEXTS = re.compile(rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]{2,})")
_FILTER = r"\b(?:{})\s*[:=]?\s*(dc|\d*[.,]?\d+)\s*(s|k)?"
_READ_BYTES = 2**23
_ROUNDING_SECONDS, _JITTER_SECONDS = 1.5e-3, 0.05


def read_edf(path: Path) -> Recording:
    """Read the header of an EDF or BDF file, its gaps, and what its annotations mark as bad."""
    try:
        header = _clean_header(path)
        record_seconds = float(header[_RECORD_SECONDS])
        signals = _decode(header, b"", 0) if record_seconds != 0 else ()
        sizes = [signal.samples_per_data_record * _width(header) for signal in signals]
        if not 0 <= record_seconds < math.inf or min(sizes, default=0) < 0:
            raise ValueError
    except BayestreeError:
        raise
    except (ValueError, KeyError, IndexError, ZeroDivisionError):
        # The library's own message may quote the header.
        raise BayestreeError("its header is damaged: a size or a count is not valid.") from None
    ordinary = [at for at, signal in enumerate(signals) if signal.label != _ANNOTATIONS]
    if not any(sizes[at] for at in ordinary):
        raise BayestreeError("it holds no signals, only annotations.")

    n_records, notes = _count_records(header, path.stat().st_size - len(header), sum(sizes))
    file = _Records(path.resolve(), header, sum(sizes), record_seconds, n_records, ordinary)
    places = pairwise(accumulate(sizes, initial=0))
    texts = [slice(*place) for at, place in enumerate(places) if at not in ordinary]
    onsets, events = file.annotations(texts)
    stretches: tuple[Stretch, ...] = (Stretch(0.0, 0.0, n_records * record_seconds),)
    if header[_KIND] in (b"EDF+D", b"BDF+D"):
        if not texts:
            raise BayestreeError("it is marked as having gaps, but does not say where they are.")
        stretches = _stretches(onsets, record_seconds)
    channels = tuple(_describe(signals[at]) for at in ordinary)
    return with_events(Recording(path.name, channels, stretches, file.read, notes), events)


@dataclass(frozen=True)
class _Records:
    path: Path
    header: bytes
    record_bytes: int
    record_seconds: float
    n_records: int
    ordinary: list[int]
    """The position in the file of each signal that is not annotations."""

    def read(self, indices: Sequence[int], start: float, stop: float) -> list[NDArray]:
        first = max(0, math.floor(start / self.record_seconds))
        last = min(self.n_records, math.ceil(stop / self.record_seconds))
        step = max(1, _READ_BYTES // self.record_bytes)
        parts = []
        with self.path.open("rb") as file:
            file.seek(len(self.header) + first * self.record_bytes)
            for record in range(first, last, step):
                count = min(step, last - record)
                data = file.read(count * self.record_bytes)
                if len(data) < count * self.record_bytes:
                    raise BayestreeError("the file became shorter while it was being read.")
                signals = _decode(self.header, data, count)
                parts.append([signals[self.ordinary[index]] for index in indices])
        before = first * self.record_seconds
        return [
            np.concatenate([piece.data for piece in pieces])[
                sample_slice(start - before, stop - before, pieces[0].sampling_frequency)
            ]
            for pieces in zip(*parts, strict=True)
        ]

    def annotations(self, places: Sequence[slice]) -> tuple[NDArray, list[Event]]:
        """Each record's start in seconds or NaN, and the events, from `places` in the records."""
        onsets, found = np.full(self.n_records, np.nan), []
        with self.path.open("rb", buffering=0) as file:
            for record, place in product(range(self.n_records), places):
                file.seek(len(self.header) + record * self.record_bytes + place.start)
                content = file.read(place.stop - place.start)
                if place is places[0] and (match := _ONSET.match(content)):
                    onsets[record] = float(match[1])
                found += _TIMED_TEXTS.findall(content)
        first, events = float(np.nan_to_num(onsets[0])), []
        for onset, duration, texts in found:
            for entry in texts.decode(errors="replace").split("\x14"):
                # This is how MNE writes an annotation of one channel.
                text, *channels = entry.split("@@")
                events.append(Event(float(onset) - first, float(duration or 0), text, channels))
        return onsets, events


def _clean_header(path: Path) -> bytes:
    """The header without the patient's details, and with common slips of its writers mended."""
    with path.open("rb") as file:
        header = bytearray(file.read(256).replace(b"\0", b" "))
        if len(header) < 256 or not header.startswith((EDF_MARK, BDF_MARK)):
            raise BayestreeError(
                "it is not an EDF or BDF file, nor named as another format."
                if header
                else "it is empty."
            )
        n_signals = int(header[_N_SIGNALS])
        header += file.read(256 * max(n_signals, 0)).replace(b"\0", b" ")
    if len(header) != 256 * (n_signals + 1):
        raise BayestreeError("its header is cut short.")
    header[_IDENTITY] = b" " * 160
    header[_HEADER_SIZE] = b"%-8d" % len(header)
    labels = slice(256, 256 + 16 * n_signals)
    header[labels] = re.sub(rb"[EB]DF Annotations", _ANNOTATIONS.ljust(15).encode(), header[labels])
    for numbers in (_RECORD_SECONDS, slice(256 + 104 * n_signals, 256 + 136 * n_signals)):
        header[numbers] = header[numbers].replace(b",", b".")
    digital = slice(256 + 120 * n_signals, 256 + 136 * n_signals)
    fields = re.findall(rb"(?s).{8}", header[digital])
    header[digital] = b"".join(re.sub(rb"\.0* *$", b"", field).ljust(8) for field in fields)
    return bytes(header)


def _width(header: bytes) -> int:
    return 3 if header.startswith(BDF_MARK) else 2


def _decode(header: bytes, records: bytes, count: int) -> Sequence[Any]:
    data = b"".join(
        (header[: _N_RECORDS.start], b"%-8d" % count, header[_N_RECORDS.stop :], records)
    )
    read = edfio.read_bdf if _width(header) == 3 else edfio.read_edf
    return read(data, header_encoding="latin-1").signals


def _describe(signal: Any) -> Channel:
    try:
        spans = (signal.physical_max - signal.physical_min, signal.digital_max - signal.digital_min)
        usable = all(span != 0 and math.isfinite(span) for span in spans)
    except ValueError:
        usable = False
    problem = "" if usable else "has an empty or unreadable range, so its values have no scale"
    unit = signal.physical_dimension.strip()
    highpass, lowpass = (
        _cutoff(signal.prefiltering, names) for names in ("hpf?|lff?|tc", "lpf?|hff?")
    )
    return Channel(
        signal.label.strip(), signal.sampling_frequency, unit, problem, highpass, lowpass
    )


def _cutoff(prefiltering: str, names: str) -> float:
    """A filter's frequency in Hz, from text such as ``HP:0.5Hz LP:70Hz`` or ``HP:0.3s``."""
    match = re.search(_FILTER.format(names), prefiltering.lower())
    if match is None:
        return math.nan
    value = 0.0 if match[1] == "dc" else float(match[1].replace(",", "."))
    if value and (match[2] == "s" or match[0].startswith("tc")):
        return 1 / (2 * math.pi * value)
    return value * (1000 if match[2] == "k" else 1)


def _count_records(header: bytes, n_bytes: int, record_bytes: int) -> tuple[int, tuple[str, ...]]:
    """The number of records to read, and a note if something is dropped."""
    present, spare = divmod(n_bytes, record_bytes)
    if present == 0:
        raise BayestreeError("it holds no complete record of data.")
    # A recorder writes -1 until it closes the file.
    stated = int(header[_N_RECORDS]) if header[_N_RECORDS].strip().isdigit() else 0
    if 0 < stated < present:
        return stated, (f"dropped what follows the {stated:,} records that its header counts.",)
    if stated > present:
        return present, (f"the file is truncated; read {present:,} of its {stated:,} records.",)
    return present, ("dropped an incomplete last record.",) if spare else ()


def _stretches(onsets: NDArray, record_seconds: float) -> tuple[Stretch, ...]:
    if np.isnan(onsets).any():
        raise BayestreeError(
            f"it may have gaps, and record {np.argmax(np.isnan(onsets)) + 1} has no time."
        )
    gaps = np.diff(onsets) - record_seconds
    if (early := gaps < -min(_JITTER_SECONDS, record_seconds / 2)).any():
        raise BayestreeError(f"record {np.argmax(early) + 2} starts too early.")
    # No record can truly start early, so the worst that does shows how far the times are off.
    jitter = -gaps.min(initial=0)
    tolerance = _ROUNDING_SECONDS + (jitter if jitter > _ROUNDING_SECONDS else 0)
    firsts = np.r_[0, np.flatnonzero(gaps > tolerance) + 1].tolist()
    return tuple(
        Stretch(float(onsets[a] - onsets[0]), a * record_seconds, (b - a) * record_seconds)
        for a, b in zip(firsts, [*firsts[1:], len(onsets)], strict=True)
    )
