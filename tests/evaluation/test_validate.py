"""Validation on simulated cases, against scikit-learn, statsmodels and closed forms."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit, logit
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from statsmodels.stats.proportion import proportion_confint

from bayestree import BayesianTreeClassifier, BayestreeError, BayestreeWarning, MaturityModel
from bayestree.evaluation import validate

QUICK = {"n_chains": 8, "random_state": 0, "n_jobs": 1}


class Stated(ClassifierMixin, BaseEstimator):
    """Its one feature is the risk."""

    def fit(self):
        self.classes_ = np.array([0, 1])
        return self

    def predict_proba(self, X):
        return np.column_stack([1 - X[:, 0], X[:, 0]])


def judge(risks, events, *arguments):
    return validate(Stated().fit(), np.asarray(risks)[:, None], events, *arguments)


def cohort(n_subjects, visits=1, seed=0):
    """The true log odds are 0.4 + 0.7 times the stated ones. A subject's visits are much alike."""
    rng = np.random.default_rng(seed)
    subjects = np.repeat(np.arange(n_subjects), visits)
    odds = rng.normal(-1.2, 1.5, n_subjects)[subjects] + rng.normal(0, 0.2, len(subjects))
    return expit(odds), (rng.random(n_subjects)[subjects] < expit(0.4 + 0.7 * odds)) * 1, subjects


def table(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 6)), columns=list("abcdef"))
    return X, 40 + 2 * X["a"] + X["b"] + rng.normal(size=n_rows)


@cache
def classifier():
    X, ages = table(200, 0)
    return BayesianTreeClassifier(**QUICK).fit(X, np.where(ages > 41, "ill", "well"))


@pytest.mark.parametrize("visits", [1, 4])
def test_the_scores_are_those_of_scikit_learn_and_statsmodels(visits):
    risks, events, subjects = cohort(300, visits)
    scores = judge(risks, events, subjects).scores
    family, by_subject = (
        sm.families.Binomial(),
        {"cov_type": "cluster", "cov_kwds": {"groups": subjects}},
    )
    slope = sm.GLM(events, sm.add_constant(logit(risks)), family)
    intercept = sm.GLM(events, np.ones(len(risks)), family, offset=logit(risks))
    expected = {
        "auc": metrics.roc_auc_score(events, risks),
        "brier": metrics.brier_score_loss(events, risks),
        "log_loss": metrics.log_loss(events, risks),
        "accuracy": metrics.accuracy_score(events, risks > 0.5),
        "calibration_slope": slope.fit().params[1],
        "calibration_intercept": intercept.fit().params[0],
        "observed_over_expected": events.sum() / risks.sum(),
    }
    assert scores["estimate"].to_dict() == pytest.approx(expected, rel=1e-6)
    for name, model in (("calibration_slope", slope), ("calibration_intercept", intercept)):
        width = max(np.ptp(model.fit(**how).conf_int()[-1]) for how in ({}, by_subject))
        # Student's t in place of the normal adds 0.4%.
        assert scores.loc[name, "upper"] - scores.loc[name, "lower"] == pytest.approx(
            width, rel=0.01
        )


def test_shares_have_wilsons_limits_and_copies_add_nothing():
    risks, events, subjects = cohort(80)
    wilson = np.array(proportion_confint(events.sum(), 80, method="wilson")) / risks.mean()
    once, copied = (
        judge(risks, events),
        judge(*(np.repeat(a, 5) for a in (risks, events, subjects))),
    )
    assert_allclose(once.scores.loc["observed_over_expected"][1:], wilson)
    assert_allclose(copied.scores, once.scores, atol=0.03)
    assert_allclose(copied.net_benefit().loc[:0.5], once.net_benefit().loc[:0.5], atol=0.03)
    assert (copied.n_cases, copied.n_subjects) == (400, 80)


