import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import mean_absolute_error
from sklearn.utils.estimator_checks import parametrize_with_checks

from bayestree import BayestreeError, BayestreeWarning, MaturityModel
from bayestree.assessment import match_scores
from bayestree.posterior.ages._bins import form_bins
from bayestree.posterior.trees import _sampling
from tests.estimators.ages import infants, quick_ages
from tests.estimators.simulated import quick

TRAIN, TEST = infants(500, 0), infants(3000, 1)
X, AGES = infants(80, 2)


@pytest.fixture(scope="module", params=[False, True], ids=["axis", "oblique"])
def model(request):
    return quick_ages(n_chains=16, oblique=request.param).fit(*TRAIN)


def covered(model, X, ages, coverage=0.9):
    lower, upper = model.predict_interval(X, coverage).T
    return (lower <= ages) & (ages <= upper)


@pytest.mark.filterwarnings("ignore::bayestree.BayestreeWarning")
@parametrize_with_checks(
    [quick_ages(n_chains=3, n_jobs=1)],
    expected_failed_checks=lambda _: {
        "check_regressors_no_decision_function": "predict_proba is the distribution over ages"
    },
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_the_error_is_near_the_least_possible(model):
    # The two features together measure age with a standard deviation of 0.89, which is a mean
    # absolute error of 0.71, and a little less at the ends of the range.
    assert 0.65 < mean_absolute_error(TEST[1], model.predict(TEST[0])) < 0.85
    np.testing.assert_allclose(model.predict_proba(TEST[0]).sum(axis=1), 1)


@pytest.mark.parametrize("coverage", [0.5, 0.9])
def test_intervals_hold_new_ages_as_often_as_they_say(model, coverage):
    # The quantiles come from 500 rows, and 3,000 check them.
    error = np.sqrt(coverage * (1 - coverage) * (1 / 500 + 1 / 3000))
    inside = covered(model, *TEST, coverage)
    assert inside.mean() == pytest.approx(coverage, abs=3 * error)
    assert inside.groupby(pd.cut(TEST[1], 3), observed=True).mean().min() > coverage - 0.1


def test_intervals_are_nested_round_the_estimate(model):
    (a, e), (b, d) = (model.predict_interval(X, coverage).T for coverage in (0.99, 0.1))
    assert (np.diff([a, b, model.predict(X), d, e], axis=0) >= 0).all()


def test_a_subjects_rows_are_held_out_together():
    """A subject's rows are near copies, so one of them gives away the age of the others."""
    X, ages = infants(100, 3, noise=3)
    subjects = np.repeat(X.index, 4)
    X, ages = X.loc[subjects].drop(columns="ward"), ages[subjects]
    X *= np.random.default_rng(0).normal(1, 1e-4, X.shape)
    apart = quick_ages().fit(X, ages, groups=subjects)
    with pytest.warns(BayestreeWarning, match="Give groups"):
        mixed = quick_ages().fit(X, ages)
    new = infants(2000, 4, noise=3)
    # With 100 subjects, the coverage has a standard error of 0.03.
    assert covered(apart, *new).mean() > 0.81 > 0.7 > covered(mixed, *new).mean()
    assert apart.held_out_.subject.nunique() == 100


def test_too_few_subjects_for_the_coverage_are_pointed_out():
    model = quick_ages().fit(X, AGES, groups=X.index % 10)
    with pytest.warns(BayestreeWarning, match="at least 19 subjects"):
        model.predict_interval(X)


def test_whole_weeks_are_their_own_groups():
    weeks = np.array([36, 38, 41])[(AGES > 33).astype(int) + (AGES > 39)]
    model = quick_ages().fit(X, weeks)
    assert model.classes_.tolist() == [36, 38, 41]
    assert model.scores(X, weeks)["exact"] > 0.6


def test_the_users_groups_are_kept_and_text_is_read_as_weeks_and_days():
    days = (7 * AGES).round().astype(int)
    model = quick_ages(age_groups=[28, 32, 37, 44]).fit(X, [f"{d // 7}+{d % 7}" for d in days])
    assert model.age_edges_.tolist() == [28, 32, 37, 44]
    means = (days / 7).groupby(np.digitize(days / 7, [32, 37])).mean()
    np.testing.assert_allclose(model.classes_, means, atol=0.005)
    with pytest.warns(BayestreeWarning, match="Left out 1 of the 3"):
        assert len(quick_ages(age_groups=[20, 25, 36, 44]).fit(X, AGES).classes_) == 2


@given(
    ages=st.lists(st.integers(-50, 5000), min_size=2, max_size=60).filter(lambda a: len({*a}) > 1),
    unit=st.sampled_from([1, 1 / 7, 1e-6, 1e9]),
    choice=st.none() | st.integers(2, 30),
)
def test_every_age_lies_in_its_group_and_no_group_is_empty(ages, unit, choice):
    ages = unit * np.array(ages, float)
    groups = form_bins(choice, ages, np.ones(len(ages)), len(ages))
    labels = groups.labels(ages)
    assert ((groups.edges[labels] <= ages) & (ages < groups.edges[labels + 1])).all()
    assert 2 <= len(set(labels)) == len(groups.classes) <= (choice or 25)
    assert (np.diff(groups.classes) > 0).all()


def test_units_and_row_order_change_nothing():
    weeks = quick_ages().fit(X, AGES)
    days = quick_ages().fit(X.assign(theta=X.theta * 1e-10)[::-1], 7 * AGES[::-1])
    # The groups' mean ages are rounded, to a hundredth of the step between them at most.
    found = days.predict_interval(X.assign(theta=X.theta * 1e-10)) / 7
    np.testing.assert_allclose(found, weeks.predict_interval(X), atol=0.05)


def test_the_likelihood_power_grows_the_trees_but_counts_each_row_once():
    plain, raised = (quick_ages(likelihood_power=power).fit(*TRAIN) for power in (1, 2))
    assert len(raised.rules()) > len(plain.rules())
    rules = raised.rules()
    support = rules.to_frame().support
    assert support.tolist() == np.bincount(rules.apply(TRAIN[0]))[1:].tolist()
    assert support.min() >= raised.min_samples_leaf


def test_with_power_one_the_trees_are_the_classifiers():
    weeks = (AGES / 4).round().astype(int)
    trees = quick(trend=False).fit(X, weeks)
    model = MaturityModel(**trees.get_params(), likelihood_power=1).fit(X, weeks)
    np.testing.assert_allclose(model.predict_proba(X), trees.predict_proba(X))
    assert MaturityModel.published().likelihood_power == 1


def test_curing_samples_its_folds_as_the_fit_did(monkeypatch):
    model, weights = quick_ages(likelihood_power=2, trend=False).fit(X, AGES), []
    run = _sampling.run_chains
    monkeypatch.setattr(
        _sampling, "run_chains", lambda *a: (weights.extend(a[0].rows.weights), run(*a))[1]
    )
    with warnings.catch_warnings(action="ignore"):
        model.cure(X, AGES)
    assert len(weights) >= 4 * len(X) and set(weights) == {2}


def test_matches_give_the_figures_of_schetinin_and_jakaite():
    """Their Table 2 has 952 recordings: 293 exact, 624 within ±1 week and 811 within ±2."""
    errors = np.repeat([0.4, -1.2, 2.3, -2.6], [293, 624 - 293, 811 - 624, 952 - 811])
    scores = match_scores(np.full(952, 40.0), 40 + errors, None)
    assert (100 * scores[:3]).round(1).tolist() == [30.8, 65.5, 85.2]


def test_scores_and_spread_table_match_a_recount(model):
    X, ages = TEST
    estimates = model.predict(X)
    mismatch = (estimates - ages).round()
    expected = pd.crosstab(np.digitize(ages, model.age_edges_[1:-1]), mismatch)
    table = model.spread_table(X, ages)
    np.testing.assert_array_equal(table[expected.columns], expected)
    assert table.to_numpy().sum() == len(X)
    shares = [(abs(mismatch) <= width).mean() for width in (0, 1, 2)]
    np.testing.assert_allclose(model.scores(X, ages), [*shares, abs(estimates - ages).mean()])


def test_without_rows_the_scores_are_those_of_held_out_rows():
    ages = AGES.sample(frac=1, random_state=0).set_axis(X.index)  # the features then say nothing
    with pytest.warns(BayestreeWarning, match="no better than guessing"):
        model = quick_ages(likelihood_power=3, min_samples_leaf=1, calibrate=False).fit(X, ages)
    blind = abs(ages - ages.median()).mean()
    assert model.scores(X, ages)["mae"] < 0.7 * blind < 0.9 * blind < model.scores()["mae"]
    assert model.spread_table().to_numpy().sum() == len(X)


@pytest.mark.parametrize(
    ("parameters", "arguments", "message"),
    [
        ({"age_groups": 1}, {}, "age_groups must be"),
        ({"age_groups": [40, 30, 20]}, {}, "age_groups must be"),
        ({"age_groups": [30, 35, 40]}, {}, "Give the outer edges"),
        ({"age_groups": [0, 50, 60]}, {}, "fall in one of age_groups"),
        ({"likelihood_power": 0}, {}, "likelihood_power must be"),
        ({}, {"y": np.full(80, 38)}, "two different ages"),
        ({}, {"y": AGES.mask(AGES > 40)}, "missing"),
        ({}, {"y": ["term"] * 80}, "must hold ages"),
        ({}, {"y": pd.to_timedelta(AGES.round(), "D")}, "dates or durations"),
        ({}, {"groups": np.zeros(80)}, "one subject"),
    ],
)
def test_bad_input_is_named(parameters, arguments, message):
    with pytest.raises(BayestreeError, match=message):
        quick_ages(**parameters).fit(**{"X": X, "y": AGES, **arguments})


def test_bad_questions_are_named(model):
    with pytest.raises(BayestreeError, match="coverage must lie"):
        model.predict_interval(X, 90)
    with pytest.raises(BayestreeError, match="both X and y"):
        model.scores(X)


def test_the_childrens_intervals_hold_and_the_error_is_near_a_forests(data_dir):
    table = pd.read_csv(data_dir / "eeg_age_children/D1_18ch.csv")
    X, ages, seen = table.drop(columns="age_years"), table.age_years, table.index % 3 > 0
    model = MaturityModel(random_state=0).fit(X[seen], ages[seen])
    forest = RandomForestRegressor(40, random_state=0).fit(X[seen], ages[seen])
    errors = [mean_absolute_error(ages[~seen], m.predict(X[~seen])) for m in (model, forest)]
    # On 352 rows the ratio has a standard error of about 0.03, and the coverage of 0.02.
    assert errors[0] < 1.1 * errors[1]
    assert 0.84 < covered(model, X[~seen], ages[~seen]).mean() < 0.96


def test_every_node_counts_its_rows_by_narrow_age_group(model):
    trees, columns = model._state.model.ensemble.trees, model._columns(TRAIN[0])
    groups = np.digitize(TRAIN[1], model.age_edges_[1:-1])
    expected = np.zeros_like(trees.nodes.counts)
    for leaves in trees.leaves(columns, np.arange(len(trees.starts) - 1)):
        np.add.at(expected, (leaves, groups), 1)
    for node in np.flatnonzero(trees.nodes.right)[::-1]:
        expected[node] = expected[node + 1] + expected[node + trees.nodes.right[node]]
    assert len(model.classes_) > 16  # more than the splits ever tell apart
    np.testing.assert_allclose(trees.nodes.counts, expected, atol=1e-9)
