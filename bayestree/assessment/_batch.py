"""Telling when a whole batch of cases does not fit the chart."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import betabinom

from bayestree._errors import warn
from bayestree.assessment._verdicts import Assessor

OTHER_SITE = "far more of this batch is unusual than chance allows, so the site may differ"

_CHANCE = 1e-3
# However many subjects it rests on, a chart's centiles are no surer than with this many.
_MOST_SUBJECTS = 100


def check_batch(assessor: Assessor, z: np.ndarray, subjects: Any) -> bool:
    """Warn, and return True, if too many subjects lie outside the usual centiles.

    `z` is NaN for the cases that the chart does not reach. A subject counts once.
    """
    limit, known = ndtri(1 - assessor.rare), ~np.isnan(z)
    codes = pd.factorize(subjects)[0]
    codes = np.where(codes < 0, len(z) + np.arange(len(z)), codes)
    sides = pd.DataFrame({"low": z < -limit, "high": z > limit})[known]
    by_subject = sides.groupby(codes[known]).mean()
    n, (low, high) = len(by_subject), by_subject.sum()
    trained = min(assessor.skill.n_subjects, _MOST_SUBJECTS)

    def too_many(found: float, due: float) -> bool:
        chance = betabinom.sf(np.floor(found) - 1, n, due * trained + 1, (1 - due) * trained + 1)
        return found >= 3 and chance < _CHANCE

    if not (too_many(max(low, high), assessor.rare) or too_many(low + high, 2 * assessor.rare)):
        return False
    warn(
        f"{low / n:.0%} of these {n:,} subjects lie below the usual centiles and {high / n:.0%} "
        f"above them, where chance would put {assessor.rare:.1%} on each side. Unless you expect "
        "that of these cases, the site or device may differ from that of training, and the "
        "verdicts may be wrong. Use adapt (`bayestree adapt`) with normal cases from this site."
    )
    return True
