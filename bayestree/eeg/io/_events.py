"""What annotations say of the signal: where it is bad, where it was joined, and its state.

Their text may name the patient, so none of it is kept.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from bayestree._wording import quote
from bayestree.eeg.io._electrodes import COMMON, may_be_eeg, parse_label, parse_labels
from bayestree.eeg.io._recording import Labelled, Mark, Recording, Stretch
from bayestree.eeg.io._states import digest

# BrainVision puts a marker's type and a slash before its text.
_JOIN = re.compile(r"(.*/)?\s*((bad |edge )?boundary|discontinuity)\s*$|new segment", re.I)
_BAD = re.compile(r"(.*/)?\s*(bad|art[ie]facts?)(?![a-z])", re.I)
# Recorders mark their own start, a sample or two into the file.
_EDGE_SECONDS = 0.05
_UNTIMED = "a bad span or a discontinuity is marked without its time, so it could not be left out."
_UNKNOWN = "a span of channel {} is marked as bad, but the recording has no such channel."


class Event(NamedTuple):
    onset: float
    """Seconds from the first sample, gaps included."""
    duration: float
    """Like the onset, NaN if it is not known."""
    text: str
    channels: Sequence[str] = ()
    """The labels that it concerns; none for all."""


def with_events(recording: Recording, events: Iterable[Event]) -> Recording:
    """The recording with its bad spans marked, cut at joins, and labelled by the other `events`."""
    joins, marks, others, notes = set(), list(recording.marks), [], []
    for event in events:
        if not math.isfinite(event.onset):
            notes += [_UNTIMED] * is_fault(event.text)
        elif _JOIN.match(event.text):
            joins.add(event.onset)
        elif not _BAD.match(event.text):
            others.append(event)
        elif math.isnan(event.duration):
            notes.append(_UNTIMED)
        else:
            named = {name: _channels_called(recording, name) for name in event.channels}
            notes += [
                _UNKNOWN.format(quote(n)) for n, own in named.items() if not own and may_be_eeg(n)
            ]
            if (channels := sorted(set().union(*named.values()))) or not named:
                marks += _marks(recording, event, tuple(channels))
    stretches = [part for whole in recording.stretches for part in _cut(whole, sorted(joins))]
    labelled = (*recording.labelled, *_labelled(others))
    recording = replace(recording, notes=(*recording.notes, *dict.fromkeys(notes)))
    return replace(recording, stretches=tuple(stretches), marks=tuple(marks), labelled=labelled)


def is_fault(text: str) -> bool:
    """Whether an event's text marks a bad span or a join."""
    return bool(_JOIN.match(text) or _BAD.match(text))


def _channels_called(recording: Recording, name: str) -> set[int]:
    """The channels with this name in any spelling or, for an electrode, all that it is part of."""
    if name.strip().lower() == "all":
        return set(range(len(recording.channels)))
    if exact := {at for at, label in enumerate(recording.labels) if label == name}:
        return exact
    asked, pairs = parse_label(name), parse_labels(recording.labels)
    return {
        at
        for at, pair in enumerate(pairs)
        if pair == asked or (asked[1] == COMMON and asked[0] in pair)
    }


def _labelled(events: Sequence[Event]) -> Iterator[Labelled]:
    """An event without a duration lasts until the next, which might be a change of state."""
    onsets = [*sorted(event.onset for event in events), math.inf]
    for onset, duration, text, _ in events:
        stop = onset + duration if duration > 0 else onsets[bisect_right(onsets, onset)]
        yield Labelled(onset, stop, digest(text))


def _marks(recording: Recording, event: Event, channels: tuple[int, ...]) -> Iterator[Mark]:
    for onset, position, duration in recording.stretches:
        start = max(event.onset - onset, 0)
        stop = min(event.onset + event.duration - onset, duration)
        if start < stop:
            yield Mark(position + start, position + stop, channels)


def _cut(stretch: Stretch, joins: Sequence[float]) -> list[Stretch]:
    offsets = [join - stretch.onset for join in joins]
    inside = [at for at in offsets if _EDGE_SECONDS < at < stretch.duration - _EDGE_SECONDS]
    return [
        Stretch(stretch.onset + a, stretch.position + a, b - a)
        for a, b in pairwise([0.0, *inside, stretch.duration])
    ]
