"""The options that say where a command's work runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from cyclopts import Parameter

from bayestree import BayestreeError

_PATIENCE_SECONDS = 10


@Parameter(name="*", group="Computing")
@dataclass(frozen=True, kw_only=True)
class ComputeOptions:
    jobs: int = -1
    """Cores to use; -1 is all of them."""

    scheduler: str | None = None
    """Address of a Dask scheduler to run on, such as tcp://127.0.0.1:8786."""

    @contextmanager
    def backend(self) -> Iterator[None]:
        """Send joblib's work to the scheduler, if one was given, inside this block."""
        if self.jobs == 0:
            raise BayestreeError("--jobs must be a number of cores, or -1 for all; got 0.")
        if self.scheduler is None:
            yield
            return
        from joblib import parallel_config

        try:
            from distributed import Client
        except ImportError as error:
            raise BayestreeError(
                "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
            ) from error
        try:
            client = Client(self.scheduler, timeout=_PATIENCE_SECONDS)
        except (OSError, ValueError) as error:
            raise BayestreeError(
                f"Cannot reach a Dask scheduler at {self.scheduler}: {error}"
            ) from error
        with client, parallel_config(backend="dask"):
            yield


LOCAL = ComputeOptions()
