"""The stored form of a model's parts: settings as JSON, and arrays in named groups.

A part says how each of its arrays is stored by annotating the field with an `Array`. Writing,
reading and checking all follow from that.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeVar, get_type_hints

import numpy as np
import xarray as xr

FORMAT = "bayestree"
FORMAT_VERSION = 3

Kind = TypeVar("Kind")


def require(condition: object, problem: str) -> None:
    """Raise a ValueError that the loader reports as damage to the file."""
    if not condition:
        raise ValueError(problem)


class Array:
    """An array's dimensions and type. Its values are under `limit` in size, or among `also`."""

    def __init__(
        self,
        *dims: str,
        dtype: type = np.float64,
        limit: float = np.inf,
        also: tuple[float, ...] = (),
    ) -> None:
        self.dims, self.dtype, self.limit, self.also = dims, dtype, limit, also

    def checked(self, variable: xr.Variable, path: str) -> np.ndarray:
        """Return the values of a variable that is as described."""
        require(variable.dims == self.dims, f"{path} has the wrong dimensions")
        require(variable.dtype == self.dtype, f"{path} has the wrong type")
        values = variable.values
        if values.dtype.kind == "f":
            odd = np.unique(values[~(np.abs(values) < self.limit)])
            known = np.isin(odd, self.also) | (np.isnan(odd) & np.isnan(self.also).any())
            require(known.all(), f"{path} holds values that are not numbers")
        return values


@cache
def _arrays_of(kind: type) -> dict[str, Array]:
    hints = get_type_hints(kind, include_extras=True).items()
    return {name: hint.__metadata__[0] for name, hint in hints if hasattr(hint, "__metadata__")}


def as_group(*parts: object) -> xr.Dataset:
    """Return the annotated arrays of some parts as one group."""
    return xr.Dataset(
        {
            name: (array.dims, getattr(part, name))
            for part in parts
            for name, array in _arrays_of(type(part)).items()  # type: ignore[arg-type]
        }
    )


@dataclass(frozen=True)
class Stored:
    """Some or all of a model. `|` joins the stored forms of its parts."""

    settings: dict[str, Any] = field(default_factory=dict)
    groups: dict[str, xr.Dataset] = field(default_factory=dict)  # by path

    def __or__(self, other: "Stored") -> "Stored":
        return Stored(self.settings | other.settings, self.groups | other.groups)

    def nested(self, name: str) -> "Stored":
        """Return all this under one name, as a part of another model."""
        groups = {f"{name}/{path}": group for path, group in self.groups.items()}
        return Stored({name: self.settings}, groups)

    def within(self, name: str) -> "Stored":
        """Undo `nested`."""
        prefix = f"{name}/"
        inner = {p.removeprefix(prefix): g for p, g in self.groups.items() if p.startswith(prefix)}
        return Stored(self.settings[name], inner)

    def group(self, name: str) -> xr.Dataset:
        """Return a group that must be there."""
        require(name in self.groups, f"its group {name!r} is missing")
        return self.groups[name]

    def array(self, path: str, array: Array) -> np.ndarray:
        """Return the values of a variable such as "posterior/n_splits", checked."""
        group, name = path.rsplit("/", 1)
        require(name in self.group(group).variables, f"{path} is missing")
        return array.checked(self.groups[group].variables[name], path)

    def read(self, kind: type[Kind], group: str, **others: Any) -> Kind:
        """Rebuild a part from its arrays in a group, and from its `others` fields."""
        arrays = _arrays_of(kind).items()  # type: ignore[arg-type]
        found = {name: self.array(f"{group}/{name}", array) for name, array in arrays}
        return kind(**{n: v if v.ndim else v.item() for n, v in found.items()}, **others)

    def optional(self, kind: type[Kind], group: str) -> Kind | None:
        """Rebuild a part that not every model has."""
        return self.read(kind, group) if group in self.groups else None

    def expect(self, group: str, sizes: Mapping[str, int]) -> None:
        """Check that a group's dimensions have the sizes that other parts imply."""
        for dim, size in sizes.items():
            found = self.group(group).sizes.get(dim)
            require(found == size, f"{group} has the wrong size along {dim!r}")

    def to_tree(self) -> xr.DataTree:
        """Return a whole model as its file holds it. The settings list the groups."""
        settings = json.dumps({**self.settings, "groups": sorted(self.groups)})
        attrs = {"format": FORMAT, "format_version": FORMAT_VERSION, "settings": settings}
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **self.groups})

    @classmethod
    def from_tree(cls, tree: xr.DataTree) -> "Stored":
        """Undo `to_tree`, and refuse a tree that lacks a group which its settings list."""
        groups = {node.relative_to(tree): node.to_dataset() for node in tree.descendants}
        stored = cls(json.loads(tree.attrs["settings"]), groups)
        for name in stored.settings["groups"] if tree.attrs["format_version"] > 2 else ():
            require(stored.group(name).variables, f"its group {name!r} is empty")
        return stored
