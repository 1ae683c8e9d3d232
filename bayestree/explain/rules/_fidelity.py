"""How closely rules follow the whole model, and what they cost in accuracy."""

import numpy as np

from bayestree.explain.rules._outcomes import near, tolerances
from bayestree.explain.rules._rule_set import RuleSet
from bayestree.explain.short._short_set import ShortSet


def agreement(rules: RuleSet, columns: np.ndarray) -> dict[str, float]:
    """Return how often the rules and the model find the same class most probable."""
    model = rules.model
    ours = rules.probabilities[rules.positions(columns)].argmax(axis=1)
    theirs = model.proba(columns).argmax(axis=1)
    shares = {"rows": len(ours), "exact": float((ours == theirs).mean())}
    for width in tolerances(model):
        shares[f"within_{width}"] = float(near(model, width)[ours, theirs].mean())
    return shares


def estimated(rules: ShortSet) -> dict[str, float]:
    """Return the figures of `Task.compare` for new cases, as far as the fit can tell; or none.

    Scoring the rules on the training outcomes would flatter them. But the model predicted each
    training row while that was held out. If those predictions are right on average, the rules
    lose as much more than the model does as they depart from them.
    """
    stored = rules.distilled
    if (total := stored.held_out[0, 0]) == 0:
        return {}
    at_leaves = stored.held_out[[rule.branch.node for rule in rules.rules]] / total
    shares, moments = at_leaves[:, 0], np.array(np.split(at_leaves[:, 1:], 2, axis=1))
    figures = rules.task.estimate_fidelity(rules.results, shares, moments, stored.scores / total)
    return {name: float(figure) for name, figure in figures.items()}
