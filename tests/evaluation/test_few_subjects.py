"""Scores and intervals with rare classes and few subjects."""

import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as reference
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyClassifier

from bayestree import BayestreeWarning
from bayestree.assessment import positive_class
from bayestree.bayes import read_ratings
from bayestree.evaluation import compare, oob_importance, training_set
from bayestree.evaluation._metrics import METRICS
from tests.evaluation.simulated import aged, graded, rated


class Reader(ClassifierMixin, BaseEstimator):
    """It learns nothing, and gives a column as the probability, so its true scores are known."""

    def __init__(self, column=0):
        self.column = column

    def fit(self, X, y):
        self.classes_ = np.array([0, 1])
        return self

    def predict_proba(self, X):
        return np.column_stack([1 - X[self.column], X[self.column]])


class AgeReader(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        return self

    def predict(self, X):
        return X[0].to_numpy()


def summary(p, y, **options):
    model = AgeReader() if options.get("age") else Reader()
    return compare(np.c_[p], y, {"m": model}, n_jobs=1, **options).summary().loc["m"]


def test_folds_without_the_rare_class_flatter_no_score():
    subjects = np.repeat(np.arange(20), 6)
    y = (subjects < 2).astype(int)
    result = compare(
        np.c_[subjects % 7], y, {"never": DummyClassifier()}, groups=subjects, n_jobs=1
    )
    found = result.summary().loc["never", "mean"]
    assert found[["sensitivity", "specificity", "balanced_accuracy"]].tolist() == [0, 1, 0.5]
    assert found["f1_macro"] == pytest.approx(reference.f1_score(y, 0 * y, average="macro"))
    assert result.scores["balanced_accuracy"].dropna().tolist() == [0.5, 0.5]
    assert "All test rows together" in str(result)


@pytest.mark.parametrize("n_repeats", [1, 3])
def test_small_folds_give_scikit_learn_s_scores_of_all_rows(n_repeats):
    rng = np.random.default_rng(0)
    y = (np.arange(53) < 7).astype(int)
    p = (0.25 * y + 0.6 * rng.random(53)).round(2)
    expected = {
        "accuracy": reference.accuracy_score(y, p > 0.5),
        "balanced_accuracy": reference.balanced_accuracy_score(y, p > 0.5),
        "precision": reference.precision_score(y, p > 0.5),
        "f1": reference.f1_score(y, p > 0.5),
        "kappa": reference.cohen_kappa_score(y, p > 0.5),
        "brier": reference.brier_score_loss(y, p),
    }
    found = summary(p, y, n_repeats=n_repeats)["mean"]
    assert found[list(expected)].to_dict() == pytest.approx(expected)


def test_a_few_ages_are_scored_together():
    rng = np.random.default_rng(0)
    ages = rng.uniform(30, 42, 15)
    estimates = ages + rng.normal(0, 0.4, 15)
    found = summary(estimates, ages, age=True)
    assert found.loc["r2", "mean"] == pytest.approx(reference.r2_score(ages, estimates))
    wilson = stats.binomtest(15, 15).proportion_ci(method="wilson")
    assert found.loc["within_2"].tolist() == pytest.approx([1, wilson.low, 1])


@pytest.mark.parametrize("protocol", ["kfold", "leave-one-out"])
@pytest.mark.parametrize("n_rows", [1, 4])
def test_no_miss_gives_wilson_s_interval_for_the_number_of_subjects(protocol, n_rows):
    subjects = np.repeat(np.arange(30), n_rows)
    y = (subjects < 10).astype(int)
    found = summary(0.1 + 0.8 * y, y, groups=subjects, protocol=protocol)
    for metric, n in {"sensitivity": 10, "specificity": 20, "accuracy": 30}.items():
        wilson = stats.binomtest(n, n).proportion_ci(method="wilson")
        assert found.loc[metric].tolist() == pytest.approx([1, wilson.low, 1])


def test_the_interval_of_sensitivity_holds_any_truth_95_times_in_100():
    y, n = (np.arange(40) < 8).astype(int), 8
    ends = [
        summary(0.1 + 0.8 * (np.arange(40) < hits), y).loc["sensitivity", ["low", "high"]]
        for hits in range(n + 1)
    ]
    (low, high), truths = np.transpose(ends), np.linspace(0.02, 0.98, 49)[:, None]
    chances = stats.binom.pmf(np.arange(n + 1), n, truths)
    coverage = (chances * ((low <= truths) & (truths <= high))).sum(axis=1)
    assert coverage.min() > 0.95
    assert low[-1] > 0.6 and high[0] < 0.4


def test_calibration_error_may_be_zero_only_for_a_calibrated_model():
    rng = np.random.default_rng(0)
    p = rng.random(400)
    calibrated, bold = (
        summary(p, (rng.random(400) < truth).astype(int)).loc["calibration_error"]
        for truth in (p, 0.25 + p / 2)
    )
    assert calibrated["low"] == 0
    # The top probability is 0.75 on average, and right with 0.625.
    assert 0 < bold["low"] < 0.125 < bold["high"]


def test_models_that_err_alike_on_few_subjects_are_not_known_to_be_equal():
    y = np.arange(30) % 2
    X = np.c_[0.1 + 0.8 * y, 0.2 + 0.6 * y]
    result = compare(X, y, {"a": Reader(0), "b": Reader(1)}, n_jobs=1)
    pair = result.pairwise("accuracy", margin=0.02).iloc[0]
    # Tango's interval for paired shares, with no discordant pair, is ±z² / (n + z²).
    assert [pair["low"], pair["high"]] == pytest.approx([-0.1135, 0.1135], abs=1e-4)
    assert pair["p_equivalent"] < 0.5


def test_one_split_has_an_interval_too():
    y = np.arange(400) % 2
    p = np.where(np.random.default_rng(0).random(400) < 0.8, y, 1 - y) * 0.8 + 0.1
    mean, low, high = summary(p, y, protocol="holdout", n_repeats=1).loc["accuracy"]
    wilson = stats.binomtest(round(120 * mean), 120).proportion_ci(method="wilson")
    assert [low, high] == pytest.approx(list(wilson), abs=0.025)


@pytest.mark.filterwarnings("ignore::bayestree.BayestreeWarning")
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 4), st.sampled_from(["kfold", "holdout"]))
def test_an_interval_has_width_and_holds_its_score_within_the_range(seed, n_classes, protocol):
    rng = np.random.default_rng(seed)
    y = np.r_[0, 0, 1, 1, rng.choice(n_classes, 16, p=rng.dirichlet([0.5] * n_classes))]
    X, groups = rng.normal(size=(20, 1)) + 4 * y[:, None], np.arange(20) % rng.integers(5, 21)
    options = {"groups": groups, "protocol": protocol, "n_repeats": 2, "n_jobs": 1}
    found = compare(X, y, "cart:min_samples_leaf=1", **options).summary().dropna()
    for (_, metric), (mean, low, high) in found.iterrows():
        assert METRICS[metric].low <= low < high <= METRICS[metric].high
        assert low - 1e-9 <= mean <= high + 1e-9


