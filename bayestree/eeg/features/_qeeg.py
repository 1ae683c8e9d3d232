"""The 75 quantitative EEG features for grading the background."""

from functools import partial

import numpy as np
import scipy  # which imports scipy.signal on first use
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from bayestree.eeg._settings import Settings
from bayestree.eeg.features import _complexity
from bayestree.eeg.features._hjorth import PARAMETERS, hjorth_parameters
from bayestree.eeg.features._rows import TOLERATED_SHARE, FeatureRows
from bayestree.eeg.signal._bursts import burst_measures, find_bursts, find_louder_parts
from bayestree.eeg.signal._preprocess import Block, Signal
from bayestree.eeg.signal._spectra import band_powers, power_spectrum

_MOMENTS = ("mean", "variance", "skew", "kurt")
_BANDS = {f"band{a}_{b}": (a, b) for a, b in [*((n, n + 2) for n in range(11)), (12, 30)]}
_AR = tuple(f"AR{lag}" for lag in range(1, 10))
_BURSTS = ("burst_duration", "burst_nro", "ibi")
_EDGE_PERCENTS = (90, 95, 80)
NAMES = (
    *(f"{quantity}_{moment}" for quantity in ("amp", "freq") for moment in _MOMENTS),
    *("Cov_IA_IF", "fractal_dim", "dfa", "mdfa", "mdfa_max", "rEEG_5", "m_med"),
    *(*_BURSTS, "Line_length", "wavelet_energy", "min_max"),
    *("RMS_amp", "H_shannon", "peak_freq", *PARAMETERS, "Nonlinear_energy", "H_spectral"),
    *("Zero_crossings", *_AR, "total_power", *_BANDS, *(f"{band}norm" for band in _BANDS)),
    *(f"SEF{percent}" for percent in _EDGE_PERCENTS),
    *("kurt", "skew", "svd_entropy", "fisher", "ZC1d", "ZC2d", "V1d", "V2d"),
)


def feature_names(settings: Settings) -> list[str]:
    return list(NAMES)


def extract(signal: Signal) -> FeatureRows:
    blocks = signal.map(partial(_measure, signal.settings), signal.settings.epoch)
    values, starts, used = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    if not len(values):
        raise signal.nothing_left()
    return FeatureRows(values, starts, used.sum() * signal.settings.epoch, 1 - used.mean())


def _measure(settings: Settings, block: Block) -> tuple[NDArray, NDArray, NDArray]:
    """The rows of the epochs that have half their channels, their starts, and each one's use."""
    epochs, bad = block.epochs(settings.epoch)
    usable = bad.mean(axis=2) <= TOLERATED_SHARE
    usable &= usable.mean(axis=0) >= 0.5
    kept, rows = np.flatnonzero(usable.any(axis=0)), []
    for epoch in kept:
        channels = (
            epochs[channel, epoch, np.repeat(~bad[channel, epoch], settings.rate)]
            for channel in np.flatnonzero(usable[:, epoch])
        )
        features = [channel_features(own, settings.rate, settings.version) for own in channels]
        rows.append(np.median([[own[name] for name in NAMES] for own in features], axis=0))
    used = (usable[..., None] & ~bad).mean(axis=(0, 2))
    return np.reshape(rows, (-1, len(NAMES))), block.onset + settings.epoch * kept, used


def channel_features(signal: NDArray, rate: int, version: int = 2) -> dict[str, float]:
    """The features of one channel in µV, by name."""
    groups = (_analytic, _waveform, _spectral, _structure, _VERSIONED[version])
    return {name: value for group in groups for name, value in group(signal, rate).items()}


def _analytic(signal: NDArray, rate: int) -> dict[str, float]:
    analytic = scipy.signal.hilbert(signal)
    amplitude = np.abs(analytic)
    frequency = np.angle(analytic[1:] * analytic[:-1].conj()) * rate / (2 * np.pi)
    return {
        **{f"amp_{name}": value for name, value in _moments(amplitude).items()},
        **{f"freq_{name}": value for name, value in _moments(frequency).items()},
        "Cov_IA_IF": np.mean((amplitude[1:] - amplitude[1:].mean()) * frequency),
    }


