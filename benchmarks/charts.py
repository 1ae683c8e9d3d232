"""Time to sample the growth chart of 150 children: this package's way, plain PyMC and nutpie.

Run: BAYESTREE_DATA=FOLDER python benchmarks/charts.py

Each way runs twice in a new process, first with an empty cache of compiled code. The time leaves
out importing PyMC. nutpie is skipped unless it is installed.
"""

import os
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec

from shared import load_ages, print_table

# Of the same length as ours, but for the tuning, which has a mass matrix to find.
RUN = {"draws": 250, "tune": 250, "chains": 2, "progressbar": False, "random_seed": 0}
WAYS = {"bayestree": {}, "PyMC": {"cores": 1}, "nutpie": {"nuts_sampler": "nutpie"}}


def sampling_time(way):
    from bayestree import MaturityModel
    from bayestree.bayes._sampling import import_pymc

    X, ages, _ = load_ages("children")
    X = X.sample(150, random_state=0)
    model, pm = MaturityModel(random_state=0).fit(X, ages[X.index]), import_pymc()
    start = time.perf_counter()
    if way == "bayestree":
        model.growth_chart()
    else:
        pm.sample(model=model.growth_model(), **RUN, **WAYS[way])
    return time.perf_counter() - start


def row(way):
    with tempfile.TemporaryDirectory() as cache:
        settings = {**os.environ, "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        command = [sys.executable, __file__, way]
        runs = [subprocess.check_output(command, env=settings, text=True) for _ in range(2)]
    return [way, *(f"{float(output.split()[-1]):.1f} s" for output in runs)]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(sampling_time(sys.argv[1]))
    else:
        ways = [way for way in WAYS if way != "nutpie" or find_spec("nutpie")]
        print_table(["sampler", "first time", "later"], map(row, ways))
