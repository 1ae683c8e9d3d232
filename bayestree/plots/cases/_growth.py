"""The growth chart: centiles of the estimated age by stated age."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayestree._errors import BayestreeError
from bayestree.estimators import MaturityModel
from bayestree.plots._models import require_maturity
from bayestree.plots._style import (
    BLUE,
    ORANGE,
    PURPLE,
    RED,
    axes_or_new,
    label_ages,
    legend_above,
    ordinal,
)

SIZE = (7.2, 5.0)
MARKS = {
    "consistent": ("o", "black"),
    "inconclusive": ("s", "white"),
    "delayed": ("v", ORANGE),
    "advanced": ("^", PURPLE),
}
_JOINS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "usual change": (["usual"], {"color": "0.25", "linewidth": 0.9}),
    "unusual change": (["slower", "faster"], {"color": RED, "linewidth": 2, "dashes": (3, 1)}),
    "same subject": ([""], {"color": "0.6", "linewidth": 0.9}),
}
_MOST_DOTS = 2000


def plot_growth_chart(
    model: MaturityModel,
    assessment: pd.DataFrame | None = None,
    ax: Axes | None = None,
    *,
    covariates: Mapping[str, Any] | None = None,
) -> Axes:
    """Plot the estimates that normal cases get at each stated age, and mark assessed cases.

    Parameters
    ----------
    model : MaturityModel
    assessment : DataFrame, optional
        Cases from the model's `assess`, which are marked by their verdict. If that was given
        `groups`, each subject's visits are joined, by a red line where the change is unusual.
    ax : matplotlib Axes, optional
    covariates : dict, optional
        Draw the chart for these values, such as ``{"site": "north"}``. By default it is that of
        all the training cases, which are shown as dots.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from bayestree import MaturityModel
    >>> from bayestree.datasets import load_infants
    >>> from bayestree.plots import plot_growth_chart
    >>> X, weeks, infant = load_infants()
    >>> model = MaturityModel(n_chains=8, age_unit="weeks", random_state=0)
    >>> ax = plot_growth_chart(model.fit(X, weeks, groups=infant))
    >>> ax.get_xlabel()
    'Stated age (weeks)'
    """
    require_maturity(model, "The growth chart")
    needed = {"stated_age", "estimate", "verdict"}
    if assessment is not None and not needed <= set(getattr(assessment, "columns", ())):
        raise BayestreeError("assessment must be the table that model.assess returns.")
    curves = model.growth_chart().curves((5, 25, 50, 75, 95), covariates=covariates)
    ax = axes_or_new(ax, SIZE)
    draw_chart(ax, model, curves, dots=not covariates)
    ends = curves.index[[0, -1]]
    ax.plot(ends, ends, color="0.3", linestyle=":", label="estimate = stated age")
    if assessment is not None:
        _cases(ax, assessment.dropna(subset="stated_age"))
    legend_above(ax, 3)
    return ax


def draw_chart(ax: Axes, model: MaturityModel, curves: pd.DataFrame, *, dots: bool) -> None:
    """Draw the 5th, 25th, 50th, 75th and 95th centiles, and name three as a paper chart does."""
    ages = curves.index
    for low, high, alpha in ((5, 95, 0.13), (25, 75, 0.2)):
        ax.fill_between(ages, curves[low], curves[high], color=BLUE, alpha=alpha, linewidth=0)
    for centile, width in ((50, 1.6), (5, 0.6), (95, 0.6)):
        ax.plot(ages, curves[centile], color=BLUE, linewidth=width)
        ax.annotate(
            ordinal(centile),
            (ages[-1], curves[centile].iloc[-1]),
            (3, {5: -3, 50: 0, 95: 3}[centile]),
            textcoords="offset points",
            va="center",
            color=BLUE,
            fontsize="small",
        )
    if dots:
        rows = model.held_out_.iloc[:: -(-len(model.held_out_) // _MOST_DOTS)]
        area, label = float(np.clip(90 / np.sqrt(len(rows)), 4, 12)), "training cases"
        ax.scatter(rows["age"], rows["estimate"], area, "0.4", alpha=0.55, lw=0, label=label)
    label_ages(ax, model.age_scale_, "Stated age")
    ax.set_ylabel(model.age_scale_.label("Estimated age"))


def join_visits(ax: Axes, assessment: pd.DataFrame) -> None:
    """Draw a line from each visit to its subject's next."""
    if "change_verdict" not in assessment:
        return
    visits = assessment.sort_values("stated_age", kind="stable").reset_index(drop=True)
    place = ["stated_age", "estimate"]
    before = visits.groupby("subject", sort=False)[place].shift()
    steps = np.stack([before, visits[place]], axis=1)
    for label, (verdicts, style) in _JOINS.items():
        chosen = steps[visits["change_verdict"].isin(verdicts) & before["stated_age"].notna()]
        if len(chosen):
            path = np.pad(chosen, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
            ax.plot(*path.reshape(-1, 2).T, label=label, zorder=2.5, **style)


def mark(ax: Axes, cases: pd.DataFrame, verdict: str, area: float, label: str | None) -> None:
    """Mark cases with the shape and the colour of a verdict."""
    marker, colour = MARKS[verdict]
    ax.scatter(
        cases["stated_age"],
        cases["estimate"],
        area * (1.6 if marker in "v^" else 0.7),
        colour,
        marker=marker,
        edgecolors="black",
        linewidths=0.7,
        zorder=3,
        label=label,
    )


def _cases(ax: Axes, assessment: pd.DataFrame) -> None:
    area = float(np.clip(300 / np.sqrt(max(len(assessment), 1)), 6, 60))
    for verdict in MARKS:
        if len(cases := assessment[assessment["verdict"] == verdict]):
            mark(ax, cases, verdict, area, f"{verdict} ({len(cases):,})")
    join_visits(ax, assessment)
