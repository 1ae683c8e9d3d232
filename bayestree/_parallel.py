"""Running independent jobs through joblib, with a progress bar on long runs."""

import multiprocessing
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from typing import Literal, TypeVar

from joblib import Parallel, delayed
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from bayestree._errors import BayestreeWarning, warn
from bayestree._process import caught

Item = TypeVar("Item")
Result = TypeVar("Result")

_QUIET_SECONDS = 2.0
_inside_bar: ContextVar[bool] = ContextVar("inside_bar", default=False)
_compiled = threading.Event()
_limiting_blas = threading.Lock()


def note_compilation() -> None:
    """Keep the time that has just gone into compiling out of the progress bar's estimate."""
    _compiled.set()


class _Bar:
    """A progress bar whose clock starts again after a compilation."""

    def __init__(self, total: float, description: str) -> None:
        self._open = partial(
            tqdm,
            total=total,
            desc=description,
            delay=_QUIET_SECONDS,
            mininterval=0.2 if sys.stderr.isatty() else 5.0,
            leave=False,
            bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
        )
        _compiled.clear()
        self._bar = self._open()

    def advance(self, amount: float) -> None:
        if _compiled.is_set():
            _compiled.clear()
            self.close()
            self._bar = self._open(initial=self._bar.n + amount)
        else:
            self._bar.update(amount)

    def close(self) -> None:
        self._bar.close()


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
    try:
        with closing(_Bar(total, description)) as bar:
            yield bar.advance
    finally:
        _inside_bar.reset(token)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, where its own would only spin on the cores that our jobs need.

    The limit is the whole process's, and only the thread that set it can lift it. A block that
    starts while another holds the limit therefore leaves it alone.
    """
    with ExitStack() as stack:
        if _limiting_blas.acquire(blocking=False):
            stack.callback(_limiting_blas.release)
            stack.enter_context(_thread_pools("blas").limit(limits=1))
        yield


@contextmanager
def one_native_thread() -> Iterator[None]:
    """Keep both BLAS and OpenMP to one thread. OpenMP's limit is the calling thread's own."""
    with one_blas_thread(), _thread_pools("openmp").limit(limits=1):
        yield


def _thread_pools(kind: str) -> ThreadpoolController:
    return _find_thread_pools(len(sys.modules)).select(user_api=kind)


@lru_cache(maxsize=1)
def _find_thread_pools(n_modules: int) -> ThreadpoolController:
    """The search is slow, so it is repeated only when an import may have brought a library."""
    return ThreadpoolController()


def in_order(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    n_jobs: int | None,
    prefer: Literal["threads", "processes"],
) -> Iterable[Result]:
    """Run jobs on joblib's active backend, and give each result as early as the backend can."""
    try:
        pool = Parallel(n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # "multiprocessing" returns them all at the end
        pool = Parallel(n_jobs, prefer=prefer)
    return pool(delayed(function)(item) for item in items)


class _Stopped(Exception):
    """Ends a job whose fit has been abandoned."""


class _Monitor:
    """Passes the jobs' steps to a progress bar, and stops them when the fit is abandoned.

    A copy in another process can do neither, and says so by `is_local`.
    """

    def __init__(self, advance: Callable[[float], object] | None = None) -> None:
        self._advance, self._lock = advance, threading.Lock()
        self.is_local, self.stopped = advance is not None, False

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Monitor, ()

    def __call__(self, n_steps: int) -> None:
        if self.stopped:
            raise _Stopped
        if self._advance is not None:
            with self._lock:
                self._advance(n_steps)


def monitored_map(
    function: Callable[[Item, Callable[[int], object]], Result],
    items: Sequence[Item],
    n_steps: Sequence[int],
    n_jobs: int | None,
    description: str,
) -> Generator[Result, None, None]:
    """Run long jobs on threads or the active backend, and stop them if this call is interrupted.

    `function(item, report)` reports its item's `n_steps` as it goes. The results come in order,
    as they are ready. Close the iterator to stop the jobs.
    """
    with progress(sum(n_steps), description) as advance:
        monitor = _Monitor(advance)
        run, n_workers = partial(_reporting, function, monitor), n_jobs if len(items) > 1 else 1
        try:
            for (result, reported), n in zip(
                in_order(run, items, n_workers, "threads"), n_steps, strict=True
            ):
                yield result
                monitor(0 if reported else n)
        finally:
            monitor.stopped = True


def _reporting(
    function: Callable[[Item, _Monitor], Result], monitor: _Monitor, item: Item
) -> tuple[Result, bool]:
    return function(item, monitor), monitor.is_local


def parallel_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    *,
    n_jobs: int | None,
    description: str,
    prefer: Literal["threads", "processes"] = "processes",
) -> list[Result]:
    """Apply `function` to each item, in order, on joblib's active backend (which may be Dask).

    The package's warnings are issued in the calling thread, wherever the jobs ran.
    """
    results = []
    # Other libraries change the warning filters in the jobs' threads; `caught` puts them back.
    with progress(len(items), description) as advance, caught():
        for result, notes in in_order(partial(_noting, function), items, n_jobs, prefer):
            results.append(result)
            for note in notes:
                warn(note)
            advance(1)
    return results


def _noting(function: Callable[[Item], Result], item: Item) -> tuple[Result, list[str]]:
    with caught(BayestreeWarning) as found:
        return function(item), [str(warning) for warning in found]
