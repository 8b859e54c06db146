"""Finding the tones of a forced oscillation in a few seconds of pressure."""

import numpy as np

from stream_core.arrays import Floats

LOOK_S = 4.0
# Below lie the harmonics of breathing, and above the mains.
_LOWEST_HZ, _HIGHEST_HZ = 2.8, 49.0
_LEAST_KPA = 0.001
# A tone stands this far above the valleys on both its sides. Noise and the skirts of breathing do not.
_PROMINENCE = 10.0
_VALLEY_HZ = (0.6, 1.3)
_PADDING = 2


def find_tones(pressure: Floats, rate: float) -> tuple[float, ...]:
    amplitudes, step = _spectrum(pressure, rate)
    near, far = (round(hz / step) for hz in _VALLEY_HZ)
    first, stop = round(_LOWEST_HZ / step), min(round(_HIGHEST_HZ / step), amplitudes.size - far - 1)
    band, below, above = (amplitudes[first + shift : stop + shift] for shift in (0, -1, 1))
    tones = []
    for peak in first + np.flatnonzero((band > below) & (band >= above) & (band > _LEAST_KPA)):
        valleys = amplitudes[peak - far : peak - near + 1].mean(), amplitudes[peak + near : peak + far + 1].mean()
        if amplitudes[peak] > _PROMINENCE * max(valleys):
            left, top, right = np.log(amplitudes[peak - 1 : peak + 2])
            hz = float((peak + (left - right) / (2 * (left - 2 * top + right))) * step)
            tones.append(round(2 * hz) / 2 if abs(2 * hz - round(2 * hz)) < 0.1 else round(hz, 2))
    return tuple(tones)


def are_playing(pressure: Floats, rate: float, frequencies_hz: tuple[float, ...]) -> bool:
    """Whether most of these tones stand out from what lies between them."""
    amplitudes, step = _spectrum(pressure, rate)
    peaks = np.rint(np.array(frequencies_hz) / step).astype(int)
    around = np.arange(-round(_VALLEY_HZ[1] / step), round(_VALLEY_HZ[1] / step) + 1)
    floors = np.percentile(amplitudes[(peaks[:, None] + around).clip(0, amplitudes.size - 1)], 25, axis=1)
    return bool(np.mean((amplitudes[peaks] > _LEAST_KPA) & (amplitudes[peaks] > _PROMINENCE * floors)) > 0.5)


def _spectrum(pressure: Floats, rate: float) -> tuple[Floats, float]:
    window = np.hanning(pressure.size)
    spectrum = np.fft.rfft((pressure - pressure.mean()) * window, _PADDING * pressure.size)
    return np.abs(spectrum[: round(110 * LOOK_S * _PADDING)]) * 2 / window.sum(), rate / (_PADDING * pressure.size)
