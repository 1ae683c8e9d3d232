"""A feature as a clinician speaks of it."""

from typing import NamedTuple

import numpy as np


class Quantity(NamedTuple):
    """What a column measures, in words, and its natural unit.

    If the column holds a logarithm x, the value in that unit is `antilog` times 10 to the x.
    """

    title: str
    unit: str = ""
    antilog: float | None = None

    def natural(self, values: np.ndarray) -> np.ndarray:
        """Return a column's values in the natural unit."""
        return values if self.antilog is None else self.antilog * 10.0 ** np.clip(values, -300, 300)

    def stored(self, values: np.ndarray) -> np.ndarray:
        """Undo `natural`."""
        return values if self.antilog is None else np.log10(values / self.antilog)
