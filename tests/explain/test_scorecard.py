"""Scorecards, on simulated tables unless a test takes the infants or `data_dir`."""

import re
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from sklearn.metrics import log_loss

from bayestree import (
    BARTClassifier,
    BARTRegressor,
    BayesianTreeClassifier,
    BayestreeError,
    BayestreeWarning,
    MaturityModel,
    load,
)
from bayestree.datasets import load_infants
from bayestree.explain.cards._links import CumulativeLogit, Softmax
from bayestree.explain.cards._rivals import _forward_selection
from tests.explain.by_hand import printed_tables, work

QUICK = {"n_chains": 12, "random_state": 0, "n_jobs": 1}
GRADES = pd.CategoricalDtype(["normal", "mild", "severe"], ordered=True)
RELEASED = Path(__file__).parents[1] / "storage" / "released"


def ward(n_rows, seed):
    """Features of every kind, with gaps, and a score that three of them make up."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "weight (kg)": rng.normal(3, 0.6, n_rows).round(1),
            "apgar": rng.integers(0, 11, n_rows),
            "site": rng.choice(["north", "south", "east", "west"], n_rows),
            "tone": pd.Categorical.from_codes(
                rng.integers(0, 3, n_rows), ["low", "fair", "high"], True
            ),
            "noise": rng.normal(size=n_rows),
        }
    )
    score = (
        2 * (3 - X["weight (kg)"]) + 2 * (X["apgar"] < 4) + 2 * X["site"].isin(["north", "east"])
    )
    X = X.mask((rng.random(X.shape) < 0.06) & X.columns.isin(["weight (kg)", "site", "noise"]))
    return X, score - 2, rng


def table(kind, n_rows=400, seed=0):
    X, score, rng = ward(n_rows, seed)
    noisy = score + rng.logistic(size=n_rows)
    targets = {
        "two": np.where(noisy > 0, "died", "survived"),
        "grades": pd.cut(noisy, [-np.inf, -1, 1.5, np.inf], labels=GRADES.categories),
        "three": np.where(noisy > 0, "b", np.where(X["tone"] == "low", "a", "c")),
        "age": 38 + score + rng.normal(0, 0.7, n_rows),
    }
    return X, pd.Series(targets[kind])


@cache
def fitted(kind, additive=False):
    X, y = table(kind, 150 if additive else 400)
    if additive:
        estimator = (BARTRegressor if kind == "age" else BARTClassifier)(random_state=0, n_jobs=1)
        return estimator.fit(X, y)
    estimator = (
        MaturityModel(age_unit="weeks", **QUICK)
        if kind == "age"
        else BayesianTreeClassifier(**QUICK)
    )
    return estimator.fit(X, y)


@cache
def card_of(kind, additive=False):
    return fitted(kind, additive).scorecard()


def assert_works_by_hand(card, X, measures=None):
    text = str(card)
    found = np.array(
        [work(text, case) for case in (X if measures is None else measures).to_dict("records")]
    )
    if found.ndim == 2:
        assert_allclose(card.predict_proba(X), found, rtol=1e-9)
    elif "error" in card.fidelity_ or "distance" in card.fidelity_:
        assert_allclose(
            np.column_stack([card.predict(X), card.predict_interval(X)]), found[:, 0], rtol=1e-9
        )
    else:
        shown = pd.Index(card.classes_).get_indexer(card.table()["class"].unique())
        assert_allclose(100 * card.predict_proba(X)[:, shown], found[..., 0], rtol=1e-9)
        assert_allclose(100 * card.predict_interval(X)[:, shown], found[..., 1:], rtol=1e-9)
        assert_allclose(card.predict_proba(X).sum(axis=1), 1, rtol=1e-9)


KINDS = [(kind, False) for kind in ("two", "grades", "three", "age")] + [
    ("grades", True),
    ("age", True),
]


@pytest.mark.parametrize(("kind", "additive"), KINDS)
def test_the_printed_card_is_exactly_what_predict_computes(kind, additive):
    X = table(kind, 60, seed=1)[0]
    X.loc[:5, "apgar"] = np.nan  # which no training row lacked
    assert_works_by_hand(card_of(kind, additive), X)
    lines = str(card_of(kind, additive)).splitlines()
    assert len(lines) <= 66 and max(map(len, lines)) <= 100


@settings(max_examples=12)
@given(
    st.integers(0, 10**6), st.sampled_from([1e-7, 1, 1e9]), st.integers(1, 4), st.integers(12, 80)
)
def test_any_small_table_gives_a_card_that_works_by_hand(seed, unit, n_classes, n_rows):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)) * [unit, 1, 0], columns=["a", "b", "constant"])
    X["count"] = rng.poisson(1, n_rows)
    outcome = X["a"] / unit + rng.normal(size=n_rows) * rng.choice([0, 1, 100])
    X["b"] = X["b"].mask(outcome > 1)
    y = outcome if n_classes == 1 else pd.qcut(outcome, n_classes, labels=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayestreeWarning)  # of little skill, or few subjects
        model = (MaturityModel if n_classes == 1 else BayesianTreeClassifier)(**QUICK).fit(X, y)
        card = model.scorecard(X if seed % 2 else None, max_terms=3)
        assert_works_by_hand(card, X[:12])
    assert len(card) <= 3
    assert (card.table().eval("lower <= estimate <= upper")).all()


def test_eeg_features_are_in_words_and_natural_units():
    X, weeks, infant = load_infants()
    model = MaturityModel(age_unit="weeks", **QUICK).fit(X, weeks, groups=infant)
    card, rules = model.scorecard(), model.rules(max_rules=4)
    hertz = {"delta1": "0.5–2", "delta2": "2–4", "theta": "4–8", "alpha": "8–11"}
    hertz |= {"sigma": "11–16", "beta1": "16–22", "beta2": "22–30"}
    natural = {}
    for name, values in X.items():
        _, kind, *band, region = name.split("_")
        if band:
            what = "power" if kind == "abs" else "share of power"
            natural[f"{region} {what} at {hertz[band[0]]} Hz"] = 10**values * (
                1 if kind == "abs" else 100
            )
        else:
            what = f"{kind.replace('offset', 'level')} of the {region} spectrum without its peaks"
            natural[what] = values if kind == "slope" else 10**values
    natural = pd.DataFrame(natural).map(lambda value: float(f"{value:.12g}"))

    assert_works_by_hand(card, X, natural)
    assert not re.search("log_|aperiodic", f"{card}{rules}")
    assert "µV²" in str(card) and "µV²" in str(rules)
    assert not re.search(r"\d{5}", " ".join(rules.to_frame()["in_words"])), "round thresholds"
    assert rules.to_frame()["conditions"].str.contains("log_|aperiodic").all()


def test_a_column_that_only_looks_like_an_eeg_feature_keeps_its_name():
    X, y = table("two")
    model = BayesianTreeClassifier(**QUICK).fit(
        X.rename(columns={"apgar": "log_abs_theta_central"}), y
    )
    assert "log_abs_theta_central" in str(model.scorecard())


def test_the_true_terms_come_first_and_recur_and_chance_ones_do_not():
    frame = card_of("age").to_frame()
    first = frame.iloc[:3].set_index("feature")
    assert first["kind"].to_dict() == {
        "weight (kg)": "ramp",
        "apgar": "condition",
        "site": "condition",
    }
    assert first.loc["apgar", "term"] == "apgar <= 3"
    assert first.loc["site", "term"] == 'site is in {"east", "north"}'
    assert (first["recurs"] >= 0.9).all()
    assert frame[frame["feature"].isin(["noise", "tone"])]["recurs"].le(0.6).all()
    assert frame[["points", "if_missing"]].dtypes.map(lambda kind: kind.kind).eq("i").all()


def test_a_near_twin_counts_as_the_same_term():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=200)
    X = pd.DataFrame({f"copy_{i}": signal + rng.normal(0, 0.15, 200) for i in range(6)})
    model = MaturityModel(**QUICK).fit(X, 40 + signal + rng.normal(size=200))
    assert model.scorecard(max_terms=1).to_frame()["recurs"].item() >= 0.9


def test_an_interaction_gives_a_pair():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(500, 4)), columns=list("abcd"))
    y = rng.random(500) < np.where((X["a"] > 0) & (X["b"] <= 0), 0.9, 0.1)
    line = BayesianTreeClassifier(**QUICK).fit(X, y).scorecard(max_terms=1).to_frame().loc[1]
    assert (line["kind"], {line["feature"], line["other_feature"]}) == ("pair", {"a", "b"})
    assert line["recurs"] >= 0.9


@pytest.mark.parametrize("kind", ["two", "grades", "three", "age"])
def test_the_card_is_nearly_as_good_as_the_model_and_knows_how_good(kind):
    """On 3,000 new rows. The model's own held-out score, from 400, has an error of about 5%."""
    (X, y), model, card = table(kind, 3000, seed=2), fitted(kind), card_of(kind)
    if kind == "age":
        name, ours, theirs = "error", *(np.abs(m.predict(X) - y).mean() for m in (card, model))
    else:
        name, ours, theirs = (
            "log_loss",
            *(log_loss(y.astype(str), m.predict_proba(X)) for m in (card, model)),
        )
    assert ours < 1.1 * theirs
    assert card.fidelity_[name] == pytest.approx(ours, rel=0.15)
    measured = model.scorecard(X, y=y)
    assert [measured.fidelity_[n] for n in (name, f"model_{name}")] == pytest.approx([ours, theirs])
    assert "On the 3,000 new cases given" in " ".join(str(measured).split())
    assert measured.to_frame().equals(card.to_frame()), "new cases leave the card as it is"


