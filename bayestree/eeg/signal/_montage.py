"""Deriving the channels that are wanted from those that were recorded.

Each recorded channel is the difference of two electrodes, so it is an edge in a graph of
electrodes, and a wanted difference is the signed sum of the channels along a path.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayestree._errors import BayestreeError
from bayestree.eeg._settings import Settings
from bayestree.eeg.io._electrodes import (
    COMMON,
    is_scalp,
    may_be_eeg,
    parse_label,
    parse_labels,
    standard_name,
)
from bayestree.eeg.io._recording import Recording

Pair = tuple[str, str]


class Montage(NamedTuple):
    sources: list[int]
    """The recorded channels that are needed."""
    weights: NDArray
    """Shape (wanted channels, sources)."""


def find_montage(
    labels: Sequence[str], wanted: Sequence[str], reference: str, common: str | None = None
) -> Montage:
    """Express the `wanted` channels in terms of those with `labels`.

    `reference` applies to wanted channels that name one electrode. It is "recorded", an
    electrode, or "average", the mean of those channels. `common` is the electrode that was the
    common reference, if that is known and has no channel.
    """
    recorded, asked = parse_labels(labels), [parse_label(name) for name in wanted]
    # A channel that is asked for by its whole label stands for itself.
    literal = [parse_label(label) for label in labels]
    recorded = [own if own in asked else pair for own, pair in zip(literal, recorded, strict=True)]
    single = [row for row, (_, against) in enumerate(asked) if against == COMMON]
    pairs = list(asked)
    for row in single:
        pairs[row] = (asked[row][0], _reference_of(asked[row][0], reference, recorded))
    if reference == "average" and single:
        # Any shared reference cancels when the mean is taken off.
        present = {electrode for pair in recorded for electrode in pair}
        shared = next((asked[row][0] for row in single if asked[row][0] in present), COMMON)
        pairs = [(pair[0], shared) if row in single else pair for row, pair in enumerate(pairs)]
    # Against the recorded reference, that electrode itself has no signal.
    pairs = [pair if pair == (common, COMMON) else _as_common(pair, common) for pair in pairs]
    paths = [_path([_as_common(pair, common) for pair in recorded], *pair) for pair in pairs]
    if missing := [row for row, path in enumerate(paths) if path is None]:
        raise _missing_error([wanted[row] for row in missing], labels, recorded)
    weights = np.array(paths)
    if reference == "average" and single:
        weights[single] -= weights[single].mean(axis=0)
    sources = np.flatnonzero(np.abs(weights).max(axis=0) > 1e-12).tolist()
    for source in sources:
        twins = [labels[at] for at, pair in enumerate(recorded) if pair == recorded[source]]
        if len(twins) > 1:
            raise BayestreeError(
                f"the channel {standard_name(twins[0])} is there {len(twins)} times, as "
                f"{_listed(twins)}. Rename one, or choose others with --channels."
            )
    return Montage(sources, weights[:, sources])


def can_form(recording: Recording, channels: Sequence[str], reference: str) -> bool:
    """Whether the recording has the electrodes of these channels."""
    # A channel that is there twice is still there: its error comes later, by name.
    labels = list({parse_label(label): label for label in recording.places}.values())
    try:
        find_montage(labels, channels, reference, recording.reference)
    except BayestreeError:
        return False
    return True


def own_channels(recording: Recording) -> tuple[str, ...]:
    """The EEG channels as they were recorded: those that name an electrode, if any does."""
    labels = _usable(recording)
    chosen = [label for label in labels if is_scalp(parse_label(label)[0])]
    return tuple(dict.fromkeys(map(standard_name, chosen or filter(may_be_eeg, labels))))


def source_names(labels: Sequence[str], sources: Sequence[int]) -> list[str]:
    """What to call recorded channels: by the electrode alone, unless both are on the scalp."""
    pairs = parse_labels(labels)
    return [f"{a}-{b}" if is_scalp(b) else a for a, b in (pairs[source] for source in sources)]


def connected_electrodes(recording: Recording) -> set[str]:
    """The largest set of scalp electrodes among which all differences can be formed."""
    groups = [{COMMON, recording.reference or COMMON}]
    for pair in parse_labels(_usable(recording)):
        touched = [group for group in groups if group & {*pair}]
        groups = [group for group in groups if group not in touched] + [{*pair}.union(*touched)]
    return max((set(filter(is_scalp, group)) for group in groups), key=len, default=set())


def formable(recording: Recording, settings: Settings) -> list[str]:
    """The channels of `settings` whose electrodes the recording has."""
    present = connected_electrodes(recording)
    return [name for name in settings.channels if not is_scalp(name) or name in present]


def _usable(recording: Recording) -> list[str]:
    channels = zip(recording.places, recording.channels, strict=True)
    return [place for place, channel in channels if not channel.problem]


def _as_common(pair: Pair, common: str | None) -> Pair:
    first, second = (COMMON if electrode == common else electrode for electrode in pair)
    return first, second


def _reference_of(electrode: str, reference: str, recorded: list[Pair]) -> str:
    if reference not in ("recorded", "average"):
        return reference
    own = {against for first, against in recorded if first == electrode and not is_scalp(against)}
    return own.pop() if len(own) == 1 else COMMON


def _path(recorded: list[Pair], start: str, end: str) -> NDArray | None:
    """Weights of the fewest recorded channels that add up to `start` minus `end`."""
    reached, queue = {start: np.zeros(len(recorded))}, deque([start])
    while queue and end not in reached:
        here = queue.popleft()
        for index, (first, second) in enumerate(recorded):
            there, sign = (second, 1) if first == here else (first, -1)
            if here in (first, second) and there not in reached:
                reached[there] = reached[here].copy()
                reached[there][index] = sign
                queue.append(there)
    return reached.get(end)


def _missing_error(names: list[str], labels: Sequence[str], recorded: list[Pair]) -> BayestreeError:
    present = {COMMON} | {electrode for pair in recorded for electrode in pair}
    needed = dict.fromkeys(electrode for name in names for electrode in parse_label(name))
    absent = [electrode for electrode in needed if electrode not in present]
    cause = "the electrodes share no reference"
    if absent:
        cause = "it is missing" if absent == names else f"{', '.join(absent)} missing"
        cause = "they are missing" if absent == names and len(names) > 1 else cause
    return BayestreeError(
        f"cannot form {', '.join(names)}: {cause}. Its channels are {_listed(labels)}. "
        "--channels chooses others."
    )


def _listed(labels: Sequence[str], limit: int = 24) -> str:
    more = f" and {len(labels) - limit} more" if len(labels) > limit else ""
    return ", ".join(map(repr, labels[:limit])) + more
