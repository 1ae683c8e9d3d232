"""What a path through a tree asks of a row: one merged condition for each variable on it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayestree.posterior import AveragedTrees, Schema


class Split(NamedTuple):
    """A node's question. Values over `threshold`, or the categories `members`, go right."""

    node: int
    variable: int
    threshold: float
    members: frozenset[int] | None
    missing_right: bool
    children: tuple[int, int]


@dataclass(frozen=True)
class Condition:
    """The values of one variable that pass: `low` < x <= `high`, or the categories `allowed`."""

    variable: int
    low: float = -math.inf
    high: float = math.inf
    allowed: frozenset[int] | None = None
    missing: bool = True

    def narrowed(self, split: Split, right: bool) -> "Condition":
        """Return what still passes after one more split."""
        missing = self.missing and split.missing_right == right
        if self.allowed is not None and split.members is not None:
            allowed = self.allowed & split.members if right else self.allowed - split.members
            return replace(self, allowed=allowed, missing=missing)
        if right:
            low, high = max(self.low, split.threshold), self.high
        else:
            low, high = self.low, min(self.high, split.threshold)
        return Condition(self.variable, low, high, self.allowed, missing)

    @property
    def only_missing(self) -> bool:
        """Whether no value that is present passes."""
        return self.low >= self.high if self.allowed is None else not self.allowed

    def holds(self, values: np.ndarray) -> np.ndarray:
        """Mark the values that pass."""
        passed = (self.low < values) & (values <= self.high)
        if self.allowed is not None:
            passed = np.isin(values, list(self.allowed))
        return passed | (np.isnan(values) & self.missing)


@dataclass(frozen=True)
class Branch:
    """A node, and the way to it from its tree's root."""

    node: int
    steps: tuple[tuple[Split, bool], ...]  # each split passed, and whether to its right
    conditions: tuple[Condition, ...]
    split: Split | None  # None at a leaf


def branches(
    schema: Schema, root: int, split_at: Callable[[int], Split | None], depth: float = math.inf
) -> Iterator[Branch]:
    """Yield a tree's nodes down to `depth`, each before its children and left before right."""
    waiting = [Branch(root, (), (), split_at(root))]
    while waiting:
        branch = waiting.pop()
        yield branch
        if (split := branch.split) is None or len(branch.steps) >= depth:
            continue
        anything = Condition(split.variable)
        if split.members is not None:
            codes = frozenset(range(len(schema.categories[split.variable] or ())))
            anything = replace(anything, allowed=codes)
        tested = {condition.variable: condition for condition in branch.conditions}
        before = tested.get(split.variable, anything)
        for right in (True, False):
            tested[split.variable], child = before.narrowed(split, right), split.children[right]
            steps = (*branch.steps, (split, right))
            waiting.append(Branch(child, steps, tuple(tested.values()), split_at(child)))


def tree_branches(model: AveragedTrees, tree: int, depth: float = math.inf) -> Iterator[Branch]:
    """Yield the `branches` of one of a posterior's trees."""
    trees = model.ensemble.trees
    nodes, categories = trees.nodes, model.schema.categories

    def split_at(node: int) -> Split | None:
        if (variable := int(nodes.variable[node])) < 0:
            return None
        of_labels = variable < len(categories) and categories[variable] is not None
        return Split(
            node,
            variable,
            float(nodes.threshold[node]),
            trees.right_categories(node) if of_labels else None,
            bool(nodes.missing_right[node]),
            (node + 1, node + int(nodes.right[node])),
        )

    return branches(model.schema, int(trees.starts[tree]), split_at, depth)
