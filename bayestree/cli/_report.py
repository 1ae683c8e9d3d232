"""`bayestree report`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from bayestree._errors import BayestreeError
from bayestree.cli._assess import read_stated_cases
from bayestree.cli._cases import Cases, as_target, read_cases, target_kinds
from bayestree.cli._table_options import PLAIN, TableOptions


def command(
    model: Path,
    table: Path | None = None,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    target: str | None = None,
    stated_age: str | None = None,
    tolerance: float = 2,
    id: tuple[str, ...] = (),
    labels: Path | None = None,
    key: str | None = None,
    unit: str | None = None,
    title: str | None = None,
    note: str | None = None,
    reading: TableOptions = PLAIN,
) -> int:
    """Write one HTML page on a model and its cases, to read in a browser or print.

    Parameters
    ----------
    model
        A file from `fit` or `cure`.
    table
        Cases: a table with the model's columns, or EEG recordings, as a file or a folder.
    output
        The HTML file to write.
    target
        The column of true classes or ages. By default, the one that the model was fitted to, if
        the table has it.
    stated_age
        For a model from `fit --age`: the column of ages to assess, or one age for all, such as
        38+3. By default, the target.
    tolerance
        The largest gap that counts as normal, in the unit of the ages.
    id
        A column that names the cases, such as the patient's number. May be repeated.
    labels
        For recordings: a table with their file names and the column of stated ages.
    key
        Its column of file names. By default, the one that names the most recordings.
    unit
        The unit of a recording whose header does not say, such as uV.
    title
        The page's title.
    note
        A remark to show prominently under the title.
    """
    from bayestree import MaturityModel, load
    from bayestree._files import check_output
    from bayestree.plots import write_report

    check_output(output, model, table, labels, stated_age)
    of_ages = {"--stated-age": stated_age, "--labels": labels, "--key": key}
    if table is None:
        _refuse({**of_ages, "--target": target, "--id": id, "--unit": unit}, "needs a table")
    fitted = load(model)
    if not isinstance(fitted, MaturityModel):
        _refuse(of_ages, f"needs a model from `fit --age`, and {model} is a classifier")
    found: dict[str, Any] = {}
    if table is not None:
        if any(of_ages.values()):
            _refuse({"--target": target}, "cannot be given with --stated-age or --labels")
            cases, found["stated_age"] = read_stated_cases(
                fitted, table, reading, stated_age, labels=labels, key=key, ids=id, unit=unit
            )
            if labels is None and stated_age == fitted.metadata_.get("target"):
                found["y"] = found["stated_age"]
        else:
            cases, found["y"] = _read(fitted, table, reading, target, id, unit)
        found |= {"X": cases.X, "ids": _names(cases)}
        note = " ".join(filter(None, [note, cases.failures()])) or None
    write_report(fitted, output, tolerance=tolerance, title=title, note=note, **found)
    print(f"Wrote {output}.", file=sys.stderr)
    return 0 if table is None else cases.finish()


def _refuse(options: dict[str, Any], reason: str) -> None:
    for name, value in options.items():
        if value:
            raise BayestreeError(f"{name} {reason}.")


def _read(
    model: Any,
    path: Path,
    options: TableOptions,
    target: str | None,
    ids: Sequence[str],
    unit: str | None,
) -> tuple[Cases, Any]:
    """Return the cases, and their target if they have it. Rows that lack it are cases too."""
    name = target or model.metadata_.get("target")
    if name is None:
        return read_cases(model, path, options, ids=ids, unit=unit), None
    kinds = target_kinds(model, [name])
    if target and not hasattr(model, "feature_names_in_"):
        kinds["target"] = target  # so that it is not counted among features that go by position
    cases = read_cases(model, path, options, ids=ids, unit=unit, keep=[name], **kinds)
    if name not in cases.table:
        if target:
            raise BayestreeError(f"{path} has no column {target!r}, which --target names.")
        return cases, None
    return cases, as_target(model, cases.table[name])


def _names(cases: Cases) -> Any:
    """A recording's start time is worth showing only if it has several rows."""
    names = cases.identifiers
    if list(names) == ["recording", "start_s"]:
        starts = names["start_s"].map("from {:g} s".format)
        return names["recording"] if names["recording"].is_unique else names.assign(start_s=starts)
    return None if names.columns.empty else names
