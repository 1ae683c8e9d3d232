"""What MNE says of a file is passed on, and a failure gets its true cause. All are simulated."""

import struct
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayestree import BayestreeError, BayestreeWarning
from bayestree.eeg import maturity_features, read_recording
from tests.eeg.signals import CENTRAL, eeg, powers
from tests.eeg.test_formats import write_brainvision, write_eeglab, write_fif

mne = pytest.importorskip("mne")


def write_nihon(path, parts, codes, names=None, rate=100):
    """A header, one control block, and a block of samples for each part between pauses."""
    mark, first = b"EEG-1100A V01.00", 0x17FE
    head = bytearray(mark.ljust(0x81, b"\0") + mark + b"\1" + struct.pack("<I", 0x400))
    head, body = head.ljust(first, b"\0"), b""
    head[0x411] = len(parts)
    for number, part in enumerate(parts):
        struct.pack_into("<I", head, 0x412 + 20 * number, first + len(body))
        body += struct.pack("<B25xHI6xB", 1, rate, part.shape[1] * 10 // rate, len(codes))
        body += b"".join(struct.pack("<B9x", code) for code in codes)
        body += np.rint(np.pad(part.T, ((0, 0), (0, 1))) * 10.24 + 2**15).astype("<u2").tobytes()
    path.write_bytes(head + body)
    if names:
        lines = (f"{code:04}={name}\n" for code, name in zip(codes, names, strict=True))
        path.with_suffix(".21E").write_text("[ELECTRODE]\n" + "".join(lines))
    path.with_suffix(".LOG").write_bytes(mark.ljust(0x100, b"\0"))
    return path


def test_nihon_kohden_without_its_names_is_doubted(tmp_path):
    data = eeg(30)
    # This recorder has its inputs wired the other way round from the default.
    path = write_nihon(tmp_path / "A.EEG", [data], (5, 4, 13, 12), CENTRAL)
    expected = powers(maturity_features(data, rate=100, channel_names=CENTRAL))
    assert_allclose(powers(maturity_features(path)), expected, rtol=0.01)
    path.with_suffix(".21E").unlink()
    with pytest.warns(BayestreeWarning, match=r"A\.EEG: its companion \.21E .* left and right"):
        maturity_features(path)


@pytest.mark.parametrize("pause", [3010, 3020, 3130])
def test_nihon_kohdens_midline_is_eeg_and_no_sample_crosses_a_pause(tmp_path, pause):
    data = eeg(64, 7)
    names = (*CENTRAL, "FZ", "CZ", "PZ")
    path = write_nihon(
        tmp_path / "A.EEG", np.split(data, [pause], 1), (4, 5, 12, 13, 16, 17, 18), names
    )
    recording = read_recording(path)
    assert recording.labels == list(names)
    start = recording.stretches[1].position
    assert_allclose(
        recording.microvolts([5], start, start + 3)[0], data[5, pause : pause + 300], atol=0.1
    )
    assert len(maturity_features(path)) == 1


def test_an_unknown_warning_is_passed_on_without_its_words(tmp_path, monkeypatch):
    write_fif(tmp_path, eeg(30))
    read = mne.io.read_raw

    def noisy(*arguments, **options):
        warnings.warn("Something new about Jane Doe", RuntimeWarning, stacklevel=1)
        return read(*arguments, **options)

    monkeypatch.setattr(mne.io, "read_raw", noisy)
    (note,) = read_recording(tmp_path / "a.fif").notes
    assert "MNE warned" in note and "Doe" not in note


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (ModuleNotFoundError("No module named 'pymef'", name="pymef"), "pip install pymef"),
        (
            RuntimeError("the module antio is needed, but ...\n pip install antio"),
            "pip install antio",
        ),
        (NotImplementedError("Please use HDF reader for matlab v7.3 files"), "pymatreader"),
        (NotImplementedError("more than one control block"), "does not support"),
        (TypeError("The number of trials is 80. It must be 1 for raw files."), "epochs"),
        (PermissionError(13, "Permission denied"), "Permission denied"),
    ],
)
def test_a_sound_file_is_not_called_damaged(tmp_path, monkeypatch, error, cause):
    def fail(*arguments, **options):
        raise error

    write_eeglab(tmp_path, eeg(30))
    monkeypatch.setattr(mne.io, "read_raw", fail)
    with pytest.raises(BayestreeError, match=cause) as refusal:
        read_recording(tmp_path / "a.set")
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("lost", "named"),
    [("a.eeg", r"its \.eeg file is missing"), ("a.vhdr", r"\.vhdr file is missing")],
)
def test_a_missing_companion_is_named(tmp_path, lost, named):
    write_brainvision(tmp_path, eeg(30))
    (tmp_path / lost).unlink()
    with pytest.raises(BayestreeError, match=named):
        maturity_features(tmp_path)


@pytest.mark.parametrize(
    ("start", "reader"), [(b"RIFF", "ant"), (b"RF64", "ant"), (b"Version 3.0", "cnt")]
)
def test_a_cnt_file_meets_only_its_own_makers_reader(tmp_path, monkeypatch, start, reader):
    tried = []

    def fail(name):
        tried.append(name)
        raise ValueError

    for name in ("ant", "cnt"):
        monkeypatch.setattr(
            mne.io, f"read_raw_{name}", lambda *_, n=name, **__: fail(n), raising=False
        )
    (tmp_path / "a.cnt").write_bytes(start.ljust(2000, b"\0"))
    with pytest.raises(BayestreeError):
        read_recording(tmp_path / "a.cnt")
    assert tried == [reader]


def test_a_table_that_needs_a_package_is_not_called_damaged(tmp_path, monkeypatch):
    from bayestree.tables import read_table

    (tmp_path / "a.sav").write_bytes(b"$FL2" + bytes(200))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(BayestreeError, match="takes the package pyreadstat"):
        read_table(tmp_path / "a.sav")
