import pandas as pd
import pytest

from bayestree import BayestreeWarning
from bayestree.tables import read_table


def assert_same_rows(frame, expected, **options):
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), expected, rtol=1e-12, **options)


@pytest.mark.parametrize("folder", ["ctg", "tables", "eeg_age_children", "eeg_age_preterm"])
def test_clean_tables_read_as_in_pandas_without_a_note(data_dir, folder):
    paths = sorted((data_dir / folder).glob("*.csv"))
    assert paths
    for path in paths:
        assert_same_rows(read_table(path), pd.read_csv(path))


@pytest.mark.parametrize(
    ("sheet", "clean"), [("Data", "ctg.csv"), ("Raw Data", "ctg_raw_counts_with_ids.csv")]
)
def test_the_original_ctg_workbook(data_dir, sheet, clean):
    expected = pd.read_csv(data_dir / "ctg" / clean)
    with pytest.warns(BayestreeWarning, match="footer in rows 2130, 2131|repeats column names"):
        frame = read_table(data_dir / "ctg/CTG.xls", sheet=sheet, columns=list(expected))
    assert_same_rows(frame, expected, check_dtype=False)


def test_helsinki_age_bands(data_dir):
    path, names = data_dir / "helsinki/index.csv", ["ga_weeks", "pma_weeks"]
    ends = pd.read_csv(path)["pma_weeks"].str.split(" to ", expand=True).astype(float)
    ages = read_table(path, ages=names)["pma_weeks"]
    assert ages.fillna(0).tolist() == ends.mean(axis=1).fillna(0).tolist()
