"""Labels that name BIDS subjects, as participants.tsv does, and not files."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from bayestree._errors import warn
from bayestree._wording import some
from bayestree.eeg._bookkeeping import BIDS_COLUMN
from bayestree.eeg.io._bids_files import entities

_SUBJECT_NAMES = re.compile(r"(participant|subject|sub)([ _]?id)?", re.I)
_SESSION_NAMES = re.compile(r"(session|ses)([ _]?id)?", re.I)


def subject_key(labels: pd.DataFrame, names: Sequence[str]) -> str | None:
    """The column that names subjects of the recordings `names`, by sub-01 or, so called, by 01."""
    subjects = {_label(entities(name).get("sub")) for name in names} - {None}
    for column, cells in labels.items():
        present = cells.dropna().astype(str)
        if not _SUBJECT_NAMES.fullmatch(str(column)):
            present = present[present.str.lower().str.startswith("sub-")]
        if subjects & set(map(_label, present)):
            return str(column)
    return None


def bids_subjects(names: Iterable[object]) -> list[str | None]:
    """The subject of each recording that is named as in BIDS, with the folders before it."""
    found = ((str(name), entities(str(name)).get("sub")) for name in names)
    return [subject and name.partition(subject)[0] + subject for name, subject in found]


def by_recording(labels: pd.DataFrame, names: Sequence[str], key: str) -> pd.DataFrame:
    """Each row once for each recording of its subject, and of its session if it names one.

    The column ``recording`` says which. The identifiers stay, but not as features.
    """
    session = next((name for name in labels if _SESSION_NAMES.fullmatch(str(name))), None)
    rows_of = labels.groupby(labels[key].map(_label).to_numpy()).indices
    sessions = None if session is None else labels[session].map(_label).to_numpy()
    rows, owners = [], []
    for name in names:
        own = entities(name)
        for row in rows_of.get(_label(own.get("sub")), ()):
            if sessions is None or "ses" not in own or sessions[row] == _label(own["ses"]):
                rows.append(row)
                owners.append(name)
    identifiers = "|".join(filter(None, [key, session]))
    return labels.iloc[rows].assign(recording=owners, **{BIDS_COLUMN: identifiers})


def warn_of_shared_rows(expanded: pd.DataFrame) -> None:
    """An age that is given once cannot be right for two visits."""
    parts = pd.DataFrame(map(entities, expanded["recording"]), index=expanded.index)
    if "ses" not in parts:
        return
    shared = parts[parts.groupby(level=0)["ses"].transform("nunique") > 1]["sub"].unique()
    if len(shared):
        warn(
            f"One row of the labels describes several sessions of {some(list(shared))}. For "
            "what changes between visits, such as age, add a column session_id."
        )


def _label(cell: object) -> str | None:
    """An identifier without its prefix, or the zeros that a spreadsheet drops."""
    if pd.isna(cell):
        return None
    text = re.sub(r"^(sub|ses)-", "", str(cell).strip().casefold())
    return re.sub(r"^0*(\d+)(\.0)?$", r"\1", text)
