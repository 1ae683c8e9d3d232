"""Finding the ECG in EEG channels, without a channel of its own.

A QRS complex is a burst of 8–30 Hz energy that recurs at the heart's period. Each window has some
period at which its energy repeats best. In pure EEG that period is a matter of chance; with ECG,
one window's period is also the next one's.
"""

import numpy as np
import scipy  # which imports scipy.signal on first use
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import correlate1d
from scipy.stats import binom

_RATE = 100
_BAND = (8, 30)
_PERIOD_SECONDS = (0.28, 1.0)
_PERIOD_CHANGE = 0.04
_CHANCE_AGREEMENT = 0.2
_LEVEL = 1e-4
_QRS_SECONDS = 0.06


def heartbeat_microvolts(windows: NDArray, usable: NDArray, rate: int) -> float:
    """The height of the mean heartbeat in the channel that has most of it.

    `windows` has shape (channels, windows, samples), in the order of time. The result is 0 if no
    heartbeat is found, and NaN if there is too little signal to find one.
    """
    heights = [
        _height(own[kept], rate)
        for own, kept in zip(windows, usable, strict=True)
        if _CHANCE_AGREEMENT ** (kept.sum() - 1) < _LEVEL and rate > 2 * _BAND[1]
    ]
    return max(heights, default=np.nan)


def _height(windows: NDArray, rate: int) -> float:
    seconds = windows.shape[1] // rate
    spectrum = fft.rfft(windows, norm="forward")
    frequencies = np.arange(spectrum.shape[1]) / seconds

    def analytic(low: float, high: float) -> NDArray:
        passed = 2 * spectrum * ((frequencies >= low) & (frequencies <= high))
        return fft.ifft(passed, seconds * _RATE, norm="forward")

    energy = np.abs(analytic(*_BAND)) ** 2
    periods = _periods(energy)
    steady = _steady(periods)
    if binom.sf(steady.sum() - 1, len(steady), _CHANCE_AGREEMENT) > _LEVEL:
        return 0.0
    kept, reach = np.flatnonzero(steady), round(_QRS_SECONDS * _RATE)

    def mean_beat(wave: NDArray, evidence: NDArray) -> NDArray:
        beats = [
            wave[window, peak - reach : peak + reach + 1]
            for window in kept
            for peak in scipy.signal.find_peaks(evidence[window], distance=0.7 * periods[window])[0]
            if reach <= peak < wave.shape[1] - reach
        ]
        return np.mean(beats, axis=0)

    # The energy places the beats only roughly; their shape places them to the sample.
    sharp = analytic(*_BAND).real
    likeness = correlate1d(sharp, mean_beat(sharp, energy))
    return float(np.ptp(mean_beat(analytic(3, 40).real, likeness)))


def _periods(energy: NDArray) -> NDArray:
    """The lag, in samples, at which each window's energy best matches itself."""
    # One movement or spindle would otherwise outweigh all the beats.
    capped = np.minimum(energy, np.quantile(energy, 0.95, axis=1, keepdims=True))
    n = capped.shape[1]
    power = np.abs(fft.rfft(capped - capped.mean(axis=1, keepdims=True), 2 * n)) ** 2
    # Bursts and sleep states change the energy slowly, which would favour the shortest lag.
    slow = fft.rfftfreq(2 * n, 1 / _RATE) < 1.5
    power[:, slow] = np.median(power[:, ~slow][:, : slow.sum()], axis=1, keepdims=True)
    shortest, longest = (round(seconds * _RATE) for seconds in _PERIOD_SECONDS)
    return shortest + fft.irfft(power)[:, shortest : longest + 1].argmax(axis=1)


def _steady(periods: NDArray) -> NDArray:
    """Whether each window's period is that of the next, or half or twice that."""
    ratios = np.abs(np.log(periods[1:] / periods[:-1]))
    return np.minimum(ratios, np.abs(ratios - np.log(2))) < _PERIOD_CHANGE
