"""The variables of a MATLAB file up to version 7, through SciPy."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from drivers.formats.arrays.variables import Value
from drivers.formats.limits import check_count, check_depth, check_unpacked
from stream_core.errors import InputError

_HEADER_BYTES = 128
_STEP_BYTES = 1 << 16
_VERSION4_HEADER_BYTES = 20
# By the digit that gives the precision.
_VERSION4_VALUE_BYTES = {0: 8, 1: 4, 2: 4, 3: 2, 4: 2, 5: 1}
# Types of element and classes of array, as MathWorks' "MAT-File Format" numbers them.
_MATRIX = 14
_COMPRESSED = 15
_DATA_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_CELL = 1
_STRUCT = 2
_OBJECT = 3
_CHAR = 4
_SPARSE = 5
_FUNCTION = 16
_OPAQUE = 17
_COMPLEX = 0x800


def load(path: Path, notices: list[str]) -> dict[str, Value]:
    """Read every variable, with structs and cells flattened into full names."""
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        size = path.stat().st_size
        # Version 4, which LabChart still writes, has neither header nor compression.
        if 0 in file.read(4):
            intact = size
            check_count(_count_in_version4(file, size), "variables", size)
        else:
            intact = _intact_bytes(file, size)
        if intact < size:
            if intact <= _HEADER_BYTES:
                raise InputError("This MATLAB file is damaged or cut short. Save or copy it again.")
            notices.append(f"The file is damaged or cut short after {intact:,} bytes. The variables before are read.")
        file.seek(0)
        source: Any = file if intact == size else io.BytesIO(file.read(intact))
        content = loadmat(source)
    return dict(pair for name, value in content.items() if not name.startswith("__") for pair in _flat(name, value))


def joined_cells(name: str, cells: list[list[tuple[str, Value]]]) -> Iterator[tuple[str, Value]]:
    """The variables in the cells of `name`. Cells of text are one list, as the rows of a character matrix are."""
    texts = [value for cell in cells for _, value in cell if len(cell) == 1 and isinstance(value, list)]
    if len(texts) == len(cells):
        yield name, [" ".join(lines) for lines in texts]
    else:
        yield from (pair for cell in cells for pair in cell)


def _flat(name: str, value: Any) -> Iterator[tuple[str, Value]]:
    if type(value) is not np.ndarray:
        yield "an object" if name == "None" else name, None
    elif value.dtype.names:
        for number, element in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _flat(f"{name}({number}).{field}" if value.size > 1 else f"{name}.{field}", element[field])
    elif value.dtype.kind == "O":
        yield from joined_cells(name, [list(_flat(f"{name}{{{n}}}", c)) for n, c in enumerate(value.ravel("F"), 1)])
    elif value.dtype.kind == "U":
        yield name, [str(line).strip(" \0") for line in value.ravel()]
    else:
        yield name, value if value.dtype.kind in "biuf" else None


def _count_in_version4(file: BinaryIO, size: int) -> int:
    """Count the variables. Each has a header of five numbers, then its name, and then its values."""
    count = 0
    position = 0
    while position + _VERSION4_HEADER_BYTES <= size:
        file.seek(position)
        header = file.read(_VERSION4_HEADER_BYTES)
        kind, rows, columns, is_complex, name_bytes = struct.unpack(">5I" if header[3] else "<5I", header)
        value_bytes = _VERSION4_VALUE_BYTES.get(kind // 10 % 10, 8) * (2 if is_complex else 1)
        position += _VERSION4_HEADER_BYTES + name_bytes + rows * columns * value_bytes
        count += 1
    return count


def _intact_bytes(file: BinaryIO, size: int) -> int:
    """Where the intact variables end. SciPy trusts every size and type, and crashes on a wrong one."""
    file.seek(_HEADER_BYTES - 2)
    checker = _Checker(file, "<" if file.read(2) == b"IM" else ">", size)
    position = _HEADER_BYTES
    while position < size:
        try:
            position = checker.variable(position)
        except (_DamageError, struct.error, zlib.error):
            break
    return position


class _DamageError(Exception):
    pass


class _Checker:
    """Walks through the file's elements without loading them, to see that each is what it claims to be."""

    def __init__(self, file: BinaryIO, order: str, size: int) -> None:
        self._file = file
        self._order = order
        self._size = size
        self._unpacked = 0
        self._arrays = 0
        self._inflater: Any = None
        self._packed_left = 0

    def variable(self, position: int) -> int:
        """Check the one at `position`, and return where the next begins."""
        self._file.seek(position)
        self._inflater = None
        kind, length = self._numbers("II", self._read(8))
        end = position + 8 + length
        if end > self._size:
            raise _DamageError
        if kind == _COMPRESSED:
            self._inflater = zlib.decompressobj()
            self._packed_left = length
            kind, length = self._numbers("II", self._read(8))
        if kind != _MATRIX or not length:
            raise _DamageError
        self._unpacked += length
        check_unpacked(self._unpacked, self._size)
        self._matrix(length, 0)
        return end

    def _matrix(self, length: int, depth: int) -> None:
        self._arrays += 1
        check_count(self._arrays, "variables", self._size)
        check_depth(depth)
        left = length
        inner = 0
        data = list[tuple[int, bytes]]()
        while left >= 8:
            tag = self._read(8)
            kind, count = self._numbers("II", tag)
            is_small = kind >> 16
            left = left - 8
            if kind == _MATRIX and count <= left:
                self._matrix(count, depth + 1)
                inner = inner + 1
                left = left - count
            elif kind & 0xFFFF not in _DATA_TYPES or inner or len(data) > 8 or (count > left and not is_small):
                raise _DamageError
            elif is_small:
                data.append((kind >> 16, tag[4 : 4 + (kind >> 16)]))
            else:
                padded = min(left, count + -count % 8)
                data.append((count, self._read(padded, keep=256)[:count]))
                left -= padded
        self._read(left)
        if length and not self._is_as_announced(data, inner, length):
            raise _DamageError

    def _is_as_announced(self, data: list[tuple[int, bytes]], inner: int, length: int) -> bool:
        """`data` has the length and first bytes of each plain element: flags, shape, name, and then by class."""
        if len(data) < 3 or data[0][0] != 8:
            return False
        flags = self._numbers("II", data[0][1])[0]
        kind = flags & 0xFF
        parts = 2 if flags & _COMPLEX else 1
        if kind in (_FUNCTION, _OPAQUE):
            return inner == 1
        shape = self._numbers(f"{len(data[1][1]) // 4}i", data[1][1])
        count = math.prod(shape)
        if len(shape) < 2 or min(shape) < 0 or (kind != _SPARSE and math.prod(filter(None, shape)) > length + 10**6):
            return False
        if kind == _CHAR:
            # Each row becomes a text of its own.
            self._arrays += count // max(1, shape[-1])
            check_count(self._arrays, "variables", self._size)
        if kind == _CELL:
            return len(data) == 3 and inner == count
        if kind in (_STRUCT, _OBJECT):
            width = self._numbers("i", data[-2][1])[0]
            fits = len(data) == 5 + (kind == _OBJECT) and width > 0 and count <= length
            return fits and inner == count * (data[-1][0] // width)
        return not inner and len(data) == 3 + {_CHAR: 1, _SPARSE: 2 + parts}.get(kind, parts)

    def _numbers(self, layout: str, data: bytes) -> tuple[int, ...]:
        return struct.unpack(self._order + layout, data)

    def _read(self, count: int, keep: int = 8) -> bytes:
        """Pass over `count` bytes, and return the first of them."""
        if self._inflater is None:
            kept = self._file.read(min(count, keep))
            self._file.seek(count - len(kept), io.SEEK_CUR)
            return kept
        kept = b""
        while count:
            if not (packed := self._inflater.unconsumed_tail):
                packed = self._file.read(min(_STEP_BYTES, self._packed_left))
                self._packed_left -= len(packed)
            piece = self._inflater.decompress(packed, min(count, 16 * _STEP_BYTES))
            if not piece and (self._inflater.eof or not packed):
                raise _DamageError
            kept = kept + piece[: keep - len(kept)]
            count = count - len(piece)
        return kept
