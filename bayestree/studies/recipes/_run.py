"""Following a recipe, from data to a saved model and its reports."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, replace
from itertools import count
from pathlib import Path
from typing import Any

from bayestree import BayestreeError, __version__
from bayestree._files import PathLike, atomic_path, check_writable
from bayestree.eeg import is_recording
from bayestree.estimators import TreeModel
from bayestree.evaluation import Comparison
from bayestree.studies._labels import split_commas
from bayestree.studies._recordings import JoinOptions
from bayestree.studies._table_options import TableOptions
from bayestree.studies.recipes._data import extract, read_study
from bayestree.studies.recipes._recipe import parse, recipe_text
from bayestree.studies.recipes._steps import Steps, file_names

_FEATURES, _COPY = "features.csv", "recipe-used.toml"
_LISTS = ("columns", "text", "missing")


@dataclass(frozen=True)
class RecipeResult:
    """What `run_recipe` made.

    Attributes
    ----------
    folder : Path
        Where the files are.
    files : list of str
        Their names.
    model : BayesianTreeClassifier or MaturityModel
        The model that the report describes: the cured one, if the recipe cures.
    comparisons : dict of Comparison
        By the stem of their files, such as "comparison".
    complete : bool
        False if a recording or a model had to be left out.

    Examples
    --------
    >>> from bayestree.studies import run_recipe
    >>> result = run_recipe("cardiotocograms", "CTG.xls")  # doctest: +SKIP
    >>> print(result.model.rules(max_rules=8))  # doctest: +SKIP
    """

    folder: Path
    files: list[str]
    model: TreeModel
    comparisons: dict[str, Comparison]
    complete: bool


def run_recipe(
    recipe: PathLike,
    data: PathLike,
    out: PathLike | None = None,
    *,
    target: str | None = None,
    raters: Sequence[str] = (),
    groups: str | None = None,
    drop: Sequence[str] = (),
    unit: str | None = None,
    seed: int = 0,
    n_jobs: int = -1,
    verbose: bool = False,
    **options: Any,
) -> RecipeResult:
    """Follow a study's recipe from data to a saved model, a report and a comparison of models.

    It does what `bayestree run` does, and writes the same files.

    Parameters
    ----------
    recipe : str or path
        A TOML file, or one of "maturity", "aeeg", "seizure-type", "cardiotocograms" and
        "background-grading".
    data : path
        A table, or a folder of recordings. Their labels are the folder's only table, or `labels`.
    out : path, optional
        The folder to write to; no file in it is replaced. By default a new one, RECIPE-results.
    target, raters, groups : str, list of str, str
        The column to predict, the columns of two or more raters, and the column that names each
        row's subject, instead of the recipe's.
    drop : list of str
        Further columns that are no features.
    unit : str, optional
        "uV", "mV", "V" or "nV", for channels that state no unit.
    seed : int
        The seed of the splits and the models.
    n_jobs : int
        Cores to use; -1 is all of them.
    verbose : bool
        Print each step's result.
    **options
        The flags of `bayestree run` for reading a table and joining labels, such as `sheet`,
        `missing`, `labels` and `key`.

    Returns
    -------
    RecipeResult

    Examples
    --------
    >>> from pathlib import Path
    >>> from sklearn.datasets import load_wine
    >>> from bayestree.studies import run_recipe
    >>> load_wine(as_frame=True).frame.to_csv("wine.csv", index=False)
    >>> _ = Path("wine.toml").write_text('''
    ... title = "Three wines"
    ... save = "trees"
    ... data.target = "target"
    ... models.trees = { model = "bayestree", n_chains = 4 }
    ... models.lda = {}
    ... comparisons.linear.models = ["lda"]
    ... ''')
    >>> result = run_recipe("wine.toml", "wine.csv", n_jobs=1)
    >>> result.files[1:]
    ['model.nc', 'report.html', 'comparison-linear.html', 'comparison-linear.json']
    """
    name, data = os.fspath(recipe), Path(data)
    text = recipe_text(name)
    if not data.exists():
        raise BayestreeError(
            f"{data} does not exist. Give --data: a table, or a folder of recordings."
        )
    if not 0 <= seed < 2**32:
        raise BayestreeError(f"--seed must be from 0 to {2**32 - 1:,}; got {seed}.")
    labels, reading = _split_options(options)
    raters, drop = _as_tuple(raters), _as_tuple(drop)
    plan = parse(text, name)
    plan = replace(plan, data=_overridden(plan.data, target, split_commas(raters), groups, drop))
    has_signals = data.is_dir() or is_recording(data)
    if not has_signals and (labels.given or unit):
        raise BayestreeError(
            f"{data} is a table, so --unit and the joining of labels do not apply."
        )

    def say(text: str, file: Any = None) -> None:
        if verbose:
            print(text, file=file, flush=True)

    names = [_COPY, *[_FEATURES] * has_signals, *file_names(plan)]
    given = {"target": target, "raters": raters, "groups": groups, "drop": drop, "unit": unit}
    record = _record(data=data, seed=seed, **given, **vars(labels), **vars(reading))
    with _claimed(Path(out or _unused(Path(name).stem)), names) as folder:
        all_read, table = True, data
        if has_signals:
            table = folder / _FEATURES
            summary, all_read = extract(plan, data, table, labels, reading, unit, n_jobs)
            say(summary, sys.stderr)
            reading = TableOptions(columns=reading.columns, text=reading.text)
        steps = Steps(plan, read_study(plan, table, reading), folder, seed, n_jobs, say)
        steps.check()
        say("\n".join(filter(None, [plan.title, plan.note])))
        with atomic_path(folder / _COPY) as draft:
            draft.write_bytes((record + text).encode("utf-8", "backslashreplace"))
        model, comparisons = steps.run()
    complete = all_read and not any(result.failures for result in comparisons.values())
    return RecipeResult(folder, names, model, comparisons, complete)


def _split_options(options: dict[str, Any]) -> tuple[JoinOptions, TableOptions]:
    given = {name: value for name, value in options.items() if value is not None}
    given |= {name: _as_tuple(given[name]) for name in _LISTS if name in given}
    if "labels" in given:
        given["labels"] = Path(given["labels"])
    joining, reading = ([f.name for f in fields(kind)] for kind in (JoinOptions, TableOptions))
    if unknown := [name for name in options if name not in joining + reading]:
        raise BayestreeError(
            f"run_recipe has no option {unknown[0]!r}; it takes {', '.join(joining + reading)}."
        )
    return (
        JoinOptions(**{name: given[name] for name in joining if name in given}),
        TableOptions(**{name: given[name] for name in reading if name in given}),
    )


def _as_tuple(values: Any) -> tuple[str, ...]:
    return (str(values),) if isinstance(values, str | int | float) else tuple(map(str, values))


def _overridden(
    data: Any, target: str | None, raters: list[str], groups: str | None, drop: Sequence[str]
) -> Any:
    """The recipe's [data], with the columns that the caller names."""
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
