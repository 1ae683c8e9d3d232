"""A label is a place only if the whole recording and its sidecars agree. All are simulated."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayestree import BayestreeError, BayestreeWarning
from bayestree.eeg import hjorth_features, maturity_features, read_recording, regional_features
from bayestree.eeg.io import _bids, _bids_files
from bayestree.eeg.signal._defaults import TEN_TWENTY
from tests.eeg.signals import CENTRAL, eeg, powers, values, write_edf
from tests.eeg.test_bids import add_recording, sidecar, tsv

TEN_TEN = [f"{row}{n}" for row in ("F", "P") for n in (*range(1, 11), "z")]
TEN_TEN += [f"{row}{n}" for row in ("FC", "C", "CP") for n in (*range(1, 7), "z")]
TEN_TEN += [
    "A1",
    "A2",
    "T1",
    "T2",
    *TEN_TWENTY,
    *(f"{p}{n}" for p in ("X", "DC", "EXG") for n in range(1, 9)),
]


def recording(names):
    return read_recording(np.zeros((len(names), 300)), rate=100, channel_names=names)


@pytest.mark.parametrize(
    "names",
    [
        [f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)],
        [f"EEG {bank}{n}-Ref" for bank in "ABCDEFGH" for n in range(1, 33)],
        [f"{bank}{n}" for bank in "ABCT" for n in range(1, 7)],
        [*(f"C{n}" for n in range(1, 9)), "Fz", "Cz"],
    ],
)
def test_the_third_of_bank_c_is_no_electrode(names):
    data = eeg(10, 4)[np.arange(len(names)) % 4]
    with pytest.warns(BayestreeWarning, match="numbered in banks"), pytest.raises(BayestreeError):
        regional_features(data, rate=100, channel_names=names, channels=["C3", "C4"])


@given(st.sets(st.sampled_from(TEN_TEN)))
def test_no_part_of_a_standard_cap_is_taken_for_a_bank(left_out):
    names = list(dict.fromkeys(name for name in [*TEN_TEN, "Oz"] if name not in left_out))
    assert recording(names).places == names


def test_a_chain_of_references_gives_the_features_of_a_common_one(tmp_path):
    data = eeg(30)
    path = add_recording(tmp_path, "01", data=data - data[[2, 3, 3, 3]] * [[1], [1], [1], [0]])
    rows = zip(CENTRAL, ("T3", "EEG T8", "T4", "n/a"), strict=True)
    tsv(sidecar(path, "channels.tsv"), ("name", "reference"), *rows)
    sidecar(path, "eeg.json").write_text('{"EEGReference": "left mastoid"}')
    expected = regional_features(data, rate=100, channel_names=CENTRAL)
    assert_allclose(values(regional_features(path)), values(expected), atol=0.01)


def test_electrodes_against_different_ears_are_not_subtracted(tmp_path):
    path = add_recording(tmp_path, "01")
    tsv(
        sidecar(path, "channels.tsv"),
        ("name", "reference"),
        *zip(CENTRAL, ["A1", "A2"] * 2, strict=True),
    )
    assert len(maturity_features(path)) == 1
    with pytest.raises(BayestreeError, match="share no reference"):
        maturity_features(path, channels=["C3-C4"])


@pytest.mark.parametrize(
    ("said", "is_cz"),
    [("Cz", True), ("placed on CZ", True), ("between Cz and Pz", False), ("average", False)],
)
def test_a_named_reference_is_an_electrode(tmp_path, said, is_cz):
    path = add_recording(tmp_path, "01")
    as_recorded = powers(maturity_features(path, channels=["C3", "C4"], reference="recorded"))
    sidecar(path, "eeg.json").write_text(json.dumps({"EEGReference": said}))
    assert_allclose(
        powers(maturity_features(path, channels=["C3", "C4"], reference="recorded")), as_recorded
    )
    if is_cz:
        assert_allclose(powers(maturity_features(path, channels=["C3-Cz", "C4-Cz"])), as_recorded)
        with_zeros = regional_features(
            write_edf(
                tmp_path / "b.edf", np.vstack([eeg(30, seed=1), np.zeros(3000)]), (*CENTRAL, "Cz")
            )
        )
        assert_allclose(values(regional_features(path)), values(with_zeros), atol=0.01)
    else:
        with pytest.raises(BayestreeError, match="Cz missing"):
            maturity_features(path, channels=["C3-Cz"])


@pytest.mark.parametrize(
    ("listed", "about", "expected"),
    [
        ("ECG", {}, []),
        ("c3", {}, [(0,)]),
        ("EEG C4-Ref, T7", {}, [(1, 2)]),
        ("C3 T4", {}, [(0, 3)]),
        ("C3+T4", {"channel": {"Delimiter": "+"}}, [(0, 3)]),
        ("n/a", {}, [()]),
    ],
)
def test_a_bad_span_rejects_only_the_channels_that_it_names(tmp_path, listed, about, expected):
    path = add_recording(tmp_path, "01")
    tsv(
        sidecar(path, "events.tsv"),
        ("onset", "duration", "trial_type", "channel"),
        (2, 9, "artifact", listed),
    )
    sidecar(path, "events.json").write_text(json.dumps(about))
    found = read_recording(path)
    assert ([mark.channels for mark in found.marks], found.notes) == (expected, ())


def test_a_bad_span_of_mnes_ecg_rejects_nothing():
    mne = pytest.importorskip("mne")
    info = mne.create_info([*CENTRAL, "chest lead"], 100, ["eeg"] * 4 + ["ecg"])
    raw = mne.io.RawArray(eeg(30, 5) * 1e-6, info, verbose="error")
    raw.set_annotations(
        mne.Annotations(
            [0, 20], [15, 2], ["BAD"] * 2, ch_names=[["chest lead"], ["C4", "chest lead"]]
        )
    )
    assert read_recording(raw).marks == ((20, 22, (1,)),)


def test_events_in_codes_or_milliseconds_and_those_without_a_time(tmp_path):
    path = add_recording(tmp_path, "01")
    rows = [
        (12_000, 0, "boundary"),
        ("n/a", 0, "boundary"),
        (5000, 0, "boundary"),
        (20_000, 1500, 7),
    ]
    tsv(sidecar(path, "events.tsv"), ("onset", "duration", "trial_type"), *rows)
    about = {
        "onset": {"Units": "ms"},
        "duration": {"Units": "ms"},
        "trial_type": {"Levels": {"7": "Artefact: movement"}},
    }
    (tmp_path / "task-sleep_events.json").write_text(json.dumps(about))
    found = read_recording(path)
    assert [stretch.duration for stretch in found.stretches] == [5, 7, 18]
    assert found.marks == ((20, 21.5, ()),) and "without its time" in found.notes[0]


def test_epochs_that_were_joined_and_a_disputed_unit(tmp_path):
    path = add_recording(tmp_path, "01")
    sidecar(path, "eeg.json").write_text('{"RecordingType": "epoched", "EpochLength": 10}')
    tsv(sidecar(path, "channels.tsv"), ("name", "units"), *((name, "mV") for name in CENTRAL))
    assert [stretch.duration for stretch in read_recording(path).stretches] == [10, 10, 10]
    with pytest.warns(BayestreeWarning, match="gives the unit as mV, but .* uV, was used"):
        hjorth_features(path, channels=CENTRAL, band=(0.5, 30))
    assert read_recording(path, force_unit="uV").notes == ()


def test_the_participants_are_parsed_once_and_no_folder_is_listed(tmp_path, monkeypatch):
    subjects = [f"sub-{number}" for number in range(50)]
    tsv(tmp_path / "participants.tsv", ("participant_id", "age"), *((name, 9) for name in subjects))
    (tmp_path / "participants.json").write_text('{"age": {"Units": "month"}}')
    opened, read = [], _bids_files._read_text
    monkeypatch.setattr(
        _bids_files, "_read_text", lambda file: opened.append(file.name) or read(file)
    )
    monkeypatch.delattr("os.scandir")
    rows = _bids.describe_all({s: tmp_path / s / "eeg" / f"{s}_task-x_eeg.edf" for s in subjects})
    monkeypatch.undo()
    assert opened == ["participants.tsv", "participants.json"]
    assert rows["sub-7"] == {"subject": "sub-7", "age": "9", "age_unit": "month"}
