"""One message for the many ways in which other libraries fail on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager

from bayestree._errors import BayestreeError, refuse_for_package
from bayestree._wording import quote


@contextmanager
def explaining_failure(source: str, kind: str, program: str) -> Iterator[None]:
    """`kind` is what the file seemed to be, and `program` what could save it again."""
    try:
        yield
    except (BayestreeError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a reader written in Rust is not an Exception.
        refuse_for_package(error, source)
        if isinstance(error, MemoryError):
            raise BayestreeError(f"{source} needs more memory to read than there is.") from None
        if any(word in str(error).lower() for word in ("password", "encrypted")):
            raise BayestreeError(f"{source} has a password. Save a copy without one.") from None
        cause = quote(str(error) or type(error).__name__)
        raise BayestreeError(
            f"{source} is damaged or is not {kind} ({cause}). Open it in {program} "
            "and save it again."
        ) from None
