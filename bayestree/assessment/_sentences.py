"""A verdict in words: why it is what it is, and what would settle an open one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayestree.assessment._verdicts import FLAGS, Assessor

# These hold whatever a case's features are like, so they are said beside any quality flag.
_BESIDE_FLAGS = ("no skill", "no age", "far age", "outside ages")


def in_words(
    assessor: Assessor,
    table: pd.DataFrame,
    flags: Sequence[np.ndarray],
    remarks: Sequence[np.ndarray],
) -> pd.DataFrame:
    """Return the `verdict`, `note` and `sentence` of each row of `Assessor.measure`.

    `flags` and `remarks` are arrays with a text or "" for each case. Both go into the note. A
    quality flag also makes the verdict inconclusive.
    """
    rows = []
    for case, *texts in zip(table.itertuples(), *flags, *remarks, strict=True):
        reasons = list(filter(None, texts[: len(flags)]))
        asides = list(filter(None, texts[len(flags) :]))
        if case.finding in _BESIDE_FLAGS or not (reasons or case.finding in (*FLAGS, "consistent")):
            reasons.insert(0, _why_open(assessor, case))
        if reasons:
            verdict, sentence = "inconclusive", f"No verdict: {'; '.join(reasons)}."
            if case.finding == "blind" and len(reasons) == 1 and not any(texts[: len(flags)]):
                sentence = f"{_place(assessor, case)}. That is usual, but {reasons[0]}."
        else:
            verdict, sentence = case.finding, _decided(assessor, case)
            asides = [*filter(None, [_side(assessor, case)]), *asides]
        rows.append((verdict, "; ".join([*reasons, *asides]), sentence))
    return pd.DataFrame(rows, columns=["verdict", "note", "sentence"])


def _decided(assessor: Assessor, case: Any) -> str:
    scale, tolerance, place = assessor.scale, assessor.tolerance, _place(assessor, case)
    if case.finding in FLAGS:
        noun, side = ("a delay", "lower") if case.finding == "delayed" else ("an advance", "higher")
        past = "" if tolerance is None else f", and the gap is probably over {scale.gap(tolerance)}"
        return (
            f"Signs of {noun}. {place}. Fewer than {100 * assessor.rare:.3g} in 100 normal cases "
            f"get a {side} estimate{past}."
        )
    shown = f"one of {scale.spoken(case.detectable_delay)} or more would probably have shown"
    blind = " No advance could have shown at this age." * bool(np.isnan(case.detectable_advance))
    within = "" if tolerance is None else f", and probably within {scale.gap(tolerance)} of its age"
    return f"No sign of delay; {shown}. {place}{within}.{blind}"


def _place(assessor: Assessor, case: Any) -> str:
    scale = assessor.scale
    stated = scale.spoken(case.stated_age, kind=True)
    found = f"The estimate is {scale.spoken(case.estimate)} at a stated age of {stated}"
    if side := _side(assessor, case):
        return f"{found}, a {side}, so it was set against the nearest age in training"
    return f"{found}, which is {_centile(case.centile)} of normal cases"


def _side(assessor: Assessor, case: Any) -> str:
    low, high = assessor.age_range
    side = "below" if case.stated_age < low else "above" if case.stated_age > high else ""
    return side and f"stated age {side} the training range"


def _centile(centile: float) -> str:
    if not 1 <= centile <= 99:
        return "below the 1st centile" if centile < 1 else "above the 99th centile"
    # Rounding towards the nearer end keeps 4.8 from reading as the limit itself.
    whole = int(np.floor(centile) if centile < 5 else np.ceil(centile) if centile > 95 else 0)
    whole = whole or round(centile)
    ending = "th" if 10 < whole < 14 else {1: "st", 2: "nd", 3: "rd"}.get(whole % 10, "th")
    return f"on the {whole}{ending} centile"


def _why_open(assessor: Assessor, case: Any) -> str:
    """Return the cause and, in brackets, what would settle it."""
    scale = assessor.scale
    trained = scale.span(*(scale.trained or assessor.age_range))
    match case.finding:
        case "no skill":
            return f"{assessor.skill.lack(scale)} (fit on more subjects, or on other features)"
        case "no age":
            return "no stated age (give one)"
        case "far age":
            return f"{_side(assessor, case)} of {trained}, by far (check the age and its unit)"
        case "outside ages":
            return f"{_side(assessor, case)} of {trained} (fit on normal cases of this age)"
        case "blind":
            return f"no delay could have shown at this age, {_why_blind(assessor, case, trained)}"
    tolerance = f"the tolerance of {scale.gap(case.tolerance)}"
    if case.finding == "extreme":
        return (
            f"{_centile(case.centile)}, which is rare, but the gap is not clearly over {tolerance} "
            "(measure again, or give no tolerance to judge by the centile alone)"
        )
    return (
        f"{_centile(case.centile)}, which is usual, but {tolerance} is finer than the model can "
        f"resolve here (give no tolerance, or one of {scale.gap(case.resolved)} or more)"
    )


def _why_blind(assessor: Assessor, case: Any, trained: str) -> str:
    if case.stated_age < np.mean(assessor.age_range):
        return (
            f"since the model knows ages of {trained} and cannot tell younger ones from this "
            "(measure again when older, or fit on younger cases too)"
        )
    return (
        "since the estimates of normal cases overlap too much at all younger ages (fit on more "
        "subjects, a wider span of ages or other features)"
    )
