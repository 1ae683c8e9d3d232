"""Finding recordings on disk. Every prediction asks this, so it imports nothing heavy."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from bayestree._errors import BayestreeError, warn
from bayestree._files import PathLike
from bayestree._wording import some
from bayestree.eeg.io._electrodes import is_scalp, parse_label

EDF_MARK, BDF_MARK = b"0       ", b"\xffBIOSEMI"
EDF = "EDF"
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
    ".cnt": "Neuroscan or ANT",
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
_FOLDER_SUFFIXES = (".mff", ".mefd")
_NOT_RAW = ("derivatives", "sourcedata")
_LATER_PART = re.compile(r"(.*)-\d+(\.fif(?:\.gz)?)|.*_split-0*(?:[2-9]|[1-9]\d+)_.*")


def is_recording(path: PathLike) -> bool:
    """Whether `path` is an EEG file, such as EDF or BrainVision, or a folder that holds one.

    Tables of samples and ``.npy`` files do not count, since they may as well hold features.

    Examples
    --------
    >>> from bayestree.eeg import is_recording
    >>> is_recording("baby.edf"), is_recording("ages.csv")
    (True, False)
    """
    path = Path(path)
    return bool(kind_of(path)) or (path.is_dir() and any(map(kind_of, files_in(path))))


def kind_of(path: Path) -> str | None:
    """The name of a recording's format, or None if it is no recording."""
    ending = ".fif.gz" if path.name.lower().endswith(".fif.gz") else path.suffix.lower()
    if path.is_dir():
        return _KINDS[ending] if ending in _FOLDER_SUFFIXES else None
    if _KINDS.get(ending) == EDF or _starts_as_edf(path):
        return EDF
    # Tables are often called .data too.
    return (
        None if ending == ".data" and not path.with_suffix(".head").exists() else _KINDS.get(ending)
    )


def header_of(path: Path) -> Path:
    """The file to open for `path`: BrainVision's samples, in .eeg, are read through a .vhdr."""
    header = path.with_suffix(".vhdr") if path.suffix.lower() == ".eeg" else path
    return header if header.exists() else path


def recordings_in(folder: Path, excluded: Iterable[PathLike | None] = ()) -> list[Path]:
    """The EEG files under `folder` or, failing that, its tables and arrays of samples.

    Whatever else looks like a recording is named in a warning.
    """
    unwanted = {Path(path).resolve() for path in excluded if path is not None}
    files = [file for file in sorted(files_in(folder)) if file.resolve() not in unwanted]
    kinds = {header_of(file): kind_of(header_of(file)) for file in files}
    found = [file for file, kind in kinds.items() if kind and not _continues_another(file)]
    if not found:
        if plain := [file for file in files if file.suffix.lower() in PLAIN_SUFFIXES]:
            return plain
        raise BayestreeError(f"The folder {folder} holds no EDF, BDF or other recording.")
    exported = {file.with_suffix("") for file in found if kinds[file] == EDF}
    is_bids = (folder / "dataset_description.json").exists()
    skipped = {
        "the EDF file of the same name is read instead": [
            file for file in found if kinds[file] != EDF and file.with_suffix("") in exported
        ],
        "BIDS keeps copies there, and no further recordings": [
            file for file in found if is_bids and file.relative_to(folder).parts[0] in _NOT_RAW
        ],
        "arrays and tables of samples are not taken from a folder of EEG files": [
            file for file in files if not kinds.get(file) and holds_samples(file)
        ],
    }
    for reason, paths in skipped.items():
        if paths:
            names = some([path.relative_to(folder).as_posix() for path in paths], 20)
            warn(f"Skipped {names}: {reason}. To read such a file, give its own path.")
    left_out = {path for paths in skipped.values() for path in paths}
    return [file for file in found if file not in left_out]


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


def files_in(folder: Path) -> Iterator[Path]:
    """The files at any depth, but for hidden ones such as macOS leaves."""
    for parent, folders, files in os.walk(folder):
        whole = [name for name in folders if name.lower().endswith(_FOLDER_SUFFIXES)]
        folders[:] = [name for name in folders if name not in whole and not name.startswith(".")]
        yield from (Path(parent, name) for name in files + whole if not name.startswith("."))


def first_bytes(path: Path, n_bytes: int) -> bytes:
    """The start of a file, and nothing of a pipe, whose next reader would then lack it."""
    if not path.is_file() or not os.access(path, os.R_OK):
        return b""
    with path.open("rb") as file:
        return file.read(n_bytes)


def _starts_as_edf(path: Path) -> bool:
    start = first_bytes(path, 256)
    return start.startswith((EDF_MARK, BDF_MARK)) and b"\n" not in start


def _continues_another(path: Path) -> bool:
    """Whether this is a later part of a split FIF file, which MNE reads with the first."""
    match = _LATER_PART.fullmatch(path.name) if ".fif" in path.suffixes else None
    return bool(match and (not match[1] or path.with_name(match[1] + match[2]).exists()))


def holds_samples(path: Path) -> bool:
    """Whether a file is an array, or a table whose columns are named for electrodes."""
    if path.suffix.lower() not in TEXT_SUFFIXES:
        return path.suffix.lower() == ".npy"
    names = re.split(r"[,;\t]", first_bytes(path, 1024).decode("latin-1").partition("\n")[0])
    electrodes = [parse_label(re.sub(r"[(\[].*|[\"'ï»¿]", "", name))[0] for name in names]
    return 2 * sum(map(is_scalp, electrodes)) >= len(names)
