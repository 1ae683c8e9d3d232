"""Checking what a model is given: its table, targets, weights and groups."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.utils import column_or_1d

from bayestree._column_notes import notes_of
from bayestree._errors import BayestreeError, warn
from bayestree._limits import MAX_CLASSES
from bayestree._wording import quoted
from bayestree.assessment import AgeScale, warn_of_shift
from bayestree.eeg import (
    SETTINGS_COLUMN,
    bookkeeping,
    epoch_groups,
    feature_quantities,
    feature_settings,
    without_bookkeeping,
)
from bayestree.estimators._columns import encode_and_report, learn_schema
from bayestree.estimators._repeats import doubt_repeats
from bayestree.posterior import Model, Sample, Schema
from bayestree.tables import (
    AGE_UNITS,
    Table,
    aligned,
    as_table,
    doubt_ages,
    is_date,
    named_table,
    one_a_row,
    suspected_code,
    to_model_unit,
    without_birth_dates,
)

_LARGEST_AGE = 1e100
_UNNAMED = AgeScale()
_ENOUGH_ROWS = 20
_AGE_HINT = (
    "For ages or another continuous target, use MaturityModel or BARTRegressor (--age on the "
    "command line)."
)
_WEEKS_AND_DAYS = re.compile(r"[2-5]\d ?\+ ?[0-6]")
_LIKE_AN_ID = re.compile(r"(^|[\W_])(id|ID|Id|mrn|MRN)($|[\W_])|[a-z](ID|Id)$")


class Training(NamedTuple):
    """The arguments of `fit`, checked and without the rows of weight zero."""

    schema: Schema
    columns: np.ndarray  # float64 (feature, row)
    y: np.ndarray  # (row,) as it was given
    weights: np.ndarray  # float64 (row,)
    groups: np.ndarray | None  # int64 (row,)
    used: np.ndarray  # bool, for each row that was given
    metadata: dict[str, Any]
    levels: tuple[Any, ...]  # the labels in their order, if y is an ordered categorical

    def sample(self, target: np.ndarray) -> Sample:
        """Return the rows, with `y` as ages or as positions among the classes."""
        rows = Sample.of(self.columns, target.astype(np.float64))
        return rows._replace(weights=self.weights, groups=self.groups)


def read_training(X: Any, y: Any, sample_weight: Any, groups: Any) -> Training:
    """Check the arguments of `fit`, and warn of features that would leak the answer."""
    if y is None:
        raise BayestreeError("fit requires y to be passed, but the target y is None.")
    name = getattr(y, "name", None)
    metadata = {"target": name} if isinstance(name, str) else {}
    X = named_table(X)
    table = as_table(X)
    if (settings := feature_settings(table)) is not None:
        metadata[SETTINGS_COLUMN] = settings
        groups = epoch_groups(X) if groups is None else groups
        table = as_table(without_bookkeeping(pd.DataFrame(table)))
    if isinstance(table, pd.DataFrame):
        table = as_table(without_birth_dates(table))
    kind: Any = getattr(y, "dtype", None)
    levels = tuple(kind.categories) if getattr(kind, "ordered", False) else ()
    y = per_row(aligned(y, X, "y"), len(table), "y")
    weights = read_weights(aligned(sample_weight, X, "sample_weight"), len(table))
    if groups is not None:
        groups = per_row(aligned(groups, X, "groups"), len(table), "groups").astype(str)
    if not (used := weights > 0).all():
        table, y, weights = table[used], y[used], weights[used]
        groups = None if groups is None else groups[used]
    schema, columns = learn_schema(table, weights)
    schema = schema.measuring(feature_quantities(schema.names, settings is not None))
    codes = None if groups is None else np.unique(groups, return_inverse=True)[1]
    sample = Training(schema, columns, y, weights, codes, used, metadata, levels)
    _warn_of_codes(sample, table)
    if len(y) >= _ENOUGH_ROWS and schema.named:
        _warn_of_leaks(sample)
    numeric = [schema.labels(feature) is None for feature in range(len(columns))]
    names = bookkeeping(X).get("recording") if isinstance(X, pd.DataFrame) else None
    doubt_repeats(
        columns,
        np.flatnonzero(numeric),
        y,
        codes,
        None if names is None else names.to_numpy()[used],
    )
    return sample


def read_labelled(
    columns: np.ndarray, target: np.ndarray, sample_weight: Any, groups: Any
) -> tuple[Sample, np.ndarray]:
    """Return the rows of positive weight, and a mark on each of those among the ones given."""
    weights = read_weights(sample_weight, len(target))
    names = None if groups is None else per_row(groups, len(target), "groups").astype(str)
    rows = Sample.of(columns, target.astype(np.float64))._replace(weights=weights, groups=names)
    return rows.take(weights > 0), weights > 0


def read_rows(model: Model, X: Any, owner: str) -> np.ndarray:
    """Return new cases as (feature, row) numbers, read as the training columns were."""
    columns, named = encode_and_report(model.schema, X, owner)
    empty = _warn_of_empty_rows(X, columns)
    if len(empty) < columns.shape[1]:
        others = np.delete(columns, empty, axis=1) if len(empty) else columns
        warn_of_shift(model, others, named)
    return columns


def per_row(values: Any, n_rows: int, name: str) -> np.ndarray:
    """Return one value for each row, none of them missing."""
    if isinstance(values, list | tuple) and pd.isna(np.array(values, object)).any():
        values = np.array(values, object)  # or NaN among strings would become the text "nan"
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind == "c":
        array = column_or_1d(array, warn=True)
    if len(array) != n_rows:
        raise BayestreeError(f"{name} has {len(array)} values, but X has {n_rows} rows.")
    lacking = pd.isna(array) | (np.isinf(array) if array.dtype.kind == "f" else False)
    if lacking.any():
        raise BayestreeError(
            f"{name} is missing (NaN) or infinite in {lacking.sum()} of {n_rows} rows, first at "
            f"position {lacking.argmax()}. Leave those rows out."
        )
    return array


def _warn_of_empty_rows(X: Any, columns: np.ndarray) -> np.ndarray:
    """Name the new rows that have no feature at all: by their index or, in an array, position."""
    empty = np.flatnonzero(np.isnan(columns[0]))
    empty = empty[np.isnan(columns[:, empty]).all(axis=0)]
    if len(empty):
        names = X.index[empty] if isinstance(X, pd.DataFrame) else empty
        rows = quoted(names, "row")
        rows = rows.replace("'", "") if names.dtype.kind in "iu" else rows
        warn(f"Every feature is missing in {rows}, so the result there says nothing of the case.")
    return empty


def encode_labels(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted classes, and each row's position among them."""
    kind = pd.api.types.infer_dtype(y)
    if y.dtype == object and kind in ("integer", "floating", "mixed-integer-float", "boolean"):
        y = np.array(y.tolist())
    if y.dtype.kind not in "biuf" and kind != "string":
        raise BayestreeError(
            f"Unknown label type: {kind}. Labels must be all text, all numbers or all booleans."
        )
    if y.dtype.kind == "f" and (y % 1).any():
        raise BayestreeError(
            f"Unknown label type: the target is continuous, with values such as "
            f"{y[y % 1 != 0][0]:g}. {_AGE_HINT}"
        )
    classes, labels = np.unique(y, return_inverse=True)
    if len(classes) > MAX_CLASSES:
        raise BayestreeError(
            f"The target has {len(classes):,} classes; the limit is {MAX_CLASSES}. {_AGE_HINT}"
        )
    if len(classes) > max(_ENOUGH_ROWS, len(y) / 3):
        warn(f"The target has {len(classes)} classes in {len(y)} rows. {_AGE_HINT}")
    elif sum(bool(_WEEKS_AND_DAYS.fullmatch(str(label))) for label in classes) > len(classes) / 2:
        warn(f"The labels look like weeks and days, but are used as unrelated classes. {_AGE_HINT}")
    return classes, labels


