"""How the sampler's functions are compiled.

Numba compiles a function afresh for each integer width and each constant that it is called with.
Casts such as `int64(ROOT)` and `boolean(True)` keep that to once.
"""

import multiprocessing
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.core import event

from bayestree._jit import Function, kernel
from bayestree._second_python import run_apart

# Inside a kernel these give plain machine numbers, which is what mypy is told.
int64 = cast(Callable[[Any], int], np.int64)
uint64 = cast(Callable[[Any], int], np.uint64)
int32 = cast(Callable[[Any], int], np.int32)
uint8 = cast(Callable[[Any], int], np.uint8)
boolean = cast(Callable[[Any], bool], np.bool_)
float32 = cast(Callable[[Any], float], np.float32)

_FILES = sorted(Path(__file__).parent.rglob("*.py"))
_SOURCES = f"{zlib.crc32(b''.join(path.read_bytes() for path in _FILES)):08x}"
# An option that is left unset is inherited from whichever caller is compiled first.
_INTERNAL: Any = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": False}
# Sums may be taken in any order, but infinities and NaN keep their meaning. Nothing is allocated,
# so no references are counted: that would cost more than the work on a small table.
_FAST: Any = {**_INTERNAL, "fastmath": {"reassoc", "contract", "nsz", "arcp"}, "_nrt": False}


def _compile_the_rest() -> None:
    """If this fails or is late, the fit compiles those kernels itself."""
    with suppress(ValueError):
        run_apart(["-m", "bayestree._precompile"], b"", seconds=120)


class _Notice(event.Listener):
    """Explains the wait, and shortens it, if a chain's kernel is not found in the cache."""

    def on_start(self, compilation: event.Event) -> None:
        name = getattr(compilation.data["dispatcher"].py_func, "__qualname__", "")
        if name.startswith("advance_") and name.endswith(_SOURCES) and sys.stderr is not None:
            print("Compiling the sampler, once: this takes up to a minute.", file=sys.stderr)
        if name == f"advance_{_SOURCES}" and multiprocessing.parent_process() is None:
            threading.Thread(target=_compile_the_rest, daemon=True).start()

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def inline(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return numba.njit(forceinline=True, error_model="numpy", **_INTERNAL)(function)


def macro(function: Function) -> Function:
    """Paste a function into its only caller. Compiling it alone first would take as long again."""
    return numba.njit(inline="always", error_model="numpy", **_INTERNAL)(function)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call, and that is too large to copy into each."""
    return numba.njit(forceinline=False, error_model="numpy", **_INTERNAL)(function)


def vectorised(function: Function) -> Function:
    """Compile a function, whose loops take several rows at once, into the kernels that call it.

    As a subroutine it would exist twice, each time with its sums in another order. The run that
    compiles and the runs that read the cache would use different ones, and part ways.
    """
    return numba.njit(forceinline=True, error_model="numpy", **_FAST)(function)


def entry(function: Function) -> Function:
    """Compile a kernel that Python calls, and cache it on disk."""
    # Numba's cache watches only the kernel's own file, not the files of the functions it calls.
    function.__qualname__ += f"_{_SOURCES}"
    return kernel()(function)
