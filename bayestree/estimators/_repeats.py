"""Noticing a subject or a recording that stands in a table more than once.

Held out, such a row is predicted from its copy, so the model claims a far smaller error than it
has. Only finely measured features count here: in yes/no ones, different people often agree.
"""

import numpy as np
import pandas as pd

from bayestree._errors import warn
from bayestree._folds import evenly
from bayestree.eeg import bids_subjects, same_recordings
from bayestree.posterior import magnitudes

_FEWEST_ROWS, _FEWEST_FEATURES, _MOST_FEATURES, _FEW_VALUES = 20, 3, 64, 12
_MOST_ROWS, _MOST_TRIED, _MOST_NEIGHBOURS = 5000, 300, 200
# A set of copies ends where the next neighbour is this many times as far, and rarely so by chance.
_JUMP, _CHANCE = 2, 0.01
_MANY, _FEWEST_SETS = 0.3, 5


def doubt_repeats(
    columns: np.ndarray,
    numeric: np.ndarray,
    y: np.ndarray,
    groups: np.ndarray | None,
    names: np.ndarray | None,
) -> None:
    """Warn of repeats that `groups` does not keep together. `names` are the rows' recordings."""
    columns = columns[numeric[evenly(len(numeric), _MOST_FEATURES)]]
    if names is not None and (twins := same_recordings(columns, names, groups)):
        warn(f"{twins} Keep one of each, and check their labels.")
    if groups is not None:
        return
    subjects = pd.Series([] if names is None else bids_subjects(names), dtype=object).dropna()
    if subjects.duplicated().any():
        reason = "as the recordings' names say"
    elif not (reason := _sign_of_subjects(columns, y)):
        return
    warn(
        f"Some rows seem to be of one subject, {reason}. Give groups (--groups), the subject of "
        "each row, or the model will seem far more accurate than it is."
    )


def _sign_of_subjects(columns: np.ndarray, y: np.ndarray) -> str:
    """Say what shows that rows belong together; "" if nothing does."""
    scores = _scores(columns[:, :_MOST_ROWS])
    if len(scores) < _FEWEST_FEATURES:
        return ""
    # A model holds exact repeats out together, so they do no harm.
    codes, values = pd.factorize(y[:_MOST_ROWS], sort=y.dtype.kind in "iuf")
    table = np.unique(np.vstack([scores, codes]), axis=1)
    scores, codes = table[:-1], table[-1]
    if len(codes) < _FEWEST_ROWS:
        return ""
    tried = evenly(len(codes), _MOST_TRIED)
    squares = (scores**2).sum(axis=0)
    squares = squares[tried, None] + squares - 2 * scores[:, tried].T @ scores
    distances = np.sqrt(squares.clip(1e-12))
    distances[np.arange(len(tried)), tried] = np.inf
    steps = np.abs(codes - codes[tried, None])  # between the targets, in places when sorted
    is_same = steps[np.arange(len(tried)), distances.argmin(axis=1)] == 0
    n_neighbours = min(len(codes) // _FEWEST_SETS, _MOST_NEIGHBOURS)
    sizes = _set_sizes(np.sort(distances, axis=1)[:, :n_neighbours])
    alike = (sizes > 1) & is_same
    n_sets = (1 / sizes[alike]).sum() * len(codes) / len(tried)
    # Classes that lie far apart are sets too, but then there is only one for each.
    n_classes = len(values) if len(values) <= _FEW_VALUES else 0
    if alike.mean() > _MANY and n_sets > max(_FEWEST_SETS, 2 * n_classes):
        return "since they are near copies with one outcome"
    if y.dtype.kind in "iuf" and len(values) > _FEW_VALUES and is_same.mean() > 0.5:
        # If the features merely told the age well, the nearest other age would be the next one.
        others = np.where(steps > 0, distances, np.inf).argmin(axis=1)
        if np.mean(steps[np.arange(len(tried)), others] == 1) < 0.5:
            return "since most have exactly the age of the row that is most like them"
    return ""


def _set_sizes(distances: np.ndarray) -> np.ndarray:
    """Return the size of each row's set of near copies, from its rising distances to other rows.

    Among rows that are scattered in m dimensions, the next neighbour after the j-th is over r times
    as far with a probability of r to the -jm.
    """
    growth = np.median(np.log(distances[:, -1] / distances[:, distances.shape[1] // 2 - 1]))
    by_chance = _CHANCE ** -(growth / np.log(2) / np.arange(1, distances.shape[1]))
    jumps = distances[:, 1:] / distances[:, :-1] / np.maximum(by_chance, _JUMP)
    return np.where(jumps.max(axis=1) > 1, jumps.argmax(axis=1) + 2, 1)


def _scores(columns: np.ndarray) -> np.ndarray:
    """Standardise the features that have many values, and are not mostly one of them.

    A missing value counts as the mean.
    """
    ordered, half = np.sort(columns, axis=1), (columns.shape[1] + 1) // 2
    n_values = 1 + (ordered[:, 1:] > ordered[:, :-1]).sum(axis=1)
    is_sparse = (ordered[:, half:] == ordered[:, :-half]).any(axis=1)
    fine = columns[(n_values > _FEW_VALUES) & ~is_sparse]
    fine = fine / magnitudes(fine)
    centred = np.nan_to_num(fine - np.nanmean(fine, axis=1, keepdims=True))
    return centred / centred.std(axis=1, keepdims=True).clip(1e-300)
