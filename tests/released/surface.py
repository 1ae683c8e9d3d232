"""Describe all that a user's program may rely on: public names, parameters and flags.

At a release, write it down beside this file, and never change that record:

    python tests/released/surface.py > tests/released/surface-VERSION.txt
"""

import inspect
from importlib import import_module
from pkgutil import iter_modules

import bayestree
from bayestree.cli import _COMMANDS, _build_app


def packages():
    inner = [f"bayestree.{m.name}" for m in iter_modules(bayestree.__path__) if m.ispkg]
    return [bayestree, *map(import_module, inner)]


def surface():
    """One line for each promise. A parameter that may go by position has its number."""
    lines = set(_flags())
    for package in packages():
        for name in getattr(package, "__all__", ()):
            lines.update(_describe(f"{package.__name__}.{name}", getattr(package, name)))
    return lines


def _describe(path, thing):
    yield path
    if inspect.isclass(thing):
        ours = [kind for kind in thing.__mro__ if kind.__module__.startswith("bayestree")]
        for name in {name for kind in ours for name in vars(kind) if not name.startswith("_")}:
            member = getattr(thing, name)
            yield from _describe(f"{path}.{name}", member if inspect.isroutine(member) else None)
    if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, BaseException)):
        for position, parameter in enumerate(inspect.signature(thing).parameters.values()):
            yield from _parameter(path, position, parameter)


def _parameter(path, position, parameter):
    if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        yield f"{path}({'*' if parameter.kind is parameter.VAR_POSITIONAL else '**'})"
        return
    needed = parameter.default is parameter.empty
    yield f"{path}({parameter.name}){' required' * needed}"
    if parameter.kind is not parameter.KEYWORD_ONLY:
        yield f"{path}({parameter.name}) at {position}"


def _flags():
    app = _build_app()
    for command in _COMMANDS:
        yield f"bayestree {command}"
        arguments = app[command].assemble_argument_collection(
            default_parameter=app.default_parameter
        )
        for argument in arguments:
            if argument.parameter.parse is not False and argument.show:
                flags = [name for name in argument.names if name.startswith("-")]
                for flag in flags or [f"{argument.name} at {argument.index}"]:
                    yield f"bayestree {command} {flag}{' required' * argument.required}"


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
