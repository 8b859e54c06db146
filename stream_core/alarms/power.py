"""The quick swings of a signal, and the power spectrum of a sound, block by block."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import kernel
from stream_core.numeric.simd import WIDTH, load, multiply_add, splat, total

_BLOCK_S = 0.128
# A frame that waits keeps all channels of its stream in memory.
_MOST_BLOCKS_WAITING = 8
# So many stay in the processor's cache.
_SAMPLES_AT_ONCE = 1 << 15
_EDGES_HZ = (70, 140, 200, 280, 400, 560, 800, 1130, 1600)
# A band with less of the power than this holds only noise, whose share says nothing about the lung.
_LEAST_SHARE = 1e-3


class BlockPower:
    """Of one unbroken run of the channels in `columns` of a stream. They are taken together, and only when asked for.

    It remembers the blocks that `window` samples, and those of the last push, cover.
    """

    def __init__(self, rate: float, window: int, with_bands: bool, columns: Sequence[int]) -> None:
        self._size = size = max(2, min(round(_BLOCK_S * rate), window))
        self._window = window
        self._columns = columns
        self._most_waiting = min(window, _MOST_BLOCKS_WAITING * size)
        self._edges = np.array([round(hz * size / rate) for hz in _EDGES_HZ if hz < rate / 2 and with_bands], np.int64)
        self._taper = np.hanning(size)
        self._frames: list[Sequence[Floats] | Mapping[int, Floats]] = []
        self._waiting = self._count = 0
        # By channel and block: the block's RMS, and then the power in each band.
        self._rows: Floats = np.empty((len(columns), 0, max(1, self._edges.size)))

    def push(self, values: Sequence[Floats]) -> None:
        """Take a frame's values by channel. They are not copied, so the caller must leave them alone."""
        if self._waiting > self._most_waiting:
            self._measure_blocks()
        self._frames.append(values)
        self._waiting += values[0].size

    def before(self, channel: int, ends: Sequence[int]) -> list[list[float]]:
        """For the window that ends at each of the run's samples `ends`: the loudest block's RMS, and each band's share.

        Shares are in dB. `channel` is a place among the `columns`.
        """
        if self._waiting >= self._size:
            self._measure_blocks()
        first_held = self._count - self._rows.shape[1]
        stops = np.array([end // self._size - first_held for end in ends])
        found = np.empty((len(ends), self._rows.shape[2]))
        _summarise(self._rows[channel], stops, self._window // self._size, found)
        return list(found.tolist())

    def _measure_blocks(self) -> None:
        count, rest = divmod(self._waiting, self._size)
        rows = np.empty((len(self._columns), count, self._rows.shape[2]))
        left_over = dict[int, Floats]()
        together = max(1, _SAMPLES_AT_ONCE // self._waiting)
        for first in range(0, len(rows), together):
            columns = self._columns[first : first + together]
            own = rows[first : first + together]
            joined = np.concatenate([frame[column] for column in columns for frame in self._frames])
            values = joined.reshape(len(columns), -1)
            self._measure(values, own.reshape(len(columns) * count, rows.shape[2]))
            left_over.update(zip(columns, values[:, count * self._size :].copy(), strict=True))
        self._rows = np.concatenate((self._rows[:, -(self._window // self._size + 1) :], rows), axis=1)
        self._frames = [left_over] if rest else []
        self._waiting = rest
        self._count = self._count + count

    def _measure(self, values: Floats, rows: Floats) -> None:
        blocks = np.empty((len(rows), self._size), np.float32)
        _centre(values, self._taper, blocks, rows)
        if self._edges.size:
            # Without a norm, numpy would transform in double precision.
            _add_bands(np.fft.rfft(blocks, norm="forward").view(np.float32), self._edges, rows)


def band_names(rate: float) -> list[str]:
    """Name the bands of power that a sound at this rate has."""
    return [f"{low}–{high} Hz" for low, high in pairwise(hz for hz in _EDGES_HZ if hz < rate / 2)]


@kernel
def _sums(x: Floats, level: float) -> tuple[float, float]:
    """Of the values less `level`, and of their squares."""
    whole = x.size - x.size % WIDTH
    sums = splat(0.0)
    squares = splat(0.0)
    for i in range(0, whole, WIDTH):
        swings = load(x, i) - splat(level)
        sums = sums + swings
        squares = multiply_add(swings, swings, squares)
    plain = total(sums)
    squared = total(squares)
    for i in range(whole, x.size):
        plain = plain + (x[i] - level)
        squared = squared + (x[i] - level) ** 2
    return plain, squared


@kernel
def _centre(values: Floats, taper: Floats, blocks: NDArray[np.float32], rows: Floats) -> None:
    """Cut the channels into blocks, and note the RMS of each about its mean. NaN is overwritten with zero.

    A block is tapered, and divided by its RMS so that single precision holds it in any unit.
    """
    for row in range(len(blocks)):
        channel, place = divmod(row, len(blocks) // len(values))
        block = blocks[row]
        source = values[channel][place * taper.size : (place + 1) * taper.size]
        mean = _sums(source, 0.0)[0] / source.size
        if not math.isfinite(mean):
            for i in range(source.size):
                source[i] = source[i] if math.isfinite(source[i]) else 0.0
            mean = _sums(source, 0.0)[0] / source.size
        rows[row, 0] = rms = math.sqrt(_sums(source, mean)[1] / source.size)
        gain = 1 / rms if rms else 0.0
        for i in range(block.size):
            block[i] = (source[i] - mean) * gain * taper[i]


@kernel
def _add_bands(spectra: NDArray[np.float32], edges: Integers, rows: Floats) -> None:
    """`spectra` hold real and imaginary parts in turn."""
    for row in range(len(rows)):
        for band in range(1, edges.size):
            parts = spectra[row][2 * edges[band - 1] : 2 * edges[band]]
            real = 0.0
            imaginary = 0.0
            for i in range(0, parts.size, 2):
                real = real + parts[i] * parts[i]
                imaginary = imaginary + parts[i + 1] * parts[i + 1]
            rows[row, band] = (real + imaginary) * rows[row, 0] ** 2


@kernel
def _summarise(rows: Floats, stops: Integers, length: int, found: Floats) -> None:
    """Write a row of `found` for the `length` rows before each of the `stops`."""
    for window in range(stops.size):
        for column in range(rows.shape[1]):
            found[window, column] = 0.0
        peak = 0.0
        power = 0.0
        for row in range(max(0, stops[window] - length), min(len(rows), stops[window])):
            peak = max(peak, rows[row, 0])
            for band in range(1, rows.shape[1]):
                found[window, band] += rows[row, band]
                power += rows[row, band]
        found[window, 0] = peak
        for band in range(1, rows.shape[1]):
            found[window, band] = 10 * math.log10(found[window, band] / (power or 1.0) + _LEAST_SHARE)
