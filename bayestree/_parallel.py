"""Running independent jobs through joblib, with a progress bar on long runs."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Literal, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 2.0
_inside_bar: ContextVar[bool] = ContextVar("inside_bar", default=False)


@contextmanager
def progress(total: float, description: str) -> Iterator[Callable[[float], object]]:
    """Yield a function that advances a bar on standard error.

    The bar appears only on a run of some seconds, and only for the outermost job of the main
    thread, so the fits inside a cross-validation do not draw over the bar of its folds.
    """
    outermost = (
        not _inside_bar.get()
        and threading.current_thread() is threading.main_thread()
        and multiprocessing.parent_process() is None
    )
    if not outermost or sys.stderr is None:
        yield lambda amount: None
        return
    token = _inside_bar.set(True)
    on_screen = sys.stderr.isatty()
    try:
        with tqdm(
            total=total,
            desc=description,
            delay=_QUIET_SECONDS,
            mininterval=0.2 if on_screen else 5.0,
            leave=False,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        ) as bar:
            yield bar.update
    finally:
        _inside_bar.reset(token)


def one_blas_thread() -> AbstractContextManager[object]:
    """Keep BLAS to one thread, where its own would only spin on the cores that our jobs need."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    n_jobs: int | None,
    description: str,
    prefer: Literal["threads", "processes"] = "processes",
) -> list[Result]:
    """Apply `function` to each item, in order, on joblib's active backend (which may be Dask)."""
    results = []
    with progress(len(items), description) as advance:
        pool = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
        for result in pool(delayed(function)(item) for item in items):
            results.append(result)
            advance(1)
    return results
