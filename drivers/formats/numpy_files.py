"""NumPy's .npy and .npz. Arrays of objects are refused, since loading them could run code."""

import math
import warnings
from pathlib import Path
from typing import IO, Literal
from zipfile import ZipFile

import numpy as np
from numpy.lib import format as npy

from drivers.formats.arrays.variables import Value, signal_tracks
from drivers.formats.extra import reading
from drivers.formats.limits import check_count, check_unpacked
from drivers.kinds import Hints
from drivers.recording import Recording
from stream_core.errors import InputError
from stream_core.numeric.arrays import Samples


def open_numpy(path: Path, hints: Hints) -> Recording:
    """Open one array, or an archive of arrays."""
    notices: list[str] = []
    with reading("NumPy"), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
        file.seek(0)
        size = path.stat().st_size
        arrays = _archived(file, size) if is_archive else {"": _mapped(path, file, size, notices)}
        variables = {name: value for key, array in arrays.items() for name, value in _fields(key, array).items()}
        tracks = signal_tracks(path, variables, hints, notices)
    return Recording("NumPy", tracks, tuple(notices))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], Literal["C", "F"], np.dtype[np.generic]]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, is_fortran, dtype = read(file)
    if dtype.hasobject:
        raise InputError(
            "It holds pickled Python objects, which are never loaded since they can run code. Save arrays of numbers, "
            "as with numpy.savez(file, flow=flow, fs=rate)."
        )
    return shape, "F" if is_fortran else "C", dtype


def _mapped(path: Path, file: IO[bytes], size: int, notices: list[str]) -> Samples:
    shape, order, dtype = _header(file)
    check_unpacked(math.prod(shape) * max(1, dtype.itemsize), size)
    present = (size - file.tell()) // max(1, dtype.itemsize)
    if present < math.prod(shape):
        slowest = 0 if order == "C" else len(shape) - 1
        rows = present * shape[slowest] // math.prod(shape)
        if shape[slowest] < max(shape) or rows <= math.prod(shape) // shape[slowest]:
            raise InputError("The file is shorter than its header says, and lacks whole channels. Copy it again.")
        notices.append(f"The file is shorter than its header says: {rows} of its {shape[slowest]} samples are there.")
        shape = (*shape[:slowest], rows, *shape[slowest + 1 :])
    return np.asarray(np.memmap(path, dtype, "r", file.tell(), shape, order)) if math.prod(shape) else np.empty(0)


def _archived(file: IO[bytes], size: int) -> dict[str, Samples]:
    arrays = {}
    with ZipFile(file) as archive:
        check_unpacked(sum(entry.file_size for entry in archive.infolist()), size)
        check_count(len(archive.infolist()), "arrays", size)
        for name in archive.namelist():
            with archive.open(name) as member:
                shape, _, dtype = _header(member)
                check_unpacked(math.prod(shape) * max(1, dtype.itemsize), size)
                member.seek(0)
                arrays[name.removesuffix(".npy")] = npy.read_array(member, allow_pickle=False)
    return arrays


def _fields(name: str, array: Samples) -> dict[str, Value]:
    if array.dtype.names:
        inner = (_fields(f"{name}.{field}".lstrip("."), array[field]) for field in array.dtype.names)
        return {key: value for some in inner for key, value in some.items()}
    if array.dtype.kind in "US":
        return {name: [str(text).strip() for text in array.ravel()[:10000].astype(str)]}
    if array.dtype.kind in "mM" and array.size:
        seconds = (array - array.flat[0]) / np.timedelta64(1, "s")
        return {name: seconds, f"{name}_unit": ["s"]}
    return {name: array if array.dtype.kind in "biuf" else None}
