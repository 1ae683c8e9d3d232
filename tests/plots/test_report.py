import re
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from bayestree import BayesianTreeClassifier, BayestreeError, BayestreeWarning
from bayestree.plots import plot_case, plot_explanation, plot_partial_dependence, write_report
from bayestree.plots.report._html import Table
from bayestree.plots.report._rules import _a_condition_a_line
from bayestree.plots.report.cases._listing import listing
from bayestree.plots.report.cases._rows import read_rows
from tests.plots.browser import open_page, report_text
from tests.plots.models import MATH, QUICK, SCRIPT, classifier, cured, graded, infants, maturity


@cache
def bushy(**overrides):
    """With ten classes, many leaves hold just one row of some class."""
    return BayesianTreeClassifier(**QUICK, **overrides).fit(*infants())


def test_a_maturity_report_in_the_browser(tmp_path):
    model, (X, weeks) = cured(), infants(60, seed=7)
    stated = weeks.astype(float)
    stated[weeks.idxmin()], stated[weeks.idxmax()], stated[59] = 45, 36, np.nan
    ids = [f"{SCRIPT}{number}" for number in range(60)]
    options = {"ids": ids, "title": MATH + SCRIPT, "note": f"Simulated {SCRIPT}", "tolerance": 1.5}
    write_report(model, tmp_path / "report.html", X, y=weeks, stated_age=stated, **options)

    page = open_page(tmp_path / "report.html")

    page.assert_sound()
    assert page.title == MATH + SCRIPT
    assert page.text.index(f"Simulated {SCRIPT}") < page.text.index("Summary")
    assert [heading.split()[0] for heading in page.headings] == [
        *("Summary", "Cases", *["Result"] * 5),
        *("Scorecard", "Which", "Rules", "Accuracy", "Features", "Curing", "Diagnostics"),
    ]
    described = re.findall(r'<img [^>]*alt="[^"]', (tmp_path / "report.html").read_text("utf-8"))
    assert len(described) == len(page.images)
    expected = model.assess(X, stated, tolerance=1.5)
    first, every = (pd.DataFrame(table[1:], columns=table[0]) for table in page.tables[:2])
    assert list(every["Case"]) == ids
    assert list(every["Verdict"]) == list(expected["verdict"])
    assert list(every["Estimate"]) == [f"{age:.2f}" for age in expected["estimate"]]
    flagged = expected["verdict"].isin(["delayed", "advanced"])
    assert flagged.sum() >= 2
    flagged |= expected["findings"] != ""
    assert set(first["Case"][: flagged.sum()]) == set(every["Case"][flagged])
    assert f"Of 60 cases: {(expected['verdict'] == 'delayed').sum()} delayed" in page.text
    accuracy = ["60", f"{np.abs(model.predict(X) - weeks).mean():.2f}"]
    assert any(row[1:3] == accuracy for table in page.tables for row in table)
    assert "was fitted on this" not in page.text
    assert "R-hat" in page.text
    assert not pyplot.get_fignums()


def test_an_oblique_classifier_counts_only_the_labels_that_it_can_score(tmp_path):
    model, (X, y) = classifier(oblique=True), graded(80, seed=8)
    y = y.astype(object)
    y[0], y[1] = None, "other"
    text = report_text(model, tmp_path, X, y=y)
    assert f"in {(model.predict(X) == y)[2:].sum()} of 78 cases" in text
    assert "1 case with the label 'other'" in text
    assert "not recognised as training rows" in text
    sums = set(re.findall(r"sum_\d+_\d+", text))
    assert sums
    assert all(name in text[text.index("The weighted sums of features") :] for name in sums)


def test_one_chain_of_trees_without_splits_and_no_table(tmp_path):
    text = report_text(classifier(n_chains=1, max_splits=0, n_draws=2, trend=False), tmp_path)
    assert "No cases were given" in text
    assert "No tree has a split" in text
    assert "would move the probabilities is not known" in text


def test_one_case_without_a_stated_age_gets_an_estimate_and_no_verdict(tmp_path):
    model, X = maturity(), infants(1, seed=9)[0]
    text = report_text(model, tmp_path, X, ids=["A"])
    assert "Result for A" in text
    assert f"Estimated age {model.predict(X)[0]:.1f}" in text
    assert "No verdict without a stated age" in text


def test_a_long_list_keeps_the_marked_cases_and_says_that_it_is_cut():
    marked = np.arange(6000) >= 5970
    table, order = Table(pd.DataFrame({"n": range(6000)})), np.argsort(~marked, kind="stable")
    first, folded = listing(table, order, marked, "assess")
    assert list(first.frame["n"]) == list(range(5970, 6000))
    assert list(folded.frame["n"].iloc[sorted(folded.marked)]) == list(range(5970, 6000))
    assert "5,000" in folded.caption


