"""Growing small trees on binned rows, the best split first.

Split s of a tree makes the nodes 2s + 1 (left) and 2s + 2 (right). So its first k - 1 splits are
the tree of k leaves.
"""

import math

import numpy as np

from bayestree._jit import kernel

FEWEST_ROWS = 5

_MOST_DEPTH = 5
# A split must gain this share of what the best one so far did.
_LEAST_GAIN = 0.004


@kernel()
def grow_small_trees(
    bins: np.ndarray,
    n_bins: int,
    targets: np.ndarray,
    weights: np.ndarray,
    by_entropy: bool,
    out: np.ndarray,
) -> None:
    """Grow a tree for each row of `weights` (tree, row), to fit `targets` (row, value).

    `bins` (feature, row) is `n_bins` where a value is missing. `out` (tree, split, 4) gets each
    split's node, feature, last bin on the left, and whether missing values go right.
    """
    n_rows, n_splits = bins.shape[1], out.shape[1]
    at, rows = np.empty(n_rows, np.int64), np.empty(n_rows, np.int64)
    gains, best = np.empty(2 * n_splits + 1), np.empty((2 * n_splits + 1, 3), np.int64)
    depth = np.zeros(2 * n_splits + 1, np.int64)
    # A row's figures are its weighted targets, its weight and 1.
    figures = np.ones((n_rows, targets.shape[1] + 2))
    histogram, sums = np.zeros((n_bins + 1, figures.shape[1])), np.empty((3, figures.shape[1]))
    for tree in range(len(weights)):
        for row in range(n_rows):
            at[row] = 0 if weights[tree, row] > 0 else -1
            figures[row, -2] = weights[tree, row]
            for k in range(targets.shape[1]):
                figures[row, k] = weights[tree, row] * targets[row, k]
        largest = 0.0
        for split in range(n_splits):
            for node in range(max(2 * split - 1, 0), 2 * split + 1):
                size = 0
                for row in range(n_rows):
                    rows[size] = row
                    size += at[row] == node
                gains[node] = 0.0
                if size >= 2 * FEWEST_ROWS and depth[node] < _MOST_DEPTH:
                    gains[node] = _best_split(
                        bins, figures, rows[:size], by_entropy, histogram, sums, best[node]
                    )
            node = 0
            for other in range(2 * split + 1):
                node = other if gains[other] > gains[node] else node
            largest = max(largest, gains[node])
            if gains[node] <= _LEAST_GAIN * largest:
                break
            feature, cut, missing_right = best[node, 0], best[node, 1], best[node, 2]
            out[tree, split, 0], out[tree, split, 1] = node, feature
            out[tree, split, 2], out[tree, split, 3] = cut, missing_right
            gains[node] = 0.0
            depth[2 * split + 1] = depth[2 * split + 2] = depth[node] + 1
            for row in range(n_rows):
                if at[row] == node:
                    place = bins[feature, row]
                    right = missing_right == 1 if place == n_bins else place > cut
                    at[row] = 2 * split + 1 + right


@kernel()
def _best_split(
    bins: np.ndarray,
    figures: np.ndarray,
    rows: np.ndarray,
    by_entropy: bool,
    histogram: np.ndarray,
    sums: np.ndarray,
    best: np.ndarray,
) -> float:
    """Write the best split of `rows` to `best`, and return its gain. `histogram` stays zero."""
    n_bins, width = len(histogram) - 1, figures.shape[1]
    total, below, missing = sums[0], sums[1], sums[2]
    for k in range(width):
        total[k] = 0.0
        for row in rows:
            total[k] += figures[row, k]
    whole = _score(total, total, total, 0.0, by_entropy)
    most = whole + 1e-9 * abs(whole)
    for feature in range(len(bins)):
        for row in rows:
            place = bins[feature, row]
            for k in range(width):
                histogram[place, k] += figures[row, k]
        for k in range(width):
            below[k], missing[k] = 0.0, histogram[n_bins, k]
        last = 0
        for place in range(n_bins + 1):
            if histogram[place, -1] == 0:
                continue
            for missing_left in range(2 if missing[-1] > 0 and place < n_bins else 1):
                n_left = below[-1] + missing_left * missing[-1]
                if below[-1] == 0 or min(n_left, len(rows) - n_left) < FEWEST_ROWS:
                    continue
                score = _score(total, below, missing, float(missing_left), by_entropy)
                if score > most:
                    most, best[0] = score, feature
                    # The cut goes midway through the empty bins, or past all values present.
                    best[1] = (last + place - 1) // 2 if place < n_bins else n_bins - 1
                    best[2] = 1 - missing_left if missing[-1] > 0 else 2 * below[-2] < total[-2]
            last = place
            for k in range(width):
                below[k] += histogram[place, k]
                histogram[place, k] = 0.0
    return most - whole if most > whole + 1e-9 * abs(whole) else 0.0


@kernel()
def _score(
    total: np.ndarray, below: np.ndarray, missing: np.ndarray, share: float, by_entropy: bool
) -> float:
    """How well two sides' means fit, but for a constant. `share` of the missing rows go left."""
    weight = below[-2] + share * missing[-2]
    per_left, per_right = 1 / max(weight, 1e-300), 1 / max(total[-2] - weight, 1e-12 * total[-2])
    score = 0.0
    for k in range(len(total) - 2):
        left = below[k] + share * missing[k]
        right = total[k] - left
        if by_entropy:
            score += left * math.log(left * per_left) if left > 0 else 0.0
            score += right * math.log(right * per_right) if right > 0 else 0.0
        else:
            score += left * left * per_left + right * right * per_right
    return score
