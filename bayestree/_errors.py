"""The package's own error and warning."""

import inspect
import re
import warnings
from collections.abc import Iterator
from pathlib import Path


class BayestreeError(ValueError):
    """Input that cannot be used. The message names the cause and, where there is one, the fix.

    Examples
    --------
    >>> from bayestree import load
    >>> load("absent.nc")
    Traceback (most recent call last):
    bayestree._errors.BayestreeError: Cannot read absent.nc: ...
    """


class BayestreeWarning(UserWarning):
    """Input that was used, but not quite as given, or a result that needs care.

    Examples
    --------
    To stop at any doubt, make it an error:

    >>> import warnings
    >>> from bayestree import BayestreeWarning
    >>> warnings.simplefilter("error", BayestreeWarning)
    """


def warn(message: str) -> None:
    """Issue a `BayestreeWarning` that points at the first caller outside the package."""
    package = str(Path(__file__).parent)
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, BayestreeWarning, stacklevel=level)


def causes_of(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error, and then those that led to it."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def missing_package(error: BaseException) -> str | None:
    """Name the package for want of which a library failed, if that was the cause."""
    asked = re.search(r"pip install (?:-\S+ )*'?([\w.-]+)|the module (\w+).* is needed", str(error))
    if asked:
        return asked[1] or asked[2]
    name = error.name if isinstance(error, ImportError) else None
    return name and name.partition(".")[0]


def refuse_for_package(error: BaseException, source: object) -> None:
    """If reading `source` failed for want of a package, say so."""
    if package := missing_package(error):
        message = f"Reading {source} takes the package {package}. Install it."
        raise BayestreeError(message) from error
