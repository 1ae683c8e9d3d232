"""One way in for every kind of recording."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError, warn
from bayestree._files import PathLike
from bayestree.eeg.io._arrays import from_array, from_frame
from bayestree.eeg.io._edf import read_edf
from bayestree.eeg.io._folders import expanded, is_intracranial, recordings_in
from bayestree.eeg.io._layout import with_layout
from bayestree.eeg.io._mne import from_mne, later_parts, read_with_mne
from bayestree.eeg.io._paths import (
    EDF,
    TEXT_SUFFIXES,
    UNREADABLE,
    distinct_names,
    header_of,
    kind_of,
    lacks_header,
)
from bayestree.eeg.io._recording import Recording, microvolts_per
from bayestree.eeg.io._sidecars import with_sidecars

_INTRACRANIAL = "its name says that it is intracranial, and the features are made for scalp EEG."


def read_recording(
    source: Any,
    *,
    unit: str | None = None,
    rate: float | None = None,
    channel_names: Sequence[str] | None = None,
    name: str | None = None,
    force_unit: str | None = None,
) -> Recording:
    """Open a recording without loading its samples.

    Bad spans, bad channels and discontinuities are taken from its annotations and, if it is named
    as BIDS names recordings, from its sidecar files.

    Parameters
    ----------
    source : path, array, DataFrame, mne.io.Raw or Recording
        An EDF, EDF+, BDF or ``.npy`` file; with MNE installed, also BrainVision, EEGLAB, FIF,
        Nihon Kohden and others. Or an array of shape (channels, samples); or a table with a
        column for each channel and perhaps one called ``time``, in seconds. To read a CSV
        signal, pass what `bayestree.tables.read_table` returns.
    unit : {"uV", "mV", "V", "nV"}, optional
        The unit of channels that state none or an unknown one. Unless it is given, an array
        is in µV and a `Raw` object in volts.
    rate : float, optional
        Samples a second, for an array or a table without times.
    channel_names : sequence of str, optional
        The labels of an array's rows; by default ch1, ch2 and so on.
    name : str, optional
        What to call the recording; by default its file's name.
    force_unit : {"uV", "mV", "V", "nV"}, optional
        The unit that the numbers of all channels are really in, whatever the header says.

    Returns
    -------
    Recording

    Examples
    --------
    >>> from bayestree.eeg import read_recording, simulate_age_study
    >>> _ = simulate_age_study("simulated", 1, seconds=30, random_state=0)
    >>> recording = read_recording("simulated/simulated_001.edf")
    >>> recording.duration, recording.labels[0]
    (30.0, 'EEG C3-Ref')
    """
    return Opener(unit, force_unit, rate, channel_names)(source, name)


@dataclass(frozen=True)
class Opener:
    """Opens recordings with the options of `read_recording`."""

    unit: str | None = None
    force_unit: str | None = None
    rate: float | None = None
    channel_names: Sequence[str] | None = None
    read_text: Callable[[Path], pd.DataFrame] | None = None
    """Reads a text file as a table with a row for each sample."""

    def __post_init__(self) -> None:
        for flag, unit in (("--unit", self.unit), ("--force-unit", self.force_unit)):
            if unit is not None and microvolts_per(unit) is None:
                raise BayestreeError(f"{flag} must be uV, mV, V or nV; got {unit!r}.")

    def __call__(self, source: Any, name: str | None = None) -> Recording:
        path = Path(source) if isinstance(source, str | os.PathLike) else None
        if path is not None and self.read_text is not None and _is_text(path):
            source, path = self.read_text(path), None
        with naming(name or (str(path) if path else "The recording")):
            recording = self._from_file(path) if path else with_layout(self._from_object(source))
        return replace(self._with_unit(recording), name=name or recording.name)

    def _from_file(self, path: Path) -> Recording:
        if path.suffix.lower() == ".npy":
            array = from_array(_load(path), self.rate, self.channel_names, "")
            return with_layout(replace(array, name=path.name))
        if _is_text(path):
            raise BayestreeError("it is text. Pass what bayestree.tables.read_table makes of it.")
        path = header_of(path)
        kind = kind_of(path)
        if kind in UNREADABLE.values():
            raise BayestreeError(f"{kind} files cannot be read. Export the recording as EDF.")
        if lacks_header(path):
            raise BayestreeError(
                "it is no Nihon Kohden file. If it holds BrainVision's samples, their .vhdr file "
                "is missing: put it beside this one."
            )
        recording = read_edf(path) if kind in (None, EDF) else read_with_mne(path, str(kind))
        notes = recording.notes + (_INTRACRANIAL,) * is_intracranial(path)
        return with_sidecars(with_layout(replace(recording, notes=notes)), path)

    def _from_object(self, source: Any) -> Recording:
        if isinstance(source, Recording):
            return source
        if isinstance(source, pd.DataFrame):
            return from_frame(source, self.rate)
        if hasattr(source, "ch_names") and hasattr(source, "n_times"):
            return replace(from_mne(source, self.unit or "V"), name=own_name(source, 1))
        return from_array(source, self.rate, self.channel_names, self.unit or "uV")

    def _with_unit(self, recording: Recording) -> Recording:
        unit = self.force_unit or self.unit
        if unit is None:
            return recording
        stated = [
            None if self.force_unit else microvolts_per(channel.unit)
            for channel in recording.channels
        ]
        channels = tuple(
            channel if scale else channel._replace(unit=unit)
            for channel, scale in zip(recording.channels, stated, strict=True)
        )
        notes = tuple(n for n in recording.notes if not (self.force_unit and "--force-unit" in n))
        if any(stated) and microvolts_per(unit) not in stated:
            notes += (
                f"--unit {unit} is not applied to channels that state a unit of their own. If "
                "they state a wrong one, give --force-unit.",
            )
        return replace(recording, channels=channels, notes=notes)


def warn_of_notes(recording: Recording) -> None:
    """Say what was doubtful in opening a recording."""
    for note in recording.notes:
        warn(f"{recording.name}: {note}")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a recording's name before the message of whatever goes wrong with it."""
    try:
        yield
    except BayestreeError as error:
        raise BayestreeError(f"{name}: {error}") from None
    except OSError as error:
        raise BayestreeError(f"{name}: cannot read it: {error.strerror or error}.") from None


