"""The power of a sound in the bands that tell crackles from heart sounds and knocks."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.jit import kernel
from stream_core.numeric.spectra import fill_power
from stream_core.sounds.preparation import RATE_HZ, Singles

# Crackles stand out in the first band. Heart sounds, knocks and rubbing are stronger in the two below it.
_BAND_HZ = (250.0, 600.0)
_LOWER_MIDDLE_BAND_HZ = (120.0, 220.0)
_LOW_BAND_HZ = (40.0, 110.0)
# Envelopes have one value a millisecond, so that spans of them are in ms too.
ENVELOPE_HZ = 1000
_SPECTRUM_SAMPLES = 128
_TAPER = np.hanning(_SPECTRUM_SAMPLES).astype(np.float32)
# An envelope's value stands for this many samples.
_PARTS = RATE_HZ // ENVELOPE_HZ
# Added to the envelopes, so that rounding errors in silence make no peaks. The sound itself peaks near 1.
_FLOORS = (1e-6, 1e-14, 1e-14, 1e-14)


class Envelopes(NamedTuple):
    """Power each ms: in the crackles' band with its spectrum levelled, in it as it is, and in the two below."""

    levelled: Singles
    plain: Singles
    lower_middle: Singles
    low: Singles


def envelopes_of(samples: Singles, top_hz: float) -> Envelopes:
    """Compute the envelopes. Each is the squared magnitude of a band's analytic signal."""
    frames = samples[: samples.size - samples.size % _SPECTRUM_SAMPLES].reshape(-1, _SPECTRUM_SAMPLES)[::2]
    sizes = np.sort(np.abs(np.fft.rfft(frames * _TAPER, norm="forward")[:, : _SPECTRUM_SAMPLES // 4 + 1]).T, axis=1)
    # The breath sound falls steeply with pitch, and differently in each stethoscope.
    usual = sizes[:, 3 * len(frames) // 4] + 1e-4 * sizes[:, -1]
    count = samples.size * ENVELOPE_HZ // RATE_HZ
    # numpy transforms four rows in about the time of one. So the sound goes in as four interleaved parts.
    parts = np.fft.rfft(samples[: count * _PARTS].reshape(count, _PARTS).T.copy(), norm="forward")
    bands = np.zeros((4, count), np.complex64)
    power = np.empty((4, count), np.float32)
    _fill_bands(parts.view(np.complex64), *_band_tables(count, top_hz), usual, bands)
    _square(np.fft.ifft(bands).view(np.float32), power)
    return Envelopes(*power)


@lru_cache(maxsize=8)
def _band_tables(count: int, top_hz: float) -> tuple[Singles, NDArray[np.complex64]]:
    """Up to the last bin that passes: the gains of the three bands, and the delay of one sample."""
    hz = np.arange(count, dtype=np.float32) * np.float32(ENVELOPE_HZ / count)
    hz = hz[hz <= min(top_hz, 1.2 * _BAND_HZ[1])]
    delays = np.exp(-2j * np.pi * np.arange(hz.size) / (count * _PARTS)).astype(np.complex64)
    gains = [_passing(hz, *band) for band in (_BAND_HZ, _LOWER_MIDDLE_BAND_HZ, _LOW_BAND_HZ)]
    return np.stack(gains), delays


@kernel
def _fill_bands(
    parts: NDArray[np.complex64],
    gains: Singles,
    delays: NDArray[np.complex64],
    usual: Singles,
    bands: NDArray[np.complex64],
) -> None:
    """Join the spectra of the parts, and write the rows of `Envelopes`. `usual` runs from 0 Hz to `ENVELOPE_HZ`."""
    count = bands.shape[1]
    per_bin = (usual.size - 1) / count
    for k in range(delays.size):
        if 2 * k <= count:
            a = parts[0, k]
            b = parts[1, k]
            c = parts[2, k]
            d = parts[3, k]
        else:
            a = parts[0, count - k].conjugate()
            b = parts[1, count - k].conjugate()
            c = parts[2, count - k].conjugate()
            d = parts[3, count - k].conjugate()
        value = (a + delays[k] * (b + delays[k] * (c + delays[k] * d))) * np.float32(1 / _PARTS)
        below = int(k * per_bin)
        level = usual[below] + (k * per_bin - below) * (usual[below + 1] - usual[below]) + 1e-9
        bands[0, k] = value * (gains[0, k] / level)
        bands[1, k] = value * gains[0, k]
        bands[2, k] = value * gains[1, k]
        bands[3, k] = value * gains[2, k]


@kernel
def _square(signals: Singles, power: Singles) -> None:
    """Write the squared magnitudes. `signals` hold real and imaginary parts in turn, divided by their length."""
    for row in range(len(power)):
        fill_power(signals[row], power.shape[1] ** 2, power[row])
        for i in range(power.shape[1]):
            power[row, i] += _FLOORS[row]


def _passing(hz: Singles, low: float, high: float) -> Singles:
    """The gain of a band whose edges are soft, so that a click does not ring."""
    ramps = ((hz - 0.7 * low) / (0.6 * low)).clip(0, 1) * ((1.2 * high - hz) / (0.4 * high)).clip(0, 1)
    return np.asarray(np.sin(ramps * np.float32(np.pi / 2)) ** 2)
