"""Numbers that cannot be measurements: codes such as -99 for a missing value, and strays."""

from collections.abc import Iterable

import numpy as np

from bayestree._wording import count, some
from bayestree.tables.cells._numbers import is_number, standardize

_BELOW = [-1, -9, -9.9, -99.9, -999.9, *(-int(d * n) for d in "789" for n in range(2, 7))]
_ABOVE = [99.9, 999.9, 998, 9998, *(int(d * n) for d in "789" for n in range(2, 7))]
_USUAL = frozenset(_BELOW + _ABOVE)
_RAW = (2.0**127, 2.0**1023, np.finfo(float).max)
_FEWEST_OTHERS = 5
_FEWEST_TO_JUDGE, _MOST_STRAYS, _MOST_SKEW = 10, 0.1, 10


def without_codes(values: np.ndarray, codes: Iterable[str]) -> np.ndarray:
    """Make missing the numbers among `codes`. The code -999 also covers -999.0."""
    numbers = [float(standardize(code, ".")) for code in codes if is_number(code)]
    coded = np.isin(values, numbers) if numbers else np.False_
    return np.where(coded, np.nan, values) if coded.any() else values


def suspected_code(values: np.ndarray) -> str:
    """Say that the lowest or highest of `values` looks like a code; "" if neither does."""
    ends = {np.fmin.reduce(values), np.fmax.reduce(values)} if len(values) else set()
    if vast := [end for end in ends if any(abs(abs(end) / size - 1) < 0.01 for size in _RAW)]:
        return (
            f"{vast[0]:g} is how SPSS or Stata stores a missing value. If it is one, empty those "
            "cells"
        )
    if not ends & _USUAL:
        return ""
    present = values[~np.isnan(values)]
    for code in sorted({present.min(), present.max()} & _USUAL):
        # A study may have several, such as -88 for "not done" and -99 for "not known".
        others = present[~np.isin(present, _BELOW if code < 0 else _ABOVE)]
        n_rows = int(np.sum(present == code))
        if len(others) < _FEWEST_OTHERS:
            continue
        low, high = float(others.min()), float(others.max())
        if looks_like_code(float(code), n_rows, low, high):
            return (
                f"{code:g}, in {count(n_rows, 'row')}, lies far from the other values "
                f"({low:.4g} to {high:.4g}). If it is a code for a missing value, "
                f"give --missing {code:g} or empty those cells"
            )
    return ""


def stray_values(values: np.ndarray) -> str:
    """Say that a few values lie far from all the others, as typing errors do; "" if none does.

    They are beyond a gap that is wider than the others' whole range, or more where those have a
    long tail on that side.
    """
    ordered = np.sort(values[~np.isnan(values)]) / 4
    strays = np.zeros(len(ordered), bool)
    n_most = max(int(_MOST_STRAYS * len(ordered)), 1) * (len(ordered) > _FEWEST_TO_JUDGE)
    for side in (slice(None), slice(None, None, -1)):
        own = ordered[side]
        last = np.arange(len(own) - n_most, len(own)) - 1  # of those that would be the others
        first, middle = own[n_most : n_most + 1], own[last // 2]
        near, far = np.abs(middle - first), np.abs(own[last] - middle)
        with np.errstate(all="ignore"):
            allowed = (
                (near + far)
                * np.clip(far / near, 1, _MOST_SKEW)
                * (1 + _FEWEST_TO_JUDGE / (last + 1))
            )
        gapped = last[(np.abs(own[last + 1] - own[last]) > allowed) & (near > 0) & (far > 0)]
        strays[side][gapped.min(initial=len(own)) + 1 :] = True
    if not strays.any():
        return ""
    shown, others = [f"{x:g}" for x in np.unique(4 * ordered[strays])], 4 * ordered[~strays]
    return (
        f"{some(shown)}, in {count(strays.sum(), 'row')}, {'lies' if len(shown) == 1 else 'lie'} "
        f"far from the other values ({others[0]:.4g} to {others[-1]:.4g}). Check for another unit "
        "or a lost decimal point, and correct it or leave it out"
    )


def looks_like_code(code: float, n_rows: int, low: float, high: float) -> bool:
    """Whether a value is a usual code, and stands apart from others that span `low` to `high`."""
    if code not in _USUAL or low == high:
        return False
    gap = max(low - code, code - high) / (high - low)
    if code < -1 and low >= 0:
        return True
    if code == -1:  # often a true value, as among -1, 0 and 1
        return low > 0 and gap > 1
    # A long tail may end in 99 once, but seldom twice and with nothing near.
    return gap > (1 if n_rows > 2 else 5 if n_rows > 1 else 20)
