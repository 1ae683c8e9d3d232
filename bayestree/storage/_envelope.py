"""A model file's bytes and the checksum that follows them. Nothing here is slow to import."""

import hashlib
import os
import stat
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from bayestree._errors import BayestreeError
from bayestree._files import PathLike
from bayestree._limits import MAX_MODEL_BYTES
from bayestree.storage._hdf5 import Groups, unpack_apart

_HDF5 = b"\x89HDF\r\n\x1a\n"
# netCDF readers ignore what follows the data.
_MARK = b"\nbayestree sha256 "
TRAILER_BYTES = len(_MARK) + 64
_ahead: dict[bytes, Future[Groups]] = {}


def trailer_of(body: bytes) -> bytes:
    """Return what follows the netCDF part of a file."""
    return _MARK + hashlib.sha256(body).hexdigest().encode()


def read_checked(path: PathLike) -> tuple[bytes, bytes]:
    """Return the netCDF part of a file and its trailer, and refuse one that has changed."""
    content, stored = _read_bytes(path)
    trailer = trailer_of(content)
    # A file that xarray has written again has no checksum, and is judged by its content.
    if stored not in (None, trailer):
        raise BayestreeError(f"{path} is a damaged model file: it has changed since it was saved.")
    return content, trailer


def read_ahead(path: PathLike) -> None:
    """Start to unpack a file on another core. What is wrong with it is said when it is loaded."""
    with suppress(BayestreeError):
        (content, trailer), pool = read_checked(path), ThreadPoolExecutor(1)
        _ahead[trailer] = pool.submit(unpack_apart, content, MAX_MODEL_BYTES)
        pool.shutdown(wait=False)


def unpacked(content: bytes, trailer: bytes) -> Groups:
    """Return a stranger's file's groups, from `read_ahead` if that was asked for them."""
    started = _ahead.pop(trailer, None)
    return started.result() if started else unpack_apart(content, MAX_MODEL_BYTES)


def too_large(n_bytes: int, subject: str) -> BayestreeError:
    """Return the refusal of a model over the limit."""
    return BayestreeError(
        f"{subject} takes {n_bytes / 1024**3:.1f} GiB; the limit for a model is "
        f"{MAX_MODEL_BYTES / 1024**3:.0f} GiB. Keep fewer or smaller trees."
    )


def _read_bytes(path: PathLike) -> tuple[bytes, bytes | None]:
    """Return the netCDF part of a file, and its trailer if it has one."""
    try:
        about = os.stat(path)
        if not (stat.S_ISREG(about.st_mode) or stat.S_ISDIR(about.st_mode)):
            raise OSError("it is not an ordinary file")  # a pipe or a device may never end
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            is_netcdf = file.read(len(_HDF5)) == _HDF5 and size >= TRAILER_BYTES
            if is_netcdf and size <= MAX_MODEL_BYTES:
                file.seek(size - TRAILER_BYTES)
                end = file.read(TRAILER_BYTES)
                file.seek(0)
                if end.startswith(_MARK):
                    return file.read(size - TRAILER_BYTES), end
                return file.read(size), None
    except (OSError, ValueError) as error:  # ValueError: a character that no path can hold
        cause = getattr(error, "strerror", None) or error
        raise BayestreeError(f"Cannot read {path}: {cause}.") from error
    if is_netcdf:
        raise too_large(size, str(path))
    kind = "not netCDF-4" if size else "empty"
    raise BayestreeError(f"{path} is not a bayestree model file: it is {kind}.")
