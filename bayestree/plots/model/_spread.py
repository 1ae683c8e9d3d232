"""The spread table of Schetinin and Jakaite, as a heat map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from bayestree.estimators import MaturityModel
from bayestree.plots._models import require_maturity, words_of
from bayestree.plots._style import axes_or_new, inches


def plot_spread(model: MaturityModel, X: Any = None, y: Any = None, ax: Axes | None = None) -> Axes:
    """Plot the number of cases by age (rows) and by estimate less age (columns).

    The darker a cell, the larger its share of the row. Exact matches are framed.

    Parameters
    ----------
    model : MaturityModel
    X, y : DataFrame or array, shapes (rows, features) and (rows,), optional
        Cases and their ages. By default, the training rows as they were held out.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from bayestree import MaturityModel
    >>> from bayestree.datasets import load_infants
    >>> from bayestree.plots import plot_spread
    >>> X, weeks, infant = load_infants()
    >>> model = MaturityModel(n_chains=8, age_groups=5, age_unit="weeks", random_state=0)
    >>> plot_spread(model.fit(X, weeks, groups=infant)).get_ylabel()
    'Age (weeks)'
    """
    require_maturity(model, "The spread table")
    table = model.spread_table(X, y)
    counts = table.to_numpy(float)
    n_rows, n_columns = counts.shape
    ax = axes_or_new(ax, spread_size(n_rows, n_columns))
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    shades = np.ma.masked_where(counts == 0, shares / shares.max())
    ax.imshow(shades, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    width, height = inches(ax)
    digits = len(f"{counts.max():.0f}")
    font = min(9, 100 * width / n_columns / max(digits, 3), 60 * height / n_rows)
    for row, column in zip(*np.nonzero(counts), strict=True):
        count, colour = counts[row, column], "white" if shades[row, column] > 0.6 else "black"
        text = f"{count:.0f}" if count >= 10 else f"{count:.2g}"
        ax.text(column, row, text, ha="center", va="center", fontsize=font, color=colour)
    exact = -int(table.columns[0])
    ax.add_patch(Rectangle((exact - 0.5, -0.5), 1, n_rows, fill=False, clip_on=False))
    ax.set_xticks(range(n_columns), [f"{gap:+d}" if gap else "0" for gap in table.columns])
    ax.set_yticks(range(n_rows), words_of(model).names())
    ax.tick_params(length=0, labelsize=font)
    ax.spines[:].set_visible(False)
    scale = model.age_scale_
    unit = f" to {scale.unit}" * bool(scale.unit)
    ax.set(xlabel=f"Estimate less age, rounded{unit}", ylabel=scale.label("Age"))
    return ax


def spread_size(n_rows: int, n_columns: int) -> tuple[float, float]:
    """Return the inches of a figure that has room for a table of this shape."""
    return float(np.clip(1.2 + 0.36 * n_columns, 4.4, 10)), 1.0 + 0.21 * n_rows
