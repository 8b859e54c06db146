"""The two versions of a breathing signal that detection works on."""

import numpy as np

from stream_core.arrays import Floats

_WORKING_RATE_HZ = 100


class Smoother:
    """Averages samples down to 100–200 Hz (the wide band), and smooths those with a centred Hann window.

    The window has no overshoot to mistake for a breath and no delay to correct. At 0.5 s its zeros fall on 4, 6, 8 ...
    Hz, the frequencies of a forced oscillation.
    """

    def __init__(self, rate: float, smoothing_s: float) -> None:
        self.step = max(1, int(rate // _WORKING_RATE_HZ))
        self.rate = rate / self.step
        length = max(2.0, smoothing_s * self.rate)
        self.reach = int(length / 2)
        weights = np.cos(np.pi * np.arange(-self.reach, self.reach + 1) / length) ** 2
        self._weights = weights / weights.sum()
        self._raw = np.empty(0)
        self._recent = np.empty(0)

    def push(self, samples: Floats) -> tuple[Floats, Floats]:
        """Return the new wide and smooth values. The smooth ones trail by `reach`."""
        raw = np.concatenate((self._raw, samples))
        whole = raw.size - raw.size % self.step
        self._raw = raw[whole:]
        wide = raw[:whole].reshape(-1, self.step).sum(axis=1) / self.step
        if not self._recent.size:
            self._recent = wide[:1].repeat(self.reach)
        return wide, self._smooth(wide)

    def finish(self) -> Floats:
        """The smooth values that were still waiting for samples."""
        return self._smooth(self._recent[-1:].repeat(self.reach))

    def _smooth(self, wide: Floats) -> Floats:
        recent = np.concatenate((self._recent, wide))
        self._recent = recent[-2 * self.reach :]
        if recent.size < self._weights.size:
            return np.empty(0)
        # Summed row by row: a BLAS product may round differently for different chunk sizes.
        rows = np.ndarray((recent.size - self._weights.size + 1, self._weights.size), float, recent, 0, (8, 8))
        smooth: Floats = (rows * self._weights).sum(axis=1)
        return smooth
