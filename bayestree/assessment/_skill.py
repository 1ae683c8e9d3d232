"""Whether a model has learnt anything of age."""

from typing import NamedTuple, Self

import numpy as np

from bayestree.assessment._scale import AgeScale
from bayestree.posterior import HeldOutAges

# In standard errors: a model without skill passes at most one time in ten.
_CLEAR = 1.28


class Skill(NamedTuple):
    """Mean absolute errors on held-out subjects: the model's, and that of the median age."""

    error: float
    guess_error: float
    n_subjects: int
    beats_guessing: bool

    @classmethod
    def of(cls, held_out: HeldOutAges) -> Self:
        """Compare the two errors subject by subject."""
        ages, estimates, weights = held_out.age, held_out.estimate, held_out.weight
        shares = weights / weights.sum()
        subjects = np.unique(held_out.subject, return_inverse=True)[1]
        order = np.argsort(ages)
        median = ages[order][np.searchsorted(shares[order].cumsum(), 0.5)]
        error, guess = np.abs(estimates - ages), np.abs(median - ages)
        gain = shares @ (guess - error)
        by_subject = np.bincount(subjects, shares * (guess - error - gain))
        clear = gain > _CLEAR * np.linalg.norm(by_subject)
        return cls(float(shares @ error), float(shares @ guess), len(by_subject), bool(clear))

    def lack(self, scale: AgeScale) -> str:
        """Say, as the start of a sentence, that the model has no skill; "" if it has some."""
        if self.beats_guessing:
            return ""
        margin = "" if self.error >= self.guess_error else ", beyond chance,"
        return (
            f"the model is no better{margin} than guessing the median age: it misses by "
            f"{scale.gap(self.error)} on average, and the guess by {scale.gap(self.guess_error)}"
        )
