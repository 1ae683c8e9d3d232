"""A value that a file has typed keeps its type, its labels and its unit, and no file expands."""

import datetime
import json
import sys
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayestree import BayestreeError, BayestreeWarning
from bayestree._column_notes import unit_of
from bayestree.tables import read_table

WEEKS_A_MONTH = 365.25 / 12 / 7


@given(
    st.lists(st.decimals(-9999, 9999, places=3), min_size=1, max_size=5),
    st.sampled_from([None, ".", ","]),
)
def test_decimals_and_floats_are_what_they_are_under_any_decimal_mark(
    tmp_path_factory, numbers, mark
):
    path, floats = tmp_path_factory.mktemp("typed") / "t.parquet", [float(n) for n in numbers]
    columns = {
        "a": pa.array(numbers, pa.decimal128(8, 3)),
        "b": floats,
        "text": ["1,5"] * len(numbers),
    }
    pyarrow.parquet.write_table(pa.table(columns), path)
    table = read_table(path, decimal=mark, text="text")
    assert table["a"].tolist() == table["b"].tolist() == floats


def test_a_long_whole_decimal_keeps_every_digit(tmp_path):
    number = 123456789012345678
    pyarrow.parquet.write_table(pa.table({"id": [Decimal(number)]}), tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet")["id"].tolist() == [number]


@pytest.mark.parametrize("kind", ["TIME8", "DTIME11", "parquet"])
def test_a_duration_is_a_number_that_passes_a_day(tmp_path, kind):
    path, hours = tmp_path / "t", np.array([1, 25, np.nan, 168])
    if kind == "parquet":
        pd.DataFrame({"since": pd.to_timedelta(hours, "h"), "n": range(4)}).to_parquet(path)
    else:
        frame = pd.DataFrame({"since": hours * 3600, "n": range(4)})
        pyreadstat.write_sav(frame, str(path), variable_format={"since": kind})
    assert_allclose(column := read_table(path)["since"], hours * 3600)
    assert unit_of(column) == "s"
    with pytest.warns(BayestreeWarning, match="converted the ages in 's' to weeks"):
        assert_allclose(read_table(path, ages=["since"], age_unit="weeks")["since"], hours / 168)


@pytest.mark.parametrize("stored", [np.float32, np.float64, np.int32])
def test_a_stata_date_is_a_date_however_it_is_stored(tmp_path, stored):
    path, days = tmp_path / "t.dta", (datetime.date(2021, 3, 4) - datetime.date(1960, 1, 1)).days
    pd.DataFrame({"seen": np.array([days, days + 1], stored)}).to_stata(
        path, write_index=False, version=118
    )
    content = path.read_bytes()
    for plain in (b"%9.0g\0", b"%10.0g", b"%12.0g"):
        content = content.replace(plain, b"%td\0\0\0")
    path.write_bytes(content)
    assert read_table(path)["seen"].tolist() == ["2021-03-04", "2021-03-05"]


@pytest.mark.parametrize(
    ("labels", "ages", "said"),
    [
        ({1: "34+2", 2: "36 to 37", 3: "40 weeks"}, [34 + 2 / 7, 36.5, 40], "from the labels"),
        (
            {1: "6 months", 2: "1 year", 3: "2 years"},
            np.array([6, 12, 24]) * WEEKS_A_MONTH,
            "from the labels",
        ),
        ({1: "preterm", 2: "term", 3: "late"}, [1, 2, 3], "though they are labelled 'preterm'"),
    ],
)
def test_ages_in_labelled_codes(tmp_path, labels, ages, said):
    path = str(tmp_path / "t.sav")
    pyreadstat.write_sav(
        pd.DataFrame({"age": [1, 2, 3]}), path, variable_value_labels={"age": labels}
    )
    with pytest.warns(BayestreeWarning) as found:
        assert_allclose(read_table(path, ages=["age"], age_unit="weeks")["age"], ages)
    assert said in str(found[0].message)


@pytest.mark.parametrize("stated", ["row", "column", "sidecar", "label"])
def test_ages_are_converted_wherever_their_unit_is_stated(tmp_path, stated):
    path, months = tmp_path / "participants.tsv", [9.2, 3.0, 11.5]
    if stated == "label":
        frame = pd.DataFrame({"age": months})
        pyreadstat.write_sav(frame, str(path), column_labels=["Age at the visit (months)"])
    else:
        head = {
            "row": "age\tmass\n(months)\t(kg)\n",
            "column": "age\tAge unit\n",
            "sidecar": "age\tmass\n",
        }[stated]
        path.write_text(
            head + "".join(f"{age}\t{'months' if stated == 'column' else 5}\n" for age in months)
        )
    if stated == "sidecar":
        path.with_suffix(".json").write_text(json.dumps({"age": {"Units": "month"}}))
    with pytest.warns(BayestreeWarning) as found:
        table = read_table(path, ages=["age"], age_unit="weeks")
    assert_allclose(table["age"], np.multiply(months, WEEKS_A_MONTH))
    assert unit_of(table["age"]) == "weeks" and "to weeks" in str(found[-1].message)


def test_ages_whose_unit_changes_from_row_to_row(tmp_path):
    (tmp_path / "t.csv").write_text("age,age_unit\n14,days\n3,weeks\n5,weeks\n1y,\n")
    with pytest.warns(BayestreeWarning, match="to weeks"):
        ages = read_table(tmp_path / "t.csv", ages=["age"], age_unit="weeks")["age"]
    assert_allclose(ages, [2, 3, 5, 365.25 / 7])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_sidecar_states_the_unit_in_any_usual_encoding(tmp_path, encoding):
    (tmp_path / "t.tsv").write_text("id\tage\na\t14\nb\t21\n")
    (tmp_path / "t.json").write_text('{"age": {"LongName": "âge", "Units": "days"}}', encoding)
    with pytest.warns(BayestreeWarning, match="to weeks"):
        table = read_table(tmp_path / "t.tsv", ages=["age"], age_unit="weeks")
    assert table["age"].tolist() == pytest.approx([2, 3])


def test_an_age_whose_unit_is_not_understood_is_named(tmp_path):
    (tmp_path / "t.csv").write_text("age,age_unit\n14,weeks\n3,Monate\n5,\n")
    with pytest.warns(BayestreeWarning, match="whose unit is '', 'Monate'"):
        read_table(tmp_path / "t.csv", ages=["age"], age_unit="weeks")


@pytest.mark.parametrize(
    "change", [{"executable": "/absent/python"}, {"frozen": True}, {"path": [*sys.path, Path()]}]
)
def test_a_sound_file_is_read_whether_or_not_a_second_python_starts(tmp_path, monkeypatch, change):
    pyreadstat.write_sav(pd.DataFrame({"x": [1.5, 2.5]}), str(tmp_path / "t.sav"))
    for name, value in change.items():
        monkeypatch.setattr(sys, name, value, raising=False)
    assert read_table(tmp_path / "t.sav")["x"].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "kind", ["parquet", "plain", "delta", "list", "arrow", "view", "xlsx", "ods"]
)
def test_a_text_that_is_stored_once_counts_for_every_row(tmp_path, monkeypatch, kind):
    """The limit is lowered to 1.6 MB, and the text comes to 4 MB. No cell may be spelt out."""
    path, text = tmp_path / f"t.{kind}", "x" * 2000
    column = pa.DictionaryArray.from_arrays(np.zeros(2000, "i4"), [text])
    if kind in ("xlsx", "ods"):
        pd.DataFrame({"note": [text] * 2000}).to_excel(
            path, index=False, engine={"xlsx": "xlsxwriter", "ods": "odf"}[kind]
        )
    elif kind in ("arrow", "view"):
        views = pa.array([text], pa.string_view())
        column = pa.concat_arrays([views] * 2000) if kind == "view" else column
        pyarrow.feather.write_feather(pa.table({"note": column}), path, compression="zstd")
    else:
        column = {"parquet": column, "list": pa.array([[text]] * 2000)}.get(
            kind, pa.array([text] * 2000)
        )
        delta = (
            {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}
            if kind == "delta"
            else {}
        )
        pyarrow.parquet.write_table(pa.table({"note": column}), path, **delta)
    monkeypatch.setattr("bayestree.tables._grid.MAX_CELLS", 100_000)
    monkeypatch.setattr("bayestree.tables._grid._pack", None)
    assert path.stat().st_size < 1_600_000
    with pytest.raises(BayestreeError, match="the limit is 1,600,000 bytes"):
        read_table(path)
