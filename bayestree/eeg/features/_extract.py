"""The feature sets as functions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree._files import PathLike
from bayestree.eeg._settings import make_settings, parse_settings
from bayestree.eeg.features._table import Batch
from bayestree.eeg.io._sources import Opener, naming, warn_of_notes
from bayestree.eeg.signal._amplitude import traces
from bayestree.eeg.signal._defaults import settle
from bayestree.eeg.signal._preprocess import Signal


def extract_features(
    recordings: Any,
    feature_set: str,
    *,
    unit: str | None = None,
    rate: float | None = None,
    channel_names: Sequence[str] | None = None,
    n_jobs: int | None = -1,
    force_unit: str | None = None,
    bids: bool = False,
    spans: pd.DataFrame | str | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Compute a set of features from recordings, in parallel.

    Parameters
    ----------
    recordings : a recording, a folder, or a list of them
        Anything that `read_recording` takes, or an array of shape (recordings, channels, samples).
    feature_set : {"regional", "maturity", "aeeg", "hjorth", "qeeg"}
    unit, rate, channel_names : optional
        As in `read_recording`, for recordings that do not state them.
    n_jobs : int
        Cores to use; -1 is all of them.
    force_unit : str, optional
        As in `read_recording`, for recordings that state a wrong unit.
    bids : bool
        Add each BIDS recording's ``subject`` and ``session``, and its columns of participants.tsv,
        sessions.tsv and scans.tsv. ``bids_columns`` lists them, and no model learns from them.
    spans : DataFrame or "whole", optional
        When each recording was in which state: a column of file names, ``start_s``, ``end_s`` or
        ``duration_s``, and ``state``. By default, its EDF+ annotations and BIDS events. "whole"
        says that all of it is in the one `state`. With no `state`, each one in the table gets
        rows.
    **settings
        Each has a default that depends on the set.

        - ``channels``: electrodes or pairs, such as ``["C3-T3", "C4-T4"]``.
        - ``reference``: for single electrodes, "recorded", "average" or an electrode.
        - ``band``: the pass band in Hz, such as ``(0.5, 30)``.
        - ``notch``: the mains frequency: 50, 60, ``(50, 60)`` or "none".
        - ``resample``: the rate in Hz at which features are computed.
        - ``epoch``: the length of an epoch in whole seconds.
        - ``max_amplitude``: the µV past which the signal is an artefact.
        - ``segment_window``, ``segment_level``: for "maturity", the window in seconds and the
          level of the test that ends a pseudo-stationary segment.
        - ``trace``: for "aeeg", True if the signal is already an aEEG trace.
        - ``state``: use only the spans with this label, such as "quiet sleep"; "N2|N3" takes
          both. With a list, each state has rows of its own, and a column ``state`` names it.

    Returns
    -------
    DataFrame
        A row for each recording or, for "hjorth" and "qeeg", each epoch, with the
        features and the `BOOKKEEPING_COLUMNS`. A recording that cannot be used is left out with
        a warning, and ``attrs["failed"]`` maps its name to the reason.

    Raises
    ------
    BayestreeError
        If no recording can be used.

    Examples
    --------
    >>> from bayestree.eeg import extract_features, simulate_age_study
    >>> _ = simulate_age_study("simulated", 2, seconds=60, random_state=0)
    >>> table = extract_features("simulated", "regional", n_jobs=1)
    >>> table[["recording", "clean_minutes", "rejected_share"]]
               recording  clean_minutes  rejected_share
    0  simulated_001.edf            1.0             0.0
    1  simulated_002.edf            1.0             0.0
    """
    opening = {"unit": unit, "force_unit": force_unit, "rate": rate, "channel_names": channel_names}
    chosen = make_settings(feature_set, **settings)
    return Batch(recordings).features(
        chosen, n_jobs, fixed=False, bids=bids, spans=spans, **opening
    )


def regional_features(recordings: Any, **options: Any) -> pd.DataFrame:
    """Band power and the aperiodic spectrum of each region of the scalp, for each recording.

    There are 16 features for each of the frontal, central, temporal and posterior regions that has
    an electrode. ``feature_settings`` names the electrodes, and ``bad_channels`` any that a
    recording had to do without. Parameters are as in `extract_features`.

    Examples
    --------
    >>> from bayestree.eeg import regional_features, simulate_eeg
    >>> eeg = simulate_eeg(40, seconds=60, random_state=0)
    >>> table = regional_features(eeg, rate=100, channel_names=["C3", "C4", "O1", "O2"])
    >>> list(table.filter(like="slope"))
    ['aperiodic_slope_central', 'aperiodic_slope_posterior']
    """
    return extract_features(recordings, "regional", **options)


def maturity_features(recordings: Any, **options: Any) -> pd.DataFrame:
    """The 48 spectral and non-stationarity features of each recording.

    They follow Schetinin and Jakaite. Parameters are as in `extract_features`.

    Examples
    --------
    >>> from bayestree.eeg import maturity_features, simulate_eeg
    >>> eeg = simulate_eeg(40, seconds=60, random_state=0)
    >>> table = maturity_features(eeg, rate=100, channel_names=["C3", "C4", "T3", "T4"])
    >>> list(table.filter(like="abs_theta"))
    ['abs_theta_C3-T3', 'abs_theta_C4-T4', 'abs_theta_sum']
    """
    return extract_features(recordings, "maturity", **options)


