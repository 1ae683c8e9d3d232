import csv
import io
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayestree import BayestreeError, BayestreeWarning
from bayestree.tables import _columns, read_table, write_csv

CELLS = st.sampled_from(
    [
        *["", " ", "a", "b", "y", "Y", "é", "Total", "NA", "-", "+", ".", "True", "'=1", "#", "\0"],
        *["1", "0", "2.5", "2,5", "1.234", "1,234", "1 000", "1e999", "inf", "9" * 25, "٣", "1e"],
        *["38+3", "38 to 39", "5 kg", '"', '"a\nb"', "\x1e", "\x1f", "\u00a0", "\ufeff", "\x0b"],
    ]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "target": st.just("y"),
        "ages": st.just(["a"]),
        "numeric": st.just(["b", "a"]),
        "missing": st.just(["1", "b"]),
        "decimal": st.sampled_from(".,"),
        "header_row": st.integers(0, 3),
    },
)
# Words that are never numbers, missing values, totals or each other in another case.
WORDS = st.from_regex(r"""[bcé=@][bcé ,;'"=+\n\t]{0,5}[bcé]""", fullmatch=True)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


def outcome(path, data, **options):
    """The table or our own error's message. Any other error or warning fails the test."""
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", BayestreeWarning)
        try:
            return read_table(path, **options)
        except BayestreeError as error:
            return str(error)


def assert_sound(result):
    if isinstance(result, str):
        assert "table" in result
    else:
        assert result.size
        assert result.columns.is_unique
        assert result.index.is_monotonic_increasing


@st.composite
def untidy_files(draw):
    width, separator = draw(st.integers(1, 4)), draw(st.sampled_from(",;\t"))
    row = st.lists(CELLS, min_size=width, max_size=width + draw(st.integers(0, 1)))
    rows = draw(st.sampled_from([[], [["y", "a", "b", "a"][:width]]]))
    rows = rows + draw(st.lists(row, min_size=1, max_size=6))
    return "\n".join(map(separator.join, rows)).encode()


@st.composite
def tables(draw, numbers):
    n_rows = draw(st.integers(1, 6))
    labels = st.sampled_from(draw(st.lists(WORDS, min_size=1, max_size=3, unique_by=squeezed)))
    kinds = st.sampled_from([numbers, st.integers(-(10**9), 10**9), labels])
    # With another separator in the header too, a file may be truly ambiguous.
    plain_names = WORDS.map(lambda word: word.replace(";", "").replace("\t", ""))
    names = draw(st.lists(plain_names, min_size=1, max_size=4, unique=True))
    columns = {
        name: draw(st.lists(draw(kinds), min_size=n_rows, max_size=n_rows)) for name in names
    }
    # The first column shows the decimal mark, and keeps every row from being empty or a total.
    return pd.DataFrame({"half": np.arange(n_rows) + 0.5, **columns})


def squeezed(word):
    return "".join(word.split())


@given(st.sampled_from([b"", b"\xff\xfe", b"PK\3\4", b"\xd0\xcf\x11\xe0", b"a,b\n"]), st.binary())
@settings(max_examples=200)
def test_any_bytes_give_a_table_or_our_error(path, start, data):
    assert_sound(outcome(path, start + data))


@given(untidy_files(), OPTIONS)
@settings(max_examples=300)
def test_any_cells_give_the_same_with_and_without_the_quick_path(path, data, options):
    quick = outcome(path, data, **options)
    assert_sound(quick)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_columns, "read_plain", lambda *_: {})
        slow = outcome(path, data, **options)
    if isinstance(slow, str):
        assert quick == slow
    else:
        pd.testing.assert_frame_equal(quick, slow, check_exact=True)


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_a_damaged_workbook_gives_a_table_or_our_error(path, engine):
    pd.DataFrame({"x": [1.5, 2], "y": ["a", "b"]}).to_excel(book := io.BytesIO(), engine=engine)
    random = np.random.default_rng(0)
    for _ in range(40):
        with zipfile.ZipFile(book) as old, zipfile.ZipFile(damaged := io.BytesIO(), "w") as new:
            for name in old.namelist():
                part = bytearray(old.read(name))
                if name.endswith(("sheet1.xml", "content.xml")):
                    part[random.integers(len(part))] = random.choice(list(b'9Z<>"/ '))
                new.writestr(name, part)
        assert_sound(outcome(path, damaged.getvalue()))


@given(
    tables(st.floats(-1e12, 1e12) | st.just(np.nan)),
    st.sampled_from(",;\t"),
    st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["", "NA", "?", "-", "n/a"]),
    st.sampled_from([[], [["Ward 7"], []]]),
)
@settings(max_examples=100)
def test_any_dialect_reads_as_the_clean_table(
    path, table, separator, marks, encoding, line_end, quoting, missing, title
):
    def spell(value):
        if isinstance(value, str):
            return value
        digits = f"{value:,}".translate({ord("."): marks[0], ord(","): marks[1]})
        return missing if np.isnan(value) else digits

    text = io.StringIO()
    rows = [*title, table.columns, *(map(spell, row) for row in table.itertuples(index=False))]
    csv.writer(text, delimiter=separator, quoting=quoting).writerows(rows)
    data = text.getvalue().replace("\r\n", line_end).encode(encoding)
    result = outcome(path, data)
    if isinstance(result, str) and "code page cannot be told" in result:
        result = outcome(path, data, encoding="cp1252")
    pd.testing.assert_frame_equal(result.reset_index(drop=True), table, check_exact=True)


@given(tables(st.floats()))
@settings(max_examples=60)
def test_what_is_written_reads_back_without_a_note(path, table):
    write_csv(table, path)
    pd.testing.assert_frame_equal(read_table(path).reset_index(drop=True), table, check_exact=True)
