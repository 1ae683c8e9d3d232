"""The features for age in plain words, and in their natural units."""

import re
from collections.abc import Sequence

from bayestree._quantity import Quantity
from bayestree.eeg.features import _maturity, _regional
from bayestree.eeg.io._electrodes import REGIONS

_KINDS = {"abs": "power", "rel": "share of power"}


def feature_quantities(names: Sequence[str], has_settings: bool) -> list[Quantity | None]:
    """What each column of a table measures; None unless it is of the `regional` or `maturity` set.

    In a table that has no feature settings, a name counts only if all the others are known too.
    """
    found = [_quantity(name) for name in names]
    return found if has_settings or all(found) else [None] * len(names)


def _quantity(name: str) -> Quantity | None:
    regions = "|".join(REGIONS)
    if match := re.fullmatch(rf"aperiodic_slope_({regions})", name):
        return Quantity(f"slope of the {match[1]} spectrum without its peaks")
    if match := re.fullmatch(rf"aperiodic_offset_({regions})", name):
        return Quantity(f"level of the {match[1]} spectrum without its peaks", "µV²/Hz", 1)
    match = re.fullmatch(rf"log_(abs|rel)_([^_]+)_({regions})", name)
    if match and match[2] in _regional.BANDS:
        low, high = _regional.BANDS[match[2]]
        title = f"{match[3]} {_KINDS[match[1]]} at {low:g}–{high:g} Hz"
        return Quantity(title, "µV²", 1) if match[1] == "abs" else Quantity(title, "%", 100)
    match = re.fullmatch(r"(abs|rel)_([^_]+)_(.+)", name)
    if match and match[2] in _maturity.BANDS:
        low, high = _maturity.BANDS[match[2]]
        place = "all channels" if match[3] == "sum" else match[3]
        title = f"{_KINDS[match[1]]} at {low:g}–{high:g} Hz in {place}"
        return Quantity(title, "µV²" * (match[1] == "abs"))
    if match := re.fullmatch(r"segments_(\d+)s", name):
        return Quantity(f"share of steady segments that last about {match[1]} s")
    return {
        "theta_alpha_ratio": Quantity("ratio of theta to alpha power"),
        "segment_rate": Quantity("rate of steady segments", "a minute"),
    }.get(name)
