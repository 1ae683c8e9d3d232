"""ArviZ, imported on first use, with the differences between its generations 0 and 1 hidden."""

import os
import tempfile
from importlib import import_module
from types import ModuleType
from typing import Any

import xarray as xr

from bayestree._process import caught


def import_arviz() -> ModuleType:
    """Import ArviZ without the daily notice about its next version."""
    with caught(FutureWarning, message=r"\s*ArviZ is undergoing"):
        try:
            return import_module("arviz")
        except OSError:
            return _import_with_spare_cache()


def _import_with_spare_cache() -> ModuleType:
    """ArviZ 0.23 dates its notice in a file, and fails to import if it cannot write that file."""
    before = os.environ.get("XDG_CACHE_HOME")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        try:
            return import_module("arviz")
        finally:
            if before is None:
                del os.environ["XDG_CACHE_HOME"]
            else:
                os.environ["XDG_CACHE_HOME"] = before


def to_arviz(tree: xr.DataTree) -> Any:
    """Return `tree` as ArviZ's functions want it: InferenceData for 0.x, a DataTree for 1."""
    arviz = import_arviz()
    return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree


def group(result: Any, name: str) -> xr.Dataset:
    """Return one group of an InferenceData or a DataTree as a plain Dataset."""
    node = result[name]
    return node.to_dataset() if isinstance(node, xr.DataTree) else node
