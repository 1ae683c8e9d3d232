"""A chain's draws must not depend on where its arrays happen to lie. The rows are simulated."""

from types import SimpleNamespace

import numpy as np
import pytest

from bayestree import BARTClassifier, BARTRegressor
from bayestree.posterior.additive import _sampling
from bayestree.sampler import AdditiveChain, Length, _memory, _record
from tests.estimators.simulated import brief, short_run, table


def packed(sizes, rng):
    """Stand in for NumPy: hand out blocks of these sizes that touch, in a random order."""
    order = rng.permutation(len(sizes))
    starts = (np.cumsum(sizes[order]) - sizes[order])[np.argsort(order)]
    heap, places = np.zeros(sizes.sum(), np.uint8), iter(starts)
    return SimpleNamespace(
        dtype=np.dtype, zeros=lambda n, dtype: np.frombuffer(heap.data, dtype, n, next(places))
    )


@short_run
@pytest.mark.parametrize("kind", [BARTClassifier, BARTRegressor])
def test_the_draws_are_the_same_wherever_the_arrays_lie(kind, monkeypatch):
    problems, sizes, check = [], [], _sampling._check_size
    monkeypatch.setattr(_sampling, "_check_size", lambda p, q: problems.append(p) or check(p, q))
    brief(kind).fit(*table(), groups=np.arange(150) // 2)
    monkeypatch.setattr(_record, "lazy_zeros", np.zeros)  # the kept trees are only written to

    def zeros(n, dtype):
        sizes.append(16 * -(-n * np.dtype(dtype).itemsize // 16))
        return np.zeros(n, dtype)

    def run(numpy):
        monkeypatch.setattr(_memory, "np", numpy)
        chain = AdditiveChain.start(problems[0], 0).run(problems[0], Length(4, 2), lambda _: None)
        return chain.state.latent

    expected, rng = run(SimpleNamespace(dtype=np.dtype, zeros=zeros)), np.random.default_rng(0)
    for _ in range(200):
        np.testing.assert_array_equal(run(packed(np.array(sizes), rng)), expected)
