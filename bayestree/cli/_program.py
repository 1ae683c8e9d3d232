"""Ways to save time that only the owner of the whole process may take."""

import atexit
import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

_CHART = "bayestree.bayes._growth:prepare"
_SECOND_CORE = {"fit": _CHART, "adapt": _CHART, "report": "bayestree.plots.report._painter:prepare"}


@contextmanager
def as_program(arguments: Sequence[str]) -> Iterator[None]:
    """Run a command, and give a second core work while the first imports the libraries."""
    # Imports make a million objects that are never garbage. Python would search them often while
    # they load, and again at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    command, first, *_ = *arguments, "", ""
    with ExitStack() as stack:
        wanted = command in _SECOND_CORE and (command != "fit" or "--age" in arguments)
        if wanted and not first.startswith("-") and (os.cpu_count() or 1) > 1:
            from bayestree._second_core import second_core

            stack.enter_context(second_core(_SECOND_CORE[command]))
        if first.endswith(".nc"):
            from bayestree.storage import read_ahead

            read_ahead(first)
        yield
