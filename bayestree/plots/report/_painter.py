"""Turning figures into PNG bytes, which takes most of a report's time, on one core or two.

Matplotlib holds the GIL, so the second core needs a second process. Nothing slow is imported at the
top, so that the process can start while the first one is still importing.
"""

import io
import multiprocessing
import signal
import warnings
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from matplotlib.figure import Figure

_DOTS_PER_INCH = 144


def _paint(figure: "Figure") -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    if (engine := figure.get_layout_engine()) is not None:
        # Left to savefig, the layout would cost one more pass over the whole figure.
        figure.set_dpi(_DOTS_PER_INCH)
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
    buffer = io.BytesIO()
    plain = {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}}
    figure.savefig(buffer, format="png", dpi=_DOTS_PER_INCH, **plain)  # type: ignore[arg-type]
    return buffer.getvalue()


class _Queue:
    """Figures that the second process paints from the front, and this one from the back."""

    def __init__(self, pipe: "Connection", thread: ThreadPoolExecutor) -> None:
        self._pipe, self._thread = pipe, thread
        self._waiting: dict[Figure, Future[bytes | None]] = {}
        self._painted: dict[Figure, bytes | None] = {}

    def add(self, figure: "Figure") -> None:
        self._waiting[figure] = self._thread.submit(self._ask, figure)

    def take(self, figure: "Figure") -> bytes | None:
        while self._waiting:
            last, job = self._waiting.popitem()
            self._painted[last] = _paint(last) if job.cancel() else job.result()
        return self._painted.pop(figure, None)

    def _ask(self, figure: "Figure") -> bytes | None:
        try:
            self._pipe.send(figure)
            return self._pipe.recv_bytes()
        except Exception:  # The figure cannot be sent, or the process is gone.
            return None


_queue: ContextVar[_Queue | None] = ContextVar("queue", default=None)


def start_painting(figure: "Figure") -> None:
    """Hand a finished figure to the `second_painter`, if there is one."""
    if (queue := _queue.get()) is not None:
        queue.add(figure)


def png(figure: "Figure") -> bytes:
    """Return a figure's bytes. They are the same whichever process paints it."""
    queue = _queue.get()
    return (queue and queue.take(figure)) or _paint(figure)


@contextmanager
def second_painter() -> Iterator[None]:
    """Share the painting with a second process. What that cannot do is done here after all.

    It is for the command line: a program may have fonts and settings that the other would lack.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            context = multiprocessing.get_context("spawn")
            ours, theirs = map(stack.enter_context, context.Pipe())
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            thread = ThreadPoolExecutor(1)
            stack.callback(thread.shutdown, cancel_futures=True)
            stack.callback(process.kill)
            stack.callback(_queue.reset, _queue.set(_Queue(ours, thread)))
        yield


def _serve(pipe: "Connection") -> None:
    """Answer each figure with its bytes, or with none if the user should hear a warning of it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(Exception), warnings.catch_warnings(record=True, action="always") as found:
        from bayestree.plots.report._html import page_style

        with page_style():
            while True:
                figure = pipe.recv()
                found.clear()
                painted = _paint(figure)
                pipe.send_bytes(b"" if found else painted)
