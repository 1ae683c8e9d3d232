"""Compile into the cache what a first fit needs besides the sampler's main loop.

Numba compiles on one core, so this runs as a second Python while the fit compiles that loop. Only
the types of the arguments matter. They are those of a default fit.
"""

import numpy as np

from bayestree.explain import grow_small_trees
from bayestree.posterior import add_leaf_values, node_probabilities
from bayestree.sampler import compile_start, empty_nodes

if __name__ == "__main__":
    compile_start()
    nodes, table, indices = empty_nodes(0, 2, 0), np.zeros((0, 2)), np.zeros(0, np.int64)
    node_probabilities(nodes, indices, 1.0, 0.0, 0.0, table)
    scratch = np.zeros((6, 2), np.uint32), np.zeros((3, 3), np.int64), np.zeros((1, 2, 2))
    add_leaf_values(nodes, table, indices, indices, table, np.zeros(0, bool), *scratch)
    grow_small_trees(
        np.zeros((0, 0), np.uint8), 1, table, table, True, np.zeros((0, 1, 4), np.int64)
    )
