"""Encodings, separators, quotation marks and limits."""

import gzip
import os
import threading

import pytest

from bayestree import BayestreeError, BayestreeWarning, _limits
from bayestree.tables import _grid, read_table

TEXT = "site,größe\nZürich,1.5\nMalmö,2\n"
TABLE = {"site": ["Zürich", "Malmö"], "größe": [1.5, 2]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_and_line_ends_need_no_option(read, encoding, line_end):
    assert read(TEXT.replace("\n", line_end).encode(encoding)) == TABLE


def test_western_code_page_is_read_with_a_note(read):
    with pytest.warns(BayestreeWarning, match="cp1252.*'größe'.*--encoding"):
        assert read(TEXT.encode("cp1252")) == TABLE


@pytest.mark.parametrize(("word", "page"), [("норма", "cp1251"), ("正常所見", "cp932")])
def test_other_code_pages_are_offered_not_guessed(read, word, page):
    data = f"x,y\n1,{word}\n".encode(page)
    with pytest.raises(BayestreeError, match=f"row 2.*--encoding.*{page} reads '{word}'"):
        read(data)
    assert read(data, encoding=page) == {"x": [1], "y": [word]}


@pytest.mark.parametrize(
    "text",
    [
        'a,b\n1.5,"x, y; z"\n2,w\n',
        'a;b\n1,5;"x, y; z"\n2;w',
        "a\tb\n1,5\tx, y; z\n2\tw\n\n\n",
        "sep=|\na|b\n1.5|x, y; z\n2|w\n",
        '"a", "b"\n"1.5", "x, y; z"\n"2", "w"\n',
        '"a","b"\n1.5 ,"x, y; z" \n2 ,"w" \n',
        'a,b\n1.5,"x, y; z",\n2,w,\n',
    ],
)
def test_separators_and_quotes(read, text):
    assert read(text) == {"a": [1.5, 2], "b": ["x, y; z", "w"]}


def test_one_column_with_decimal_commas_is_not_split(read):
    assert read("x\n1,5\n2,25\n") == {"x": [1.5, 2.25]}


def test_a_tie_between_separators(read):
    assert read("mass, kg;y\n1,5;a\n") == {"mass, kg": [1.5], "y": ["a"]}
    assert read("x,z,a;b\n1,2,c;d\n") == {"x": [1], "z": [2], "a;b": ["c;d"]}
    with pytest.raises(BayestreeError, match=r"';' or ','.*--separator"):
        read("x,a;b\n1,c;d\n")


def test_spaces_separate_only_on_request(read):
    with pytest.raises(BayestreeError, match="--separator"):
        read("x y\n1  a\n", target="y")
    assert read("x y\n1  a\n", separator="space") == {"x": [1], "y": ["a"]}


def test_index_is_the_row_in_the_file(tmp_path):
    (path := tmp_path / "t.csv").write_text('a,b\n1,"two\nlines"\n2,x\n')
    assert read_table(path)["b"].to_dict() == {2: "two\nlines", 4: "x"}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("a,b\n", {}, "no rows of data"),
        ('a,b\n1,"x\n2,y\n', {}, "row 2.*quotation mark"),
        ("a,b\n1,x\n2,5,y\n3,z\n", {}, "row 3, has 3 cells.*quotation marks"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", {}, "row 4, has 2 cells.*complete"),
        (gzip.compress(b"a,b\n1,2\n", mtime=0), {}, "not a table"),
        ("<html><table><tr><td>1</td></tr></table>", {}, "web page"),
        (TEXT.encode() + b"caf\xe9,3\n", {}, "row 4.*--encoding"),
        (TEXT, {"encoding": "ascii"}, "row 1.*ascii"),
        (TEXT, {"encoding": "western"}, "--encoding 'western'"),
        (TEXT, {"separator": ";;"}, "--separator"),
        (TEXT, {"decimal": "comma"}, "--decimal"),
        (TEXT, {"header_row": 9}, "--header-row"),
    ],
)
def test_refusals_name_the_cause(read, content, options, message):
    with pytest.raises(BayestreeError, match=message):
        read(content, **options)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(BayestreeError, match=r"Cannot read .*absent\.csv"):
        read_table(tmp_path / "absent.csv")
    with pytest.raises(BayestreeError, match="folder"):
        read_table(tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[TEXT.encode()], daemon=True).start()
    assert read_table(pipe).to_dict("list") == TABLE


@pytest.mark.parametrize(("limit", "size"), [("ROWS", 4), ("COLUMNS", 3), ("CELLS", 12)])
def test_limits_are_exact(read, monkeypatch, limit, size):
    text = "a,b,c\n1,2,3\n1,2,3\n1,2,3\n1,2,3\n\n\n"
    monkeypatch.setattr(_limits, f"MAX_{limit}", size)
    assert len(read(text)["a"]) == 4
    monkeypatch.setattr(_limits, f"MAX_{limit}", size - 1)
    with pytest.raises(BayestreeError, match=f"{size} {limit.lower()}; the limit is {size - 1}"):
        read(text)


def test_one_long_row_is_refused_before_the_others_are_padded(read):
    with pytest.raises(BayestreeError, match="cells; the limit"):
        read("a,b\n" + "1,2\n" * 20_000 + "1," * 19_000)


def test_too_many_bytes(read, monkeypatch):
    monkeypatch.setattr(_grid, "MAX_CELLS", 1)
    with pytest.raises(BayestreeError, match="too large"):
        read(TEXT)