@pytest.mark.parametrize(
    ("fit", "table", "with_y", "said"),
    [
        (maturity, lambda: [part[:30] for part in infants()], False, "30 of the 30 cases"),
        (maturity, lambda: infants(seed=1), True, None),
        (classifier, graded, False, "are the model's training rows"),
        (bushy, lambda: [part[:200] for part in infants()], True, "seem to be"),
        (partial(bushy, class_weight="balanced"), infants, True, "are the model's training rows"),
        (
            bushy,
            lambda: map(pd.concat, zip(infants(), infants(60, 1), strict=True)),
            True,
            "include",
        ),
        (bushy, lambda: infants(300, seed=1), True, None),
        (classifier, lambda: graded(seed=1), True, None),
        (classifier, lambda: graded(1, seed=1), True, None),
    ],
)
def test_training_rows_are_told_from_new_ones(fit, table, with_y, said):
    X, y = table()
    cautions = read_rows(fit(), X, y=y if with_y else None).cautions
    assert said in cautions[0] if said else not cautions


def test_new_rows_that_are_easy_to_classify_do_not_pass_for_training_rows(data_dir):
    table = pd.read_csv(data_dir / "tables" / "hypothyroid.csv", na_values="?")
    X, y = table.iloc[:, :-1], table.iloc[:, -1]
    model = BayesianTreeClassifier(**QUICK).fit(X[:3000], y[:3000])
    assert not read_rows(model, X[3000:], y=y[3000:]).seen
    assert read_rows(model, X[:3000], y=y[:3000]).seen


def test_a_rule_breaks_between_conditions_and_never_inside_a_name():
    rule = '"a and \\" and b" > 1 and c is "x and y"'
    assert _a_condition_a_line(rule) == '"a and \\" and b" > 1\nand c is "x and y"'


def test_letters_that_the_font_lacks_give_one_warning(tmp_path):
    X, y = graded()
    model = BayesianTreeClassifier(**QUICK).fit(X[[MATH]].set_axis(["脑电功率"], axis=1), y)
    with pytest.warns(BayestreeWarning, match="font") as caught:
        write_report(model, tmp_path / "report.html")
    assert sum("font" in str(warning.message) for warning in caught) == 1
    assert "脑电功率" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": ["_low"]}, "no X was given"),
        ({"X": graded(3)[0], "stated_age": 38}, "needs a MaturityModel"),
        ({"X": graded(3)[0], "ids": ["a"]}, "X has 3 rows"),
        ({"X": graded(3)[0], "y": [1, 2, 3]}, "labels '1', '2', '3'"),
        ({"X": graded(3)[0].drop(columns="gaps")}, "gaps"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_previous_report(tmp_path, options, message):
    (tmp_path / "report.html").write_text("before")
    with pytest.raises(BayestreeError, match=message):
        write_report(classifier(), tmp_path / "report.html", **options)
    assert (tmp_path / "report.html").read_text() == "before"


def test_each_risk_stands_beside_its_limits_in_the_browser(tmp_path):
    X, y = graded()
    model, new = BayesianTreeClassifier(**QUICK).fit(X, y == "_low"), graded(3, seed=2)[0]
    write_report(model, tmp_path / "report.html", new)
    page = open_page(tmp_path / "report.html")
    page.assert_sound()
    header, *lines = page.tables[0]
    limits, risks = model.predict_interval(new)[:, 1], model.predict_proba(new)[:, 1]
    found = [re.findall(r"\d+", line[header.index("Chance of True")]) for line in lines]
    expected = (100 * np.column_stack([risks, limits])).round().clip(1, 99)
    assert sorted(np.array(found, float).tolist()) == sorted(expected.tolist())
    assert len(re.findall(r"a chance of \S+ \(90% limits: \S+ to \S+\)", page.text)) == 3


@pytest.mark.parametrize("calibrate", [True, False])
def test_a_score_under_class_weights_is_never_called_a_chance(tmp_path, calibrate):
    model, (X, y) = classifier(class_weight="balanced", calibrate=calibrate), graded(40, seed=2)
    text = report_text(model, tmp_path, X, y=y)
    assert text.index("weighted scores") < text.index("Predicted")
    assert not re.search(r"(?i)chance of|its chance", text)
    assert "with a weighted score of" in text
    labels = [
        plot_case(model, X[:1])[0].get_ylabel(),
        plot_explanation(model, X[:1])[0].get_title(),
        plot_partial_dependence(model, X, 0).get_ylabel(),
    ]
    pyplot.close("all")
    assert all("weighted score" in label.lower() for label in labels)
    assert "probability 0." not in str(model.rules(max_rules=2))
