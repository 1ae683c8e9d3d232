"""Curing, rules and uncertainty. Reach them through a model's `cure`, `rules` and `assess`."""

from bayestree.explain._rules import Rules

__all__ = ["Rules"]
