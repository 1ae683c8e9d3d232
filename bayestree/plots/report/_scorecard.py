"""The report's scorecard, which prints on one page, with the points of its cases."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayestree._errors import BayestreeError
from bayestree.estimators import TreeModel
from bayestree.explain import Scorecard
from bayestree.plots._style import shorten
from bayestree.plots.report._html import Block, Notice, Section, Table, in_parts
from bayestree.plots.report._rules import judging_cases
from bayestree.plots.report.cases._listing import chances
from bayestree.plots.report.cases._rows import ReportCases

# With more columns of points, or of risks, a printed page is too narrow for them.
_MOST_SIDE_BY_SIDE = 5


def scorecard(model: TreeModel, rows: ReportCases | None, shown: Sequence[int]) -> list[Section]:
    """Return the section, unless the model has too many classes. `shown` are cases with a page."""
    try:
        card = model.scorecard(**judging_cases(rows))
    except BayestreeError:
        return []
    text, lines, marked = card._text, card._text.lines(), []
    explanation = (
        f"A simple stand-in for the model, which gives {text.subject} by hand. The results in this "
        "report come from the whole model."
    )
    blocks: list[Block] = [*map(Notice, card._cautions), text.instructions()]
    worked: list[Block] = []
    if rows is not None and shown:
        X, names = rows.X.iloc[list(shown)], [shorten(rows.names[i], 24) for i in shown]
        points = card.points(X)
        worked = [Table(_worked(card, X, points, names), "Cases on this card")]
        if len(shown) == 1:
            lines["This case"] = [", ".join(map(str, np.ravel(own))) for own in points[0]]
            marked = [line for line, own in enumerate(points[0]) if np.any(own)]
            explanation += " The lines on which this case has points are marked."
    blocks += in_parts(lines, _MOST_SIDE_BY_SIDE + 1, 1, marked)
    blocks += [*in_parts(text.table(), _MOST_SIDE_BY_SIDE), *worked]
    blocks += [text.legend(), card._accuracy]
    return [Section("Scorecard", explanation, blocks, unbroken=True)]


def _worked(card: Scorecard, X: pd.DataFrame, points: np.ndarray, names: list[str]) -> pd.DataFrame:
    """Return each case's points, total and result."""
    task, totals = card._task, points.sum(axis=1)
    table = pd.DataFrame(index=pd.Index(names, name="Case"))
    if points.ndim == 2 and len(names) > 1:
        table[[f"Line {line + 1}" for line in range(len(card))]] = points
    if points.ndim == 2:
        table["Total"] = totals
    else:
        table["Totals"] = [", ".join(map(str, own)) for own in totals]
    if card._positive is None:
        figures = np.column_stack([card.predict(X), card.predict_interval(X)])
        table[card._text.table().columns[0]] = card._text.figures(figures)
        return table
    risks = card.predict_proba(X)
    shown = np.full(len(X), card._positive) if risks.shape[1] == 2 else risks.argmax(axis=1)
    spelt = chances(risks[np.arange(len(X)), shown])
    table["By the card"] = [f"{task.name(at)}: {p}" for at, p in zip(shown, spelt, strict=True)]
    return table
