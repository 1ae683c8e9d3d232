"""The 119 aEEG features of Chen et al."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy  # which imports scipy.signal on first use
from numpy.typing import NDArray

from bayestree._parallel import parallel_map
from bayestree.eeg._settings import Settings
from bayestree.eeg.features._entropy import approximate_entropy
from bayestree.eeg.features._rows import TOLERATED_SHARE, FeatureRows
from bayestree.eeg.signal._amplitude import Trace, traces
from bayestree.eeg.signal._preprocess import Signal
from bayestree.eeg.signal._rejections import TooShort

_EDGES = (*range(50), *range(50, 101, 10))
_N_HIGHEST, _N_LOWEST = 10, 5
_N_SEGMENTS = _N_HIGHEST + _N_LOWEST


def feature_names(settings: Settings) -> list[str]:
    ranks = [f"high{n + 1}" for n in range(_N_HIGHEST)] + [f"low{n + 1}" for n in range(_N_LOWEST)]
    return [
        *("aeeg_min", "aeeg_max", "aeeg_mean", "lower_margin_under_5uV"),
        *(f"hist_{low}_{high}uV" for low, high in pairwise(_EDGES)),
        *(f"{rank}_{name}" for rank in ranks for name in ("upper", "lower", "mean", "apen")),
    ]


def extract(signal: Signal) -> FeatureRows:
    epoch = signal.settings.epoch
    needed = epoch * (_N_SEGMENTS + 1) / 2
    if signal.recording.duration + 1e-6 < needed:
        raise TooShort(
            f"it lasts {signal.recording.duration:g} s, but the aeeg features need at least "
            f"{needed:g} s ({needed / 60:g} min), for {_N_SEGMENTS} segments.",
            signal.recording.duration * 2 / (_N_SEGMENTS + 1),
        )
    stretches = traces(signal)
    segments = [segment for trace in stretches for segment in _segments(trace, epoch)]
    if len(segments) < _N_SEGMENTS:
        error = signal.nothing_left(f"{len(segments)} segments are usable, of {_N_SEGMENTS} needed")
        raise TooShort(str(error), epoch) if segments else error
    described = np.array(
        parallel_map(
            _describe, segments, n_jobs=signal.n_jobs, description="Segments", prefer="threads"
        )
    )
    rising = described[np.argsort(described[:, -1], kind="stable")]

    values = np.concatenate([trace.values for trace in stretches])
    kept = ~np.isnan(values)
    lower = np.concatenate([trace.margins()[0] for trace in stretches])[kept]
    values = values[kept]
    features = np.r_[
        values.min(),
        values.max(),
        values.mean(),
        np.mean(lower < 5),
        np.histogram(values.clip(0, _EDGES[-1]), _EDGES)[0] / len(values),
        rising[::-1][:_N_HIGHEST].ravel(),
        rising[:_N_LOWEST].ravel(),
    ]
    return FeatureRows(features[None], None, kept.sum() / stretches[0].rate, 1 - kept.mean())


def _segments(trace: Trace, seconds: int) -> Iterator[NDArray]:
    """Half-overlapping segments, without their few rejected samples."""
    length = round(seconds * trace.rate)
    for start in range(0, len(trace.values) - length + 1, length // 2):
        segment = trace.values[start : start + length]
        rejected = np.isnan(segment)
        if rejected.mean() <= TOLERATED_SHARE:
            yield segment[~rejected] if rejected.any() else segment


def _describe(segment: NDArray) -> tuple[float, ...]:
    upper, lower = upper_boundary(segment), -upper_boundary(-segment)
    return upper, lower, segment.mean(), approximate_entropy(segment)


def upper_boundary(segment: NDArray) -> float:
    """The mean of the second-order envelope: the line through the peaks among the peaks."""
    at = np.arange(len(segment))
    for _ in range(2):
        peaks = scipy.signal.find_peaks(segment[at])[0]
        at = at[peaks if len(peaks) else [np.argmax(segment[at])]]
    return float(np.interp(np.arange(len(segment)), at, segment[at]).mean())
