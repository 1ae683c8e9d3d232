"""Ways to save time that only the owner of the whole process may take."""

import atexit
import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager


@contextmanager
def as_program(arguments: Sequence[str]) -> Iterator[None]:
    """Run a command, and give a second core work while the first imports the libraries."""
    # Imports make a million objects that are never garbage. Python would search them often while
    # they load, and again at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    command, first, *_ = *arguments, "", ""
    with ExitStack() as stack:
        if command == "report" and not first.startswith("-") and (os.cpu_count() or 1) > 1:
            from bayestree.plots import second_painter

            stack.enter_context(second_painter())
        if first.endswith(".nc"):
            from bayestree.storage import read_ahead

            read_ahead(first)
        yield
