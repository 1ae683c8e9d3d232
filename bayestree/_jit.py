"""The one way that this package compiles a function."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

from bayestree._parallel import note_compilation
from bayestree._process import shared

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with Numba, without the GIL, and cache the result on disk where that is possible.

    Both Python and other kernels may call the result, with positional arguments.
    """

    def compile_lazily(function: Function) -> Function:
        settings: Any = {"nogil": True, "error_model": "numpy", **options}
        compiled = _Kernel(function, {**settings, "no_cfunc_wrapper": True})

        def run(*arguments: Any) -> Any:
            return compiled(*arguments)

        overload(run, jit_options=settings, strict=False)(lambda *types: function)
        return cast(Function, update_wrapper(run, function))

    return compile_lazily


@shared
@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Compiling makes millions of objects, and searching them for garbage is slow."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], 500_000))  # 0 means that it is switched off
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class _Kernel:
    """A compiled function that outlives a cache that is damaged, full or out of reach."""

    def __init__(self, function: Callable[..., Any], settings: dict[str, Any]) -> None:
        self._function, self._settings, self._lock = function, settings, threading.Lock()
        # The ways to compile, best first. Each takes over if the one before it fails.
        self._fallbacks = [self._with_emptied_cache, self._without_cache]
        try:
            self._compiled = self._with_cache()
        except RuntimeError:  # neither the install nor the user's cache folder can be written to
            self._compiled = self._without_cache()

    def __call__(self, *arguments: Any) -> Any:
        compiled = self._compiled
        n_ready = len(compiled.overloads)
        try:
            with nullcontext() if n_ready else _collecting_seldom():
                return compiled(*arguments)
        except Exception as error:
            is_ready = tuple(map(numba.typeof, arguments)) in compiled.signatures
            if is_ready and isinstance(error, OSError):  # compiled, but could not be saved
                return compiled(*arguments)
            # A damaged cache can raise anything, but only before the function has run.
            if is_ready or isinstance(error, numba.NumbaError) or not self._replace(compiled):
                raise
            return self(*arguments)
        finally:
            if len(compiled.overloads) > n_ready:
                note_compilation()

    def _replace(self, failed: Any) -> bool:
        with self._lock:
            while self._compiled is failed and self._fallbacks:
                with suppress(OSError, RuntimeError):
                    self._compiled = self._fallbacks.pop(0)()
            return self._compiled is not failed

    def _with_cache(self) -> Any:
        return numba.njit(cache=True, **self._settings)(self._function)

    def _with_emptied_cache(self) -> Any:
        compiled = self._with_cache()
        compiled.recompile()  # with nothing compiled yet, this only writes an empty index
        return compiled

    def _without_cache(self) -> Any:
        return numba.njit(**self._settings)(self._function)
