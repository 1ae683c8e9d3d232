"""Numbers, missing values, ages and labels."""

import pytest

from bayestree import BayestreeError, BayestreeWarning
from bayestree.tables import _plain


@pytest.fixture
def column(read):
    """Read cells as the column x of a tab-separated file."""

    def run(*cells, **options):
        return read("id\tx\n" + "".join(f"p\t{cell}\n" for cell in cells), **options)["x"]

    return run


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,000", "12"], [1234.5, 1000, 12]),
        (["1.234,5", "1.000", "12"], [1234.5, 1000, 12]),
        (["1,234,567", "1,000"], [1234567, 1000]),
        (["1 234,5", "1\u202f000", "1'000"], [1234.5, 1000, 1000]),
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "5.678"], [1.234, 5.678]),
        (["−1.5", "+2", " 3 ", ".5", "1E-10"], [-1.5, 2, 3, 0.5, 1e-10]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
        (["inf", "-Infinity"], [float("inf"), -float("inf")]),
    ],
)
def test_numbers(column, cells, values):
    assert column(*cells) == values


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("x;y\n1.234;1\n", ".", 1.234),
        ("x;y\n1.234;1\n", ",", 1234),
        ('x,y\n"1,234",1\n', ".", 1234),
        ('x,y\n"1,234",1\n', ",", 1.234),
    ],
)
def test_a_mark_that_could_be_either_needs_the_option(read, text, mark, value):
    with pytest.raises(BayestreeError, match=r"row 2, column 'x'.*1\.234 or 1234.*--decimal"):
        read(text)
    assert read(text, decimal=mark)["x"] == [value]


def test_other_columns_settle_the_mark(read):
    assert read("x;y\n1,234;0,5\n")["x"] == [1.234]
    with pytest.warns(BayestreeWarning, match=r"read 1\.234 as 1234"):
        assert read("x;y\n1.234;0,5\n")["x"] == [1234]


def test_a_list_in_a_text_column_says_nothing_of_the_mark(read):
    assert read('x,codes\n1.234,"1,2"\n5.678,none\n9.012,"1,2,3"\n')["x"] == [1.234, 5.678, 9.012]


@pytest.mark.parametrize("mark", ["", " ", "\u00a0", "NA", "?", "-", "n/a", "N/a", ".", "#DIV/0!"])
def test_missing_numbers(column, mark):
    assert column("1", mark, "2.5") == [1, None, 2.5]


def test_own_missing_codes(column):
    assert column("1", "-999", "-999.0", missing=["-999"]) == [1, None, None]
    assert column("1", "Pending", "-999,00", missing=["-999", "pending"]) == [1, None, None]


@pytest.mark.parametrize(
    "cells",
    [
        ["1", "pending", "2"],
        ["1", "pending"],
        ["1", "pending", "pending", "pending", "2"],
        ["1", "1_000", "2"],
        ["1", "<0.1", "2"],
        ["1", "1.2.3", "2"],
        ["1", "True", "2"],
    ],
)
def test_a_stray_word_never_makes_categories(column, cells):
    with pytest.raises(BayestreeError, match=r"cases\.csv, row 3, column 'x'.*--missing.*--text"):
        column(*cells)
    assert column(*cells, text=["x"]) == cells
    assert column(*cells, infer=False) == cells


@pytest.mark.parametrize("form", ["({})", "{}-", "<{}"])
def test_many_marked_numbers_never_make_categories(column, form):
    with pytest.raises(BayestreeError, match=r"row 3, column 'x'.*is not a number"):
        column("2.5", *(form.format(i / 10) for i in range(30)))
    grades = ["0", "1+", "2+", "3+", "1+"]
    assert column(*grades) == grades


def test_columns_are_judged_whole_although_read_in_blocks(column, monkeypatch):
    monkeypatch.setattr(_plain, "_BLOCK_CELLS", 1)
    assert column(*["1"] * 1200, "", "2.5") == [1] * 1200 + [None, 2.5]
    with pytest.raises(BayestreeError, match="row 1202"):
        column(*["1"] * 1200, "l")


def test_ages(column):
    cells = ["38+3", "38 to 39", "38", "38,5", "38w 3d", "38 3/7", "38–39", "38 weeks"]
    days = 38 + 3 / 7
    assert column(*cells, ages=["x"]) == [days, 38.5, 38, 38.5, days, days, 38.5, 38]


@pytest.mark.parametrize("cell", ["38+7", "38-3", "term", "2024-03-08"])
def test_what_is_no_age(column, cell):
    with pytest.raises(BayestreeError, match=r"row 3.*not an age"):
        column("38+3", cell, ages=["x"])


@pytest.mark.parametrize("options", [{}, {"numeric": ["x"]}])
def test_ages_among_the_features_are_read_with_a_note(column, options):
    with pytest.warns(BayestreeWarning, match=r"'38\+3' as the age 38\.43"):
        assert column("38+3", "40", **options) == [38 + 3 / 7, 40]


def test_ages_as_a_target_stay_labels_or_point_to_the_option(column):
    assert column("37 to 38", "39 to 40", target="x") == ["37 to 38", "39 to 40"]
    with pytest.raises(BayestreeError, match="give --age"):
        column("38", "38+3", "40", target="x")


def test_a_shared_unit_is_dropped_with_a_note(column):
    with pytest.warns(BayestreeWarning, match="unit '%'"):
        assert column("5%", "7.5 %") == [5, 7.5]
    assert column("5 mg", "1 g") == ["5 mg", "1 g"]


def test_labels_take_the_commonest_spelling(column):
    cells = ["mild", "Mild", "Mild ", "MI LD", "Mild.", "Ｍild"]
    with pytest.warns(BayestreeWarning, match="'mild' as 'Mild'"):
        assert column(*cells) == ["Mild"] * 6
    assert column("aa", "Aa", text=["x"]) == ["aa", "Aa"]


def test_labels_take_the_known_spelling(column):
    with pytest.warns(BayestreeWarning, match="'f' as 'F'"):
        assert column("f", "f", "x", categories={"x": ["F", "M"]}) == ["F", "F", "x"]
    assert column("aa", "Aa", "01", categories={"x": ["aa", "Aa"]}) == ["aa", "Aa", "01"]


def test_none_and_truth_values_are_labels(column):
    assert column("None", "mild", "NA") == ["None", "mild", None]
    assert column("True", "False") == ["True", "False"]
    assert column("TRUE", "false", numeric=["x"]) == [1, 0]