def aeeg_features(recordings: Any, **options: Any) -> pd.DataFrame:
    """The 119 features of each recording's amplitude-integrated EEG.

    They follow Chen et al. Parameters are as in `extract_features`.

    Examples
    --------
    >>> from bayestree.eeg import aeeg_features, simulate_eeg
    >>> suppressed = simulate_eeg(grade=5, seconds=1500, n_channels=1, random_state=0)
    >>> print(aeeg_features(suppressed, rate=100)["lower_margin_under_5uV"][0].round(1))
    1.0
    """
    return extract_features(recordings, "aeeg", **options)


def hjorth_features(recordings: Any, **options: Any) -> pd.DataFrame:
    """Hjorth's three parameters for each channel and 10 s window.

    Parameters are as in `extract_features`.

    Examples
    --------
    >>> from bayestree.eeg import hjorth_features, simulate_eeg
    >>> eeg = simulate_eeg(seconds=30, n_channels=1, rate=256, random_state=0)
    >>> hjorth_features(eeg, rate=256)["start_s"].tolist()
    [0.0, 10.0, 20.0]
    """
    return extract_features(recordings, "hjorth", **options)


def qeeg_features(recordings: Any, **options: Any) -> pd.DataFrame:
    """The 75 quantitative features of each 5 min epoch, for grading the background.

    They are those of Tse (2019). Parameters are as in `extract_features`.

    Examples
    --------
    >>> from bayestree.eeg import qeeg_features, simulate_eeg
    >>> suppressed = simulate_eeg(grade=5, seconds=300, n_channels=1, random_state=0)
    >>> print(qeeg_features(suppressed, rate=100)["ibi"][0] > 10)
    True
    """
    return extract_features(recordings, "qeeg", **options)


def features_for_model(
    settings: str,
    path: PathLike | Any,
    *,
    unit: str | None = None,
    n_jobs: int | None = -1,
    force_unit: str | None = None,
    bids: bool = False,
    spans: pd.DataFrame | str | None = None,
) -> pd.DataFrame:
    """Compute features exactly as those of a model's training table were.

    Parameters
    ----------
    settings : str
        The ``feature_settings`` of that table, which the model keeps in ``metadata_``.
    path : a recording, a folder, or a list of them
    unit, n_jobs, force_unit, bids, spans : optional
        As in `extract_features`.

    Returns
    -------
    DataFrame
        As from `extract_features`. A recording without the channels, the rate or the length that
        the settings need is refused.

    Examples
    --------
    >>> from bayestree.eeg import features_for_model, maturity_features, simulate_age_study
    >>> _ = simulate_age_study("simulated", 2, seconds=60, random_state=0)
    >>> settings = maturity_features("simulated", epoch=10, n_jobs=1)["feature_settings"][0]
    >>> features_for_model(settings, "simulated/simulated_002.edf")["feature_settings"][0]
    'maturity/1 channels=C3-T3+C4-T4 ... epoch=10 ...'
    """
    chosen = parse_settings(settings).for_new_cases
    return Batch(path).features(
        chosen, n_jobs, fixed=True, bids=bids, spans=spans, unit=unit, force_unit=force_unit
    )


def aeeg_trace(
    recording: Any, *, unit: str | None = None, force_unit: str | None = None, **settings: Any
) -> pd.DataFrame:
    """The amplitude-integrated EEG of one channel.

    Parameters
    ----------
    recording : path, mne.io.Raw or Recording
    unit, force_unit, **settings
        As in `extract_features`.

    Returns
    -------
    DataFrame
        ``time_s``, and in µV the trace ``aeeg`` and its margins ``lower`` and ``upper``. They are
        NaN where the signal was rejected, and in one row after each stretch without gaps.

    Examples
    --------
    >>> from bayestree.eeg import aeeg_trace, read_recording, simulate_eeg
    >>> eeg = simulate_eeg(seconds=60, n_channels=1, random_state=0)
    >>> list(aeeg_trace(read_recording(eeg, rate=100)))
    ['time_s', 'aeeg', 'lower', 'upper']
    """
    opened = Opener(unit, force_unit)(recording)
    warn_of_notes(opened)
    chosen = settle(make_settings("aeeg", **settings), [opened])
    with naming(opened.name):
        stretches = traces(Signal(opened, chosen, -1))
        if not stretches:
            raise BayestreeError("it is too short.")
    parts = []
    for trace in stretches:
        times = trace.onset + np.arange(len(trace.values) + 1) / trace.rate
        curves = [np.append(curve, np.nan) for curve in (trace.values, *trace.margins())]
        parts.append(np.column_stack([times, *curves]))
    return pd.DataFrame(np.vstack(parts), columns=["time_s", "aeeg", "lower", "upper"])
