"""`bayestree validate`."""

import json as json_format
import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from bayestree.cli._table_options import PLAIN, TableFlags


def command(
    model: Path,
    table: Path,
    /,
    *,
    target: str | None = None,
    groups: str | None = None,
    subgroups: tuple[str, ...] = (),
    positive: str | None = None,
    scorecard: bool = False,
    max_terms: int | None = None,
    json: bool = False,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    reading: TableFlags = PLAIN,
) -> None:
    """Measure a finished model on new cases: AUC, calibration and net benefit, or the age error.

    Parameters
    ----------
    model
        A file from `fit`, `cure` or `adapt`.
    table
        New cases, with the model's columns and the true class or age.
    target
        The column that holds those, if its name is not the one in training.
    groups
        The column that names each row's subject. By default, the one that did so in training.
    subgroups
        Columns such as sex or site. Every figure is also given for each of their values.
    positive
        The class whose risk is judged. By default, the one whose name says so, or the rarest.
    scorecard
        Validate the card that `rules MODEL --scorecard` prints, in place of the model.
    max_terms
        The most lines of that card. By default, 8.
    json
        Print every figure and both curves as JSON.
    output
        Also write an HTML page with the figures to this file.
    """
    from bayestree import BayestreeError, load
    from bayestree._outputs import check_output
    from bayestree.evaluation import validate
    from bayestree.studies import read_labelled_cases
    from bayestree.tables import match_columns, split_lists

    check_output(output, model, table)
    if max_terms is not None and not scorecard:
        raise BayestreeError("--max-terms is for a scorecard: add --scorecard.")
    fitted = load(model)
    names = split_lists(subgroups, getattr(fitted, "feature_names_in_", ()))
    cases, y, subjects = read_labelled_cases(fitted, table, reading, target, groups, names)
    sized = {} if max_terms is None else {"max_terms": max_terms}
    judged = fitted.scorecard(positive=positive, **sized) if scorecard else fitted
    parts = match_columns(cases.table, names) if names else None
    result = validate(judged, cases.X, y, subjects, parts, positive=positive)
    print(json_format.dumps(result.to_dict(), indent=2, allow_nan=False) if json else result)
    if output is not None:
        from bayestree.plots import write_validation

        what = f"the scorecard of {model.name}" if scorecard else model.name
        write_validation(result, output, f"Validation of {what} on {table.name}")
        print(f"Wrote {output}.", file=sys.stderr)
