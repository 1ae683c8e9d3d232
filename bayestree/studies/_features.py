"""From recordings and their labels to a table of features on disk."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from bayestree._outputs import check_output
from bayestree._wording import count, quote_some
from bayestree.eeg import (
    SETTINGS_COLUMN,
    Batch,
    Settings,
    bookkeeping,
    feature_names,
    join_labels,
    parse_settings,
    without_bookkeeping,
)
from bayestree.studies._recordings import JoinOptions
from bayestree.studies._table_options import TableOptions
from bayestree.tables import write_csv


def write_features(
    recordings: Sequence[Path],
    settings: Settings,
    output: Path | None,
    *,
    labels: JoinOptions,
    reading: TableOptions,
    unit: str | None,
    rate: float | None,
    channel_names: Sequence[str] | None,
    n_jobs: int,
    force_unit: str | None = None,
) -> tuple[str, bool]:
    """Write the table as CSV, and return a summary and whether every recording could be used."""
    check_output(output, *recordings, labels.labels)
    batch = Batch(list(recordings), [labels.labels, output])
    sources = batch.sources
    joining = labels.read(reading, list(sources), epochs=settings.by_epoch)
    if joining is not None:
        # These describe the layout of the labels, and not that of a CSV signal.
        reading = replace(reading, sheet=None, columns=None, text=None, header_row=None)
    table = batch.features(
        settings,
        n_jobs,
        bids=joining is None,
        unit=unit,
        force_unit=force_unit,
        rate=rate,
        channel_names=channel_names,
        read_text=partial(_read_samples, reading),
    )
    failed = list(table.attrs["failed"])
    if joining is not None:
        table = join_labels(table, joining.frame, **joining.options)
    write_csv(table, output)
    used = f"{len(sources) - len(failed):,} of {count(len(sources), 'recording')}"
    sentences = [f"{count(len(table), 'row')} from {used}.", *_describe(table)]
    return " ".join(sentences + [f"Failed: {', '.join(failed)}."] * bool(failed)), not failed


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
    own = {*feature_names(settings), *bookkeeping(table), "bids_columns"}
    joined = [name for name in table if name not in own]
    learnt = [name for name in without_bookkeeping(table) if name not in own]
    if joined:
        yield f"Joined {quote_some(joined, 12)}."
    if joined and not learnt:
        yield "`fit` takes these as --target or --groups, but never as features."
    if len(learnt) > 1:
        yield "With `fit`, --drop those that are not to be learnt from."
