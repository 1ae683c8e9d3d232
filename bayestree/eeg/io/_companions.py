"""All the files that make up a recording, or a folder of recordings."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from bayestree.eeg._bookkeeping import SETTINGS_COLUMN
from bayestree.eeg.io._bids import sidecars
from bayestree.eeg.io._paths import (
    EDF,
    PLAIN_SUFFIXES,
    files_in,
    first_bytes,
    header_of,
    holds_samples,
    kind_of,
)

# Beside the file that is opened, MNE's formats keep samples, markers and labels in these.
_COMPANION_SUFFIXES = {
    *(".eeg", ".vmrk", ".amrk", ".dat", ".fdt", ".fif", ".gz", ".21e", ".pnt", ".log", ".evt"),
    *(".seg", ".sen", ".trg", ".head", ".dpa", ".dpo", ".cef", ".ceo", ".rs3", ".hpi"),
}
# The headers of BrainVision and Persyst may name any file.
_NAMED = re.compile(rb"^(?:Data|Marker)?File=([^\0\r\n]{1,200})", re.MULTILINE | re.IGNORECASE)
_HEADER_BYTES = 2**16


def source_files(path: Path) -> Iterator[Path]:
    """Yield `path`, and the files that reading it as recordings may open. Some may not exist."""
    yield path
    if not os.path.exists(path):  # such as an age, where a file of ages may stand
        return
    is_folder = path.is_dir() and not kind_of(path)
    files = list(files_in(path)) if is_folder else [header_of(path)]
    recordings = [file for file in files if kind_of(file)]
    for recording in recordings:
        yield from (recording, *_companions(recording), *sidecars(recording))
    if is_folder:
        yield path / "dataset_description.json"
        plain = (file for file in files if file.suffix.lower() in PLAIN_SUFFIXES)
        yield from filter(holds_samples, files) if recordings else filter(_may_be_signal, plain)


def _companions(recording: Path) -> Iterator[Path]:
    if recording.is_dir():
        yield from recording.rglob("*")
    elif recording.is_file() and kind_of(recording) != EDF:
        beside = recording.parent.iterdir()
        yield from (file for file in beside if file.suffix.lower() in _COMPANION_SUFFIXES)
        for name in _NAMED.findall(first_bytes(recording, _HEADER_BYTES)):
            yield recording.parent / name.decode(errors="replace").strip()


def _may_be_signal(file: Path) -> bool:
    """Among tables of samples, an earlier run's table of features is none."""
    start = first_bytes(file, _HEADER_BYTES)
    return bool(start) and SETTINGS_COLUMN.encode() not in start.partition(b"\n")[0]
