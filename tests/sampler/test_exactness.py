"""The chain against the enumerated posterior.

The chains are independent, so the spread of their means gives the Monte Carlo error. With 32
chains, a mean lies beyond 5.5 standard errors with probability 5e-6, and the file makes about 1,500
comparisons. The floor of 1e-4 covers sizes too rare for any chain to have drawn.
"""

from math import comb

import numpy as np
import pandas as pd
import pytest

from bayestree import BayesianTreeClassifier
from bayestree.posterior.trees import _sampling
from bayestree.sampler._steps import MOVES
from tests.sampler.enumeration import Enumeration, root_features

PRIORS = ["uniform_size", "uniform_shape", "depth"]
Y = np.array([0, 0, 1, 0, 2, 1, 1, 2, 2, 0, 2, 1])
PLAIN = pd.DataFrame(
    {
        "a": [1.0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6],
        "b": [0.1, 0.2, 0.3, 0.1, 0.2, 0.3, 0.3, 0.1, 0.2, 0.1, 0.2, 0.3],
        "constant": 7.0,
    }
)
MIXED = pd.DataFrame(
    {
        "a": [1.0, 1, np.nan, 2, 3, np.nan, np.nan, 3, 2, 1, 3, 2],
        "text": ["u", "u", "v", "w", None, "v", "w", None, "u", "w", "v", "v"],
        "flag": [1.0, np.nan, 1, np.nan, 1, 1, np.nan, 1, 1, np.nan, np.nan, 1],
        "pair": list("pqpqqppqqppq"),
    }
)
SITES = pd.DataFrame(
    {
        "site": list("aabacbcdefef"),
        "b": [0.1, 0.2, 0.2, 0.1, 0.2, 0.1, 0.1, 0.1, 0.2, 0.1, 0.2, 0.2],
    }
)
ONES = np.ones(12)
FRACTIONS = np.array([0.5, 1.5, 1, 1 / 3, 1.6, 0.7, 1.3, 1.2, 0.2, 1, 1.1, 0.9])
PROBLEMS = {
    "plain": (PLAIN, ONES, 4),
    "weighted": (PLAIN, FRACTIONS, 4),
    "missing and text": (MIXED, ONES, 3),
    "six sites": (SITES, np.tile([0.5, 1.5, 1], 4), 2),
}
PAPER = {"birth": 0.15, "death": 0.15, "change_split": 0.1, "change_rule": 0.6}


def exact_model(**overrides):
    settings = {"n_chains": 32, "n_burn": 3000, "n_draws": 1000, "thin": 90, "random_state": 1}
    return BayesianTreeClassifier.published(
        **{**settings, "alpha": 0.8, "min_samples_leaf": 2, "depth_prior": (0.9, 0.7), **overrides}
    )


def assert_within_error(by_chain, expected):
    error = by_chain.std(axis=0, ddof=1) / np.sqrt(len(by_chain))
    assert error.max() < 0.008, "too few draws to tell a right sampler from a wrong one"
    np.testing.assert_array_less(np.abs(by_chain.mean(axis=0) - expected), 5.5 * error + 1e-4)


def shares(draws, values):
    return (np.asarray(draws)[..., None] == values).mean(axis=1)


def assert_exact(problem, **settings):
    X, weights, max_splits = PROBLEMS[problem]
    model = exact_model(max_splits=max_splits, **settings).fit(X, Y, weights)
    exact = Enumeration(X, Y, weights, model)
    draws = model.posterior_["posterior"]

    sizes, roots = np.arange(max_splits + 1), np.arange(-1, X.shape[1])
    assert_within_error(shares(draws["n_splits"], sizes), exact.distribution("n_splits", sizes))
    assert_within_error(
        shares(root_features(model), roots), exact.distribution("root_feature", roots)
    )
    by_chain = model.predict_draws(X).to_numpy().reshape(model.n_chains, -1, 12, 3).mean(axis=1)
    assert_within_error(by_chain, exact.predictive())
    np.testing.assert_allclose(model.predict_proba(X), by_chain.mean(axis=0), atol=1e-12)

    recorded = np.unique(draws["log_posterior"].to_numpy().round(10))
    assert np.abs(recorded[:, None] - np.unique(exact.log_posterior)).min(axis=1).max() < 1e-8


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("prior", PRIORS)
def test_the_four_moves_sample_the_enumerated_posterior(prior, problem):
    assert_exact(problem, tree_prior=prior)


@pytest.mark.parametrize("problem", ["weighted", "missing and text", "six sites"])
@pytest.mark.parametrize("move", sorted(set(MOVES) - set(PAPER)))
def test_each_further_move_keeps_the_posterior(move, problem):
    moves = {"birth": 0.15, "death": 0.25, move: 0.6}
    assert_exact(problem, tree_prior="depth", move_probabilities=moves, thin=60)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_tempering_with_every_move_keeps_the_posterior(problem):
    moves = dict.fromkeys(MOVES, 1)
    assert_exact(problem, tree_prior="depth", move_probabilities=moves, n_temperatures=3, thin=30)


