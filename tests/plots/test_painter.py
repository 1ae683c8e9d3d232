"""Painting a page's figures in a second process."""

import multiprocessing

import numpy as np
import pytest

from bayestree.plots import page_style, second_painter
from bayestree.plots.report import _painter
from bayestree.plots.report._html import Image
from bayestree.plots.report._sheets import panels


def figure(title="Ages", formatter=None):
    drawn, (ax,) = panels((3, 2))
    ax.plot(np.arange(5) ** 2)
    ax.set_title(title)
    if formatter is not None:
        ax.xaxis.set_major_formatter(formatter)
    return drawn


def answered(image):
    """Wait, so that this process does not take the figure back."""
    return bool(_painter._queue.get()._waiting[image.figure].result())


def test_the_picture_is_the_same_whichever_process_paints_it():
    with page_style():
        expected = Image(figure(), "").source
        with second_painter():
            first = Image(figure(), "")
            assert answered(first) and first.source == expected
            unsendable = Image(figure(formatter=lambda x, _: f"{x:.0f}"), "")
            assert not answered(unsendable) and unsendable.source == expected
            assert {image.source for image in [Image(figure(), "") for _ in range(6)]} == {expected}
            with pytest.warns(UserWarning, match="Glyph"):
                lacking = Image(figure("年齢"), "")
                assert not answered(lacking) and lacking.source != expected


def test_nothing_is_lost_if_the_second_process_dies():
    before = set(multiprocessing.active_children())
    with page_style():
        expected = Image(figure(), "").source
        with second_painter():
            (child,) = set(multiprocessing.active_children()) - before
            child.kill()
            image = Image(figure(), "")
            assert not answered(image) and image.source == expected