def class_ranks(classes: np.ndarray, levels: tuple[Any, ...]) -> np.ndarray | None:
    """Return each class's place from the first level on, or None if they have no order."""
    places = pd.Index(levels, dtype=object).get_indexer(classes.astype(object))
    return np.argsort(np.argsort(places)) if (places >= 0).all() else None


def class_order(classes: np.ndarray, levels: tuple[Any, ...]) -> list[int] | None:
    """Return the classes' positions from first to last level, if that is not their own order."""
    ranks = class_ranks(classes, levels)
    return None if ranks is None or (np.diff(ranks) > 0).all() else np.argsort(ranks).tolist()


def _as_ages(values: np.ndarray, name: str, scale: AgeScale = _UNNAMED) -> np.ndarray:
    """Return ages as floats. Text such as 38+3, 6m or 38 to 39 is converted to the scale's unit."""
    if values.dtype.kind == "m" and scale.unit is not None:
        values = values / np.timedelta64(1, "D") / AGE_UNITS[scale.unit]
    if values.dtype.kind in "mM":
        raise BayestreeError(
            f"{name} holds dates or durations. Give ages as numbers, such as weeks."
        )
    if values.dtype.kind not in "biuf":
        texts = [value for value in values.tolist() if isinstance(value, str)]
        typed = scale.read(texts, name)
        values = np.array([_as_age(value, name, typed) for value in values.tolist()])
    ages = values.astype(np.float64)
    if (np.abs(ages) > _LARGEST_AGE).any():
        raise BayestreeError(f"{name} must hold finite ages; got {np.nanmax(np.abs(ages)):g}.")
    return ages


