"""One case on the growth chart, beside the distribution of its age."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.ndimage import gaussian_filter1d

from bayestree.estimators import MaturityModel
from bayestree.plots._models import one_row, require_maturity
from bayestree.plots._style import BLUE, ORANGE, label_ages, legend_above, ordinal, panels_or_new
from bayestree.plots.cases._growth import draw_chart, join_visits, mark

SIZE = (8.6, 4.1)
WIDTHS = (6, 5)
_STEPS = 400
_WHITE = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.85, "linewidth": 0}


def plot_assessment(
    model: MaturityModel,
    case: Any,
    stated_age: Any = None,
    axes: Sequence[Axes] | None = None,
    *,
    covariates: Mapping[str, Any] | None = None,
) -> tuple[Axes, Axes]:
    """Plot one case among normal cases of its age, and the ages that its measurements suggest.

    This is the figure on the first page of the report.

    Parameters
    ----------
    model : MaturityModel
    case : Series, one-row DataFrame, or array of shape (features,)
    stated_age : float or str, optional
        As in `assess`. Without it, the chart has a line at the estimate.
    axes : two matplotlib Axes, optional
    covariates : dict, optional
        The case's own, such as ``{"sex": "F"}``, if the model was fitted with any.

    Returns
    -------
    chart, distribution : matplotlib Axes

    Examples
    --------
    >>> from bayestree import MaturityModel
    >>> from bayestree.datasets import load_infants
    >>> from bayestree.plots import plot_assessment
    >>> X, weeks, infant = load_infants()
    >>> others = infant != infant.iloc[0]
    >>> model = MaturityModel(n_chains=8, age_unit="weeks", random_state=0)
    >>> model = model.fit(X[others], weeks[others], groups=infant[others])
    >>> chart, distribution = plot_assessment(model, X.iloc[0], weeks.iloc[0])
    >>> chart.figure.savefig("infant.png")
    """
    require_maturity(model, "An assessment")
    row = one_row(case)
    stated = np.nan if stated_age is None else stated_age
    result = model.assess(row, stated, covariates=covariates)
    chart, distribution = panels_or_new(axes, SIZE, WIDTHS)
    draw_assessment(chart, distribution, model, row, result.iloc[0], covariates)
    return chart, distribution


def draw_assessment(
    chart: Axes,
    distribution: Axes,
    model: MaturityModel,
    row: Any,
    result: pd.Series,
    covariates: Mapping[str, Any] | None,
    visits: pd.DataFrame | None = None,
) -> None:
    """Draw a row of `assess`. `visits` are all the rows of its subject."""
    curves = model.growth_chart().curves((5, 25, 50, 75, 95), covariates=covariates)
    draw_chart(chart, model, curves, dots=not covariates)
    if visits is not None:
        for verdict, alike in visits.groupby("verdict"):
            mark(chart, alike, str(verdict), 30, None)
        join_visits(chart, visits)
    _place(chart, result)
    _ages(distribution, model, row, result)
    for ax, title in (
        (chart, "Among normal cases of each age"),
        (distribution, "The age that the measurements suggest"),
    ):
        legend_above(ax, 3)
        ax.set_title(title, loc="left", fontweight="bold", fontsize="medium", pad=20)


def _place(ax: Axes, result: pd.Series) -> None:
    age, estimate = result["stated_age"], result["estimate"]
    if np.isnan(age):
        ax.axhline(estimate, color="black", linewidth=1.2, label="this case's estimate")
        return
    ax.axvline(age, color="0.3", linestyle=":", linewidth=1)
    mark(ax, result.to_frame().T, result["verdict"], 120, "this case")
    if np.isfinite(result["centile"]):
        leftward = age > np.mean(ax.get_xlim())
        ax.annotate(
            f"{ordinal(result['centile'])} centile",
            (age, estimate),
            (-11 if leftward else 11, 0),
            textcoords="offset points",
            ha="right" if leftward else "left",
            va="center",
            fontweight="bold",
            bbox=_WHITE,
        )


def age_density(
    model: MaturityModel, row: Any, stated: float = np.nan
) -> tuple[np.ndarray, np.ndarray]:
    """Return ages, and the density there of the distribution that the intervals come from.

    It is smoothed, since it has a step at each held-out error.
    """
    fitted = model._fitted().model
    estimate, spreads = model._cases(row, stated, None, None).estimates(fitted, 1)
    low, high = fitted.conformal.interval(estimate, spreads, 0.9)[0]
    width = high - low or np.ptp(model.age_edges_) / _STEPS
    edges = np.linspace(low - width, high + width, _STEPS + 1)
    repeated = np.repeat(estimate, len(edges)), np.repeat(spreads, len(edges), axis=1)
    shares = gaussian_filter1d(np.diff(fitted.conformal.below(*repeated, edges)), _STEPS / 30)
    ages, density = (edges[1:] + edges[:-1]) / 2, shares / np.diff(edges)
    possible = ages >= (0 if model.held_out_["age"].min() >= 0 else -np.inf)
    return ages[possible], density[possible]


def _ages(ax: Axes, model: MaturityModel, row: Any, result: pd.Series) -> None:
    ages, density = age_density(model, row, result["stated_age"])
    scale, top = model.age_scale_, density.max()
    seen = density > top / 200
    inside = np.linspace(result["lower"], result["upper"], 100)
    ax.fill_between(ages[seen], density[seen], color=BLUE, alpha=0.1, linewidth=0)
    heights = np.interp(inside, ages, density)
    ax.fill_between(inside, heights, color=BLUE, alpha=0.3, linewidth=0, label="90% interval")
    ax.plot(ages[seen], density[seen], color=BLUE, linewidth=1.4)
    estimate, stated = result["estimate"], result["stated_age"]
    lines = {"estimate": (estimate, BLUE, "-"), "stated": (stated, ORANGE, "--")}
    for name, (age, colour, dashes) in lines.items():
        if np.isfinite(age):
            ax.plot([age, age], [0, 1.08 * top], dashes, color=colour, linewidth=1.8)
            # The two labels face away from each other.
            leftward = (estimate < stated) == (name == "estimate")
            ax.annotate(
                f"{name}\n{scale.gap(age)}",
                (age, 1.09 * top),
                xytext=(-3 if leftward else 3, 0),
                textcoords="offset points",
                ha="right" if leftward else "left",
                va="bottom",
                fontsize="small",
            )
    span = [*ages[seen][[0, -1]], *model.age_edges_[[0, -1]]]
    low, high = np.nanmin([*span, stated]), np.nanmax([*span, stated])
    margin = 0.04 * (high - low)
    label_ages(ax, scale, "Age")
    ax.set(ylabel="More probable →", yticks=[])
    ax.set(xlim=(low - margin, high + margin), ylim=(0, 1.25 * top))
