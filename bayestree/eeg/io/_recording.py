"""A recording, whatever it was read from: channels, gap-free stretches and samples on demand."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayestree._errors import BayestreeError

_MICROVOLTS = {"n": 1e-3, "nano": 1e-3, "u": 1.0, "micro": 1.0, "m": 1e3, "milli": 1e3, "": 1e6}
# The micro sign and the Greek letter, then their UTF-8, Shift JIS and DOS bytes read as Latin-1.
_MICRO_SIGNS = re.compile("Âµ|Î¼|\x83Ê|æ|µ|μ")


class Channel(NamedTuple):
    label: str
    rate: float
    """Samples a second."""
    unit: str
    problem: str = ""
    """Why the channel cannot be used, which matters only if it is asked for."""
    highpass: float = math.nan
    lowpass: float = math.nan
    """The cut-offs in Hz of the recorder's filters, where they are stated."""
    place: str = ""
    """What the label would be if it told the electrode and its reference, where it does not."""


class Stretch(NamedTuple):
    """A part without gaps. All times are in seconds."""

    onset: float
    """When it began, from the start of the recording."""
    position: float
    """Where it begins among the stored samples, which leave the gaps out."""
    duration: float


class Mark(NamedTuple):
    """A span of the stored seconds that someone has marked as bad. A bad channel's has no end."""

    start: float
    stop: float
    channels: tuple[int, ...]
    """The positions of the channels that it concerns; none for all."""

    def covers(self, channel: int) -> bool:
        return not self.channels or channel in self.channels


class Labelled(NamedTuple):
    """A span that someone has labelled, in seconds from the start with any gaps."""

    start: float
    stop: float
    digest: bytes
    """Of the label, which is not kept."""


Reader = Callable[[Sequence[int], float, float], list[NDArray]]
"""Returns the given channels between two positions, as new float arrays in their own units."""


@dataclass(frozen=True)
class Recording:
    """Signals with their labels, rates and units. Make one with `read_recording`.

    Samples stay in the file until they are needed. Nothing about the patient is held.

    Attributes
    ----------
    name : str
        What the ``recording`` column of a feature table calls it.
    labels : list of str
    duration : float
        Seconds of signal, without gaps.

    Examples
    --------
    >>> import numpy as np
    >>> from bayestree.eeg import read_recording
    >>> recording = read_recording(np.ones((2, 500)), rate=100, channel_names=["C3", "C4"])
    >>> recording.labels, recording.duration
    (['C3', 'C4'], 5.0)
    """

    name: str
    channels: tuple[Channel, ...] = field(repr=False)
    stretches: tuple[Stretch, ...] = field(repr=False)
    reader: Reader = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    marks: tuple[Mark, ...] = field(default=(), repr=False)
    mains: float | None = field(default=None, repr=False)
    labelled: tuple[Labelled, ...] = field(default=(), repr=False)
    # The electrode on the scalp that is the common reference, if it has no channel of its own.
    reference: str | None = field(default=None, repr=False)

    @property
    def labels(self) -> list[str]:
        """The channels' labels, as they were recorded."""
        return [channel.label for channel in self.channels]

    @property
    def places(self) -> list[str]:
        """The labels, corrected where the layout or a sidecar says that they mean otherwise."""
        return [channel.place or channel.label for channel in self.channels]

    @property
    def duration(self) -> float:
        """Seconds of signal, without gaps."""
        return sum(stretch.duration for stretch in self.stretches)

    def microvolts(self, indices: Sequence[int], start: float, stop: float) -> list[NDArray]:
        """The samples in µV of the channels at `indices`, from `start` to `stop` stored seconds."""
        scales = [self._scale(self.channels[index]) for index in indices]
        signals = self.reader(indices, start, stop)
        for signal, scale in zip(signals, scales, strict=True):
            signal *= scale
        return signals

    @staticmethod
    def _scale(channel: Channel) -> float:
        if channel.problem:
            raise BayestreeError(f"channel {channel.label!r} {channel.problem}.")
        scale = microvolts_per(channel.unit)
        if scale is None:
            stated = f"the unknown unit {channel.unit!r}" if channel.unit else "no unit"
            raise BayestreeError(
                f"channel {channel.label!r} has {stated}. Give --unit: uV, mV, V or nV."
            )
        return scale


def marked_channels(recording: Recording) -> set[int]:
    """The positions of the channels that are marked as bad throughout."""
    return {at for mark in recording.marks if mark.stop == math.inf for at in mark.channels}


def marked_samples(recording: Recording, channel: int, start: float, n_samples: int) -> NDArray:
    """Which of a channel's samples from `start` stored seconds are marked as bad."""
    rate, marked = recording.channels[channel].rate, np.zeros(n_samples, bool)
    stop = start + n_samples / rate
    for mark in recording.marks:
        if mark.start < stop and start < mark.stop and mark.covers(channel):
            inside = max(mark.start, start) - start, min(mark.stop, stop) - start
            marked[sample_slice(*inside, rate)] = True
    return marked


def microvolts_per(unit: str) -> float | None:
    """How many µV one `unit` is, or None if it is no unit of voltage."""
    match = re.fullmatch(r"([a-z]*?) ?v(?:olts?)?", _MICRO_SIGNS.sub("u", unit).strip().lower())
    return _MICROVOLTS.get(match[1]) if match else None


def sample_slice(start: float, stop: float, rate: float) -> slice:
    """A join may lie halfway between two samples. Both ends then go up, and keep the length."""
    return slice(*(math.floor(time * rate + 0.5 + 1e-6) for time in (start, stop)))
