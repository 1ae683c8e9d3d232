"""`bayestree report`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from bayestree._errors import BayestreeError, warn
from bayestree.cli._recordings import AS_STATED, RecordingFlags
from bayestree.cli._status import finish
from bayestree.cli._table_options import PLAIN, TableFlags


def command(
    model: Path,
    table: Path | None = None,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    target: str | None = None,
    stated_age: str | None = None,
    tolerance: float | None = None,
    id: tuple[str, ...] = (),
    labels: Path | None = None,
    key: str | None = None,
    title: str | None = None,
    note: str | None = None,
    opening: RecordingFlags = AS_STATED,
    reading: TableFlags = PLAIN,
    covariates: tuple[str, ...] = (),
    groups: str | None = None,
    by_epoch: bool = False,
) -> int:
    """Write one HTML page on a model and its cases, to read in a browser or print.

    Parameters
    ----------
    model
        A file from `fit` or `cure`, or builtin:infants for a model of 30 healthy infants.
    table
        Cases: a table with the model's columns, or EEG recordings, as a file or a folder.
    output
        The HTML file to write.
    target
        The column of true classes or ages. By default, the one that the model was fitted to, if
        the table has it.
    stated_age
        For a model from `fit --age`: the column of ages to assess, or one age for all, such as
        26w, 38+3 or '40w PMA'. By default, the target.
    tolerance
        The largest gap that counts as normal, in the unit of the ages. By default there is none,
        and the verdict rests on the centile.
    id
        A column that names the cases, such as the patient's number. May be repeated.
    labels
        For recordings: a table with their file names and the column of stated ages.
    key
        Its column of file names. By default, the one that names the most recordings.
    title
        The page's title.
    note
        A remark to show prominently under the title.
    covariates
        For a model that was fitted with them: NAME=VALUE for all the cases, such as sex=F. By
        default they are read from the columns that held them in training.
    groups
        The column that says whose each row is, so that a subject's visits are joined and the
        accuracy's limits count subjects. By default, the one that did so in training.
    by_epoch
        With a model of epochs, give a result for each epoch, and not one for each recording.
    """
    from sklearn.base import is_regressor

    from bayestree import BayestreeWarning, MaturityModel, load
    from bayestree._outputs import check_output
    from bayestree._process import caught
    from bayestree.eeg import is_recording
    from bayestree.estimators import stated_ages
    from bayestree.plots import write_report
    from bayestree.studies import read_cases_and_truth, read_cases_to_assess

    check_output(output, model, table, labels, stated_age, opening.spans)
    stating = {"--stated-age": stated_age, "--labels": labels, "--key": key}
    of_ages = {
        **stating,
        "--birth-date": reading.birth_date,
        "--covariates": covariates,
    }
    if table is None:
        of_cases = {"--target": target, "--id": id, "--groups": groups, "--unit": opening.unit}
        of_cases |= {"--force-unit": opening.force_unit, "--spans": opening.spans}
        _refuse(of_ages | of_cases, "needs a table")
    fitted = load(model)
    if not isinstance(fitted, MaturityModel):
        kind = "a sum of trees" if is_regressor(fitted) else "a classifier"
        _refuse(of_ages, f"needs a maturity model from `fit --age`, and {model} is {kind}")
    if any(stating.values()):
        _refuse({"--target": target}, "cannot be given with --stated-age or --labels")
    found: dict[str, Any] = {"by_recording": not by_epoch}
    if table is not None:
        with caught(BayestreeWarning) as doubts:
            if isinstance(fitted, MaturityModel):
                columns: dict[str, Any] = {"ids": id, "covariates": covariates, "groups": groups}
                columns |= {"labels": labels, "key": key, "opening": opening}
                cases, ages, found["covariates"], found["groups"] = read_cases_to_assess(
                    fitted, table, reading, stated_age or target, need_ages=False, **columns
                )
                is_truth = labels is None and stated_age in (None, fitted.metadata_.get("target"))
                if isinstance(ages, str):
                    found["stated_age"] = stated_ages(ages, 1, fitted.age_scale_)[0]
                else:
                    found["y" if is_truth else "stated_age"] = ages
            else:
                subject = groups or fitted.metadata_.get("groups")
                cases, found["y"] = read_cases_and_truth(
                    fitted, table, reading, target, id, opening, [subject] if subject else []
                )
                if groups and groups not in cases.table:
                    raise BayestreeError(f"{table} has no column {groups!r}, which --groups names.")
                found["groups"] = cases.table.get(subject)
        found |= {"X": cases.X, "ids": cases.names(), "cautions": list(map(str, doubts))}
        for doubt in found["cautions"]:
            warn(doubt)
        if is_recording(table):
            found |= {"recordings": table, **opening.keywords}
        note = " ".join(filter(None, [note, cases.failures()])) or None
    write_report(fitted, output, tolerance=tolerance, title=title, note=note, **found)
    print(f"Wrote {output}.", file=sys.stderr)
    return 0 if table is None else finish(cases)


def _refuse(options: dict[str, Any], reason: str) -> None:
    for name, value in options.items():
        if value:
            raise BayestreeError(f"{name} {reason}.")
