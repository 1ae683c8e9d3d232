from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

from bayestree.plots._style import literal, shorten, wrap

NAMES = st.text("ab1_-. $\\{^é", max_size=150)


@given(NAMES)
def test_matplotlib_takes_any_literal_text_as_it_was_typed(name):
    assert Text()._preprocess_math(literal(name)) == (name, False)


@given(NAMES, st.integers(8, 30), st.integers(1, 4))
def test_a_wrapped_name_fits_its_box_and_says_if_it_was_cut(name, width, most_lines):
    text = wrap(name, width, most_lines)
    assert len(text.split("\n")) <= most_lines
    assert max(map(len, text.split("\n"))) <= width
    assert "…" in text or "".join(text.split()) == "".join(name.split())


def test_a_shortened_name_keeps_both_ends():
    assert shorten("delta_power_of_channel_C3", 12) == "delta…nel_C3"
