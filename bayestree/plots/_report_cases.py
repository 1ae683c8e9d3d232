"""The report's sections on the cases."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayestree.plots import _case, _growth
from bayestree.plots._html import Block, Image, Section, Table, Terms
from bayestree.plots._models import age_decimals, class_names, is_maturity
from bayestree.plots._report_rows import Rows, counted

_MOST_LISTED = 50
_MOST_DRAWN = 4
_MOST_CLASS_COLUMNS = 6
_FLAGS = ("delayed", "advanced")
_NO_CASES = "No cases were given, so this page describes the model alone."


def case_sections(model: Any, rows: Rows | None, tolerance: float) -> tuple[str, list[Section]]:
    """Return a sentence for the summary, and the sections."""
    if not is_maturity(model):
        return (_NO_CASES, []) if rows is None else _classified(model, rows)
    if rows is None:
        return _NO_CASES, [_chart(model, None)]
    assessment = model.assess(rows.X, rows.stated, tolerance).set_axis(rows.names)
    if np.isnan(rows.stated).all():
        return _estimated(model, rows, assessment)
    return _assessed(model, rows, assessment, tolerance)


def _assessed(
    model: Any, rows: Rows, assessment: pd.DataFrame, tolerance: float
) -> tuple[str, list[Section]]:
    verdicts, digits = assessment["verdict"].to_numpy(), age_decimals(model)
    flagged = np.isin(verdicts, _FLAGS)
    rank = np.select([flagged, verdicts == "inconclusive"], [0, 1], 2)
    order = np.lexsort((-assessment["p_exceeds"].fillna(0), rank))
    listed = assessment.iloc[order[:_MOST_LISTED]]
    table = _estimates(listed, digits)
    table.insert(0, "Verdict", listed["verdict"].to_numpy())
    table.insert(1, "Stated age", listed["stated_age"].to_numpy())
    table.insert(4, "Gap", listed["gap"].to_numpy())
    table.insert(5, "Centile", listed["centile"].clip(1, 99).to_numpy())
    table.insert(6, f"Chance of a gap over {tolerance:g}", _chances(listed["p_exceeds"]))
    formats = {"Gap": f"+z.{digits}f", "Centile": ".0f"}
    blocks: list[Block] = [
        Table(table, digits=digits, formats=formats, marked=range(flagged.sum())),
        _glossary(tolerance),
    ]
    explanation = (
        "Each case's estimated age, set against its stated age; delayed and advanced cases come "
        f"first.{_rest(len(order), 'assess')}"
    )
    # One case of each verdict shows the reader what the others look like.
    firsts = [order[verdicts[order] == verdict][0] for verdict in dict.fromkeys(verdicts[order])]
    drawn = list(dict.fromkeys([*firsts, *order[:_MOST_DRAWN]]))[:_MOST_DRAWN]
    drawn.sort(key=lambda position: rank[position])
    figures = [
        _figure(model, rows, i, rows.stated[i], _in_words(assessment.iloc[i], digits))
        for i in drawn
    ]
    if len(order) == 1:
        finding = _in_words(assessment.iloc[0], digits)
    else:
        counts = assessment["verdict"].value_counts()
        tally = ", ".join(f"{counts.get(v, 0):,} {v}" for v in (*_FLAGS, "inconclusive"))
        finding = (
            f"Of {len(order):,} cases: {tally} and {counts.get('consistent', 0):,} consistent "
            f"with the stated age, at a tolerance of ±{tolerance:g}."
        )
        if n_outside := assessment["outside_range"].sum():
            finding += f" Outside the range that the model was fitted on: {n_outside:,}."
    sections = [Section("Cases", explanation, blocks), _detail(model, figures, len(order), True)]
    return finding, [*sections, _chart(model, assessment)]


def _estimated(model: Any, rows: Rows, assessment: pd.DataFrame) -> tuple[str, list[Section]]:
    digits, n_rows = age_decimals(model), len(assessment)
    assessment["note"] = assessment["note"].str.replace(r"^no stated age(; )?", "", regex=True)
    explanation = (
        "Each case's estimated age, with the interval that holds the age of 90% of cases like "
        f"those in training.{_rest(n_rows, 'predict')}"
    )
    table = Table(_estimates(assessment.iloc[:_MOST_LISTED], digits), digits=digits)
    figures = [
        _figure(model, rows, i, None, _in_words(assessment.iloc[i], digits))
        for i in range(min(n_rows, _MOST_DRAWN))
    ]
    low, high = (f"{age:.{digits}f}" for age in assessment["estimate"].agg(["min", "max"]))
    finding = f"The estimates for {n_rows:,} cases run from {low} to {high}."
    if n_rows == 1:
        finding = _in_words(assessment.iloc[0], digits)
    sections = [Section("Cases", explanation, [table]), _detail(model, figures, n_rows, False)]
    return f"{finding} Without a stated age there is no verdict.", [*sections, _chart(model, None)]


def _estimates(listed: pd.DataFrame, digits: int) -> pd.DataFrame:
    limits = zip(listed["lower"], listed["upper"], strict=True)
    columns = {
        "Estimate": listed["estimate"].to_numpy(),
        "90% interval": [f"{low:.{digits}f}\xa0to\xa0{high:.{digits}f}" for low, high in limits],
    }
    if (listed["note"] != "").any():
        columns["Note"] = listed["note"].to_numpy()
    return pd.DataFrame(columns, listed.index.rename("Case"))


def _in_words(case: pd.Series, digits: int) -> str:
    stated, estimate, low, high = (
        f"{case[name]:.{digits}f}" for name in ("stated_age", "estimate", "lower", "upper")
    )
    text = f"The estimated age is {estimate} (90% interval {low} to {high})"
    if pd.notna(case["stated_age"]):
        text = f"{case['verdict']}. {text}, against a stated age of {stated}"
    else:
        text = text[0].lower() + text[1:]
    return f"{case.name}: {text}." + (f" Note: {case['note']}." if case["note"] else "")


def _glossary(tolerance: float) -> Terms:
    return Terms(
        {
            "Delayed, advanced": f"Probably more than {tolerance:g} younger, or older, than "
            "stated, and also below the 5th or above the 95th centile. A few ordinary cases are "
            "flagged by chance, and so is a wrongly stated age.",
            "Consistent": f"Probably within {tolerance:g} of the stated age.",
            "Inconclusive": "Neither can be said, or the case is unlike those in training.",
            "90% interval": "Holds the age of 90% of cases like those in training.",
            "Gap": "The estimate less the stated age.",
            "Centile": "The percentage of cases of that stated age that get a lower estimate, "
            "shown from 1 to 99.",
        }
    )


def _classified(model: Any, rows: Rows) -> tuple[str, list[Section]]:
    probabilities, names = model.predict_proba(rows.X), np.array(class_names(model), object)
    best, sureness = probabilities.argmax(axis=1), probabilities.max(axis=1)
    wrong = rows.known & (best != rows.truth)
    order = np.lexsort((np.where(wrong, -sureness, sureness), ~wrong))
    listed = order[:_MOST_LISTED]
    table = pd.DataFrame(
        {"Predicted": names[best[listed]]}, pd.Index(rows.names[listed], name="Case")
    )
    positions = np.nan_to_num(rows.truth).astype(int)
    if rows.known.any():
        table["Recorded"] = np.where(rows.known, names[positions], None)[listed]
    if len(names) <= _MOST_CLASS_COLUMNS:
        for name, column in zip(names, probabilities[listed].T, strict=True):
            table[f"Chance of {name}"] = _chances(column)
    else:
        table["Its chance"] = _chances(sureness[listed])
    first = "Cases whose recorded class differs come first, then" if wrong.any() else "First come"
    explanation = (
        f"Each case's most probable class. {first} the least certain.{_rest(len(order), 'predict')}"
    )

    def in_words(i: int) -> str:
        recorded = f"; recorded as {names[positions[i]]}" if rows.known[i] else ""
        chance = _chances(sureness[[i]])[0]
        return f"{rows.names[i]}: predicted {names[best[i]]}, with a chance of {chance}{recorded}."

    drawn = dict.fromkeys([*order[: _MOST_DRAWN - 1], order[-1]])
    figures = [
        _figure(
            model, rows, i, model.classes_[positions[i]] if rows.known[i] else None, in_words(i)
        )
        for i in drawn
    ]
    counts = pd.Series(names[best]).value_counts()
    tally = ", ".join(f"{n:,} as {name}" for name, n in counts.iloc[:_MOST_CLASS_COLUMNS].items())
    if n_others := counts.iloc[_MOST_CLASS_COLUMNS:].sum():
        tally += f", and {n_others:,} as other classes"
    finding = in_words(0) if len(order) == 1 else f"Of {len(order):,} cases, it predicts {tally}."
    return finding, [
        Section("Cases", explanation, [Table(table, marked=range(wrong.sum()))]),
        _detail(model, figures, len(order), bool(rows.known.any())),
    ]


def _chances(probabilities: Any) -> list[str]:
    """A rounded 0% or 100% would claim certainty."""
    words = {"0%": "<1%", "100%": ">99%", "nan%": "–"}
    return [words.get(text, text) for text in map("{:.0%}".format, probabilities)]


def _rest(n_rows: int, command: str) -> str:
    if n_rows <= _MOST_LISTED:
        return ""
    return f" Listed are {_MOST_LISTED} of {n_rows:,}; “bayestree {command}” writes them all."


def _figure(model: Any, rows: Rows, position: int, stated: Any, caption: str) -> Image:
    figure = Figure(figsize=_case.SIZE, layout="constrained")
    axes = figure.subplots(1, 3, width_ratios=_case.WIDTHS)
    _case.plot_case(model, rows.X.iloc[[position]], stated, axes)
    return Image(figure, f"Probabilities for {rows.names[position]}", caption)


def _detail(model: Any, figures: list[Image], n_rows: int, stated: bool) -> Section:
    noun = "age" if is_maturity(model) else "class"
    which = f"the {'stated' if stated else 'most probable'} {noun}"
    some = f"Shown are {len(figures)} of the {counted(n_rows, 'case')}. " * (len(figures) < n_rows)
    explanation = (
        f"{some}On the left is the probability of each {noun}, with {which} hatched; whiskers show "
        f"how much single trees differ. The middle and right panels show what the single trees "
        f"give to {which}: a pile near zero means that most of them speak against it."
    )
    return Section("Cases in detail", explanation, figures)


def _chart(model: Any, assessment: pd.DataFrame | None) -> Section:
    figure = Figure(figsize=_growth.SIZE, layout="constrained")
    _growth.plot_growth_chart(model, assessment, figure.add_subplot())
    explanation = (
        "Estimates lean towards the middle of the age range, so a case is set against others of "
        "its stated age, as on a chart of height or weight."
    )
    caption = (
        "Nine in ten training cases of each stated age get an estimate within the pale band, and "
        "half within the darker one, from trees that had not seen them."
    )
    return Section("Growth chart", explanation, [Image(figure, "Growth chart", caption)])
