"""Conditions in the user's own names, labels and units."""

import json
import math
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from bayestree._quantity import Quantity
from bayestree.explain.rules._conditions import Condition
from bayestree.posterior import AveragedTrees, Model

_GRAMMAR = frozenset(("if", "and", "or", "is", "not", "missing", "then", "always", "inf", "nan"))
_ROUNDING = 1e-14


class Wording:
    """Spells the conditions of one chain's trees, in the user's names and units.

    Without `digits`, a number is printed so that reading it back gives the very same number.
    `in_words`, the EEG features of this package have plain names and natural units.
    """

    def __init__(
        self, model: Model, chain: int, digits: int | None = None, *, in_words: bool = False
    ) -> None:
        self._in_words = in_words
        self._model, self._schema, self._chain, self._digits = model, model.schema, chain, digits
        self._prefix = "sum"
        while any(name.startswith(f"{self._prefix}_") for name in self._schema.names):
            self._prefix += "_"
        self._prefix += f"_{chain + 1}_"

    def is_sum(self, variable: int) -> bool:
        """Whether a variable is a direction, and not a feature."""
        return variable >= len(self._schema.names)

    def name(self, variable: int) -> str:
        """Return a feature's name, or one for a direction that no feature or other chain has."""
        names = self._schema.names
        if self.is_sum(variable):
            return f"{self._prefix}{variable - len(names) + 1}"
        return names[variable]

    def title(self, variable: int) -> str:
        """Return a variable's name, or the words for it."""
        return quantity.title if (quantity := self._quantity(variable)) else self.name(variable)

    def spelt(self, variable: int) -> str:
        """Return the `title` as it stands in a condition."""
        return (_inert if self._quantity(variable) else spell)(self.title(variable))

    def _quantity(self, variable: int) -> Quantity | None:
        known = self._in_words and not self.is_sum(variable)
        return self._schema.quantity(variable) if known else None

    def on_units(self, variables: Iterable[int]) -> str:
        """Say how the table's columns give the values that are printed, if they differ."""
        found = {q.antilog for v in variables if v >= 0 and (q := self._quantity(v))}
        if found <= {None}:
            return ""
        return (
            "The table of features holds powers as logarithms: a value x there is 10^x here"
            f"{', or 100 × 10^x per cent' * (100 in found)}."
        )

    def labels(self, variable: int) -> tuple[str, ...] | None:
        """Return a variable's categories, or None if it is a number."""
        return None if self.is_sum(variable) else self._schema.categories[variable]

    def levels(self, variable: int) -> tuple[str, ...] | None:
        """Return the labels that the numbers 0, 1, ... of an ordered feature stand for."""
        return None if self.is_sum(variable) else self._schema.profiles[variable].levels

    def can_be_missing(self, variable: int) -> bool:
        """Whether a feature had missing values in training, or an old file does not say."""
        return not self.is_sum(variable) and self._schema.profiles[variable].ever_empty is not False

    def unit(self, variable: int) -> str:
        """Return what follows a threshold: its unit, unless the feature's name ends with that."""
        unit = None if self.is_sum(variable) else self._schema.profiles[variable].unit
        if not unit or self.name(variable).rstrip(")] ").endswith(tuple(c + unit for c in "([ _")):
            return ""
        return f" {_inert(unit)}"

    def amount(self, variable: int, threshold: float) -> str:
        """Spell a threshold with its unit."""
        quantity, number = self._quantity(variable), self.value(variable, threshold)
        if quantity is None:
            return number + self.unit(variable)
        return f"{number} {_inert(quantity.unit)}".replace(" %", "%").rstrip()

    def value(self, variable: int, threshold: float) -> str:
        """Spell a threshold. For a logarithm, that is the shortest number that has it."""
        quantity = self._quantity(variable)
        if quantity is None or quantity.antilog is None or not math.isfinite(threshold):
            return self.number(threshold)
        exact = float(quantity.natural(np.array(threshold)))
        tries = np.array([float(f"{exact:.{digits}g}") for digits in range(1, 18)])
        misses = np.abs(quantity.stored(tries) - threshold) / (1 + abs(threshold))
        return self.number(tries[np.argmax(misses < _ROUNDING)])

    def number(self, value: float) -> str:
        """Spell a threshold or a weight."""
        rounded = value if self._digits is None else f"{value:.{self._digits}g}"
        return repr(float(rounded)).removesuffix(".0")

    def rule(self, conditions: tuple[Condition, ...]) -> str:
        """Spell all of a rule's conditions on one line."""
        return " and ".join(map(self.condition, conditions)) or "always"

    def condition(self, condition: Condition) -> str:
        """Spell a condition, as in `2 < age <= 5` or `(site is "B" or missing)`."""
        name, choice = self.spelt(condition.variable), self._choice(condition)
        if condition.only_missing:
            return f"{name} is missing" if condition.missing else f"{name} is in {{}}"
        test = self._range(name, condition) if choice is None else _membership(name, *choice)
        if test is None:
            return f"{name} is anything" if condition.missing else f"{name} is not missing"
        or_missing = condition.missing and self.can_be_missing(condition.variable)
        return f"({test} or missing)" if or_missing else test

    def _choice(self, condition: Condition) -> tuple[tuple[str, ...], frozenset[int]] | None:
        """Return a feature's labels and those that pass, or None if it is a plain number."""
        labels = self.labels(condition.variable) or self.levels(condition.variable)
        if not labels:
            return None
        return labels, frozenset(np.flatnonzero(condition.holds(np.arange(len(labels)))).tolist())

    def _range(self, name: str, condition: Condition) -> str | None:
        low, high = (self.amount(condition.variable, x) for x in (condition.low, condition.high))
        if condition.low == -math.inf:
            return None if condition.high == math.inf else f"{name} <= {high}"
        return f"{name} > {low}" if condition.high == math.inf else f"{low} < {name} <= {high}"

    def as_dict(self, condition: Condition) -> dict[str, Any]:
        """Return a condition in a form that JSON holds."""
        variable, choice = condition.variable, self._choice(condition)
        subject = {"sum" if self.is_sum(variable) else "feature": self.name(variable)}
        test: dict[str, Any]
        if choice is not None or condition.only_missing:
            labels, codes = choice or ((), frozenset())
            test = {"one_of": [labels[code] for code in sorted(codes)]}
        else:
            bounds = {"above": condition.low, "at_most": condition.high}
            test = {key: value if math.isfinite(value) else None for key, value in bounds.items()}
        return {**subject, **test, "or_missing": condition.missing and not self.is_sum(variable)}

    def terms(self, variable: int) -> list[dict[str, Any]]:
        """Return a direction's terms, in the order in which the model adds them up."""
        names, trees = self._schema.names, cast(AveragedTrees, self._model).ensemble.trees
        weights, mean = trees.directions[self._chain, variable - len(names)], trees.mean
        return [
            {"feature": names[i], "weight": float(weights[i]), "if_missing": float(mean[i])}
            for i in np.flatnonzero(weights)
        ]

    def definition(self, variable: int) -> list[str]:
        """Spell a direction as a weighted sum, a term to a line."""
        lines, names = [f"{self.name(variable)} ="], self._schema.names
        for term in self.terms(variable):
            feature, weight = names.index(term["feature"]), term["weight"]
            line = f"  {'-' if weight < 0 else '+'} {self.number(abs(weight))} * "
            line += spell(term["feature"])
            if levels := self.levels(feature):
                line += f" ({', '.join(f'{quote(x)} = {i}' for i, x in enumerate(levels))})"
            lines.append(f"{line} (if missing, {self.number(term['if_missing'])})")
        return lines


def spell(name: str) -> str:
    """Return a name bare if it cannot be mistaken for anything else, and otherwise in quotes."""
    is_plain = name.isidentifier() and name.isprintable() and name.lower() not in _GRAMMAR
    return name if is_plain else quote(name)


def quote(text: str) -> str:
    """Return a JSON string, in which nothing can act on a terminal."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in quoted)


def _inert(text: str) -> str:
    return text if text.isprintable() else quote(text)


def _membership(name: str, labels: tuple[str, ...], allowed: frozenset[int]) -> str | None:
    """Name the categories that pass, or those that do not if they are fewer."""
    barred = set(range(len(labels))) - allowed
    if not barred:
        return None
    verb, codes = ("is not", barred) if len(barred) < len(allowed) else ("is", set(allowed))
    listed = ", ".join(quote(labels[code]) for code in sorted(codes))
    return f"{name} {verb} {listed}" if len(codes) == 1 else f"{name} {verb} in {{{listed}}}"


def count(number: float, noun: str) -> str:
    """Spell a number of things, such as "1 rule" or "1,200 rows"."""
    return f"{number:,.1f}".removesuffix(".0") + f" {noun}{'s' * (number != 1)}"
