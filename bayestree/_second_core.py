"""Giving a second core the work that holds the GIL: painting figures, and sampling a chart.

A command starts a second Python, which imports its libraries while the first imports its own. That
is only ever a shortcut. Whatever fails or warns there is done again here, where the user hears it.
The pipes between the two carry pickles that they wrote themselves, and never a file's.
"""

import gc
import pickle
import pkgutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from bayestree._second_python import start

Result = TypeVar("Result")

_worker: ContextVar[tuple[ThreadPoolExecutor, "subprocess.Popen[bytes]"] | None] = ContextVar(
    "worker", default=None
)


@contextmanager
def second_core(preparation: str) -> Iterator[None]:
    """Run a second Python for `submit`, which starts by calling this "module:function".

    It is for the command line: a program may have fonts and settings that the other would lack.
    """
    with ExitStack() as stack:
        if (process := start(["-m", __name__, preparation])) is not None:
            thread = ThreadPoolExecutor(1)
            stack.callback(_close, process)
            stack.callback(thread.shutdown, cancel_futures=True)
            stack.callback(process.kill)
            stack.callback(_worker.reset, _worker.set((thread, process)))
        yield


def submit(function: Callable[..., Result], *arguments: object) -> Future[Result | None] | None:
    """Queue a call for the `second_core`, if there is one. A result of None means "do it here"."""
    if (worker := _worker.get()) is None:
        return None
    thread, process = worker
    return thread.submit(_ask, process, partial(function, *arguments))


def _ask(process: "subprocess.Popen[bytes]", call: Callable[[], Result]) -> Result | None:
    assert process.stdin is not None and process.stdout is not None
    try:
        process.stdin.write(pickle.dumps(call))
        process.stdin.flush()
        return pickle.load(process.stdout)
    except Exception:  # The call cannot be sent, or the process is gone.
        return None


def _close(process: "subprocess.Popen[bytes]") -> None:
    """Close its pipes, whatever is left in them, and wait for its end."""
    with suppress(OSError), process:
        pass


def _serve(preparation: str) -> None:
    """Answer each call, until one fails or the first Python has gone."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with warnings.catch_warnings(record=True, action="always") as found:
        pkgutil.resolve_name(preparation)()
        while True:
            call = pickle.load(sys.stdin.buffer)
            found.clear()
            result = call()
            answers.write(pickle.dumps(None if found else result))
            answers.flush()


if __name__ == "__main__":
    gc.set_threshold(100_000)  # as in the first
    _serve(sys.argv[1])
