"""Writing a file so that a failure leaves the previous one intact."""

import os
import stat
import sys
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO

from bayestree._errors import BayestreeError

if sys.platform != "win32":
    import fcntl

PathLike = str | os.PathLike[str]

_LONGEST_SUFFIX = 16
_open_drafts: set[str] = set()


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot be written, so that a long run does not end in that error."""
    target = Path(os.fsdecode(path))
    if "\0" in str(target):
        raise BayestreeError(f"Cannot write {str(target)!r}: a path cannot hold a null character.")
    with _explained(target):
        if target.is_dir():
            raise BayestreeError(f"Cannot write {target}: it is a folder. Give a file name.")
        if not target.parent.is_dir():
            raise BayestreeError(
                f"Cannot write {target}: the folder {target.parent} does not exist."
            )
        if not os.access(target if _is_stream(target) else target.parent, os.W_OK):
            raise BayestreeError(f"Cannot write {target}: no permission to write there.")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield an empty draft beside `path` to write to. It replaces `path` if the block succeeds."""
    check_writable(path)
    target = Path(os.fsdecode(path))
    with nullcontext(target) if _is_stream(target) else _replacing(target, b"") as draft:
        yield draft


def write_whole(path: PathLike, content: bytes) -> None:
    """Replace `path` by `content`. On Linux, the draft has no name until it is whole."""
    check_writable(path)
    target = Path(os.fsdecode(path))
    if _is_stream(target):
        raise BayestreeError(f"Cannot write {target}: it is not an ordinary file.")
    with _replacing(target, content):
        pass


@contextmanager
def _replacing(target: Path, content: bytes) -> Iterator[Path]:
    with _explained(target), ExitStack() as stack:
        target = Path(os.path.realpath(target)) if target.is_symlink() else target
        prefix = f".{zlib.crc32(os.fsencode(target.name)):08x}.partial-"
        _remove_abandoned(target.parent, prefix)
        # Some writers choose the format by the suffix.
        draft = target.with_name(prefix + uuid.uuid4().hex[:12] + target.suffix[:_LONGEST_SUFFIX])
        _open_drafts.add(draft.name)
        stack.callback(_open_drafts.discard, draft.name)
        stack.callback(draft.unlink, missing_ok=True)
        mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
        file = stack.enter_context(_create(draft, content, 0o666 if mode is None else 0o600))
        yield draft
        os.fsync(file.fileno())
        if mode is not None:
            with suppress(OSError):  # a memory stick has no modes
                draft.chmod(mode)
        if sys.platform == "win32":
            file.close()
        draft.replace(target)
        _sync_folder(target.parent)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BayestreeError(f"Cannot write {path}: {error.strerror or error}.") from error


@contextmanager
def _create(draft: Path, content: bytes, mode: int) -> Iterator[IO[bytes]]:
    """Make a file that holds `content`, and keep it locked, to show that its writer is alive."""
    unnamed = _open_unnamed(draft.parent, mode)
    with unnamed or open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
        with suppress(OSError):  # not every file system has locks
            _lock(file.fileno())
        file.write(content)
        file.flush()
        if unnamed:
            os.fsync(file.fileno())
            # Giving any descriptor makes Python call linkat, which follows the link in /proc.
            os.link(f"/proc/self/fd/{file.fileno()}", draft, src_dir_fd=file.fileno())
        yield file


def _open_unnamed(folder: Path, mode: int) -> BinaryIO | None:
    """Open a file that vanishes with this process, if the system can, and can name it later."""
    if sys.platform == "linux" and os.path.isdir("/proc/self/fd"):
        with suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_WRONLY, mode), "wb")
    return None


def _lock(descriptor: int) -> None:
    """Raise BlockingIOError if another has the lock. Windows guards an open file by itself."""
    if sys.platform != "win32":
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _remove_abandoned(folder: Path, prefix: str) -> None:
    """Delete the drafts of one file that killed processes have left."""
    try:
        names = {name for name in os.listdir(folder) if name.startswith(prefix)}
    except OSError:  # a folder may be writable and not readable
        return
    for draft in (folder / name for name in names - _open_drafts):
        with suppress(OSError):
            if stat.S_ISREG(draft.lstat().st_mode):
                with draft.open("rb") as file:
                    _lock(file.fileno())
                draft.unlink()


def _sync_folder(folder: Path) -> None:
    """Make a new name last through a power cut, where the system lets a folder be synced."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _is_stream(path: Path) -> bool:
    """Whether `path` is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file()