def _as_age(value: Any, name: str, typed: dict[str, float]) -> float:
    if isinstance(value, str) and value in typed:
        return typed[value]
    try:
        return np.nan if pd.isna(value) else float(value)
    except (TypeError, ValueError):
        raise BayestreeError(
            f"{name} must hold ages, such as 38.5, '38+3' or '38 to 39'; got {value!r}."
        ) from None


def known_ages(values: Any, n_rows: int, name: str, scale: AgeScale = _UNNAMED) -> np.ndarray:
    """Return an age for each row, none of them missing."""
    ages = per_row(_as_ages(per_row(values, n_rows, name), name, scale), n_rows, name)
    return to_model_unit(values, ages, scale.unit, scale.trained)


def training_ages(y: Any, training: Training, scale: AgeScale, *, doubt: bool = True) -> np.ndarray:
    """Return the ages of the training rows. With `doubt`, warn of those that cannot be true."""
    ages = to_model_unit(y, known_ages(training.y, len(training.y), "y", scale), scale.unit, None)
    if doubt:
        doubt_ages(y, ages, training.metadata.get("target", "y"), scale.unit)
    return ages


def stated_ages(values: Any, n_rows: int, scale: AgeScale = _UNNAMED) -> np.ndarray:
    """Return an age or NaN for each row. A single age stands for all rows."""
    array = np.asarray(values, object if isinstance(values, list | tuple) else None)
    column = one_a_row(array if array.ndim else np.repeat(array, n_rows), n_rows, "stated_age")
    return to_model_unit(values, _as_ages(column, "stated_age", scale), scale.unit, scale.trained)


def read_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(n_rows)
    try:
        weights = np.asarray(sample_weight, np.float64)
    except (TypeError, ValueError) as error:
        raise BayestreeError(f"sample_weight must hold numbers: {error}.") from error
    weights = np.full(n_rows, weights) if weights.ndim == 0 else weights
    if weights.shape != (n_rows,):
        raise BayestreeError(f"sample_weight has shape {weights.shape}, but X has {n_rows} rows.")
    if not ((weights >= 0) & (weights < 1e100)).all():
        raise BayestreeError("sample_weight must be finite and not negative.")
    if not weights.any():
        raise BayestreeError("sample_weight is zero for every row: at least one must be positive.")
    return weights


def _warn_of_codes(sample: Training, table: Table) -> None:
    schema = sample.schema
    named = {name for name, notes in notes_of(table).items() if notes.doubted}
    for name, profile, column in zip(schema.names, schema.profiles, sample.columns, strict=True):
        if profile.low is not None and name not in named and (problem := suspected_code(column)):
            warn(f"Column {name!r}: {problem}.")


def _warn_of_leaks(sample: Training) -> None:
    target, values = pd.factorize(sample.y)
    schema, n_rows = sample.schema, len(target)
    for name, labels, column in zip(schema.names, schema.categories, sample.columns, strict=True):
        if len(values) > 1 and _is_copy(column, target, len(values), sample.y):
            warn(
                f"Column {name!r} is a copy of the target, so the model will look better than it "
                "is. Drop it."
            )
        elif _is_identifier(name, column, labels, n_rows):
            warn(
                f"Column {name!r} looks like an identifier, which says nothing about new cases. "
                "Drop it or, if it names the subject, give it as the groups."
            )


def _is_copy(column: np.ndarray, target: np.ndarray, n_values: int, y: np.ndarray) -> bool:
    """Whether the column is the target under other labels or in other units."""
    present = ~np.isnan(column)
    if present.mean() < 0.9:
        return False
    example = np.full(n_values, np.nan)
    example[target[present]] = column[present]
    if not np.array_equal(example[target[present]], column[present]):
        return False
    seen = example[~np.isnan(example)]
    if len(seen) < 2 or len(np.unique(seen)) < len(seen):
        return False
    # Where nearly every row has a value of its own, any column would pass the test above.
    if n_values <= len(target) / 2 or y.dtype.kind not in "iuf":
        return True
    ranks = pd.DataFrame({"column": column[present], "y": y[present]}).rank()
    return bool(abs(ranks.corr().iloc[0, 1]) > 0.9999)


def _is_identifier(
    name: str, column: np.ndarray, labels: tuple[str, ...] | None, n_rows: int
) -> bool:
    if labels is not None:
        many = len(labels) > (10 if _LIKE_AN_ID.search(name) else n_rows / 2)
        return many and not is_date(labels[0])
    if (column != np.round(column)).any():
        return False
    n_distinct = len(np.unique(column))
    serial = n_distinct == n_rows and (np.ptp(column) < 2 * n_rows or (np.diff(column) > 0).all())
    return bool(serial or (n_distinct > 10 and _LIKE_AN_ID.search(name)))
