import pandas as pd
import pytest

from bayestree.evaluation import compare

FOREST = {"model": "rf", "n_estimators": 50, "min_samples_leaf": 2, "max_features": 1 / 3}
SEVEN = ["AC", "UC", "ASTV", "MSTV", "ALTV", "MLTV", "Mean"]


@pytest.mark.parametrize(
    ("columns", "published"), [(slice("LB", "Tendency"), 0.936), (SEVEN, 0.933)]
)
def test_arif_s_accuracy_is_reproduced_within_a_point(data_dir, columns, published):
    table = pd.read_csv(data_dir / "ctg" / "ctg.csv")
    result = compare(table.loc[:, columns], table["NSP"], [FOREST], protocol="holdout", n_jobs=1)
    assert result.scores["accuracy"].mean() == pytest.approx(published, abs=0.01)
