"""From recordings and their labels to a table of features on disk."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from bayestree._column_notes import notes_of
from bayestree._errors import BayestreeError, warn
from bayestree._outputs import check_output
from bayestree._wording import count, quote_some
from bayestree.eeg import (
    SETTINGS_COLUMN,
    STATE_COLUMN,
    Batch,
    Settings,
    bookkeeping,
    feature_names,
    join_labels,
    parse_settings,
    read_spans,
    same_recordings,
    usual_columns,
    without_bookkeeping,
)
from bayestree.studies._dated import DateOptions
from bayestree.studies._recordings import JoinOptions, RecordingOptions
from bayestree.studies._table_options import TableOptions
from bayestree.tables import age_unit_named, unit_columns, without_birth_dates, write_csv


def write_features(
    recordings: Sequence[Path],
    settings: Settings,
    output: Path | None,
    *,
    labels: JoinOptions,
    reading: TableOptions,
    opening: RecordingOptions,
    rate: float | None,
    channel_names: Sequence[str] | None,
    n_jobs: int,
) -> tuple[str, bool]:
    """Write the table as CSV, and return a summary and whether every recording could be used."""
    check_output(output, *recordings, labels.labels, opening.spans)
    batch = Batch(list(recordings), [labels.labels, output, opening.spans])
    sources = batch.sources
    joining = labels.read(reading, list(sources), epochs=settings.by_epoch)
    if joining is not None:
        # These describe the layout of the labels, and not that of a CSV signal.
        reading = replace(reading, sheet=None, columns=None, text=None, header_row=None)
        reading = replace(reading, **vars(DateOptions()))
    elif reading.has_dates:
        raise BayestreeError("--birth-date and --recording-date name columns of --labels.")
    keywords, of_spans = dict(opening.keywords), None
    if joining is not None and "start" in joining.options and not settings.by_epoch:
        if opening.spans is not None:
            raise BayestreeError("Give the spans either as --spans, or as --labels by time.")
        keywords["spans"], of_spans = read_spans(joining.frame, list(sources), **joining.options)
    table = batch.features(
        settings,
        n_jobs,
        bids=joining is None,
        rate=rate,
        channel_names=channel_names,
        read_text=partial(_read_samples, reading),
        **keywords,
    )
    failed = list(table.attrs["failed"])
    if of_spans is not None:
        table = _with_labels_of_spans(table, keywords["spans"], of_spans)
    elif joining is not None:
        table = join_labels(table, _with_age_units(joining.frame), **joining.options)
    table = without_birth_dates(table)
    write_csv(table, output)
    used = f"{len(sources) - len(failed):,} of {count(len(sources), 'recording')}"
    sentences = [f"{count(len(table), 'row')} from {used}.", *_describe(table)]
    return " ".join(sentences + [f"Failed: {', '.join(failed)}."] * bool(failed)), not failed


def _with_age_units(labels: pd.DataFrame) -> pd.DataFrame:
    """A CSV file would lose the unit of a column of ages, so put it in a column of its own."""
    units = {
        f"{name}_unit": age_unit_named(note.unit or "") for name, note in notes_of(labels).items()
    }
    return labels.assign(
        **{name: unit for name, unit in units.items() if unit and name not in labels}
    )


def _with_labels_of_spans(
    table: pd.DataFrame, spans: pd.DataFrame, labels: pd.DataFrame
) -> pd.DataFrame:
    """Give the row of each recording and state the labels that its spans share."""
    rows, differing = [], set()
    for name, text in zip(table["recording"], table[SETTINGS_COLUMN], strict=True):
        (state,) = parse_settings(text).state
        in_state = spans[STATE_COLUMN].isin([state, *state.split("|")])
        own = labels[(in_state & (spans["recording"] == name)).to_numpy()]
        rows.append(own[:1])
        differing.update(own.columns[own.nunique(dropna=False) > 1])
    differing.discard(usual_columns(labels)["state"])
    if lost := [name for name in labels if name in differing or name in bookkeeping(table)]:
        warn(f"Left out {quote_some(lost)} of the labels: a row has no one value of its own there.")
    joined = pd.concat(rows).drop(columns=lost).set_axis(table.index)
    return pd.concat([table.drop(columns=STATE_COLUMN, errors="ignore"), joined], axis="columns")


def _read_samples(reading: TableOptions, path: Path) -> pd.DataFrame:
    frame = reading.read(path)
    steps = frame.index.to_series().diff()
    if frame.shape[1] == 1 and steps.median() == 1:
        # In a lone column, a missing sample is an empty line, which the reader has skipped.
        frame = frame.reindex(range(frame.index[0], frame.index[-1] + 1))
    return frame


def _describe(table: pd.DataFrame) -> Iterator[str]:
    """Say which channels were chosen, what was joined, and whether `fit` will learn from it."""
    settings = parse_settings(table[SETTINGS_COLUMN].iloc[0])
    if settings.feature_set == "regional":
        yield f"Used {count(len(settings.channels), 'channel')}: {', '.join(settings.channels)}."
    measured = table[feature_names(settings)].to_numpy(float).T
    if twins := same_recordings(measured, table["recording"].to_numpy()):
        yield twins
    own = {*feature_names(settings), *bookkeeping(table), "bids_columns"}
    joined = [name for name in table if name not in own]
    learnt = [name for name in without_bookkeeping(table) if name not in own]
    if joined:
        yield f"Joined {quote_some(joined, 12)}."
    if joined and not learnt:
        yield "`fit` takes these as --target or --groups, but never as features."
    if len(set(learnt) - {unit for name in learnt for unit in unit_columns(name, learnt)}) > 1:
        yield "An age model leaves these out. A classifier learns them, unless you --drop them."
