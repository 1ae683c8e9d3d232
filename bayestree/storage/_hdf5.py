"""Taking the arrays out of netCDF-4 bytes that may be damaged or hostile.

Such bytes can make the HDF5 library crash, spin for ever or ask for any amount of memory, and
Python can interrupt none of that. `unpack_apart` therefore runs this file as a second process,
under limits, and takes back only text and plain arrays. To start quickly, that process imports
nothing of the package.
"""

import io
import json
import math
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

# A group is (path, attributes, variables), a variable is (name, dimensions, values, attributes),
# and an attribute is (name, value).
Groups = list[Any]

_MOST_OBJECTS = 1000
_DEFLATE, _SHUFFLE, _FLETCHER32 = 1, 2, 3
_BEST_COMPRESSION = 1032  # that deflate can reach
_TEXT_BYTES = 64  # what Python needs for one short string
# The limits of the second process: a base, and more for each byte. Each is several times the need.
_CPU_SECONDS, _CPU_SECONDS_PER_BYTE = 3.0, 1e-7
_MEMORY, _MEMORY_PER_BYTE = 2**28, 4
# Only a backstop where the system counts CPU time, since a busy machine must not fail a good file.
_WAIT_PER_CPU_SECOND = 5 if sys.platform == "win32" else 50


class TooLarge(Exception):
    """Its argument is the number of bytes that the file's arrays would take."""


def unpack(
    content: bytes, most_bytes: int, allow: Callable[[int], object] = lambda n_bytes: None
) -> Groups:
    """Return all groups. `allow` is told the arrays' checked size before any is read."""
    import h5netcdf
    import h5py

    with h5py.File(io.BytesIO(content), "r") as file:
        arrays = list(_arrays(file))
        n_bytes = sum(map(_declared_bytes, arrays))
        if n_bytes > most_bytes:
            raise TooLarge(n_bytes)
        for array in arrays:
            _check_storage(array, len(content))
    allow(n_bytes)
    with h5netcdf.File(io.BytesIO(content), "r", decode_vlen_strings=True) as file:
        return list(_groups(file))


def unpack_apart(content: bytes, most_bytes: int) -> Groups:
    """Run `unpack` in a second process, or in this one where no Python can be started."""
    from bayestree._second_python import STARTED, run_apart

    seconds = _WAIT_PER_CPU_SECOND * _cpu_seconds(min(most_bytes, _BEST_COMPRESSION * len(content)))
    arguments, no_plugins = (
        [__file__, str(most_bytes), STARTED.hex()],
        {"HDF5_PLUGIN_PRELOAD": "::"},
    )
    if (done := run_apart(arguments, content, seconds, no_plugins)) is None:
        return unpack(content, most_bytes)
    if done[0]:
        raise ValueError("reading it crashes the HDF5 library, or does not end")
    answer = io.BytesIO(done[1])
    outcome, result = _receive(answer)
    if outcome != "read":
        raise (TooLarge if outcome == "too large" else ValueError)(result)
    return result


def _arrays(file: Any) -> Iterator[Any]:
    """Yield the datasets that hold variables, without following any link."""
    import h5py

    waiting, seen = [file], {file["/"].id}
    while waiting:
        group = waiting.pop()
        for name in group:
            is_own = isinstance(group.get(name, getlink=True), h5py.HardLink)
            if not is_own or (member := group[name]).id in seen:
                raise ValueError(f"{name!r} is a link, and a model holds none")
            seen.add(member.id)
            if len(seen) > _MOST_OBJECTS:
                raise ValueError(f"it has over {_MOST_OBJECTS:,} groups and variables")
            if isinstance(member, h5py.Group):
                waiting.append(member)
            elif not isinstance(member, h5py.Dataset):
                raise ValueError(f"{name!r} is neither a group nor a variable")
            elif member.external or member.is_virtual:
                raise ValueError(f"{name!r} is stored in another file, and a model stands alone")
            elif "not a netCDF variable" not in str(member.attrs.get("NAME", "")):
                yield member


def _declared_bytes(array: Any) -> int:
    """An axis of length 0 counts as 1, so that an empty array cannot declare a vast one."""
    each = _TEXT_BYTES if array.dtype.kind == "O" else array.dtype.itemsize
    return each * math.prod(max(1, length) for length in array.shape)


