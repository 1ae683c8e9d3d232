"""Which class is the positive one: that whose risk is given, and which sensitivity counts."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayestree._errors import BayestreeError
from bayestree._wording import quote, quote_some
from bayestree.bayes import find_label

_PRESENT = re.compile(
    r"pos|posi[tv]\w*|\+|y|yes|ja|oui|s[ií]|true|present|detected|cases?|patients?|ill|sick|"
    r"diseased?|affected|abnormal|atypical|patholog\w*|malignant|delayed|impaired|adverse|poor|bad|"
    r"dead|died|death|deceased|seizures?|un(healthy|well|favou?rable)"
)
_ABSENT = re.compile(
    r"n|nein|false|controls?|healthy|well|normal|typical|benign|good|favou?rable|alive|"
    r"surviv\w+|background|un(affected|detected|impaired)"
)
_CONTROLS = ("0", "0.0", "hc", "cn", "td", "ctrl", "reference")
_DENIAL = re.compile(r"neg|negat\w*|[-−–]|no|non\w*|not|without|free|absent")


def positive_class(
    label: Any, classes: NDArray, totals: NDArray, ordered: bool = False
) -> int | None:
    """The position of `label` among the classes, or of the default one if there are two.

    That is the class whose name says so, or else the later of `ordered` ones, or else the
    rarer by their `totals`.
    """
    if label is not None:
        if (position := find_label(label, classes)) is None:
            raise BayestreeError(
                f"The positive class must be one of {quote_some(classes, 12)}; got {quote(label)}."
            )
        return position
    if len(classes) != 2:
        return None
    if classes.dtype.kind in "biu":
        return int(classes.argmax())
    first, second = (_sign(str(name)) for name in classes)
    if first != second:
        return int(second > first)
    if all(re.fullmatch(r"-?\d+", name) for name in classes):
        return int(classes.astype(int).argmax())
    return int(ordered or totals[1] <= totals[0])


def named_class(
    label: Any, classes: NDArray, totals: NDArray, grades: Sequence[int] | None = None
) -> int:
    """As `positive_class`, for any number of classes. `grades` are positions from lowest up.

    Of more than two, it is by default the highest grade or number, or else the rarest of those
    whose names sound worst.
    """
    order = np.arange(len(classes)) if grades is None else np.array(grades)
    position = positive_class(label, classes[order], totals[order], grades is not None)
    if position is not None or grades is not None or classes.dtype.kind in "iuf":
        return int(order[-1 if position is None else position])
    return max(range(len(classes)), key=lambda at: (_sign(str(classes[at])), -totals[at]))


def sounds_normal(label: Any) -> bool:
    """Whether a label names the normal cases, as "control", "no dementia" and 0 do."""
    text = str(label).strip().lower()
    return text in _CONTROLS or _sign(text) < 0


def _sign(name: str) -> int:
    """1 if the name says that something was found, -1 if it says that nothing was, or else 0."""
    words = re.findall(r"[^\W\d_]+|[-−–+]$", name.strip().lower())

    def says(pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(word) for word in words)

    if says(_DENIAL):
        return 1 if says(_ABSENT) else -1
    # "Healthy patient" is no patient.
    return -1 if says(_ABSENT) else int(says(_PRESENT))
