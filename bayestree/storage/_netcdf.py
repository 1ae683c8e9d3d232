"""The model file: a DataTree as netCDF-4, followed by a checksum.

netCDF4 writes it. It is read through h5py, which can inspect a file before it trusts it. Neither
library sees the user's path: Python opens that, so any path will do.
"""

import os
import tempfile
import threading
from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from numbers import Integral
from typing import TYPE_CHECKING

import xarray as xr

from bayestree._errors import BayestreeError, refuse_for_package
from bayestree._files import PathLike, write_whole
from bayestree._limits import MAX_MODEL_BYTES
from bayestree.storage._envelope import read_checked, too_large, trailer_of, unpacked
from bayestree.storage._hdf5 import Groups, TooLarge, unpack
from bayestree.storage._migration import migrate
from bayestree.storage._stored import FORMAT, FORMAT_VERSION, Stored

if TYPE_CHECKING:
    import netCDF4

_COMPRESS_FROM = 1000
# Checksums of what this process wrote, which needs no second process to read it.
_written: deque[bytes] = deque(maxlen=256)
# The last few small models by checksum, since a service may load the same file for each request.
_recent: deque[tuple[bytes, xr.DataTree]] = deque(maxlen=4)
_MOST_KEPT_BYTES = 2**25
_writing = threading.Lock()  # the netCDF library is not thread-safe


def write_model(tree: xr.DataTree, path: PathLike) -> None:
    """Write `tree` beside `path`, and rename it once it is whole."""
    if tree.nbytes > MAX_MODEL_BYTES:
        raise too_large(tree.nbytes, f"Cannot write {path}: the model")
    with _writing:
        try:
            body = _by_way_of_a_file(tree)
        except (OSError, RuntimeError, UnicodeError):  # the temporary folder is full or unusable
            body = _in_memory(tree)
    trailer = trailer_of(body)
    write_whole(path, b"".join([body, trailer]))
    _written.append(trailer)


def _by_way_of_a_file(tree: xr.DataTree) -> bytes:
    """The file loses its name while it is still empty, so a kill leaves no copy of the model."""
    import netCDF4

    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        path = os.path.join(folder, "model.nc")
        with netCDF4.Dataset(path, "w") as file:
            written = stack.enter_context(open(path, "rb", buffering=0))
            with suppress(PermissionError):  # Windows keeps the name of an open file
                os.unlink(path)
                os.rmdir(folder)
            _fill(file, tree)
        return written.readall()


def _in_memory(tree: xr.DataTree) -> bytes:
    """Second choice, because netCDF programs can read such a file but cannot add to it."""
    import netCDF4

    file = netCDF4.Dataset("model.nc", "w", memory=0)
    try:
        _fill(file, tree)
    finally:
        content = file.close()
    return bytes(content)


def _fill(file: "netCDF4.Dataset", tree: xr.DataTree) -> None:
    for node in tree.subtree:
        group = node.to_dataset().drop_encoding()
        encoding: dict[Hashable, dict[str, object]] = {
            name: {"zlib": True, "complevel": 1, "shuffle": array.dtype.kind != "f"}
            for name, array in group.data_vars.items()
            if array.dtype.kind in "biuf" and array.size >= _COMPRESS_FROM
        }
        # With strings of variable length, netCDF4 crashes in a program that opens the file twice.
        encoding |= {
            name: {"dtype": "S1"} for name, v in group.variables.items() if v.dtype.kind in "OU"
        }
        store = xr.backends.NetCDF4DataStore(file if node.is_root else file.createGroup(node.path))
        group.dump_to_store(store, encoding=encoding)


def unfold(tree: xr.DataTree) -> Stored:
    """Return the parts that `read_model` found, in the present format."""
    stored = Stored.from_tree(tree)
    return stored if tree.attrs["format_version"] == FORMAT_VERSION else migrate(stored)


def read_model(path: PathLike) -> xr.DataTree:
    """Load a model file whole, so that nothing holds it open. Its content is not yet checked."""
    content, trailer = read_checked(path)
    if (known := dict(list(_recent)).get(trailer)) is not None:
        return known.copy(deep=True)
    with refusing_damage(path):
        try:
            is_own = trailer in _written
            groups = unpack(content, MAX_MODEL_BYTES) if is_own else unpacked(content, trailer)
        except TooLarge as error:
            raise too_large(error.args[0], str(path)) from None
        _check_format(dict(groups[0][1]), path)
        tree = _decode(groups)
    if tree.nbytes <= _MOST_KEPT_BYTES and trailer not in dict(list(_recent)):
        _recent.append((trailer, tree.copy(deep=True)))
    return tree


@contextmanager
def refusing_damage(path: PathLike) -> Iterator[None]:
    """Report whatever goes wrong in making sense of a file as damage to that file."""
    try:
        yield
    except (BayestreeError, MemoryError):
        raise
    except Exception as error:
        refuse_for_package(error, path)
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        cause = getattr(error, "strerror", None) or cause
        raise BayestreeError(f"{path} is a damaged or incomplete model file: {cause}.") from error


def _decode(groups: Groups) -> xr.DataTree:
    """Undo what xarray does to fit netCDF, such as storing true and false as numbers."""
    datasets = {}
    for path, attributes, variables in groups:
        stored = {name: (dims, values, dict(about)) for name, dims, values, about in variables}
        datasets[path] = xr.decode_cf(
            xr.Dataset(stored, attrs=dict(attributes)), decode_times=False, decode_timedelta=False
        ).load()
    return xr.DataTree.from_dict(datasets)


def _check_format(attributes: dict[str, object], path: PathLike) -> None:
    if str(attributes.get("format")) != FORMAT:
        raise BayestreeError(f"{path} is a netCDF file, but not a bayestree model file.")
    version = attributes["format_version"]
    if not isinstance(version, Integral) or int(version) < 1:
        raise ValueError(f"its format version is {version!r}")
    if int(version) > FORMAT_VERSION:
        raise BayestreeError(
            f"{path} has format version {version}, which is newer than the version "
            f"{FORMAT_VERSION} that this bayestree reads. Upgrade bayestree to open it."
        )
