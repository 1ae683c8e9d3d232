"""All the files that make up a recording, or a folder of recordings."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from bayestree._errors import BayestreeError
from bayestree.eeg._bookkeeping import SETTINGS_COLUMN
from bayestree.eeg.io._bids_files import sidecars
from bayestree.eeg.io._folders import expanded, search
from bayestree.eeg.io._paths import (
    EDF,
    HEADER_BYTES,
    PLAIN_SUFFIXES,
    first_bytes,
    header_of,
    holds_samples,
    kind_of,
    named_in,
)

# Beside the file that is opened, MNE's formats keep samples, markers and labels in these.
_COMPANION_SUFFIXES = {
    *(".eeg", ".vmrk", ".amrk", ".dat", ".fdt", ".fif", ".gz", ".21e", ".pnt", ".log", ".evt"),
    *(".seg", ".sen", ".trg", ".head", ".dpa", ".dpo", ".cef", ".ceo", ".rs3", ".hpi"),
}


def source_files(path: Path) -> Iterator[Path]:
    """Yield `path`, and the files that reading it as recordings may open. Some may not exist."""
    yield path
    if path.suffix == ".tsv":  # BIDS states a table's units beside it.
        yield path.with_suffix(".json")
    with suppress(BayestreeError):  # A pattern that matches nothing is refused when it is read.
        # An age may stand where a file of ages could, and does not exist.
        matches = [own for own in expanded(path) if os.path.exists(own)]
        folders = [own for own in matches if own.is_dir() and not kind_of(own)]
        yield from (*matches, *_of_recordings(header_of(own) for own in matches))
        for folder in folders:
            files = search(folder).files
            yield from (*_of_recordings(files), folder / "dataset_description.json")
            plain = (file for file in files if file.suffix.lower() in PLAIN_SUFFIXES)
            has_eeg = any(map(kind_of, files))
            yield from filter(holds_samples, files) if has_eeg else filter(_may_be_signal, plain)


def _of_recordings(files: Iterable[Path]) -> Iterator[Path]:
    with_companions = set()
    for file in files:
        if kind := kind_of(file):
            yield from (file, *sidecars(file), *(file.rglob("*") if file.is_dir() else ()))
        if kind not in (None, EDF) and file.is_file():
            yield from named_in(file)
            with_companions.add(file.parent)
    for folder in with_companions:
        yield from (file for file in folder.iterdir() if file.suffix.lower() in _COMPANION_SUFFIXES)


def _may_be_signal(file: Path) -> bool:
    """Among tables of samples, an earlier run's table of features is none."""
    start = first_bytes(file, HEADER_BYTES)
    return bool(start) and SETTINGS_COLUMN.encode() not in start.partition(b"\n")[0]
