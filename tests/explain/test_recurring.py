import json

import numpy as np
import pandas as pd
import pytest

from tests.estimators.simulated import quick
from tests.explain.readers import select_by_text


def planted(seed=0):
    """Simulated: the class is likely where a > 0.5 and b <= 0.5, with blurred edges."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((800, 5)), columns=list("abcde"))
    blurred = X + rng.normal(scale=0.04, size=X.shape)
    return X, ((blurred.a > 0.5) & (blurred.b <= 0.5)) ^ (rng.random(800) < 0.05)


@pytest.fixture(scope="module")
def model():
    return quick(n_chains=30).fit(*planted())


def test_a_planted_rule_is_found_once_though_its_thresholds_vary(model):
    found = json.loads(model.rules().to_json(recurring=10))["recurring"]
    rule = next(rule for rule in found if rule["class"])
    tests = {test["feature"]: test for test in rule["conditions"]}
    assert set(tests) == {"a", "b"}
    assert tests["a"]["above"] == pytest.approx(0.5, abs=0.08)
    assert tests["b"]["at_most"] == pytest.approx(0.5, abs=0.08)
    assert all(low < high for _, low, high in rule["thresholds"])
    assert rule["chains"] >= 15
    assert rule["chain_share"] == rule["chains"] / 30


def test_chains_are_counted_as_in_the_stored_trees(model):
    trees, sizes = model.posterior_["trees"], model.posterior_["posterior"]["n_splits"].values
    roots = np.cumsum(2 * sizes + 1).reshape(sizes.shape) - (2 * sizes + 1)
    frame = model.rules().recurring(50, max_conditions=1)
    assert frame.chains.is_monotonic_decreasing
    rule = frame[frame.conditions.str.contains("a <=")].iloc[0]
    low, high = (float(word) for word in rule.thresholds.split()[1::2])
    cuts = trees["threshold"].values[roots]
    holds = (trees["variable"].values[roots] == 0) & (cuts > low - 1e-4) & (cuts < high + 1e-4)
    assert rule.chains == holds.any(axis=1).sum()
    assert rule.tree_share == pytest.approx(holds.mean())


def test_distant_thresholds_are_different_rules():
    x = np.linspace(0, 3, 300, endpoint=False)
    frame = quick(n_chains=30).fit(x[:, None], x // 1).rules().recurring(20, max_conditions=1)
    assert sorted(frame.support[frame.conditions.str.contains("<=")].round(-2)[:2]) == [100, 200]


def test_units_do_not_matter(model):
    X, y = planted()
    scaled = quick(n_chains=30).fit(X * 2.0**-33, y).rules().recurring()
    columns = ["chains", "tree_share", "support"]
    pd.testing.assert_frame_equal(scaled[columns], model.rules().recurring()[columns])


def test_like_directions_of_different_chains_are_one_rule():
    X, _ = planted()
    y = (X.a - X.b + np.random.default_rng(1).normal(scale=0.1, size=800)) > 0
    rules = quick(n_chains=20, oblique=True).fit(X, y).rules()
    frame = rules.recurring(4)
    assert frame.conditions[1].startswith("sum_")
    assert "* a" in frame["where"][1]
    assert frame.chains[1] >= 5
    selected = select_by_text(rules.to_text(recurring=4), X, "Recurring")
    assert selected.sum(axis=1).tolist() == frame.support.tolist()
