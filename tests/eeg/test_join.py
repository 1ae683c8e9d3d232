import numpy as np
import pandas as pd
import pytest

from bayestree import BayestreeError, BayestreeWarning
from bayestree.eeg import join_labels
from bayestree.eeg._settings import make_settings


def epochs(*names):
    rows = [(name, start) for name in names for start in (0.0, 10.0, 20.0)]
    settings = str(make_settings("hjorth", channels="C3"))
    return pd.DataFrame(rows, columns=["recording", "start_s"]).assign(feature_settings=settings)


def test_names_match_whatever_their_case_ending_and_folder():
    labels = pd.DataFrame({"age": [1, 2, 3, 4], "id": [r"C:\eeg\B.EDF", " a ", "7", "absent"]})
    joined = join_labels(epochs("a.edf", "b.edf", "007.bdf"), labels)
    assert list(joined["age"][::3]) == [2, 1, 3]
    assert "id" not in joined


def test_a_recording_without_labels_is_kept_and_named():
    with pytest.warns(BayestreeWarning, match=r"3 of 6 rows, from 'b\.edf'"):
        joined = join_labels(epochs("a.edf", "b.edf"), pd.DataFrame({"file": ["a"], "age": [40]}))
    assert joined["age"].tolist() == [40] * 3 + [np.nan] * 3


def test_folders_tell_namesakes_apart():
    features = epochs("x/a.edf", "y/a.edf")
    labels = pd.DataFrame({"file": ["data/y/a", "x/a.edf"], "age": [1, 2]})
    assert list(join_labels(features, labels)["age"][::3]) == [2, 1]
    with pytest.raises(BayestreeError, match="could be any of"):
        join_labels(features, labels.assign(file="a"))


@pytest.mark.parametrize("ending", [{"end": "to"}, {"duration": "for"}])
def test_an_epoch_takes_the_span_that_holds_its_middle(ending):
    spans = {"file": ["a", "a", "b"], "from": [4, 16, 5], "to": [16, 24, 99], "for": [12, 8, 94]}
    labels = pd.DataFrame({**spans, "kind": ["x", "y", "z"]})
    joined = join_labels(epochs("a", "b", "c"), labels, start="from", otherwise="-", **ending)
    assert "".join(joined["kind"]) == "xx-zzz---"


def test_spans_of_a_lone_recording_need_no_name_and_last_an_epoch():
    labels = pd.DataFrame({"t": [20, 0, 10], "grade": [3, 1, 2]})
    assert list(join_labels(epochs("a.edf"), labels, start="t")["grade"]) == [1, 2, 3]


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ({"file": ["a", "A.edf"], "y": [1, 2]}, {}, "Rows 0 and 1 .* both describe a.edf"),
        ({"file": ["q"], "y": [1]}, {}, "No column of the labels names a recording"),
        ({"file": ["q"], "t": [0], "y": [1]}, {"start": "t"}, "No column of the labels names"),
        ({"file": ["q"], "y": [1]}, {"key": "file"}, "names none of"),
        ({"one": ["a", "b"], "two": ["b", "a"]}, {}, "Choose with --key"),
        ({"file": ["a"]}, {}, "nothing but names"),
        ({"t": [0, 3], "y": [1, 2]}, {"start": "t"}, "overlap and disagree"),
        ({"t": ["0:05"], "y": [1]}, {"start": "t"}, "'0:05' .* in seconds"),
        ({"t": [9], "e": [2], "y": [1]}, {"start": "t", "end": "e"}, "ends too early"),
        ({"t": [0], "y": [1]}, {"start": "begin"}, "no column 'begin'"),
    ],
)
def test_doubtful_labels_are_refused(labels, options, message):
    with pytest.raises(BayestreeError, match=message):
        join_labels(epochs("a.edf"), pd.DataFrame(labels), **options)


def test_an_accent_matches_however_it_is_stored():
    table = pd.DataFrame({"recording": ["be\u0301be\u0301.edf"]})
    labels = pd.DataFrame({"file": ["b\u00e9b\u00e9"], "age": [40]})
    assert list(join_labels(table, labels)["age"]) == [40]
