"""A sheet means what it shows, in every format, or the reader says otherwise."""

import datetime
import zipfile

import openpyxl
import pytest

from bayestree import BayestreeError, BayestreeWarning
from bayestree._column_notes import unit_of
from bayestree.tables import read_table
from tests.tables.books import Formula, Percent, write_book

ROWS = [["x", "z", "y"], [1, 10, "a"], [2, 20, "b"], [4, 30, "a"]]


@pytest.fixture(params=["xlsx", "xls", "ods"])
def path(request, tmp_path):
    return tmp_path / f"book.{request.param}"


def lists(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in data for data in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in parts.items():
            archive.writestr(name, data.replace(old, new))


def test_a_cell_merged_down_holds_for_each_row(path):
    write_book(path, [*ROWS[:2], [None, 20, "b"], ROWS[3]], merged=[(1, 0, 2, 1)])
    assert read_table(path)["x"].tolist() == [1, 1, 4]


def test_a_value_merged_across_columns_is_named(path):
    write_book(path, [*ROWS[:2], [2, None, "b"], ROWS[3]], merged=[(2, 0, 1, 2)])
    with pytest.warns(BayestreeWarning, match="merged across columns.*B3"):
        assert lists(read_table(path))["z"] == [10, None, 30]
    assert list(read_table(path, drop="z")) == ["x", "y"]


def test_hidden_rows_and_columns_are_named_read_or_skipped(path):
    write_book(path, ROWS, hidden_rows=[2], hidden_columns=[1, 2])
    whole = {"x": [1, 2, 4], "z": [10, 20, 30], "y": ["a", "b", "a"]}
    with pytest.warns(BayestreeWarning, match=r"1 hidden or filtered row \(row 3\).*'z', 'y'"):
        assert lists(read_table(path)) == whole
    assert lists(read_table(path, hidden="read")) == whole
    assert lists(read_table(path, hidden="skip", target="y")) == {"x": [1, 4], "y": ["a", "a"]}


def test_a_hidden_column_that_is_not_read_needs_no_note(path):
    assert list(read_table(write_book(path, ROWS, hidden_columns=[1]), drop="z")) == ["x", "y"]


def test_percentages_are_read_as_in_the_csv_export(path):
    write_book(path, [["id", "spo2"], ["a", Percent(0.07)], ["b", Percent(0.925)], ["c", "88%"]])
    with pytest.warns(BayestreeWarning, match="'spo2'.*'%'"):
        column = read_table(path)["spo2"]
    assert (column.tolist(), unit_of(column)) == ([7, 92.5, 88], "%")


def test_a_percent_sign_that_is_only_printed_changes_nothing(tmp_path):
    book = openpyxl.load_workbook(path := write_book(tmp_path / "book.xlsx", ROWS))
    book.active["B2"].number_format, book.active["B3"].number_format = '0"%"', r"0\%"
    book.save(path)
    assert read_table(path)["z"].tolist() == [10, 20, 30]


def test_formulas_never_worked_out_are_named(path):
    write_book(path, [ROWS[0], *([x, Formula("2*3"), y] for x, _, y in ROWS[1:])])
    with pytest.warns(BayestreeWarning, match="formulas without results, as in cell B2"):
        assert read_table(path)["z"].isna().all()
    assert list(read_table(path, drop="z")) == ["x", "y"]


@pytest.mark.parametrize("stored", [0, 6])
def test_zeros_that_a_program_left_in_formulas_are_no_results(tmp_path, stored):
    path = write_book(tmp_path / "book.xlsx", [*ROWS, [5, Formula("2*3"), "b"]])
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    rewrite(path, empty, b"<v>%d</v>" % stored)
    if stored:
        assert read_table(path)["z"].iloc[-1] == 6
        return
    with pytest.warns(BayestreeWarning, match="formulas without results, as in cell B5"):
        assert lists(read_table(path))["z"][-1] is None
    rewrite(path, b'fullCalcOnLoad="1"', b"")  # as Excel saves it
    assert read_table(path)["z"].iloc[-1] == 0


def test_a_broken_formula_is_named(path):
    with pytest.warns(BayestreeWarning, match="'z': '#REF!', in 1 cell"):
        assert lists(read_table(write_book(path, [*ROWS, [5, "#REF!", "b"]])))["z"][-1] is None


def test_a_number_that_became_a_date_is_refused(path):
    write_book(path, [*ROWS, [5, datetime.date(2024, 8, 3), "b"]])
    with pytest.raises(BayestreeError, match=r"row 5, column 'z': '2024-08-03'.*such as 3\.8"):
        read_table(path)


@pytest.mark.parametrize("merged", [[], [(0, 0, 2, 1), (0, 1, 1, 2), (0, 3, 2, 1)]])
def test_two_rows_of_names(path, merged):
    rows = [["sex", "Lab", None, "y"], [None, "crp", "ph", None], ["F", 2, 7.2, "a"]]
    write_book(path, [*rows, ["M", 3, 7.4, "b"]], merged)
    with pytest.warns(BayestreeWarning, match="title in row 1|names from rows 1 and 2"):
        table = lists(read_table(path, target="y"))
    assert table == {"sex": ["F", "M"], "crp": [2, 3], "ph": [7.2, 7.4], "y": ["a", "b"]}


def test_an_escaped_line_break_is_not_left_in_the_text(tmp_path):
    path = write_book(tmp_path / "book.xlsx", [["x", "y"], [1, "illBREAK"], [2, "ill"]])
    rewrite(path, b"BREAK", b"_x000D_")
    assert read_table(path)["y"].tolist() == ["ill", "ill"]


def test_a_stray_value_cannot_take_gigabytes(tmp_path):
    book = openpyxl.load_workbook(path := write_book(tmp_path / "book.xlsx", ROWS))
    book.active["GR1000000"] = 1
    book.save(path)
    with pytest.raises(BayestreeError, match="nearly empty, but reaches cell GR1000000"):
        read_table(path)
