"""Fits with an empty cache of compiled code, as after installing."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

FIT = """
import sys
from numba.core import event
from sklearn.datasets import load_wine
import bayestree

X, y = load_wine(return_X_y=True)
with event.install_recorder("numba:compile") as recorder:
    found = eval(sys.argv[1]).fit(X, y == 1).predict_proba(X)
compiled = [e.data["dispatcher"] for _, e in recorder.buffer]
print(*{kernel.__name__ for kernel in compiled if kernel.stats.cache_path})
print(found.tolist())
"""


def python(cache, *arguments):
    settings = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output([sys.executable, *arguments], env=settings, text=True)


def test_the_second_core_leaves_a_default_fit_only_the_main_loop_to_compile(tmp_path):
    python(tmp_path, "-m", "bayestree._precompile")
    output = python(tmp_path, "-c", FIT, "bayestree.BayesianTreeClassifier()")
    assert output.splitlines()[0] == "advance"


def test_the_run_that_compiles_gives_the_same_draws_as_later_ones(tmp_path):
    model = "bayestree.BARTClassifier(n_draws=20, max_sweeps=200, random_state=0)"
    first, later = (python(tmp_path, "-c", FIT, model).split("\n") for _ in range(2))
    assert "advance_additive" in first[0].split() and later[0] == ""
    assert first[1] == later[1]
