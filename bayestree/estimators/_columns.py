"""A table's columns as the numbers that models take: recorded in training, and read alike later."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from pandas.api import types

from bayestree._column_notes import ColumnNotes, notes_of
from bayestree._errors import BayestreeError, warn
from bayestree._wording import quote_some, quoted
from bayestree.posterior import Profile, Schema
from bayestree.sampler import MAX_BINS
from bayestree.tables import (
    Table,
    as_table,
    in_unit,
    is_date,
    read_labels,
    read_numbers,
    spell,
    without_codes,
)

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_MOSTLY = 0.8
_FEW_VALUES = 10


def learn_schema(table: Table, weights: np.ndarray) -> tuple[Schema, np.ndarray]:
    """Describe a table from `as_table`, and return it as float64 (feature, row) too."""
    numbered = (f"x{i}" for i in range(table.shape[1]))
    names = tuple(table.columns if _has_names(table) else numbered)
    _refuse_repeats(names)
    categories: list[tuple[str, ...] | None] = [None] * len(names)
    profiles = [Profile()] * len(names)
    if isinstance(table, np.ndarray):
        columns = table.T  # A fit copies what it takes, and a large table has no room for more.
    else:
        columns, notes = np.empty(table.shape[::-1]), notes_of(table)
        for i, (name, (_, column)) in enumerate(zip(names, table.items(), strict=True)):
            note = notes.get(name, ColumnNotes())
            columns[i], categories[i], profiles[i] = _read(name, column, note, weights)
    _refuse_infinity(names, columns)
    measured = (
        _measure(profile, values, weights, labels is None and not profile.levels)
        for profile, values, labels in zip(profiles, columns, categories, strict=True)
    )
    return Schema(names, tuple(categories), _has_names(table), tuple(measured)), columns


def encode(schema: Schema, X: Any, owner: str = "the model") -> np.ndarray:
    """Return float64 (feature, row), with labels numbered and NaN for missing values."""
    return encode_and_report(schema, X, owner)[0]


def encode_and_report(schema: Schema, X: Any, owner: str) -> tuple[np.ndarray, set[int]]:
    """As `encode`, and return too the features that had labels not seen in training."""
    table, with_unseen = _select(schema, as_table(X), owner), set()
    plain = not schema.categorical.any() and not any(map(_needs_reading, schema.profiles))
    if isinstance(table, np.ndarray) and plain:
        columns = np.ascontiguousarray(table.T)
    else:
        columns, frame = np.empty(table.shape[::-1]), pd.DataFrame(table)
        units = {name: notes.unit for name, notes in notes_of(table).items()}
        for index, (given, column) in enumerate(frame.items()):
            name, profile = schema.names[index], schema.profiles[index]
            if profile.n_present == 0:  # nothing was learnt of it, not even its kind
                columns[index] = np.nan
            elif (labels := schema.labels(index)) is None:
                columns[index] = _numbers(name, column, units.get(given), profile)
            else:
                coding = dict(profile.value_labels)
                columns[index], unseen = read_labels(column, labels, profile.missing_codes, coding)
                if unseen:
                    with_unseen.add(index)
                    warn(
                        f"Column {name!r} has the {quoted(unseen, 'value')}, not seen in training "
                        f"and treated as missing. Training had {quote_some(labels)}."
                    )
    _refuse_infinity(schema.names, columns)
    return columns, with_unseen


def _read(
    name: str, column: pd.Series, notes: ColumnNotes, weights: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...] | None, Profile]:
    """Return a column as numbers, its categories if it has any, and how it was spelt."""
    profile = Profile(
        unit=notes.unit,
        missing_codes=_unused(notes.missing_codes, column),
        value_labels=tuple((code, label) for code, label in notes.value_labels),
    )
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.dtype.ordered and len(column.dtype.categories):
            levels = tuple(spell(column.dtype.categories.to_series())[1])
            codes = column.cat.codes.to_numpy(np.float64)
            return np.where(codes < 0, np.nan, codes), None, replace(profile, levels=levels)
    elif (numbers := _stored_numbers(name, column)) is not None:
        return numbers, None, profile
    else:
        _check_types(name, column.dropna())
        if found := read_numbers(column, name, "infer"):
            return found[0], None, replace(profile, unit=found[1])
        _check_text(name, column.dropna())
    return *_number_labels(column, weights), profile


def _unused(codes: Sequence[str], column: pd.Series) -> tuple[str, ...]:
    """A code that the column holds again, as after `fillna(0)`, has become a value."""
    if not codes or not types.is_numeric_dtype(column):
        return tuple(codes)
    numbers = pd.to_numeric(pd.Series(codes, dtype=object), errors="coerce")
    held = numbers.isin(column.dropna())
    return tuple(code for code, is_held in zip(codes, held, strict=True) if not is_held)


def _number_labels(column: pd.Series, weights: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    positions, texts = spell(column)
    present = positions >= 0
    spelt = np.array(texts, object)[positions[present]]
    totals = pd.Series(weights[present]).groupby(pd.Index(spelt, object)).sum()
    if len(totals) >= MAX_BINS:  # only the first ones get a rule of their own
        totals = totals.round(9).sort_values(ascending=False, kind="stable")
    numbers = {label: number for number, label in enumerate(totals.index)}
    return np.array([*map(numbers.get, texts), np.nan], float)[positions], tuple(numbers)


def _check_types(name: str, values: pd.Series) -> None:
    for value in values if values.dtype == object else ():
        if not isinstance(value, str | bytes | Real | np.bool_):
            raise TypeError(
                f"Column {name!r}: each argument must be a string or a number, not "
                f"{type(value).__name__}."
            )


def _check_text(name: str, values: pd.Series) -> None:
    """Keep a column of numbers or dates from passing for categories."""
    distinct = values.unique()
    dates = [value for value in distinct if is_date(str(value))]
    if len(dates) > max(2, _MOSTLY * len(distinct)):
        warn(
            f"Column {name!r} holds dates or times, which are used as unrelated labels. "
            "Drop it, or turn it into a number such as days since birth."
        )
    if len(distinct) <= _FEW_VALUES:
        return
    numeric = pd.to_numeric(values, errors="coerce").notna()
    if numeric.mean() < _MOSTLY:
        return
    advice = "Convert it with pandas.to_numeric, or with astype('category') if they are labels."
    if not numeric.all():
        stray = quoted(values[~numeric].unique(), "word")
        raise BayestreeError(f"Column {name!r} holds numbers but for the {stray}. {advice}")
    warn(f"Column {name!r} holds numbers as text, and they are used as categories. {advice}")


def _measure(profile: Profile, values: np.ndarray, weights: np.ndarray, numeric: bool) -> Profile:
    """Add a column's counts and range. Sums are rounded, so that the order of rows leaves none."""
    present = ~np.isnan(values)
    n_empty, values, weights = _total(weights[~present]), values[present], weights[present]
    profile = replace(profile, n_present=_total(weights), n_empty=n_empty)
    if not numeric or not len(values):
        return profile
    low, high = float(values.min()), float(values.max())
    if weights.min() == weights.max():
        median = np.partition(values, (len(values) - 1) // 2)[(len(values) - 1) // 2]
    else:
        median = np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
    codes: tuple[tuple[float, float], ...] = ()
    if 0 < high - low < _FEW_VALUES and not (values % 1).any():
        codes = tuple((float(code), _total(weights[values == code])) for code in np.unique(values))
    return replace(profile, low=low + 0.0, median=float(median) + 0.0, high=high + 0.0, codes=codes)


def _total(weights: np.ndarray) -> float:
    return float(f"{weights.sum():.9g}")


def _has_names(table: Table) -> TypeGuard[pd.DataFrame]:
    return isinstance(table, pd.DataFrame) and all(isinstance(n, str) for n in table.columns)


def _refuse_repeats(names: tuple[str, ...]) -> None:
    if len(set(names)) < len(names):
        index = pd.Index(names)
        repeated = quoted(index[index.duplicated()].unique(), "name")
        raise BayestreeError(f"X uses the {repeated} for more than one column.")


def _refuse_infinity(names: tuple[str, ...], columns: np.ndarray) -> None:
    infinite = np.isinf(columns).any(axis=1)
    if infinite.any():
        raise BayestreeError(
            f"Infinity in {quoted(np.array(names, object)[infinite], 'column')}. "
            "Replace it with a finite number, or leave it missing."
        )


def _stored_numbers(name: str, column: pd.Series) -> np.ndarray | None:
    """Return a column as float64 if it holds nothing but numbers, and None if it has text."""
    if column.dtype.kind == "c":
        raise BayestreeError(f"Column {name!r} must hold real numbers, not {column.dtype}.")
    if not types.is_numeric_dtype(column):
        kind = types.infer_dtype(column.dropna())
        if kind.startswith(("date", "time", "period")):
            raise BayestreeError(
                f"Column {name!r} holds dates or times. Drop it, or turn it into a number such as "
                "days since birth."
            )
        if kind not in _NUMBERS and column.notna().any():
            return None
        column = pd.to_numeric(column.astype(object))
    return column.to_numpy(np.float64, na_value=np.nan)


def _needs_reading(profile: Profile) -> bool:
    return bool(profile.unit or profile.levels or profile.missing_codes)


def _select(schema: Schema, table: Table, owner: str) -> Table:
    if schema.named and _has_names(table):
        if tuple(table.columns) == schema.names:
            return table
        absent = [name for name in schema.names if name not in table.columns]
        if absent:
            raise BayestreeError(f"X lacks {quoted(absent, 'column')}, which {owner} needs.")
        chosen = table[list(schema.names)]
        _refuse_repeats(tuple(chosen.columns))
        return chosen
    if table.shape[1] != len(schema.names):
        raise BayestreeError(
            f"X has {table.shape[1]} features, but {owner} is expecting {len(schema.names)} "
            "features as input."
        )
    return table


def _numbers(name: str, column: pd.Series, unit: str | None, profile: Profile) -> np.ndarray:
    values = _stored_numbers(name, column)
    if values is None:
        found = read_numbers(column, name, "numeric", profile.missing_codes)
        assert found is not None
        values, unit = found
    values = without_codes(values, profile.missing_codes)
    span = None if profile.low is None or profile.high is None else (profile.low, profile.high)
    return in_unit(values, name, unit, profile.unit, span)
