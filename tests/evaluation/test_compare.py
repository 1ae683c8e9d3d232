import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as reference
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import cross_validate

from bayestree import BayestreeError, BayestreeWarning
from bayestree.evaluation import compare
from bayestree.evaluation._splits import plan
from tests.evaluation.simulated import TREES, aged, graded, spy


@pytest.fixture(scope="module")
def table():
    X, y = graded()
    return X[["a", "c"]], y


@pytest.fixture(scope="module")
def result(table):
    models = {"linear": LogisticRegression(), "lda": "lda", "prior": DummyClassifier()}
    return compare(*table, models, n_repeats=2, n_jobs=1)


def test_fold_scores_are_those_of_cross_validate(table, result):
    scoring = {"accuracy": "accuracy", "auc": "roc_auc_ovr", "log_loss": "neg_log_loss"}
    expected = cross_validate(LogisticRegression(), *table, cv=result.splits, scoring=scoring)
    for name in scoring:
        np.testing.assert_allclose(result.scores.loc["linear", name], abs(expected[f"test_{name}"]))


def test_pairs_follow_the_corrected_t_test(result):
    gaps = result.scores.loc["linear", "log_loss"] - result.scores.loc["lda", "log_loss"]
    belief = stats.t(9, gaps.mean(), gaps.std() * np.sqrt(1 / 10 + 1 / 4))
    below, above = belief.cdf(-0.01), belief.sf(0.01)
    expected = [gaps.mean(), *belief.interval(0.95), below, 1 - below - above, above]
    np.testing.assert_allclose(result.pairwise(margin=0.01).loc["linear", "lda"], expected)
    for metric in ("accuracy", "log_loss"):
        assert result.pairwise(metric).loc[("linear", "prior"), "p_first_better"] > 0.999


def test_pooled_tables_follow_from_the_predictions(table, result):
    predictions = result.predictions("lda")
    truth, chosen = table[1][predictions.index.get_level_values("row")], predictions.idxmax(axis=1)
    np.testing.assert_equal(
        result.confusion("lda").to_numpy(), reference.confusion_matrix(truth, chosen)
    )
    np.testing.assert_allclose(
        result.per_class("lda")["f1"], reference.f1_score(truth, chosen, average=None)
    )
    curves = result.roc_curves("lda")
    areas = pd.Series(np.trapezoid(curves, curves.columns), curves.index).groupby("fold").mean()
    # The curves are read off at steps of 0.005.
    np.testing.assert_allclose(areas, result.scores.loc["lda", "auc"], atol=0.005)


def test_every_model_gets_the_same_splits(table):
    (first, first_fits), (second, second_fits) = spy(), spy()
    result = compare(*table, {"a": first, "b": second}, protocol="holdout", n_jobs=1)
    assert len(result.splits) == 10
    for (train, test), *fits in zip(result.splits, first_fits, second_fits, strict=True):
        assert np.bincount(table[1][test]).tolist() == [15, 15, 15]
        for fit in fits:
            assert (list(fit.X.index), list(fit.tested.index)) == (list(train), list(test))


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(0, 9)), min_size=2, max_size=40),
    st.sampled_from(["kfold", "holdout", "leave-one-out"]),
    st.booleans(),
)
def test_splits_never_share_a_row_or_a_group(rows, protocol, grouped):
    strata, subjects = np.array(rows).T
    units = pd.factorize(subjects)[0] if grouped else np.arange(len(rows))
    n_folds = min(3, len(set(units)))
    sizes = {"n_folds": n_folds, "n_repeats": 1, "test_share": 0.3, "random_state": 0}
    if n_folds < 2:
        with pytest.raises(BayestreeError, match="at least two groups"):
            plan(protocol, strata, units, **sizes)
        return
    splits = plan(protocol, strata, units if grouped else None, **sizes).splits
    for train, test in splits:
        assert len(train) and len(test) and len(train) + len(test) == len(rows)
        assert not set(units[train]) & set(units[test])
    if protocol != "holdout":
        assert sorted(np.concatenate([test for _, test in splits])) == list(range(len(rows)))


def test_leaving_out_subjects_of_one_class_each_pools_their_rows():
    X, y = graded(48, 2)
    result = compare(
        X[["c", "d"]], y, ["lda"], groups=X.index % 12, protocol="leave-one-out", n_jobs=1
    )
    assert len(result.splits) == 12 and result.scores["auc"].isna().all()
    pooled = reference.roc_auc_score(y, result.predictions("lda").droplevel("fold").sort_index()[1])
    mean, low, high = result.summary().loc["lda", "auc"]
    assert mean == pytest.approx(pooled) and low < mean < high


def test_worker_processes_give_the_same_result(table):
    runs = [compare(*table, ["rf-smote:n_estimators=5", "lda"], n_jobs=n) for n in (1, 2)]
    assert runs[0].to_dict() == runs[1].to_dict()


class FailsWithoutRowZero(LogisticRegression):
    def fit(self, X, y):
        if 0 not in X.index:
            raise np.linalg.LinAlgError("singular\nmatrix")
        return super().fit(X, y)


