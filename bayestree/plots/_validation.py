"""Figures of a finished model's validation on new cases."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from bayestree.plots._style import BLUE, GREY, ORANGE, axes_or_new, literal, percent, shorten

if TYPE_CHECKING:
    from bayestree.evaluation import Validation

_BINS, _TALLEST_BAR = 50, 0.12


def plot_calibration_curve(result: "Validation", ax: Axes | None = None) -> Axes:
    """Plot how often a class occurred against its risk, as a smooth curve with its 95% band.

    Bars along the top count the cases of that class by risk, and those along the bottom the others.

    Parameters
    ----------
    result : Validation
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from bayestree.evaluation import validate
    >>> from bayestree.plots import plot_calibration_curve
    >>> X, y = load_iris(return_X_y=True)
    >>> result = validate(GaussianNB().fit(X[::2, :2], y[::2]), X[1::2, :2], y[1::2])
    >>> plot_calibration_curve(result).get_ylabel()
    'Observed share'
    """
    curve, (events, risks, _) = result.calibration_curve(), result._risks
    ax = axes_or_new(ax, (4.2, 4.0))
    ax.plot([0, 1], [0, 1], color="0.6", linestyle="--", linewidth=1)
    ax.fill_between(curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(curve.index, curve["observed"], color=BLUE, linewidth=1.8)
    edges = np.linspace(0, 1, _BINS + 1)
    counts = np.array([np.histogram(risks[events == outcome], edges)[0] for outcome in (0, 1)])
    heights = _TALLEST_BAR * np.sqrt(counts / counts.max())
    ax.stairs(heights[0] - 0.02, edges, baseline=-0.02, fill=True, color=GREY, alpha=0.4)
    ax.stairs(1.02 - heights[1], edges, baseline=1.02, fill=True, color=ORANGE, alpha=0.6)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal", ylabel="Observed share")
    ax.set_xlabel(
        f"Predicted {result._predicted.quantity} of class {literal(shorten(result.positive, 24))}"
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(percent)
    return ax


def plot_net_benefit(result: "Validation", ax: Axes | None = None) -> Axes:
    """Plot the decision curve: the net benefit of acting from each risk on, with its 95% band.

    The model is of use where it lies above both treating everyone and treating no one.

    Parameters
    ----------
    result : Validation
    ax : matplotlib Axes, optional

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from bayestree.evaluation import validate
    >>> from bayestree.plots import plot_net_benefit
    >>> X, y = load_wine(return_X_y=True)
    >>> plot_net_benefit(validate(GaussianNB().fit(X[::2], y[::2]), X[1::2], y[1::2])).get_ylabel()
    'Net benefit'
    """
    curve, ax = result.net_benefit(), axes_or_new(ax, (4.6, 4.0))
    ax.fill_between(curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(curve.index, curve["net_benefit"], color=BLUE, linewidth=1.8, label="by the model")
    ax.plot(curve.index, curve["treat_all"], color=ORANGE, linewidth=1.2, label="treat all")
    ax.axhline(0, color=GREY, linewidth=1, label="treat none")
    # Far below zero, all that matters is that it does harm.
    top = 1.25 * curve["upper"].max()
    ax.set(xlim=(0, 1), ylim=(-0.2 * top, top), xlabel="Threshold", ylabel="Net benefit")
    ax.xaxis.set_major_formatter(percent)
    ax.legend(frameon=False, fontsize="small", loc="upper right")
    return ax
