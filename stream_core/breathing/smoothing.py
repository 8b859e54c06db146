"""The recent past of a breathing signal, in the bands that detection works on."""

import numpy as np

from stream_core.numeric.arrays import Floats

_WORKING_RATE_HZ = 100
KEPT_S = 45.0
# Removes the heartbeat from chest impedance, and keeps half of a breathing at 45 a minute.
_CHEST_SMOOTHING_S = 1.4
_CHEST_NOISE_S = 0.12


class Hann:
    """A centred Hann window of `length` samples over a stream. Its output trails by `reach` samples.

    It has no overshoot to mistake for a breath. At 0.5 s its zeros fall on 4, 6, 8 ... Hz, the frequencies of a forced
    oscillation.
    """

    def __init__(self, length: float) -> None:
        length = max(2.0, length)
        self.reach = int(length / 2)
        weights = np.cos(np.pi * np.arange(-self.reach, self.reach + 1) / length) ** 2
        self.weights = weights / weights.sum()
        self._recent = np.empty(0)

    def push(self, samples: Floats) -> Floats:
        """Take the next samples, and return the smoothed values that they complete."""
        if not self._recent.size:
            self._recent = samples[:1].repeat(self.reach)
        recent = np.concatenate((self._recent, samples))
        self._recent = recent[-2 * self.reach :]
        if recent.size < self.weights.size:
            return np.empty(0)
        # Summed row by row: a BLAS product may round differently for different chunk sizes.
        rows = np.ndarray((recent.size - self.weights.size + 1, self.weights.size), float, recent, 0, (8, 8))
        smooth: Floats = (rows * self.weights).sum(axis=1)
        return smooth

    def finish(self) -> Floats:
        """The values that were still waiting for samples."""
        return self.push(self._recent[-1:].repeat(self.reach))


class Band:
    """The latest values of a growing series, by their position since its start. `sign` turns those that are read."""

    def __init__(self, hann: Hann | None = None) -> None:
        self.hann = hann
        self.sign = 1
        self._values = np.empty(0)
        self._room = np.empty(0)
        self._first = 0
        self.end = 0

    def extend(self, values: Floats, keep_from: int) -> None:
        """What lies before `keep_from` is dropped once there is no more room."""
        if self._values.size + values.size > self._room.size:
            kept = self._values[max(0, keep_from - self._first) :]
            self._room = np.concatenate((kept, np.empty(values.size + kept.size // 2)))
            self._first = self.end - kept.size
        self._room[self.end - self._first : self.end - self._first + values.size] = values
        self.end += values.size
        self._values = self._room[: self.end - self._first]

    def span(self, start: int, stop: int) -> Floats:
        """Return the values from `start` to before `stop`, as far as they are still held."""
        values = self._values[max(0, start - self._first) : max(0, stop - self._first)]
        return values if self.sign == 1 else -values


class FlowTrace:
    """One unbroken run of flow, averaged down by `step` to 100–200 Hz. All bands are complete up to `end`.

    `wide` measures breaths and `smooth` finds them. The signal of a belt or of chest impedance also has a `slow` band,
    without the heartbeat. A volume is differentiated.
    """

    def __init__(self, rate: float, smoothing_s: float, is_volume: bool, is_chest: bool) -> None:
        self.step = max(1, int(rate // _WORKING_RATE_HZ))
        self.rate = rate / self.step
        self.wide = Band(Hann(_CHEST_NOISE_S * self.rate) if is_chest else None)
        self.smooth = Band(Hann(smoothing_s * self.rate))
        self.slow = Band(Hann(_CHEST_SMOOTHING_S * self.rate)) if is_chest else self.smooth
        self.bands = [self.wide, self.smooth, self.slow] if is_chest else [self.wide, self.smooth]
        self.reach = max(band.hann.reach for band in self.bands if band.hann)
        self._is_volume = is_volume
        self._left_over = np.empty(0)
        self._last_volume = np.empty(0)

    @property
    def end(self) -> int:
        """The position up to which all bands are complete."""
        return min([band.end for band in self.bands])

    def samples(self, seconds: float) -> int:
        """Return how many of its values make so many seconds."""
        return round(seconds * self.rate)

    def push(self, samples: Floats) -> None:
        """Extend all bands by the next raw samples."""
        raw = np.concatenate((self._left_over, samples))
        whole = raw.size - raw.size % self.step
        self._left_over = raw[whole:]
        if not whole:
            return
        flow = raw if self.step == 1 else raw[:whole].reshape(-1, self.step).sum(axis=1) / self.step
        if self._is_volume:
            before = self._last_volume if self._last_volume.size else flow[:1]
            self._last_volume = flow[-1:]
            flow = np.diff(flow, prepend=before) * self.rate
        keep_from = self.end - self.samples(KEPT_S)
        for band in self.bands:
            band.extend(band.hann.push(flow) if band.hann else flow, keep_from)

    def finish(self) -> None:
        """End the run, and complete the bands that trail."""
        for band in self.bands:
            if band.hann:
                band.extend(band.hann.finish(), 0)
