"""From recordings to one table of features."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayestree._column_notes import note_units
from bayestree._errors import BayestreeError, warn
from bayestree._files import PathLike
from bayestree._parallel import one_blas_thread, parallel_map
from bayestree.eeg._bookkeeping import (
    BACKGROUND_COLUMNS,
    BIDS_COLUMN,
    BOOKKEEPING_COLUMNS,
    SETTINGS_COLUMN,
)
from bayestree.eeg._quality import (
    LEFT_OUT,
    MOST_DROPOUTS,
    bad_channels_in,
    measure_quality,
    scan_cells,
)
from bayestree.eeg._settings import Settings
from bayestree.eeg._spans import STATE_COLUMN, checked_spans, with_spans
from bayestree.eeg.features import _aeeg, _hjorth, _maturity, _qeeg, _regional
from bayestree.eeg.features._rows import FeatureRows
from bayestree.eeg.io._bids import describe_all
from bayestree.eeg.io._recording import Recording
from bayestree.eeg.io._sources import Opener, named_sources, naming, warn_of_notes
from bayestree.eeg.io._states import spans_of
from bayestree.eeg.signal._background import scan
from bayestree.eeg.signal._defaults import settle
from bayestree.eeg.signal._preprocess import Signal
from bayestree.eeg.signal._rejections import MARKED_BAD, TooShort

_SETS = {
    "regional": _regional,
    "maturity": _maturity,
    "aeeg": _aeeg,
    "hjorth": _hjorth,
    "qeeg": _qeeg,
}
_ROUND_EPOCHS = (1800, 600, 300, 240, 180, 120, 90, 60, 45, 40, 30, 20, 15, 10, 8, 6, 4, 2, 1)
_MOST_TRIALS = 4
_ADVICE = re.compile(r"--epoch (\d+) would work")


class Extracted(NamedTuple):
    name: str
    rows: FeatureRows
    quality: dict[str, Any]


def feature_names(settings: Settings) -> list[str]:
    return _SETS[settings.feature_set].feature_names(settings)


def feature_rows(signal: Signal) -> FeatureRows:
    return _SETS[signal.settings.feature_set].extract(signal)


class Batch:
    """The recordings that a user gave, found and named but not yet opened.

    Folders are searched, but for the `excluded` files.
    """

    def __init__(self, recordings: Any, excluded: Iterable[PathLike | None] = ()) -> None:
        self.sources = named_sources(recordings, excluded)

    def features(
        self,
        settings: Settings,
        n_jobs: int | None,
        *,
        fixed: bool = False,
        bids: bool = False,
        spans: Any = None,
        **opening: Any,
    ) -> pd.DataFrame:
        """The work of `extract_features`. `opening` holds the fields of an `Opener`.

        With `fixed`, no setting is left to the recordings. With `bids`, their details follow.
        `spans` are as in `extract_features`.
        """
        opener, spans = Opener(**opening), checked_spans(spans, list(self.sources), settings.state)
        if isinstance(spans, pd.DataFrame) and not (settings.state or fixed):
            settings = replace(settings, state=tuple(sorted(set(spans[STATE_COLUMN]))))
        if spans is not None and not settings.state:
            raise BayestreeError("--spans picks one state, but the model reads recordings whole.")
        recordings, failed = [], {}
        for name, source in self.sources.items():
            try:
                recordings.append(with_spans(opener(source, name), spans, settings.state))
            except BayestreeError as error:
                failed[name] = str(error)
        settings = settings if fixed else settle(settings, recordings)
        frames: dict[str, list[pd.DataFrame]] = {recording.name: [] for recording in recordings}
        reasons = list(failed.values())
        for own, chosen in _by_state(settings, recordings):
            results = extract_each(chosen, own, n_jobs, scanned=True)
            for recording, result in zip(chosen, results, strict=True):
                if isinstance(result, Extracted):
                    frames[result.name].append(_frame(result, own, len(settings.state) > 1))
                else:
                    reasons.append(_for_model(str(result), settings) if fixed else str(result))
                    failed[recording.name] = reasons[-1]
        failed = {name: reason for name, reason in failed.items() if not frames.get(name)}
        _tell_of_failures(reasons, any_done=any(frames.values()))
        table = pd.concat([frame for own in frames.values() for frame in own], ignore_index=True)
        if bids:
            used = ((name, self.sources[name]) for name, own in frames.items() if own)
            paths = {name: source for name, source in used if isinstance(source, Path)}
            table = _with_details(table, describe_all(paths))
            note_units(table)
        table.attrs["failed"] = failed
        return table


def _by_state(
    settings: Settings, recordings: list[Recording]
) -> Iterator[tuple[Settings, list[Recording]]]:
    """Each state's settings, and the recordings that have it. One with none fails in the first."""
    if len(settings.state) < 2:
        yield settings, recordings
        return
    has = [[state for state in settings.state if spans_of(own, state)] for own in recordings]
    for state in settings.state:
        pairs = zip(recordings, has, strict=True)
        chosen = [own for own, states in pairs if state in (states or settings.state[:1])]
        if not any(state in states for states in has):
            warn(f"No recording has a span that is labelled {state!r}.")
        if chosen:
            yield replace(settings, state=(state,)), chosen


