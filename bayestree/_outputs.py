"""Keeping a command's output from replacing anything that the command reads."""

import os
from pathlib import Path

from bayestree._errors import BayestreeError
from bayestree._files import PathLike, check_writable


def check_output(path: PathLike | None, *inputs: PathLike | None) -> None:
    """Refuse an output path that cannot be written, or that holds a part of one of the `inputs`.

    An input may be a file, a recording with its companions and sidecars, or a folder of those.
    """
    if path is None:
        return
    check_writable(path)
    if not Path(path).is_file():
        return
    from bayestree.eeg import source_files  # Only now: it takes a moment to import.

    for source in filter(None, inputs):
        if any(os.path.exists(file) and file.samefile(path) for file in source_files(Path(source))):
            raise BayestreeError(f"Cannot write {path}: it is also an input. Give another name.")
