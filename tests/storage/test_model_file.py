import errno
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from bayestree import BayestreeError, _arviz, load
from bayestree.posterior import ClassModel
from bayestree.storage import _envelope, _netcdf, unfold
from tests.estimators.simulated import quick, table

X, Y = table()


@pytest.fixture(scope="module")
def model():
    return quick(oblique=True, class_weight={1: 2.0}).fit(X, Y)


@pytest.fixture(scope="module")
def saved(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "model.nc"
    model.save(path)
    return path


def edited(saved, folder, edit):
    """Write a changed copy as xarray would, so that no checksum gives the change away."""
    tree = xr.load_datatree(saved)
    edit(tree)
    tree.to_netcdf(folder / "edited.nc")
    return folder / "edited.nc"


def test_a_loaded_model_is_the_saved_one(model, saved):
    loaded = load(saved)
    assert loaded.posterior_.identical(model.posterior_)
    assert loaded.get_params() == model.get_params()
    np.testing.assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    assert repr(loaded.diagnostics()) == repr(model.diagnostics())


def test_a_loaded_model_can_be_saved_over_its_own_open_file(model, tmp_path):
    path = tmp_path / "model.nc"
    model.save(path)
    with xr.open_datatree(path):
        load(path).save(path)
    assert load(path).posterior_.identical(model.posterior_)


def test_xarray_and_arviz_open_the_file(model, saved):
    sizes = model.posterior_["posterior"]["n_splits"]
    with xr.open_datatree(saved) as tree:
        np.testing.assert_array_equal(tree["posterior"]["n_splits"], sizes)
    opened = _arviz.import_arviz().from_netcdf(str(saved))
    np.testing.assert_array_equal(opened.posterior["n_splits"], sizes)


@pytest.mark.parametrize(
    "labels",
    [
        np.array([36, 38, 41]),
        np.array([36.0, 38.0, 41.0], np.float32),
        np.array([True, False, True]),
        np.array(["<script>", "=1+1", "é\0/"]),
        np.array(["1", "2", ""], object),
        np.array(["only"] * 3),
    ],
)
@pytest.mark.slow
def test_labels_and_odd_names_come_back_as_they_were(labels, tmp_path):
    named = X.set_axis(["<script>", "=1+1", "a/b", "$x_{\0"], axis=1)
    model = quick().fit(named, labels[Y])
    model.save(tmp_path / "model.nc")
    loaded = load(tmp_path / "model.nc")
    assert loaded.classes_.dtype == labels.dtype
    assert list(loaded.feature_names_in_) == list(named)
    np.testing.assert_array_equal(loaded.predict(named), model.predict(named))


@pytest.mark.parametrize(
    ("failure", "seen"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), BayestreeError),
    ],
)
def test_a_failed_save_leaves_the_previous_file(model, tmp_path, monkeypatch, failure, seen):
    def fail(_):
        raise failure

    path = tmp_path / "model.nc"
    path.write_bytes(b"previous")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(seen):
        model.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"previous"]


def test_files_that_are_no_models_are_refused(tmp_path):
    (tmp_path / "empty").touch()
    X.to_csv(tmp_path / "table")
    xr.Dataset({"a": ("x", [1])}).to_netcdf(tmp_path / "foreign")
    for name, message in {
        "empty": "empty",
        "table": "not netCDF",
        "foreign": "not a bayestree model",
        "absent": "No such file",
        ".": "directory",
    }.items():
        with pytest.raises(BayestreeError, match=message):
            load(tmp_path / name)


def test_a_newer_format_is_refused(saved, tmp_path):
    path = tmp_path / "newer.nc"
    path.write_bytes(saved.read_bytes())
    with netCDF4.Dataset(path, "r+") as file:
        file.format_version = 99
    with pytest.raises(BayestreeError, match=r"version 99.*Upgrade"):
        load(path)


def test_the_size_limit_counts_the_unpacked_arrays(saved, tmp_path):
    path = tmp_path / "huge.nc"
    path.write_bytes(saved.read_bytes())
    with netCDF4.Dataset(path, "r+") as file:
        file.createDimension("many", 10**10)
        file.createVariable("unwritten", "f8", "many", chunksizes=[1000])
    with pytest.raises(BayestreeError, match="limit for a model is 2 GiB"):
        load(path)


