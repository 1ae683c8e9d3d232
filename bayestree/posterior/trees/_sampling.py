"""Sampling and calibrating trees, for classes and for groups of ages alike."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from bayestree._errors import BayestreeError, warn
from bayestree._folds import evenly
from bayestree._limits import MAX_MODEL_BYTES
from bayestree.posterior._hyperparameters import Hyperparameters
from bayestree.posterior.trees._calibration import Calibration, fit_calibration
from bayestree.posterior.trees._chains import Chain, KeptChains, run_chains
from bayestree.posterior.trees._ensemble import MoveCounts, Trace, TreeEnsemble
from bayestree.posterior.trees._rows import TreeRows, learnable
from bayestree.posterior.trees._trees import BLOCK_ROWS, Trees, tree_starts
from bayestree.sampler import (
    N_FOLDS,
    Nodes,
    Plan,
    Rows,
    Schedule,
    bin_columns,
    build_model,
    build_proposal,
    draw_folds,
    standardise,
)

_DEFAULT_MOVES = {
    "birth": 0.25,
    "death": 0.25,
    "change_split": 0.1,
    "change_rule": 0.3,
    "swap": 0.03,
    "rotate": 0.07,
}
# Rearranging costs several ordinary steps, and pays where a chain is meant to mix.
_TEMPERED_MOVES = {
    "birth": 0.15,
    "death": 0.15,
    "change_split": 0.1,
    "change_rule": 0.3,
    "swap": 0.07,
    "rotate": 0.23,
}
# A chain's steps by the table's rows. Longer chains predict better, but not on a tiny table, where
# they all find the same few trees. From a few thousand rows, a step is costly enough to ration,
# until growing the first tree outweighs it.
_ROWS = (100, 600, 1000, 2200, 3000, 4000, 20_000)
_STEPS = (1000, 6000, 15_000, 15_000, 6000, 6000, 30_000)
_OBLIQUE_STEPS = (3000, 18_000, 18_000, 18_000, 9000, 9000, 45_000)
_CALIBRATION_ROWS = 5000
_FIRST = np.zeros(1, np.int64)


class TreeFit(NamedTuple):
    """An ensemble, and what its chains said of the rows before they saw them."""

    ensemble: TreeEnsemble
    held_out: np.ndarray | None  # (row, class), smoothed; None if no row was hidden


def fit_trees(
    training: TreeRows,
    parameters: Hyperparameters,
    seed: int,
    *,
    order: Sequence[int] | None = None,
    split_labels: np.ndarray | None = None,
) -> TreeFit:
    """Sample trees, and calibrate them on the rows that each chain hides at first.

    `order` lists the classes from first to last, if they do not stand so. With `split_labels`, the
    splits tell those apart, and the leaves then count the rows' own labels.
    """
    # A trend needs every row to have been hidden once, which may take more chains than are kept.
    rows, n_chains = training.rows, max(parameters.n_chains, N_FOLDS * parameters.trend)
    plan = _plan(_relabelled(rows, split_labels), parameters, n_chains, seed)
    kept, sums = KeptChains(), np.zeros((len(rows.labels), rows.n_classes))
    with closing(run_chains(plan, n_chains, parameters.n_jobs)) as chains:
        for number, chain in enumerate(chains):
            unseen = plan.held_out(number)
            chain = _count_each_row_once(
                plan, chain, rows, unseen, parameters.likelihood_power, split_labels is not None
            )
            if chain.draws.probe is not None:
                sums[unseen] += _predict_held_out(plan, chain, unseen, parameters.shrinkage)
            if number < parameters.n_chains:
                kept.add(chain)
    held_out = None if plan.folds is None else sums / sums.sum(axis=1, keepdims=True)
    calibration = _calibrate(training, held_out, parameters, n_chains, order)
    ensemble = _assemble(plan, kept, calibration, parameters)
    return TreeFit(ensemble, None if held_out is None else calibration.smooth(held_out))


def _relabelled(rows: Rows, labels: np.ndarray | None) -> Rows:
    if labels is None:
        return rows
    return rows._replace(labels=labels.astype(np.uint8), n_classes=int(labels.max()) + 1)


def _plan(rows: Rows, parameters: Hyperparameters, n_chains: int, seed: int) -> Plan:
    """Weighting the rows by `likelihood_power` raises the likelihood to that power."""
    rows = rows._replace(weights=parameters.likelihood_power * rows.weights)
    min_leaf = parameters.likelihood_power * parameters.min_samples_leaf
    if len(rows.labels) > 2 * min_leaf > rows.weights.sum():
        warn(
            f"The weights sum to {rows.weights.sum():.3g}, too little for any split. A weight "
            "counts as that many rows, so scale the weights to average about 1."
        )
    schedule, max_bins = _schedule(parameters, len(rows.labels)), int(parameters.max_bins)
    n_trees = int(parameters.n_chains) * schedule.n_draws
    if n_trees * (4 * len(rows.columns) + 8 * rows.n_classes + 46) > MAX_MODEL_BYTES:
        raise BayestreeError(
            f"n_chains × n_draws is {n_trees:,} trees, more than a model of "
            f"{MAX_MODEL_BYTES / 1024**3:.0f} GiB can hold. Keep fewer draws, and raise thin."
        )
    model = build_model(
        rows.weights,
        rows.n_classes,
        alpha=parameters.alpha,
        min_samples_leaf=min_leaf,
        max_splits=parameters.max_splits,
        tree_prior=parameters.tree_prior,
        depth_prior=parameters.depth_prior,
    )
    return Plan(
        rows,
        bin_columns(rows.columns, rows.categorical, rows.labels, rows.weights, max_bins),
        model,
        build_proposal(_moves(parameters), parameters.proposal_scale),
        schedule,
        max_bins,
        standardise(rows) if parameters.oblique else None,
        None if parameters.is_exact else draw_folds(rows, n_chains, seed),
        seed,
    )


def _moves(parameters: Hyperparameters) -> Mapping[str, float]:
    default = _TEMPERED_MOVES if parameters.n_temperatures > 1 else _DEFAULT_MOVES
    return parameters.move_probabilities or default


def _schedule(parameters: Hyperparameters, n_rows: int) -> Schedule:
    """Fill in the lengths that were left to None."""
    n_steps = int(np.interp(n_rows, _ROWS, _OBLIQUE_STEPS if parameters.oblique else _STEPS))
    # Trees grow with the table, and a chain's draws then differ less, so fewer are worth keeping.
    n_draws, burn_share = min(max(60_000 // n_rows, 1), 10), 2
    if parameters.n_temperatures > 1:
        # Tempering is for chains that should mix, so the fewer they are, the longer they run.
        n_steps = max(n_steps, 16_000_000 // int(parameters.n_chains))
        n_draws, burn_share = n_draws * max(1, 100 // int(parameters.n_chains)), 5
    n_draws = n_draws if parameters.n_draws is None else int(parameters.n_draws)
    n_burn = n_steps // burn_share
    return Schedule(
        n_burn if parameters.n_burn is None else int(parameters.n_burn),
        n_draws,
        max(10, (n_steps - n_burn) // n_draws) if parameters.thin is None else int(parameters.thin),
        int(parameters.n_temperatures),
        parameters.start,
    )


def _count_each_row_once(
    plan: Plan, chain: Chain, rows: Rows, unseen: np.ndarray, power: float, relabelled: bool
) -> Chain:
    """Give every node the counts of `rows`, not the plan's, which are weighted by `power`."""

    def counted(nodes: Nodes, n_splits: np.ndarray, weights: np.ndarray) -> Nodes:
        if not relabelled:
            return nodes._replace(counts=nodes.counts / power)
        trees = _trees(plan, nodes, n_splits, chain.directions[None])
        return nodes._replace(counts=trees.count(rows._replace(weights=weights)))

    draws = chain.draws
    nodes = counted(draws.nodes, draws.statistics[:, 0], rows.weights)
    if (probe := draws.probe) is not None:
        probe = counted(probe, np.array([len(probe.right) // 2]), rows.weights * ~unseen)
    return chain._replace(draws=draws._replace(nodes=nodes, probe=probe))


def _predict_held_out(plan: Plan, chain: Chain, unseen: np.ndarray, shrinkage: float) -> np.ndarray:
    """Return the probabilities (row, class) that a chain gave the rows before it saw them."""
    probe = chain.draws.probe
    assert probe is not None
    tree = _trees(plan, probe, np.array([len(probe.right) // 2]), chain.directions[None])
    values = tree.probabilities(plan.model.alpha, shrinkage)
    rows = np.flatnonzero(unseen)
    blocks = np.split(rows, range(BLOCK_ROWS, len(rows), BLOCK_ROWS))
    return np.vstack(
        [tree.total(values, plan.rows.columns[:, b], _FIRST, _FIRST)[0] for b in blocks]
    )


def _calibrate(
    training: TreeRows,
    held_out: np.ndarray | None,
    parameters: Hyperparameters,
    n_chains: int,
    order: Sequence[int] | None,
) -> Calibration:
    rows, _, class_weights = training
    found, chosen = Calibration(), learnable(rows)
    if parameters.calibrate and held_out is not None and len(chosen):
        chosen = chosen[evenly(len(chosen), _CALIBRATION_ROWS)]
        probabilities, labels = held_out[chosen], rows.labels[chosen]
        if order is not None:
            probabilities, labels = probabilities[:, order], np.argsort(order)[labels]
        found = fit_calibration(probabilities, labels, rows.weights[chosen], n_chains / N_FOLDS)
    if parameters.trend:  # whose pooling weights do a temperature's work
        found = Calibration(smoothing=found.smoothing)
    weights = None if class_weights is None else class_weights.tolist()
    return found._replace(order=order, class_weights=weights)


def _assemble(
    plan: Plan, kept: KeptChains, calibration: Calibration, parameters: Hyperparameters
) -> TreeEnsemble:
    draws = [chain.draws for chain in kept.chains]
    trace, tally = _trace([d.statistics for d in draws]), np.stack([d.tally for d in draws])
    return TreeEnsemble(
        _trees(plan, kept.nodes(), trace.n_splits, np.stack([c.directions for c in kept.chains])),
        np.arange(trace.n_splits.size),
        calibration,
        _settings(parameters, plan),
        trace,
        _trace([d.burn_statistics for d in draws]),
        draws[0].burn_steps,
        MoveCounts(tally[..., 0], tally[..., 1], np.stack([d.betas for d in draws])),
    )


def _trace(by_chain: list[np.ndarray]) -> Trace:
    n_splits, log_likelihood, log_posterior = np.moveaxis(np.stack(by_chain), -1, 0).copy()
    return Trace(n_splits.astype(np.int32), log_likelihood, log_posterior)


def _trees(plan: Plan, nodes: Nodes, n_splits: np.ndarray, directions: np.ndarray) -> Trees:
    scale = np.zeros_like(plan.mean) if plan.standardised is None else plan.standardised.scale
    return Trees(nodes, tree_starts(n_splits), directions, plan.mean, scale, plan.rows.categorical)


def _settings(parameters: Hyperparameters, plan: Plan) -> dict[str, Any]:
    """Return what the chains ran with, the automatic choices filled in."""
    return {
        "n_chains": int(parameters.n_chains),
        **vars(plan.schedule),
        "tree_prior": parameters.tree_prior,
        "depth_prior": [float(value) for value in parameters.depth_prior],
        "alpha": plan.model.alpha,
        "shrinkage": float(parameters.shrinkage),
        "min_samples_leaf": float(parameters.min_samples_leaf),
        "max_splits": plan.model.max_splits,
        "max_bins": plan.max_bins,
        "move_probabilities": {move: float(share) for move, share in _moves(parameters).items()},
        "proposal_scale": plan.proposal.scale,
        "seed": plan.seed,
        "likelihood_power": float(parameters.likelihood_power),
    }