@pytest.mark.parametrize(
    ("positive", "other"),
    [
        ("positive", "negative"),
        ("POS", "Neg"),
        ("yes", "no"),
        ("HIE+", "HIE-"),
        ("CMV-positive", "CMV-negative"),
        ("abnormal", "normal"),
        ("sepsis", "no sepsis"),
        ("seizure", "nonseizure"),
        ("preterm", "control"),
        ("not normal", "normal"),
        ("unfavourable", "favourable"),
        ("True", "False"),
        ("1", "0"),
        (2, 1),
    ],
)
def test_the_name_tells_the_positive_class_whichever_is_rarer(positive, other):
    for counts in ([3, 1], [1, 3]):
        ratings = read_ratings(np.repeat([positive, other], counts))
        found = positive_class(None, ratings.classes, ratings.counts.sum(axis=0))
        assert ratings.classes[found] == positive


def test_labels_and_groups_are_matched_by_index():
    X, y = graded(60)
    X.index = [f"case {number}" for number in X.index]
    y, groups = pd.Series(y, X.index), pd.Series(np.arange(60) // 2, X.index)
    for job in (
        lambda y, groups: compare(X, y, "lda", groups=groups, n_jobs=1).scores,
        lambda y, groups: oob_importance(X, y, groups=groups, n_trees=5),
        lambda y, groups: pd.DataFrame(training_set(X, y, groups=groups)[1:]),
    ):
        pd.testing.assert_frame_equal(job(y.sort_values(), groups[::-1]), job(y, groups))


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_tables_of_other_libraries_give_the_same_scores(library):
    module = pytest.importorskip(library)
    convert = module.from_pandas if library == "polars" else module.table
    X, y = graded(60)
    X["site"] = np.where(y == 1, "north", np.where(X["c"] > 0, "south", "north"))
    ratings = rated(y, [0.7 * np.eye(3) + 0.1] * 2).map(["low", "mid", "high"].__getitem__)
    other, options = convert(ratings), {"models": "lda", "n_folds": 2, "n_jobs": 1}
    for own, given_labels in ((ratings, other), (ratings["A"], other["A"])):
        found = compare(convert(X), given_labels, **options)
        assert str(found) == str(compare(X, own, **options))


def test_ages_may_be_typed_as_weeks_and_days():
    X, ages = aged(40)
    days = (7 * ages).astype(int)
    typed = [f"{day // 7}+{day % 7}" for day in days]
    first, second = (compare(X, y, "gp", age=True, n_jobs=1).scores for y in (typed, days / 7))
    pd.testing.assert_frame_equal(first, second)


class Talker(DummyClassifier):
    def fit(self, X, y):
        warnings.warn(f"I saw {len(X.columns)} columns.", BayestreeWarning, stacklevel=1)
        return super().fit(X, y)


def test_on_threads_each_model_keeps_its_own_warnings_and_the_filters_are_left_alone():
    X, y = graded(60)
    models = {"talker": Talker(), "cart": "cart"}
    with pytest.warns(BayestreeWarning, match="talker"):
        alone, filters = compare(X, y, models, n_jobs=1), list(warnings.filters)
        with joblib.parallel_config(backend="threading"):
            threaded = compare(X, y, models, n_jobs=4)
        assert warnings.filters == filters
    assert threaded.notes == ["talker: I saw 4 columns."]
    assert threaded.to_dict() == alone.to_dict()
