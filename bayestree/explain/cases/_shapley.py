"""Shapley values: each feature's fair share of the gap between one case and a background.

A coalition of features is worth the model's mean result over the background rows, once those
features have been given the case's values. The model is only ever called, so whatever it is made
of is accounted for.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import comb

Result = Callable[[np.ndarray], np.ndarray]
"""Gives one number for each row of (feature, row) columns."""

_MOST_ENUMERATED = 8
_MOST_ALONE, _N_TEAMS = 250, 50
_CALLS_A_CASE = 12_000
_CELLS_AT_ONCE = 4_000_000


def background_size(n_features: int) -> int:
    """Return how many background rows the calls for one case can pay for."""
    return int(np.clip(_CALLS_A_CASE // (2 * n_features), 16, 64))


def shapley(
    result: Result, case: np.ndarray, background: np.ndarray, importance: np.ndarray | None = None
) -> np.ndarray:
    """Return contributions (feature,) that sum to the case's result less the background's mean.

    They are exact for up to eight features that differ from the background (feature, row). So that
    the work grows only with the width of a table, the features of least `importance` in a very wide
    one play in teams, whose gains are shared out by importance.
    """
    same = (background == case[:, None]) | (np.isnan(background) & np.isnan(case)[:, None])
    features = np.flatnonzero(~same.all(axis=1))
    weights = np.ones(len(features)) if importance is None else importance[features].clip(1e-300)
    players = np.arange(len(features))
    if len(features) > _MOST_ALONE + _N_TEAMS:
        places = np.argsort(np.argsort(-weights, kind="stable"))
        players = np.where(places < _MOST_ALONE, places, _MOST_ALONE + places % _N_TEAMS)
    totals = np.bincount(players, weights)

    def worth(joined: np.ndarray, row: np.ndarray) -> np.ndarray:
        """The result when the players `joined` (player, trial) enter a background `row`."""
        columns = background.take(row, axis=1)
        columns[features] = np.where(joined[players], case[features, None], columns[features])
        return result(columns)

    if len(totals) <= _MOST_ENUMERATED:
        gains = _enumerated(worth, len(totals), background.shape[1])
    else:
        gains = _sampled(worth, len(totals), background.shape[1], len(case))
    contributions = np.zeros(len(case))
    contributions[features] = gains[players] * (weights / totals[players])
    return contributions


def _enumerated(worth: Callable[..., np.ndarray], n_players: int, n_rows: int) -> np.ndarray:
    """Weigh what each player adds to every coalition that lacks it."""
    coalitions, bits = np.arange(2**n_players), 1 << np.arange(n_players)
    joined = (coalitions & bits[:, None]) > 0
    trials = worth(joined.repeat(n_rows, axis=1), np.tile(np.arange(n_rows), len(coalitions)))
    values, sizes = trials.reshape(-1, n_rows).mean(axis=1), joined.sum(axis=0)
    shares = np.empty(n_players)
    for player, bit in enumerate(bits):
        without = coalitions[~joined[player]]
        gains = values[without | bit] - values[without]
        shares[player] = (gains / comb(n_players - 1, sizes[without])).sum() / n_players
    return shares


def _sampled(
    worth: Callable[..., np.ndarray], n_players: int, n_rows: int, n_features: int
) -> np.ndarray:
    """Walk from each background row to the case, a player at a time, in random orders.

    The steps of a walk add up to the whole gap, however few walks there are. Each order is also
    walked backwards, which makes effects of single features and of pairs exact.
    """
    n_pairs = n_rows * max(1, _CALLS_A_CASE // (2 * n_rows * (n_players + 1)))
    # The same orders for every case, so that its result does not depend on the other cases.
    turns = np.random.default_rng(0).permuted(np.tile(np.arange(n_players), (n_pairs, 1)), axis=1)
    turns, rows = np.vstack([turns, n_players - 1 - turns]), np.arange(2 * n_pairs) % n_rows
    stops, shares = np.arange(n_players + 1), np.zeros(n_players)
    size = max(1, _CELLS_AT_ONCE // (n_features * len(stops)))
    for first in range(0, len(turns), size):
        turn, row = turns[first : first + size], rows[first : first + size]
        joined = (turn.T[:, :, None] < stops).reshape(n_players, -1)
        steps = np.diff(worth(joined, row.repeat(len(stops))).reshape(len(turn), -1))
        shares += np.take_along_axis(steps, turn, axis=1).sum(axis=0)
    return shares / len(turns)
