"""The `bayestree` command. Each subcommand is the function `command` of one module here."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module

from cyclopts import App, CycloptsError, Parameter

from bayestree import BayestreeError, BayestreeWarning, __version__
from bayestree.cli._program import as_program

_COMMANDS = (
    "demo",
    "fit",
    "predict",
    "assess",
    "adapt",
    "explain",
    "cure",
    "rules",
    "report",
    "validate",
    "study",
    "compare",
    "features",
    "timeline",
    "run",
)


def _build_app() -> App:
    app = App(
        name="bayestree",
        help="Bayesian averaging over decision trees. A research tool, not a medical device.",
        version=__version__,
        default_parameter=Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for position, name in enumerate(_COMMANDS):
        module = import_module(f"bayestree.cli._{name}")
        app.command(module.command, name=name, sort_key=position)
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # A terminal or pipe with a narrow encoding shows an escape for δ, and the command goes on.
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            stream.reconfigure(errors="backslashreplace")
    shown: set[str] = set()

    def show_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", BayestreeWarning)
        warnings.showwarning = show_once
        try:
            with as_program(sys.argv[1:]) if arguments is None else nullcontext():
                status = _build_app()(arguments, exit_on_error=False)
            sys.stdout.flush()
        except CycloptsError:
            # It has printed its message. Its own status differs between its versions.
            return 2
        except BrokenPipeError:
            # The reader, such as `head`, has what it wanted. Python would complain again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except (BayestreeError, OSError, MemoryError) as error:
            print(f"error: {error or 'out of memory'}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            print("Stopped.", file=sys.stderr)
            return 130
    return int(status or 0)
