"""From a recording to clean blocks of the wanted channels, a few minutes at a time."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bayestree._errors import BayestreeError
from bayestree._parallel import parallel_map
from bayestree.eeg._settings import Settings
from bayestree.eeg.io._electrodes import parse_label, standard_name
from bayestree.eeg.io._recording import Recording, Stretch, marked_channels, marked_samples
from bayestree.eeg.io._states import in_state
from bayestree.eeg.signal._artefacts import (
    FLAT_MICROVOLTS,
    amplitude_faults,
    bridge,
    recording_faults,
)
from bayestree.eeg.signal._filters import band_pass, resample, settling_seconds
from bayestree.eeg.signal._montage import find_montage, formable, source_names
from bayestree.eeg.signal._rejections import MARKED_BAD, Causes, Rejections, TooShort
from bayestree.eeg.signal._survey import Survey, survey

Result = TypeVar("Result")

_BLOCK_SAMPLES = 1_000_000
# Some systems store their reference electrode as a channel of zeros.
_USUAL_REFERENCES = ("Cz", "Fz", "FCz", "CPz")


class Block(NamedTuple):
    onset: float
    """Seconds from the start of the recording."""
    follows: bool
    """Whether it continues the block before it without a gap."""
    data: NDArray
    """In µV, of shape (channels, samples). It lasts a whole number of seconds."""
    bad: NDArray
    """Of shape (channels, seconds)."""

    def epochs(self, seconds: int) -> tuple[NDArray, NDArray]:
        """`data` and `bad`, each with shape (channels, epochs, the rest)."""
        shape = (len(self.data), self.bad.shape[1] // seconds, -1)
        return self.data.reshape(shape), self.bad.reshape(shape)

    def clean(self, seconds: int) -> NDArray:
        """Whether each epoch is without fault in every channel."""
        return np.asarray(~self.epochs(seconds)[1].any(axis=(0, 2)))


class Signal:
    """A recording seen through settings, and cut to their state if they have one.

    Attributes
    ----------
    asked, settings : Settings
        As they were given, and without the channels that have been left out.
    left_out : dict
        Those channels, each with the reason.
    rejections : Rejections
        What the last `map` rejected.
    """

    def __init__(self, recording: Recording, settings: Settings, n_jobs: int | None) -> None:
        if len(settings.state) > 1:
            raise BayestreeError("only extract_features takes several states. Give one.")
        recording = in_state(recording, *settings.state) if settings.state else recording
        self.recording, self.asked, self.n_jobs = recording, settings, n_jobs
        self.settings = settings
        self.left_out: dict[str, str] = {}
        self.rejections = Rejections()
        self._surveyed: tuple[list[int], Survey] | None = None
        adapts = settings.feature_set == "regional"
        present = formable(recording, settings) if adapts else settings.channels
        if not self.leave_out(
            {name: "missing" for name in settings.channels if name not in present}
        ):
            self._use(settings)

    def _use(self, settings: Settings) -> None:
        self.settings = settings
        self.montage = find_montage(
            self.recording.places, settings.channels, settings.reference, self.recording.reference
        )
        self.sources = [self.recording.channels[index] for index in self.montage.sources]
        self._names = source_names(self.recording.places, self.montage.sources)
        slowest = min(self.sources, key=lambda channel: channel.rate)
        if not settings.trace and slowest.rate <= 2 * settings.top_frequency:
            remedy = " --band sets a lower limit." if settings.feature_set == "hjorth" else ""
            raise BayestreeError(
                f"channel {slowest.label!r} is sampled at {slowest.rate:g} Hz, but the "
                f"{settings.feature_set} features reach {settings.top_frequency:g} Hz and need "
                f"more than {2 * settings.top_frequency:g} Hz.{remedy}"
            )

    def leave_out(self, faulty: Mapping[str, str]) -> bool:
        """Go on without these channels if the set can spare them, and say whether it can."""
        own = {name: cause for name, cause in faulty.items() if name in self.settings.channels}
        if not own or len(self.left_out) + len(own) > self.asked.spare_channels:
            return False
        self.left_out |= own
        others = tuple(name for name in self.asked.channels if name not in self.left_out)
        self._use(replace(self.asked, channels=others))
        return True

    def survey(self) -> Survey:
        """Excerpts of the recorded channels that are in use."""
        sources = self.montage.sources
        if self._surveyed is None or self._surveyed[0] != sources:
            self._surveyed = sources, survey(self.recording, sources, self.settings.max_amplitude)
        return self._surveyed[1]

    def bad_sources(self) -> dict[str, str]:
        """The recorded channels in use that are marked as bad or far noisier than the others."""
        noisy, marked = self.survey().noisy(), marked_channels(self.recording)
        return {
            name: MARKED_BAD if source in marked else "noisy"
            for name, source, loud in zip(self._names, self.montage.sources, noisy, strict=True)
            if loud or source in marked
        }

    def mostly_spoiled(self) -> dict[str, str]:
        """The channels that had a fault in most steps of the last `map`, with the main cause."""
        found = {}
        for channel in self.settings.channels:
            names = [channel, *(name for name in self._names if name in parse_label(channel))]
            if cause := self.rejections.main_cause(names):
                found[channel] = cause
        return found

    def nothing_left(self, what: str = "every epoch was rejected") -> BayestreeError:
        """The error for a recording that has too little without artefacts."""
        marked = marked_channels(self.recording)
        if bad := [self.recording.labels[at] for at in self.montage.sources if at in marked]:
            return BayestreeError(
                f"channel {bad[0]!r} is marked as bad, in the file or in its channels.tsv. "
                "--channels can leave it out."
            )
        return self.rejections.error(what)

    def map(
        self,
        function: Callable[[Block], Result],
        step: int,
        finish: Callable[[NDArray], NDArray] | None = None,
    ) -> list[Result]:
        """Apply `function` to blocks that last a multiple of `step` seconds and span no gap.

        `finish` is a further filter. It sees the block with its margins, and may change the rate.
        """
        self._require_seconds(step)
        load = sum(max(channel.rate, self.settings.rate) for channel in self.sources)
        length = step * max(1, int(max(60, _BLOCK_SAMPLES / load) // step))
        spans = []
        for stretch in self.recording.stretches:
            end = _whole_seconds(stretch) // step * step
            spans += [(stretch, start, min(start + length, end)) for start in range(0, end, length)]
        done = parallel_map(
            partial(self._apply, function, step, finish),
            spans,
            n_jobs=self.n_jobs if len(spans) > 1 else 1,
            description="Features",
            prefer="threads",
        )
        self.rejections = Rejections.joined(rejections for _, rejections in done)
        return [result for result, _ in done]

    def block(
        self,
        stretch: Stretch,
        start: int,
        stop: int,
        finish: Callable[[NDArray], NDArray] | None = None,
    ) -> tuple[Block, Causes]:
        """The cleaned signal between two seconds of a stretch, and why any of them are bad."""
        margin = settling_seconds(self.settings.band)
        first, last = max(0, start - margin), min(_whole_seconds(stretch), stop + margin)
        data, bad, causes = self._clean(stretch.position + first, last - first)
        if finish is not None:
            data = finish(data)
        inner = slice(start - first, stop - first)
        data = data.reshape(len(data), last - first, -1)[:, inner].reshape(len(data), -1)
        block = Block(stretch.onset + start, start > 0, data, bad[:, inner])
        return block, {key: seconds[inner] for key, seconds in causes.items()}

    def _require_seconds(self, seconds: float) -> None:
        """Refuse a recording that has no stretch of this length."""
        longest = max(stretch.duration for stretch in self.recording.stretches)
        if longest + 1e-6 < seconds:
            what = "lasts" if len(self.recording.stretches) == 1 else "runs without a gap for"
            what = f"is in the state {self.asked.state[0]!r} for" if self.asked.state else what
            raise TooShort(
                f"it {what} {longest:g} s, but the {self.settings.feature_set} features need at "
                f"least {seconds:g} s.",
                longest,
            )

    def _apply(
        self,
        function: Callable[[Block], Result],
        step: int,
        finish: Callable[[NDArray], NDArray] | None,
        span: tuple[Stretch, int, int],
    ) -> tuple[Result, Rejections]:
        block, causes = self.block(*span, finish)
        # A qeeg epoch outlives a few bad seconds, so they do not make its channel a bad one.
        step = min(step, 10) if self.settings.feature_set == "qeeg" else step
        return function(block), Rejections.of(causes, block.onset, block.bad.shape[1], step)

    def _clean(self, position: float, seconds: int) -> tuple[NDArray, NDArray, Causes]:
        """The filtered channels, their bad seconds, and those seconds by channel and cause."""
        settings, mains = self.settings, self.recording.mains
        notch = settings.notch
        if notch and mains:
            notch = tuple(sorted({*notch, mains}))
        data, bad, causes = self._derive(position, seconds)
        filtered = band_pass(data, settings.rate, settings.band, notch)
        shape = (len(data), seconds, -1)
        large, small = amplitude_faults(
            data.reshape(shape), filtered.reshape(shape), settings.max_amplitude
        )
        for row, name in enumerate(settings.channels):
            causes[name, f"over {settings.max_amplitude:g} µV"] = large[row] & ~bad[row]
            causes[name, f"under {FLAT_MICROVOLTS:g} µV"] = small[row] & ~bad[row]
            if large[row].any():
                bridge(data[row], np.repeat(large[row], settings.rate))
                filtered[row] = band_pass(data[row], settings.rate, settings.band, notch)
        return filtered, bad | large | small, causes

    def _derive(self, position: float, seconds: int) -> tuple[NDArray, NDArray, Causes]:
        """As `_clean`, but only re-referenced and resampled."""
        indices = self.montage.sources
        signals = self.recording.microvolts(indices, position, position + seconds)
        bad, causes = np.zeros((len(signals), seconds), dtype=bool), {}
        for row, (signal, channel) in enumerate(zip(signals, self.sources, strict=True)):
            name = self._names[row]
            is_reference = standard_name(channel.label) in _USUAL_REFERENCES and len(signals) > 1
            is_reference = is_reference and signal.min() == signal.max()
            faults = {} if is_reference else recording_faults(signal, channel.rate)
            marked = marked_samples(self.recording, indices[row], position, len(signal))
            if marked.any():
                faults = {MARKED_BAD: marked} | {why: at & ~marked for why, at in faults.items()}
            for cause, samples in faults.items():
                hit = (np.flatnonzero(samples) / channel.rate).astype(int).clip(max=seconds - 1)
                causes[name, cause] = np.bincount(hit, minlength=seconds) > 0
                bad[row] |= causes[name, cause]
            if faults:
                bridge(signal, np.any(list(faults.values()), axis=0))
        rate = max(channel.rate for channel in self.sources)
        aligned = [
            resample(signal, channel.rate, rate, round(seconds * rate))
            for signal, channel in zip(signals, self.sources, strict=True)
        ]
        weights = self.montage.weights
        data = resample(weights @ aligned, rate, self.settings.rate, seconds * self.settings.rate)
        return data, (np.abs(weights) > 1e-12) @ bad, causes


def _whole_seconds(stretch: Stretch) -> int:
    return math.floor(stretch.duration + 1e-6)
