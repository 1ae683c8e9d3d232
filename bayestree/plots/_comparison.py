"""Figures of a comparison between models."""

from itertools import cycle, product
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from bayestree._errors import BayestreeError
from bayestree.plots._style import BLUE, GREY, ORANGE, PALETTE, axes_or_new, literal

if TYPE_CHECKING:
    from bayestree.evaluation import Comparison, HeldOutPredictions

_MAX_WRITTEN_CLASSES = 12
_MAX_TICKS = 30
_BETTER = {1: " (higher is better)", -1: " (lower is better)", 0: ""}


def plot_scores(result: "Comparison", metric: str, ax: Axes | None = None) -> Axes:
    """Plot each model's mean of one metric with its 95% interval, and a dot for each fold.

    Parameters
    ----------
    result : Comparison
    metric : str
        A column of `result.scores`, such as "log_loss".
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from bayestree.evaluation import compare
    >>> from bayestree.plots import plot_scores
    >>> result = compare(*load_iris(return_X_y=True), "lda", n_jobs=1)
    >>> plot_scores(result, "accuracy").figure.savefig("lda.png")
    """
    from bayestree.evaluation import METRICS

    if not result.models or metric not in result.scores:
        known = ", ".join(result.scores) if result.models else "none, as every model failed"
        raise BayestreeError(f"There is no metric {metric!r}. There are: {known}.")
    ax = axes_or_new(ax, (6.0, 1.2 + 0.4 * len(result.models)))
    summary = result.summary().xs(metric, level="metric")
    for row, (model, (mean, low, high)) in enumerate(summary.iterrows()):
        folds = result.scores.loc[model, metric]
        ax.plot(folds, np.full(len(folds), row + 0.22), ".", color=GREY, alpha=0.5)
        ax.plot([low, high], [row, row], color=BLUE, linewidth=2)
        ax.plot(mean, row, "o", color=BLUE)
    ax.set_yticks(range(len(summary)), [literal(model) for model in summary.index])
    better = _BETTER[METRICS[metric].sign]
    ax.set(ylim=(len(summary) - 0.4, -0.6), xlabel=METRICS[metric].label + better)
    ax.locator_params(axis="x", nbins=5)
    return ax