def _tell_of_failures(reasons: list[str], any_done: bool) -> None:
    epochs = [int(epoch) for reason in reasons for epoch in _ADVICE.findall(reason)]
    advice = []
    if len(set(epochs)) > 1:
        advice = [f"One table has one epoch: --epoch {min(epochs)} suits {len(epochs)} of these."]
    if not any_done:
        heading = [f"None of the {len(reasons)} recordings can be used."] * (len(reasons) > 1)
        raise BayestreeError("\n".join([*heading, *reasons, *advice]))
    for message in [*(f"Left out {reason}" for reason in reasons), *advice]:
        warn(message)


def extract_each(
    recordings: Sequence[Recording], settings: Settings, n_jobs: int | None, scanned: bool = False
) -> list[Extracted | BayestreeError]:
    """Each recording's rows, or why it has none. A lone recording gets all the cores.

    With `scanned`, its background is measured too.
    """
    alone = len(recordings) == 1
    extract = partial(_extract_one, settings, n_jobs if alone else 1, scanned)
    with one_blas_thread():
        if alone:
            results = [extract(recordings[0])]
        else:
            results = parallel_map(
                extract, recordings, n_jobs=n_jobs, description="Recordings", prefer="threads"
            )
    for recording in recordings:
        warn_of_notes(recording)
    _warn_of_quality([result for result in results if isinstance(result, Extracted)], settings)
    return results


def _extract_one(
    settings: Settings, n_jobs: int | None, scanned: bool, recording: Recording
) -> Extracted | BayestreeError:
    try:
        with naming(recording.name):
            signal = Signal(recording, settings, n_jobs)
            try:
                rows = feature_rows(signal)
            except TooShort as error:
                raise BayestreeError(f"{error} {_epoch_advice(signal, error.longest)}") from None
            quality = measure_quality(signal, rows)
            if scanned:
                found = scan(signal)
                quality |= scan_cells({} if found is None else found.measures())
            return Extracted(recording.name, rows, quality)
    except BayestreeError as error:
        return error


def _epoch_advice(signal: Signal, longest: int) -> str:
    """Name a shorter epoch, after trying that it gives features in spite of any artefacts."""
    for settings in list(_shorter(signal.asked, longest))[:_MOST_TRIALS]:
        try:
            feature_rows(Signal(signal.recording, settings, signal.n_jobs))
        except BayestreeError:
            continue
        return f"--epoch {settings.epoch} would work."
    other = "" if signal.asked.feature_set == "regional" else "; --set regional needs only seconds"
    return f"No --epoch that this set allows would work{other}."


def _shorter(settings: Settings, longest: int) -> Iterator[Settings]:
    step = int(settings.segment_window) if settings.feature_set == "maturity" else 1
    for epoch in _ROUND_EPOCHS:
        if (
            settings.shortest_epoch <= epoch <= min(longest, settings.epoch - 1)
            and not epoch % step
        ):
            yield replace(settings, epoch=epoch)


