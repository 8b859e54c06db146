"""The largest values in each cell of time, on disk at several resolutions, so that any span costs the same to read."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats

# Unsigned, with 0 for absent, so that gaps and unwritten parts of a file need no filling.
Codes = NDArray[np.unsignedinteger[Any]]

_FACTOR = 4
_TOP_CELLS = 512
_SIGN = np.uint32(1 << 31)


class Columns(NamedTuple):
    """Row k covers `step` seconds from `start` + k · `step`."""

    start: float
    step: float
    rows: Codes


class Pyramid:
    """Cell 0 starts at `span[0]`. One thread writes, while other threads and processes may read."""

    def __init__(self, path: Path, span: tuple[float, float], cell_s: float, width: int, dtype: str = "u4") -> None:
        self.origin = span[0]
        self.cell_s = cell_s
        self.width = width
        self._path = path
        self._dtype = np.dtype(dtype)
        cells = max(1.0, (span[1] - span[0]) / cell_s / _TOP_CELLS)
        self._levels = 1 + math.ceil(math.log(cells, _FACTOR))
        self._waiting: list[tuple[NDArray[np.int64], Codes]] = []

    def add(self, cells: NDArray[np.int64], rows: Codes) -> None:
        """`rows` has the shape (cells, width). Readers see them after `flush`."""
        if len(cells):
            self._waiting.append((cells.clip(0), rows))

    def flush(self) -> None:
        if not self._waiting:
            return
        cells, rows = (np.concatenate(parts) for parts in zip(*self._waiting, strict=True))
        self._waiting = []
        order = np.argsort(cells, kind="stable")
        cells = cells[order]
        rows = rows[order]
        for level in range(self._levels):
            cells, rows = _merged(cells, rows)
            path = self._file(level)
            path.touch()
            with path.open("r+b") as file:
                # A long gap is skipped, not written.
                breaks = np.flatnonzero(np.diff(cells) > _TOP_CELLS) + 1
                for run, new in zip(np.split(cells, breaks), np.split(rows, breaks), strict=True):
                    first = int(run[0])
                    stored = self._rows(file, first, int(run[-1]) + 1 - first)
                    stored[run - first] = np.maximum(stored[run - first], new)
                    file.seek(first * self.width * self._dtype.itemsize)
                    file.write(stored.data)
            cells = cells // _FACTOR

    def read(self, start: float, end: float, columns: int) -> Columns:
        """About so many columns, or single cells where those are wider."""
        wanted = max(1.0, (end - start) / columns / self.cell_s)
        level = min(int(math.log(wanted, _FACTOR)), self._levels - 1)
        group = round(wanted / _FACTOR**level)
        first, count, step = self._grid(start, end, group * _FACTOR**level)
        rows = np.zeros((count * group, self.width), self._dtype)
        with suppress(FileNotFoundError), self._file(level).open("rb") as file:
            rows = self._rows(file, first * group, count * group)
        return Columns(self.origin + first * step, step, rows.reshape(count, group, self.width).max(axis=1))

    def sample(self, start: float, end: float, columns: int) -> Columns:
        """As `read`, but each column is the one cell in its middle."""
        stride = max(1, round((end - start) / columns / self.cell_s))
        first, count, step = self._grid(start, end, stride)
        rows = np.zeros((count, self.width), self._dtype)
        with suppress(FileNotFoundError), self._file(0).open("rb") as file:
            for column in range(count):
                rows[column] = self._rows(file, (first + column) * stride + stride // 2, 1)
        return Columns(self.origin + first * step, step, rows)

    def _grid(self, start: float, end: float, cells: int) -> tuple[int, int, float]:
        step = cells * self.cell_s
        first = max(0, math.floor((start - self.origin) / step))
        return first, max(1, math.ceil((end - self.origin) / step) - first), step

    def _file(self, level: int) -> Path:
        return self._path.with_name(f"{self._path.name}.{level}")

    def _rows(self, file: BinaryIO, first: int, count: int) -> Codes:
        size = self.width * self._dtype.itemsize
        file.seek(first * size)
        data = bytearray(file.read(count * size).ljust(count * size, b"\0"))
        return np.frombuffer(data, self._dtype).reshape(count, self.width)


def _merged(cells: NDArray[np.int64], rows: Codes) -> tuple[NDArray[np.int64], Codes]:
    """One row for each of the sorted cells. `np.maximum.reduceat` takes ten times as long on wide rows."""
    starts = np.flatnonzero(np.diff(cells, prepend=-1))
    lasts = np.append(starts[1:], len(cells)) - 1
    merged = rows[starts]
    for offset in range(1, int((lasts - starts).max()) + 1):
        np.maximum(merged, rows[np.minimum(starts + offset, lasts)], out=merged)
    return cells[starts], merged


def encode(values: Floats) -> Codes:
    """Single-precision numbers as integers of the same order. What is not finite is absent."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    bits = single.view(np.uint32)
    return np.asarray(np.where(bits & _SIGN, ~bits, bits | _SIGN) * np.isfinite(single), np.uint32)


def decode(codes: Codes) -> Floats:
    bits = np.where(codes & _SIGN, codes ^ _SIGN, ~codes).astype(np.uint32)
    return bits.view(np.float32).astype(np.float64)


def encode_ranges(low: Floats, high: Floats) -> Codes:
    """Lows are negated, so that one maximum serves for both."""
    return encode(np.hstack([-low, high]))


def decode_ranges(codes: Codes) -> tuple[Floats, Floats]:
    negated, high = np.hsplit(decode(codes), 2)
    return -negated, high
