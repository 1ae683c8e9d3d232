"""`bayestree timeline`: a model's grades over the hours of a recording."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from bayestree.cli._recordings import AS_STATED, RecordingFlags
from bayestree.cli._status import finish
from bayestree.cli._table_options import PLAIN, TableFlags


def command(
    model: Path,
    table: Path,
    /,
    *,
    output: Annotated[Path, Parameter(alias="-o")],
    raters: tuple[str, ...] = (),
    smooth: float = 20,
    recording: tuple[str, ...] = (),
    aeeg: Path | None = None,
    opening: RecordingFlags = AS_STATED,
    reading: TableFlags = PLAIN,
) -> int:
    """Draw a heat map of grade probabilities over time, with a panel for each recording.

    Parameters
    ----------
    model
        A file from `fit`, on features of epochs such as the qeeg set.
    table
        A table with a row for each epoch, or EEG recordings: a file or a folder. In a table of
        your own, the columns recording and start_s say whose each epoch is and when it begins.
    output
        The figure to write: .png, .pdf or .svg.
    raters
        Columns of raters' grades to draw as dots. By default, the model's target if it is there.
    smooth
        The minutes over which the trend is averaged, usually 20 or 60.
    recording
        Draw only this recording. May be repeated.
    aeeg
        The EDF or BDF file of the recording that is drawn, whose aEEG then goes above it.
    """
    from bayestree import load
    from bayestree._outputs import check_output
    from bayestree.studies import write_timeline

    check_output(output, model, table, aeeg, opening.spans)
    asked = [name.strip() for entry in raters for name in entry.split(",")]
    cases = write_timeline(
        load(model),
        table,
        output,
        raters=asked,
        smooth=smooth,
        recording=recording,
        aeeg=aeeg,
        opening=opening,
        reading=reading,
    )
    print(f"Saved {output}.")
    return finish(cases)
