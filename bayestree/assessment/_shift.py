"""Distribution shift: telling when new cases are unlike the training table.

New cases from the same source pass the training range now and then, have a rare code or lack a
value. So a column is named only if a value lies very far out, or if so many differ that a random
split of one table would hardly ever part them so.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayestree._errors import warn
from bayestree._wording import count, quote, quoted, some
from bayestree.posterior import Model, Profile
from bayestree.tables import looks_like_code

_RARE = math.log(1e-6)
_ENOUGH_ROWS = 20
_MOST_DETAILS = 3
_MOST_OUTSIDE = 0.25
_MARGIN = 0.2  # of half the width
_PROBLEMS = {
    "empty": ("empty where training had values", "fill in what is known"),
    "coding": ("coded otherwise than in training", "use the codes of the training table"),
    "range": ("far outside the range in training", "check the unit, and for a missing-value code"),
}


class Finding(NamedTuple):
    feature: int
    problem: str  # a key of _PROBLEMS
    rows: np.ndarray  # bool (row,)
    detail: str
    telling: bool  # whether chance does not explain it in this many cases


def warn_of_shift(model: Model, columns: np.ndarray, named: set[int]) -> None:
    """Name the columns in which new cases differ from training: one warning for each problem.

    The features in `named` have had their warning.
    """
    schema, every = model.schema, _findings(model, columns)
    findings = [finding for finding in every if finding.telling and finding.feature not in named]
    for problem, (state, advice) in _PROBLEMS.items():
        found = [finding for finding in findings if finding.problem == problem]
        if not found:
            continue
        names = quoted([schema.names[finding.feature] for finding in found], "Column", 20)
        details = [f"{quote(schema.names[f.feature])} {f.detail}" for f in found[:_MOST_DETAILS]]
        warn(
            f"{names} {'are' if len(found) > 1 else 'is'} {state}: {'; '.join(details)}. "
            f"Results for those cases may be wrong: {advice}."
        )


def shift_flags(model: Model, columns: np.ndarray) -> np.ndarray:
    """Say why each case is too unlike the training rows for a verdict; "" for the others."""
    schema, findings = model.schema, list(_findings(model, columns))
    flags = np.full(columns.shape[1], "", object)
    for problem, (state, advice) in _PROBLEMS.items():
        found = [finding for finding in findings if finding.problem == problem]
        names = np.array([schema.names[finding.feature] for finding in found], object)
        marks = np.array([finding.rows for finding in found]).reshape(-1, len(flags))
        for row in np.flatnonzero(marks.any(axis=0)):
            flag = f"{quoted(names[marks[:, row]], 'feature', 3)} {state} ({advice})"
            flags[row] = f"{flags[row]}, and {flag}" if flags[row] else flag
    return flags


def range_flags(model: Model, columns: np.ndarray) -> np.ndarray:
    """Say which cases lie outside the training range in many features at once; "" for the others.

    Among many features, an ordinary case often has one just outside, and more the fewer the
    training rows. So it takes over a quarter of them, each out by a part of its range's width.
    """
    schema = model.schema
    spans = [
        (0, len(labels) - 1) if (labels := schema.labels(feature)) else (profile.low, profile.high)
        for feature, profile in enumerate(schema.profiles)
    ]
    low, high = np.array(spans, float).T[..., None]
    varies = (high > low) & ~model.unread[:, None]
    margin = _MARGIN * (high / 2 - low / 2)
    outside = varies & ((columns < low - margin) | (columns > high + margin))
    empty = np.isnan(columns[varies[:, 0]]).all(axis=0) & varies.any()
    names, flags = np.array(schema.names, object), np.full(columns.shape[1], "", object)
    for row in np.flatnonzero(outside.sum(axis=0) > _MOST_OUTSIDE * varies.sum()):
        flags[row] = (
            f"{quoted(names[outside[:, row]], 'feature', 3)} outside the training range (check "
            "the measurement; for another site or device, use adapt)"
        )
    flags[empty] = "all features missing (fill in what is known)"
    return flags


def _findings(model: Model, columns: np.ndarray) -> Iterator[Finding]:
    lows, highs, unread = columns.min(axis=1).tolist(), columns.max(axis=1).tolist(), model.unread
    for feature, profile in enumerate(model.schema.profiles):
        # People rightly stop measuring what a cure has removed.
        if profile.n_present == 0 or unread[feature]:
            continue
        values, low, high = columns[feature], lows[feature], highs[feature]
        if math.isnan(low):
            yield from _blanks(feature, profile, np.isnan(values))
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if profile.low is None or profile.high is None or math.isnan(low):
            continue
        outside = low < profile.low or high > profile.high
        if profile.n_present is None:
            found = _beyond_splits(feature, profile, values) if outside else None
        elif outside:
            found = _recoded(feature, profile, values) or _far(feature, profile, values)
        else:
            found = _shrunk(feature, profile, values, low, high)
        yield from filter(None, [found])


def _chance(n_rows: float, n_side: float, n_other: float) -> float:
    """The log chance that `n_rows` given rows all fall on one side of a random split."""
    n_rows, n_side, n_other = min(n_rows, n_side, 1e9), min(n_side, 1e9), min(n_other, 1e9)

    def log_ways(total: float) -> float:
        return math.lgamma(total + 1) - math.lgamma(total - n_rows + 1)

    return log_ways(n_side) - log_ways(n_side + n_other)


def _blanks(feature: int, profile: Profile, empty: np.ndarray) -> Iterator[Finding]:
    n_cases, n_empty, n_rows = len(empty), int(empty.sum()), profile.n_present or 0
    detail = f"lacks a value in {n_empty:,} of {count(n_cases, 'case')}"
    if profile.ever_empty is False:
        most = 2 * n_empty >= n_cases and n_rows >= _ENOUGH_ROWS
        telling = most or n_empty == n_cases or _chance(n_empty, n_cases, n_rows) < _RARE
        yield Finding(feature, "empty", empty, f"{detail}, and never did in training", telling)
    elif n_empty == n_cases:
        if profile.n_empty is None:
            rare = n_cases >= _ENOUGH_ROWS and profile.low is not None
        else:
            rare = _chance(n_rows, n_rows + profile.n_empty, n_cases) < _RARE
        if rare:
            yield Finding(feature, "empty", empty, f"{detail}, as few did in training", True)


def _recoded(feature: int, profile: Profile, values: np.ndarray) -> Finding | None:
    """Codes that are new, above all where an old one has gone, as in 1 and 2 for 0 and 1."""
    codes, present = dict(profile.codes), ~np.isnan(values)
    if not codes or (values[present] % 1).any():
        return None
    unseen = present & ~np.isin(values, list(codes))
    n_rows, n_cases, n_unseen = sum(codes.values()), int(present.sum()), int(unseen.sum())
    n_gone = sum(rows for code, rows in codes.items() if not (values == code).any())
    chance = _chance(n_unseen, n_cases, n_rows) + _chance(n_gone, n_rows, n_cases)
    # A count has a tail of rare values; a coding has none.
    settled = len(codes) <= 4 and min(codes.values()) >= max(10, n_rows / 10)
    telling = chance < _RARE - 5 or (settled and n_gone > 0 and 4 * n_unseen >= n_cases)
    if not (telling or (settled and _far(feature, profile, values) is None)):
        return None
    now, then = (some([f"{x:g}" for x in xs]) for xs in (np.unique(values[present]), codes))
    return Finding(feature, "coding", unseen, f"holds {now}, and held only {then}", telling)


def _far(feature: int, profile: Profile, values: np.ndarray) -> Finding | None:
    """Values beyond the range by many times its width, or many beyond it by a good part."""
    assert profile.low is not None and profile.high is not None and profile.n_present
    low, high, n_rows = profile.low, profile.high, profile.n_present
    if low == high:  # the model makes nothing of its values
        return None
    n_cases = int(np.sum(~np.isnan(values)))
    rows = np.flatnonzero((values < low) | (values > high))
    outside = values[rows]
    reach = _reach(profile, outside)
    marked = reach > 1
    # The more cases there are for each training row, the farther their extremes lie.
    telling = bool(reach.max() > 1 + 6 * n_cases / n_rows)
    for many, share in ((reach > 0.25, 0.0), (_beyond(low, high, outside), 0.5)):
        n_many = int(many.sum())
        if n_many >= share * n_cases and _chance(n_many, n_cases, n_rows) < _RARE:
            telling, marked = True, marked | many
    for extreme in (outside.min(), outside.max()):
        coded = outside == extreme
        if looks_like_code(float(extreme), int(coded.sum()), low, high):
            telling, marked = True, marked | coded
    return _out_of_range(feature, profile, values, rows[marked], telling) if marked.any() else None


def _reach(profile: Profile, values: np.ndarray) -> np.ndarray:
    """How far values lie outside the range, where 1 is too far for a single case.

    The allowances are set so that the long tails of real measurements stay within them.
    """
    assert profile.low is not None and profile.high is not None and profile.n_present
    low, high = profile.low, profile.high
    with np.errstate(all="ignore"):
        width = high - low
        widths = np.maximum(low - values, values - high) / width
        # A long tail in training promises a longer one.
        share = 0.5 if profile.median is None else (profile.median - low) / width
        tail = np.where(values > high, 1 - share, share)
        skew = np.clip(tail / (1 - tail), 1, 30)
        allowed = 3 * skew * max(1, 50 / profile.n_present) ** 2
        # Kilograms for grams fall short of the range by little but their ratio to it.
        ratio = low / values / max(20, (high / low) ** 1.5 if low > 0 else 1)
        return np.maximum(widths / allowed, np.where((low > 0) & (values > 0), ratio, 0))


def _beyond(low: float, high: float, values: np.ndarray) -> np.ndarray:
    """Mark what is outside the range by more than a drift between sites would put it."""
    margin = high / 2 - low / 2
    return (values > high + margin) | (values < low - margin) | ((low > 0) & (values < low / 2))


def _shrunk(
    feature: int, profile: Profile, values: np.ndarray, low: float, high: float
) -> Finding | None:
    """Values crowded at the foot of the range, as years are in a column of months."""
    if profile.median is None or not 0 <= low < high < profile.median / 5:
        return None
    rows, n_rows = np.flatnonzero(~np.isnan(values)), profile.n_present or 0
    if _chance(n_rows / 2, n_rows, len(rows)) >= _RARE:
        return None
    return _out_of_range(feature, profile, values, rows, True)


def _beyond_splits(feature: int, profile: Profile, values: np.ndarray) -> Finding | None:
    """For a version 1 classifier: all the cases lie to one side of every split on the feature."""
    assert profile.low is not None and profile.high is not None
    rows = np.flatnonzero(~np.isnan(values))
    low, high = values[rows].min(), values[rows].max()
    if not (profile.split_rows and (low > profile.high or high <= profile.low)):
        return None
    n_left, n_right, n_rows = profile.split_rows
    n_others = n_left if low > profile.high else n_right
    many = low < high and _chance(n_others, n_rows, len(rows)) < _RARE
    far = profile.low > 0 and (low > 100 * profile.high or 0 < 100 * high < profile.low)
    return _out_of_range(feature, profile, values, rows, True) if many or far else None


def _out_of_range(
    feature: int, profile: Profile, values: np.ndarray, rows: np.ndarray, telling: bool
) -> Finding:
    def span(low: float | None, high: float | None) -> str:
        return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"

    was = "the model splits it at" if profile.n_present is None else "training had"
    unit = f" {quote(profile.unit)[1:-1]}" if profile.unit else ""
    detail = (
        f"is {span(values[rows].min(), values[rows].max())} in {count(len(rows), 'case')}, and "
        f"{was} {span(profile.low, profile.high)}{unit}"
    )
    marked = np.zeros(len(values), bool)
    marked[rows] = True
    return Finding(feature, "range", marked, detail, telling)
