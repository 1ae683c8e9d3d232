"""From a column's cells to numbers or text."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from bayestree._column_notes import ColumnNotes
from bayestree._errors import BayestreeError, warn
from bayestree._wording import count, quote, quote_some, some
from bayestree.tables._grid import Declared, Grid
from bayestree.tables._names import label_key
from bayestree.tables._plain import read_plain
from bayestree.tables._stated_units import in_one_unit, unit_columns
from bayestree.tables._write import unescape
from bayestree.tables.cells import _numbers
from bayestree.tables.cells._advice import advise, is_formula, means_no_result
from bayestree.tables.cells._ages import Age, parse_age, wide_bands
from bayestree.tables.cells._codes import suspected_code, without_codes
from bayestree.tables.cells._kinds import restate_all
from bayestree.tables.cells._quantities import Quantities, interpret, mostly_numbers
from bayestree.tables.cells._units import age_unit_named, is_unit

Kind = Literal["infer", "target", "numeric", "ages", "categories", "text", "aside"]
"""A column set aside is numbers if they are plain ones, and otherwise text, without a word."""

_ALWAYS_TEXT = ("text", "categories")
_SAMPLE_CELLS = 40_000


class Column(NamedTuple):
    position: int
    name: str
    kind: Kind
    known: Sequence[str]
    """The spellings that labels should take."""
    missing: frozenset[str]
    """Further words and codes for a missing value, in lower case."""


class Values(NamedTuple):
    """A column once it is read."""

    array: Any
    """Of int64, float64 or object, or a `Categorical`."""
    notes: ColumnNotes


@dataclass(frozen=True)
class ColumnReader:
    """Reads the columns of one table, which share their rows and their way of writing numbers."""

    grid: Grid
    header: int
    rows: np.ndarray
    decimal: str | None
    age_unit: str | None
    age_kind: str | None

    def read(self, columns: Sequence[Column]) -> dict[str, Values]:
        """The values under each column's name."""
        plain = self._read_plain([c.position for c in columns if c.kind not in _ALWAYS_TEXT])
        return {column.name: self._read(column, plain.get(column.position)) for column in columns}

    def _read(self, column: Column, numbers: np.ndarray | None) -> Values:
        if column.kind == "aside":
            if numbers is None:
                numbers = _as_array([*map(_as_label, self.grid.column(column.position, self.rows))])
            return Values(numbers, ColumnNotes())
        declared = self.grid.declared.get(column.position, Declared())
        missing = column.missing | {code.lower() for code in declared.missing}
        notes = ColumnNotes(declared.unit, sorted(missing))
        if numbers is None or declared.labels:
            cells = self.grid.column(column.position, self.rows)
            if missing:
                cells = ["" if cell.lower() in missing else cell for cell in cells]
            if _shows_labels(cells, column, declared):
                pairs = [pair for pair in declared.labels.items() if pair[0] != pair[1]]
                array = _as_categories(cells, declared, missing)
                return Values(array, notes._replace(value_labels=pairs))
            if column.kind == "ages":
                cells = self._labelled_ages(cells, column, declared)
            if column.kind != "text":
                self._note_lost_values(cells, column, declared)
            found = None if column.kind in _ALWAYS_TEXT else self._read_numbers(cells, column)
            if found is None:
                return Values(self._read_labels(cells, column), notes._replace(unit=None))
            numbers, notes = found[0], notes._replace(unit=found[1] or declared.unit)
        numbers = without_codes(numbers, missing)
        if column.kind == "ages":
            numbers, notes = self._in_one_unit(numbers, column, declared, notes)
        # A model has the training range to judge its numeric columns by.
        if column.kind != "numeric" and (doubt := suspected_code(numbers)):
            self._note(column.name, doubt)
            notes = notes._replace(doubted=True)
        return Values(numbers, notes)

    def _labelled_ages(self, cells: list[str], column: Column, declared: Declared) -> list[str]:
        """Where every code has a label, the ages are those in the labels, such as 34-35."""
        codes = {cell for cell in cells if not _numbers.is_missing(cell)}
        if not codes <= declared.labels.keys():
            return cells
        labels = {code: label for code, label in declared.labels.items() if code in codes}
        ages = {code: parse_age(label) for code, label in labels.items()}
        if all(code == labels[code] or _is_within(code, age) for code, age in ages.items()):
            return cells
        shown = quote_some(labels.values(), 4)
        if not all(ages.values()):
            self._note(column.name, f"took its codes as the ages, though they are labelled {shown}")
            return cells
        self._note(column.name, f"took the ages from the labels, {shown}, and not from their codes")
        return [labels.get(cell, cell) for cell in cells]

    def _in_one_unit(
        self, ages: np.ndarray, column: Column, declared: Declared, notes: ColumnNotes
    ) -> tuple[np.ndarray, ColumnNotes]:
        """Convert the bare numbers whose unit is declared, or stands in a column beside them."""
        names = list(self.grid.row(self.header))
        stated = [declared.unit or ""] * len(ages)
        if beside := unit_columns(names[column.position], names):
            stated = self.grid.column(names.index(beside[0]), self.rows)
        cells = self.grid.column(column.position, self.rows)
        is_bare = [_numbers.is_number(cell) and cell not in declared.labels for cell in cells]
        of_words = notes.unit if notes.unit != declared.unit or not all(is_bare) else None
        own = {unit for unit, bare in zip(stated, is_bare, strict=True) if bare}
        unknown = sorted(unit for unit in own if not (age_unit_named(unit) or is_unit(unit)))
        if beside and unknown and own != {""}:
            self._note(
                column.name, f"left the ages whose unit is {quote_some(unknown)} as they are"
            )
        stated = [unit * bare for unit, bare in zip(stated, is_bare, strict=True)]
        ages, unit, note = in_one_unit(
            ages, stated, self.age_unit or age_unit_named(of_words or "")
        )
        if note:
            self._note(column.name, note)
        return ages, notes._replace(unit=unit or notes.unit)

    def _note_lost_values(self, cells: list[str], column: Column, declared: Declared) -> None:
        """Name formulas that failed or are mere text, and codes with labels such as "refused"."""
        distinct = dict.fromkeys(cells)
        if failed := [cell for cell in distinct if cell.lower() in _numbers.FORMULA_ERRORS]:
            where = count(sum(map(cells.count, failed)), "cell")
            self._note(column.name, f"{quote_some(failed)}, in {where}, is read as missing")
        if (
            column.kind == "infer"
            and len(distinct) > 2
            and all(map(is_formula, filter(None, distinct)))
        ):
            self._note(column.name, "it holds formulas as text. Save their results in their place")
        for code, label in declared.labels.items():
            if code in distinct and means_no_result(label):
                fix = f"If that means no value, give --missing {code}"
                self._note(column.name, f"{code} is labelled {quote(label)}. {fix}")

    def _read_labels(self, cells: list[str], column: Column) -> np.ndarray:
        labels = {cell: _as_label(cell) for cell in set(cells)}
        if column.kind != "text":
            merged = self._merge(filter(None, map(labels.get, cells)), column.name, column.known)
            labels = {cell: merged.get(label, label) for cell, label in labels.items()}
        return _as_array([labels[cell] for cell in cells])

    def _read_plain(self, positions: list[int]) -> dict[int, np.ndarray]:
        """The columns of plain numbers whose decimal mark is beyond doubt."""
        marks = {self.decimal} if self.decimal else self._table_marks
        mark = "," if marks == {","} else "."
        settled = len(marks) == 1 or (not marks and self.grid.separator != ";")
        return {
            position: values
            for position, values in read_plain(self.grid, self.rows, positions, mark).items()
            if settled
            or values.dtype == np.int64
            or mark in _marks_in(self.grid.column(position, self._sample))
        }

    def _read_numbers(
        self, cells: list[str], column: Column
    ) -> tuple[np.ndarray, str | None] | None:
        """The column's numbers and their unit, or None if it is a column of text."""
        name, kind = column.name, column.kind
        if kind == "ages":
            cells = self._of_one_kind(cells, name)
        counts = Counter(cell for cell in cells if not _numbers.is_missing(cell))
        found = Quantities({}, {})
        if kind in ("infer", "numeric", "ages"):
            found = interpret(counts, kind, self.age_unit)
        numbers = {cell: found.numbers.get(cell, cell) for cell in counts}
        if strays := [cell for cell, number in numbers.items() if not _numbers.is_number(number)]:
            if kind in ("numeric", "ages") or mostly_numbers(counts, strays):
                raise self._stray_error(cells, strays, name, kind)
            return None
        decimal = self._find_decimal(cells, numbers, name)
        standard = {cell: _numbers.standardize(text, decimal) for cell, text in numbers.items()}
        values = _convert([standard.get(cell, "") for cell in cells])
        if found.factors:
            values = _numbers.without_noise(values * [found.factors.get(c, 1) for c in cells])
        if found.numbers:
            span = float(np.nanmax(values)) - float(np.nanmin(values))
            for note in filter(None, [found.note, wide_bands(found.numbers, span, found.unit)]):
                self._note(name, note)
        return values, found.unit

    def _of_one_kind(self, cells: list[str], name: str) -> list[str]:
        """Rewrite the ages that name their kind, such as 40w PMA."""
        try:
            ages = restate_all(list(dict.fromkeys(cells)), self.age_unit, self.age_kind)
        except BayestreeError as error:
            raise BayestreeError(f"{self.grid.source}, column {quote(name)}: {error}") from None
        write = _numbers.write_unambiguously
        return [age if isinstance(age, str) else write(age) for age in map(ages.__getitem__, cells)]

    def _find_decimal(self, cells: list[str], numbers: dict[str, str], name: str) -> str:
        """The decimal mark for cells such as 1.234: the user's, the column's or the table's."""
        if self.decimal:
            return self.decimal
        cell = next((cell for cell in numbers if _numbers.is_ambiguous(numbers[cell])), None)
        own = _marks_in(numbers.values())
        if cell is None or len(own) == 1:
            return min(own, default=".")
        doubt = numbers[cell]
        seen = "." if "." in doubt else ","
        if not own and len(self._table_marks) == 1:
            (mark,) = self._table_marks
            if mark != seen:
                reading = _numbers.standardize(doubt, mark)
                self._note(name, f"read {doubt} as {reading}; if that is wrong, give --decimal")
            return mark
        if not own and seen == "." and self.grid.separator != ";":
            return "."
        raise BayestreeError(
            f"{self._place(cells, cell, name)}: {doubt} may be "
            f"{_numbers.standardize(doubt, seen)} or {doubt.replace(seen, '')}. "
            "Say which mark is the decimal one, with --decimal . or --decimal ,"
        )

    @property
    def _sample(self) -> np.ndarray:
        return self.rows[: max(_SAMPLE_CELLS // self.grid.filled.shape[1], 10)]

    @cached_property
    def _table_marks(self) -> set[str]:
        """The decimal marks that the table's columns of numbers show beyond doubt."""
        columns = map(set, zip(*map(self.grid.row, self._sample), strict=True))
        numeric = (cells for cells in columns if not any(map(_numbers.is_word, cells)))
        return set().union(*map(_marks_in, numeric))

    def _merge(self, labels: Iterable[str], name: str, known: Sequence[str]) -> dict[str, str]:
        """Map labels that differ only in case or spaces to the known or the commonest spelling."""
        spellings = defaultdict(list)
        for label in known:
            spellings[label_key(label)].append(label)
        settled = {key: list(group) for key, group in spellings.items()}
        merged = {}
        for label, _ in Counter(labels).most_common():
            key = label_key(label)
            group = settled.get(key) or spellings[key]
            if not group:
                group.append(label)
            if len(group) == 1 and label != group[0]:
                merged[label] = group[0]
        if merged:
            pairs = some([f"{quote(old)} as {quote(new)}" for old, new in merged.items()])
            self._note(name, f"ignoring case and spaces, took {pairs}. --text keeps them apart")
        return merged

    def _stray_error(
        self, cells: list[str], strays: list[str], name: str, kind: Kind
    ) -> BayestreeError:
        expected = "an age such as 38, 38+3 or 38 to 39" if kind == "ages" else "a number"
        others = f" (nor {quote_some(strays[1:], 3)})" if len(strays) > 1 else ""
        fix = advise(strays[0], sum(map(set(strays).__contains__, cells)), kind, name)
        return BayestreeError(
            f"{self._place(cells, strays[0], name)}: {quote(strays[0])} is not {expected}{others}. "
            f"{fix}."
        )

    def _place(self, cells: list[str], cell: str, name: str) -> str:
        number = self.grid.numbers[self.rows[cells.index(cell)]]
        return f"{self.grid.source}, row {number}, column {quote(name)}"

    def _note(self, name: str, what: str) -> None:
        warn(f"{self.grid.source}, column {quote(name)}: {what}.")


def _is_within(code: str, age: Age | None) -> bool:
    """Whether a code is itself the age of its label, as 38 is of "38 weeks"."""
    is_plain = code.replace(".", "", 1).isdigit()
    return age is not None and is_plain and age.low <= float(code) <= age.high


def _convert(cells: list[str]) -> np.ndarray:
    """Numbers in Python's spelling as int64 if they all fit, else as float64."""
    try:
        return np.fromiter(map(int, cells), np.int64, len(cells))
    except (ValueError, OverflowError):
        return np.array([float(cell) if cell else np.nan for cell in cells])


def _as_label(cell: str) -> str:
    if _numbers.is_blank(cell):
        return ""
    return unicodedata.normalize("NFC", unescape(cell))


def _marks_in(cells: Iterable[str]) -> set[str]:
    return set(filter(None, map(_numbers.decimal_mark, set(cells))))


def _as_array(labels: list[str]) -> np.ndarray:
    return np.array([label or np.nan for label in labels], dtype=object)


def _shows_labels(cells: list[str], column: Column, declared: Declared) -> bool:
    """Whether to read a column of codes as their labels, which every one of them must have.

    A model that was fitted on the codes gets the codes.
    """
    if not declared.labels or column.kind in ("numeric", "ages"):
        return False
    codes = {cell for cell in cells if not _numbers.is_blank(cell)}
    known = set(column.known)
    labelled = bool(codes) and codes <= declared.labels.keys()
    return labelled and len(known & codes) <= len(known & {declared.labels[c] for c in codes})


def _as_categories(cells: list[str], declared: Declared, missing: frozenset[str]) -> pd.Categorical:
    labels = {
        code: label
        for code, label in declared.labels.items()
        if not ({code.lower(), label.lower()} & missing or _numbers.is_blank(label))
    }
    levels = list(dict.fromkeys(labels.values()))
    return pd.Categorical([labels.get(cell) for cell in cells], levels, ordered=declared.ordered)