def test_net_benefit_is_that_of_the_confusion_matrix():
    risks, events, _ = cohort(200)
    curve = judge(risks, events).net_benefit()
    for threshold in (0.05, 0.2, 0.6):
        tn, fp, fn, tp = metrics.confusion_matrix(events, risks >= threshold).ravel()
        odds, line = threshold / (1 - threshold), curve.loc[threshold]
        expected = (
            (tp - odds * fp) / 200,
            (tp + fn - odds * (tn + fp)) / 200,
            tp / (tp + fn),
            tn / (tn + fp),
        )
        assert_allclose(line[["net_benefit", "treat_all", "sensitivity", "specificity"]], expected)


def test_the_calibration_curve_follows_a_bend_that_the_slope_cannot():
    """With 20,000 rows, what is left is the spline's own error."""
    rng = np.random.default_rng(0)
    risks = rng.uniform(0.03, 0.97, 20_000)
    curve = judge(risks, (rng.random(20_000) < np.minimum(risks, 0.5)) * 1).calibration_curve()
    assert_allclose(curve["observed"], np.minimum(curve.index, 0.5), atol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(("n_subjects", "visits"), [(60, 1), (60, 4), (200, 1)])
def test_the_limits_hold_the_truth(n_subjects, visits):
    """Of 200 studies, limits that hold 95% fall under 90% once in 1,000."""

    def figures(result):
        benefit = result.net_benefit().loc[[0.1, 0.3, 0.7]].iloc[:, :3]
        return np.vstack([result.scores, benefit])

    truth, held = figures(judge(*cohort(200_000, seed=999)[:2]))[:, 0], []
    for seed in range(200):
        result = judge(*cohort(n_subjects, visits, seed))
        _, lower, upper = figures(result).T
        curve = result.calibration_curve()
        real = expit(0.4 + 0.7 * logit(curve.index))
        on_curve = ((curve["lower"] <= real) & (real <= curve["upper"])).mean()
        held.append([*((lower <= truth) & (truth <= upper)), on_curve])
    assert np.mean(held, axis=0).min() >= 0.9, np.mean(held, axis=0)


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1e-9, 0.2, 0.5, 0.9, 1]), st.booleans()),
        min_size=2,
        max_size=25,
    )
)
def test_any_few_cases_give_limits_round_each_estimate(cases):
    risks, events = np.array(cases, float).T
    result = judge(risks, events.astype(int))
    for figures in (result.scores, result.calibration_curve(), result.net_benefit().iloc[:, :3]):
        estimate, lower, upper = figures.to_numpy().T
        assert not ((lower > estimate + 1e-9) | (upper < estimate - 1e-9)).any()
    assert np.isnan(result.scores.loc["auc", "estimate"]) == (np.ptp(events) == 0)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["n_events"] == events.sum()
    assert f"{len(cases)} cases" in str(result)


def test_any_scikit_learn_classifier_and_several_classes():
    (X, ages), (new, truth) = table(200, 0), table(150, 1)
    y, true = (
        pd.cut(a, [0, 39, 42, 99], labels=["normal", "mild", "pathological"]).astype(str)
        for a in (ages, truth)
    )
    for model in (
        RandomForestClassifier(20, random_state=0),
        make_pipeline(StandardScaler(), LogisticRegression()),
    ):
        result, risks = validate(model.fit(X, y), new, true), model.predict_proba(new)
        scores = result.scores["estimate"]
        assert scores["auc"] == pytest.approx(metrics.roc_auc_score(true, risks, multi_class="ovr"))
        assert result.positive == "pathological"
        assert scores["observed_over_expected"] == pytest.approx(
            (true == "pathological").sum() / risks[:, 2].sum()
        )
        assert np.isfinite(result.scores).all(axis=None)


