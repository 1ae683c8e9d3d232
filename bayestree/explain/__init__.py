"""Curing, rules and scorecards. Reach them through a model's `cure`, `rules` and `scorecard`."""

from bayestree._door import open_door

__all__ = ["Rules", "Scorecard"]
__getattr__, __dir__ = open_door(__name__, __file__, __all__)