def test_a_failure_on_one_fold_is_reported_and_the_others_finish(table, result):
    models = {"frail": FailsWithoutRowZero(), "lda": "lda"}
    with pytest.warns(BayestreeWarning, match="frail could not be fitted on 2 of 10 folds"):
        partial = compare(*table, models, n_repeats=2, n_jobs=1)
    folds = [number for number, (_, test) in enumerate(partial.splits, 1) if 0 in test]
    assert partial.failures == {"frail": dict.fromkeys(folds, "LinAlgError: singular matrix")}
    assert partial.models == ["lda"]
    assert partial.scores.loc["frail", "accuracy"].count() == 8
    assert "frail failed on 2 of 10 folds" in str(partial)
    written = json.loads(json.dumps(partial.to_dict(), allow_nan=False))["models"]
    assert written["frail"]["accuracy"] is None
    assert written["lda"] == result.to_dict()["models"]["lda"]
    with pytest.raises(BayestreeError, match="no results for 'frail'"):
        partial.confusion("frail")


@pytest.mark.parametrize("rebalance", [None, "smote", "weights"])
def test_columns_stay_aligned_when_a_fold_lacks_a_class(rebalance):
    X, y = graded(60, 2)
    labels = np.array(["mild", "severe"], object)[y]
    labels[0], labels[[2, 4, 6]] = "a lone one", "rare"
    models = [TREES, "rf:n_estimators=10", "svm:C=1:gamma=0.1", "logistic"]
    with pytest.warns(BayestreeWarning, match="'a lone one' has 1 row"):
        result = compare(X, labels, models, rebalance=rebalance, n_folds=3, n_jobs=1)
    assert result.models == models
    for model in models:
        predictions = result.predictions(model).droplevel("fold").sort_index()
        np.testing.assert_allclose(predictions.sum(axis=1), 1)
        assert predictions.loc[0, "a lone one"] == 0
        assert (predictions.idxmax(axis=1)[y == 1] == "severe").mean() > 0.8


def test_a_model_without_probabilities_is_scored_with_a_warning(table):
    with pytest.warns(BayestreeWarning, match="RidgeClassifier: It gives no probabilities"):
        result = compare(*table, RidgeClassifier(), n_jobs=1)
    assert set(result.predictions("RidgeClassifier").to_numpy().ravel()) == {0, 1}


def test_a_copy_of_the_target_is_named_once(table):
    with pytest.warns(BayestreeWarning, match="'copy' is a copy of the target") as caught:
        compare(table[0].assign(copy=table[1]), table[1], [TREES], n_folds=2, n_jobs=1)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("labels", "given", "positive"),
    [((1, 0), None, 1), (("ill", "well"), None, "ill"), (("ill", "well"), "Well", "well")],
)
def test_the_positive_class(table, labels, given, positive):
    y = np.where(table[1] == 2, *labels)
    result = compare(table[0], y, ["lda"], positive=given, n_jobs=1)
    assert result.to_dict()["protocol"]["positive"] == positive
    assert result.summary().loc[("lda", "sensitivity"), "mean"] == pytest.approx(
        result.per_class("lda").loc[positive, "recall"]
    )


def test_ages_are_scored_with_the_intervals_of_models_that_have_them():
    X, ages = aged()
    result = compare(X, ages, [TREES, "rf:n_estimators=20"], age=True, n_folds=3, n_jobs=1)
    found = result.summary()["mean"].unstack()
    # Guessing the middle is 3 weeks out, and the best possible 0.4.
    assert found["mae"].between(0.3, 1).all()
    assert found.loc[TREES, "coverage"] > 0.8 and found["coverage"].isna().sum() == 1
    assert list(result.predictions(TREES)) == ["age", "low", "high"]
    with pytest.raises(BayestreeError, match="of ages"):
        result.confusion(TREES)


def test_many_models_print_only_the_pairs_of_the_first(table):
    result = compare(*table, dict.fromkeys("abcdef", "lda"), n_folds=2, n_jobs=1)
    assert str(result).count("better than") == 5
    assert len(result.to_dict()["pairs"]) == 3 * 15
    assert (result.pairwise()["p_first_better"] == 0.5).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": np.zeros(150)}, "Every row has the class '0'"),
        ({"y": np.linspace(0, 1, 150)}, "continuous.*--age"),
        ({"y": [0, 1]}, "labels for 2 rows; X has 150"),
        ({"X": np.full((150, 1), np.inf)}, "infinite"),
        ({"groups": [1, 2]}, "groups has 2 values"),
        ({"groups": np.arange(150) % 3}, "number of groups, 3; got 5"),
        ({"protocol": "bootstrap"}, "kfold, holdout, leave-one-out"),
        ({"protocol": "holdout", "test_share": 30}, "between 0 and 1"),
        ({"n_repeats": 0}, "repeats"),
        ({"models": []}, "at least one model"),
        ({"models": "rf,rf"}, "Two models are called 'rf'"),
        ({"age": True, "rebalance": "smote"}, "cannot be used with ages"),
        ({"age": True, "positive": 1}, "do not apply to ages"),
        ({"labels": "consensus"}, "several raters"),
        ({"positive": 7}, "positive class must be one of"),
        ({"random_state": -1}, "seed"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(BayestreeError, match=message):
        compare(**{"X": table[0], "y": table[1], **options})
