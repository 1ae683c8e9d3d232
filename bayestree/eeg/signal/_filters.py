"""Resampling and zero-phase filtering along the last axis."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
import scipy  # which imports scipy.signal on first use
from numpy.typing import NDArray

_ORDER = 4
_NOTCH_QUALITY = 30


def resample(data: NDArray, rate: float, new_rate: float, n_samples: int) -> NDArray:
    """`data` at `new_rate`, with exactly `n_samples`, which rounding may miss by a few."""
    if rate != new_rate:
        ratio = Fraction(new_rate / rate).limit_denominator(max(5000, int(rate)))
        # An amplifier's offset can be a thousand times the EEG, and would leak through as ripple.
        centred = data - data.mean(axis=-1, keepdims=True)
        data = scipy.signal.resample_poly(
            centred, ratio.numerator, ratio.denominator, axis=-1, padtype="edge"
        )
    if (lacking := n_samples - data.shape[-1]) > 0:
        data = np.pad(data, [(0, 0)] * (data.ndim - 1) + [(0, lacking)], mode="edge")
    return data[..., :n_samples]


def band_pass(
    data: NDArray, rate: int, band: tuple[float, ...], notch: tuple[float, ...]
) -> NDArray:
    """A Butterworth band-pass and the mains notches, run forwards and backwards."""
    mirrored = min(data.shape[-1] - 1, settling_seconds(band) * rate)
    return scipy.signal.sosfiltfilt(
        _sections(rate, band, notch), data, padtype="even", padlen=mirrored
    )


def settling_seconds(band: tuple[float, ...]) -> int:
    """The time after which the high-pass has forgotten all but 1e-4 of an edge."""
    return max(4, int(np.ceil(4 / band[0])))


@lru_cache
def _sections(rate: int, band: tuple[float, ...], notch: tuple[float, ...]) -> NDArray:
    sections = [scipy.signal.butter(_ORDER, band, "bandpass", fs=rate, output="sos")]
    # Resampling has already removed mains above half the rate.
    for mains in (frequency for frequency in notch if frequency < rate / 2):
        sections.append(scipy.signal.tf2sos(*scipy.signal.iirnotch(mains, _NOTCH_QUALITY, fs=rate)))
    return np.vstack(sections)
