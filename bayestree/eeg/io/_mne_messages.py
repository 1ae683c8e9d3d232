"""What MNE's warnings and errors mean. Their own words may quote the patient, so none is kept."""

import re
from collections.abc import Iterable

from bayestree._errors import causes_of, missing_package

_UNKNOWN = (
    "MNE warned of something in this file. Open it with mne.io.read_raw to see whether it matters."
)
_HARMLESS = re.compile(
    r"PNT file|meas(urement)? date|birthday|patient information|naming conventions|coordinate|"
    r"channel locations|positions? |head radius|fiducial|montage|preload=|'boundary' events|"
    r"no event annotations|annotation\(s\) that were|sample index of -1|No info on DataPoints|"
    r"software filter detected|different \w+ filters|extra channel information|Unknown types",
    re.IGNORECASE,
)
_NOTES = {
    r"Default channel names": (
        "its companion .21E file, which names the channels, is missing or unreadable, so Nihon "
        "Kohden's default names were used. If the recorder had others, the electrodes are wrong, "
        "and left and right may be swapped. Put that file beside it, with the ending in capitals."
    ),
    r"No LOG file|MarkerFile .* not found|decode log|log version|onset that is NaN|table offset": (
        "its annotations (the .LOG or .vmrk file, or its table of events) are missing or partly "
        "unreadable, so spans that are marked as bad may have been used."
    ),
    r"not unique": "some of its channels have the same name, and MNE has numbered them.",
    r"not referenced to the same": "its channels do not all have the same reference.",
    r"Unit .* not recognized|Scaling factor|Physical range|physical dimension": (
        "the unit or scale of some channels is not known, so their amplitudes may be wrong."
    ),
    r"sample frequency|sfreq|record length": (
        "its header contradicts itself on the sampling rate, so all frequencies may be wrong."
    ),
    r"Number of records|sample count|Inconsistent file|tag directory|Invalid tag|sample bug": (
        "it holds more or fewer samples than its header says, and may be cut short."
    ),
    r"Data file name in EEG.data": (
        "the .fdt file that it names is missing, so the one with its own name was read."
    ),
}


def notes_on(warnings: Iterable[Warning]) -> tuple[str, ...]:
    """Say what each warning means for the result, unless it is known to mean nothing."""
    notes = []
    for text in map(str, warnings):
        known = [note for pattern, note in _NOTES.items() if re.search(pattern, text)]
        notes += known[:1] or [_UNKNOWN] * (not _HARMLESS.search(text))
    return tuple(dict.fromkeys(notes))


def cause_of(error: Exception) -> str:
    """Say why MNE could not read a file, and what to do."""
    text = " ".join(map(str, causes_of(error)))
    # SciPy refuses MATLAB's newer files, and MNE falls back on SciPy without a word.
    if package := "pymatreader" if "v7.3" in text else missing_package(error):
        return f"that takes the package {package}. Install it with `pip install {package}`"
    if isinstance(error, FileNotFoundError) or "not find" in text or "not found" in text:
        endings = re.findall(
            r"\.(?:eeg|dat|fdt|vmrk|fif|head|dpa|dpo|cdt|rs3|xml|bin)\b", text, re.I
        )
        which = f"its {endings[0]} file" if endings else "a file that belongs with it"
        return f"{which} is missing, or has been renamed. Put it beside this one"
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    if re.search(r"number of trials|epochs|No raw data|segmented", text, re.I):
        return "it holds epochs or averages, and no continuous recording"
    if isinstance(error, NotImplementedError):
        return "it is a variant of that format which MNE does not support. Export it as EDF"
    return (
        "it is damaged, or a variant that MNE does not know; mne.io.read_raw will say more. Export "
        "the recording as EDF"
    )