def plot_learning_curve(
    result: "Comparison", metric: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each model's score against the number of training subjects, with its 95% interval.

    Parameters
    ----------
    result : Comparison
        Made by `compare` with `learning_curve`.
    metric : str, optional
        By default "log_loss", or "mae" for ages.
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from bayestree.datasets import load_infants
    >>> from bayestree.evaluation import compare
    >>> from bayestree.plots import plot_learning_curve
    >>> X, weeks, infant = load_infants()
    >>> result = compare(X, weeks, "gp", groups=infant, age=True, learning_curve=True, n_jobs=1)
    >>> plot_learning_curve(result).figure.savefig("curve.png")
    """
    from bayestree.evaluation import METRICS

    curve, shown = result.learning_curve(metric), METRICS[result._ranking(metric)]
    ax, lines = axes_or_new(ax), []
    styles = cycle(product("os^", PALETTE[:6]))
    for at, (model, (marker, colour)) in enumerate(zip(result.models, styles, strict=False)):
        points = curve.loc[model]
        # Side by side, so that no interval hides another.
        sizes = points.index * 1.02 ** (at - (len(result.models) - 1) / 2)
        lines += ax.plot(sizes, points["mean"], marker + "-", color=colour)
        ax.vlines(sizes, points["low"], points["high"], color=colour, alpha=0.6)
    ax.set_xscale("log")
    ticks = sorted(curve.index.unique("subjects"))
    ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set_xticks([], minor=True)
    ax.legend(lines, [_short(model) for model in result.models], frameon=False, fontsize="small")
    ax.set(xlabel="Training subjects", ylabel=shown.label + _BETTER[shown.sign])
    return ax


def plot_confusion(result: "HeldOutPredictions", model: str, ax: Axes | None = None) -> Axes:
    """Plot one model's confusion matrix over all folds, shaded by the share of each true class.

    Parameters
    ----------
    result : Comparison
    model : str
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from bayestree.evaluation import compare
    >>> from bayestree.plots import plot_confusion
    >>> result = compare(*load_iris(return_X_y=True), "lda", n_jobs=1)
    >>> plot_confusion(result, "lda").figure.savefig("lda.png")
    """
    counts = result.confusion(model)
    shares = counts.div(counts.sum(axis=1), axis=0).fillna(0).to_numpy()
    ax = axes_or_new(ax, (4.4, 4.0))
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    if len(counts) <= _MAX_WRITTEN_CLASSES:
        size = "small" if len(counts) <= 6 else "xx-small"
        for (row, column), value in np.ndenumerate(counts.to_numpy()):
            colour = "white" if shares[row, column] > 0.55 else "black"
            text = f"{value:.1f}".removesuffix(".0") if value < 100 else f"{value:.0f}"
            ax.text(column, row, text, ha="center", va="center", color=colour, size=size)
    ticks = range(0, len(counts), 1 + len(counts) // _MAX_TICKS)
    names = [_short(counts.index[tick]) for tick in ticks]
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(ticks, names, size="small", **(slant if len("".join(names)) > 24 else {}))
    ax.set_yticks(ticks, names, size="small")
    ax.set(xlabel="Predicted class", ylabel="True class")
    return ax


def plot_roc(result: "HeldOutPredictions", model: str, ax: Axes | None = None) -> Axes:
    """Plot one model's ROC curve in each fold (thin) and their mean (thick).

    Two classes give the curves of the positive one. Up to eight give those of each against the
    rest, and more give the mean over classes. With "leave-one-out", or if a fold lacks a
    class, the folds are pooled.

    Parameters
    ----------
    result : Comparison
    model : str
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from bayestree.evaluation import compare
    >>> from bayestree.plots import plot_roc
    >>> result = compare(*load_iris(return_X_y=True), "lda", n_jobs=1)
    >>> plot_roc(result, "lda").figure.savefig("lda.png")
    """
    curves = result.roc_curves(model)
    classes = list(dict.fromkeys(curves.index.get_level_values("class")))
    ax = axes_or_new(ax, (4.2, 4.0))
    ax.plot([0, 1], [0, 1], color="0.6", linestyle="--", linewidth=1)
    shown = [(_short(label), curves.loc[label]) for label in classes]
    if len(classes) > len(PALETTE):
        shown = [("mean of classes", curves.groupby("fold").mean())]
    alarms, lines, labels = np.r_[0, curves.columns], [], []
    for colour, (name, folds) in zip(PALETTE, shown, strict=False):
        hits = np.pad(folds.to_numpy(), ((0, 0), (1, 0)))
        ax.plot(alarms, hits.T, color=colour, alpha=0.3, linewidth=0.7)
        lines += ax.plot(alarms, hits.mean(axis=0), color=colour, linewidth=1.8)
        labels.append(f"{name} (AUC {np.trapezoid(hits.mean(axis=0), alarms):.2f})")
    if lines:
        ax.legend(lines, labels, frameon=False, fontsize="small", loc="lower right")
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    ax.set(xlabel="1 − specificity", ylabel="Sensitivity")
    return ax


def plot_ages(result: "HeldOutPredictions", model: str, ax: Axes | None = None) -> Axes:
    """Plot one model's held-out estimates against the stated ages.

    Parameters
    ----------
    result : Comparison
    model : str
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from bayestree.datasets import load_infants
    >>> from bayestree.evaluation import compare
    >>> from bayestree.plots import plot_ages
    >>> X, weeks, infant = load_infants()
    >>> result = compare(X, weeks, "gp", groups=infant, age=True, n_jobs=1)
    >>> plot_ages(result, "gp").figure.savefig("ages.png")
    """
    if not result.age:
        raise BayestreeError("This comparison is of classes, so it has no ages.")
    rows, _, predicted = result._pooled(model)
    stated = result._target.truth[rows]
    ax = axes_or_new(ax)
    ax.plot(stated, predicted[:, 0], ".", color=BLUE, alpha=0.4, markersize=4)
    ax.axline((stated[0], stated[0]), slope=1, color=ORANGE, linewidth=1.2)
    ends = (min(*ax.get_xlim(), *ax.get_ylim()), max(*ax.get_xlim(), *ax.get_ylim()))
    unit = f" ({own})" if (own := result._target.settings["age_unit"]) else ""
    ax.set(
        xlim=ends,
        ylim=ends,
        aspect="equal",
        xlabel=f"Stated age{unit}",
        ylabel=f"Estimated age{unit}",
    )
    return ax


def _short(label: object) -> str:
    text = str(label)
    return literal(text if len(text) <= 20 else f"{text[:11]}…{text[-8:]}")