def test_the_range_of_ages_holds_nine_in_ten():
    """The limits rest on 400 held-out errors, whose share has a standard error of 0.015."""
    X, ages = table("age", 3000, seed=2)
    lower, upper = card_of("age").predict_interval(X).T
    assert np.mean((lower <= ages) & (ages <= upper)) == pytest.approx(0.9, abs=0.045)


def test_training_rows_fit_the_card_in_any_order_and_never_judge_it():
    (X, y), model = table("two"), fitted("two")
    card = model.scorecard(X, y=y)
    assert "Estimated from the model's held-out results" in str(card)
    assert str(model.scorecard(X[::-1])) == str(card) != str(card_of("two"))


def test_ordered_grades_share_one_column_and_other_classes_do_not():
    assert "points" in card_of("grades").to_frame()
    assert card_of("grades").table()["class"].unique().tolist() == list(GRADES.categories)
    assert {"points_a", "points_b", "points_c"} <= set(card_of("three").to_frame())
    X = table("three", 20)[0]
    assert_array_equal(
        card_of("three").classes_[card_of("three").points(X).sum(axis=1).argmax(axis=1)],
        card_of("three").predict(X),
    )


def test_one_named_class_is_on_every_line():
    model = fitted("two")
    for positive, name in ((None, "died"), ("Survived", "survived")):
        card, rules = (
            model.scorecard(positive=positive),
            model.rules(max_rules=6, positive=positive),
        )
        assert printed_tables(str(card), "Total").columns.tolist() == [f"Risk of class {name}"]
        assert card.table()["estimate"].is_monotonic_increasing
        assert re.findall(r"then class (\w+)", str(rules)) == [name] * len(rules)
        frame = rules.to_frame()
        assert frame["risk"].equals(frame[f"p_{name}"]) and frame["class"].nunique() == 2
    assert set(re.findall(r"then class (\w+)", str(fitted("grades").rules()))) == {"severe"}


