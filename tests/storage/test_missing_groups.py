"""A file that has lost a group is refused, and never taken for a simpler model."""

import pytest
import xarray as xr

from bayestree import BayestreeError, load
from bayestree.estimators import _loading
from tests.storage.test_released_files import FOLDER

FILES = sorted(FOLDER.glob("*.nc"))
# No setting of the older versions names these. The first is no longer read.
UNNAMED = ("moments", "subjects", "support", "uncured")


def groups_whose_loss_passes(tree, monkeypatch):
    passed = []
    for path in [node.path for node in tree.descendants]:
        damaged = tree.copy()
        damaged[path].orphan()
        monkeypatch.setattr(_loading, "read_model", lambda _, damaged=damaged: damaged)
        try:
            load("damaged.nc")
        except BayestreeError as error:
            assert "missing" in str(error)
        else:
            passed.append(path.removeprefix("/"))
    return passed


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_group_of_the_present_format_is_needed(path, tmp_path, monkeypatch):
    load(path).save(tmp_path / "again.nc")
    assert groups_whose_loss_passes(xr.load_datatree(tmp_path / "again.nc"), monkeypatch) == []


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_so_is_every_group_that_an_older_files_settings_name(path, monkeypatch):
    passed = groups_whose_loss_passes(xr.load_datatree(path), monkeypatch)
    assert {name.removeprefix("source_") for name in passed} <= set(UNNAMED)


def test_a_file_without_its_trend_is_refused_by_name(tmp_path):
    tree = xr.load_datatree(FOLDER / "version-2-classifier.nc")
    tree.drop_nodes("trend").to_netcdf(tmp_path / "damaged.nc")
    with pytest.raises(BayestreeError, match=r"damaged.*group 'trend' is missing"):
        load(tmp_path / "damaged.nc")
