"""An additive model's draws as ArviZ takes them, and how far its run can be trusted."""

import numpy as np
import pandas as pd
import xarray as xr

from bayestree._folds import evenly
from bayestree._mixing import ess, rhat
from bayestree.posterior._diagnostics import Diagnostics, summarise
from bayestree.posterior._inference_data import outcome_groups
from bayestree.posterior._sample import Sample
from bayestree.posterior.additive._model import AdditiveTrees
from bayestree.posterior.additive._outcomes import Continuous
from bayestree.posterior.additive._problem import as_evidence
from bayestree.sampler import ADDITIVE_MOVES, LINEAR, NOISE, PROCESS, SUBJECTS, TREES

_BY_DRAW = ("chain", "draw")
_PARTS = {
    "trees_amplitude": TREES,
    "process_amplitude": PROCESS,
    "linear_amplitude": LINEAR,
    "subject_sd": SUBJECTS,
    "noise_sd": NOISE,
}
_STREAM = 13  # of random numbers
_MOST_ROWS, _SIMULATED_ROWS = 200, 64


def additive_posterior(model: AdditiveTrees) -> xr.Dataset:
    """Return the draws (chain, draw) of the numbers that sum the model up."""
    unknowns, has_noise = model.posterior.unknowns, isinstance(model.outcome, Continuous)
    found = {name: unknowns.amplitudes[..., part] for name, part in _PARTS.items()}
    found = {n: v for n, v in found.items() if v.any() and (has_noise or n != "noise_sd")}
    found |= {f"cut_{c + 1}": unknowns.cuts[..., c] for c in range(1, unknowns.cuts.shape[-1])}
    found["n_splits"] = unknowns.n_splits.mean(axis=(2, 3))
    coords = {dim: np.arange(size) for dim, size in zip(_BY_DRAW, model.chain_shape, strict=True)}
    return xr.Dataset({name: (_BY_DRAW, values.copy()) for name, values in found.items()}, coords)


def additive_trace(model: AdditiveTrees) -> xr.Dataset:
    """Return those numbers, and the log-likelihood of all training rows."""
    fit = model.posterior.unknowns.log_likelihood
    return additive_posterior(model).assign(log_likelihood=(_BY_DRAW, fit))


def additive_row_groups(model: AdditiveTrees, rows: Sample) -> dict[str, xr.Dataset]:
    """Return outcomes, simulated ones, and the log-likelihood of each row or each subject.

    A subject is simulated with a new intercept, and its log-likelihood has that integrated out.
    """
    outcome, unknowns = model.outcome, model.posterior.flat
    latent, rng = model.posterior.latent(rows.columns), np.random.default_rng([model.seed, _STREAM])
    logs = outcome.log_likelihood(latent, unknowns, as_evidence(rows, outcome))
    intercepts = rng.standard_normal((len(latent), rows.n_subjects, latent.shape[2]))
    latent = latent + unknowns.amplitudes[:, SUBJECTS, None, None] * intercepts[:, rows.subjects]
    simulated, unit = (
        outcome.simulate(latent, unknowns, rng),
        "row" if rows.groups is None else "subject",
    )
    if isinstance(outcome, Continuous):
        return outcome_groups(model.chain_shape, None, rows.target, simulated, logs, unit)
    labels = outcome.target.labels(rows.target)
    return outcome_groups(model.chain_shape, model.classes, labels, simulated, logs, unit)


def diagnose_additive(model: AdditiveTrees, columns: np.ndarray | None) -> Diagnostics:
    """Judge the chains, on the rows in `columns` or else on simulated ones."""
    summary, run, where = summarise(additive_trace(model)), model.run, "these rows"
    is_given, population = columns is not None, model.training.population
    if columns is None:
        assert population is not None
        columns, where = population.simulate(_SIMULATED_ROWS), "simulated cases"
    draws = model.result_draws(columns[:, evenly(columns.shape[1], _MOST_ROWS)])
    draws = draws.reshape(*model.chain_shape, *draws.shape[1:])
    name = "estimate" if model.target.task == "regression" else "probability"
    if is_given:
        summary.loc[name] = [np.nan, np.nan, np.fmax.reduce(rhat(draws), None), ess(draws).min()]
    mean = largest = np.nan
    notes = [run.convergence.doubt(run.n_sweeps) or run.convergence.in_words(run.n_sweeps)]
    if len(draws) > 1:
        errors = draws.mean(axis=1).std(axis=0, ddof=1).max(axis=1) / np.sqrt(len(draws))
        mean, largest = float(errors.mean()), float(errors.max())
        notes.append(
            f"Monte Carlo error of each {name}, between chains, on {where}: {mean:.2g} on "
            f"average, at most {largest:.2g}. Another seed would move them about that far."
        )
    proposed, accepted = np.array(run.moves).T
    acceptance = pd.Series(accepted, pd.Index(ADDITIVE_MOVES, name="move"), name="acceptance")
    return Diagnostics(summary, (acceptance / proposed)[proposed > 0], mean, largest, tuple(notes))
