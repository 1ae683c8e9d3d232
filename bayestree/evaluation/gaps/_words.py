"""A study of gaps in words: its tables for people, and its methods."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayestree import __version__
from bayestree._wording import count, grid, quote, quote_some
from bayestree.eeg import SETTINGS_COLUMN, settings_in_words
from bayestree.estimators import MaturityModel, known_settings
from bayestree.evaluation._regression import Estimate
from bayestree.evaluation.gaps._associations import Association
from bayestree.evaluation.gaps._cohort import Cohort
from bayestree.evaluation.gaps._differences import Difference

_CENTILES = 10  # in a step of atypicality, for an outcome
_WITHOUT_EFFECT = ("n_jobs", "verbose", "random_state", "age_unit", "age_kind")


def difference_table(cohort: Cohort, differences: Mapping[Any, Difference]) -> pd.DataFrame:
    """Return text cells by group and measure."""
    scale = cohort.model.age_scale_
    columns = {
        "z": ("z", "+z.2f"),
        f"Age ({scale.unit})" if scale.unit else "Age": ("age", f"+z.{scale.decimals}f"),
        "Atypicality (centiles)": ("atypicality", "+z.1f"),
    }
    cells = [
        {title: _cell(own.estimates[measure], form) for title, (measure, form) in columns.items()}
        for own in differences.values()
    ]
    return pd.DataFrame(cells, pd.Index([str(name) for name in differences], name="Group"))


def association_table(cohort: Cohort, found: Association) -> pd.DataFrame:
    """Return text cells by measure: the change in a number, or the odds ratio of a yes."""
    unit = (cohort.model.age_scale_.unit or "unit").removesuffix("s")
    steps = {
        "A z higher by 1": np.array(found.estimates["z"]),
        f"Looking 1 {unit} older": np.array(found.estimates["age"]),
        f"{_CENTILES} centiles more atypical": np.multiply(
            found.estimates["atypicality"], _CENTILES
        ),
    }
    name, _, event = found.outcome
    if event is None:
        column = {f"Change in {name}": [_cell(Estimate(*s), "+z.3g") for s in steps.values()]}
    else:
        ratios = [_cell(Estimate(*np.exp(s.clip(max=700))), ".3g") for s in steps.values()]
        column = {f"Odds ratio of {name} = {event}": ratios}
    return pd.DataFrame(column, pd.Index(list(steps), name="With"))


def study_accuracy(model: MaturityModel) -> str:
    """Return a sentence on the model's error beside that of guessing."""
    skill, scale, rows = model.skill_, model.age_scale_, model.held_out_
    covariance = np.cov(rows["age"], rows["estimate"], aweights=rows["weight"])
    correlation = covariance[0, 1] / max(np.sqrt(covariance[0, 0] * covariance[1, 1]), 1e-300)
    return (
        f"On held-out reference subjects, the mean absolute error was {scale.gap(skill.error)}, "
        f"against {scale.gap(skill.guess_error)} for guessing the median age "
        f"(r = {correlation:z.2f})."
    )


def in_text(
    cohort: Cohort, reference: Any, differences: Mapping[Any, Difference], found: Association | None
) -> str:
    """Return the summary that a study prints."""
    parts = [study_accuracy(cohort.model)]
    if differences:
        table = grid(difference_table(cohort, differences))
        parts.append(f"Each group less {quote(reference)}, with 95% limits\n{table}")
    if found is not None:
        parts.append(f"The outcome, with 95% limits\n{grid(association_table(cohort, found))}")
    return "\n\n".join(parts)


def methods(
    cohort: Cohort, reference: Any, differences: Mapping[Any, Difference], found: Association | None
) -> str:
    """Return the paragraph of methods."""
    names = cohort.model.growth_chart().covariates
    allowed = "a natural spline of age" + f" and for {quote_some(names, 20)}" * bool(names)
    repeated = len(np.unique(cohort.subjects)) < len(cohort.subjects)
    linear = "a linear mixed model with a random intercept for each subject"
    linear = linear if repeated else "linear regression"
    sentences = [*_of_model(cohort.model, reference)]
    if differences:
        sentences.append(
            "Each group was compared with the reference group, at the ages"
            f"{' and levels of covariates' * bool(cohort.labels)} that they share, by {linear}, "
            f"adjusted for {allowed}. The difference in age is the shift of the group's ages that "
            "removes its difference in z, which corrects for regression to the mean; its limits "
            "come from inverting that test."
        )
    if found is not None:
        name, _, event = found.outcome
        kind = "linear regression" if found.by_subject else linear
        kind = kind if event is None else "logistic regression with Firth's penalty"
        averaged = ", averaged over a subject's visits," * (found.by_subject and repeated)
        sentences.append(
            f"The outcome {quote(name)} of {count(cohort.n_subjects(found.used), 'subject')} was "
            f"related to each measure{averaged} by {kind}, adjusted for "
            f"{'diagnosis and for ' * bool(differences)}{allowed}. For this, the gap in age is a "
            "case's distance from the chart's median, divided by the chart's mean slope."
        )
    if differences or found is not None:
        sentences.append(
            "Confidence limits are 95%, cluster-robust by subject (CR2) with Satterthwaite's "
            "degrees of freedom, and not adjusted for multiple comparisons."
        )
    return " ".join(sentences)


def _of_model(model: MaturityModel, reference: Any) -> list[str]:
    scale, rows, usual = model.age_scale_, model.held_out_, MaturityModel().get_params()
    changed = [
        f"{name}={value!r}"
        for name, value in model.get_params().items()
        if name not in _WITHOUT_EFFECT and repr(value) != repr(usual.get(name))
    ]
    settings = known_settings(model.metadata_.get(SETTINGS_COLUMN))
    names, n_cases = model.growth_chart().covariates, round(rows["weight"].sum())
    return [
        f"{f'{scale.kind} age'.capitalize() if scale.kind else 'Age'} was estimated from "
        f"{count(model.n_features_in_, 'feature')}"
        f"{f' of the EEG ({settings_in_words(settings)})' if settings else ''} with bayestree "
        f"{__version__} ({', '.join(changed) or 'default settings'}; seed {model.random_state}), "
        "which averages decision trees sampled by reversible-jump Markov chain Monte Carlo"
        f"{' and pools them with a Gaussian process' * bool(model._fitted().model.trend)}.",
        f"The model was fitted on {f'{n_cases:,} cases of ' * (n_cases > model.skill_.n_subjects)}"
        f"{count(model.skill_.n_subjects, 'subject')}"
        f"{'' if reference is None else f' of the reference group ({quote(reference)})'}, aged "
        f"{scale.span(rows['age'].min(), rows['age'].max())}, and each of those was estimated "
        "without its own subject.",
        study_accuracy(model),
        "A Bayesian growth chart of these held-out estimates gave every case a z-score for its age"
        f"{f' and its {quote_some(names, 20)}' * bool(names)}. Atypicality is the centile of a "
        "case's whole profile of features among held-out reference subjects, cross-fitted in five "
        "folds.",
    ]


def _cell(found: Estimate, form: str) -> str:
    if np.isnan(found).all():
        return "–"
    estimate, lower, upper = (
        "–" if np.isnan(value) else format(value, form).replace("inf", "∞") for value in found
    )
    return f"{estimate} ({lower} to {upper})"
