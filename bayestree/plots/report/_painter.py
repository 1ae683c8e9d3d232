"""Turning figures into PNG bytes, which takes half of a report's time, on one core or two."""

import io
from concurrent.futures import Future

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bayestree._second_core import submit

_DOTS_PER_INCH = 144
_waiting: dict[Figure, Future[bytes | None]] = {}
_painted: dict[Figure, bytes | None] = {}


def _paint(figure: Figure) -> bytes:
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


def start_painting(figure: Figure) -> None:
    """Hand a finished figure to the second core, if a command has one."""
    if (job := submit(_paint_in_style, figure)) is not None:
        _waiting[figure] = job


def png(figure: Figure) -> bytes:
    """Return a figure's bytes. They are the same whichever process paints it."""
    while _waiting:  # The second core paints from the front of the queue, and this from the back.
        last, job = _waiting.popitem()
        _painted[last] = _paint(last) if job.cancel() else job.result()
    return _painted.pop(figure, None) or _paint(figure)


def prepare() -> None:
    """Import and load all that painting needs."""
    figure = Figure(layout="constrained")
    figure.add_subplot()
    _paint_in_style(figure)


def _paint_in_style(figure: Figure) -> bytes:
    from bayestree.plots.report._html import page_style

    with page_style():
        return _paint(figure)
