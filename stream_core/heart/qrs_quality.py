"""Telling heartbeats from the peaks that a detector finds in anything, such as the noise of a lead that is off."""

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats, Integers

_BLOCK_S = 5.0
_QRS_BAND_HZ = (5.0, 30.0)
_QRS_S = 0.08
_SHAPE_S = 0.3
# A peak's height over the quietest fifth of its block. Steady noise and mains hum give 1 to 3, an ECG 4 to 100.
_LEAST_PROMINENCE = 3.3
# A floor under the background, in converter steps, so that a dead input's blips of one step do not stand out.
_LEAST_BACKGROUND = 0.15
# Bursts of noise do stand out, but their shapes do not repeat.
_LEAST_CORRELATION = 0.7


def clear_beats(ecg: Floats, rate: float, peaks: Integers) -> tuple[NDArray[np.bool_], float]:
    """Which of the `peaks`, given as sample indices, are in clear blocks of about 5 s; and the share of such blocks.

    A block is clear if most of its peaks stand out in the QRS band, and look like a peak nearby.
    """
    from scipy import ndimage, signal

    if peaks.size < 2:
        return np.zeros(peaks.size, bool), 0.0
    band = signal.sosfiltfilt(signal.butter(2, _QRS_BAND_HZ, "bandpass", fs=rate, output="sos"), ecg)
    width = round(_QRS_S * rate)
    envelope = np.sqrt(ndimage.uniform_filter1d(band**2, width).clip(0))
    heights = ndimage.maximum_filter1d(envelope, 2 * width)[peaks]
    likeness = _shape_correlation(band, rate, peaks)
    steps = np.abs(np.diff(ecg))
    floor = _LEAST_BACKGROUND * steps[steps > 0].min()

    edges = np.linspace(0, ecg.size, 1 + max(1, round(ecg.size / rate / _BLOCK_S))).astype(int)
    firsts = np.searchsorted(peaks, edges)
    clear = np.zeros(edges.size - 1, bool)
    for block in np.flatnonzero(np.diff(firsts)):
        own = slice(firsts[block], firsts[block + 1])
        background = max(floor, np.quantile(envelope[edges[block] : edges[block + 1]], 0.2))
        stands_out = np.median(heights[own]) > _LEAST_PROMINENCE * background
        clear[block] = stands_out and np.median(likeness[own]) > _LEAST_CORRELATION
    return np.repeat(clear, np.diff(firsts)), float(clear.mean())


def _shape_correlation(band: Floats, rate: float, peaks: Integers) -> Floats:
    """Each peak's best correlation with the two peaks to either side: every other beat may be ectopic."""
    reach = round(_SHAPE_S * rate / 2)
    shapes = band.take(peaks[:, None] + np.arange(-reach, reach + 1), mode="clip")
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True).clip(1e-300)
    best = np.zeros(peaks.size)
    for lag in (1, 2):
        correlation = np.sum(shapes[lag:] * shapes[:-lag], axis=1)
        for side in (best[lag:], best[:-lag]):
            np.maximum(side, correlation, out=side)
    return best
