"""Where each channel lies and what it is measured against, judged from all the labels together."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from bayestree._wording import some
from bayestree.eeg.io._electrodes import COMMON, is_scalp, parse_label, parse_labels
from bayestree.eeg.io._recording import Recording

_NUMBERED = re.compile(r"(?:eeg[\s_:-]*)?(?:\d-)?([a-z]{1,2})'?0?(\d{1,3})(?![\da-z]).*")
# How far the 10–10 system and its larger caps count in a row, without a gap.
_HIGHEST, _HIGHEST_ELSEWHERE = {"c": 6, "fc": 6, "cp": 6, "o": 2, "i": 2, "fp": 2}, 12
_OTHER_BANKS, _SHORTEST_BANK = "abdegh", 4


def with_layout(recording: Recording) -> Recording:
    """Keep the channels of a numbered bank from passing for electrodes of the 10–20 system.

    BioSemi's large caps run from A1 to D32 and beyond, and the contacts of depth electrodes are
    named alike. There C3 is merely the third of bank C.
    """
    found = [_NUMBERED.fullmatch(place.strip().lower()) for place in recording.places]
    numbers = defaultdict(set)
    for match in filter(None, found):
        numbers[match[1]].add(int(match[2]))
    runs = {name: next(n for n in count(1) if n not in own) - 1 for name, own in numbers.items()}
    electrodes = [electrode.lower() for electrode, _ in parse_labels(recording.places)]
    has_banks = any(runs.get(name, 0) >= _SHORTEST_BANK for name in _OTHER_BANKS)
    banks = {
        name
        for name, run in runs.items()
        if run > _HIGHEST.get(name, _HIGHEST_ELSEWHERE)
        or (has_banks and run >= _SHORTEST_BANK and f"{name}z" not in electrodes)
    }
    mistaken = [
        at for at, m in enumerate(found) if m and m[1] in banks and is_scalp(electrodes[at])
    ]
    if not mistaken:
        return recording
    channels = tuple(
        channel._replace(place=f"bank {channel.label}") if at in mistaken else channel
        for at, channel in enumerate(recording.channels)
    )
    note = (
        "its channels are numbered in banks, as on a BioSemi cap or a depth electrode, so "
        f"{some([recording.labels[at] for at in mistaken])} are not taken for electrodes of the "
        "10–20 system. Rename the channels that lie at those, and leave out the rest of the banks."
    )
    return replace(recording, channels=channels, notes=(*recording.notes, note))


def with_references(recording: Recording, shared: str, own: Mapping[int, str]) -> Recording:
    """Apply what a sidecar says of the reference: of all the channels, and of some by position.

    A label that names its reference is believed before either.
    """
    pairs = parse_labels(recording.places)
    stated = {
        at: _spelt(own.get(at) or shared)
        for at, (electrode, against) in enumerate(pairs)
        if against == COMMON and is_scalp(electrode) and not recording.channels[at].problem
    }
    if len(distinct := set(stated.values())) == 1:
        (electrode,) = distinct
        is_new = is_scalp(electrode) and electrode not in (first for first, _ in pairs)
        return replace(recording, reference=electrode) if is_new else recording
    channels = tuple(
        channel._replace(place=f"{pairs[at][0]}-{stated[at]}") if at in stated else channel
        for at, channel in enumerate(recording.channels)
    )
    return replace(recording, channels=channels)


def _spelt(reference: str) -> str:
    """The electrode that a sidecar's text comes to, as in "placed on Cz"; or else its letters."""
    words: Sequence[str] = re.findall(r"[^\W_]+", reference)
    named = [electrode for word in words if is_scalp(electrode := parse_label(word)[0])]
    is_elsewhere = re.search(
        r"between|near|anterior|posterior|mean|average|linked", reference, re.I
    )
    if len(named) == 1 and not is_elsewhere:
        return named[0]
    return parse_label(f"Cz-{''.join(words)}")[1].replace(COMMON, "".join(words)) or COMMON
