"""Telling a recording's format. Every prediction asks this, so it imports nothing heavy."""

import os
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from bayestree.eeg.io._electrodes import is_scalp, parse_label

EDF_MARK, BDF_MARK = b"0       ", b"\xffBIOSEMI"
EDF, NEUROSCAN, ANT = "EDF", "Neuroscan", "ANT"
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
PLAIN_SUFFIXES = (".csv", ".tsv", ".npy")  # what is read from a folder without EEG files
READ_BY_MNE = {
    ".vhdr": "BrainVision",
    ".ahdr": "BrainVision",
    ".set": "EEGLAB",
    ".fif": "FIF",
    ".fif.gz": "FIF",
    ".eeg": "Nihon Kohden",
    ".gdf": "GDF",
    ".cnt": NEUROSCAN,
    ".cdt": "Curry",
    ".dap": "Curry",
    ".mff": "EGI",
    ".mefd": "MEF",
    ".lay": "Persyst",
    ".data": "Nicolet",
    ".nxe": "eXimia",
    ".nedf": "NEDF",
}
UNREADABLE = {
    ".e": "NicoletOne",
    ".erd": "Natus",
    ".trc": "Micromed",
    ".ezdata": "Cadwell",
    ".xdf": "XDF",
    ".nwb": "NWB",
}
_KINDS = {".edf": EDF, ".bdf": EDF, **READ_BY_MNE, **UNREADABLE}
FOLDER_SUFFIXES = (".mff", ".mefd")
_HEADERS = (".vhdr", ".ahdr")
_NAMED = re.compile(rb"^(?:Data|Marker)?File=([^\0\r\n]{1,200})", re.MULTILINE | re.IGNORECASE)
HEADER_BYTES = 2**16


def kind_of(path: Path) -> str | None:
    """The name of a recording's format, or None if it is no recording."""
    ending = ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    if path.is_dir():
        return _KINDS[ending] if ending in FOLDER_SUFFIXES else None
    if _KINDS.get(ending) == EDF or _starts_as_edf(path):
        return EDF
    if ending == ".cnt" and first_bytes(path, 4) in (b"RIFF", b"RF64"):
        return ANT
    # Tables are often called .data too.
    return (
        None if ending == ".data" and not path.with_suffix(".head").exists() else _KINDS.get(ending)
    )


def header_of(path: Path) -> Path:
    """The file to open for `path`: BrainVision's samples, in .eeg, are read through a header."""
    if path.suffix.lower() != ".eeg":
        return path
    endings = [spelt for ending in _HEADERS for spelt in (ending, ending.upper())]
    if alike := [header for ending in endings if (header := path.with_suffix(ending)).exists()]:
        return alike[0]
    beside = sorted(path.parent.iterdir()) if lacks_header(path) else []
    headers = (file for file in beside if file.suffix.lower() in _HEADERS)
    return next((header for header in headers if path in named_in(header)), path)


def lacks_header(path: Path) -> bool:
    """Whether this is a .eeg file that cannot be read alone, as Nihon Kohden's can."""
    start = first_bytes(path, 16) if path.suffix.lower() == ".eeg" else b""
    return bool(start) and not start.startswith((b"EEG-", b"QI-", b"DAE-", EDF_MARK, BDF_MARK))


def named_in(header: Path) -> list[Path]:
    """The files of samples and markers that a header of BrainVision or Persyst names."""
    names = _NAMED.findall(first_bytes(header, HEADER_BYTES))
    return [header.parent / name.decode(errors="replace").strip() for name in names]


def distinct_names(paths: Iterable[Path]) -> list[str]:
    """Each file's name, with as many of its folders as it takes to tell it from the others."""
    parts = [path.absolute().parts for path in paths]
    names = [own[-1] for own in parts]
    for depth in range(2, max(map(len, parts), default=0) + 1):
        counts = Counter(names)
        names = [
            "/".join(own[-depth:]) if counts[name] > 1 else name
            for name, own in zip(names, parts, strict=True)
        ]
    return names


def first_bytes(path: Path, n_bytes: int) -> bytes:
    """The start of a file, and nothing of a pipe, whose next reader would then lack it."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return b""
    with path.open("rb") as file:
        return file.read(n_bytes)


def _starts_as_edf(path: Path) -> bool:
    start = first_bytes(path, 256)
    return start.startswith((EDF_MARK, BDF_MARK)) and b"\n" not in start


def holds_samples(path: Path) -> bool:
    """Whether a file is an array, or a table whose columns are named for electrodes."""
    if path.suffix.lower() not in TEXT_SUFFIXES:
        return path.suffix.lower() == ".npy"
    names = re.split(r"[,;\t]", first_bytes(path, 1024).decode("latin-1").partition("\n")[0])
    electrodes = [parse_label(re.sub(r"[(\[].*|[\"'ï»¿]", "", name))[0] for name in names]
    return 2 * sum(map(is_scalp, electrodes)) >= len(names)
