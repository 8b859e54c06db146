"""Finding the tones of a forced oscillation in a few seconds of pressure."""

from functools import lru_cache

import numpy as np

from stream_core.numeric.arrays import Floats, Integers, Marks
from stream_core.numeric.jit import kernel

LOOK_S = 4.0
# Below lie the harmonics of breathing, and above the mains.
LOWEST_HZ = 2.8
_HIGHEST_HZ = 49.0
_LEAST_KPA = 0.001
# A tone stands this far above the valleys on both its sides. Noise and the skirts of breathing do not.
_PROMINENCE = 10.0
# From where to where a valley reaches, in a look of LOOK_S. In a longer look it is nearer.
_VALLEY_HZ = (0.6, 1.3)
_PADDING = 2
# How far the sensor's clock may be from the loudspeaker's. It is more than `fractalung check` lets pass.
MOST_CLOCK_ERROR = 0.03
_STRETCHES = np.linspace(1 - MOST_CLOCK_ERROR, 1 + MOST_CLOCK_ERROR, 61)
_AVERAGED_TO_HZ = 500
_KEPT_HZ = 110


def may_hold_tones(looks: Floats, rate: float, look_s: float = LOOK_S) -> list[bool]:
    """For each row of pressure, False if `PressureSpectrum.tones` is sure to find none. It is faster for many rows."""
    with np.errstate(invalid="ignore"):  # A row with a missing value has no peaks.
        amplitudes, step = _amplitude_spectra(looks, rate)
    # The margin is for rounding, which may differ with the number of rows.
    peaks = _peaks_of(amplitudes, step, look_s, share=1 - 1e-6)
    return list(np.asarray(peaks.any(axis=1)).tolist())


class PressureSpectrum:
    """The amplitude spectrum of `look_s` seconds of pressure, and the tones in it."""

    def __init__(self, pressure: Floats, rate: float, look_s: float = LOOK_S) -> None:
        (self.amplitudes,), self._step = _amplitude_spectra(pressure[None], rate)
        self._look_s = look_s

    def bin_of(self, hz: float) -> int:
        """Return the place of a frequency among the `amplitudes`."""
        return round(hz / self._step)

    def amplitude_at(self, hz: float) -> float:
        """Return the amplitude in the bin of a frequency."""
        return float(self.amplitudes[self.bin_of(hz)])

    def tones(self) -> tuple[float, ...]:
        """Return the frequencies of the peaks that stand clear of their surroundings."""
        (peaks,) = _peaks_of(self.amplitudes[None], self._step, self._look_s, share=1.0)[0].nonzero()
        found = self.summits_hz(peaks).tolist()
        return tuple(round(2 * hz) / 2 if abs(2 * hz - round(2 * hz)) < 0.1 else round(hz, 2) for hz in found)

    def stretch(self, frequencies_hz: tuple[float, ...]) -> float | None:
        """The factor by which all these tones seem too high, as with a slow clock. None if they have no peaks."""
        amplitudes = self.amplitudes
        hz = np.array(frequencies_hz)
        places = np.rint(_STRETCHES[:, None] * hz / self._step).astype(int).clip(2, amplitudes.size - 3)
        near = places[np.sqrt(amplitudes[places]).sum(axis=1).argmax()]
        peaks = near - 1 + np.argmax([amplitudes[near + shift] for shift in (-1, 0, 1)], axis=0)
        below, top, above = (amplitudes[peaks + shift] for shift in (-1, 0, 1))
        clear = (top > _LEAST_KPA) & (top > below) & (top >= above) & (np.minimum(below, above) > 0)
        if not clear.any():
            return None
        found = float(np.median(self.summits_hz(peaks[clear]) / hz[clear]))
        return found if abs(found - 1) <= MOST_CLOCK_ERROR else None

    def summits_hz(self, peaks: Integers) -> Floats:
        """Place the peaks in these bins more finely than the bins do."""
        left, top, right = np.log([self.amplitudes[peaks + shift] for shift in (-1, 0, 1)])
        return np.asarray((peaks + (left - right) / (2 * (left - 2 * top + right))) * self._step)

    def holds(self, frequencies_hz: tuple[float, ...], stretch: float = 1.0) -> bool:
        """Whether most of these tones stand out from what lies between them."""
        amplitudes = self.amplitudes
        reach = round(_VALLEY_HZ[1] * LOOK_S / self._look_s / self._step)
        peaks = np.rint(stretch * np.array(frequencies_hz) / self._step).astype(int).clip(max=amplitudes.size - 1)
        floors = np.sort(amplitudes.take(peaks[:, None] + np.arange(-reach, reach + 1), mode="clip"))[:, reach // 2]
        return bool(np.mean(amplitudes[peaks] > np.maximum(_LEAST_KPA, _PROMINENCE * floors)) > 0.5)


def _amplitude_spectra(looks: Floats, rate: float) -> tuple[Floats, float]:
    """Return the amplitude spectrum of each row, and the spacing of its bins in Hz."""
    if (step := int(rate // _AVERAGED_TO_HZ)) > 1:
        groups = looks[:, : looks.shape[1] // step * step].reshape(len(looks), -1, step)
        looks = groups @ np.full(step, 1 / step)
        rate = rate / step
    size = looks.shape[1]
    spectra = np.fft.rfft((looks - looks.sum(axis=1, keepdims=True) / size) * _window(size), _PADDING * size)
    return np.abs(spectra[:, : round(_KEPT_HZ * size / rate * _PADDING)]), rate / (_PADDING * size)


def _peaks_of(amplitudes: Floats, step: float, look_s: float, share: float) -> Marks:
    """Mark the bins of the tones in each row. A peak needs only `share` of the height that is asked."""
    near, far = (round(hz * LOOK_S / look_s / step) for hz in _VALLEY_HZ)
    stop = min(round(_HIGHEST_HZ / step), amplitudes.shape[1] - far - 1)
    is_peak = np.zeros(amplitudes.shape, np.uint8)
    _mark_peaks(amplitudes, round(LOWEST_HZ / step), stop, near, far, share, is_peak)
    return is_peak


@kernel
def _mark_peaks(spectra: Floats, first: int, stop: int, near: int, far: int, share: float, is_peak: Marks) -> None:
    """Peaks are sought from the bin `first` to `stop`. Their valleys lie `near` to `far` bins away."""
    for row in range(len(spectra)):
        amplitudes = spectra[row]
        for i in range(first, stop):
            height = amplitudes[i] / share
            if height > _LEAST_KPA and height > amplitudes[i - 1] and height >= amplitudes[i + 1]:
                below = above = 0.0
                for distance in range(near, far + 1):
                    below = below + amplitudes[i - distance]
                    above = above + amplitudes[i + distance]
                is_peak[row, i] = height > _PROMINENCE * max(below, above) / (far - near + 1)


@lru_cache(maxsize=16)
def _window(size: int) -> Floats:
    """Scaled so that a tone shows with its amplitude."""
    return np.hanning(size) * (2 / float(np.hanning(size).sum()))
