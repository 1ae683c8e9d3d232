"""The scorecard in the report, for simulated cases."""

import numpy as np
import pytest

from bayestree.plots import write_report
from tests.plots.browser import open_page, print_page
from tests.plots.models import classifier, graded, infants, maturity


@pytest.mark.parametrize("kind", ["ages", "classes"])
def test_the_card_prints_on_one_page_with_the_cases_points(kind, tmp_path):
    model, X = (maturity(), infants(1, 3)[0]) if kind == "ages" else (classifier(), graded(1, 3)[0])
    write_report(model, tmp_path / "report.html", X)

    page = open_page(tmp_path / "report.html")
    page.assert_sound()
    assert page.headings[1] == "Scorecard"
    heading, *lines = next(table for table in page.tables if table[0][0] == "Line")
    shown = [list(map(int, line[heading.index("This case")].split(","))) for line in lines]
    points = model.scorecard().points(X)[0]
    assert shown == points.reshape(len(lines), -1).tolist() and np.any(shown)
    (sheet,) = (s for s in print_page(tmp_path / "report.html", "letter") if "Give the points" in s)
    assert "Scorecard" in sheet and "card and model" in sheet
