"""`bayestree cure`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from bayestree._errors import BayestreeError
from bayestree.cli._compute import LOCAL, ComputeOptions
from bayestree.cli._table_options import PLAIN, TableFlags


def command(
    model: Path,
    table: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    target: str | None = None,
    groups: str | None = None,
    threshold: float | None = None,
    cautious: Annotated[bool, Parameter(negative="--band-only")] = True,
    refit: bool = False,
    held_out: Annotated[bool | None, Parameter(negative="--training")] = None,
    csv: Path | None = None,
    resample: bool = False,
    reading: TableFlags = PLAIN,
    compute: ComputeOptions = LOCAL,
) -> None:
    """Rid a model of its weak features, report the effect, and save the cured model.

    With `--resample`, the model is fitted again without the features that do no better than
    shuffled copies. Otherwise, the trees that use the least important features are discarded.

    Parameters
    ----------
    model
        A file from `fit`.
    table
        Cases with their target: new ones, or the training table, which is cross-validated.
    output
        The model file to write, such as cured.nc.
    target
        The column that holds the target, if its name is not the one in training.
    groups
        The column that names each row's subject. By default, the one in training.
    threshold
        Call the features weak that have at most this share of all splits, such as 0.005. By
        default, half of the rows choose it.
    cautious
        Stop before fewer than 5% of the trees are left or log loss rises by over 5%, and not only
        where accuracy or entropy leaves its band, as Schetinin and Jakaite do.
    refit
        Compare with fitting again without the weak features. Needs the training table.
    held_out
        Say whether the cases are new to the model. By default, it recognises its own.
    csv
        Also write the table of thresholds, or of features, to this CSV file.
    resample
        Sample a full ensemble again without the weak features, which can make it more accurate.
        Needs the training table.
    """
    from bayestree import load
    from bayestree._outputs import check_output
    from bayestree.explain import format_steps
    from bayestree.studies import read_labelled_cases
    from bayestree.tables import write_csv

    check_output(output, model, table)
    check_output(csv, model, table)
    if csv is not None and csv.resolve() == output.resolve():
        raise BayestreeError(f"--csv and --output are both {output}. Give two names.")
    fitted = load(model)
    cases, y, subjects = read_labelled_cases(fitted, table, reading, target, groups)
    n_jobs = fitted.n_jobs
    with compute.backend():
        cured = fitted.set_params(n_jobs=compute.jobs).cure(
            cases.X,
            y,
            threshold=threshold,
            cautious=cautious,
            refit=refit,
            held_out=held_out,
            groups=subjects,
            resample=resample,
        )
    cured.set_params(n_jobs=n_jobs).save(output)
    if csv is not None:
        write_csv(cured.curing_.reset_index() if resample else cured.curing_, csv)
    print(format_steps(cured.curing_), cured.curing_summary_, f"Saved {output}.", sep="\n\n")