def _check_storage(array: Any, file_bytes: int) -> None:
    import h5py

    if array.dtype.kind not in "biuf" and not h5py.check_string_dtype(array.dtype):
        raise ValueError(f"{array.name} holds neither numbers nor text")
    layout = array.id.get_create_plist()
    filters = {layout.get_filter(index)[0] for index in range(layout.get_nfilters())}
    if not filters <= {_DEFLATE, _SHUFFLE, _FLETCHER32}:
        raise ValueError(f"{array.name} is compressed by a method other than zlib")
    stored = min(array.id.get_storage_size(), file_bytes)
    if array.size * array.dtype.itemsize > stored * (_BEST_COMPRESSION if filters else 1):
        raise ValueError(f"{array.name} declares more values than the file holds")
    # netCDF pads a variable to the length of its dimensions, whatever its own shape is.
    for axis, length in zip(array.dims, array.shape, strict=True):
        if any(scale.shape[0] > length for scale in axis.values()):
            raise ValueError(f"{array.name} is shorter than its dimensions")


def _groups(group: Any) -> Iterator[Any]:
    variables = [
        (name, variable.dimensions, np.asarray(variable[...]), list(variable.attrs.items()))
        for name, variable in group.variables.items()
    ]
    yield group.name, list(group.attrs.items()), variables
    for child in group.groups.values():
        yield from _groups(child)


def _send(message: Any, out: Any) -> None:
    """Write a line of JSON, and then the bytes of the arrays that it describes."""
    arrays = []

    def describe(value: Any) -> dict[str, Any]:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            return {"shape": array.shape, "texts": [str(text) for text in array.flat]}
        arrays.append(array)
        is_scalar = not isinstance(value, np.ndarray)
        return {"shape": array.shape, "type": array.dtype.str, "is_scalar": is_scalar}

    out.write(json.dumps(message, default=describe).encode() + b"\n")
    for array in arrays:
        out.write(array.reshape(-1).view(np.uint8))


def _receive(source: io.BytesIO) -> Any:
    def rebuild(about: dict[str, Any]) -> Any:
        if "texts" in about:
            return np.array(about["texts"], object).reshape(about["shape"])
        array = np.empty(about["shape"], about["type"])
        if array.dtype.hasobject or source.readinto(array.ravel().view("u1").data) < array.nbytes:
            raise ValueError("its arrays cannot be read")
        return array[()] if about["is_scalar"] else array

    return json.loads(source.readline(), object_hook=rebuild)


def _cpu_seconds(n_bytes: int) -> float:
    return _CPU_SECONDS + _CPU_SECONDS_PER_BYTE * n_bytes


def _limit_this_process(n_bytes: int) -> None:
    """From now on, allow the time and memory that so many bytes need, as far as the system can."""
    if sys.platform == "win32":
        return
    import resource

    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])
    signal.setitimer(signal.ITIMER_PROF, _cpu_seconds(n_bytes))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):  # not Linux, or under a lower limit already
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        most = in_use + _MEMORY + _MEMORY_PER_BYTE * n_bytes
        resource.setrlimit(resource.RLIMIT_AS, (most, resource.getrlimit(resource.RLIMIT_AS)[1]))


def _serve(most_bytes: int, started: bytes) -> None:
    import h5netcdf  # noqa: F401 (before the clock starts)
    import h5py  # noqa: F401

    content, out = sys.stdin.buffer.read(), sys.stdout.buffer
    out.write(started)
    out.flush()
    _limit_this_process(len(content))
    try:
        groups = unpack(content, most_bytes, lambda n: _limit_this_process(n + len(content)))
        _send(("read", groups), out)
    except TooLarge as error:
        _send(("too large", error.args[0]), out)
    except MemoryError:
        _send(("damaged", "reading it takes far more memory than its size explains"), out)
    except Exception as error:
        _send(("damaged", str(error)), out)
    out.flush()
    os._exit(0)  # HDF5 may not get through its own clean-up


if __name__ == "__main__":
    _serve(int(sys.argv[1]), bytes.fromhex(sys.argv[2]))
