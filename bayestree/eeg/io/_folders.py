"""Finding the scalp recordings in a folder, each once, and naming all that is left out."""

import glob
import os
import re
from collections import defaultdict, deque
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from bayestree._errors import BayestreeError, warn
from bayestree._files import PathLike
from bayestree._wording import some
from bayestree.eeg.io._paths import (
    EDF,
    EDF_MARK,
    FOLDER_SUFFIXES,
    PLAIN_SUFFIXES,
    first_bytes,
    header_of,
    holds_samples,
    kind_of,
)

_NOT_RAW = ("derivatives", "sourcedata")
_NOT_SCALP = re.compile(r"sub-.*_(ieeg|emg)\.[\w.]+")
_OWN_PATH = ". To read such a file, give its own path"


class Contents(NamedTuple):
    """The files under a folder, and what could not be searched, by the reason."""

    files: list[Path]
    skipped: dict[str, list[Path]]


def is_recording(path: PathLike) -> bool:
    """Whether `path` is an EEG file, such as EDF or BrainVision, or a folder that holds one.

    Tables of samples and ``.npy`` files do not count, since they may as well hold features. A
    pattern such as ``*.edf`` stands for what it matches.

    Examples
    --------
    >>> from bayestree.eeg import is_recording
    >>> is_recording("baby.edf"), is_recording("ages.csv")
    (True, False)
    """
    matches = _matches(Path(path)) or [Path(path)]
    return any(kind_of(own) or any(map(kind_of, search(own).files)) for own in matches)


def expanded(path: Path) -> list[Path]:
    """The path or, if it is a pattern that no shell has expanded, what it matches."""
    if (matches := _matches(path)) == []:
        raise BayestreeError(f"No file matches {path}.")
    return matches or [path]


def _matches(path: Path) -> list[Path] | None:
    """None for a path that is no pattern. Brackets alone make none: names often hold them."""
    if os.path.lexists(path) or not {"*", "?"} & {*str(path)}:
        return None
    literal = str(path).replace("[", "[[]")
    patterns = (glob.glob(pattern, recursive=True) for pattern in (literal, str(path)))
    return sorted(map(Path, next(filter(None, patterns), [])))


def search(folder: Path) -> Contents:
    """Search at any depth, and through links. Hidden folders are programs' own, and are left."""
    found = Contents([], defaultdict(list))
    roots: list[Path] = []
    waiting = deque([folder] if folder.is_dir() else [])

    def unreadable(error: OSError) -> None:
        found.skipped["the folder cannot be read"].append(Path(error.filename))

    while waiting:
        real = (top := waiting.popleft()).resolve()
        if any(real.is_relative_to(root) or root.is_relative_to(real) for root in roots):
            found.skipped["the link leads to or above a folder that is read anyway"].append(top)
            continue
        roots.append(real)
        for parent, names, files in os.walk(top, onerror=unreadable):
            whole = [name for name in names if name.lower().endswith(FOLDER_SUFFIXES)]
            names[:] = sorted(name for name in names if name not in whole and name[0] != ".")
            waiting += [Path(parent, name) for name in names if Path(parent, name).is_symlink()]
            for path in (Path(parent, name) for name in files + whole):
                if path.name.startswith("."):
                    if first_bytes(path, len(EDF_MARK)) == EDF_MARK:
                        found.skipped[f"the file is hidden{_OWN_PATH}"].append(path)
                elif not path.suffix and not os.path.exists(path):
                    found.skipped["the link leads nowhere"].append(path)
                else:
                    found.files.append(path)
    return found


def recordings_in(folder: Path, excluded: Iterable[PathLike | None] = ()) -> list[Path]:
    """The EEG files under `folder` or, failing that, its tables and arrays of samples.

    Whatever else looks like a recording is named in a warning.
    """
    unwanted = {os.path.realpath(path) for path in excluded if path is not None}
    files, skipped = search(folder)
    files = [file for file in sorted(files) if os.path.realpath(file) not in unwanted]
    kinds = {header: kind_of(header) for header in map(header_of, files)}
    found = [file for file, kind in kinds.items() if kind]
    exported = {file.with_suffix("") for file in found if kinds[file] == EDF}
    is_data_set = cache(_is_data_set)

    def is_copy(file: Path) -> bool:
        inner = (folder / above for above in file.relative_to(folder).parents[:-1])
        return any(above.name in _NOT_RAW and is_data_set(above.parent) for above in inner)

    reasons = {
        "BIDS keeps copies there, and no further recordings": is_copy,
        "by its name, that is no scalp EEG": lambda file: bool(_NOT_SCALP.fullmatch(file.name)),
        "the EDF file of the same name is read instead": lambda file: (
            kinds[file] != EDF and file.with_suffix("") in exported
        ),
    }
    kept = [] if found else [file for file in files if file.suffix.lower() in PLAIN_SUFFIXES]
    for file in found:
        reason = next((text for text, applies in reasons.items() if applies(file)), None)
        (skipped[reason + _OWN_PATH] if reason else kept).append(file)
    reason = f"arrays and tables of samples are not taken from a folder of EEG files{_OWN_PATH}"
    skipped[reason] = [
        file for file in files if found and not kinds.get(file) and holds_samples(file)
    ]
    for reason, paths in skipped.items():
        if paths:
            warn(
                f"Skipped {some([p.relative_to(folder).as_posix() for p in paths], 20)}: {reason}."
            )
    if not kept:
        what = "no recording but those skipped" if found else "no EDF, BDF or other recording"
        raise BayestreeError(f"The folder {folder} holds {what}.")
    return kept


def is_intracranial(path: Path) -> bool:
    """Whether BIDS names the file so."""
    return bool((match := _NOT_SCALP.fullmatch(path.name)) and match[1] == "ieeg")


def _is_data_set(folder: Path) -> bool:
    return (folder / "dataset_description.json").exists() or any(folder.glob("sub-*"))
