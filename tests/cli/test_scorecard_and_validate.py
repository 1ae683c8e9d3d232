"""`rules --scorecard` and `validate`, on simulated tables."""

import io
import json

import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from bayestree import BayesianTreeClassifier, load
from bayestree.evaluation import validate
from tests.explain.test_scorecard import QUICK, table
from tests.plots.browser import open_page

SCRIPT = "<script>alert(1)</script>"


def patients(seed):
    X, y = table("two", 200, seed)
    return X.drop(columns="tone"), y.rename("outcome")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cards")
    BayesianTreeClassifier(**QUICK).fit(*patients(0)).save(folder / "model.nc")
    pd.concat(patients(0), axis=1).to_csv(folder / "train.csv", index=False)
    new = pd.concat(patients(1), axis=1).assign(baby=range(200), ward=[SCRIPT, "$x_{$"] * 100)
    new.assign(baby=new["baby"] // 2).to_csv(folder / "new.csv", index=False)
    return folder / "model.nc", folder / "train.csv", folder / "new.csv"


def test_the_card_is_printed_measured_and_written_as_a_table(cli, files):
    model, train, new = files
    card = load(model).scorecard(max_terms=4, positive="survived")
    flags = "--scorecard", "--max-terms", 4, "--positive", "survived"
    assert cli("rules", model, *flags).out == f"{card}\n"
    assert "On the 200 new cases given" in " ".join(cli("rules", model, new, *flags).out.split())
    assert "Estimated from" in cli("rules", model, train, *flags).out
    written = cli("rules", model, *flags, "--format", "csv")
    assert (
        pd.read_csv(io.StringIO(written.out))["points"].tolist()
        == card.to_frame()["points"].tolist()
    )
    assert "Risk of class survived" in written.err


def test_validate_gives_what_python_does(cli, files, tmp_path):
    (model, _, new), (X, y) = files, patients(1)
    result = cli(
        "validate",
        model,
        new,
        "--groups",
        "baby",
        "--subgroups",
        "site,ward",
        "--json",
        "-o",
        tmp_path / "v.html",
    )
    found = json.loads(result.out)
    assert (result.status, found["n_subjects"], found["positive"]) == (0, 100, "died")
    assert found["scores"]["auc"]["estimate"] == pytest.approx(
        roc_auc_score(y == "died", load(model).predict_proba(X)[:, 0])
    )
    assert [part["n_cases"] for part in found["subgroups"] if part["subgroup"] == "ward"] == [
        100,
        100,
    ]
    page = open_page(tmp_path / "v.html")
    page.assert_sound()
    assert page.headings == ["Scores", "Calibration and net benefit", "Discrimination", "Subgroups"]
    assert f"ward: {SCRIPT}" in page.parts
    of_card = cli("validate", model, new, "--scorecard", "--max-terms", 2)
    assert of_card.out == f"{validate(load(model).scorecard(max_terms=2), X, y)}\n"


def test_the_training_table_gets_a_warning(cli, files):
    assert "training row" in cli("validate", *files[:2]).err


def test_the_report_validates_by_subject(cli, files, tmp_path):
    model, _, new = files
    assert cli("report", model, new, "--groups", "baby", "-o", tmp_path / "r.html").status == 0
    page = open_page(tmp_path / "r.html")
    page.assert_sound()
    assert page.headings.index("Scorecard") < page.headings.index("Rules")
    assert "200 cases of 100 subjects" in page.text
    scores = validate(load(model), *patients(1), groups=pd.RangeIndex(200) // 2).scores
    assert "{:.3f} ({:.3f} to {:.3f})".format(*scores.loc["auc"]) in page.text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rules MODEL --scorecard --max-rules 4", "--max-rules is for rules"),
        ("rules MODEL --scorecard --format paper", "--format paper is for rules"),
        ("rules MODEL --max-terms 4", "add --scorecard"),
        ("validate MODEL NEW --max-terms 4", "add --scorecard"),
        ("validate MODEL NEW --subgroups sex", "sex"),
        ("validate MODEL NEW --target died", "died"),
        ("validate MODEL NEW -o NEW", "new.csv"),
    ],
)
def test_mistakes_are_named(cli, files, line, message):
    result = cli(*({"MODEL": files[0], "NEW": files[2]}.get(word, word) for word in line.split()))
    assert result.status == 1 and message in result.err