def _for_model(message: str, settings: Settings) -> str:
    """A model fixes the settings, so advice to change one of them would mislead."""
    sentences = message.removesuffix(".").split(". ")
    kept = [part for part in sentences if re.search("-unit|--spans", part) or "--" not in part]
    kept = kept or sentences
    other = "".join(
        f" One that was fitted on features with --epoch {epoch} could take it."
        for epoch in _ADVICE.findall(message)
    )
    return f"{'. '.join(kept)}. The model needs the features {settings}.{other}"


def _frame(result: Extracted, settings: Settings, names_state: bool) -> pd.DataFrame:
    rows = result.rows
    frame = pd.DataFrame(rows.values, columns=feature_names(settings))
    frame.insert(0, "recording", result.name)
    if rows.starts is not None:
        frame.insert(1, "start_s", np.round(rows.starts, 6))
    if names_state:
        frame.insert(1, STATE_COLUMN, *settings.state)
    cells = sorted(result.quality.items(), key=lambda cell: cell[0].startswith("background_"))
    ending = {**dict(cells), SETTINGS_COLUMN: str(settings)}
    return pd.concat([frame, pd.DataFrame(ending, index=frame.index)], axis="columns")


def _with_details(table: pd.DataFrame, details: Mapping[str, dict[str, str]]) -> pd.DataFrame:
    """Add what BIDS says of each recording, and the list that keeps it from being learnt."""
    joined = pd.DataFrame([details.get(name, {}) for name in table["recording"]], index=table.index)
    if joined.columns.empty:
        return table
    taken = {*table, *BOOKKEEPING_COLUMNS, BIDS_COLUMN}
    names = [" ".join(name.replace("|", " ").split()) for name in joined]
    names = [f"bids_{name}" if name in taken else name for name in names]
    joined = joined.where(joined != "").apply(_as_numbers).set_axis(names, axis="columns")
    return pd.concat([table, joined.assign(**{BIDS_COLUMN: "|".join(names)})], axis="columns")


def _as_numbers(cells: pd.Series) -> pd.Series:
    """The column as numbers if it holds nothing else. Leading zeros mark an identifier."""
    numbers = pd.to_numeric(cells, errors="coerce")
    is_text = numbers.count() < cells.count() or cells.dropna().astype(str).str.match(r"0\d").any()
    return cells if is_text else numbers


def _warn_of_quality(results: list[Extracted], settings: Settings, limit: int = 3) -> None:
    results = sorted(results, key=lambda result: -result.rows.rejected_share)
    lost = [
        f"{rows.rejected_share:.1%} of {name} ({quality['rejected_for'] or 'whole channels'})"
        for name, rows, quality in results
        if _is_notable(quality["rejected_share"], quality["rejected_for"], settings)
    ]
    bad = [_bad_channels(result, settings) for result in results if result.quality["bad_channels"]]
    padded = [
        f"{share:.0%} of {name}"
        for name, _, quality in results
        if (share := quality[BACKGROUND_COLUMNS["dropouts"]]) > MOST_DROPOUTS
    ]
    dropouts = "The features will be wrong where brief flat drop-outs, such as padding, fill"
    headings = ("Rejected as artefact:", "Bad channels in", dropouts)
    for heading, found in zip(headings, (lost, bad, padded), strict=True):
        if found:
            rest = f"; and {len(found) - limit} more, as the table says" * (len(found) > limit)
            warn(f"{heading} {'; '.join(found[:limit])}{rest}.")


def _is_notable(share: float, causes: str, settings: Settings) -> bool:
    """Every loss is in the table. Nearly every real recording has some, so a warning needs more.

    It needs less where rows vanish or someone's marks were obeyed. Missing samples are never usual.
    """
    least = 0.1 if settings.by_epoch or MARKED_BAD in causes else 0.2
    return share >= least or " missing " in causes


def _bad_channels(result: Extracted, settings: Settings) -> str:
    entries = bad_channels_in(result.quality)
    lacking = [entry.split()[0] for entry in entries if entry.endswith(LEFT_OUT)]
    said = f"{result.name}: {', '.join(entries)}"
    if lacking and settings.feature_set == "hjorth":
        return f"{said}, so the features of {', '.join(lacking)} are left empty"
    return said
