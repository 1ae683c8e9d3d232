"""The report and the plots of additive trees. The data is simulated."""

import pytest

from bayestree import BARTClassifier, BARTRegressor, BayestreeError, plots
from tests.estimators.simulated import brief, short_run, table
from tests.plots.browser import open_page, print_page, report_text
from tests.plots.models import SCRIPT

pytestmark = short_run
(X, Y), (NEW, TRUTH) = table(), table(32, seed=1)
X, NEW = (frame.rename(columns={"power": SCRIPT}) for frame in (X, NEW))
both_kinds = pytest.mark.parametrize("kind", [BARTClassifier, BARTRegressor])


@pytest.mark.slow
@both_kinds
def test_the_report_in_the_browser(kind, tmp_path):
    model = brief(kind, n_draws=20).fit(X, Y)
    plots.write_report(model, tmp_path / "report.html", NEW, y=TRUTH)
    page = open_page(tmp_path / "report.html")
    page.assert_sound()
    assert [heading.split()[0] for heading in page.headings] == [
        *("Summary", "Cases", *["Result"] * 5, "Scorecard", "Rules"),
        *("Accuracy", "Features", "Diagnostics"),
    ]
    assert SCRIPT in page.text and "most probable tree" not in page.text
    assert "have not converged" in print_page(tmp_path / "report.html", "A4")[0]


def test_a_number_is_called_an_age_only_if_it_is_one(tmp_path):
    plain = report_text(brief(BARTRegressor).fit(X, Y), tmp_path, NEW[:1])
    aged = report_text(brief(BARTRegressor, age_unit="years").fit(X, Y + 5), tmp_path, NEW[:1])
    assert "Then value" in plain and " age " not in plain and "older" not in plain
    assert "Then age" in aged and "years" in aged


@both_kinds
def test_plots_draw_it_or_say_what_to_use(kind):
    model = brief(kind, n_draws=10).fit(X, Y)
    line = plots.plot_trace(model, statistic="trees_amplitude").lines[0]
    assert line.get_xdata()[-1] == model.n_sweeps_
    bars = plots.plot_case(model, NEW.iloc[0], 1)[0].containers[0]
    assert sum(bar.get_height() for bar in bars) == pytest.approx(1)
    for plot, pointer in ((plots.plot_tree, "max_rules"), (plots.plot_tree_sizes, "plot_trace")):
        with pytest.raises(BayestreeError, match=pointer):
            plot(model)
    with pytest.raises(BayestreeError, match="needs a MaturityModel"):
        plots.plot_spread(model)
