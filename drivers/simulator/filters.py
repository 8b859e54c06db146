"""The simulator's recursive filters. scipy.signal has them too, but takes a second and 60 MB to load."""

import numpy as np
from numpy.typing import ArrayLike

from stream_core.numeric.arrays import Floats


class OnePole:
    """y[n] = x[n] + pole · y[n − 1] along each row, from one call to the next. Each row may have its own pole."""

    def __init__(self, poles: ArrayLike, before: float = 0.0) -> None:
        self._poles = np.asarray(poles, dtype=float)[..., None]
        self._last = np.full_like(self._poles, before)

    def __call__(self, x: Floats) -> Floats:
        y = x.copy()
        y[..., :1] += self._poles * self._last
        # Each pass doubles the number of earlier samples that a sample has taken in.
        reach = 1
        weight = self._poles
        while reach < y.shape[-1] and np.abs(weight).max() > 1e-18:
            y[..., reach:] += weight * y[..., :-reach]
            reach = 2 * reach
            weight = weight * weight
        self._last = y[..., -1:].copy()
        return y


class BandPass:
    """A first-order Butterworth band-pass for each row. Its poles must be real: a band spans over 2.6 octaves."""

    def __init__(self, bands_hz: ArrayLike, rate: float) -> None:
        low, high = np.tan(np.pi * np.asarray(bands_hz) / rate).T
        width = high - low
        spread = np.sqrt(width**2 - 4 * low * high)
        analogue = (-width + spread) / 2, (-width - spread) / 2
        self._stages = [OnePole((1 + pole) / (1 - pole)) for pole in analogue]
        self._gain = (width / (1 + width + low * high))[:, None]
        self._before = np.zeros((len(width), 2))

    def __call__(self, x: Floats) -> Floats:
        joined = np.hstack((self._before, x))
        self._before = joined[:, -2:]
        first, second = self._stages
        return second(first(self._gain * (x - joined[:, :-2])))