def separated_modes():
    """Two features that each tell the classes apart, in a tree that needs both its splits.

    A chain cannot pass from one feature to the other without a far worse tree in between.
    """
    y = np.repeat([0, 1, 0], 30)
    first = np.repeat([0.0, 1, 2], 30)
    second = np.repeat([0.0, 2, 1, 0, 2], [15, 15, 30, 15, 15])
    second[0] = 3.0  # one more threshold makes this mode less probable than the other
    return pd.DataFrame({"first": first, "second": second}), y


def test_one_tempered_chain_weighs_separated_modes_where_a_plain_one_sticks():
    X, y = separated_modes()
    settings = {"n_burn": 20_000, "n_draws": 40_000, "thin": 25, "max_splits": 2}
    plain = exact_model(**{**settings, "n_chains": 4, "move_probabilities": None}).fit(X, y)
    mass = Enumeration(X, y, np.ones(90), plain).distribution("root_feature", [0, 1])
    assert 0.2 < mass[1] < 0.4
    assert (np.abs(shares(root_features(plain), [0, 1]) - mass) > 0.15).all()

    tempered = plain.set_params(n_chains=1, n_temperatures=6).fit(X, y)
    # Over seeds, the shares have a standard deviation of about 0.007.
    np.testing.assert_allclose(shares(root_features(tempered), [0, 1])[0], mass, atol=0.02)


def test_the_default_start_and_moves_keep_the_posterior():
    assert_exact("plain", tree_prior="uniform_shape", start="grown", move_probabilities=None)


def test_the_grown_start_keeps_the_posterior_over_sets():
    assert_exact("six sites", tree_prior="uniform_shape", start="grown", move_probabilities=None)


def test_without_a_likelihood_the_sizes_of_sets_follow_their_prior():
    n, moves = 40, {"birth": 0.1, "death": 0.1, "change_rule": 0.8}
    model = exact_model(min_samples_leaf=1, max_splits=1, move_probabilities=moves)
    model.fit(pd.DataFrame({"site": [f"site {i}" for i in range(n)] * 3}), np.zeros(3 * n))
    trees, sizes = model._state.model.ensemble.trees, np.arange(n)
    drawn = [
        len(trees.right_categories(root)) if trees.nodes.variable[root] == 0 else 0
        for root in trees.starts[:-1]
    ]
    weights = 1 / sizes[1:] + 1 / (n - sizes[1:])
    expected = np.append(1, weights / weights.sum()) / 2
    assert_within_error(shares(np.reshape(drawn, (model.n_chains, -1)), sizes), expected)


def test_rows_hidden_for_calibration_are_back_before_the_first_draw():
    model = exact_model(max_splits=4, calibrate=True).fit(PLAIN, Y)
    sizes = np.arange(5)
    expected = Enumeration(PLAIN, Y, ONES, model).distribution("n_splits", sizes)
    assert_within_error(shares(model.posterior_["posterior"]["n_splits"], sizes), expected)


def test_a_wrong_hastings_ratio_is_caught(monkeypatch):
    build = _sampling.build_proposal
    monkeypatch.setattr(
        _sampling, "build_proposal", lambda *given: build(*given)._replace(log_bias=np.log(1.1))
    )
    with pytest.raises(AssertionError, match="not strictly ordered"):
        assert_exact("plain", tree_prior="uniform_size")


def prior_sizes(prior, n_thresholds, max_splits, base=0.9, power=0.7):
    """The prior of a tree's size on one feature with distinct values, in closed form.

    A shape of k splits is allowed with C(thresholds, k) choices of rules, each of prior
    thresholds^-k.
    """

    def shapes(k, depth):
        chance = base / (1 + depth) ** power
        leaf, split = (1 - chance, chance) if prior == "depth" else (1, 1)
        if k == 0:
            return leaf
        return split * sum(shapes(i, depth + 1) * shapes(k - 1 - i, depth + 1) for i in range(k))

    weights = np.array(
        [
            (1 if prior == "uniform_size" else shapes(k, 0))
            * comb(n_thresholds, k)
            / n_thresholds**k
            for k in range(max_splits + 1)
        ]
    )
    return weights / weights.sum()


@pytest.mark.parametrize("prior", PRIORS)
def test_without_a_likelihood_the_chain_recovers_the_prior(prior):
    # With a single class, every tree has likelihood 1.
    model = exact_model(tree_prior=prior, min_samples_leaf=1, max_splits=8)
    draws = model.fit(np.arange(60.0)[:, None], np.zeros(60)).posterior_["posterior"]
    assert not draws["log_likelihood"].any()
    assert_within_error(shares(draws["n_splits"], np.arange(9)), prior_sizes(prior, 59, 8))
