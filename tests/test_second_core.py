"""Painting figures and sampling a chart in a second process."""

import numpy as np
import pytest
import xarray as xr

from bayestree import _second_core
from bayestree.cli._program import as_program
from bayestree.plots import page_style
from bayestree.plots.report import _painter
from bayestree.plots.report._html import Image
from bayestree.plots.report._sheets import panels
from tests.estimators.ages import infants, quick_ages


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 2)


def figure(title="Ages", formatter=None):
    drawn, (ax,) = panels((3, 2))
    ax.plot(np.arange(5) ** 2)
    ax.set_title(title)
    if formatter is not None:
        ax.xaxis.set_major_formatter(formatter)
    return drawn


def answered(image):
    """Wait, so that this process does not take the figure back."""
    return bool(_painter._waiting[image.figure].result())


def test_the_picture_is_the_same_whichever_process_paints_it():
    with page_style():
        expected = Image(figure(), "").source
        with as_program(["report", "model"]):
            first = Image(figure(), "")
            assert answered(first) and first.source == expected
            unsendable = Image(figure(formatter=lambda x, _: f"{x:.0f}"), "")
            assert not answered(unsendable) and unsendable.source == expected
            assert {image.source for image in [Image(figure(), "") for _ in range(6)]} == {expected}
            with pytest.warns(UserWarning, match="Glyph"):
                lacking = Image(figure("年齢"), "")
                assert not answered(lacking) and lacking.source != expected


def test_nothing_is_lost_if_the_second_process_dies():
    with page_style():
        expected = Image(figure(), "").source
        with as_program(["report", "model"]):
            _second_core._worker.get()[1].kill()
            image = Image(figure(), "")
            assert not answered(image) and image.source == expected


def test_the_chart_is_the_same_whichever_process_samples_it(monkeypatch):
    X, ages = infants(60, 0)[:2]
    here, there = (quick_ages().fit(X, ages) for _ in range(2))
    expected = here.growth_chart().posterior
    with as_program(["fit", "table.csv", "--age"]):
        # The function can still be sent by its name, but this process can no longer sample.
        monkeypatch.setattr("bayestree.bayes._growth.draw", None)
        xr.testing.assert_identical(there.growth_chart().posterior, expected)
