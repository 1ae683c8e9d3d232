"""`bayestree predict`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from bayestree.cli._status import finish
from bayestree.cli._table_options import PLAIN, TableFlags


def command(
    model: Path,
    table: Path,
    /,
    *,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    id: tuple[str, ...] = (),
    unit: str | None = None,
    by_recording: bool = False,
    force_unit: str | None = None,
    reading: TableFlags = PLAIN,
) -> int:
    """Write each case's prediction and class probabilities as CSV.

    A maturity model also gives the 90% interval of the age.

    Parameters
    ----------
    model
        A file from `fit`.
    table
        A table with the model's columns in any order, or EEG recordings: a file or a folder.
    output
        The CSV file to write. By default, standard output.
    id
        A column to copy to the result, such as the patient's number. May be repeated.
    unit
        The unit of a recording whose header does not say, such as uV.
    by_recording
        For a model of EEG epochs: give one result for each recording.
    force_unit
        The unit of all the recordings, if their headers name a wrong one.
    """
    from bayestree import load
    from bayestree._outputs import check_output
    from bayestree.studies import prediction_table, read_cases
    from bayestree.tables import write_csv

    check_output(output, model, table)
    fitted = load(model)
    cases = read_cases(fitted, table, reading, ids=id, unit=unit, force_unit=force_unit)
    write_csv(prediction_table(fitted, cases, by_recording), output)
    return finish(cases)
