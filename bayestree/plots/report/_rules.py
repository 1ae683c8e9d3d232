"""The report's section on rules: the short ones, and then the most probable tree."""

import re
from typing import Any, cast

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree.estimators import TreeModel
from bayestree.explain import Wording
from bayestree.plots._models import state_of, words_of
from bayestree.plots._style import shorten
from bayestree.plots.model._tree import TreeLayout, plot_tree
from bayestree.plots.report._html import Block, Image, Section, Table
from bayestree.plots.report._sheets import panels
from bayestree.plots.report.cases._listing import chances, with_limits
from bayestree.plots.report.cases._rows import ReportCases
from bayestree.posterior import AveragedTrees

_SHORT = 8
_ENOUGH_TO_JUDGE = 30
_MOST_RULES = 6
_MOST_RECURRING = 5
_DEPTH = 4
_DIGITS = 4


def rules(model: TreeModel, rows: ReportCases | None) -> Section:
    """Return the section. A file that is too old for short rules has the tree alone."""
    cases = judging_cases(rows)
    try:
        short = model.rules(max_rules=_SHORT, **cases)
    except BayestreeError:
        tree = _tree(model, cases.get("X"), [])
        return Section("Rules", tree.explanation, tree.blocks)
    explanation = (
        "Another stand-in for the model: it sorts the cases into a few groups, and is usually "
        "less accurate than a scorecard. The results in this report come from the whole model."
    )
    frame, notes, met = short.to_frame(), short.notes(), []
    if rows is not None and len(rows.X) == 1:
        met = list(short.apply(rows.X) - 1)
        explanation += f" This case meets rule {met[0] + 1}."
    table = Table(_rule_table(model, frame, "age" in frame), marked=met)
    blocks: list[Block] = [table, *notes]
    has_tree = isinstance(state_of(model).model, AveragedTrees)
    parts = [_tree(model, cases.get("X"), notes)] if has_tree else []
    return Section("Rules", explanation, blocks, parts=parts)


def judging_cases(rows: ReportCases | None) -> dict[str, Any]:
    """A few cases, or training rows, say less about a stand-in than the fit's own figures do."""
    if rows is None or rows.seen or len(rows.X) < _ENOUGH_TO_JUDGE:
        return {}
    if rows.known.sum() < _ENOUGH_TO_JUDGE:
        return {"X": rows.X}
    return {"X": rows.X[rows.known], "y": rows.y[rows.known]}


def _tree(model: TreeModel, X: pd.DataFrame | None, said: list[str]) -> Section:
    fitted = cast(AveragedTrees, state_of(model).model)
    found, layout = model.rules(X), TreeLayout(model, _DEPTH, None)
    figure, (ax,) = panels(layout.size)
    plot_tree(model, ax, max_depth=_DEPTH)
    caption = (
        "Read from the left. Each box at a tip gives the most probable answer for the training "
        "rows that reach it."
    )
    largest = found.to_frame(digits=_DIGITS).iloc[:_MOST_RULES]
    title = f"The {len(largest)} largest of that tree's {len(found)} rules"
    blocks: list[Block] = [
        Image(figure, "The most probable tree", caption),
        Table(_rule_table(model, largest), title if len(largest) < len(found) else "Its rules"),
    ]
    recurring = found.recurring(_MOST_RECURRING, digits=_DIGITS)
    if len(recurring) and len(np.unique(fitted.ensemble.chains)) > 1:
        table = _rule_table(model, recurring)
        table["Runs"] = chances(recurring["chain_share"])
        title = "The rules that the most independent runs of the sampler found"
        blocks.append(Table(table, title, index=False))
    blocks += _sums(fitted, {*largest["conditions"], *recurring["conditions"]}, layout)
    explanation = (
        "One tree can be read, but no result in this report comes from one tree. Thresholds are "
        f"rounded to {_DIGITS} digits; “bayestree rules” prints them exactly."
    )
    # Without cases, the last note only asks for some.
    notes = [note for note in found.notes()[: -1 if X is None else None] if note not in said]
    return Section("The most probable tree", explanation, [*blocks, *notes])


def _rule_table(model: TreeModel, frame: pd.DataFrame, gives_age: bool = False) -> pd.DataFrame:
    table = pd.DataFrame({"If": frame["in_words"].map(_a_condition_a_line)})
    if gives_age:
        scale = model.age_scale_
        table[f"Then {scale.noun}"] = [
            f"{scale.gap(age)}\n({scale.span(low, high)})"
            for age, low, high in frame[["age", "age_low", "age_high"]].to_numpy()
        ]
        table["95% of cases"] = list(map(scale.span, frame["lower"], frame["upper"]))
    else:
        words = words_of(model)
        by_class = dict(zip(model.classes_.tolist(), words.names_with_unit(), strict=True))
        title, figures = words.probability.capitalize(), frame[["probability", "low", "high"]]
        if "risk" in frame:
            title += f" of class {shorten(by_class[frame['positive'].iloc[0]], 24)}"
            figures = frame[["risk", "risk_low", "risk_high"]]
        table[f"Then {words.noun}"] = frame["class"].map(by_class)
        table[title] = with_limits(figures.iloc[:, 0], figures.iloc[:, 1:].to_numpy())
    table["Rows"] = frame["rows"].map("{:,.0f}".format)
    if frame["subjects"].notna().all() and (frame["subjects"] != frame["rows"]).any():
        table["Subjects"] = frame["subjects"].map("{:,.0f}".format)
    if frame["recurs"].notna().any():
        table["Recurs"] = chances(frame["recurs"])
    return table.rename_axis("Rule")


def _a_condition_a_line(rule: str) -> str:
    """Break before each "and" that is not part of a quoted name."""
    return re.sub(r'"(?:\\.|[^"\\])*"|( and )', lambda m: "\nand " if m[1] else m[0], rule)


def _sums(fitted: AveragedTrees, conditions: set[str], layout: TreeLayout) -> list[Block]:
    """Say what the weighted sums that the section names are mostly made of."""
    names, directions = fitted.schema.names, fitted.ensemble.trees.directions
    words = set(re.findall(r"\w+", " ".join([*conditions, *map(layout.question, layout.opened)])))
    parts = {}
    for chain, direction in np.ndindex(*directions.shape[:2]):
        name = Wording(fitted, chain).name(len(names) + direction)
        if name in words:
            weights = directions[chain, direction] * fitted.ensemble.trees.scale
            shares = weights / max(np.abs(weights).sum(), 1e-300)
            top = np.argsort(-np.abs(shares))[: min(3, np.count_nonzero(shares))]
            parts[name] = ", ".join(f"{names[i]} ({shares[i]:+.0%})" for i in top)
    if not parts:
        return []
    table = pd.Series(parts, name="Largest terms, by signed share of the weight").to_frame()
    return [Table(table.rename_axis("Sum"), "The weighted sums of features that these rules test")]
