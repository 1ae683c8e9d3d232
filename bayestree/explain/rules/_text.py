"""Rules as text, and in the paper's notation."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np

from bayestree.explain._tasks import task_of
from bayestree.explain.rules._conditions import Split
from bayestree.explain.rules._outcomes import COVERAGE, Age, Estimate, Rule
from bayestree.explain.rules._preface import Comparison, preface
from bayestree.explain.rules._recurring import Recurring
from bayestree.explain.rules._rule_set import RuleSet
from bayestree.explain.rules._wording import Wording, count, quote, spell
from bayestree.posterior import Model

_WORTH_NAMING = 0.1


def as_text(
    rules: RuleSet,
    comparison: Comparison,
    recurring: Sequence[Recurring],
    within: int,
    digits: int | None,
    positive: int | None,
) -> str:
    """Return the rules in words. Each gives the probability of the `positive` class first."""
    model, shown = rules.model, [*rules.rules, *(found.rule for found in recurring)]
    blocks = [textwrap.fill(p, 96) for p in preface(rules, shown, comparison, within, digits)]
    for number, rule in enumerate(rules.rules, 1):
        blocks.append(_in_words(f"Rule {number}", rule, rules, within, digits, positive))
    if recurring:
        blocks.append(
            "Short rules that recur across the posterior. Unlike those above, they overlap."
        )
    for number, found in enumerate(recurring, 1):
        title = f"Recurring {number}, in {count(found.chains, 'chain')} ({found.chain_share:.0%})"
        title += f" and {found.tree_share:.0%} of the trees"
        block = _in_words(title, found.rule, rules, within, digits, positive)
        varying = ranges(model, found, in_words=True)
        blocks.append(f"{block}\n  thresholds in other trees: {varying}" if varying else block)
    return "\n\n".join([*blocks, *definitions(model, shown, digits)])


def _in_words(
    title: str, rule: Rule, rules: RuleSet, within: int, digits: int | None, positive: int | None
) -> str:
    model, outcome = rules.model, rule.outcome
    wording = Wording(model, rule.chain, digits, in_words=True)
    tests = [wording.condition(condition) for condition in rule.branch.conditions]
    lines = [f"{title}: {_backing(rule)}"]
    lines += [f"  {'and ' if i else 'if  '} {test}" for i, test in enumerate(tests or ["always"])]
    centre = rules.task.name(outcome.best, span=False)
    if within:
        return "\n".join(
            [*lines, f"  then {centre} ±{within}: {_chance(rules, outcome.within[within])}"]
        )
    if rule.age is not None:
        return "\n".join([*lines, f"  then {_age(model, rule.age)}"])
    first = outcome.best if positive is None else positive
    lines.append(f"  then {rules.task.name(first)}: {_chance(rules, outcome.classes[first])}")
    if rules.task.edges is not None:
        lines += [
            f"       {centre} ±{width}: {_chance(rules, p)}" for width, p in outcome.within.items()
        ]
    others = sorted(enumerate(outcome.classes), key=lambda pair: -pair[1].probability)
    lines += [
        f"    or {rules.task.name(position)}: {_chance(rules, estimate)}"
        for position, estimate in others
        if position != first and (position == outcome.best or estimate.probability >= _WORTH_NAMING)
    ]
    return "\n".join(lines)


def _backing(rule: Rule) -> str:
    weight, rows, subjects, effective = rule.support
    if math.isnan(effective):
        return f"about {rule.share:.0%} of the cases"
    text = count(weight if math.isnan(rows) else rows, "training row")
    if subjects < rows:
        text += f" of {count(subjects, 'subject')}"
    text += f" ({rule.share:.1%}{' by weight' * (abs(weight - rows) > 0.05)})"
    return text if math.isnan(rule.recurs) else f"{text}; recurs in {rule.recurs:.0%} of resamples"


def _age(model: Model, age: Age) -> str:
    task = task_of(model)
    assert task.edges is not None
    decimals = max(0, 2 - math.floor(math.log10(np.ptp(task.edges) / 2)))
    typical, low, high, lower, upper = (f"{value:.{min(decimals, 12)}f}" for value in age)
    text = f"{task.noun} {typical}{task.unit}"
    if math.isnan(age.lower):
        return text
    return f"{text} [{low}, {high}]; {COVERAGE:.0%} of such cases are {lower} to {upper}"


def as_paper(rules: RuleSet, within: int, digits: int | None) -> str:
    """Return the rules by class as chains of nodes, then the nodes, then the variables."""
    model = rules.model
    numbers = {split.node: number for number, split in enumerate(rules.splits, 1)}
    wording = Wording(model, rules.chain, digits)
    legend = (
        "N(i,b) = <v,q>: node i tests variable v, and b is 1 if its value exceeds q, or else 0. "
        'With q as ="text" or ={"one", "other"}, b is 1 for those categories; with q as inf, for a '
        f"missing value alone. Each rule ends in the {_quantity(rules)} of its class"
    )
    blocks = [textwrap.fill(legend + (f" ±{within}." if within else "."), 96)]
    for position in sorted({rule.outcome.best for rule in rules.rules}):
        lines = [f"C={position + 1} ({rules.task.name(position)})"]
        for _, branch, outcome, *_ in (
            rule for rule in rules.rules if rule.outcome.best == position
        ):
            path = ", ".join(f"N({numbers[s.node]},{right:d})" for s, right in branch.steps)
            estimate = outcome.within[within] if within else outcome.classes[position]
            lines.append(f"{path or 'always'} -> {estimate.probability:.3f}")
        blocks.append("\n".join(lines))
    nodes = (_paper_node(wording, split, numbers[split.node]) for split in rules.splits)
    blocks.append("\n".join(nodes))
    blocks.append("\n".join(f"v={v + 1}: {spell(wording.name(v))}" for v in rules.variables))
    return "\n\n".join(filter(None, [*blocks, *definitions(model, rules.rules, digits)]))


def _paper_node(wording: Wording, split: Split, number: int) -> str:
    variable, cut = split.variable, wording.number(split.threshold)
    if labels := wording.labels(variable) or wording.levels(variable):
        above = (code for code in range(len(labels)) if code > split.threshold)
        right = [
            quote(labels[c]) for c in (above if split.members is None else sorted(split.members))
        ]
        cut = (
            "inf"
            if not right
            else f"={right[0]}"
            if len(right) == 1
            else f"={{{', '.join(right)}}}"
        )
    missing = "" if wording.is_sum(variable) else f", b={split.missing_right:d} if missing"
    return f"N({number},*) = <{variable + 1}, {cut}>{missing}"


def sums(model: Model, rules: Sequence[Rule], digits: int | None) -> list[tuple[Wording, int]]:
    """Return each direction that the rules use, with the wording of its chain."""
    used = {(rule.chain, test.variable) for rule in rules for test in rule.branch.conditions}
    sums = sorted(pair for pair in used if pair[1] >= len(model.schema.names))
    return [(Wording(model, chain, digits), variable) for chain, variable in sums]


def definitions(model: Model, rules: Sequence[Rule], digits: int | None) -> list[str]:
    """Define each weighted sum that the rules use."""
    return ["\n".join(wording.definition(v)) for wording, v in sums(model, rules, digits)]


def ranges(model: Model, found: Recurring, *, in_words: bool = False) -> str:
    """Say how far the thresholds of a recurring rule vary."""
    wording = Wording(model, found.rule.chain, digits=4, in_words=in_words)
    return "; ".join(
        f"{wording.spelt(v)} {wording.value(v, low)} to {wording.value(v, high)}"
        for v, low, high in found.ranges
        if low < high
    )


def _chance(rules: RuleSet, estimate: Estimate) -> str:
    probability, low, high = estimate
    limits = f" [{low:.3f}, {high:.3f}]" * (not math.isnan(low))
    return f"{_quantity(rules)} {probability:.3f}{limits}"


def _quantity(rules: RuleSet) -> str:
    return "weighted score" if rules.evidence.statistics.classes_weighted else "probability"