@pytest.mark.parametrize(("kind", "additive"), [("grades", False), ("three", False), ("age", True)])
def test_a_loaded_model_gives_the_same_card(kind, additive, tmp_path):
    fitted(kind, additive).save(tmp_path / "model.nc")
    assert str(load(tmp_path / "model.nc").scorecard()) == str(card_of(kind, additive))


def test_a_cured_model_keeps_its_grades_and_leaves_weak_features_off():
    X, y = table("grades")
    cured = fitted("grades").cure(X, y, resample=True)
    frame = cured.scorecard().to_frame()
    assert "noise" in cured.weak_features_ and "points" in frame
    assert not frame[["feature", "other_feature"]].isin(cured.weak_features_).any(axis=None)


@pytest.mark.parametrize("name", ["1-classifier", "1-maturity", "2-classifier", "2-maturity"])
def test_an_old_file_gives_a_card_and_says_what_it_lacks(name):
    card = load(RELEASED / f"version-{name}.nc").scorecard()
    assert len(card) and card.to_frame()["recurs"].isna().all()
    assert "too old to say how often" in " ".join(str(card).split())


def test_a_model_without_skill_and_weighted_classes_are_named_on_the_card():
    X, y = table("two", 120)
    with pytest.warns(BayestreeWarning, match="no better"):
        lost = BayesianTreeClassifier(**QUICK).fit(X, np.random.default_rng(0).permutation(y))
    assert "Do not rely on this card" in " ".join(str(lost.scorecard()).split())
    weighted = str(BayesianTreeClassifier(class_weight={"died": 9}, **QUICK).fit(X, y).scorecard())
    assert "Weighted score of class died" in weighted and "Risk" not in weighted


