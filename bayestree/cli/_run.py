"""`bayestree run`: a study's recipe, from data to a saved model and its reports."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from bayestree import BayestreeError, __version__
from bayestree._files import atomic_path, check_writable
from bayestree.cli._compute import LOCAL, ComputeOptions
from bayestree.cli._labels import split_commas
from bayestree.cli._recordings import NO_LABELS, LabelOptions
from bayestree.cli._table_options import PLAIN, TableOptions

_FEATURES, _COPY = "features.csv", "recipe-used.toml"


def command(
    recipe: str,
    /,
    *,
    data: Path | None = None,
    out: Annotated[Path | None, Parameter(alias="-o")] = None,
    show: bool = False,
    target: str | None = None,
    raters: tuple[str, ...] = (),
    groups: str | None = None,
    drop: tuple[str, ...] = (),
    unit: str | None = None,
    seed: int = 0,
    labels: LabelOptions = NO_LABELS,
    reading: TableOptions = PLAIN,
    compute: ComputeOptions = LOCAL,
) -> int:
    """Follow a study's recipe from data to a saved model, a report and a comparison of models.

    The exit status is 1 if a recording or a model had to be left out.

    Parameters
    ----------
    recipe
        A TOML file, or one of maturity, aeeg, seizure-type, cardiotocograms, background-grading.
    data
        A table, or a folder of recordings. Their labels are the folder's only table, or --labels.
    out
        The folder to write to; no file in it is replaced. By default a new one, RECIPE-results.
    show
        Only print the recipe, to read it or to edit a copy.
    target
        The column to predict, instead of the recipe's.
    raters
        The columns of two or more raters, instead of the recipe's, with commas between them.
    groups
        The column that names each row's subject, instead of the recipe's.
    drop
        A column that is no feature. May be repeated.
    unit
        uV, mV, V or nV, for channels that state no unit.
    seed
        The seed of the splits and the models.
    """
    from bayestree.cli._recipe import parse, read_text

    text = read_text(recipe)
    if show:
        print(text, end="")
        return 0
    if data is None or not data.exists():
        lack = "Give --data" if data is None else f"{data} does not exist. Give --data"
        raise BayestreeError(f"{lack}: a table, or a folder of recordings.")
    if not 0 <= seed < 2**32:
        raise BayestreeError(f"--seed must be from 0 to {2**32 - 1:,}; got {seed}.")
    plan = parse(text, recipe)
    plan = replace(plan, data=_overridden(plan.data, target, split_commas(raters), groups, drop))

    from bayestree.cli._recipe_data import extract, read_study
    from bayestree.cli._recipe_steps import Steps, file_names
    from bayestree.eeg import is_recording

    has_signals = data.is_dir() or is_recording(data)
    if not has_signals and (labels != NO_LABELS or unit):
        raise BayestreeError(
            f"{data} is a table, so --unit and the joining of labels do not apply."
        )
    names = [_COPY, *[_FEATURES] * has_signals, *file_names(plan)]
    given = {"target": target, "raters": raters, "groups": groups, "drop": drop, "unit": unit}
    record = _record(data=data, seed=seed, **given, **vars(labels), **vars(reading))
    with _claimed(out or _unused(Path(recipe).stem), names) as folder:
        status, table = 0, data
        if has_signals:
            table = folder / _FEATURES
            status = extract(plan, data, table, labels, reading, unit, compute)
            reading = TableOptions(columns=reading.columns, text=reading.text)
        steps = Steps(plan, read_study(plan, table, reading), folder, seed, compute.jobs)
        steps.check()
        with compute.backend():
            print(plan.title, *filter(None, [plan.note]), sep="\n")
            with atomic_path(folder / _COPY) as draft:
                draft.write_bytes((record + text).encode("utf-8", "backslashreplace"))
            complete = steps.run()
    print(f"\nWrote to {folder}: {', '.join(names)}.")
    if status or not complete:
        print("Some recordings or models were left out: see the warnings.", file=sys.stderr)
    return int(bool(status) or not complete)


def _overridden(
    data: Any, target: str | None, raters: list[str], groups: str | None, drop: Sequence[str]
) -> Any:
    """The recipe's [data], with the columns that the command line names."""
    if target and raters:
        raise BayestreeError("Give either --target, the column to predict, or --raters.")
    if raters and data.age:
        raise BayestreeError("--raters is for classes, and this recipe estimates an age.")
    if target or raters:
        data = replace(data, target=target, raters=tuple(raters) or None)
    return replace(data, groups=groups or data.groups, drop=(*data.drop, *drop))


def _unused(stem: str) -> Path:
    folders = (Path(f"{stem}-results" + f"-{n}" * (n > 1)) for n in count(1))
    return next(folder for folder in folders if not folder.exists())


@contextmanager
def _claimed(folder: Path, names: Sequence[str]) -> Iterator[Path]:
    """Make sure that `names` are free in `folder`. A new folder that stays empty goes again."""
    if folder.exists() and not folder.is_dir():
        raise BayestreeError(f"{folder} is a file. Give --out a folder.")
    for path in (folder / name for name in names):
        if path.exists() or path.is_symlink():
            raise BayestreeError(f"{path} exists already. Give --out another folder.")
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        check_writable(folder / names[0])
        yield folder
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def _record(**options: Any) -> str:
    """The options that the recipe does not hold, as comments to stand above its copy."""
    lines = [f"# Run by bayestree {__version__} with:"]
    for name, value in options.items():
        if value not in (None, ()):
            shown = str(value) if isinstance(value, Path) else value
            lines.append(f"#   --{name.replace('_', '-')} {shown!r}")
    return "\n".join(lines) + "\n\n"
