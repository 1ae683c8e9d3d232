"""Protocols: which rows train and which test. A group's rows always stay on one side.

scikit-learn's splitters are imported late, since a report needs only the `Design`.
"""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayestree._errors import BayestreeError
from bayestree._process import caught
from bayestree.evaluation._rows import check_count

Split = tuple[NDArray, NDArray]

_AGE_STRATA = 10
_DEFAULT_REPEATS = {"kfold": 1, "holdout": 10, "leave-one-out": 1}


class Design(NamedTuple):
    """The splits, a description, each row's subject, and whether a fold is one subject."""

    splits: list[Split]
    description: str
    subjects: NDArray | None
    pooled: bool = False

    @property
    def tests(self) -> list[NDArray]:
        """Each fold's test rows."""
        return [test for _, test in self.splits]

    @property
    def training_sizes(self) -> list[int]:
        """The number of subjects that each fold trains on."""
        subjects = self.subjects
        return [len(rows if subjects is None else set(subjects[rows])) for rows, _ in self.splits]

    @property
    def overlap(self) -> float:
        """Test rows per training row, which sets how far the folds' scores are correlated."""
        n_train, n_test = np.sum([(len(train), len(test)) for train, test in self.splits], axis=0)
        return float(n_test / max(n_train, 1))


def plan(
    protocol: Any,
    strata: NDArray,
    groups: NDArray | None,
    *,
    n_folds: int,
    n_repeats: int | None,
    test_share: float,
    random_state: int,
) -> Design:
    """Split the rows by a named protocol or by a scikit-learn splitter."""
    from sklearn import model_selection as selection

    unit, n_units = ("rows", len(strata)) if groups is None else ("groups", len(set(groups)))
    if n_units < 2:
        raise BayestreeError(f"A comparison needs at least two {unit}; there is {n_units}.")
    apart = "" if groups is None else f", {n_units:,} groups kept apart"
    if hasattr(protocol, "get_n_splits"):
        splits = _checked(protocol.split(strata[:, None], strata, groups), groups)
        return Design(splits, f"{len(splits)} splits by {type(protocol).__name__}{apart}", groups)
    if not isinstance(protocol, str) or protocol not in _DEFAULT_REPEATS:
        raise BayestreeError(
            f"protocol must be {', '.join(_DEFAULT_REPEATS)} or a scikit-learn splitter; "
            f"got {protocol!r}."
        )
    n_repeats = _DEFAULT_REPEATS[protocol] if n_repeats is None else n_repeats
    check_count(n_repeats, "repeats")
    if protocol == "leave-one-out":
        units = np.arange(n_units) if groups is None else groups
        splits = list(selection.LeaveOneGroupOut().split(strata, groups=units))
        return Design(splits, f"each of {n_units:,} {unit} left out in turn", groups, pooled=True)
    if protocol == "holdout":
        splits = _holdout(strata, groups, n_repeats, test_share, random_state)
        shares = f"{100 - 100 * test_share:g}/{100 * test_share:g}"
        return Design(
            splits, f"{n_repeats} random {shares} split{'s' * (n_repeats > 1)}{apart}", groups
        )
    if not isinstance(n_folds, Integral) or not 2 <= n_folds <= n_units:
        raise BayestreeError(
            f"The number of folds must be from 2 to the number of {unit}, {n_units:,}; "
            f"got {n_folds!r}."
        )
    seeds = [(random_state + repeat) % 2**32 for repeat in range(n_repeats)]
    splits = [split for seed in seeds for split in kfold(strata, groups, n_folds, seed)]
    repeated = f" repeated {n_repeats} times" if n_repeats > 1 else ""
    return Design(splits, f"stratified {n_folds}-fold cross-validation{repeated}{apart}", groups)


def kfold(strata: NDArray, groups: NDArray | None, n_folds: int, seed: int | None) -> list[Split]:
    """Shuffled folds, stratified as far as the classes and the groups allow."""
    from sklearn import model_selection as selection

    if np.bincount(strata).max() >= n_folds:
        kind = selection.StratifiedKFold if groups is None else selection.StratifiedGroupKFold
        with caught(UserWarning, message="The least populated class"):
            splitter = kind(n_folds, shuffle=True, random_state=seed)
            splits = list(splitter.split(strata, strata, groups))
        if all(len(test) for _, test in splits):
            return splits
    units = np.arange(len(strata)) if groups is None else groups
    splitter = selection.GroupKFold(n_folds, shuffle=True, random_state=seed)
    return list(splitter.split(strata, groups=units))


def age_strata(ages: NDArray) -> NDArray:
    """Bands of age with equal numbers of rows, so that every fold spans the range."""
    n_bands = int(np.clip(len(ages) // 10, 1, _AGE_STRATA))
    return np.searchsorted(np.quantile(ages, np.arange(1, n_bands) / n_bands), ages)


def _holdout(
    strata: NDArray, groups: NDArray | None, n_repeats: int, test_share: float, seed: int
) -> list[Split]:
    from sklearn import model_selection as selection

    n_units = len(strata) if groups is None else len(set(groups))
    if not 0 < test_share < 1 or np.ceil(test_share * n_units) >= n_units:
        raise BayestreeError(
            "The test share must be between 0 and 1 and leave something to train on; "
            f"got {test_share!r}."
        )
    # A class of one row cannot be stratified, so it is drawn along with the largest class.
    counts = np.bincount(strata)
    strata = np.where(counts[strata] < 2, counts.argmax(), strata)
    kind = selection.GroupShuffleSplit
    if groups is None:
        roomy = min(test_share, 1 - test_share) * n_units >= len(set(strata))
        kind = selection.StratifiedShuffleSplit if roomy else selection.ShuffleSplit
    splitter = kind(n_repeats, test_size=test_share, random_state=seed)
    return _checked(splitter.split(strata, strata, groups), groups)


def _checked(splits: Iterable[Split], groups: NDArray | None) -> list[Split]:
    checked = [(np.sort(train), np.sort(test)) for train, test in splits]
    for train, test in checked:
        sides = (train, test) if groups is None else (groups[train], groups[test])
        if np.intersect1d(*sides).size:
            raise BayestreeError(
                "The splitter puts a row or a group in both the training and the test rows. "
                "With groups, use one that keeps them apart, such as GroupKFold."
            )
    return checked
