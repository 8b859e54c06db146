"""Mains hum in a sound: finding its harmonics, and subtracting them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import kernel
from stream_core.numeric.spectra import fill_power

# A generator, or a recorder's clock, may be 2% off.
_FUNDAMENTALS_HZ = np.outer((50.0, 60.0), np.linspace(0.98, 1.02, 101)).ravel()
_TOP_HZ = 1900.0
_SHORTEST_S = 0.5
_SEGMENT_S = 1.0
# numpy transforms four segments in about the time of one.
_FIRST_LOOK = 4
# In power, over the bins from 3 to 10 away on either side.
_LINE_RATIO = 8.0
_NEAR_BINS = 3
_FAR_BINS = 10
# Lines this far under the strongest bin are the ripple of an empty band.
_FAINTEST = 1e-7
_PITCH_ERROR_HZ = 1.0
_PERIODS_A_BLOCK = 5
_SMOOTHING_BLOCKS = 9
# One steady tone could be a wheeze, unless it lasts longer than any breath.
LONGEST_BREATH_S = 6.0


class Hum(NamedTuple):
    """The mains frequency, and the frequency and amplitude of each harmonic that was found."""

    mains_hz: float
    lines_hz: Floats
    amplitudes: Floats


def without_hum(x: NDArray[np.float32], rate: float) -> tuple[NDArray[np.float32], Hum | None]:
    """Subtract the harmonics of 50 or 60 Hz that sound all through `x`.

    Returns the rest, of the same shape and unit, and the hum. Without hum, that is `x` itself and None.
    A wheeze at the pitch of a harmonic survives, since no more is subtracted than is there all the time.
    """
    if x.size < _SHORTEST_S * rate or (found := _harmonics(x, rate)) is None:
        return x, None
    mains_hz, numbers = found
    size = round(_PERIODS_A_BLOCK * rate / mains_hz)
    blocks = (x[: x.size - x.size % size] - x.mean()).astype(np.float64).reshape(-1, size)
    # A line that is a little off its harmonic has a phasor that turns, at the rate by which it is off.
    rough = _phasors(blocks, numbers * mains_hz / rate)
    offsets = np.fft.fftfreq(max(1024, 8 * len(blocks)), size / rate)
    strengths = np.abs(np.fft.fft(rough, offsets.size, axis=0))
    strengths[np.abs(offsets) > max(1.0, rate / x.size)] = 0
    lines_hz = numbers * mains_hz + offsets[strengths.argmax(axis=0)]

    phasors = _phasors(blocks, lines_hz / rate)
    least, usual = np.percentile(np.abs(_smoothed(phasors, 3)), (15, 70), axis=0)
    steady = least > 0.5 * usual
    if not (_is_mains_series(numbers[steady]) or (steady.any() and x.size >= LONGEST_BREATH_S * rate)):
        return x, None
    slow = _smoothed(phasors, _SMOOTHING_BLOCKS)
    slow *= np.minimum(1, 1.5 * least / (np.abs(slow) + 1e-300))
    # The samples after the last whole block take that block's hum.
    slow = np.vstack((slow, slow[-1:]))
    starts, within = _carriers(len(slow), size, lines_hz / rate)
    hum = ((slow * starts) @ within.T).real.ravel()[: x.size]
    exact_mains_hz = float(np.average(lines_hz / numbers, weights=least * numbers))
    return (x - hum).astype(np.float32), Hum(exact_mains_hz, lines_hz, amplitudes=least)


def mains_among(pitches_hz: Floats) -> float | None:
    """Of steady tones that sound together: the mains frequency, if three or more of them are its harmonics."""
    numbers = np.rint(pitches_hz / _FUNDAMENTALS_HZ[:, None])
    fits = np.abs(pitches_hz - numbers * _FUNDAMENTALS_HZ[:, None]) < _PITCH_ERROR_HZ
    best = int(fits.sum(axis=1).argmax())
    own = np.unique(numbers[best, fits[best]]).astype(np.int64)
    return float(_FUNDAMENTALS_HZ[best]) if own.size >= 3 and _is_mains_series(own) else None


def _is_mains_series(numbers: Integers) -> bool:
    """Whether tones at these multiples of the mains are no wheeze's overtones. A rectifier gives only even ones."""
    return numbers.size >= 2 and math.gcd(*numbers.tolist()) <= 2


