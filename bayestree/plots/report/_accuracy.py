"""The report's section on how often the model is right, and on which rows that was measured."""

from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd

from bayestree.estimators import BARTRegressor, MaturityModel, TreeModel
from bayestree.plots._models import words_of
from bayestree.plots.model._curing import has_discarded
from bayestree.plots.model._spread import plot_spread, spread_size
from bayestree.plots.report._html import Block, Image, Notice, Section, Table
from bayestree.plots.report._sheets import panels
from bayestree.plots.report._validation import detail_blocks, score_blocks
from bayestree.plots.report.cases._listing import counted, fit_in_a_row
from bayestree.plots.report.cases._rows import ReportCases

_ENOUGH_FOR_A_FIGURE = 30
_MOST_CONFUSED = 7
_MATCHES = {"Exact": 0, "Within ±1": 1, "Within ±2": 2}
_FINEST, _COARSEST = 0.4, 3


@singledispatch
def accuracy(model: TreeModel, rows: ReportCases | None) -> tuple[str, list[Section]]:
    """Return a sentence for the summary, and the section if there is one."""
    if rows is None or not rows.known.any():
        return "Accuracy is not measured here: that takes new cases whose class is known.", []
    return _of_classes(model, rows)


@accuracy.register
def _(model: MaturityModel, rows: ReportCases | None) -> tuple[str, list[Section]]:
    return "", [_of_ages(model, rows if rows is not None and rows.known.any() else None)]


@accuracy.register
def _(model: BARTRegressor, rows: ReportCases | None) -> tuple[str, list[Section]]:
    scale, skill = model.age_scale_, model.skill_
    finding = (
        f"In cross-validation on its {counted(skill.n_subjects, 'training subject')}, the model "
        f"missed by {scale.gap(skill.error)} on average, and guessing the median by "
        f"{scale.gap(skill.guess_error)}."
    )
    if rows is not None and rows.known.any():
        X, truth = rows.X[rows.known], rows.truth[rows.known]
        error, (lower, upper) = np.abs(model.predict(X) - truth).mean(), model.predict_interval(X).T
        finding += (
            f" On {counted(len(X), 'case')} of this report it missed by {scale.gap(error)}, and "
            f"the 90% interval held {((lower <= truth) & (truth <= upper)).sum():,}."
        ) + " Expect less on new cases." * bool(rows.seen)
    parts = _validated(model, rows)
    return finding, [Section("Accuracy", finding, parts=parts)] * bool(parts)


def _of_ages(model: MaturityModel, rows: ReportCases | None) -> Section:
    held_out, scale, skill = model.held_out_, model.age_scale_, model.skill_
    # Whole units of age say nothing of errors far below one unit, or far above.
    matches = _MATCHES if _FINEST <= skill.error <= _COARSEST else {}
    guess = np.quantile(held_out["age"], 0.5, weights=held_out["weight"], method="inverted_cdf")

    def line(ages: Any, estimates: Any, weights: Any = None) -> dict[str, float]:
        errors = np.asarray(estimates - ages)
        by_row = {"Mean error": np.abs(errors), "Error of guessing": np.abs(guess - ages)}
        by_row |= {"Bias": errors} | {t: np.abs(np.rint(errors)) <= n for t, n in matches.items()}
        means = {title: np.average(values, weights=weights) for title, values in by_row.items()}
        return {"Cases": len(errors), **means}

    columns = ["age", "estimate", "weight"]
    lines = {"Training cases, held out": line(*held_out[columns].to_numpy().T)}
    lines["Training cases, held out"]["Error of guessing"] = skill.guess_error
    thirds = np.searchsorted(held_out["age"].quantile([1 / 3, 2 / 3]), held_out["age"])
    for _, third in held_out.groupby(thirds):
        span = scale.span(third["age"].min(), third["age"].max())
        lines[f"\xa0\xa0aged {span}"] = line(*third[columns].to_numpy().T)
    blocks: list[Block] = []
    if rows is not None:
        X, ages = rows.X[rows.known], rows.truth[rows.known]
        name = "This report's cases" + ", with training rows" * bool(rows.seen)
        fitted = model._fitted().model
        estimates, spreads = model._cases(X, ages, None, None).estimates(fitted, model.n_jobs)
        lines[name] = line(ages, estimates)
        lower, upper = fitted.conformal.interval(estimates, spreads, 0.9).T
        n_held = ((lower <= ages) & (ages <= upper)).sum()
        blocks.append(f"The 90% interval held the age of {n_held:,} of {counted(len(X), 'case')}.")
        if rows.seen:
            blocks.append(Notice(f"{rows.seen} Judge the model by the first line."))
    formats = {"Cases": ",", "Bias": f"+z.{scale.decimals}f", **dict.fromkeys(matches, ".0%")}
    frame = pd.DataFrame.from_dict(lines, orient="index")
    table = Table(frame, scale.label("Errors"), digits=scale.decimals, formats=formats)
    if matches:
        figure, (ax,) = panels(spread_size(*model.spread_table().shape))
        plot_spread(model, ax=ax)
        caption = (
            "The held-out training cases, counted by age and by the error of their estimate; the "
            "framed column holds the exact matches."
        )
        blocks.append(Image(figure, "Spread of the errors by age", caption))
    explanation = (
        "Each training case was estimated by a model that had not seen its subject"
        f"{', before curing' * has_discarded(model)}. Guessing gives everyone the median training "
        "age. A bias above zero means that the estimates are too old."
        f"{' Matches count errors rounded to a whole unit of age.' * bool(matches)} Cases from "
        "another population or device may fare worse."
    )
    # The table has the training rows' held-out estimates, which a validation would not.
    parts = [] if rows is None or rows.seen else _validated(model, rows)
    return Section("Accuracy", explanation, [table, *blocks], parts=parts)


