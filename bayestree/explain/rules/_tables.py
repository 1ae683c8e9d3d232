"""Rules as a table, and as a dictionary for JSON."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayestree.explain.rules._outcomes import COVERAGE, Estimate, Rule, tolerances
from bayestree.explain.rules._preface import Comparison
from bayestree.explain.rules._recurring import Recurring
from bayestree.explain.rules._rule_set import RuleSet
from bayestree.explain.rules._text import definitions, ranges, sums
from bayestree.explain.rules._wording import Wording
from bayestree.posterior import AveragedTrees, Model

_EVIDENCE = ("rows", "subjects", "recurs")
_BACKING = ("chains", "chain_share", "tree_share")


def as_frame(
    model: Model, rules: Sequence[Rule], digits: int | None, positive: int | None
) -> pd.DataFrame:
    """Return a row for each rule."""
    sets = [f"within_{width}" for width in tolerances(model)]
    sets += [f"p_{label}" for label in model.classes.tolist()]
    names = ["conditions", "support", "share", "class", *Estimate._fields]
    names += [f"{name}{end}" for name in sets for end in ("", "_low", "_high")]
    rows = []
    for chain, branch, outcome, support, share, *_ in rules:
        estimates = [outcome.classes[outcome.best], *outcome.within.values(), *outcome.classes]
        text = Wording(model, chain, digits).rule(branch.conditions)
        about = text, support.weight, share, model.classes[outcome.best]
        rows.append([*about, *(value for estimate in estimates for value in estimate)])
    frame = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rule"), names)
    if isinstance(model, AveragedTrees) and model.ensemble.trees.directions.size:
        where = ("; ".join(definitions(model, [rule], digits)) for rule in rules)
        frame["where"] = [text.replace("\n  ", " ") for text in where]
    evidence = [_evidence(rule) for rule in rules]
    frame = frame.join(pd.DataFrame(evidence, frame.index, None if rules else _EVIDENCE, float))
    frame["in_words"] = [
        Wording(model, rule.chain, digits, in_words=True).rule(rule.branch.conditions)
        for rule in rules
    ]
    if positive is None:
        return frame
    risks = [rule.outcome.classes[positive] for rule in rules]
    named = pd.DataFrame(risks, frame.index, ["risk", "risk_low", "risk_high"], float)
    return frame.assign(positive=model.classes[positive]).join(named)


def recurring_frame(
    model: Model, recurring: Sequence[Recurring], digits: int | None, positive: int | None
) -> pd.DataFrame:
    """Return a row for each recurring rule."""
    frame = as_frame(model, [found.rule for found in recurring], digits, positive)
    for place, name in enumerate(_BACKING, 1):
        frame.insert(place, name, [getattr(found, name) for found in recurring])
    frame.insert(4, "thresholds", [ranges(model, found) for found in recurring])
    return frame


def as_dict(
    rules: RuleSet, comparison: Comparison, recurring: Sequence[Recurring]
) -> dict[str, Any]:
    """Return all there is to say of the rules, in types that JSON holds."""
    model, schema = rules.model, rules.model.schema
    used = sums(model, [*rules.rules, *(found.rule for found in recurring)], None)
    kinds = zip(schema.names, schema.categories, strict=True)
    content = {
        "classes": model.classes.tolist(),
        "age_edges": None if rules.task.edges is None else rules.task.edges.tolist(),
        "coverage": COVERAGE,
        "agreement": comparison.agreement,
        "fidelity": comparison.fidelity,
        "rules": [_rule_dict(model, *numbered) for numbered in enumerate(rules.rules, 1)],
        "recurring": [
            {
                **_rule_dict(model, number, found.rule),
                **{name: getattr(found, name) for name in _BACKING},
                "thresholds": [[schema.names[v], low, high] for v, low, high in found.ranges],
            }
            for number, found in enumerate(recurring, 1)
        ],
        "sums": {wording.name(variable): wording.terms(variable) for wording, variable in used},
        "categories": {name: list(labels) for name, labels in kinds if labels is not None},
        "units": {n: p.unit for n, p in zip(schema.names, schema.profiles, strict=True) if p.unit},
    }
    return _known(content)


def _rule_dict(model: Model, number: int, rule: Rule) -> dict[str, Any]:
    wording, outcome = Wording(model, rule.chain), rule.outcome
    return {
        "rule": number,
        "conditions": [wording.as_dict(condition) for condition in rule.branch.conditions],
        "support": rule.support.weight,
        "share": rule.share,
        **_evidence(rule),
        "class": model.classes.tolist()[outcome.best],
        **outcome.classes[outcome.best]._asdict(),
        **{f"within_{width}": estimate._asdict() for width, estimate in outcome.within.items()},
        "probabilities": [estimate._asdict() for estimate in outcome.classes],
    }


def _evidence(rule: Rule) -> dict[str, float]:
    ages = {} if rule.age is None else rule.age._asdict()
    figures = rule.support.rows, rule.support.subjects, rule.recurs
    return ages | dict(zip(_EVIDENCE, figures, strict=True))


def _known(content: Any) -> Any:
    """Put None for NaN, which JSON lacks."""
    if isinstance(content, dict):
        return {key: _known(value) for key, value in content.items()}
    if isinstance(content, list):
        return [_known(value) for value in content]
    return None if isinstance(content, float) and math.isnan(content) else content
