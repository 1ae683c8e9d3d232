import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

from bayestree import BayestreeError, BayestreeWarning
from bayestree.evaluation import agreement, compare, training_set
from tests.evaluation.simulated import TREES, graded, rated, spy

# Table 6.3 of the thesis on grading EEG background: epochs by grader 1 (rows) and grader 2.
TABLE_6_3 = np.array(
    [
        [5283, 1412, 533, 111, 8, 3, 0],
        [157, 329, 255, 64, 0, 0, 0],
        [178, 253, 461, 221, 0, 0, 0],
        [138, 202, 589, 1374, 262, 781, 0],
        [0, 0, 0, 0, 164, 1, 89],
        [0, 0, 0, 52, 251, 406, 53],
        [0, 0, 0, 0, 57, 8, 408],
    ]
)
SMALL = pd.DataFrame(
    {"A": [0, 1, 2, 999, 999], "B": [0, 2, 2, 1, None], "C": [0, 2, None, 999, 999]}
)
FAIR = 0.7 * np.eye(3) + 0.1


@pytest.fixture(scope="module")
def epochs():
    grades = np.repeat(list(np.ndindex(7, 7)), TABLE_6_3.ravel(), axis=0)
    return pd.DataFrame(grades, columns=["first", "second"])


def test_the_thesis_s_figures_come_out_of_its_table(epochs):
    found = agreement(epochs)
    pair = found.pairs.loc["first", "second"]
    assert (found.n_rows, found.n_disputed) == (14_103, 5_678)
    assert (round(pair["agreement"], 3), round(pair["kappa"], 3)) == (0.597, 0.449)
    assert (round(found.cardinality, 2), round(found.density, 2)) == (1.40, 0.20)
    X = np.zeros((len(epochs), 1))
    sizes = [len(training_set(X, epochs, kind).y) for kind in ("first", "consensus", "copy-weight")]
    assert sizes == [14_103, 8_425, 19_781]


def test_weighted_and_grouped_kappa_against_scikit_learn(epochs):
    first, second = epochs.to_numpy().T
    for weights in ("linear", "quadratic"):
        expected = cohen_kappa_score(first, second, weights=weights)
        assert agreement(epochs).pairs[f"kappa_{weights}"].item() == pytest.approx(expected)
    grouped = agreement(epochs, grade_groups=[[0], [1, 2, 3], [4, 5, 6]])
    expected = cohen_kappa_score((first + 2) // 3, (second + 2) // 3)
    assert grouped.pairs["kappa"].item() == pytest.approx(expected)


def test_fleiss_kappa_against_its_definition():
    ratings = rated(np.arange(90) % 3, [FAIR] * 5)
    counts = np.stack([(ratings == label).sum(axis=1) for label in range(3)], axis=1)
    observed = (((counts**2).sum(axis=1) - 5) / (5 * 4)).mean()
    chance = ((counts.sum(axis=0) / counts.sum()) ** 2).sum()
    assert agreement(ratings).fleiss_kappa == pytest.approx((observed - chance) / (1 - chance))


def test_words_have_weighted_kappa_only_if_they_are_ordered(epochs):
    words = ["none", "mild", "moderate", "bad", "worse", "severe", "flat"]
    named = epochs.map(words.__getitem__)
    assert "kappa_linear" not in agreement(named).pairs
    ordered = named.astype(pd.CategoricalDtype(words, ordered=True))
    pd.testing.assert_frame_equal(agreement(ordered).pairs, agreement(epochs).pairs)


@pytest.mark.parametrize(
    ("labels", "rows", "y", "weights"),
    [
        ("A", [0, 1, 2], [0, 1, 2], [1, 1, 1]),
        ("consensus", [0, 2], [0, 2], [1, 1]),
        ("copy-weight", [0, 1, 1, 2, 3], [0, 1, 2, 2, 1], [1, 1 / 2, 1 / 2, 1, 1]),
        ("votes", [0, 1, 1, 2, 3], [0, 1, 2, 2, 1], [1, 1 / 3, 2 / 3, 1, 1]),
    ],
)
def test_training_sets(labels, rows, y, weights):
    found = training_set(np.arange(5)[:, None], SMALL, labels, not_gradable=999)
    assert (found.X[0].tolist(), found.y.tolist()) == (rows, y)
    assert found.sample_weight == pytest.approx(weights)
    assert found.groups is None if len(set(rows)) == len(rows) else found.groups.tolist() == rows


def test_the_copies_of_a_row_stay_in_one_fold_and_ungraded_rows_in_none():
    X, y = graded(60)
    ratings = rated(y, [FAIR] * 2)
    ratings.loc[[3, 4]] = 999
    model, fits = spy()
    with pytest.warns(BayestreeWarning, match="Left out 2 rows that nobody graded"):
        result = compare(X, ratings, [model], not_gradable=999, n_jobs=1)
    for fit, (train, test) in zip(fits, result.splits, strict=True):
        assert fit.X.index.has_duplicates
        assert pd.Series(fit.weight).groupby(fit.X.index).sum().to_dict() == dict.fromkeys(train, 1)
        assert list(fit.tested.index) == list(test)
        assert sorted([*train, *test, 3, 4]) == list(range(60))
        assert (pd.factorize(fit.groups)[0] == pd.factorize(fit.X.index)[0]).all()


def test_training_on_the_consensus_and_scoring_against_one_rater():
    X, y = graded(90)
    ratings = rated(y, [FAIR] * 2)
    result = compare(X, ratings, ["lda"], labels="consensus", test_labels="B", n_jobs=1)
    chosen = result.predictions("lda").droplevel("fold").sort_index().idxmax(axis=1)
    assert result.summary().loc[("lda", "accuracy"), "mean"] == pytest.approx(
        (chosen == ratings["B"]).mean()
    )


def test_raters_who_write_the_grades_differently_bring_a_warning():
    X, y = graded(60)
    ratings = pd.DataFrame({"A": y, "B": y, "C": np.array(["I", "II", "III"])[y]})
    for use in (agreement, lambda r: training_set(X, r), lambda r: compare(X, r, "lda", n_jobs=1)):
        with pytest.warns(BayestreeWarning, match="any label of 'C', such as 'I'"):
            use(ratings)


def test_copy_weight_on_the_nodule_ratings(data_dir):
    table = pd.read_csv(data_dir / "tables" / "luna_nodule_ratings.csv")
    X, ratings = table.filter(regex="diameter|extent"), table.filter(like="rating_")
    assert len(training_set(X, ratings).y) == ratings.nunique(axis=1).sum()
    result = compare(X, ratings, [TREES, "lda"], groups=table["seriesuid"], n_folds=3, n_jobs=1)
    assert (result.summary()["low"].xs("auc", level="metric") > 0.5).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": "majority"}, "copy-weight, votes, consensus.*'A', 'B'"),
        ({"test_labels": "model"}, "ones that raters gave"),
        ({"grade_groups": [[0], [1]]}, "No group of grades holds '2'"),
        ({"grade_groups": [[0, 1], [1, 2]]}, "in two groups"),
    ],
)
def test_refusals(options, message):
    X, y = graded(60)
    with pytest.raises(BayestreeError, match=message):
        compare(X, rated(y, [FAIR] * 2), ["lda"], **options)