def _of_classes(model: TreeModel, rows: ReportCases) -> tuple[str, list[Section]]:
    from bayestree.evaluation import shares_by_subject

    truth, names = rows.truth[rows.known].astype(int), words_of(model).names()
    probabilities = model.predict_proba(rows.X[rows.known])
    counts = np.zeros((len(names), len(names)), int)
    np.add.at(counts, (truth, probabilities.argmax(axis=1)), 1)
    right, n_rows = int(counts.trace()), len(truth)
    is_right = truth == probabilities.argmax(axis=1)
    _, low, high = shares_by_subject(is_right[:, None], rows.known_subjects)[:, 0]
    finding = (
        f"The prediction matches the recorded class in {right:,} of {counted(n_rows, 'case')}: "
        f"{right / n_rows:.1%} (95% interval {low:.1%} to {high:.1%}). Always naming their "
        f"commonest class would match {counts.sum(axis=1).max() / n_rows:.1%}."
    )
    table = pd.DataFrame({"Cases": counts.sum(axis=1)}, pd.Index(names, name="Recorded class"))
    if len(names) <= _MOST_CONFUSED:
        if not fit_in_a_row(names):
            table.index = table.index.map(lambda name: f"({names.index(name) + 1}) {name}")
        keys = names if fit_in_a_row(names) else [f"({i + 1})" for i in range(len(names))]
        table[[f"Predicted {key}" for key in keys]] = counts
    with np.errstate(invalid="ignore"):
        table["Sensitivity"] = counts.diagonal() / counts.sum(axis=1)
        table["Precision"] = counts.diagonal() / counts.sum(axis=0)
    blocks: list[Block] = [
        Notice(rows.seen)
        if rows.seen
        else "These cases were not recognised as training rows, but that check can miss them. Any "
        "that are, or that come from the same people, make the model look better than it is.",
        Table(
            table, formats={**dict.fromkeys(table, ","), "Sensitivity": ".1%", "Precision": ".1%"}
        ),
        "Sensitivity is the share of a class's cases that were found. Precision is the share of "
        "the predictions of a class that were right.",
    ]
    caveat = " Expect less on new cases." * bool(rows.seen)
    return finding + caveat, [Section("Accuracy", finding, blocks, parts=_validated(model, rows))]


def _validated(model: TreeModel, rows: ReportCases | None) -> list[Section]:
    """Return what `validate` says of the cases whose outcome is known, if they are enough."""
    from bayestree.evaluation import validation_description

    if rows is None or (result := rows.validation(model)) is None:
        return []
    blocks = [*map(Notice, result.notes), *score_blocks(result)]
    blocks += detail_blocks(result, figure=result.n_cases >= _ENOUGH_FOR_A_FIGURE)
    return [Section("Validation on this report's cases", validation_description(result), blocks)]
