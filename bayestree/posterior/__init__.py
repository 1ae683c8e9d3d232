"""Fitted models, as frozen parts. Internal: use the estimators and their `posterior_`."""

from bayestree._door import open_door

__all__: list[str] = []
__getattr__, __dir__ = open_door(__name__, __file__, __all__)
