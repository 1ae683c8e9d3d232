"""How the sampler's functions are compiled.

Nothing is allocated inside a kernel, so Numba's reference counting is switched off: it would
otherwise update a counter for every array of every state tuple at every call.

Numba compiles a function afresh for each integer width and each constant that it is called with.
Casts such as `np.int64(ROOT)` and `np.bool_(True)` keep that to once.
"""

import zlib
from pathlib import Path

import numba

from bayestree._jit import Function, kernel

_SOURCES = zlib.crc32(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
)
_INTERNAL = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return numba.njit(forceinline=True, error_model="numpy", **_INTERNAL)(function)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too large to copy into each."""
    return numba.njit(error_model="numpy", **_INTERNAL)(function)


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls, and cache it on disk."""
    # Numba's cache watches only the kernel's own file, not the files of the functions it calls.
    function.__qualname__ += f"_{_SOURCES:08x}"
    return kernel(_nrt=False)(function)
