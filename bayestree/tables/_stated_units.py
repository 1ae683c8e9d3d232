"""The unit of a column of ages, wherever a table states it apart from the cells."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayestree._column_notes import unit_of
from bayestree._errors import BayestreeError, warn
from bayestree._wording import quote, quote_some
from bayestree.eeg import column_entry, read_json
from bayestree.tables._grid import Declared, Grid
from bayestree.tables._names import name_key
from bayestree.tables.cells._units import age_unit_named, factor

_IN_A_NAME = re.compile(r"(?<![a-z])(days?|w(?:ee)?ks?|mo(?:nth)?s?|y(?:ea)?rs?)[)\]]?$")


def with_sidecar_units(grid: Grid, header: int) -> Grid:
    """Add the units in the JSON file that BIDS keeps beside a table such as participants.tsv."""
    path = Path(grid.source)
    try:
        about = read_json(path.with_suffix(".json")) if path.suffix == ".tsv" else {}
    except BayestreeError:  # It has none, or no such file.
        return grid
    units = {at: column_entry(about, name, "Units") for at, name in enumerate(grid.row(header))}
    found = {at: Declared(unit) for at, unit in units.items() if isinstance(unit, str)}
    return replace(grid, declared={**found, **grid.declared})


def unit_columns(name: str, names: Iterable[str]) -> list[str]:
    """Return those of the `names` that give a column's unit, as ``age_unit`` does for ``age``."""
    keys = [name_key(f"{name} {word}") for word in ("unit", "units")]
    return [other for other in names if name_key(other) in keys]


def in_one_unit(
    ages: np.ndarray, stated: Sequence[str], wanted: str | None
) -> tuple[np.ndarray, str | None, str]:
    """Convert each age from the unit `stated` for it, if any, to `wanted` or else the commonest.

    Return the ages, their unit if one is known, and what was done.
    """
    units = {text: age_unit_named(text) or text for text in dict.fromkeys(stated)}
    units = {text: unit for text, unit in units.items() if factor(unit, "days")}
    if not units:
        return ages, None, ""
    commonest = Counter(units[text] for text in stated if text in units).most_common(1)[0][0]
    wanted = wanted or age_unit_named(commonest) or "days"
    sizes = {text: _size(unit, wanted) for text, unit in units.items() if unit != wanted}
    if not sizes:
        return ages, wanted, ""
    note = f"converted the ages in {quote_some(sizes)} to {wanted}"
    return ages * [sizes.get(text, 1) for text in stated], wanted, note


def _size(unit: str, wanted: str) -> float:
    return (factor(unit, "days") or 1) / (factor(wanted, "days") or 1)


def to_model_unit(
    column: Any, ages: np.ndarray, unit: str | None, trained: tuple[float, float] | None
) -> np.ndarray:
    """Convert the `ages` of a column of numbers to a model's `unit`, if it states another.

    A unit in the column's name may be left from before a conversion. It is obeyed only if that
    brings the ages no further from those `trained` on, and otherwise it is named.
    """
    name = column.name if isinstance(column, pd.Series) else None
    if unit is None or not isinstance(name, str) or column.dtype.kind not in "iuf":
        return ages
    named = _IN_A_NAME.search(name.strip().lower())
    if not (stated := unit_of(column) or (named and named[1])):
        return ages
    converted, _, note = in_one_unit(ages, [stated] * len(ages), unit)
    if not note:
        return ages
    if unit_of(column) or (trained and _n_outside(converted, trained) <= _n_outside(ages, trained)):
        warn(f"Column {quote(name)}: {note}.")
        return converted
    warn(
        f"Column {quote(name)} seems to be in {age_unit_named(stated)}, but its ages were taken "
        f"as {unit}, the model's unit. Convert them or, if they are {unit}, rename the column."
    )
    return ages


def _n_outside(ages: np.ndarray, bounds: tuple[float, float]) -> int:
    return int(np.sum((ages < bounds[0]) | (ages > bounds[1])))