def test_each_subgroup_is_a_validation_of_its_rows():
    X, ages = table(120, 1)
    y = pd.Series(np.where(ages > 41, "ill", "well"))
    parts = pd.DataFrame({"sex": ["m", "f", None] * 40, "site": [2, 10] * 60})
    X, y, parts = (part.set_axis([f"p{i}" for i in range(120)]) for part in (X, y, parts))
    result = validate(classifier(), X, y[::-1], subgroups=parts[::-1])
    assert list(result.subgroups) == [
        ("sex", "f"),
        ("sex", "m"),
        ("sex", "(missing)"),
        ("site", "2"),
        ("site", "10"),
    ]
    alone = validate(classifier(), X[1::3], y[1::3])
    assert_allclose(result.by_subgroup().loc["sex"].loc["f"], alone.scores)
    assert_allclose(result.subgroups["sex", "f"].net_benefit(), alone.net_benefit())
    assert "sex: f" in str(result)


def test_ages_have_error_bias_by_age_and_coverage():
    (X, ages), (new, truth) = table(150, 0), table(200, 1)
    model = MaturityModel(age_unit="weeks", **QUICK).fit(X, ages)
    for judged in (model, model.scorecard()):
        result, errors = validate(judged, new, truth), judged.predict(new) - truth
        lower, upper = judged.predict_interval(new).T
        expected = [errors.abs().mean(), errors.mean(), truth.between(lower, upper).mean()]
        assert_allclose(result.scores.loc[["mae", "bias", "coverage"], "estimate"], expected)
        assert_allclose(
            result.by_age()["bias"], errors.groupby(pd.qcut(truth, 4), observed=True).mean()
        )
    days = (7 * truth).round()
    in_days = validate(model, new, days.map("{:.0f} days".format))
    assert_allclose(in_days.scores, validate(model, new, days / 7).scores, atol=1e-5)
    assert "mean absolute error (weeks)" in str(in_days)
    ridge = validate(Ridge().fit(X, ages), new, truth)
    assert np.isnan(ridge.scores.loc["coverage", "estimate"]) and "coverage" not in str(ridge)
    with pytest.raises(BayestreeError, match="is of ages"):
        ridge.net_benefit()


@pytest.mark.parametrize("n_seen", [1, 30])
def test_training_rows_are_counted_for_a_model_and_its_card(n_seen):
    X = pd.concat([table(200, 0)[0][:n_seen], table(100, 1)[0]], ignore_index=True)
    for judged in (classifier(), classifier().scorecard(max_terms=2)):
        with pytest.warns(BayestreeWarning, match=f"include {n_seen} training row"):
            assert "flatter" in validate(judged, X, np.where(X["a"] > 0, "ill", "well")).notes[0]


def test_new_cases_that_match_training_rows_by_chance_are_no_cause_for_alarm():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (400, 5))
    y = rng.random(400) < expit(2 * X[:, 0] - 2)
    assert (
        validate(BayesianTreeClassifier(**QUICK).fit(X[:200], y[:200]), X[200:], y[200:]).notes
        == []
    )


def test_cases_without_an_outcome_are_left_out_and_counted():
    X, ages = table(60, 1)
    y = pd.Series(np.where(ages > 41, "ill", "well")).mask(X.index < 7)
    with pytest.warns(BayestreeWarning, match="Left out: 7 cases"):
        result = validate(classifier(), X, y)
    assert_allclose(result.scores, validate(classifier(), X[7:], y[7:]).scores)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": LogisticRegression()}, "not fitted"),
        ({"model": SVC()}, "with predict_proba"),
        ({"model": "rf"}, "got str"),
        ({"y": ["ill", "dead"] * 20}, "'dead' is not among the classes"),
        ({"y": ["ill"] * 39}, "but X has 40 rows"),
        ({"y": [None] * 40}, "at least two subjects"),
        ({"groups": [1] * 40}, "at least two subjects"),
        ({"subgroups": "a"}, "40 different values"),
        ({"subgroups": "sex"}, "sex"),
        ({"subgroups": np.zeros(3)}, "has 3 rows"),
        ({"positive": "dead"}, "must be one of"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = {"model": classifier(), "X": table(40, 1)[0], "y": ["ill", "well"] * 20}
    with pytest.raises(BayestreeError, match=message):
        validate(**arguments | change)
