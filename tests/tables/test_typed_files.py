"""Parquet, Arrow, SPSS and Stata files."""

import os
import threading

import numpy as np
import pandas as pd
import polars
import pyreadstat
import pytest

from bayestree import BayestreeError, BayestreeWarning
from bayestree._column_notes import unit_of
from bayestree.tables import read_table

CASES = pd.DataFrame({"id": ["é", "b", "Total"], "x": [1.234, None, 3.0], "n": [1, 2, 3]})
WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "arrow": lambda frame, path: frame.to_feather(path),
    "polars": lambda frame, path: polars.from_pandas(frame).write_parquet(path),
    "sav": lambda frame, path: pyreadstat.write_sav(frame, str(path)),
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, str(path), compress=True),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "old dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "données"


def values(column):
    return column.astype(object).where(column.notna(), None).tolist()


@pytest.mark.parametrize("kind", WRITERS)
def test_every_row_is_a_case_and_is_numbered_from_one(path, kind):
    WRITERS[kind](CASES, path)
    expected = CASES.set_axis(pd.Index([1, 2, 3], name="row"))
    pd.testing.assert_frame_equal(read_table(path), expected, check_exact=True)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_truncated_file_is_refused(path, kind):
    WRITERS[kind](pd.concat([CASES] * 50, ignore_index=True), path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(BayestreeError, match="damaged"):
        read_table(path)


@pytest.mark.parametrize("kind", ["parquet", "dta"])
def test_single_precision_reads_as_it_is_shown(path, kind):
    WRITERS[kind](pd.DataFrame({"x": np.float32([0.1, np.nan, 7.27])}), path)
    assert values(read_table(path)["x"]) == [0.1, None, 7.27]


def test_parquet_keeps_the_order_of_grades_and_a_named_index(path):
    grade = pd.Categorical(["severe", None, "mild"], ["mild", "moderate", "severe"], ordered=True)
    CASES.assign(grade=grade).set_index("id").to_parquet(path)
    table = read_table(path)
    assert list(table) == ["id", "x", "n", "grade"]
    pd.testing.assert_extension_array_equal(table["grade"].array, grade)


def test_spss_labels_missing_codes_and_units(path):
    pyreadstat.write_sav(
        pd.DataFrame({"grade": [3, 1, 9], "sex": [1, 2, 1], "weight": [3000, 9999, -7]}),
        str(path),
        column_labels={"weight": "Birth weight (g)"},
        variable_value_labels={
            "grade": {3: "bad", 1: "good", 2: "fair", 9: "not known"},
            "sex": {1: "male", 2: "female"},
            "weight": {9999: "not weighed"},
        },
        missing_ranges={"grade": [9], "weight": [{"lo": -9, "hi": -1}, 9999]},
        variable_measure={"grade": "ordinal", "sex": "nominal"},
    )
    table = read_table(path)
    assert values(table["grade"]) == ["bad", "good", None]
    assert table["grade"].dtype == pd.CategoricalDtype(["good", "fair", "bad"], ordered=True)
    assert values(table["sex"]) == ["male", "female", "male"]
    assert not table["sex"].cat.ordered
    assert values(table["weight"]) == [3000, None, None]
    assert unit_of(read_table(path, numeric=["sex"])["weight"]) == "g"
    assert values(read_table(path, numeric=["sex"])["sex"]) == [1, 2, 1]


def test_stata_labels_and_missing_codes(path):
    pyreadstat.write_dta(
        pd.DataFrame({"ill": [0, 1, 1], "crp": [1.5, "a", 2.5], "score": [3, 8, 5]}),
        str(path),
        variable_value_labels={"ill": {0: "no", 1: "yes"}, "score": {8: "refused"}},
        missing_user_values={"crp": ["a"]},
    )
    with pytest.warns(BayestreeWarning, match="'score': 8 is labelled 'refused'.*--missing 8"):
        table = read_table(path, target="ill")
    assert values(table["ill"]) == ["no", "yes", "yes"]
    assert values(table["crp"]) == [1.5, None, 2.5]
    assert values(read_table(path, missing=["8"])["score"]) == [3, None, 5]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_an_spss_file_through_a_pipe(path, tmp_path):
    WRITERS["sav"](CASES, path)
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[path.read_bytes()], daemon=True).start()
    pd.testing.assert_frame_equal(read_table(pipe), read_table(path))
