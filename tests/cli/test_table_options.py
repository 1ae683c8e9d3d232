"""Every command that reads a table hands all the table options to the one reader."""

import numpy as np
import pandas as pd
import pytest

from bayestree import BayestreeError, MaturityModel
from bayestree.cli import _COMMANDS

OPTIONS = {
    "sheet": "Ward",
    "header_row": 3,
    "encoding": "cp1251",
    "separator": "|",
    "decimal": ",",
    "missing": ("pending",),
    "columns": ("a",),
    "text": "b",
    "hidden": "skip",
}
LINES = [
    "fit t.csv --target age -o out.nc",
    "predict MODEL t.csv",
    "assess MODEL t.csv --stated-age age",
    "adapt MODEL t.csv --target age -o out.nc",
    "cure MODEL t.csv --target age -o out.nc",
    "rules MODEL t.csv",
    "explain MODEL t.csv",
    "validate MODEL t.csv --target age",
    "report MODEL t.csv -o out.html",
    "report MODEL t.csv --stated-age age -o out.html",
    "timeline MODEL t.csv -o out.png",
    "study t.csv --outcome b -o out",
    "compare t.csv --target age",
    "compare t.csv --raters x,y",
    "features t.csv --set qeeg",
    "run cardiotocograms --data t.csv",
    "run background-grading --data t.csv",
]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    ages = np.linspace(30, 44, 60)
    X = pd.DataFrame({"a": np.random.default_rng(0).normal(ages)})
    path = tmp_path_factory.mktemp("model") / "simulated.nc"
    MaturityModel(n_chains=4, n_burn=300, thin=10, random_state=0).fit(X, ages).save(path)
    return path


def test_no_command_is_forgotten():
    assert {line.split()[0] for line in LINES} == set(_COMMANDS) - {"demo"}


@pytest.mark.parametrize("line", LINES)
def test_the_options_reach_the_reader(line, model, cli, tmp_path, monkeypatch):
    received = {}

    def read_table(path, **keywords):
        received.update(keywords)
        raise BayestreeError("Read no further.")

    monkeypatch.setattr("bayestree.tables.read_table", read_table)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("a,b,age\n")
    words = [model if word == "MODEL" else word for word in line.split()]
    for name, value in OPTIONS.items():
        words += [f"--{name.replace('_', '-')}", value[0] if isinstance(value, tuple) else value]

    result = cli(*words)

    assert (result.status, result.out) == (1, "")
    assert "Read no further." in result.err
    received["text"] = received["text"][-1]
    assert {name: received[name] for name in OPTIONS} == OPTIONS


def test_a_wrong_command_line_has_its_own_status(cli):
    result = cli("predict", "model.nc", "t.csv", "--shet", "Ward")
    assert (result.status, result.out) == (2, "")
    assert "--shet" in result.err
