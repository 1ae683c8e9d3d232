"""Running the chains of an additive model, for longer until they agree."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from bayestree._errors import BayestreeError
from bayestree._folds import random_folds
from bayestree._limits import MAX_MODEL_BYTES
from bayestree._parallel import monitored_map
from bayestree.posterior._sample import Sample
from bayestree.posterior.additive._convergence import Convergence
from bayestree.posterior.additive._draws import LatentDraws, Unknowns
from bayestree.posterior.additive._problem import Setting
from bayestree.sampler import (
    LINEAR,
    PROCESS,
    SUBJECTS,
    AdditiveChain,
    Length,
    Problem,
    Record,
    join_draws,
)

_FEW_DRAWS, _N_FOLDS = 64, 4
_THIN = 2  # of the first run
# It may be doubled until a chain has this many sweeps, or has visited this many cells: a cell is
# one latent function in one row.
_MOST_SWEEPS, _MOST_VISITS = 25_000, 60_000_000
_BYTES_A_TREE = 120


@dataclass(frozen=True, kw_only=True)
class AdditiveParameters:
    """An estimator's parameters, checked. `BARTClassifier` says what each one means."""

    n_trees: int
    smooth: bool
    n_chains: int
    n_jobs: int | None
    n_draws: int
    max_sweeps: int | None

    def lighter(self, effort: float) -> Self:
        """Return the settings of one short run with this share of the chains."""
        n_chains, n_draws = math.ceil(effort * self.n_chains), min(self.n_draws, _FEW_DRAWS)
        return replace(self, n_chains=n_chains, n_draws=n_draws, max_sweeps=0)

    def lengths(self, n_cells: int) -> list[Length]:
        """Return the lengths to try in turn, for so many rows times functions."""
        lengths, most = [Length(self.n_draws, _THIN)], self.max_sweeps
        if most is None:
            most = min(_MOST_SWEEPS, _MOST_VISITS // n_cells)
        while lengths[-1].doubled().n_sweeps <= most:
            lengths.append(lengths[-1].doubled())
        return lengths


class Run(NamedTuple):
    """How a fit's chains ran."""

    seed: int
    n_sweeps: int  # of each chain
    thin: int
    convergence: Convergence
    moves: list[list[int]]  # (move, 2) proposed and accepted


def sample_until_converged(
    setting: Setting, parameters: AdditiveParameters, seed: int
) -> tuple[LatentDraws, Run]:
    """Run the chains, and double their length until they agree or reach the limit."""
    problem, n_chains = setting.problem, parameters.n_chains
    _check_size(problem, parameters)
    *seeds, last = np.random.SeedSequence(seed).generate_state(n_chains + 1).tolist()
    chains, done = [AdditiveChain.start(problem, own) for own in seeds], 0
    for length in parameters.lengths(problem.n_functions * len(problem.target)):
        jobs, what = [(problem, chain) for chain in chains], "Sampling on" if done else "Sampling"
        chains = _run(jobs, length, length.n_sweeps - done, parameters.n_jobs, what)
        convergence, done = _convergence(_draws_of(chains)), length.n_sweeps
        if convergence.is_reached or np.isnan(convergence.median):
            break
    moves = np.sum([chain.tally for chain in chains if chain.tally is not None], axis=0).tolist()
    return _as_draws(setting, chains, last), Run(seed, done, length.thin, convergence, moves)


def cross_validate(
    setting: Setting, rows: Sample, origins: np.ndarray, parameters: AdditiveParameters, seed: int
) -> np.ndarray:
    """Return each row's results from a short chain that saw no outcome of the row's fold.

    `origins` says which of the setting's rows each one is, or is a part of.
    """
    folds = random_folds(rows.subjects, _N_FOLDS, np.random.default_rng(seed))
    shares = rows.weights / np.bincount(origins, rows.weights)[origins]
    problems = [
        setting.problem.hiding(origins[folds == f], np.bincount(origins, shares * (folds != f)))
        for f in np.unique(folds)
    ]
    jobs = [(own, AdditiveChain.start(own, seed + i)) for i, own in enumerate(problems)]
    (length,) = parameters.lighter(1).lengths(1)
    chains = _run(jobs, length, length.n_sweeps, parameters.n_jobs, "Cross-validating")
    results = [setting.outcome.results(d.probes, d).mean(axis=0) for d in _draws_of(chains)]
    return np.concatenate(results)[np.argsort(np.argsort(folds, kind="stable"))]


_Job = tuple[Problem, AdditiveChain]


def _run(
    jobs: list[_Job], length: Length, n_sweeps: int, n_jobs: int | None, what: str
) -> list[AdditiveChain]:
    lengths = [n_sweeps] * len(jobs)
    return list(monitored_map(partial(_advance, length), jobs, lengths, n_jobs, what))


def _advance(length: Length, job: _Job, report: Callable[[int], object]) -> AdditiveChain:
    return job[1].run(job[0], length, report)


def _draws_of(chains: list[AdditiveChain]) -> list[Record]:
    return [chain.draws for chain in chains if chain.draws is not None]


def _convergence(records: list[Record]) -> Convergence:
    """R-hat goes by ranks, so one latent function stands for the results that follow from it."""
    latent = np.array([record.probes for record in records])
    if latent.shape[-1] > 1:
        latent = latent - logsumexp(latent, axis=-1, keepdims=True)
    amplitudes = np.array([record.amplitudes for record in records])
    return Convergence.of(latent.reshape(*latent.shape[:2], -1), amplitudes)


def _as_draws(setting: Setting, chains: list[AdditiveChain], seed: int) -> LatentDraws:
    record = join_draws(_draws_of(chains))
    starts, amplitudes = setting.problem.starts, record.amplitudes
    levels, slopes, coefficients = np.split(record.coefficients, starts[LINEAR:SUBJECTS], axis=2)
    if setting.basis is not None:
        rng = np.random.default_rng(seed)
        slopes = setting.basis.slopes(slopes, amplitudes[:, [LINEAR, PROCESS]], rng)
    arrays = [amplitudes, record.cuts, levels[..., 0]]
    arrays += slopes.astype(np.float32), coefficients.astype(np.float32)
    arrays += record.n_splits, record.log_likelihood
    shape = len(chains), len(amplitudes) // len(chains)
    unknowns = Unknowns(*(np.ascontiguousarray(a).reshape(*shape, *a.shape[1:]) for a in arrays))
    basis = None if setting.basis is None else setting.basis.basis
    return LatentDraws.of(unknowns, record.nodes, record.values, basis, setting.categorical)


def _check_size(problem: Problem, parameters: AdditiveParameters) -> None:
    n_terms = len(problem.basis) + len(problem.data.variables)
    a_function = _BYTES_A_TREE * parameters.n_trees + 4 * n_terms
    n_bytes = parameters.n_chains * parameters.n_draws * problem.n_functions * a_function
    if n_bytes > MAX_MODEL_BYTES:
        raise BayestreeError(
            f"These draws would take about {n_bytes / 1024**3:.1f} GiB, and the limit is "
            f"{MAX_MODEL_BYTES / 1024**3:.0f} GiB. Lower n_trees, n_chains or n_draws."
        )