def named_sources(sources: Any, excluded: Iterable[PathLike | None] = ()) -> dict[str, Any]:
    """Each recording among `sources` once, by a name of its own.

    Patterns such as ``*.edf`` are expanded, and folders are searched but for the `excluded` files.
    """
    several = isinstance(sources, list | tuple | pd.Series) or getattr(sources, "ndim", 0) == 3
    items: dict[object, Any] = {}
    for position, source in enumerate(sources if several else [sources]):
        if not isinstance(source, str | os.PathLike):
            items[position] = source
            continue
        for path in expanded(Path(source)):
            is_folder = path.is_dir() and not kind_of(path)
            paths = recordings_in(path, excluded) if is_folder else [header_of(path)]
            items.update({os.path.abspath(path): path for path in paths})
    for part in later_parts([item for item in items.values() if isinstance(item, Path)]):
        del items[os.path.abspath(part)]
    if not items:
        raise BayestreeError("No recording was given.")
    file_names = iter(distinct_names(item for item in items.values() if isinstance(item, Path)))
    named: dict[str, Any] = {}
    for number, item in enumerate(items.values(), start=1):
        name = next(file_names) if isinstance(item, Path) else own_name(item, number)
        named[f"{name} ({number})" if name in named else name] = item
    return named


def own_name(source: Any, number: int) -> str:
    """What to call the source at position `number`, whatever the others are called."""
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    if isinstance(source, Recording):
        return source.name
    is_raw = hasattr(source, "n_times") and source.filenames and source.filenames[0]
    return Path(source.filenames[0]).name if is_raw else f"recording {number}"


def _is_text(path: Path) -> bool:
    return (path.suffix.lower() in TEXT_SUFFIXES or path.is_fifo()) and not kind_of(path)


def _load(path: Path) -> np.ndarray:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError):
        raise BayestreeError("it is not a NumPy file of numbers.") from None
