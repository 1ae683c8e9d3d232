"""The model file. Internal: use a model's `save`, and `bayestree.load`."""

from bayestree._door import open_door

__all__: list[str] = []
__getattr__, __dir__ = open_door(__name__, __file__, __all__)
