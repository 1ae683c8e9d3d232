"""Handing PyMC a log-density that NumPy computes.

A model written in PyTensor takes a minute or more to compile on a new machine. One with its own
gradient needs no compiler, and its mode and curvature are cheap enough to precondition NUTS with.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from scipy.optimize import approx_fprime, minimize

LogDensity = Callable[[np.ndarray], tuple[float, np.ndarray]]

_LEAST_CURVATURE = 0.1


class _DensityOp(Op):
    """Gives a density's value and gradient from one call."""

    def __init__(self, density: LogDensity) -> None:
        self._density = density

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, [pt.as_tensor(inputs[0])], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], output_storage: list[list[Any]]) -> None:
        value, gradient = self._density(inputs[0])
        output_storage[0][0], output_storage[1][0] = np.asarray(value), gradient

    def L_op(self, inputs: Sequence[Any], outputs: Sequence[Any], slopes: Sequence[Any]) -> Any:
        return [slopes[0] * outputs[1]]

    pullback = L_op  # its name from PyTensor 3 on


@contextmanager
def python_mode() -> Iterator[dict[str, Any]]:
    """Keep PyTensor from compiling anything, and yield the options to `sample` with."""
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        yield {"compile_kwargs": {"mode": "FAST_COMPILE"}}


def whitened(density: LogDensity, start: np.ndarray) -> Any:
    """Add a vector with this density to the current PyMC model, and return it.

    NUTS moves in coordinates where the Laplace approximation is a standard normal. That affects
    only how fast it mixes, not what it samples.
    """
    with np.errstate(all="ignore"):
        mode, axes = _laplace(density, start)

    def transformed(white: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(mode + axes @ white)
        return value, gradient @ axes

    white = pm.Flat("white", shape=len(mode))
    pm.Potential("density", _DensityOp(transformed)(white)[0])  # type: ignore[index]
    return mode + (white * axes).sum(axis=1)


def _laplace(density: LogDensity, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mode, and the principal axes (columns) scaled to one standard deviation."""

    def cost(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(parameters)
        return -value if np.isfinite(value) else np.inf, -gradient

    mode = minimize(cost, start, jac=True, method="BFGS").x
    hessian = approx_fprime(mode, lambda parameters: cost(parameters)[1], 1e-6)
    curvatures, directions = np.linalg.eigh(np.atleast_2d(hessian + hessian.T) / 2)
    return mode, directions / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))
