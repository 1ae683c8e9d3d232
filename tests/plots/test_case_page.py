"""The page on a case, as a reader sees it on screen and on paper."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid

from bayestree import BayestreeWarning, MaturityModel, load, plots
from bayestree.datasets import load_infants
from bayestree.plots._style import ordinal
from bayestree.plots.cases._assessment import age_density
from bayestree.plots.model._tree import _membership
from bayestree.plots.recordings._signal import _covered
from bayestree.plots.report._html import Notice
from bayestree.plots.report._sheets import sheet
from tests.plots.browser import open_page, print_page, report_text
from tests.plots.models import MATH, QUICK, classifier, graded, infants, maturity

RELEASED = Path(__file__).parents[1] / "storage" / "released"


@cache
def held_out():
    """A model of the real infants, and the visits of the one that it has not seen."""
    X, weeks, infant = load_infants()
    new = infant == "sub-NORB00078"
    model = MaturityModel(**QUICK, age_unit="weeks", age_kind="postnatal")
    return model.fit(X[~new], weeks[~new], groups=infant[~new]), X[new], weeks[new], infant[new]


def axes(n):
    return Figure(figsize=(10, 4), layout="constrained").subplots(1, n)


@pytest.mark.slow
def test_the_first_printed_page_stands_alone(tmp_path):
    model, X, weeks, infant = held_out()
    ids, cautions = [f"visit {i}" for i in range(len(X))], ["Check the lead."]
    path = tmp_path / "report.html"
    plots.write_report(model, path, X, stated_age=weeks, groups=infant, ids=ids, cautions=cautions)
    latest = int(np.argmax(weeks))
    case = model.assess(X, weeks, groups=infant).iloc[latest]

    page = open_page(path)

    page.assert_sound()
    assert page.headings[0] == f"Result for visit {latest}"
    assert page.headings[-4:] == ["Rules", "Accuracy", "Features", "Diagnostics"]
    for paper in ("A4", "letter"):
        first, second, *_ = print_page(path, paper)
        for text in (
            case["sentence"],
            f"{case['estimate']:.1f} weeks",
            f"{case['lower']:.1f} to {case['upper']:.1f} weeks",
            ordinal(case["centile"]),
            f"{model.skill_.error:.1f} weeks on average",
            f"{model.skill_.guess_error:.1f} weeks",
            *("postnatal", "Could have been detected", "Since the last visit", "Compared with"),
            *("Check the lead.", "not a medical device"),
        ):
            assert text in first
        assert "R-hat" not in first
        assert second.startswith("Why this estimate")


def test_cautions_that_do_not_fit_move_to_the_next_page_and_none_is_lost():
    cautions = [f"{number} {'word ' * 60}" for number in range(20)]
    section = sheet("Result", ["text"], cautions, [])
    *shown, pointer = [block.text for block in section.blocks if isinstance(block, Notice)]
    later = [block.text for block in section.parts[0].blocks]
    assert shown and shown + later == cautions
    assert f"{len(later)} more" in pointer


def test_the_distribution_of_age_is_the_one_that_the_intervals_come_from():
    model, (X, weeks) = maturity(), infants(30, seed=3)
    X = X[weeks.between(40, 41)]  # at the ends of the ages, the interval is cut off
    for position in range(3):
        row = X.iloc[[position]]
        ages, density = age_density(model, row)
        for coverage in (0.5, 0.9):
            inside = np.linspace(*model.predict_interval(row, coverage)[0], 200)
            # Smoothing moves a little of the mass outwards.
            mass = trapezoid(np.interp(inside, ages, density), inside)
            assert mass == pytest.approx(coverage, abs=0.06)


def test_a_case_is_drawn_at_its_stated_age_and_estimate_with_units():
    model, X, *_ = held_out()
    chart, distribution = plots.plot_assessment(model, X.iloc[0], "6m", axes(2))
    (mark,) = [marks for marks in chart.collections if marks.get_label() == "this case"]
    assert_allclose(mark.get_offsets()[0], [365.25 / 14, model.predict(X[:1])[0]])
    for label in (chart.get_xlabel(), chart.get_ylabel(), distribution.get_xlabel()):
        assert "weeks" in label and "postnatal" in label


@pytest.mark.slow
def test_visits_are_joined_in_order_of_age_and_only_within_a_subject():
    model, X = maturity(), infants(5, seed=4)[0]
    stated = np.array([44, 37, 38, 40, 42])
    table = model.assess(X, stated, groups=["a", "b", "a", "c", "a"])
    ax = plots.plot_growth_chart(model, table, axes(1))
    joins = [line for line in ax.lines if line.get_label().endswith(("change", "subject"))]
    steps = np.vstack([line.get_xydata() for line in joins]).reshape(-1, 3, 2)[:, :2]
    places = table[["stated_age", "estimate"]].to_numpy()
    assert_allclose(steps[np.argsort(steps[:, 0, 0])], places[[[2, 4], [4, 0]]])


@pytest.mark.parametrize("of_ages", [True, False])
def test_the_bars_of_an_explanation_add_up_to_the_result(of_ages):
    model, X = (maturity(), infants(1, 5)[0]) if of_ages else (classifier(), graded(1, 5)[0])
    left, _ = plots.plot_explanation(model, X, axes=axes(2), top=2)
    moves = np.array([bar.get_width() for bar in left.patches]) / (1 if of_ages else 100)
    expected = model.explain(X).iloc[0]
    result = model.predict(X)[0] if of_ages else model.predict_proba(X).max()
    assert_allclose(moves[:2], sorted(expected.drop("baseline"), key=abs, reverse=True)[:2])
    assert expected["baseline"] + moves.sum() == pytest.approx(result)


def test_a_case_unlike_the_training_table_is_named_on_its_first_page(tmp_path):
    X = graded(1, seed=2)[0].assign(**{"a and b": 5000.0})
    with pytest.warns(BayestreeWarning, match="a and b"):
        text = report_text(classifier(), tmp_path, X)
    assert "a and b" in text[text.index("Predicted:") : text.index("Why this prediction")]


@pytest.mark.slow
def test_each_case_is_placed_on_the_chart_of_its_covariates(tmp_path):
    (X, weeks), (new, stated) = infants(120), infants(6, seed=1)
    sites = pd.DataFrame({"site": np.tile(["north", "<b>south</b>"], 60)})
    X[MATH] += 2 * (sites["site"] == "north")
    model = MaturityModel(**QUICK).fit(X, weeks, covariates=sites)
    north = model.assess(new[:1], stated[:1], covariates={"site": "north"})["centile"].item()
    text = report_text(model, tmp_path, new[:1], stated_age=stated[:1], covariates=sites[:1])
    assert "The chart is for site north." in text
    assert f"Centile on the chart {ordinal(north)}" in text
    text = report_text(model, tmp_path, new, stated_age=stated, covariates=sites[:6])
    assert "Charts by covariate" in text
    assert "The chart is for site <b>south</b>." in text


@pytest.mark.parametrize("kind", ["classifier", "maturity"])
def test_a_model_file_of_version_1_gets_a_report(kind, tmp_path):
    model = load(RELEASED / f"version-1-{kind}.nc")
    X = pd.read_csv(RELEASED / "version-1-cases.csv")[:1]
    options = {"stated_age": X["stated_age"]} if kind == "maturity" else {}
    with warnings.catch_warnings(action="error"):
        text = report_text(model, tmp_path, X, **options)
    result = f"{X['estimate'][0]:.2f}" if options else f"Predicted: {model.predict(X)[0]}"
    assert result in text[: text.index("Why this")]
    assert "R-hat" in text


@given(st.sets(st.integers(0, 3), min_size=1, max_size=3))
def test_a_split_on_a_set_of_categories_reads_back_as_that_set(chosen):
    labels = ["p", "q", "u", "v"]
    text = _membership(labels, chosen)
    named = {k for k, label in enumerate(labels) if label in text}
    assert (set(range(4)) - named if text.startswith("is not") else named) == chosen


def test_a_long_set_of_categories_counts_those_that_it_leaves_out():
    text = _membership([f"site{k:02}" for k in range(40)], set(range(15))).replace("\n", " ")
    assert f"or {15 - text.count('site')} more?" in text


@given(st.lists(st.tuples(st.integers(0, 39), st.integers(1, 10)), min_size=1, max_size=6))
def test_overlapping_rejections_count_once(spans):
    seconds = np.zeros(50)
    for start, length in spans:
        seconds[start : start + length] = 1
    frame = pd.DataFrame([(a, a + b) for a, b in spans], columns=["start_s", "end_s"])
    assert_allclose(_covered(frame, np.arange(0, 51, 5)), seconds.reshape(10, 5).mean(axis=1))
