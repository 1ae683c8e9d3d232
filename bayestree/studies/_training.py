"""Reading a table to learn from, as features, target and groups."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bayestree import BayestreeError
from bayestree.studies._table_options import TableOptions

if TYPE_CHECKING:
    import pandas as pd


class Training(NamedTuple):
    """A training table's parts, each indexed by the row numbers of the file."""

    X: "pd.DataFrame"
    y: "pd.Series"
    groups: "pd.Series | None"
    metadata: dict[str, str | None]
    """The names of "target" and "groups", and the "feature_settings" if the table has them."""
    covariates: "pd.DataFrame | None"
    beside: "pd.DataFrame"
    """The other columns that were asked for, and are no features."""


def read_training(
    table: Path,
    options: TableOptions,
    *,
    target: str,
    drop: Sequence[str] = (),
    groups: str | None = None,
    age: bool = False,
    age_unit: str | None = None,
    age_kind: str | None = None,
    covariates: Sequence[str] = (),
    extra: Sequence[str] = (),
    labels: Sequence[str] = (),
    beside: Sequence[str] = (),
) -> Training:
    """Read `table` and split it; with `age`, the target must hold ages.

    The `covariates` are set apart from the features, and so are the columns of `labels` and those
    `beside` them. Of the columns joined to EEG features, an age is learnt only from the `extra`.
    """
    from bayestree.eeg import SETTINGS_COLUMN, bookkeeping, without_bookkeeping
    from bayestree.estimators import eeg_features_only
    from bayestree.tables import match_columns, split_lists, unit_columns

    if options.has_dates and not age:
        raise BayestreeError("--birth-date and --recording-date give ages: add --age.")
    grouping = [] if groups is None else [groups]
    frame = options.read(
        table,
        target=target,
        ages=[target] if age else [],
        categories=dict.fromkeys([*grouping, *labels], ()),
        drop=drop,
        keep=[*grouping, *covariates, *extra, *labels, *beside, SETTINGS_COLUMN],
        age_unit=age_unit,
        age_kind=age_kind,
    )
    covariates = split_lists(covariates, list(frame))
    apart = match_columns(frame, covariates) if covariates else None
    others = match_columns(frame, list(dict.fromkeys(split_lists([*labels, *beside], list(frame)))))
    metadata = {"target": target, "groups": groups}
    if SETTINGS_COLUMN in frame:
        metadata[SETTINGS_COLUMN] = shared_settings(frame[SETTINGS_COLUMN], table)
    group_labels = None if groups is None else read_groups(frame, groups, target, table)
    # The unit of an age is a part of it: "days" would give the youngest away.
    of_target = [target, *unit_columns(target, frame.columns if age else ())]
    X = without_bookkeeping(frame).drop(
        columns=[*of_target, *grouping, *covariates, *others], errors="ignore"
    )
    if X.columns.empty:
        raise BayestreeError(f"{table} has no columns left to predict {target!r} from.")
    # The user has said that these are labels, so the model need not suspect them of being numbers.
    texts = split_lists(options.text or (), list(X))
    X = X.astype({name: "category" for name in texts if name in X and X[name].dtype != "category"})
    # No model learns from these, but it remembers the signal quality and whose each epoch is.
    X = X.assign(**bookkeeping(frame).drop(columns=target, errors="ignore"))
    if age:
        chosen = list(X) if options.columns else []
        X = eeg_features_only(X, [*split_lists(extra, list(X)), *chosen])
    y = frame[target]
    # As pandas writes booleans. Other spellings, such as TRUE, come back as they were typed.
    y = y == "True" if set(y) == {"True", "False"} else y
    return Training(X, y, group_labels, metadata, apart, others)


def in_order(labels: "pd.Series", grades: Sequence[str]) -> "pd.Series":
    """Return the labels as an ordered categorical. `grades` names them from lowest to highest."""
    import pandas as pd

    from bayestree._wording import quote_some
    from bayestree.tables import split_lists

    known = {str(label).removesuffix(".0"): label for label in labels.dropna().unique()}
    names = [name.removesuffix(".0") for name in split_lists(grades, list(known))]
    if sorted(names) != sorted(known):
        raise BayestreeError(
            f"--grades must name each class of {labels.name!r} once: {quote_some(sorted(known))}."
        )
    return labels.astype(object).astype(
        pd.CategoricalDtype([known[n] for n in names], ordered=True)
    )


def read_groups(frame: "pd.DataFrame", name: str, target: str, table: Path) -> "pd.Series":
    if name == target or name not in frame:
        raise BayestreeError(
            f"{table} has no column {name!r} apart from the target. Give --groups the one that "
            f"says which rows belong together, such as the patient: {_list(frame, target)}."
        )
    labels = frame[name]
    if labels.isna().any():
        raise BayestreeError(
            f"{table}, row {labels.isna().idxmax()}, has no value for {name!r}. "
            "With --groups, every row needs one."
        )
    return labels


def _list(frame: "pd.DataFrame", target: str) -> str:
    names = [repr(name) for name in frame if name != target]
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def shared_settings(settings: "pd.Series", table: Path) -> str:
    """Features computed in different ways cannot be learnt from together."""
    from bayestree.eeg import SETTINGS_COLUMN, merged_settings

    distinct = settings.astype(object).where(settings.notna(), "").drop_duplicates()
    if (merged := merged_settings(distinct.astype(str))) is None:
        raise BayestreeError(
            f"{table}, rows {distinct.index[0]} and {distinct.index[1]}, differ in "
            f"{SETTINGS_COLUMN}: {distinct.iloc[0]!r} and {distinct.iloc[1]!r}. Run "
            "`bayestree features` on all the recordings with the same options."
        )
    if distinct.iloc[0] == "":
        raise BayestreeError(
            f"{table} has an empty column {SETTINGS_COLUMN!r}. Restore or delete it."
        )
    return merged
