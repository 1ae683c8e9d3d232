import csv

import numpy as np
import pandas as pd
import pytest

from bayestree import BayestreeError
from bayestree.tables import read_table, write_csv


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", '=HYPERLINK("a,b")', "'=1"])
def test_formulas_stay_text_and_read_back(tmp_path, text):
    frame = pd.DataFrame({text: [text, "b"], "x": [-1.5, 2]})
    write_csv(frame, path := tmp_path / "out.csv")
    header, first, _ = csv.reader(path.read_text().splitlines())
    assert (header, first) == (["'" + text, "x"], ["'" + text, "-1.5"])
    assert read_table(path).to_dict("list") == frame.to_dict("list")


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_every_kind_of_text_column_is_guarded(capsys, dtype):
    write_csv(pd.DataFrame({"é": pd.Series(["\t=1", None, "-3"], dtype=dtype)}))
    assert capsys.readouterr().out == 'é\n"\'\t=1"\nNA\n-3\n'


def test_a_row_of_missing_values_keeps_its_place(tmp_path):
    write_csv(pd.DataFrame({"a": [1, None, 3], "b": [4, None, 6]}), path := tmp_path / "out.csv")
    np.testing.assert_array_equal(read_table(path), [[1, 4], [np.nan, np.nan], [3, 6]])


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(BayestreeError, match="does not exist"):
        write_csv(pd.DataFrame({"a": [1]}), tmp_path / "absent" / "out.csv")