def _harmonics(x: NDArray[np.float32], rate: float) -> tuple[float, Integers] | None:
    """The fundamental that explains most of the narrow lines that every second has, and their harmonic numbers."""
    size = min(x.size, round(_SEGMENT_S * rate))
    segments = x[: x.size - x.size % size].reshape(-1, size)
    top_hz = min(_TOP_HZ, 0.45 * rate)
    bins = min(size // 2 + 1, round(top_hz * size / rate) + _FAR_BINS + 2)
    # Most sounds have no hum, which their quietest seconds show at less cost than all.
    if len(segments) > _FIRST_LOOK:
        quietest = np.vecdot(segments, segments).argsort()[:_FIRST_LOOK]
        if _lines_in(segments[quietest], bins) is None:
            return None
    if (heights := _lines_in(segments, bins)) is None:
        return None
    places = np.outer(_FUNDAMENTALS_HZ, np.arange(1, top_hz // 49 + 1)) * size / rate
    combs = np.interp(places, np.arange(heights.size), heights)
    best = int(combs.sum(axis=1).argmax())
    numbers = np.flatnonzero(combs[best]) + 1
    return (float(_FUNDAMENTALS_HZ[best]), numbers) if numbers.size else None


def _lines_in(segments: NDArray[np.float32], bins: int) -> Floats | None:
    """The `_line_heights` of the segments' first bins, or None if none is a line."""
    tapered = (segments - segments.mean(axis=1, keepdims=True)) * _taper(segments.shape[1])
    spectra = np.fft.rfft(tapered, norm="forward")
    heights = np.zeros(bins + 1)
    return heights if _line_heights(spectra.view(np.float32), np.empty((4, bins)), heights) else None


@lru_cache(maxsize=4)
def _taper(size: int) -> NDArray[np.float32]:
    return np.asarray(0.5 - 0.5 * np.cos(np.arange(size, dtype=np.float32) * np.float32(2 * np.pi / size)))


@kernel
def _line_heights(spectra: NDArray[np.float32], work: Floats, heights: Floats) -> bool:
    """Note by how much, as a logarithm, each bin is a line in every one of the spectra. Return whether any is.

    `spectra` hold real and imaginary parts in turn.
    """
    power = work[0]
    least = work[1]
    beside = work[2]
    strongest = work[3]
    width = _FAR_BINS - _NEAR_BINS + 1
    least[:] = math.inf
    beside[:] = math.inf
    strongest[:] = 0.0
    for row in range(len(spectra)):
        fill_power(spectra[row], 1, power)
        for i in range(power.size):
            least[i] = min(least[i], power[i])
            strongest[i] = max(strongest[i], power[i])
        for i in range(power.size - width + 1):
            total = 0.0
            for j in range(width):
                total += power[i + j]
            beside[i] = min(beside[i], total * (1 / width))
    ripple = 1e-300
    found = False
    for value in strongest:
        ripple = max(ripple, _FAINTEST * value)
    for i in range(_FAR_BINS + 1, power.size - _FAR_BINS):
        floor = _LINE_RATIO * (max(beside[i - _FAR_BINS], beside[i + _NEAR_BINS]) + ripple)
        if least[i] > floor:
            heights[i] = math.log(least[i] / floor)
            found = True
    return found


def _carriers(count: int, size: int, cycles: Floats) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Each line's phase at the start of each block, and within a block. `cycles` are per sample."""
    turn = 2j * np.pi * cycles
    return np.exp(np.outer(size * np.arange(count), turn)), np.exp(np.outer(np.arange(size), turn))


def _phasors(blocks: Floats, cycles: Floats) -> NDArray[np.complex128]:
    """The complex amplitude of each line in each block, shape (blocks, lines)."""
    starts, within = _carriers(len(blocks), blocks.shape[1], cycles)
    return np.asarray((blocks @ within.real - 1j * (blocks @ within.imag)) * starts.conj() * (2 / blocks.shape[1]))


def _smoothed(phasors: NDArray[np.complex128], blocks: int) -> NDArray[np.complex128]:
    weights = np.hanning(blocks + 2)[1:-1]
    kept = slice(blocks // 2, blocks // 2 + len(phasors))
    sums = np.column_stack([np.convolve(line, weights)[kept] for line in phasors.T])
    return np.asarray(sums / np.convolve(np.ones(len(phasors)), weights)[kept, None])
