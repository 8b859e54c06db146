"""The quick swings of a signal, and the power spectrum of a sound, block by block."""

from collections import deque
from itertools import islice, pairwise

import numpy as np

from stream_core.arrays import Floats

_BLOCK_S = 0.128
_EDGES_HZ = (70, 140, 200, 280, 400, 560, 800, 1130, 1600)
# A band with less of the power than this holds only noise, whose share says nothing about the lung.
_LEAST_SHARE = 1e-3


class BlockPower:
    """Of one unbroken run. It remembers the blocks that `window` samples, and those of the last push, cover."""

    def __init__(self, rate: float, window: int, with_bands: bool) -> None:
        self._size = size = max(2, min(round(_BLOCK_S * rate), window))
        self._window = window
        self._edges = [round(hz * size / rate) for hz in _EDGES_HZ if hz < rate / 2 and with_bands]
        self._taper = np.hanning(size)
        self._rest: list[Floats] = []
        self._waiting = 0
        self._blocks: deque[list[float]] = deque()
        self._count = 0

    def push(self, values: Floats) -> None:
        while len(self._blocks) > self._window // self._size + 1:
            self._blocks.popleft()
        self._rest.append(values)
        self._waiting += values.size
        if self._waiting < self._size:
            return
        values = np.concatenate(self._rest)
        whole = values.size - values.size % self._size
        self._rest, self._waiting = [values[whole:]], values.size - whole
        blocks = np.nan_to_num(values[:whole], posinf=0, neginf=0).reshape(-1, self._size)
        blocks -= blocks.mean(axis=1, keepdims=True)
        bands = blocks[:, :0]
        if self._edges:
            spectra = np.fft.rfft(blocks * self._taper)[:, : self._edges[-1]]
            bands = np.add.reduceat(spectra.real**2 + spectra.imag**2, self._edges[:-1], axis=1)
        self._blocks.extend(np.column_stack((np.sqrt((blocks**2).sum(axis=1) / self._size), bands)).tolist())
        self._count += len(blocks)

    def before(self, end: int) -> tuple[float, list[float]]:
        """The loudest block's RMS, and each band's share in dB, in the window that ends at the run's sample `end`."""
        stop = end // self._size - (self._count - len(self._blocks))
        blocks = np.array(list(islice(self._blocks, max(0, stop - self._window // self._size), stop)))
        bands = blocks[:, 1:].sum(axis=0)
        return float(blocks[:, 0].max()), (10 * np.log10(bands / (bands.sum() or 1) + _LEAST_SHARE)).tolist()


def band_names(rate: float) -> list[str]:
    return [f"{low}–{high} Hz" for low, high in pairwise(hz for hz in _EDGES_HZ if hz < rate / 2)]
