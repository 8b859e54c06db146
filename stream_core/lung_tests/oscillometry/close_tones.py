"""Finding tones that lie too close together for a short look, down to 1 Hz apart."""

import statistics

import numpy as np

from stream_core.lung_tests.oscillometry.tones import LOOK_S, LOWEST_HZ, PressureSpectrum
from stream_core.numeric.arrays import Floats

LONG_LOOK_S = 2 * LOOK_S
# Tones that are closer than this fill each other's valleys in a short look.
CLOSE_HZ = 1.6
_SAME_TONE_HZ = 0.25
# A tone that is clear only in the flow needs this share of the usual tone's pressure.
_LEAST_SHARE = 0.25
_SLOWEST_BREATHING_HZ = 0.1
# A ventilator's own rate is this many times as strong as any of its harmonics among the tones.
_FUNDAMENTAL = 2.5
_ON_HARMONIC_HZ = 0.06
# How well the ventilator's rate is known. The error grows with the order of the harmonic.
_RATE_ERROR_HZ = 0.003


def find_close_tones(pressure: Floats, flow: Floats, rate: float) -> tuple[float, ...]:
    """Return the frequencies of all tones in a long look at pressure and flow."""
    spectrum = PressureSpectrum(pressure, rate, LONG_LOOK_S)
    tones = spectrum.tones()
    if not tones or not np.ptp(flow) or _are_harmonics(spectrum, tones):
        return ()
    # Where a piston sets the flow, the lung's distortion fills the valleys of the pressure but not those of the flow.
    of_flow = PressureSpectrum(flow * (np.ptp(pressure) / np.ptp(flow)), rate, LONG_LOOK_S).tones()
    least = _LEAST_SHARE * statistics.median(spectrum.amplitude_at(hz) for hz in tones)
    further = [
        hz
        for hz in of_flow
        if spectrum.amplitude_at(hz) > least and all(abs(hz - tone) > _SAME_TONE_HZ for tone in tones)
    ]
    return tuple(sorted((*tones, *further)))


def _are_harmonics(spectrum: PressureSpectrum, tones: tuple[float, ...]) -> bool:
    """Say whether the peaks are the harmonics of a fast ventilator: multiples of its rate, and far weaker than it."""
    amplitudes = spectrum.amplitudes
    first = spectrum.bin_of(_SLOWEST_BREATHING_HZ)
    peak = first + int(amplitudes[first : spectrum.bin_of(LOWEST_HZ)].argmax())
    if amplitudes[peak] < _FUNDAMENTAL * max(map(spectrum.amplitude_at, tones)) or peak == first:
        return False
    (rate_hz,) = spectrum.summits_hz(np.array([peak])).tolist()
    orders = np.array(tones) / rate_hz
    return bool((np.abs(orders - np.rint(orders)) * rate_hz < _ON_HARMONIC_HZ + _RATE_ERROR_HZ * orders).all())
