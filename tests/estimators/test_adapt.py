"""Bringing a model to a new site. All rows are simulated."""

import numpy as np
import pandas as pd
import pytest

from bayestree import BayestreeError, load
from tests.estimators.ages import quick_ages


def site(n_rows, seed, gain=1.0, offset=0.0):
    """Three features tell the age, and twenty share one nuisance with them."""
    rng = np.random.default_rng(seed)
    ages = rng.uniform(28, 44, n_rows)
    X = rng.normal(size=(n_rows, 23)) + 3 * rng.normal(size=(n_rows, 1))
    X[:, :3] += ages[:, None] / 2
    return pd.DataFrame(gain * X + offset).add_prefix("x"), pd.Series(ages, name="weeks")


KNOWN, (X, AGES) = site(40, 1, 3, -20), site(1000, 2, 3, -20)


@pytest.fixture(scope="module")
def model():
    return quick_ages(age_unit="weeks").fit(*site(500, 0))


@pytest.fixture(scope="module")
def adapted(model):
    return model.adapt(*KNOWN)


def test_it_beats_a_fit_on_the_new_cases_alone(adapted):
    errors = [(m.predict(X) - AGES).abs().mean() for m in (adapted, quick_ages().fit(*KNOWN))]
    assert errors[0] < 0.9 * errors[1]


@pytest.mark.slow
def test_the_new_sites_normal_cases_are_normal_also_after_saving(adapted, tmp_path):
    adapted.save(tmp_path / "site.nc")
    found = load(tmp_path / "site.nc").assess(X, AGES)
    np.testing.assert_array_equal(found["estimate"], adapted.predict(X))
    # A tenth is due, and a chart of 40 cases misses that with a standard error of 0.045.
    assert found["verdict"].isin(["delayed", "advanced"]).mean() < 0.2
    assert set(found["age_unit"]) == {"weeks"}
    np.testing.assert_allclose(adapted.explain(X[:1]).sum(axis=1), found["estimate"][:1])


def test_an_old_model_that_is_of_no_use_does_no_harm(model):
    swapped = [table.set_axis(table.columns[::-1], axis=1) for table in (KNOWN[0], X)]
    fits = model.adapt(swapped[0], KNOWN[1]), quick_ages().fit(swapped[0], KNOWN[1])
    errors = [(fit.predict(swapped[1]) - AGES).abs().mean() for fit in fits]
    assert errors[0] < 1.1 * errors[1]


def test_too_few_cases_or_columns_are_refused(model):
    with pytest.raises(BayestreeError, match="at least 10 subjects"):
        model.adapt(KNOWN[0][:9], KNOWN[1][:9])
    with pytest.raises(BayestreeError, match="lacks the column 'x0'"):
        model.adapt(KNOWN[0].drop(columns="x0"), KNOWN[1])


def assert_ignores_its_weak_features(cured):
    weak, estimates = cured.weak_features_, cured.predict(X)
    assert weak
    for changed in (np.nan, 1000.0):
        np.testing.assert_array_equal(
            cured.predict(X.assign(**dict.fromkeys(weak, changed))), estimates
        )
    parts = cured.explain(X[:2])
    np.testing.assert_allclose(parts.sum(axis=1), estimates[:2])
    assert (parts[weak] == 0).all(axis=None)


@pytest.mark.filterwarnings("ignore:The cure")
@pytest.mark.parametrize("times_adapted", [1, 2])
def test_discarding_reaches_the_model_that_it_was_adapted_from(adapted, times_adapted):
    model = adapted if times_adapted == 1 else adapted.adapt(*site(40, 3, 3, -20))
    threshold = np.sort(model.feature_importances_)[4]
    cured = model.cure(*site(100, 4, 3, -20), threshold=threshold)
    assert_ignores_its_weak_features(cured)
    # Each cure starts from the model as it was fitted.
    again = cured.cure(*site(100, 4, 3, -20), threshold=threshold)
    np.testing.assert_array_equal(again.predict(X), cured.predict(X))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:On held-out subjects")  # of the fit on 20 cases alone
def test_sampling_again_keeps_what_the_source_knows(tmp_path):
    """Ten features each tell so little that 20 cases cannot show it, and ten are noise."""

    def faint(n_rows, seed):
        rng = np.random.default_rng(seed)
        ages = rng.uniform(28, 44, n_rows)
        table = rng.normal(size=(n_rows, 20)) + (ages[:, None] - 36) / 9 * (np.arange(20) < 10)
        return pd.DataFrame(table).add_prefix("x"), ages

    known, (new, ages) = faint(20, 1), faint(1000, 2)
    adapted = quick_ages().fit(*faint(400, 0)).adapt(*known)
    adapted.cure(*known, resample=True).save(tmp_path / "cured.nc")
    cured = load(tmp_path / "cured.nc")
    assert cured.weak_features_ and set(cured.weak_features_) <= set(new.columns[10:])
    assert "adapted from" in " ".join(cured.curing_summary_.split())
    emptied = new.assign(**dict.fromkeys(cured.weak_features_, np.nan))
    np.testing.assert_array_equal(cured.predict(emptied), cured.predict(new))
    errors = [np.abs(m.predict(new) - ages).mean() for m in (cured, quick_ages().fit(*known))]
    assert errors[0] < 0.9 * errors[1]
