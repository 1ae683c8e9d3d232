"""Recordings as a model's cases, and joining a table of labels to recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bayestree import BayestreeError, BayestreeWarning
from bayestree._process import caught
from bayestree.studies._table_options import TableOptions

if TYPE_CHECKING:
    import pandas as pd

    from bayestree.estimators import TreeModel

_USUAL_TIMES = {
    "start": ("start_s", "start", "onset_s", "onset"),
    "end": ("end_s", "end", "stop_s", "stop"),
    "duration": ("duration_s", "duration"),
}


def recording_cases(
    model: "TreeModel",
    path: Path,
    *,
    unit: str | None = None,
    force_unit: str | None = None,
    n_jobs: int | None = -1,
) -> "pd.DataFrame":
    """The features that `model` needs of a recording or a folder, with rows numbered from 1."""
    from bayestree.eeg import SETTINGS_COLUMN, features_for_model

    settings = model.metadata_.get(SETTINGS_COLUMN)
    if settings is None:
        raise BayestreeError(
            f"{path} is a recording, but the model was not fitted on a table from `bayestree "
            "features`, so it cannot tell which features to compute. Give a table."
        )
    table = features_for_model(
        settings, path, unit=unit, force_unit=force_unit, n_jobs=n_jobs, bids=True
    )
    return table.set_axis(range(1, len(table) + 1)).rename_axis("row")


@dataclass(frozen=True, kw_only=True)
class JoinOptions:
    labels: Path | None = None
    """A table or workbook of ages, grades or other labels. All its columns are joined, or those
    given by --columns. Without it, a BIDS folder's own tables are joined."""

    key: str | None = None
    """Its column of file names or BIDS subjects. By default, the one that names the most."""

    join: Literal["recording", "time"] | None = None
    """Whether a row labels a whole recording or a span of time, if that cannot be told."""

    start: str | None = None
    """Its column with each span's start, in seconds. By default start_s, start or onset."""

    end: str | None = None
    """Its column with each span's end. By default end_s, end or stop."""

    duration: str | None = None
    """Its column with each span's length. By default duration_s or duration, or else one epoch."""

    otherwise: str | None = None
    """The label of epochs outside every span, such as none."""

    @property
    def given(self) -> bool:
        """Whether any of these options is set."""
        return any(value is not None for value in vars(self).values())

    def read(self, table: TableOptions, names: Sequence[str], epochs: bool) -> "Labels | None":
        """Read the labels of the recordings `names`, whose features may be of `epochs`."""
        from bayestree.eeg import check_labels, find_key
        from bayestree.tables import match_columns

        if self.labels is None:
            if self.given:
                raise BayestreeError("Options for joining labels need --labels.")
            return None
        given = [name for name in (self.key, self.start, self.end, self.duration) if name]
        with caught(BayestreeWarning):  # The second reading repeats whatever there is to say.
            as_typed = replace(table, columns=None).read(self.labels, infer=False, keep=given)
            match_columns(as_typed, given)
        key = self.key or find_key(as_typed, names)
        times = self._times(as_typed, key, epochs)
        keys = [key] if key else []
        frame = table.read(self.labels, text=keys, keep=[*keys, *times.values()])
        labels = Labels(frame, {"key": key, "otherwise": self.otherwise, **times})
        check_labels(frame, names, **labels.options)
        return labels

    def _times(self, frame: "pd.DataFrame", key: str | None, epochs: bool) -> dict[str, str]:
        """The columns of times, by role; none if the labels are of whole recordings."""
        given = {role: name for role in _USUAL_TIMES if (name := getattr(self, role))}
        insists = bool(given or self.otherwise or self.join == "time")
        if self.join == "recording" or not epochs:
            if insists:
                raise BayestreeError(
                    "Labels by time need the hjorth or qeeg features, and no --join recording."
                )
            return {}
        spelt = {"_".join(name.lower().replace("(s)", "s").split()): name for name in frame}
        usual = {
            role: next((spelt[name] for name in names if name in spelt), None)
            for role, names in _USUAL_TIMES.items()
        }
        times = {role: name for role in ("start",) if (name := usual[role])} | given
        if "start" not in times:
            if insists:
                raise BayestreeError(f"Give --start: {self.labels} has no column start_s.")
            return {}
        if not insists and key is not None and not frame[key].dropna().duplicated().any():
            raise BayestreeError(
                f"{self.labels} has one row for each recording, but also the column "
                f"{times['start']!r}. Give --join recording if a row labels a whole recording, "
                "or --join time if it labels a span of it."
            )
        for role in ("end", "duration"):
            if len(times) == 1 and (name := usual[role]):
                times[role] = name
        return times


@dataclass(frozen=True)
class Labels:
    frame: "pd.DataFrame"
    options: dict[str, Any]
    """The keywords for `join_labels`."""
