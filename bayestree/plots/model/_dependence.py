"""Partial dependence, with a band from the disagreement of the model's draws."""

from functools import singledispatch
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from bayestree._errors import BayestreeError
from bayestree._wording import quoted
from bayestree.estimators import MaturityModel, TreeModel
from bayestree.plots._models import state_of, words_of
from bayestree.plots._style import (
    PALETTE,
    axes_or_new,
    inches,
    legend_above,
    literal,
    shorten,
    slant_if_crowded,
    wrap,
)

MOST_ROWS = 200
_MOST_DRAWS = 200
_MOST_CATEGORIES = 12
_GRID = 25
_DASHES = ("-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv"


def plot_partial_dependence(
    model: TreeModel, X: Any, feature: str | int, ax: Axes | None = None, *, label: Any = None
) -> Axes:
    """Plot the mean prediction as one feature is set to each of its values in every row.

    The prediction is a maturity model's estimate, or a class's probability. The band holds the
    middle 90% of single draws' curves, centred on the model's. Both include the trend.

    Parameters
    ----------
    model : BayesianTreeClassifier or MaturityModel
    X : DataFrame or array, shape (rows, features)
        Up to 200 of them are averaged over. The feature runs from its 2nd to its 98th percentile
        in these rows, or over their 12 commonest categories.
    feature : str or int
        A name or a position.
    ax : matplotlib Axes, optional
    label : class or age, optional
        Plot this class's probability. By default a classifier shows the second of two classes,
        or else up to five, the commonest in training.

    Returns
    -------
    matplotlib Axes

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> from bayestree import BayesianTreeClassifier
    >>> from bayestree.plots import plot_partial_dependence
    >>> X, y = load_wine(return_X_y=True, as_frame=True)
    >>> model = BayesianTreeClassifier(n_chains=8, random_state=0).fit(X, y)
    >>> plot_partial_dependence(model, X, "proline", label=0).get_ylabel()
    'Mean probability of class 0'
    """
    schema, words = state_of(model).model.schema, words_of(model)
    index, columns = _position(schema.names, feature), model._columns(X)
    name, categories = schema.names[index], schema.labels(index) or None
    present = columns[index][~np.isnan(columns[index])]
    if not len(present):
        raise BayestreeError(f"Column {name!r} of X is empty, so it has no values to run over.")
    grid = _grid(present, categories is not None)
    classes = _default_classes(model) if label is None else model._labels([label], 1).tolist()
    if columns.shape[1] > MOST_ROWS:
        columns = columns[:, np.random.default_rng(0).permutation(columns.shape[1])[:MOST_ROWS]]
    middle, low, high = _curves(model, columns, index, grid, classes)

    ax = axes_or_new(ax, (4.8, 3.4))
    names = [literal(shorten(text, 28)) for text in words.names_with_unit()]
    titles = (
        [None] if classes is None else [f"{words.noun} {names[position]}" for position in classes]
    )
    for i, title in enumerate(titles):
        style: dict[str, Any] = {"color": PALETTE[i], "label": title}
        if categories is None and len(grid) > 1:
            ax.fill_between(grid, low[:, i], high[:, i], color=PALETTE[i], alpha=0.2, linewidth=0)
            ax.plot(grid, middle[:, i], linestyle=_DASHES[i], **style)
        else:
            places = np.arange(len(grid)) + 0.12 * (i - (len(titles) - 1) / 2)
            ax.vlines(places, low[:, i], high[:, i], color=PALETTE[i], alpha=0.4, linewidth=4)
            ax.plot(places, middle[:, i], _MARKERS[i], **style)
    if categories is None and len(grid) > 1:
        deciles = np.quantile(present, np.arange(1, 10) / 10)
        ax.plot(deciles, [0.02] * 9, "k|", transform=ax.get_xaxis_transform())
        ax.locator_params(axis="x", nbins=5)
    else:
        _name_ticks(ax, [categories[int(v)] if categories else f"{v:.4g}" for v in grid])
    # The pad leaves room for the axis's power of ten.
    ax.set_xlabel(literal(wrap(name, max(16, int(inches(ax)[0] * 13)))), size="small", labelpad=10)
    if len(titles) > 1:
        legend_above(ax, 3 if max(map(len, names)) < 5 else 1)
    what = "Mean probability" + (f" of {titles[0]}" if len(titles) == 1 else "")
    ax.set_ylabel(words.axis("Estimate") if classes is None else what)
    return ax


def _position(names: tuple[str, ...], feature: Any) -> int:
    if isinstance(feature, str) and feature in names:
        return names.index(feature)
    if isinstance(feature, int | np.integer) and 0 <= feature < len(names):
        return int(feature)
    raise BayestreeError(
        f"feature must be a position or one of the {quoted(names, 'name')}; got {feature!r}."
    )


def _grid(values: np.ndarray, categorical: bool) -> np.ndarray:
    distinct, counts = np.unique(values, return_counts=True)
    if categorical:
        return np.sort(distinct[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]])
    if len(distinct) <= _GRID:
        return distinct
    low, high = np.quantile(values, [0.02, 0.98])
    if low == high:
        low, high = distinct[[0, -1]]
    return np.linspace(low, high, _GRID)


@singledispatch
def _default_classes(model: TreeModel) -> list[int] | None:
    """Return the positions of the classes to draw, or None for the estimated age."""
    totals = state_of(model).model.ensemble.trees.nodes.counts[0]
    return [1] if len(totals) == 2 else sorted(np.argsort(-totals, kind="stable")[: len(_DASHES)])


@_default_classes.register
def _(model: MaturityModel) -> None:
    return None


def _curves(
    model: TreeModel, columns: np.ndarray, index: int, grid: np.ndarray, classes: list[int] | None
) -> np.ndarray:
    """Return the model's curves and their lower and upper limits, (3, grid, curve)."""
    fitted = state_of(model).model
    some = fitted.keeping(fitted.ensemble.kept[:: -(-fitted.n_draws // _MOST_DRAWS)])
    columns, points = columns.copy(), []
    for value in grid:
        columns[index] = value
        if classes is None:
            middle = fitted.predict(columns, model.n_jobs).mean(axis=0)
            by_draw = (some.draws(columns) @ model.classes_).mean(axis=1, keepdims=True)
        else:
            middle = fitted.proba(columns)[:, classes].mean(axis=0)
            by_draw = some.draws(columns)[..., classes].mean(axis=1)
        limits = middle + np.quantile(by_draw, [0.05, 0.95], axis=0) - by_draw.mean(axis=0)
        points.append([middle, *(limits if classes is None else limits.clip(0, 1))])
    return np.swapaxes(points, 0, 1)


def _name_ticks(ax: Axes, names: list[str]) -> None:
    ax.set_xticks(range(len(names)), [literal(shorten(n, 16)) for n in names], fontsize="small")
    ax.set_xlim(-0.5, len(names) - 0.5)
    slant_if_crowded(ax)
