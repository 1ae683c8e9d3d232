"""Each scalp recording in a folder gives one row, and all that is left out is named."""

import pytest

from bayestree import BayestreeError, BayestreeWarning
from bayestree.eeg import Batch, is_recording, read_recording
from tests.eeg.signals import CENTRAL, eeg, write_edf
from tests.eeg.test_formats import write_brainvision

DATA = eeg(10)


def put(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        write_edf(root / name, DATA)


def found(source):
    return sorted(Batch(source).sources)


def test_a_numbered_fif_is_a_recording_and_a_split_one_is_not(tmp_path):
    mne = pytest.importorskip("mne")
    raw = mne.io.RawArray(
        eeg(1200) * 1e-6, mne.create_info(list(CENTRAL), 100, "eeg"), verbose="error"
    )
    raw.save(tmp_path / "long.fif", split_size="2MB", verbose="error")
    for name in ("baby.fif", "baby-2.fif"):
        raw.copy().crop(0, 10).save(tmp_path / name, verbose="error")
    assert (tmp_path / "long-1.fif").exists()
    assert (
        found(tmp_path) == found(list(tmp_path.iterdir())) == ["baby-2.fif", "baby.fif", "long.fif"]
    )


def test_links_are_followed_once_and_the_others_named(tmp_path):
    put(tmp_path, "study/here/a.edf", "disk/b.edf", "elsewhere.edf", "study/.c.edf")
    (tmp_path / "study/._a.edf").write_bytes(b"\0\5\26\7")
    links = {"there": "disk", "again": "study/here", "up": ".", "unplugged": "absent"}
    for name, target in links.items():
        (tmp_path / "study" / name).symlink_to(tmp_path / target, True)
    with pytest.warns(BayestreeWarning) as said:
        assert found(tmp_path / "study") == ["a.edf", "b.edf"]
    assert sorted(str(w.message).split(":")[0] for w in said) == [
        "Skipped .c.edf",
        "Skipped again, up",
        "Skipped unplugged",
    ]


def test_only_the_raw_scalp_eeg_of_any_bids_set_below_counts(tmp_path):
    raw = "sites/a/sub-1/eeg/sub-1_task-x_eeg.edf"
    copies = "sites/a/derivatives/p/sub-1/eeg/sub-1_desc-c_eeg.edf", "sites/a/sourcedata/1.edf"
    put(
        tmp_path,
        raw,
        *copies,
        depth := "sites/a/sub-1/ieeg/sub-1_task-x_ieeg.edf",
        "own/derivatives/2.edf",
    )
    with pytest.warns(BayestreeWarning) as said:
        assert found(tmp_path) == ["2.edf", "sub-1_task-x_eeg.edf"]
    assert all(name in " ".join(str(w.message) for w in said) for name in (*copies, depth))
    assert found(tmp_path / "sites/a/derivatives/p") == ["sub-1_desc-c_eeg.edf"]
    assert "intracranial" in read_recording(tmp_path / depth).notes[0]


@pytest.mark.parametrize("header", ["a.ahdr", "a.VHDR", "renamed.vhdr"])
def test_brainvisions_samples_are_no_second_recording(tmp_path, header):
    write_brainvision(tmp_path, DATA).rename(tmp_path / header)
    assert found(tmp_path) == [header]


def test_a_pattern_is_expanded_and_its_matches_are_no_output(tmp_path, cli):
    put(tmp_path, "x [1]/a.edf", "x [1]/b.edf", "x [1]/deep/c.edf")
    assert found(tmp_path / "x [1]/*.edf") == ["a.edf", "b.edf"]
    assert found(str(tmp_path / "**/?.edf")) == ["a.edf", "b.edf", "c.edf"]
    assert is_recording(tmp_path / "x [1]/*")
    with pytest.raises(BayestreeError, match="No file matches"):
        found(tmp_path / "*.bdf")
    result = cli(
        "features", tmp_path / "x [1]/*.edf", "--set", "regional", "-o", tmp_path / "x [1]/b.edf"
    )
    assert result.status == 1 and "also an input" in result.err
