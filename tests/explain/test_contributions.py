from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayestree import BayestreeError, MaturityModel, load
from bayestree.explain._background import N_CASES, sample_background
from bayestree.explain.cases import _shapley
from tests.estimators.simulated import quick, table
from tests.explain.test_short_rules import RELEASED, infants

pytestmark = pytest.mark.filterwarnings("ignore:.*(empty where training had values|far outside)")


@pytest.fixture(scope="module")
def ages():
    return MaturityModel(**quick().get_params(), age_unit="weeks").fit(*infants(400, 0))


def by_definition(result, case, background):
    """Shapley's own formula: what a feature adds, averaged over every order of joining."""
    orders, shares = list(permutations(background)), dict.fromkeys(background, 0.0)
    worth = {}
    for order in orders:
        for size in range(len(order) + 1):
            if (joined := frozenset(order[:size])) not in worth:
                worth[joined] = result(background.assign(**case[list(joined)])).mean()
            if size:
                shares[order[size - 1]] += worth[joined] - worth[frozenset(order[: size - 1])]
    return [worth[frozenset()], *(share / len(orders) for share in shares.values())]


@pytest.mark.parametrize("oblique", [False, True])
def test_a_classifiers_contributions_are_shapley_values(oblique):
    model, (X, _) = quick(oblique=oblique).fit(*table()), table(23, seed=1)
    found = model.explain(X[:3], background=X[3:])
    assert found.columns.tolist() == ["baseline", *X]
    for row, chosen in enumerate(model.predict(X[:3])):
        exact = by_definition(lambda Z, c=chosen: model.predict_proba(Z)[:, c], X.iloc[row], X[3:])
        np.testing.assert_allclose(found.iloc[row], exact, atol=1e-9)


def test_an_ages_contributions_are_shapley_values(ages):
    X, _ = infants(21, 1)
    exact = by_definition(ages.predict, X.iloc[0], X[1:])
    np.testing.assert_allclose(ages.explain(X[:1], background=X[1:]).iloc[0], exact, atol=1e-9)


def test_sampled_values_are_close_to_enumerated_ones(monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 10))
    model = quick().fit(X, X[:, 0] * X[:, 1] + X[:, 2] + X[:, 3:].sum(axis=1) / 3 > 0)
    sampled = model.explain(X[:3], background=X[-16:])
    monkeypatch.setattr(_shapley, "_MOST_ENUMERATED", 10)
    exact = model.explain(X[:3], background=X[-16:])
    assert not sampled.equals(exact)
    # Some 500 pairs of walks, whose steps differ by about 0.1, leave an error of about 0.004.
    np.testing.assert_allclose(sampled, exact, atol=0.015)


@settings(max_examples=8)
@given(seed=st.integers(0, 999), n_features=st.integers(1, 14), oblique=st.booleans())
def test_any_case_adds_up_and_does_not_depend_on_the_others(seed, n_features, oblique):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(80, n_features)), rng.permutation(80)).add_prefix("x")
    y = (X.sum(axis=1) > 0).to_numpy()
    X = X.mask(X > 1.5).assign(baseline=rng.choice(list("abcde"), 80), empty=np.nan)
    model = quick(n_chains=4, oblique=oblique).fit(X, y)
    found = model.explain(X[:2])
    assert found.index.equals(X.index[:2]) and found.columns.is_unique
    assert (found["empty"] == 0).all()
    np.testing.assert_allclose(found.sum(axis=1), model.predict_proba(X[:2]).max(axis=1), atol=1e-9)
    np.testing.assert_allclose(model.explain(X[1:2]), found[1:], atol=1e-12)


@pytest.mark.slow
def test_a_loaded_model_needs_no_table(ages, tmp_path):
    X, _ = infants(30, 1)
    ages.save(tmp_path / "model.nc")
    found = load(tmp_path / "model.nc").explain(X[:8])
    pd.testing.assert_frame_equal(found, ages.explain(X[:8]))
    np.testing.assert_allclose(found.sum(axis=1), ages.predict(X[:8]), atol=1e-9)
    assert found.baseline[0] == pytest.approx(36, abs=0.4)
    # The true contributions, which the model learns to within about a third of a week.
    truth = X[:8] * [2, -1, 0]
    assert abs(found.drop(columns="baseline") - truth).mean().max() < 0.4


def test_reasons_give_the_normal_range_of_the_stated_age(ages):
    case = pd.DataFrame({"power": [-1.2], "bursts": [0.0], "noise": [0.0]}, ["baby"])
    reasons = ages.reasons(case, "39+0", top=2)
    first = reasons.iloc[0]
    assert len(reasons) == 2
    assert (first.case, first.feature, first.position) == ("baby", "power", "below")
    assert first.contribution == ages.explain(case).power.item()
    # Given the age, power is normal with mean (age - 36) / 3 and variance 1 / 3. A centile of 100
    # rows has a standard error of 0.12.
    expected = 1 + np.array([-1.645, 0, 1.645]) / np.sqrt(3)
    np.testing.assert_allclose(first[["low", "median", "high"]].astype(float), expected, atol=0.3)
    assert ages.reasons(case, top=1).position.item() == "within"
    assert ages.reasons(case, 70, top=1)[["low", "high"]].isna().all(axis=None)


def test_reasons_spell_categories_and_gaps():
    X, y = table()
    model = quick().fit(X, y)
    reasons = model.reasons(X[:1].assign(gaps=np.nan), top=9).set_index("feature")
    assert reasons.value["ward"] == X.ward[0]
    assert reasons.position[["ward", "gaps"]].tolist() == ["", ""]
    with pytest.raises(BayestreeError, match="stated_age is for a maturity model"):
        model.reasons(X[:1], 38)
    with pytest.raises(BayestreeError, match="top must be"):
        model.reasons(X[:1], top=0)


def test_the_trees_alone_tell_what_the_training_rows_were_like():
    X, y = table(600)
    X["power"] = np.exp(X.power)
    model = quick(n_chains=20).fit(X, y)
    power = sample_background(model._state.model, N_CASES)[0]
    # 1,024 draws leave a standard error of 0.016, and the trees cut only here and there.
    for share in (0.25, 0.5, 0.75):
        assert (power <= X.power.quantile(share)).mean() == pytest.approx(share, abs=0.07)


def test_files_of_version_1_are_explained():
    cases = pd.read_csv(RELEASED / "version-1-cases.csv")[:3]
    model = load(RELEASED / "version-1-classifier.nc")
    np.testing.assert_allclose(model.explain(cases).sum(axis=1), model.predict_proba(cases).max(1))
    model = load(RELEASED / "version-1-maturity.nc")
    found = model.explain(cases)
    np.testing.assert_allclose(found.sum(axis=1), model.predict(cases))
    assert (found[model.weak_features_] == 0).all(axis=None)
    ages = model.held_out_["age"]
    assert found.baseline[0] == pytest.approx(ages.mean(), abs=ages.std() / 2)
    assert model.reasons(cases).low.isna().all()
