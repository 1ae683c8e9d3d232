"""Moves that look at the data: they weigh all the rules of one variable and draw a good one.

For the rows of a node and a variable v, Z(v) is the mean over v's rules of the tempered
likelihood of the two leaves that the rule makes. A rule is proposed in proportion to its term of
Z, so the rule cancels from the ratios and Z takes its place. Notation is as in `_moves`.
"""

import math

import numpy as np

from bayestree.sampler._binning import MISSING, Data, right_codes
from bayestree.sampler._compile import inline, subroutine
from bayestree.sampler._model import Model
from bayestree.sampler._moves import log_birth_odds, log_death_odds, merged_score
from bayestree.sampler._random import accepts, below, uniform
from bayestree.sampler._routing import Scratch, copy_scaled, settle, two_leaf_score
from bayestree.sampler._tree import (
    Tree,
    add_children,
    random_leaf,
    random_twig,
    remove_children,
    set_rule,
)


@subroutine
def weigh_rules(
    data: Data, model: Model, tree: Tree, scratch: Scratch, node: int, variable: int, beta: float
) -> float:
    """Return log Z for a node whose counts are up to date, and prepare `pick_rule`.

    Neighbouring rules that divide the rows alike form a run. `scratch.runs` receives each run's
    first rule and the cumulative share of Z up to its end.
    """
    histogram, runs, n_classes = scratch.histogram, scratch.runs, model.n_classes
    about, codes = data.variables[variable], data.codes[variable]
    rows = tree.rows[tree.nodes[node].first : tree.nodes[node].last]
    for i in range(len(rows)):
        histogram[codes[rows[i]], data.labels[rows[i]]] += data.weights[rows[i]]
        histogram[codes[rows[i]], n_classes] += 1.0

    part, n_part = scratch.counts[0], 0.0
    n_runs, best = 0, -np.inf
    for rule in range(about.n_rules):
        if about.categorical or about.n_cuts == 0:
            code = right_codes(data, variable, rule)[0]
            copy_scaled(histogram[code], 1.0, part)
            n_part = histogram[code, n_classes]
        else:
            code = rule if rule < about.n_cuts else rule - about.n_cuts
            if code == 0:
                missing_left = 1.0 if rule == 0 else 0.0
                copy_scaled(histogram[MISSING], missing_left, part)
                n_part = missing_left * histogram[MISSING, n_classes]
            elif histogram[code, n_classes] == 0.0:
                continue
            for c in range(n_classes):
                part[c] += histogram[code, c]
            n_part += histogram[code, n_classes]
        score = -np.inf
        if 0 < n_part < len(rows):
            score = beta * two_leaf_score(model, tree.counts[node], part, scratch.counts[1])
        runs[n_runs, 0], runs[n_runs, 1] = rule, score
        n_runs += 1
        best = max(best, score)
    runs[n_runs, 0] = about.n_rules

    for i in range(len(rows)):
        histogram[codes[rows[i]], data.labels[rows[i]]] = 0.0
        histogram[codes[rows[i]], n_classes] = 0.0
    if best == -np.inf:
        return best
    total = 0.0
    for run in range(n_runs):
        total += (runs[run + 1, 0] - runs[run, 0]) * math.exp(runs[run, 1] - best)
        runs[run, 1] = total
    for run in range(n_runs):
        runs[run, 1] /= total
    return best + math.log(total) - about.log_n_rules


@inline
def pick_rule(scratch: Scratch) -> int:
    """Draw one of the rules last weighed, in proportion to its likelihood."""
    run, share = 0, uniform(scratch.rng)
    while scratch.runs[run, 1] <= share:
        run += 1
    first = int(scratch.runs[run, 0])
    return first + below(scratch.rng, int(scratch.runs[run + 1, 0]) - first)


@inline
def informed_birth(
    data: Data, model: Model, tree: Tree, scratch: Scratch, beta: float, log_bias: float
) -> bool:
    """Split a random leaf on a random variable, by a rule that suits its rows.

    ratio = Z/L_leaf^β · S'/S · leaves/twigs' · P(informed death)/P(informed birth)
    """
    if tree.totals[0].n_splits == model.max_splits:
        return False
    leaf = random_leaf(tree, scratch.rng)
    variable = below(scratch.rng, len(data.variables))
    change = weigh_rules(data, model, tree, scratch, leaf, variable, beta)
    change -= beta * tree.nodes[leaf].score
    if not accepts(scratch.rng, change + log_birth_odds(model, tree, leaf) + log_bias):
        return False
    set_rule(data, tree.nodes, leaf, variable, pick_rule(scratch))
    add_children(tree, leaf)
    settle(data, model, tree, scratch, leaf)
    return True


@inline
def informed_death(
    data: Data, model: Model, tree: Tree, scratch: Scratch, beta: float, log_bias: float
) -> bool:
    """Merge the two leaves of a random twig: the reverse of an informed birth.

    ratio = L_leaf^β/Z · S'/S · twigs/leaves' · P(informed birth)/P(informed death)
    """
    twig = random_twig(tree, scratch.rng)
    score = merged_score(model, tree, twig)
    variable = np.int64(tree.nodes[twig].variable)
    change = beta * score - weigh_rules(data, model, tree, scratch, twig, variable, beta)
    if not accepts(scratch.rng, change + log_death_odds(model, tree, twig) - log_bias):
        return False
    remove_children(tree, twig, score)
    return True


@inline
def informed_change(data: Data, model: Model, tree: Tree, scratch: Scratch, beta: float) -> bool:
    """Give a random twig a random variable, with a rule that suits its rows.

    ratio = Z(v')/Z(v)
    """
    twig = random_twig(tree, scratch.rng)
    merged_score(model, tree, twig)
    variable = below(scratch.rng, len(data.variables))
    before = weigh_rules(
        data, model, tree, scratch, twig, np.int64(tree.nodes[twig].variable), beta
    )
    after = weigh_rules(data, model, tree, scratch, twig, variable, beta)
    if not accepts(scratch.rng, after - before):
        return False
    set_rule(data, tree.nodes, twig, variable, pick_rule(scratch))
    settle(data, model, tree, scratch, twig)
    return True
