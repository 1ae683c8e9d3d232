"""Changing what the whole process shares, such as its warnings, from several threads at once.

`warnings.catch_warnings` and its like save the state on entry and put it back on exit. If two
threads overlap in such blocks, the later one puts back the earlier one's change, for good.
"""

import ctypes
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import Any, NamedTuple

Block = Callable[[], AbstractContextManager[object]]
_LARGE_BYTES = 2**25


def shared(block: Block) -> Block:
    """Let threads share a block that changes the process: the first enters, and the last leaves."""
    lock, entered, n_inside = threading.Lock(), ExitStack(), 0

    @wraps(block)
    @contextmanager
    def join() -> Iterator[None]:
        nonlocal n_inside
        with lock:
            if n_inside == 0:
                entered.enter_context(block())
            n_inside += 1
        try:
            yield
        finally:
            with lock:
                n_inside -= 1
                if n_inside == 0:
                    entered.close()

    return join


class _Catch(NamedTuple):
    categories: tuple[type[Warning], ...]
    message: str
    found: list[Warning]


_catches: ContextVar[tuple[_Catch, ...]] = ContextVar("catches", default=())


class _ByThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return any(issubclass(category, catch.categories) for catch in _catches.get())


class _Wanted(Warning, metaclass=_ByThread):
    """As a filter's category, it matches what the thread that warns is catching, and no more."""


class _Router:
    """Stands in for `warnings.showwarning`, and passes on what the thread is not catching."""

    def __init__(self, show: Callable[..., None]) -> None:
        self._show = show

    def __call__(
        self, warning: Any, category: type[Warning], file: str, line: int, *rest: Any
    ) -> None:
        if not issubclass(category, _Wanted):
            return self._show(warning, category, file, line, *rest)
        for catch in reversed(_catches.get()):
            if issubclass(category, catch.categories) and re.match(catch.message, str(warning)):
                return catch.found.append(warning)
        # Another message of the same category: the program's own filters decide.
        token = _catches.set(())
        try:
            return warnings.warn_explicit(warning, category, file, line)
        finally:
            _catches.reset(token)


_restoring_warnings = shared(lambda: warnings.catch_warnings())
_installing = threading.Lock()


@contextmanager
def caught(*categories: type[Warning], message: str = "") -> Iterator[list[Warning]]:
    """Collect this thread's warnings of some categories in a list, instead of showing them.

    `message` is a pattern that their text must start with. The innermost block that matches takes
    a warning. Other warnings, and other threads, are left to the program's own filters.
    """
    catch = _Catch(categories, message, [])
    with _restoring_warnings():
        with _installing:
            if not isinstance(warnings.showwarning, _Router):
                warnings.showwarning = _Router(warnings.showwarning)  # type: ignore[assignment]
            # Adding a filter takes it out first, and another thread may be warning just then.
            in_place = bool(warnings.filters) and warnings.filters[0][2] is _Wanted
            warnings.simplefilter("always", _Wanted, append=in_place)
        token = _catches.set((*_catches.get(), catch))
        try:
            yield catch.found
        finally:
            _catches.reset(token)


def release_freed_memory(table_bytes: int) -> None:
    """After work on a large table, make glibc hand back the small blocks that it would keep."""
    if table_bytes > _LARGE_BYTES and sys.platform == "linux":
        with suppress(AttributeError, OSError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
