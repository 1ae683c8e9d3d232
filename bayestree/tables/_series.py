"""Reading text in a column that was given in Python, as it would be read in a file."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayestree._column_notes import notes_of
from bayestree._errors import BayestreeError, warn
from bayestree._wording import quote, quoted
from bayestree.tables._names import label_key
from bayestree.tables.cells._ages import wide_bands
from bayestree.tables.cells._codes import stray_values, suspected_code
from bayestree.tables.cells._numbers import (
    is_ambiguous,
    is_blank,
    is_missing,
    is_number,
    standardize,
    without_noise,
)
from bayestree.tables.cells._quantities import TRUTH, Expected, interpret, mostly_numbers

_TRUTHS = TRUTH | {"0": "0", "1": "1", "f": "0", "t": "1", "n": "0", "y": "1"}
_PLAIN_NUMBER = re.compile(r"[-+]?\d{1,15}(?:\.\d*)?")


def spell(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each value's position among the distinct texts (-1 if it is missing), and those texts.

    A missing value turns 2 into 2.0, which must stay the same label.
    """
    positions, labels = pd.factorize(values)
    whole = [int(x) if isinstance(x, float | np.floating) and x % 1 == 0 else x for x in labels]
    return positions, [str(label) for label in whole]


def read_numbers(
    column: pd.Series, name: str, expected: Expected, missing: Sequence[str] = ()
) -> tuple[np.ndarray, str | None] | None:
    """Read values such as 3.5 kg, 35% or 38+3 as numbers, and return them with their unit.

    With "infer", return None unless the column holds such words and is no column of labels.
    """
    positions, texts = spell(column)
    absent = {code.lower() for code in missing}
    cells = [text.strip() for text in texts]
    cells = ["" if is_missing(cell) or cell.lower() in absent else cell for cell in cells]
    counts: Counter[str] = Counter()
    for cell, n_rows in zip(cells, np.bincount(positions[positions >= 0]).tolist(), strict=True):
        counts.update({cell: n_rows} if cell else {})
    found = interpret(counts, expected)
    if expected == "infer" and not found.numbers:
        return None
    numbers = {cell: found.numbers.get(cell, cell) for cell in counts}
    if strays := [cell for cell, number in numbers.items() if not _is_plain(number)]:
        if expected == "infer" and not mostly_numbers(counts, strays):
            return None
        was = "holds numbers" if expected == "infer" else "was numeric in training"
        raise BayestreeError(f"Column {name!r} {was}, but has the {quoted(strays, 'value')}.")
    values = {cell: float(standardize(number, ".")) for cell, number in numbers.items()}
    values |= {cell: float(without_noise(values[cell] * k)) for cell, k in found.factors.items()}
    if values and (wide := wide_bands(found.numbers, np.ptp([*values.values()]), found.unit)):
        warn(f"Column {name!r}: {wide}.")
    if found.factors:
        warn(f"Column {name!r}: {found.note}.")
    return np.array([*(values.get(cell, np.nan) for cell in cells), np.nan])[positions], found.unit


def read_labels(
    column: pd.Series,
    labels: Sequence[str],
    missing: Sequence[str],
    value_labels: Mapping[str, str],
) -> tuple[np.ndarray, list[str]]:
    """Return each value's position among `labels`, however it is spelt, and those that are none."""
    positions, texts = spell(column)
    numbers = {label: number for number, label in enumerate(labels)}
    absent = set(map(_value_key, missing))
    values = [
        text
        for text in texts
        if text in numbers or not (is_blank(text) or _value_key(text) in absent)
    ]
    if any(text not in numbers for text in values):
        known = {code: numbers[label] for code, label in value_labels.items() if label in numbers}
        known |= numbers
        numbers |= {text: known[label] for text, label in _respell(values, known).items()}
    found = np.array([*(numbers.get(text, np.nan) for text in texts), np.nan])[positions]
    return found, [text for text in values if text not in numbers]


def doubt_ages(typed: Any, ages: np.ndarray, name: str, unit: str | None = None) -> None:
    """Warn of wide bands among ages as they were `typed`, of a code such as -99, and of strays."""
    cells = [cell for cell in np.asarray(typed).ravel().tolist() if isinstance(cell, str)]
    doubts = [wide_bands(cells, float(np.nanmax(ages) - np.nanmin(ages)), unit) if cells else ""]
    if not any(note.doubted for note in notes_of(typed).values()):
        doubts.append(suspected_code(ages) or stray_values(ages))
    for doubt in filter(None, doubts):
        warn(f"The ages in {quote(name)}: {doubt}.")


def _respell(texts: Sequence[str], labels: Mapping[str, int]) -> dict[str, str]:
    """Find the label that each text spells: 2.0 is 2, "mild " is "Mild", and 1 is TRUE.

    Truth values are matched only if both sides hold nothing else: 1 and 2 are another coding.
    """
    keys = {text: _value_key(text) for text in (*texts, *labels)}
    if all(key in _TRUTHS for key in keys.values()):
        keys = {text: _TRUTHS[key] for text, key in keys.items()}
    alike: dict[str, dict[int, str]] = defaultdict(dict)
    for label, number in labels.items():
        alike[keys[label]][number] = label
    found = {text: [*alike[keys[text]].values()] for text in texts}
    return {
        text: text if text in labels else matches[0]
        for text, matches in found.items()
        if text in labels or len(matches) == 1
    }


def _is_plain(number: str) -> bool:
    """Python has no option to say whether 1,234 is above a thousand."""
    return is_number(number) and not ("," in number and is_ambiguous(number))


def _value_key(text: str) -> str:
    key = label_key(text)
    return repr(float(key)).removesuffix(".0") if _PLAIN_NUMBER.fullmatch(key) else key
