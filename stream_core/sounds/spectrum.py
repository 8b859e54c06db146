"""The power spectrum of a sound, and the peaks of its envelope."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.numeric.arrays import Floats, positive_number, real_series
from stream_core.sounds.frames import breath_phases, checked_flow, short_spectra, sound_faults

_FRAME_S = 0.128
_SMOOTHING_HZ = 12.0
# Below lie heart sounds, muscle noise and the mains.
_LOWEST_HZ = 70.0
_PROMINENCE = 0.05
_LEAST_FRAMES = 3


@dataclass(frozen=True, slots=True)
class Peak:
    """`width_hz` is the full width at half its prominence, and `height` is relative to the highest peak."""

    frequency_hz: float
    width_hz: float
    height: float


@dataclass(frozen=True, slots=True)
class PowerSpectrum:
    """`density` is in the squared unit per Hz. `peaks` start with the highest, and `phases` need flow."""

    frequencies_hz: Floats
    density: Floats
    envelope: Floats
    peaks: tuple[Peak, ...]
    median_hz: float
    phases: dict[str, "PowerSpectrum"]
    flags: tuple[str, ...]


def power_spectrum(x: ArrayLike, rate: float, flow: ArrayLike | None = None) -> PowerSpectrum:
    """Welch's spectrum in frames of 128 ms, and the peaks of its envelope above 70 Hz, after Raj and others (2021).

    The envelope is the spectrum smoothed over a Gaussian of 12 Hz, so a pure tone is about 30 Hz wide. A peak stands
    out by 5% of the highest at least. With `flow`, which covers the same time at any rate with inspiration positive,
    `phases` holds the spectra of "inspiration" and "expiration".

    Parameters
    ----------
    x : array_like, shape (samples,)
    rate : float, in Hz
    flow : array_like, shape (any,), optional

    Returns
    -------
    PowerSpectrum
        `frequencies_hz`, with `density` and `envelope` in the squared unit of x per Hz, shape (frequencies,); `peaks`,
        the highest first; `median_hz`; `phases`; `flags`.

    Examples
    --------
    >>> round(power_spectrum(np.sin(2 * np.pi * 369 * np.arange(8000) / 8000), 8000).peaks[0].frequency_hz)
    369
    """
    samples = real_series(x, "x").astype(np.float64)
    rate = positive_number(rate, "rate")
    if flags := sound_faults(samples, rate, 2 * _FRAME_S):
        return PowerSpectrum(np.empty(0), np.empty(0), np.empty(0), (), math.nan, {}, flags)
    times, hz, density = short_spectra(samples, rate, _FRAME_S, _FRAME_S / 2, rate / 2)
    phases = {}
    if (airflow := checked_flow(flow)) is not None:
        signs = breath_phases(airflow, samples.size / rate, times)
        for name, sign in (("inspiration", 1), ("expiration", -1)):
            if (signs == sign).sum() >= _LEAST_FRAMES:
                phases[name] = _describe(hz, density[signs == sign].mean(axis=0), {})
    return _describe(hz, density.mean(axis=0), phases)


def _describe(hz: Floats, density: Floats, phases: dict[str, PowerSpectrum]) -> PowerSpectrum:
    from scipy.ndimage import gaussian_filter1d
    from scipy.signal import find_peaks, peak_widths

    envelope = gaussian_filter1d(density, _SMOOTHING_HZ / hz[1])
    heard = hz >= _LOWEST_HZ
    if not (top := envelope[heard].max()) > 0:
        return PowerSpectrum(hz, density, envelope, (), math.nan, phases, ("flat",))
    places = find_peaks(envelope / top, prominence=_PROMINENCE)[0]
    places = places[heard[places]]
    peaks = []
    for place, width in zip(places, peak_widths(envelope / top, places)[0], strict=True):
        left, middle, right = envelope[place - 1 : place + 2]
        shift = (left - right) / (2 * (left - 2 * middle + right)) if left + right < 2 * middle else 0.0
        peaks.append(Peak(float((place + shift) * hz[1]), float(width * hz[1]), float(middle / envelope[places].max())))
    power = density[heard].cumsum()
    median = float(np.interp(power[-1] / 2, power, hz[heard] + hz[1] / 2))
    return PowerSpectrum(hz, density, envelope, tuple(sorted(peaks, key=lambda p: -p.height)), median, phases, ())
