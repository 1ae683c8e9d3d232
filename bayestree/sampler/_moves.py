"""The four reversible-jump moves of Denison, Mallick and Smith.

Each proposes one change, accepts or rejects it, and returns which. A proposal that breaks a limit
is rejected, never redrawn. In the ratios, L is the likelihood, β the inverse temperature and S the
prior of the shape; a prime marks the proposed tree.
"""

import math

import numpy as np

from bayestree.sampler._binning import MISSING, Data
from bayestree.sampler._compile import inline, int64, macro, subroutine
from bayestree.sampler._model import Model, leaf_score, log_growth_prior
from bayestree.sampler._random import accepts, bell, below, uniform
from bayestree.sampler._routing import Scratch, reroute, settle, split_score, transfer
from bayestree.sampler._tree import (
    Tree,
    add_children,
    has_leaf_sibling,
    random_leaf,
    random_split,
    random_twig,
    remove_children,
    set_rule,
)

_FLIP_MISSING = 0.2


@inline
def draw_rule(data: Data, rng: np.ndarray) -> tuple[int, int]:
    """Draw a variable and one of its rules from their prior."""
    variable = below(rng, len(data.variables))
    return variable, below(rng, data.variables[variable].n_rules)


@inline
def _log_birth_odds(model: Model, tree: Tree, leaf: int) -> float:
    """Return log(S'/S · leaves/twigs') for splitting a leaf."""
    totals = tree.totals[0]
    twigs_after = totals.n_twigs + 1 - has_leaf_sibling(tree.nodes, leaf)
    shape = log_growth_prior(model, totals.n_splits, tree.nodes[leaf].depth)
    return shape + math.log((totals.n_splits + 1) / twigs_after)


@inline
def _log_death_odds(model: Model, tree: Tree, twig: int) -> float:
    """Return log(S'/S · twigs/leaves') for removing a twig."""
    totals = tree.totals[0]
    shape = log_growth_prior(model, totals.n_splits - 1, tree.nodes[twig].depth)
    return math.log(totals.n_twigs / totals.n_splits) - shape


@macro
def birth(
    data: Data, model: Model, tree: Tree, scratch: Scratch, beta: float, log_bias: float
) -> bool:
    """Split a random leaf by a rule drawn from its prior, which therefore cancels.

    ratio = (L'/L)^β · S'/S · leaves/twigs' · P(death)/P(birth), the last being exp(log_bias).
    """
    if tree.totals[0].n_splits == model.max_splits:
        return False
    leaf = random_leaf(tree, scratch.rng)
    variable, rule = draw_rule(data, scratch.rng)
    set_rule(data, tree.nodes, leaf, variable, rule)
    change = split_score(data, model, tree, scratch, leaf) - tree.nodes[leaf].score
    if change == -np.inf:
        return False
    if not accepts(scratch.rng, beta * change + _log_birth_odds(model, tree, leaf) + log_bias):
        return False
    add_children(tree, leaf)
    settle(data, model, tree, scratch, leaf)
    return True


@macro
def death(model: Model, tree: Tree, scratch: Scratch, beta: float, log_bias: float) -> bool:
    """Merge the two leaves of a random twig: the reverse of a birth.

    ratio = (L'/L)^β · S'/S · twigs/leaves' · P(birth)/P(death)
    """
    twig = random_twig(tree, scratch.rng)
    child = tree.nodes[twig].child
    for c in range(model.n_classes):
        tree.counts[twig, c] = tree.counts[child, c] + tree.counts[child + 1, c]
    score = leaf_score(model, tree.counts[twig])
    change = score - tree.nodes[child].score - tree.nodes[child + 1].score
    if not accepts(scratch.rng, beta * change + _log_death_odds(model, tree, twig) - log_bias):
        return False
    remove_children(tree, twig, score)
    return True


@macro
def change_split(data: Data, model: Model, tree: Tree, scratch: Scratch, beta: float) -> bool:
    """Give a random split a new variable and rule, drawn from their prior.

    ratio = (L'/L)^β
    """
    split = random_split(tree, scratch.rng)
    variable, rule = draw_rule(data, scratch.rng)
    return _try_rule(data, model, tree, scratch, beta, split, variable, rule)


@macro
def change_rule(
    data: Data, model: Model, tree: Tree, scratch: Scratch, beta: float, scale: float
) -> bool:
    """Shift a random split's threshold, flip where its missing values go, or redraw its category.

    A shift has a standard deviation of about `scale` · thresholds / √(the split's rows). The move
    changes neither number, so the proposal is symmetric: ratio = (L'/L)^β.
    """
    rng = scratch.rng
    split = random_split(tree, rng)
    node = tree.nodes[split]
    variable = int64(node.variable)
    about = data.variables[variable]
    if about.categorical or about.n_cuts == 0:
        rule = below(rng, about.n_rules)
        return _try_rule(data, model, tree, scratch, beta, split, variable, rule)

    cut = node.low - 1
    if about.has_missing and uniform(rng) < _FLIP_MISSING:
        from_right = node.rule >= about.n_cuts
        rule = cut if from_right else cut + about.n_cuts
        low = high = MISSING
    else:
        jump = bell(rng) * scale * about.n_cuts / math.sqrt(node.last - node.first)
        from_right = jump > 0.0
        shift = int(jump) + (1 if from_right else -1)
        if not 0 <= cut + shift < about.n_cuts:
            return False
        rule = node.rule + shift
        low, high = min(cut, cut + shift) + 1, max(cut, cut + shift)

    giver, receiver = node.child + from_right, node.child + 1 - from_right
    change = transfer(data, model, tree, scratch, giver, receiver, variable, low, high)
    if not accepts(rng, beta * change):
        return False
    set_rule(data, tree.nodes, split, variable, rule)
    if tree.nodes[receiver].trial_last > 0:  # some row changes sides
        settle(data, model, tree, scratch, split)
    return True


@subroutine
def _try_rule(
    data: Data,
    model: Model,
    tree: Tree,
    scratch: Scratch,
    beta: float,
    split: int,
    variable: int,
    rule: int,
) -> bool:
    old_variable, old_rule = tree.nodes[split].variable, tree.nodes[split].rule
    if variable == old_variable and rule == old_rule:
        return True
    set_rule(data, tree.nodes, split, variable, rule)
    if accepts(scratch.rng, beta * reroute(data, model, tree, scratch, split)):
        settle(data, model, tree, scratch, split)
        return True
    set_rule(data, tree.nodes, split, old_variable, old_rule)
    return False
