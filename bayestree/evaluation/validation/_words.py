"""A validation's figures as tables for people."""

import textwrap
from typing import TYPE_CHECKING

import pandas as pd

from bayestree._wording import count, grid, quote
from bayestree.evaluation._metrics import IN_UNIT_OF_AGE, METRICS
from bayestree.evaluation._summaries import with_interval

if TYPE_CHECKING:
    from bayestree.evaluation.validation._result import Validation

_MEANINGS = {
    "auc": "How often a case of a class has a higher risk of it than another case. Chance is 0.5.",
    "brier": "The mean squared gap between the probabilities and what happened. Less is better.",
    "log_loss": "Like the Brier score, but it punishes a confident mistake far more.",
    "calibration_slope": "Ideally 1. Below 1, the risks are too extreme; above 1, too timid.",
    "calibration_intercept": "Ideally 0. Above 0, the risks are too low on the whole.",
    "observed_over_expected": "The cases of the class, divided by the sum of its risks. Ideally 1.",
    "guess_mae": "The error of giving everyone the median of these cases.",
    "bias": "The mean of the estimate less the true value.",
    "coverage": "The share of the cases whose 90% interval held the true value.",
}
_LABELS = {name: metric.label for name, metric in METRICS.items()}
_SHOWN_THRESHOLDS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7]
# Collins, Ogundimu and Altman ask for so many events, and as many cases without one.
_ENOUGH_EVENTS = 100
_WIDTH = 96


def _label(name: str, unit: str | None = None) -> str:
    label = _LABELS.get(name, name.replace("_", " "))
    return f"{label} ({unit})" if unit and name in IN_UNIT_OF_AGE else label


def score_meanings(result: "Validation") -> dict[str, str]:
    """Say what each score is, unless its name does."""
    defined = result.scores.index[result.scores["estimate"].notna()]
    return {_label(name): _MEANINGS[name] for name in defined if name in _MEANINGS}


def validation_description(result: "Validation") -> str:
    """Say which cases were judged, and what of."""
    text = count(result.n_cases, "case")
    if result.n_subjects < result.n_cases:
        text += f" of {count(result.n_subjects, 'subject')}"
    if result.positive is None:
        return f"{text}. In brackets are 95% limits."
    text += (
        f", {result._n_events:,} of them of class {quote(result.positive)}. Calibration and net "
    )
    text += f"benefit are for the {result._predicted.quantity} of that class"
    if len(result._predicted.target.columns) > 2:
        text += ", and the AUC is the mean of each class against the rest"
    text += ". In brackets are 95% limits."
    if min(result._n_events, result.n_cases - result._n_events) < _ENOUGH_EVENTS:
        text += f" With under {_ENOUGH_EVENTS} cases on either side, go by the limits."
    return text


def validation_scores(result: "Validation") -> pd.DataFrame:
    """Return text cells by score, for all the cases and for each subgroup."""
    parts = [("all cases", result)]
    parts += [
        (f"{_plain(c)}: {_plain(value)}", own) for (c, value), own in result.subgroups.items()
    ]
    defined = result.scores.index[result.scores["estimate"].notna()]
    table = pd.DataFrame(
        [[with_interval(*own.scores.loc[name]) for _, own in parts] for name in defined],
        [_label(name, result._unit) for name in defined],
        [title for title, _ in parts],
    )
    counts = {"cases": [own.n_cases for _, own in parts]}
    if result.n_subjects < result.n_cases:
        counts["subjects"] = [own.n_subjects for _, own in parts]
    if result.positive is not None:
        counts[f"of class {quote(result.positive)}"] = [own._n_events for _, own in parts]
    sizes = pd.DataFrame(counts, table.columns).T.map("{:,}".format)
    return (pd.concat([sizes, table]) if result.subgroups else table).rename_axis("score")


def validation_details(result: "Validation") -> pd.DataFrame:
    """Return text cells of the errors by age, or of the net benefit at a few thresholds."""
    if result.positive is None:
        table, names = (
            result.by_age(),
            {n: _label(n, result._unit) for n in ("bias", "mae", "coverage")},
        )
        index = table.apply(lambda band: "{youngest:.4g} to {oldest:.4g}".format(**band), axis=1)
        cells = pd.DataFrame({"cases": table["cases"].map("{:,}".format)})
    else:
        table = result.net_benefit().loc[_SHOWN_THRESHOLDS]
        table = table.rename(columns={end: f"net_benefit_{end}" for end in ("lower", "upper")})
        names = {name: _label(name) for name in ("net_benefit", "sensitivity", "specificity")}
        index, cells = table.index.map("{:.0%}".format), pd.DataFrame(index=table.index)
    for name, label in names.items():
        if table[name].notna().any():
            figures = table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()
            cells[label] = [with_interval(*line) for line in figures]
    if result.positive is not None:
        cells.insert(1, "treat all", table["treat_all"].map("{:z.3f}".format))
    return cells.set_axis(
        pd.Index(index, name="true value" if result.positive is None else "threshold")
    )


def as_text(result: "Validation") -> str:
    """Return the cases, the notes and the two tables."""
    paragraphs = [
        textwrap.fill(p, _WIDTH)
        for p in (f"Validation on {validation_description(result)}", *result.notes)
    ]
    return "\n\n".join(
        [*paragraphs, grid(validation_scores(result)), grid(validation_details(result))]
    )


def _plain(text: str) -> str:
    return text if text.isprintable() else quote(text)
