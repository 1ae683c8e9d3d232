"""Whether an additive model's chains agree."""

from typing import NamedTuple, Self

import numpy as np

from bayestree._mixing import FEWEST_DRAWS, rhat

# Limits of the median and the largest R-hat. New cases mix a little worse than the training rows,
# so the first is under the usual 1.01.
_MEDIAN, _LARGEST = 1.007, 1.05


class Convergence(NamedTuple):
    """The median R-hat of some training rows' results, and the largest of those or an amplitude."""

    median: float
    largest: float

    @classmethod
    def of(cls, results: np.ndarray, amplitudes: np.ndarray) -> Self:
        """Judge both, which are (chain, draw, quantity)."""
        if results.shape[1] < FEWEST_DRAWS:
            return cls(np.nan, np.nan)
        each = (rhat(draws, fewest_chains=1) for draws in (results, amplitudes))
        found = [np.nan_to_num(values, nan=1.0, posinf=1e9) for values in each]
        return cls(float(np.median(found[0])), float(np.concatenate(found).max()))

    @property
    def is_reached(self) -> bool:
        """Whether the chains agree."""
        return self.median <= _MEDIAN and self.largest <= _LARGEST

    def in_words(self, n_sweeps: int) -> str:
        """Give the figures."""
        return (
            f"After {n_sweeps:,} sweeps, R-hat is {self.median:.3f} for the median training row "
            f"and {self.largest:.3f} at worst."
        )

    def doubt(self, n_sweeps: int) -> str:
        """Say that the chains do not agree, and what to do; "" if they do."""
        if self.is_reached:
            return ""
        figures = f"{self.in_words(n_sweeps)} {_MEDIAN} and {_LARGEST} would do."
        if np.isnan(self.median):
            figures = f"R-hat needs at least {FEWEST_DRAWS} draws a chain."
        return (
            f"The chains have not converged. {figures} Another seed may give other results, and "
            "the limits may be too narrow. Raise max_sweeps or n_draws."
        )
