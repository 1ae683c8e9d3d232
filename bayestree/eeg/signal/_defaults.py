"""Choosing the channels when the user has not."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from bayestree._errors import BayestreeError, warn
from bayestree.eeg._settings import Settings
from bayestree.eeg.io._electrodes import COMMON, is_scalp, parse_label
from bayestree.eeg.io._recording import Recording
from bayestree.eeg.signal._montage import can_form, connected_electrodes, find_montage, own_channels

TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T3", "C3", "Cz"),
    *("C4", "T4", "T5", "P3", "Pz", "P4", "T6", "O1", "O2"),
)
STANDARD_CHANNELS = {
    "maturity": ("C3-T3", "C4-T4"),
    "aeeg": ("P3-P4",),
    "hjorth": TEN_TWENTY,
    "qeeg": ("F4-C4", "C4-O2", "F3-C3", "C3-O1", "T4-C4", "C4-Cz", "Cz-C3", "C3-T3"),
}


def settle(settings: Settings, recordings: Sequence[Recording]) -> Settings:
    """Fill in what depends on the recordings, once for all, so that their rows are comparable."""
    if not settings.channels:
        settings = replace(settings, channels=_choose_channels(settings, recordings))
    if sum(parse_label(name)[1] == COMMON for name in settings.channels) < 2:
        # One electrode minus its own average is nothing.
        reference = "recorded" if settings.reference == "average" else settings.reference
        settings = replace(settings, reference=reference)
    if settings.trace and not settings.resample:
        rates = Counter(rate for own in recordings for rate in _rates(own, settings))
        settings = replace(settings, resample=max(rates, key=rates.__getitem__, default=0))
    return settings


def _choose_channels(settings: Settings, recordings: Sequence[Recording]) -> tuple[str, ...]:
    if settings.feature_set == "regional":
        return _shared_electrodes(recordings, settings.reference)
    standard = STANDARD_CHANNELS[settings.feature_set]
    if any(can_form(recording, standard, settings.reference) for recording in recordings):
        return standard
    own = Counter(filter(None, map(own_channels, recordings))).most_common(1)
    if not own:
        return standard
    channels = tuple(name for name in own[0][0] if name != settings.reference)
    named = any(is_scalp(parse_label(name)[0]) for name in channels)
    if settings.feature_set == "maturity" and (named or len(channels) > 2):
        # These features change with the place on the scalp, so no other place is put in.
        return standard
    if settings.feature_set == "aeeg":
        central = any(can_form(recording, ("C3-C4",), "recorded") for recording in recordings)
        channels = ("C3-C4",) if central else channels[:1]
    if named or len(own[0][0]) > 1:
        lacking = [name for name in standard if name not in channels]
        warn(
            f"Using {', '.join(channels)}, for want of the usual {', '.join(lacking)}. "
            "--channels chooses others."
        )
    return channels or standard


def _shared_electrodes(recordings: Sequence[Recording], reference: str) -> tuple[str, ...]:
    """Those of the 10–20 system that most recordings have or, failing that, any on the scalp.

    Bipolar chains that do not meet, such as one on each side, allow no common reference. They are
    then used as they were recorded.
    """
    shared = sorted({*_in_most(map(connected_electrodes, recordings))} - {reference})
    pairs = [
        name for name in _in_most(map(own_channels, recordings)) if is_scalp(parse_label(name)[1])
    ]
    if len({electrode for name in pairs for electrode in parse_label(name)}) > len(shared) + 1:
        return tuple(pairs)
    standard = [name for name in TEN_TWENTY if name in shared]
    return tuple(next((names for names in (standard, shared) if len(names) > 1), TEN_TWENTY))


def _in_most(each: Iterable[Collection[str]]) -> list[str]:
    found = [names for names in each if names]
    counts = Counter(name for names in found for name in names)
    return [name for name, count in counts.items() if count > len(found) / 2]


def _rates(recording: Recording, settings: Settings) -> list[float]:
    try:
        sources = find_montage(
            recording.places, settings.channels, "recorded", recording.reference
        ).sources
    except BayestreeError:
        return []
    return [recording.channels[source].rate for source in sources]