def _waveform(signal: NDArray, rate: int) -> dict[str, float]:
    slope, seconds, moments = np.diff(signal), len(signal) / rate, _moments(signal)
    bend = np.diff(slope)
    turns = _sign_changes(slope)
    return {
        **dict(zip(PARAMETERS, hjorth_parameters(signal, rate), strict=True)),
        "Line_length": np.abs(slope).sum() / seconds,
        "RMS_amp": np.sqrt(np.mean(signal**2)),
        "Nonlinear_energy": np.mean(signal[1:-1] ** 2 - signal[:-2] * signal[2:]),
        "H_shannon": _complexity.entropy_bits(np.histogram(signal, bins=64)[0]),
        "min_max": turns,
        "Zero_crossings": _sign_changes(signal) / seconds,
        "ZC1d": turns / seconds,
        "ZC2d": _sign_changes(bend) / seconds,
        "V1d": slope.var(),
        "V2d": bend.var(),
        "skew": moments["skew"],
        "kurt": moments["kurt"],
    }


def _spectral(signal: NDArray, rate: int) -> dict[str, float]:
    frequencies, power = _welch(signal, rate)
    *bands, total = band_powers(frequencies, power, [*_BANDS.values(), (0, 30)])
    # Haar details that span a quarter of a second respond most to 2–4 Hz.
    halves = _windows(_windows(signal, round(rate / 8)).mean(axis=1), 2)
    return {
        **dict(zip(_BANDS, bands, strict=True)),
        **{f"{name}norm": band / total for name, band in zip(_BANDS, bands, strict=True)},
        "total_power": total,
        "peak_freq": frequencies[np.argmax(power)],
        "H_spectral": _complexity.entropy_bits(power),
        "wavelet_energy": np.mean(np.diff(halves) ** 2) / 4,
    }


def _structure(signal: NDArray, rate: int) -> dict[str, float]:
    names = ("fractal_dim", "dfa", "mdfa", "mdfa_max", "svd_entropy", "fisher")
    values = (
        _complexity.higuchi_dimension(signal),
        *_complexity.fluctuation_exponents(signal),
        *_complexity.singular_value_measures(signal),
    )
    return dict(zip(names, values, strict=True))


def _version_2(signal: NDArray, rate: int) -> dict[str, float]:
    """The features whose definitions differ between versions, as the thesis's group has them."""
    low, median, high = np.percentile(
        _ranges(signal, rate), [10, 50, 90], method="averaged_inverted_cdf"
    )
    return {
        **dict(zip(_AR, _complexity.prediction_fits(signal, len(_AR)), strict=True)),
        **dict(zip(_BURSTS, burst_measures(find_bursts(signal, rate), rate), strict=True)),
        **_spectral_edges(signal, rate, 0.5, 12.25),
        "rEEG_5": high - low,
        "m_med": median,
    }


def _version_1(signal: NDArray, rate: int) -> dict[str, float]:
    """The same names, for the models that were fitted on qeeg/1."""
    return {
        **dict(zip(_AR, _complexity.autoregression(signal, len(_AR)), strict=True)),
        **dict(zip(_BURSTS, burst_measures(find_louder_parts(signal, rate), rate), strict=True)),
        **_spectral_edges(signal, rate, 0, 30),
        **dict(
            zip(("rEEG_5", "m_med"), np.percentile(_ranges(signal, rate), [5, 50]), strict=True)
        ),
    }


_VERSIONED = {1: _version_1, 2: _version_2}


def _ranges(signal: NDArray, rate: int) -> NDArray:
    return np.ptp(_windows(signal, 2 * rate), axis=1)


def _welch(signal: NDArray, rate: int) -> tuple[NDArray, NDArray]:
    frequencies, power = power_spectrum(sliding_window_view(signal, 4 * rate)[:: 2 * rate], rate)
    return frequencies, power.mean(axis=0)


def _spectral_edges(signal: NDArray, rate: int, low: float, high: float) -> dict[str, float]:
    frequencies, power = _welch(signal, rate)
    inside = (frequencies >= low) & (frequencies < high)
    shares = np.cumsum(power[inside]) / power[inside].sum()
    return {
        f"SEF{n}": frequencies[inside][np.searchsorted(shares, n / 100)] for n in _EDGE_PERCENTS
    }


def _moments(values: NDArray) -> dict[str, float]:
    centred = values - values.mean()
    squares = centred * centred
    variance = squares.mean()
    spread = variance or 1.0
    skew, kurtosis = np.mean(squares * centred) / spread**1.5, np.mean(squares**2) / spread**2
    return dict(zip(_MOMENTS, (values.mean(), variance, skew, kurtosis), strict=True))


def _sign_changes(values: NDArray) -> int:
    return int(np.count_nonzero(np.diff(np.signbit(values))))


def _windows(signal: NDArray, length: int) -> NDArray:
    return signal[: len(signal) // length * length].reshape(-1, length)
