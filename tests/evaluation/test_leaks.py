"""Nothing that a model learns may come from its test rows."""

import numpy as np
import pandas as pd
import pytest
from imblearn.over_sampling import SMOTE
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import KFold

from bayestree import BayesianTreeClassifier, BayestreeError, BayestreeWarning, MaturityModel
from bayestree.evaluation import compare, make_model
from bayestree.evaluation.baselines._tuning import Tuned
from tests.evaluation.simulated import TREES, aged, graded, spy

FOREST, SVM = "rf:n_estimators=20", "svm:grid={'C':[1,30]}"


def means(result, metric):
    return result.summary()["mean"].xs(metric, level="metric")


@pytest.fixture(scope="module")
def noise():
    return np.random.default_rng(0).normal(size=(600, 30)), (np.arange(600) % 10 == 0).astype(int)


@pytest.mark.parametrize(
    ("select", "models"), [("stepwise", [TREES, FOREST, SVM, "lda"]), ("top-5", [SVM])]
)
@pytest.mark.slow
def test_noise_gives_chance_under_smote_selection_and_tuning(noise, select, models):
    result = compare(*noise, models, rebalance="smote", select=select, n_folds=3, n_jobs=1)
    # With 60 and 540 rows, the AUC of noise has a standard error of 0.04.
    assert result.models == models
    assert (abs(means(result, "auc") - 0.5) < 0.1).all()


def test_the_same_steps_before_the_split_would_show_skill(noise):
    X, y = SMOTE(random_state=0).fit_resample(SelectKBest(k=5).fit_transform(*noise), noise[1])
    assert means(compare(X, y, [FOREST], n_folds=3, n_jobs=1), "auc").item() > 0.85


@pytest.mark.slow
def test_labels_of_the_subject_alone_give_chance_only_with_groups():
    rng = np.random.default_rng(0)
    subjects = np.repeat(np.arange(120), 4)
    X, y = rng.normal(size=(120, 6))[subjects] + rng.normal(0, 0.02, (480, 6)), subjects % 2
    with pytest.warns(BayestreeWarning, match="seem to be of one subject"):
        assert means(compare(X, y, [FOREST], n_jobs=1), "accuracy").item() > 0.9
    for protocol in ({"n_folds": 4}, {"protocol": "holdout", "n_repeats": 4}):
        result = compare(X, y, [TREES, FOREST, SVM], groups=subjects, n_jobs=1, **protocol)
        # 120 subjects give a standard error of 0.046.
        assert (abs(means(result, "accuracy") - 0.5) < 0.14).all()


@pytest.mark.parametrize("model", [TREES, FOREST, SVM, "rf-weighted:n_estimators=10"])
def test_a_prediction_depends_on_no_other_test_row_and_no_test_label(model):
    X, y = graded(90)
    X.loc[::7, "a"] = np.nan
    y = np.minimum(y, 1)
    options = {"protocol": KFold(2), "rebalance": "smote", "select": "stepwise", "n_jobs": 1}
    before = compare(X, y, [model], **options).predictions(model).loc[1]
    X.iloc[10:45] *= 1000
    y[:45] = 1 - y[:45]
    after = compare(X, y, [model], **options).predictions(model).loc[1]
    pd.testing.assert_frame_equal(before[:10], after[:10])
    assert not before[10:].equals(after[10:])


def test_inner_folds_keep_groups_apart_and_test_on_real_rows_only():
    subjects = np.repeat(np.arange(20), 3)
    X, y = np.column_stack([subjects, np.arange(60) + 0.5]), (subjects % 4 == 0).astype(int)
    model, fits = spy()
    type(model).set_params = lambda self, **_: self
    Tuned(model, {"any": [1, 2]}, rebalance="smote", random_state=0).fit(X, y, groups=subjects)
    assert len(fits) == 2 * 3 + 1
    for fit in fits[:-1]:
        assert np.mean(fit.y) == 0.5
        assert not set(fit.groups) & set(fit.tested[:, 0])
        assert set(fit.tested[:, 1]) <= set(X[:, 1])


@pytest.mark.parametrize("kind", [BayesianTreeClassifier, MaturityModel])
def test_groups_reach_the_fit_of_the_trees(kind, monkeypatch):
    seen, fit = [], kind.fit

    def recording(self, X, y, sample_weight=None, groups=None):
        seen.append((X.index, groups))
        return fit(self, X, y, sample_weight, groups)

    monkeypatch.setattr(kind, "fit", recording)
    age = kind is MaturityModel
    X, y = aged(120) if age else graded(120)
    result = compare(X, y, [TREES], groups=X.index // 2, age=age, n_folds=2, n_jobs=1)
    assert result.models and len(seen) == 2
    for rows, groups in seen:
        np.testing.assert_array_equal(groups, pd.factorize(rows // 2)[0])


def test_without_groups_a_synthetic_row_stays_with_its_nearest_real_one():
    X, y = graded(60)
    model, fits = spy()
    make_model(model, rebalance="smote").fit(X, y == 0)
    (fit,) = fits
    real = np.flatnonzero(y == 0)
    distances = np.linalg.norm(fit.X[60:, None] - fit.X[real], axis=2)
    np.testing.assert_array_equal(fit.groups, np.r_[np.arange(60), real[distances.argmin(axis=1)]])


def test_a_splitter_that_cuts_through_a_group_is_refused():
    X, y = graded(30)
    with pytest.warns(UserWarning), pytest.raises(BayestreeError, match="keeps them apart"):
        compare(X, y, ["lda"], groups=np.arange(30) % 5, protocol=KFold(3))
