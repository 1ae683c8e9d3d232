"""The one way that this package starts a second Python, as to meet a file that may crash it."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

# The second Python writes this to its standard output once it is about to open the file.
STARTED = b"bayestree reader\n"


def run_apart(
    arguments: Sequence[str],
    content: bytes,
    seconds: float,
    settings: Mapping[str, str] | None = None,
) -> tuple[int, bytes] | None:
    """Run Python with this one's packages, and return its status and what it wrote after `STARTED`.

    None means that it could not be started or did not get that far, so the file is not to blame.
    If it takes over so many `seconds`, raise a ValueError.
    """
    if (options := _options(arguments, settings)) is None:
        return None
    try:
        done = subprocess.run(**options, input=content, capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise ValueError("reading it does not end") from None
    except OSError:
        return None
    _, started, output = done.stdout.partition(STARTED)
    return (done.returncode, output) if started else None


def start(arguments: Sequence[str]) -> "subprocess.Popen[bytes] | None":
    """Start Python with this one's packages and a pipe each way; None if it cannot be started."""
    if (options := _options(arguments, None)) is None:
        return None
    pipe = subprocess.PIPE
    try:
        return subprocess.Popen(**options, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    except OSError:
        return None


def _options(arguments: Sequence[str], settings: Mapping[str, str] | None) -> dict[str, Any] | None:
    python = Path(sys.executable or "").name.lower()
    if getattr(sys, "frozen", False) or not python.startswith(("python", "pypy")):
        return None  # Python is embedded in another program.
    folders = os.pathsep.join(path for path in sys.path if isinstance(path, str) and path)
    return {
        "args": [sys.executable, "-P", *arguments],
        "env": {
            **os.environ,
            "PYTHONPATH": folders,
            "OPENBLAS_NUM_THREADS": "1",
            **(settings or {}),
        },
        "creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0),
    }
