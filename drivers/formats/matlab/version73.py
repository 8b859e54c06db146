"""The variables of a MATLAB file of version 7.3, which is HDF5, through h5py."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from drivers.formats.arrays.variables import Value
from drivers.formats.extra import library
from drivers.formats.limits import check_count, check_depth, check_unpacked
from drivers.formats.matlab.version5 import joined_cells
from stream_core.errors import InputError

_NUMERIC = ("double", "single", "logical", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))
_MOST_LINES = 100_000

_Found = Iterator[tuple[str, Value]]


def load(path: Path) -> dict[str, Value]:
    """Read every variable, with structs and cells flattened into full names."""
    with library("h5py", "MATLAB 7.3") as h5py, path.open("rb") as file, h5py.File(file, "r") as root:
        walk = _Walk(h5py, root, path.stat().st_size)
        members = walk.members(root)
        return dict(pair for name in members if not name.startswith("#") for pair in walk.flat(name, members[name], 0))


class _Walk:
    """Flattens the file's tree.

    HDF5 lists MATLAB's dimensions in reverse, so its order of elements is MATLAB's own.
    """

    def __init__(self, h5py: Any, root: Any, size: int) -> None:
        self._h5py = h5py
        self._root = root
        self._size = size
        self._unpacked = 0
        self._visited = 0.0

    def members(self, group: Any) -> dict[str, Any]:
        """A link to another file is never followed."""
        self._visit(len(group))
        is_own = {name: isinstance(group.get(name, getlink=True), self._h5py.HardLink) for name in group}
        return {name: group[name] if is_own[name] else None for name in group}

    def flat(self, name: str, node: Any, depth: int) -> _Found:
        self._visit(1)
        check_depth(depth)
        kind = _class_of(node)
        if isinstance(node, self._h5py.Group) and kind == "struct":
            yield from self._struct(name, self.members(node), depth + 1)
        elif not isinstance(node, self._h5py.Dataset):
            yield name, None
        elif node.attrs.get("MATLAB_empty"):
            yield name, [] if kind == "char" else np.empty(0)
        elif kind == "cell":
            cells = enumerate(self._referred(node), 1)
            yield from joined_cells(name, [list(self.flat(f"{name}{{{n}}}", cell, depth + 1)) for n, cell in cells])
        elif kind == "char":
            rows = np.atleast_2d(self._values(node)).T[:_MOST_LINES].astype("<u2")
            self._visit(len(rows) / 100)
            yield name, [row.tobytes().decode("utf-16-le", "replace").strip(" \0") for row in rows]
        else:
            yield name, self._values(node).T if kind in _NUMERIC and node.dtype.kind in "biuf" else None

    def _visit(self, objects: float) -> None:
        self._visited += objects
        check_count(self._visited, "HDF5 objects", self._size)

    def _struct(self, name: str, fields: dict[str, Any], depth: int) -> _Found:
        # In an array of structs, each field is a list of references without a class.
        if fields and all(isinstance(node, self._h5py.Dataset) and not _class_of(node) for node in fields.values()):
            for number, nodes in enumerate(zip(*map(self._referred, fields.values()), strict=True), 1):
                for field, node in zip(fields, nodes, strict=True):
                    yield from self.flat(f"{name}({number}).{field}", node, depth)
        else:
            for field, node in fields.items():
                yield from self.flat(f"{name}.{field}", node, depth)

    def _referred(self, dataset: Any) -> Iterator[Any]:
        return (self._root[reference] for reference in self._values(dataset).ravel())

    def _values(self, dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise InputError("It keeps values in other files, which MATLAB never does. Save it again from MATLAB.")
        self._unpacked += max(math.prod(dataset.shape), math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
        check_unpacked(self._unpacked, self._size)
        if dataset.chunks:
            check_count(math.prod(dataset.shape) / math.prod(dataset.chunks), "chunks", self._size)
        return np.asarray(dataset[()])


def _class_of(node: Any) -> str:
    kind = b"" if node is None else node.attrs.get("MATLAB_class", b"")
    return kind.decode(errors="replace") if isinstance(kind, bytes) else str(kind)
