import json

import numpy as np
import pytest

from bayestree.evaluation import compare
from tests.evaluation.simulated import TREES, aged, graded, rated

WORDS = np.array(["none", "mild", "severe"])
FAIR = 0.7 * np.eye(3) + 0.1


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.fixture
def run(cli, tmp_path):
    def compare_table(frame, options):
        frame.to_csv(tmp_path / "cases.csv", index=False)
        options = options.replace("FOLDER", str(tmp_path)).split()
        return cli("compare", tmp_path / "cases.csv", "--jobs", 1, *options)

    return compare_table


@pytest.fixture
def cases():
    X, y = graded(90)
    return X.assign(grade=WORDS[y], infant=[f"i{row // 3}" for row in X.index])


def test_json_holds_the_figures_of_the_python_function(run, cases):
    models = f"{TREES},rf:n_estimators=10,lda"
    done = run(
        cases,
        f"--target grade --groups infant --drop d --models {models} --json --folds 3 "
        "--rebalance smote --select stepwise --seed 3",
    )
    assert done.status == 0
    found = strict(done.out)
    options = {"rebalance": "smote", "select": "stepwise", "n_folds": 3, "random_state": 3}
    X, y, groups = cases[list("abc")], cases["grade"], cases["infant"]
    expected = compare(X, y, models, groups=groups, n_jobs=1, **options).summary()
    assert list(found["models"]) == models.split(",")
    for name, scores in found["models"].items():
        for metric in ("accuracy", "log_loss", "auc"):
            figures = [scores[metric], *scores["intervals"][metric]]
            assert figures == pytest.approx(list(expected.loc[name, metric]))
            assert np.mean(scores["folds"][metric]) == pytest.approx(scores[metric])
    assert "30 groups kept apart" in found["protocol"]["description"]


def test_the_table_and_the_report(run, cases, tmp_path):
    done = run(
        cases,
        "--target grade --drop infant --models lda,cart:min_samples_leaf=5 --protocol holdout "
        "--repeats 3 --test-share 0.2 --order none,mild,severe --positive severe "
        "--grade-groups none,mild+severe -o FOLDER/report.html",
    )
    assert done.status == 0
    assert done.out.startswith("3 random 80/20 splits\n")
    for line in ("ranked probability", "accuracy, grades grouped", "sensitivity", "lda better"):
        assert f"\n{line}" in done.out
    assert "Models for grade in cases.csv" in (tmp_path / "report.html").read_text("utf-8")


def test_ages_in_weeks_and_days(run):
    X, ages = aged()
    frame = X.assign(pma=[f"{int(age)}+{int(age % 1 * 7)}" for age in ages])
    done = run(frame, f"--target pma --age --models {TREES},svm-linear --folds 2 --json")
    models = strict(done.out)["models"]
    assert all(0.3 < scores["mae"] < 1 for scores in models.values())
    assert models[TREES]["coverage"] > 0.8 and models["svm-linear"]["coverage"] is None


@pytest.mark.parametrize("code", [999, "unreadable"])
def test_raters_with_a_code_for_not_gradable(run, code):
    X, y = graded(90)
    ratings = rated(y, [FAIR] * 2).astype(object)
    ratings.loc[:1], ratings.loc[2, "A"] = code, code
    options = f"--raters A,B --not-gradable {code} --grade-groups 0,1-2 --models lda --json"
    done = run(X.join(ratings), options)
    found = strict(done.out)
    assert "Left out 2 rows" in done.err
    assert found["protocol"]["classes"] == [0, 1, 2] and found["protocol"]["n_features"] == 4
    (pair,) = found["raters"]["pairs"]
    assert pair["agreement"] == pytest.approx((ratings["A"] == ratings["B"])[3:].mean())
    assert found["models"]["lda"]["grouped_accuracy"] > found["models"]["lda"]["accuracy"]


def test_a_model_that_fails_is_reported_and_the_others_finish(run, cases):
    # With one training row in a class, QDA has no covariance.
    cases.loc[:1, "grade"] = "rare"
    done = run(cases, "--target grade --drop infant --models qda:shrinkage=0.1,lda --json")
    qda, lda = strict(done.out)["models"].values()
    assert done.status == 0 and "could not be fitted on 2 of 5 folds" in done.err
    assert qda["accuracy"] is None and len(qda["failures"]) == 2
    assert lda["accuracy"] > 0.8 and not lda["failures"]


@pytest.mark.parametrize("form", ["--json", "-o FOLDER/report.html"])
def test_the_status_says_when_every_model_failed(run, cases, form):
    done = run(cases, f"--target grade --drop infant --models rf:n_estimators=0 {form}")
    assert done.status == 1 and "No model could be fitted" in done.err
    assert "n_estimators" in done.out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "Give either --target"),
        ("--target grade --raters a,b", "Give either --target"),
        ("--raters grade", "two or more different columns"),
        ("--raters grade,second", "'second'"),
        ("--target a", "--age"),
        ("--target grade --age", "not an age"),
        ("--target grade --models forest", "Choose from"),
        ("--target grade --order none,mild", "must name each class once"),
        ("--target grade --folds 1", "number of folds"),
        ("--target grade -o FOLDER/cases.csv", "also an input"),
        ("--target grade -o FOLDER/absent/report.html", "does not exist"),
    ],
)
def test_a_mistake_gives_one_message(run, cases, options, message):
    done = run(cases, options)
    assert (done.status, done.out) == (1, "")
    assert done.err.startswith("error: ") and message in done.err
