"""Forced-oscillation waveforms: equal tones, with phases that keep the peaks low."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats

STANDARD_HZ = tuple(float(hz) for hz in range(4, 50, 2))
# Frequencies are whole multiples of 0.1 Hz, so every waveform repeats within 10 s.
STEPS_PER_HZ = 10
_CLIPPING_ROUNDS = 400


def _schroeder_phases(count: int) -> Floats:
    return np.array([-math.pi * rank * (rank + 1) / count for rank in range(count)])


def standard_tones(t: Floats) -> NDArray[np.complex128]:
    """The standard tones as phasors, shape (tones, times). The real part of their sum is 1 from peak to peak."""

    def at(times: Floats) -> NDArray[np.complex128]:
        angles = 2 * np.pi * np.array(STANDARD_HZ)[:, None] * times + _schroeder_phases(len(STANDARD_HZ))[:, None]
        return np.asarray(np.exp(1j * angles))

    return at(t) / float(np.ptp(at(np.arange(4000) / 8000).real.sum(axis=0)))


def one_period(frequencies_hz: Sequence[float], rate: int) -> Floats:
    """A waveform with a peak of 1 that can be played over and over.

    From Schroeder's phases, it clips the peaks and keeps the phases that result, round after round.
    """
    steps = sorted(round(hz * STEPS_PER_HZ) for hz in frequencies_hz)
    base = math.gcd(*steps, rate * STEPS_PER_HZ)
    bins = np.array(steps) // base

    def wave(phases: Floats, length: int) -> Floats:
        spectrum = np.zeros(length // 2 + 1, complex)
        spectrum[bins] = np.exp(1j * phases)
        return np.fft.irfft(spectrum, length)

    phases = best = _schroeder_phases(bins.size)
    lowest = math.inf
    for _ in range(_CLIPPING_ROUNDS):
        trial = wave(phases, 1 << (32 * int(bins[-1])).bit_length())
        peak = float(np.abs(trial).max())
        if peak < lowest:
            best = phases
            lowest = peak
        phases = np.angle(np.fft.rfft(trial.clip(-0.85 * peak, 0.85 * peak))[bins])
    period = wave(best, rate * STEPS_PER_HZ // base)
    return period / float(np.abs(period).max())