def test_no_summary_is_kept_of_a_class_of_few_subjects():
    X, y = table("two")
    y[:4] = "rare"
    strata = BayesianTreeClassifier(**QUICK).fit(X, y).posterior_["strata"]
    assert strata.sizes["stratum"] == 2 and strata["share"].min() * len(X) >= 15


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted("two").scorecard(max_terms=0), "max_terms must be a whole number"),
        (lambda: fitted("two").scorecard(max_terms=2.5), "max_terms must be a whole number"),
        (lambda: fitted("two").scorecard(y=["died"]), "y needs X"),
        (lambda: fitted("two").scorecard(positive="ill"), "must be one of 'died', 'survived'"),
        (lambda: fitted("age").scorecard(positive=1), "names a class"),
        (lambda: card_of("age").predict_proba(table("age")[0]), "no probabilities"),
        (lambda: card_of("three").predict_interval(table("three")[0]), "for the weights alone"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(BayestreeError, match=message):
        call()


def test_the_links_agree_with_statsmodels():
    """Newton's method stops within 0.01% of the loss, which leaves weights within about 0.03."""
    rng = np.random.default_rng(0)
    design = rng.normal(size=(3, 800))
    labels = (design.T @ rng.normal(size=(3, 4)) / 2 + rng.gumbel(size=(800, 4))).argmax(axis=1)
    exog = sm.add_constant(design.T)
    link = Softmax(np.eye(4)[labels])
    found = link.fit(design)
    assert_allclose(
        link.predict(found, found.scores), sm.MNLogit(labels, exog).fit(disp=0).predict(), atol=0.02
    )
    found = CumulativeLogit(np.eye(2)[labels % 2], np.arange(2)).fit(design)
    assert_allclose(
        np.r_[found.levels, found.weights[:, 0]],
        sm.Logit(labels % 2, exog).fit(disp=0).params,
        atol=0.03,
    )


def test_the_links_recover_exact_probabilities():
    design = np.random.default_rng(0).normal(size=(2, 500))
    score, order = design[0] - 2 * design[1], np.array([2, 0, 1])
    grades = -np.diff(expit(score[:, None] + [1, -1]), axis=1, prepend=1, append=0)[
        :, np.argsort(order)
    ]
    unordered = softmax(design.T @ [[1, 0, -1], [0, 2, 0]], axis=1)
    for link in (CumulativeLogit(grades, order), Softmax(unordered)):
        found = link.fit(design)
        assert_allclose(link.predict(found, found.scores), link.results, atol=0.02)


def test_the_resamples_forward_selection_is_the_slow_and_obvious_one():
    rng = np.random.default_rng(0)
    design, weights = rng.normal(size=(25, 120)), rng.poisson(1, (3, 120)).astype(float)
    truth = design[:6].T @ rng.normal(size=(6, 2)) + rng.normal(size=(120, 2))
    chosen = _forward_selection(design.astype(np.float32), np.ones(25), truth, weights)[0]
    for found, roots in zip(chosen, np.sqrt(weights)[..., None], strict=True):
        terms = []
        for _ in range(6):
            others = np.setdiff1d(range(25), terms)
            fits = (
                np.linalg.lstsq(roots * sm.add_constant(design[[*terms, t]].T), roots * truth)
                for t in others
            )
            terms.append(others[np.argmin([fit[1].sum() for fit in fits])])
        assert found[:6].tolist() == terms


def test_a_card_for_nine_separable_classes_uses_its_lines(data_dir):
    """Terms on which only the nearly certain classes differ must not end the search."""
    X = pd.read_csv(data_dir / "suite" / "olive_area.csv")
    y = X.pop("target")
    card = BayesianTreeClassifier(random_state=0).fit(X[::2], y[::2]).scorecard()
    assert len(card) == 8 and np.mean(card.predict(X[1::2]) == y[1::2]) > 0.85
