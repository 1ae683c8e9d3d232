"""Writing a file so that a failure leaves the previous one intact."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayestree._errors import BayestreeError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot be written, so that a long run does not end in that error."""
    target = Path(path)
    if target.is_dir():
        raise BayestreeError(f"Cannot write {target}: it is a folder. Give a file name.")
    if not target.parent.is_dir():
        raise BayestreeError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if not os.access(target if _is_stream(target) else target.parent, os.W_OK):
        raise BayestreeError(f"Cannot write {target}: no permission to write there.")


def check_output(path: PathLike | None, *inputs: PathLike | None) -> None:
    """Refuse a command's output path if it cannot be written or would replace an input."""
    if path is None:
        return
    check_writable(path)
    for source in inputs:
        if (
            source
            and Path(path).is_file()
            and Path(source).exists()
            and Path(path).samefile(source)
        ):
            raise BayestreeError(f"Cannot write {path}: it is also an input. Give another name.")


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a path beside `path` to write to; it replaces `path` only if the block succeeds."""
    check_writable(path)
    if _is_stream(Path(path)):
        yield Path(path)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.partial{target.suffix}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise BayestreeError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """Whether `path` is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file()
