"""A model file may be hostile, and its path awkward."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import h5py
import numpy as np
import pytest

from bayestree import BayestreeError, load
from bayestree.storage import _envelope, read_ahead
from bayestree.storage._envelope import TRAILER_BYTES
from tests.estimators.simulated import quick, table

X, Y = table()


@pytest.fixture(scope="module")
def model():
    return quick().fit(X, Y)


@pytest.fixture(scope="module")
def body(model, tmp_path_factory):
    """The file without its checksum, which anyone could write again."""
    path = tmp_path_factory.mktemp("stranger") / "model.nc"
    model.save(path)
    return path.read_bytes()[:-TRAILER_BYTES]


def test_reading_ahead_serves_only_the_same_bytes_and_keeps_its_refusals(model, body, tmp_path):
    path = tmp_path / "model.nc"
    read_ahead(path)  # that it is missing is for `load` to say
    path.write_bytes(body[: len(body) // 2])
    read_ahead(path)
    path.write_bytes(body + b"\0")
    read_ahead(path)
    assert len(_envelope._ahead) == 2
    np.testing.assert_array_equal(load(path).predict_proba(X), model.predict_proba(X))
    path.write_bytes(body[: len(body) // 2])
    with pytest.raises(BayestreeError, match="damaged or incomplete"):
        load(path)
    assert not _envelope._ahead


@pytest.mark.parametrize("kind", ["another file", "link"])
def test_it_cannot_read_another_file(body, tmp_path, kind):
    path, other = tmp_path / "model.nc", tmp_path / "other"
    path.write_bytes(body)
    other.write_bytes(b"private!")
    with h5py.File(path, "r+") as file:
        if kind == "link":
            file["extra"] = h5py.ExternalLink(str(other), "/")
        else:
            file.create_dataset("extra", (8,), "u1", external=[(str(other), 0, 8)])
    with pytest.raises(BayestreeError, match=kind):
        load(path)


@pytest.mark.parametrize("seed", range(4))
def test_damaged_bytes_without_a_checksum_give_a_model_or_our_error(body, tmp_path, seed):
    rng, content = np.random.default_rng(seed), bytearray(body)
    for start in rng.integers(8, 20_000, 2):  # where the file describes itself
        content[start : start + 16] = rng.bytes(16) if seed % 2 else bytes(16)
    (tmp_path / "model.nc").write_bytes(content)
    with suppress(BayestreeError):
        np.testing.assert_allclose(load(tmp_path / "model.nc").predict_proba(X).sum(axis=1), 1)


@pytest.mark.parametrize("name", ["inducing_points", "pooling_weights", "input_feature", "knots"])
def test_a_damaged_trend_is_refused(model, tmp_path, name):
    model.save(tmp_path / "model.nc")
    with h5py.File(tmp_path / "model.nc", "r+") as file:
        file["trend"][name][0] = 10**6 if name == "input_feature" else np.nan
    content = (tmp_path / "model.nc").read_bytes().partition(b"\nbayestree sha256")[0]
    (tmp_path / "model.nc").write_bytes(content)
    with pytest.raises(BayestreeError, match=r"damaged.*trend"):
        load(tmp_path / "model.nc")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems forbid these names")
def test_any_path_that_the_system_allows_will_do(model, tmp_path):
    path = tmp_path / os.fsdecode(b"d\xe9j\xe0 a\\b #?" + b"x" * 235)
    model.save(path)
    np.testing.assert_array_equal(load(path).predict_proba(X), model.predict_proba(X))


def test_threads_can_load_at_once(model, tmp_path):
    model.save(tmp_path / "model.nc")
    with ThreadPoolExecutor(4) as pool:
        for loaded in pool.map(load, [tmp_path / "model.nc"] * 4):
            np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the next save removes the draft")
def test_a_kill_leaves_the_previous_file_and_no_copy(tmp_path):
    (tmp_path / "model.nc").write_bytes(b"previous")
    code = (
        "import os; from bayestree._files import write_whole; "
        "os.fsync = lambda _: os.kill(os.getpid(), 9); write_whole('model.nc', b'new')"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == -9
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"previous"]


@pytest.mark.parametrize("name", ["rival_cards/feature", "rival_cards/resample", "strata/share"])
def test_what_a_scorecard_needs_is_checked(model, tmp_path, name):
    model.save(tmp_path / "model.nc")
    (tmp_path / "model.nc").write_bytes((tmp_path / "model.nc").read_bytes()[:-TRAILER_BYTES])
    with h5py.File(tmp_path / "model.nc", "r+") as file:
        file[name][0] = 99
    with pytest.raises(BayestreeError, match=r"rival card|strata's shares"):
        load(tmp_path / "model.nc")
