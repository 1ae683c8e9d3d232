"""`bayestree rules`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from bayestree.cli._recordings import AS_STATED, RecordingFlags
from bayestree.cli._status import finish
from bayestree.cli._table_options import PLAIN, TableFlags

_RECURRING = 5


def command(
    model: Path,
    table: Path | None = None,
    /,
    *,
    format: Literal["text", "csv", "json", "paper", "recurring"] = "text",
    within: int = 0,
    digits: int | None = None,
    recurring: int | None = None,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    max_rules: int | None = None,
    target: str | None = None,
    scorecard: bool = False,
    max_terms: int | None = None,
    positive: str | None = None,
    opening: RecordingFlags = AS_STATED,
    reading: TableFlags = PLAIN,
) -> int:
    """Print a model as a scorecard, as a few short rules, or as its most probable tree.

    Parameters
    ----------
    model
        A file from `fit` or `cure`.
    table
        New cases on which to measure how closely the rules follow the model and, if the table has
        the target, what they cost in accuracy.
    format
        Words, a CSV table, JSON, the notation of Schetinin and Jakaite, or a CSV table of the
        recurring rules alone.
    within
        In words and in the paper's notation, restate each rule for its class ±1 or ±2.
    digits
        Round thresholds to this many significant digits. By default, and in JSON, they are exact.
    recurring
        How many rules that recur in other trees to add. By default 5, or none to short rules.
    output
        The file to write. By default, standard output.
    max_rules
        Give at most this many short rules, such as 8, which stand for the whole model and can be
        applied by hand. By default, a rule for each leaf of the most probable tree, which
        a model from --model bart does not have.
    target
        The column that holds the target, if its name is not the one in training.
    scorecard
        Give a few lines of points that add up, in words or as CSV. It is usually far closer to the
        model than short rules are. If the table is the training table, the card is fitted on it.
    max_terms
        The most lines of that card. By default, 8.
    positive
        The class whose risk each rule gives, and a card of two classes. By default, the one whose
        name says so, or the rarest.
    """
    from bayestree import BayestreeError, load
    from bayestree._outputs import check_output
    from bayestree.studies import read_cases_and_truth
    from bayestree.tables import write_csv

    check_output(output, model, table, opening.spans)
    of_rules = {"--within": within, "--digits": digits, "--recurring": recurring}
    of_rules |= {"--max-rules": max_rules, f"--format {format}": format not in ("text", "csv")}
    if scorecard and (given := [flag for flag, value in of_rules.items() if value]):
        raise BayestreeError(f"{given[0]} is for rules, and cannot be given with --scorecard.")
    if max_terms is not None and not scorecard:
        raise BayestreeError("--max-terms is for a scorecard: add --scorecard.")
    fitted, is_short = load(model), scorecard or max_rules is not None
    cases = X = y = None
    if table is not None:
        cases, y = read_cases_and_truth(fitted, table, reading, target, (), opening)
        X, y = cases.X, None if y is None or y.isna().all() else y
    if X is not None and y is not None and is_short:
        X, y = X[y.notna()], y.dropna()
    if scorecard:
        sized = {} if max_terms is None else {"max_terms": max_terms}
        card = fitted.scorecard(X, y=y, positive=positive, **sized)
        if format == "text":
            _write(str(card), output)
        else:
            write_csv(card.to_frame().reset_index(), output)
            print(card, file=sys.stderr)  # The lines are of no use without the card's table.
        return 0 if cases is None else finish(cases)
    rules = fitted.rules(X, max_rules, y=y if is_short else None, positive=positive)
    if recurring is None:
        recurring = _RECURRING if max_rules is None or format == "recurring" else 0
    if format == "text":
        _write(rules.to_text(within=within, digits=digits, recurring=recurring), output)
    elif format == "json":
        _write(rules.to_json(recurring=recurring), output)
    elif format == "paper":
        _write(rules.to_paper(within=within, digits=digits), output)
    elif format == "csv":
        write_csv(rules.to_frame(digits=digits).reset_index(), output)
    else:
        write_csv(rules.recurring(recurring, digits=digits).reset_index(), output)
    if rules.fidelity_ and format not in ("text", "json"):
        print(rules.notes()[-1], file=sys.stderr)
    return 0 if cases is None else finish(cases)


def _write(text: str, path: Path | None) -> None:
    from bayestree._files import atomic_path

    if path is None:
        # The locale's encoding may lack letters of the user's text.
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
        return
    with atomic_path(path) as draft:
        draft.write_text(text + "\n", encoding="utf-8")
