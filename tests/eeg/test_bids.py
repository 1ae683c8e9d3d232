import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from bayestree import BayesianTreeClassifier, BayestreeError, BayestreeWarning
from bayestree.eeg import (
    feature_names,
    hjorth_features,
    join_labels,
    maturity_features,
    parse_settings,
    read_recording,
    without_bookkeeping,
)
from tests.eeg.signals import CENTRAL, eeg, powers, sine, write_edf


def tsv(path, *rows):
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))


def add_recording(root, subject, session=None, data=None):
    parts = [f"sub-{subject}", *([f"ses-{session}"] if session else [])]
    folder = root.joinpath(*parts, "eeg")
    folder.mkdir(parents=True)
    path = folder / f"{'_'.join(parts)}_task-sleep_eeg.edf"
    return write_edf(
        path, eeg(30, seed=int(subject) + 10 * (session == 2)) if data is None else data
    )


def sidecar(recording, ending):
    return recording.with_name(recording.name.replace("eeg.edf", ending))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    rows = [("participant_id", "sex", "age"), ("sub-02", "n/a", 9), ("sub-01", "F", 1)]
    tsv(tmp_path / "participants.tsv", *rows)
    for subject, session in (("01", 1), ("01", 2), ("02", 1)):
        path = add_recording(tmp_path, subject, session)
        scans = path.parents[1] / f"sub-{subject}_ses-{session}_scans.tsv"
        tsv(scans, ("filename", "weeks"), (f"eeg/{path.name}", 30 + 2 * int(subject) + session))
    sessions = [("session_id", "age"), ("ses-2", 2), ("ses-1", "n/a")]
    tsv(tmp_path / "sub-01/sub-01_sessions.tsv", *sessions)
    return tmp_path


def test_the_three_tables_are_joined_and_the_nearest_wins(study):
    table = maturity_features(study, bids=True, n_jobs=1)
    assert table[["subject", "session", "sex", "age", "weeks"]].fillna("").values.tolist() == [
        ["sub-01", "ses-1", "F", 1, 33],
        ["sub-01", "ses-2", "F", 2, 34],
        ["sub-02", "ses-1", "", 9, 35],
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Participant_ID\tsex\nsub-01\tF\n", "participants.tsv has no row for sub-02"),
        ("participant_id,sex\nsub-01,F\n", "participants.tsv needs a column 'participant_id'"),
    ],
)
def test_a_faulty_table_costs_only_its_own_columns(study, content, cause):
    (study / "participants.tsv").write_text(content)
    with pytest.warns(BayestreeWarning, match=cause):
        assert maturity_features(study, bids=True, n_jobs=1)["weeks"].tolist() == [33, 34, 35]


def test_no_model_learns_from_joined_or_quality_columns(study, cli):
    assert cli("features", study, "--set", "regional", "-o", study / "f.csv").status == 0
    table = pd.read_csv(study / "f.csv")
    names = feature_names(parse_settings(table["feature_settings"][0]))
    assert {"weeks", "subject", "clean_minutes"} < set(table)
    assert list(without_bookkeeping(table)) == names
    model = BayesianTreeClassifier(n_chains=2, n_jobs=1).fit(
        table, ["a", "b", "a"], groups=table["subject"]
    )
    assert list(model.feature_names_in_) == names


def test_labels_may_name_subjects_and_sessions(study):
    table = maturity_features(study, n_jobs=1)
    labels = pd.DataFrame({"participant_id": [2, 1, 1], "session": [1, 2, 1], "pma": [7, 6, 5]})
    assert join_labels(table, labels)["pma"].tolist() == [5, 6, 7]
    with pytest.warns(BayestreeWarning, match="several sessions of sub-01"):
        joined = join_labels(table, pd.DataFrame({"id": ["sub-01", "sub-02"], "pma": [5, 7]}))
    assert joined["pma"].tolist() == [5, 5, 7]
    assert "id" not in without_bookkeeping(joined)


def test_copies_in_derivatives_are_named_and_skipped(study):
    add_recording(study / "derivatives/clean", "01", 1)
    with pytest.warns(BayestreeWarning, match="Skipped derivatives/clean/sub-01"):
        assert len(maturity_features(study, n_jobs=1)) == 3


def test_no_epoch_spans_a_discontinuity_and_a_bad_span_is_left_out(tmp_path):
    path = add_recording(tmp_path, "01", data=eeg(60))
    events = [
        (0.005, 0, "discontinuity"),
        (14, 0, "boundary"),
        (36, 2, "BAD_move"),
        (3, 9, "badge"),
    ]
    tsv(sidecar(path, "events.tsv"), ("onset", "duration", "trial_type"), *events)
    with pytest.warns(BayestreeWarning, match="20.0% .*marked bad for 2 s"):
        table = hjorth_features(path, band=(0.5, 30), channels=CENTRAL)
    assert table["start_s"].tolist() == [0, 14, 24, 44]


def test_a_bad_channel_is_refused_only_if_it_is_needed(tmp_path):
    path = add_recording(tmp_path, "01")
    plain = maturity_features(path, channels="C4-T4")
    rows = [(name, "EEG", "uV", "bad" if name == "T3" else "good") for name in CENTRAL]
    tsv(tmp_path / "task-sleep_channels.tsv", ("name", "type", "units", "status"), *rows)
    with pytest.raises(BayestreeError, match="'T3' is marked as bad"):
        maturity_features(path)
    assert_allclose(powers(maturity_features(path, channels="C4-T4")), powers(plain))


def test_the_mains_frequency_is_inherited_and_removed(tmp_path):
    data = eeg(30, rate=256)
    data[0] += sine(60, 20 * np.sqrt(2), 30, 256)
    path = add_recording(tmp_path, "01")
    write_edf(path, data, rate=256)
    options = {"channels": "C3", "notch": 50}
    humming = hjorth_features(path, **options)
    (tmp_path / "task-other_eeg.json").write_text(json.dumps({"PowerLineFrequency": 50}))
    (tmp_path / "task-sleep_eeg.json").write_text(json.dumps({"PowerLineFrequency": 60}))
    assert read_recording(path).mains == 60
    table = hjorth_features(path, **options)
    assert table["mains_uV"][0] == pytest.approx(20, rel=0.02)
    assert table["mobility_C3"].max() < humming["mobility_C3"].min() / 2


@pytest.mark.parametrize(
    ("ending", "content", "cause"),
    [
        ("eeg.json", "{", "not valid JSON"),
        ("channels.tsv", "name,status\nT3,bad\n", "needs a column 'name', and tabs"),
        ("events.tsv", "onset\tduration\n1\t2\tBAD\n", "more cells"),
    ],
)
def test_a_damaged_sidecar_is_named(tmp_path, ending, content, cause):
    path = add_recording(tmp_path, "01")
    sidecar(path, ending).write_text(content)
    with pytest.raises(BayestreeError, match=f"{ending}.*{cause}"):
        maturity_features(path)
