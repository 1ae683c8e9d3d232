"""Putting features of any kind and unit on the one scale that the kernel measures distance in."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayestree._folds import evenly
from bayestree.storage import Array, require

_NUMBER, _ABSENCE = -1, -2
_LEVELS = ndtr(np.linspace(-2.4, 2.4, 17))
_N_KNOTS = len(_LEVELS) + 2
_MOST_SDS = 5.0
_MOST_CATEGORIES = 40
_MOST_ROWS = 5000
LARGEST = 1e30  # of a stored coefficient, so that no product overflows

_Input = tuple[int, np.ndarray, np.ndarray]  # its kind, knots and scaled values


class InputScaling(NamedTuple):
    """The inputs of the process: a feature's number, one of its categories, or its being missing.

    An input's `kind` is _NUMBER, _ABSENCE or a category's position. A number is mapped by the
    broken line from `knots` to `scaled`. For the others, `scaled` starts with the values for no and
    yes. Each input has mean 0 in training, so a missing number counts as 0.
    """

    input_feature: Annotated[np.ndarray, Array("input", dtype=np.int64)]
    kind: Annotated[np.ndarray, Array("input", dtype=np.int64)]
    knots: Annotated[np.ndarray, Array("input", "knot")]
    scaled: Annotated[np.ndarray, Array("input", "knot", limit=LARGEST)]

    def transform(self, columns: np.ndarray) -> np.ndarray:
        """Return the inputs (row, input) of `columns` (feature, row)."""
        out = np.empty((len(self.kind), columns.shape[1]))
        for index, (feature, kind, knots, scaled) in enumerate(zip(*self, strict=True)):
            values = columns[feature]
            if kind == _NUMBER:
                out[index] = _broken_line(values, knots, scaled)
            else:
                found = np.isnan(values) if kind == _ABSENCE else values == kind
                out[index] = np.where(found, scaled[1], scaled[0])
        out[np.isnan(columns)[self.input_feature] & (self.kind != _ABSENCE)[:, None]] = 0.0
        return np.ascontiguousarray(out.T)

    def check(self, n_features: int) -> None:
        """Refuse a scaling from a damaged file."""
        feature, kind, knots, _ = self
        known = ((feature >= 0) & (feature < n_features) & (kind >= _ABSENCE)).all()
        require(known, "the trend reads a feature that does not exist")
        rising = knots.shape[1] > 1 and (knots[:, 1:] >= knots[:, :-1]).all()
        require(rising, "the trend's scales do not rise")


def fit_scaling(columns: np.ndarray, categorical: np.ndarray) -> InputScaling:
    """Describe the features (feature, row) that vary."""
    if columns.shape[1] > _MOST_ROWS:
        columns = columns[:, evenly(columns.shape[1], _MOST_ROWS)]
    found = [
        (feature, *described)
        for feature, (values, is_text) in enumerate(zip(columns, categorical, strict=True))
        for described in _inputs(values, is_text)
    ]
    found = found or [(0, _NUMBER, np.zeros(_N_KNOTS), np.zeros(_N_KNOTS))]  # which is flat
    feature, kind, knots, scaled_knots = zip(*found, strict=True)
    return InputScaling(
        np.array(feature, np.int64),
        np.array(kind, np.int64),
        np.array(knots),
        np.array(scaled_knots),
    )


def _inputs(values: np.ndarray, is_text: bool) -> Iterator[_Input]:
    present = values[~np.isnan(values)]
    distinct, counts = np.unique(present, return_counts=True)
    if len(present) and len(values) - len(present) > 1:
        yield _flag(_ABSENCE, 1 - len(present) / len(values))
    if len(distinct) < 2:
        return
    if is_text:
        # A category of one row says nothing that could be checked on another.
        for index in np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]:
            if counts[index] > 1:
                yield _flag(int(distinct[index]), counts[index] / len(present))
    elif len(distinct) == 2:
        # As far apart as two categories. A z-score would make a rare value an outlier.
        knots = np.repeat(distinct, [1, _N_KNOTS - 1])
        yield _NUMBER, knots, np.sqrt(2) * ((knots > knots[0]) - counts[1] / len(present))
    else:
        yield _NUMBER, *_curve(distinct, counts)


def _flag(kind: int, share: float) -> _Input:
    return kind, np.zeros(_N_KNOTS), (np.arange(_N_KNOTS) > 0) - share


def _curve(distinct: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Go halfway between z-scores, which keep gaps, and normal scores, which tame long tails."""
    unit, shares = np.abs(distinct).max(), counts / counts.sum()
    values = distinct / unit
    mean = shares @ values
    sd = np.sqrt(shares @ (values - mean) ** 2)
    ranks = shares.cumsum() - shares / 2
    inner = np.interp(_LEVELS, ranks, values)
    reach = min(inner[0], mean - _MOST_SDS * sd), max(inner[-1], mean + _MOST_SDS * sd)
    knots = np.concatenate([reach[:1], inner, reach[1:]])
    scaled_knots = ndtri(_broken_line(knots, values, ranks)) + ((knots - mean) / sd).clip(
        -_MOST_SDS, _MOST_SDS
    )
    scaled = _broken_line(values, knots, scaled_knots)
    centre = shares @ scaled
    scaled_knots = (scaled_knots - centre) / np.sqrt(shares @ (scaled - centre) ** 2)
    most = np.finfo(float).max / 4 / max(unit, 1.0)
    return knots.clip(-most, most) * unit, scaled_knots


def _broken_line(x: np.ndarray, knots: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """As `np.interp`, but a step where two knots are so close that the slope overflows."""
    found = np.interp(x, knots, heights)
    if (lost := ~np.isfinite(found) & ~np.isnan(x)).any():
        found[lost] = heights[np.searchsorted(knots, x[lost]).clip(max=len(knots) - 1)]
    return found
