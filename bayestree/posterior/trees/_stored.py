"""Trees in a model file, and the checks that they pass before any kernel reads them."""

from dataclasses import replace

import numpy as np
import xarray as xr

from bayestree.posterior.training._schema import Schema
from bayestree.posterior.trees._trees import Trees, tree_starts
from bayestree.sampler import Nodes
from bayestree.storage import Array, Stored, require

_NODES = {
    "variable": Array("node", dtype=np.int32),
    "threshold": Array("node", also=(np.inf,)),
    "missing_right": Array("node", dtype=np.bool_),
    "right": Array("node", dtype=np.int32),
    "counts": Array("node", "class"),
    "more_right": Array("node", "byte", dtype=np.uint8),
}
_DIRECTIONS = {
    "weight": Array("chain", "direction", "feature"),
    "mean": Array("feature"),
    "scale": Array("feature"),
}


def tree_groups(trees: Trees, uncured: Trees | None) -> dict[str, xr.Dataset]:
    """Return the groups "trees" and "directions", and "uncured" if a cure has trimmed those."""

    def group(arrays: dict[str, Array], *values: np.ndarray) -> xr.Dataset:
        pairs = zip(arrays.items(), values, strict=True)
        return xr.Dataset({name: (array.dims, v) for (name, array), v in pairs})

    groups = {
        "trees": group(_NODES, *trees.nodes),
        "directions": group(_DIRECTIONS, trees.directions, trees.mean, trees.scale),
    }
    if uncured is not None:
        changed = {"threshold": _NODES["threshold"], "weight": _DIRECTIONS["weight"]}
        groups["uncured"] = group(changed, uncured.nodes.threshold, uncured.directions)
    return groups


def read_trees(stored: Stored, schema: Schema, n_splits: np.ndarray) -> tuple[Trees, Trees | None]:
    """Undo `tree_groups`, for trees of these sizes (chain, draw)."""
    nodes = Nodes(*(stored.array(f"trees/{name}", array) for name, array in _NODES.items()))
    weight, mean, scale = (stored.array(f"directions/{n}", a) for n, a in _DIRECTIONS.items())
    stored.expect("directions", {"chain": len(n_splits), "feature": len(schema.names)})
    trees = Trees(nodes, tree_starts(n_splits), weight, mean, scale, schema.categorical)
    _check(trees, schema)
    if "uncured" not in stored.groups:
        return trees, None
    stored.expect("uncured", dict(zip(_DIRECTIONS["weight"].dims, weight.shape, strict=True)))
    stored.expect("uncured", {"node": len(nodes.right)})
    nodes = nodes._replace(threshold=stored.array("uncured/threshold", _NODES["threshold"]))
    weight = stored.array("uncured/weight", _DIRECTIONS["weight"])
    uncured = replace(trees, nodes=nodes, directions=weight)
    same = (nodes.threshold == trees.nodes.threshold) | (nodes.variable >= len(schema.names))
    require(same.all(), "the uncured trees do not match the cured ones")
    return trees, uncured


def _check(trees: Trees, schema: Schema) -> None:
    nodes, starts, n_variables = trees.nodes, trees.starts, sum(trees.directions.shape[1:])
    require((np.diff(starts) > 0).all(), "a tree has a negative size")
    require(starts[-1] == len(nodes.right), "the trees' sizes do not add up to the nodes")
    require((nodes.counts >= 0).all(), "a count is negative")
    require(
        ((nodes.variable >= -1) & (nodes.variable < n_variables)).all(),
        "a split tests a feature that does not exist",
    )

    # Depth-first order fixes the children. Count the subtrees still owed before each node: a
    # split's right child is the next node with the same count, and a tree ends at its first -1.
    split = nodes.variable >= 0
    owed = np.concatenate([[0], np.cumsum(np.where(split, 1, -1))])
    floor = -np.arange(len(starts))
    require(
        (owed[starts] == floor).all()
        and (np.minimum.reduceat(owed[:-1], starts[:-1]) == floor[:-1]).all(),
        "a tree's nodes do not form a tree",
    )
    order = np.argsort(owed, kind="stable")
    distance = np.zeros(len(owed), np.int64)
    distance[order[:-1]] = np.diff(order)
    require(
        (nodes.right == np.where(split, distance[:-1], 0)).all(),
        "a node index points to the wrong place",
    )

    n_labels = np.full(n_variables + 1, -1)
    for index, labels in enumerate(schema.categories):
        n_labels[index] = -1 if labels is None else len(labels)
    by_label = (n_labels[nodes.variable] >= 0) & np.isfinite(nodes.threshold)
    codes = nodes.threshold[by_label]
    require(
        ((codes >= 0) & (codes < n_labels[nodes.variable[by_label]]) & (codes % 1 == 0)).all(),
        "a split tests a category that does not exist",
    )
    node, byte = np.nonzero(nodes.more_right)
    highest = 8 * byte + np.frexp(nodes.more_right[node, byte].astype(float))[1] - 1
    require(
        by_label[node].all() and (highest < n_labels[nodes.variable[node]]).all(),
        "a split tests a category that does not exist",
    )