def test_a_model_too_large_to_load_is_not_saved(model, tmp_path, monkeypatch):
    for module in (_envelope, _netcdf):
        monkeypatch.setattr(module, "MAX_MODEL_BYTES", 1000)
    with pytest.raises(BayestreeError, match="limit"):
        model.save(tmp_path / "model.nc")


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("trees/right", 10**6, "node index"),
        ("trees/right", -1, "node index"),
        ("trees/variable", 10**6, "feature that does not exist"),
        ("trees/variable", -1, "do not form a tree"),
        ("trees/threshold", np.nan, "not numbers"),
        ("trees/counts", -1, "negative"),
        ("posterior/n_splits", 999, "do not add up"),
    ],
)
def test_malformed_trees_are_refused(saved, tmp_path, variable, value, message):
    path = edited(saved, tmp_path, lambda tree: tree[variable].values.put(0, value))
    with pytest.raises(BayestreeError, match=f"damaged.*{message}"):
        load(path)


@given(where=st.floats(0, 1, exclude_max=True), flip=st.integers(0, 255))
def test_any_truncation_or_changed_byte_is_refused_or_harmless(model, saved, where, flip):
    content = bytearray(saved.read_bytes())
    position = int(where * len(content))
    content[position] ^= flip
    path = saved.with_name("damaged.nc")
    path.write_bytes(content if flip % 3 else content[:position])
    with suppress(BayestreeError):
        assert load(path).posterior_.identical(model.posterior_)


@settings(max_examples=150)
@given(
    variable=st.sampled_from(["trees/right", "trees/variable", "posterior/n_splits"]),
    position=st.integers(0, 2000),
    value=st.integers(-3, 12) | st.integers(-(2**31), 2**31 - 1),
)
def test_indices_that_pass_validation_are_safe_to_follow(model, variable, position, value):
    tree = model.posterior_.copy(deep=True)
    tree[variable].values.put(position, value, mode="wrap")
    try:
        posterior = ClassModel.read(unfold(tree), model._state.model.parameters)
    except ValueError:
        return
    np.testing.assert_allclose(posterior.proba(model._columns(X)).sum(axis=1), 1)


@settings(max_examples=25)
@given(
    data=st.data(),
    attribute=st.sampled_from(["settings", "estimator"]),
    junk=st.sampled_from([None, -1, 1e308, "text", "V9", [], [[]], {}, True]),
)
@pytest.mark.slow
def test_any_damaged_setting_gives_a_working_model_or_our_error(saved, data, attribute, junk):
    def edit(tree):
        holder = whole = json.loads(tree.attrs[attribute])
        key = data.draw(st.sampled_from(sorted(holder)))
        while isinstance(holder[key], dict) and holder[key] and data.draw(st.integers(0, 4)):
            holder = holder[key]
            key = data.draw(st.sampled_from(sorted(holder)))
        holder[key] = junk
        tree.attrs[attribute] = json.dumps(whole)

    with suppress(BayestreeError):
        loaded = load(edited(saved, saved.parent, edit))
        np.testing.assert_allclose(loaded.predict_proba(X).sum(axis=1), 1)
        assert "Acceptance" in repr(loaded.diagnostics())


def test_netcdf4_writes_the_file_and_can_add_to_it(saved, tmp_path):
    with h5py.File(saved) as file:
        assert f",netcdf={netCDF4.__netcdf4libversion__}" in str(file.attrs["_NCProperties"])
    path = tmp_path / "noted.nc"
    path.write_bytes(saved.read_bytes()[: -_envelope.TRAILER_BYTES])
    with netCDF4.Dataset(path, "a") as file:
        file.comment = "for the second study"
    np.testing.assert_array_equal(load(path).predict_proba(X), load(saved).predict_proba(X))


def test_a_save_needs_no_temporary_folder(model, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    model.save(tmp_path / "model.nc")
    assert load(tmp_path / "model.nc").posterior_.identical(model.posterior_)


@pytest.mark.skipif(sys.platform == "win32", reason="an open file keeps its name there")
def test_no_named_file_ever_holds_a_part_of_the_model(model, tmp_path, monkeypatch):
    seen, fill = [], _netcdf._fill
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(_netcdf, "_fill", lambda *a: (seen.append([*tmp_path.iterdir()]), fill(*a)))
    model.save(tmp_path / "model.nc")
    assert seen == [[]]


def test_threads_can_save_at_once(model, tmp_path):
    paths = [tmp_path / f"{number}.nc" for number in range(12)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(model.save, paths))
    assert all(load(path).posterior_.identical(model.posterior_) for path in paths)


def test_a_program_can_open_the_file_many_times_over(saved):
    code = "import sys, netCDF4\nfor _ in range(60): file = netCDF4.Dataset(sys.argv[1])"
    assert subprocess.run([sys.executable, "-c", code, saved]).returncode == 0
