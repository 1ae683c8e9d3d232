"""The chains' paths, through burn-in and after it."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import StrMethodFormatter

from bayestree._errors import BayestreeError
from bayestree.estimators import TreeModel
from bayestree.plots._models import state_of
from bayestree.plots._style import BLUE, axes_or_new, legend_above

_STATISTICS = {
    "log_likelihood": "Log-likelihood",
    "log_posterior": "Log-posterior",
    "n_splits": "Splits in the tree",
}
_MOST_CHAINS = 30


def plot_trace(
    model: TreeModel, ax: Axes | None = None, *, statistic: str = "log_likelihood"
) -> Axes:
    """Plot a statistic against the sampler's steps, for up to 30 chains, and the median of all.

    A calibrated model's chains start without some of the rows. The log-likelihood drops where
    those join, during burn-in.

    Parameters
    ----------
    model : BayesianTreeClassifier or MaturityModel
    ax : matplotlib Axes, optional
    statistic : {"log_likelihood", "log_posterior", "n_splits"}

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from bayestree import BayesianTreeClassifier
    >>> from bayestree.plots import plot_trace
    >>> X, y = load_wine(return_X_y=True, as_frame=True)
    >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, y)
    >>> plot_trace(model, statistic="n_splits").get_ylabel()
    'Splits in the tree'
    """
    ensemble = state_of(model).model.ensemble
    if statistic not in _STATISTICS:
        raise BayestreeError(f"statistic must be one of {list(_STATISTICS)}; got {statistic!r}.")
    sampler = ensemble.sampler
    kept_steps = sampler["n_burn"] + sampler["thin"] * np.arange(1, ensemble.trees.n_draws + 1)
    steps = np.concatenate([ensemble.warmup_steps, kept_steps])
    values = np.hstack([getattr(trace, statistic) for trace in (ensemble.warmup, ensemble.trace)])

    ax = axes_or_new(ax, (4.8, 3.2))
    ax.axvspan(0, sampler["n_burn"], color="0.93", zorder=0, label="burn-in")
    if len(values) > 1:
        paths = [np.column_stack([steps, chain]) for chain in values[:_MOST_CHAINS]]
        some = f"{len(paths)} of " if len(paths) < len(values) else ""
        label = f"{some}{len(values):,} chains"
        ax.add_collection(LineCollection(paths, color=BLUE, alpha=0.4, linewidth=0.6, label=label))
    label = "median" if len(values) > 1 else "the one chain"
    ax.plot(steps, np.median(values, axis=0), color="black", linewidth=1.2, label=label)
    ax.locator_params(axis="x", nbins=5, integer=True)
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    ax.set(xlabel="Step", ylabel=_STATISTICS[statistic], xlim=(0, steps[-1]))
    legend_above(ax)
    return ax
