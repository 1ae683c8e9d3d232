"""Amplitude-integrated EEG: the trace and its margins."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy  # which imports scipy.signal on first use
from numpy.typing import NDArray
from scipy.ndimage import convolve1d

from bayestree._errors import BayestreeError
from bayestree.eeg.io._recording import marked_samples
from bayestree.eeg.signal._preprocess import Block, Signal
from bayestree.eeg.signal._rejections import Span
from bayestree.eeg.signal._runs import runs

_TRACE_RATE = 10
_MARGIN_SECONDS = 15
_MARGIN_QUANTILES = (0.1, 0.9)


class Trace(NamedTuple):
    """A stretch of aEEG without gaps."""

    onset: float
    rate: float
    values: NDArray
    """In µV from peak to peak, with NaN where the signal was rejected."""

    def margins(self) -> list[NDArray]:
        """The lower and the upper margin at each sample."""
        width = max(1, round(_MARGIN_SECONDS * self.rate))
        window = pd.Series(self.values).rolling(width, center=True, min_periods=1)
        margins = (window.quantile(quantile).to_numpy() for quantile in _MARGIN_QUANTILES)
        return [np.where(np.isnan(self.values), np.nan, margin) for margin in margins]


def traces(signal: Signal) -> list[Trace]:
    """The aEEG of each stretch of a one-channel signal, computed or as it was given."""
    if signal.settings.trace:
        return _as_given(signal)
    stretches: list[list[Block]] = []
    for block in signal.map(lambda block: block, 1, partial(_integrate, signal.settings.rate)):
        if not block.follows:
            stretches.append([])
        stretches[-1].append(block)
    return [
        Trace(blocks[0].onset, _TRACE_RATE, np.concatenate([_masked(block) for block in blocks]))
        for blocks in stretches
    ]


def _masked(block: Block) -> NDArray:
    return np.where(np.repeat(block.bad[0], _TRACE_RATE), np.nan, block.data[0])


def _integrate(rate: int, eeg: NDArray) -> NDArray:
    """Filter, rectify and smooth. A 10 Hz sine reads as its peak-to-peak amplitude."""
    rectified = np.abs(
        scipy.signal.oaconvolve(eeg, _asymmetric_filter(rate)[None], mode="same", axes=-1)
    )
    coarse = rectified.reshape(len(eeg), -1, rate // _TRACE_RATE).mean(axis=-1)
    smoothing = np.hanning(_TRACE_RATE + 1)
    # A rectified sine's mean is its peak-to-peak amplitude over pi.
    return np.pi * convolve1d(coarse, smoothing / smoothing.sum(), axis=-1)


@lru_cache
def _asymmetric_filter(rate: int) -> NDArray:
    """Passes 2–15 Hz with a gain that rises 12 dB a decade and is 1 at 10 Hz."""
    passed = np.linspace(2, 15, 27)
    frequencies = np.r_[0, 1.2, passed, min(17, rate / 2 - 0.5), rate / 2]
    return scipy.signal.firwin2(
        4 * rate + 1, frequencies, np.r_[0, 0, (passed / 10) ** 0.6, 0, 0], fs=rate
    )


def _as_given(signal: Signal) -> list[Trace]:
    channel, rate = signal.sources[0], signal.settings.resample
    if signal.montage.weights.shape != (1, 1):
        raise BayestreeError("an aEEG trace cannot be derived from others. Name it in --channels.")
    if not np.isclose(channel.rate, rate):
        raise BayestreeError(
            f"its trace has {channel.rate:g} samples a second, but {rate:g} are needed: "
            "the features of traces at different rates cannot be compared."
        )
    if rate * signal.settings.epoch < 10:
        raise BayestreeError(
            f"its trace has {rate:g} samples a second; {10 / signal.settings.epoch:.3g} are needed."
        )
    found = []
    for onset, position, duration in signal.recording.stretches:
        (values,) = signal.recording.microvolts(
            signal.montage.sources, position, position + duration
        )
        marked = marked_samples(signal.recording, signal.montage.sources[0], position, len(values))
        found.append(Trace(onset, rate, np.where(np.isfinite(values) & ~marked, values, np.nan)))
    values = np.concatenate([trace.values for trace in found])
    if np.mean(values < 0) > 0.05:
        raise BayestreeError(
            f"channel {channel.label!r} is often negative, so it is no aEEG trace. "
            "For raw EEG, leave out --trace."
        )
    if not (values > 0.2).any() or not (values < 500).any():
        raise BayestreeError(f"channel {channel.label!r} is never 0.2 to 500 µV. Check the unit.")
    for trace in found:
        starts, ends = (trace.onset + edge / rate for edge in runs(np.isnan(trace.values)))
        spans = zip(starts, ends, strict=True)
        signal.rejections.spans += [Span(a, b, channel.label, "missing") for a, b in spans]
    return found
