"""How far a run can be trusted."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayestree._mixing import ess, rhat
from bayestree.posterior._averaged import AveragedTrees
from bayestree.posterior._pooling import Trend
from bayestree.sampler import MOVES
from bayestree.storage import as_group

_HELD_OUT_ERROR = {"classification": "log loss", "regression": "mean absolute error"}
_MIXED_RHAT = 1.05
_MOST_ROWS, _CELLS_AT_ONCE = 200, 4_000_000
# With fewer draws a chain, no autocorrelation can be seen and the ESS is far too high.
_FEWEST_DRAWS = 10


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """The convergence of a fit. Printing it gives the figures and what they mean.

    Attributes
    ----------
    summary : DataFrame
        `mean`, `sd`, `r_hat` and `ess` of tree size, log-likelihood and log-posterior. If rows
        were given, the line `probability` has the worst R-hat and ESS over the rows, of the
        trees' probabilities for each row's most probable class. R-hat needs 4 draws a chain, and
        ESS 10. An additive model has its amplitudes in place of the log-posterior, and judges
        all of each row's results.
    acceptance : Series
        The share of proposals accepted after burn-in, by move.
    monte_carlo_error, max_monte_carlo_error : float
        The between-chain standard error of a row's least certain pooled probability: its mean
        and its maximum over the rows. NaN with one chain.
    notes : tuple of str
        What the figures mean for this model.
    parts : DataFrame or None
        What the "trend", the "trees" and "both" contribute; None without a trend. `weight` is a
        part's share of what the model knows of a case, and `power` its exponent in the pool.
        `held_out_error` is its error on training rows that it had not seen: the mean absolute
        error of ages, or the log loss of classes.
    """

    summary: pd.DataFrame
    acceptance: pd.Series
    monte_carlo_error: float
    max_monte_carlo_error: float
    notes: tuple[str, ...]
    parts: pd.DataFrame | None = None

    def __repr__(self) -> str:
        rates = ", ".join(f"{move} {rate:.2f}" for move, rate in self.acceptance.items())
        paragraphs = [f"Acceptance: {rates or 'nothing was proposed'}.", *self.notes]
        table = self.summary.to_string(float_format="{:.2f}".format, na_rep="-")
        return "\n\n".join([table, *(textwrap.fill(text, 96) for text in paragraphs)])


def summarise(draws: xr.Dataset) -> pd.DataFrame:
    """Return the `mean`, `sd`, `r_hat` and `ess` of each of some variables (chain, draw)."""
    statistics: dict[str, Any] = {"mean": np.nanmean, "sd": np.nanstd, "r_hat": rhat, "ess": ess}
    rows = [[float(of(array.values)) for of in statistics.values()] for array in draws.values()]
    return pd.DataFrame(rows, list(draws), list(statistics))


def diagnose(model: AveragedTrees, columns: np.ndarray | None) -> Diagnostics:
    """Judge the chains as they were sampled, on the rows in `columns` if there are any."""
    draws = as_group(model.ensemble.trace)
    summary = summarise(draws)
    if columns is None:
        stored = model.monte_carlo_summary
        mean, worst = stored.get("mean", np.nan), stored.get("max", np.nan)
    else:
        error = model.monte_carlo_error(columns).max(axis=1)
        mean, worst = float(error.mean()), float(error.max())
        r_hat, size = probability_mixing(model, columns[:, :: -(-len(error) // _MOST_ROWS)])
        summary.loc["probability"] = [np.nan, np.nan, r_hat.max(), size.min()]
    if draws.sizes["draw"] < _FEWEST_DRAWS:
        summary["ess"] = np.nan
    proposed, accepted = (counts.sum(axis=0) for counts in model.ensemble.moves[:2])
    moves = pd.Index([*MOVES, "exchange"], name="move")
    acceptance = (pd.Series(accepted, moves, name="acceptance") / proposed)[proposed > 0]
    notes = _notes(model, summary["r_hat"].max(), mean, worst, columns is not None)
    if model.trend is None:
        return Diagnostics(summary, acceptance, mean, worst, notes)
    notes = (*notes, _trend_note(model, model.trend))
    return Diagnostics(summary, acceptance, mean, worst, notes, _parts(model.trend))


def _parts(trend: Trend) -> pd.DataFrame:
    names = ["trend", "trees", "both"]
    columns = {
        "weight": [trend.share, 1 - trend.share, 1.0],
        "power": [*trend.pool.pooling_weights[:2], np.nan],
        "held_out_error": [trend.errors[name] for name in names],
    }
    return pd.DataFrame(columns, pd.Index(names, name="part"))


def _trend_note(model: AveragedTrees, part: Trend) -> str:
    trend, trees, both = (part.errors[name] for name in ("trend", "trees", "both"))
    measure = _HELD_OUT_ERROR[model.target.task]
    before = " before curing" * (model.ignored != model.training.left_out)
    return (
        f"The trend supplies {part.share:.0%} of what the model knows of a case, "
        f"and the trees {1 - part.share:.0%}. On held-out training rows{before}, the "
        f"{measure} was {trend:.3g} for the trend alone, {trees:.3g} for the trees alone and "
        f"{both:.3g} for both. The trend's smoothness and the pooling weights were fitted to the "
        "data, not sampled, so they are outside the exact posterior."
    )


def probability_mixing(model: AveragedTrees, columns: np.ndarray) -> tuple[pd.Series, pd.Series]:
    """Return each row's R-hat and ESS for what the trees give its most probable class.

    The draws' leaves and trend are independent noise, which would hide chains that stay apart.
    """
    ensemble = replace(model.ensemble, kept=np.arange(model.ensemble.n_sampled))
    shape, traces = ensemble.trace.n_splits.shape, np.empty((ensemble.n_sampled, columns.shape[1]))
    size = max(1, _CELLS_AT_ONCE // (ensemble.n_sampled * len(model.classes)))
    for first in range(0, columns.shape[1], size):
        each = ensemble.each(ensemble.node_probabilities, columns[:, first : first + size])
        best = each.mean(axis=0).argmax(axis=1)
        traces[:, first : first + size] = each[:, np.arange(len(best)), best]
    # Rounding errors would otherwise be ranked as if they were differences.
    rounded = traces.round(9).reshape(*shape, -1)
    return pd.Series(rhat(rounded)), pd.Series(ess(rounded))


def _notes(
    model: AveragedTrees, r_hat: float, mean: float, worst: float, rows_given: bool
) -> tuple[str, ...]:
    notes = []
    n_chains, n_draws = model.ensemble.trace.n_splits.shape
    cured = model.n_draws < n_chains * n_draws
    if not np.isnan(mean):
        where = (
            "these rows"
            if rows_given
            else "the rows that cured it"
            if cured
            else "some training rows"
        )
        notes.append(
            f"Monte Carlo error of the pooled probabilities, between chains, on {where}: "
            f"{mean:.3f} on average, at most {worst:.3f}. Another seed would move them about that "
            "far. Four times as many chains halve it."
        )
    if n_chains == 1:
        notes.append(
            "One chain tends to stay near the first mode that it reaches, and cannot show that it "
            "did. R-hat and the Monte Carlo error need at least two chains."
        )
    elif np.isnan(r_hat):
        notes.append("R-hat needs at least four draws a chain, and draws that vary.")
    elif r_hat > _MIXED_RHAT:
        notes.append(
            f"R-hat is {r_hat:.2f}: the chains stay in different modes, as is usual for trees. "
            "Pooling them predicts well, but weighs the modes by how easily they are reached, not "
            "by their posterior mass. Long runs with n_temperatures above 1 come closer to that."
        )
    else:
        notes.append(f"R-hat is at most {r_hat:.2f}: the chains agree on these quantities.")
    if model.ensemble.trees.directions.size:
        notes.append(
            "The oblique directions were fitted to the data and differ between chains, so they "
            "are outside the exact posterior."
        )
    exponent, smoothing, *_ = model.ensemble.calibration
    if (exponent != 1 or smoothing) and model.trend is None:
        shared = f", and a share of {smoothing:g} goes to neighbouring classes" * (smoothing > 0)
        notes.append(
            "Calibration was fitted to the data, so it is outside the exact posterior: pooled "
            f"probabilities are raised to the power {exponent:.2f}{shared}."
        )
    if cured:
        notes.append("R-hat and ESS describe all sampled trees, those that curing discarded too.")
    return tuple(notes)
