"""How curing chose the weak features."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayestree._errors import BayestreeError
from bayestree.estimators import TreeModel
from bayestree.explain import BAND
from bayestree.plots._models import state_of
from bayestree.plots._style import BLUE, GREY, RED, axes_or_new, legend_above, percent

_MEASURES = {
    "accuracy": ("accuracy", "Accuracy"),
    "entropy": ("entropy_per_row", "Entropy, bits a row"),
    "log_loss": ("log_loss", "Log loss"),
    "trees_kept": ("trees_kept", "Trees kept"),
}


def is_resampled(model: TreeModel) -> bool:
    """Whether a model was cured by sampling again, so that all its figures are its own."""
    return hasattr(model, "curing_") and "threshold" not in model.curing_


def has_discarded(model: TreeModel) -> bool:
    """Whether a model was cured by discarding trees."""
    return hasattr(model, "curing_") and not is_resampled(model)


def plot_curing(model: TreeModel, ax: Axes | None = None, *, measure: str = "accuracy") -> Axes:
    """Plot a measure against the number of features called weak, and mark the chosen number.

    Accuracy and entropy have the uncured ensemble's 2-sigma band. Scores are those of `curing_`,
    on the rows that chose the threshold.

    A model that was cured by sampling again has no such curve. Its figure has a point for each
    feature instead, placed by how far it beat its shuffled copies.

    Parameters
    ----------
    model : a model that `cure` returned
    ax : matplotlib Axes, optional
    measure : {"accuracy", "entropy", "log_loss", "trees_kept"}

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from bayestree import BayesianTreeClassifier
    >>> from bayestree.plots import plot_curing
    >>> X, y = load_wine(return_X_y=True, as_frame=True)
    >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, y)
    >>> cured = model.cure(X, y, resample=True)
    >>> plot_curing(cured).figure.savefig("curing.png")
    """
    state_of(model)
    if not hasattr(model, "curing_"):
        raise BayestreeError("This model was not cured. Plot the one that model.cure returns.")
    if measure not in _MEASURES:
        raise BayestreeError(f"measure must be one of {list(_MEASURES)}; got {measure!r}.")
    if is_resampled(model):
        return _against_chance(model, axes_or_new(ax, (6.4, 4.2)))
    (column, title), table = _MEASURES[measure], model.curing_
    ax = axes_or_new(ax, (4.8, 3.2))
    ax.plot(table["weak_features"], table[column], "o-", color=BLUE, markersize=3.5)
    if measure in ("accuracy", "entropy"):
        centre, half = table[column].iloc[0], BAND * table[f"{column}_sd"].iloc[0]
        ax.axhspan(centre - half, centre + half, color="0.9", zorder=0, label="uncured ± 2σ")
    chosen = table.loc[table["chosen"], "weak_features"].iloc[0]
    ax.axvline(chosen, color=RED, linestyle="--", linewidth=1.2, label=f"chosen: {chosen}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if measure == "accuracy":
        ax.yaxis.set_major_formatter(percent)
    if measure == "trees_kept":
        ax.set_ylim(bottom=0)
    ax.set(xlabel="Features called weak", ylabel=title)
    legend_above(ax)
    return ax


def _against_chance(model: TreeModel, ax: Axes) -> Axes:
    """Each feature has its own limit for the association, so that axis is a ratio."""
    table = model.curing_
    association = table["association"] / np.maximum(table["association_by_chance"], 1e-12)
    weak = table.index.isin(model.weak_features_)
    for name, chosen, style in (
        ("kept", ~weak, {"color": BLUE}),
        ("left out", weak, {"color": GREY, "marker": "x", "linewidths": 1}),
    ):
        label = f"{name} ({chosen.sum():,})"
        ax.scatter(association[chosen], table["use"][chosen], 22, label=label, zorder=3, **style)
    limit = table["use_by_chance"].max()
    ax.fill_between([0, 1], limit, color=RED, alpha=0.15, lw=0, label="no better than shuffled")
    ax.set_yscale(
        "function", functions=(lambda y: np.sign(y) * np.abs(y) ** 0.5, lambda y: y * abs(y))
    )
    ax.yaxis.set_major_formatter(percent)
    ax.set_xlabel("Association with the outcome ÷ the most that chance gives")
    ax.set(ylabel="Share of the trees' splits", xlim=(0, None), ylim=(0, None))
    for marks in ax.collections:
        marks.set_clip_on(False)
    legend_above(ax)
    return ax
