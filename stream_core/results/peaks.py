"""Signals thinned for a picture of any span, in ways that lose no peak."""

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats, Samples

Levels = NDArray[np.uint8]

SPECTRUM_WINDOW_S = 0.064
_TOP_HZ = 2000.0
# A level is in whole decibels above this density, in the channel's unit squared per hertz. Level 0 means absent.
FLOOR_DB = -170
_SHOWN_DB = 60


def extremes(samples: Samples, position: int, size: int) -> tuple[int, Samples, Samples]:
    """Give the first cell that `samples` touch, and each cell's lows and highs, of shape (cells, channels).

    Cell k holds the `size` positions from k · size on, and the first sample is at `position`. NaN is passed over.
    """
    before = position % size
    after = -(position + len(samples)) % size
    if before or after:
        samples = np.concatenate([samples[:1].repeat(before, 0), samples, samples[-1:].repeat(after, 0)])
    low = high = samples.reshape(-1, size, samples.shape[1])
    # Folding in halves is several times as fast as a reduction along the middle axis.
    while (length := low.shape[1]) > 1:
        half = (length + 1) // 2
        low = np.fmin(low[:, :half], low[:, -half:])
        high = np.fmax(high[:, :half], high[:, -half:])
    return position // size, low[:, 0], high[:, 0]


class Spectrograph:
    """Short spectra of a sound at `rate` Hz, each of `window` samples, in `bins` bins of `bin_hz` from 0 Hz up."""

    def __init__(self, rate: float) -> None:
        self.window = max(16, 16 * round(SPECTRUM_WINDOW_S * rate / 16))
        self.bin_hz = rate / self.window
        self.bins = min(self.window // 2, round(_TOP_HZ / self.bin_hz)) + 1
        taper = np.hanning(self.window + 1)[:-1]
        self._taper = (taper * np.sqrt(2 / (rate * np.sum(taper**2)))).astype(np.float32)

    def levels(self, values: Floats, hop: int) -> Levels:
        """Give the levels of the windows that start every `hop` samples, with the shape (windows, bins)."""
        if len(values) < self.window:
            return np.zeros((0, self.bins), np.uint8)
        with np.errstate(all="ignore"):
            windows = np.lib.stride_tricks.sliding_window_view(values.astype(np.float32), self.window)[::hop]
            spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * self._taper)[:, : self.bins]
            decibels = 20 * np.log10(np.abs(spectra)) - FLOOR_DB + 0.5
        return np.asarray(np.nan_to_num(decibels.clip(1, 255)), np.uint8)


def shades(levels: Levels) -> tuple[list[bytes], tuple[int, int]]:
    """Give the rows of an image, highest frequency first, and the decibels of its darkest and brightest shade."""
    counts = np.bincount(levels.ravel(), minlength=256)[1:].cumsum()
    top = int(np.searchsorted(counts, 0.9999 * counts[-1])) + 1
    palette = ((np.arange(256) - top + _SHOWN_DB) * 255 / _SHOWN_DB).clip(0, 255).astype(np.uint8)
    palette[0] = 0
    return [row.tobytes() for row in palette[levels.T[::-1]]], (top - _SHOWN_DB + FLOOR_DB, top + FLOOR_DB)
