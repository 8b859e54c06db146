"""A sound as the tone and crackle detectors take it: at one rate and one level, and without mains hum."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import kernel
from stream_core.numeric.simd import SINGLES_WIDTH, WIDTH, load, multiply_add, splat, store, total
from stream_core.sounds.mains import Hum, without_hum

RATE_HZ = 4000
# The resampling filter spans this many samples of the slower rate, and is tabulated between two samples of the input.
_FILTER_SAMPLES = 24
_FILTER_PHASES = 512

Singles = NDArray[np.float32]


class PreparedSound(NamedTuple):
    """`samples` are at `RATE_HZ`, and peak near 1. Nothing above `top_hz` was recorded."""

    samples: Singles
    top_hz: float
    hum: Hum | None
    duration_s: float


def prepare_sound(x: Floats, rate: float) -> PreparedSound:
    """Resample a sound, scale it and take out its hum. `x` must be finite and not flat."""
    mean = x.mean()
    gain = 1 / max(x.max() - mean, mean - x.min())
    count = math.ceil(x.size * RATE_HZ / rate)
    if rate == RATE_HZ:
        samples = ((x - mean) * gain).astype(np.float32)
    elif rate == 2 * RATE_HZ:
        samples = _halved(x, mean, gain, count)
    else:
        samples = np.empty(count, np.float32)
        _resample(np.ascontiguousarray(x), mean, gain, rate / RATE_HZ, _filters(rate), samples)
    samples, hum = without_hum(samples, RATE_HZ)
    return PreparedSound(samples, min(rate, RATE_HZ) / 2, hum, x.size / rate)


@lru_cache(maxsize=8)
def _filters(rate: float) -> Floats:
    """A sinc under a Blackman window, shape (phases, taps). Each row sums to 1."""
    stretch = max(1.0, rate / RATE_HZ)
    taps = WIDTH * math.ceil(_FILTER_SAMPLES * stretch / WIDTH)
    away = np.arange(taps) - (taps // 2 - 1) - np.arange(_FILTER_PHASES)[:, None] / _FILTER_PHASES
    turn = 2 * np.pi * away / taps
    filters = np.sinc(away / stretch) * (0.42 + 0.5 * np.cos(turn) + 0.08 * np.cos(2 * turn))
    return np.asarray(filters / filters.sum(axis=1, keepdims=True))


def _halved(x: Floats, mean: float, gain: float, count: int) -> Singles:
    """`_resample` for the usual rate. Its filter is then zero at every even sample but the middle one."""
    weights = _filters(2 * RATE_HZ)[0].astype(np.float32)
    room = count + SINGLES_WIDTH
    samples = np.empty(room, np.float32)
    odd = np.empty(room + weights.size // 2, np.float32)
    _halve(np.ascontiguousarray(x), mean, gain, weights, odd, samples)
    return samples[:count]


@kernel
def _halve(x: Floats, mean: float, gain: float, weights: Singles, odd: Singles, out: Singles) -> None:
    pairs = x.size // 2
    side = weights.size // 4
    odd[:side] = (x[0] - mean) * gain
    odd[side + pairs :] = (x[-1] - mean) * gain
    out[pairs:] = (x[-1] - mean) * gain
    inner = odd[side:]
    for n in range(pairs):
        out[n] = (x[2 * n] - mean) * gain
        inner[n] = (x[2 * n + 1] - mean) * gain
    for n in range(0, out.size - SINGLES_WIDTH, SINGLES_WIDTH):
        sums = load(out, n) * splat(weights[2 * side - 1])
        more = splat(np.float32(0))
        for i in range(side):
            sums = multiply_add(load(odd, n + i), splat(weights[2 * i]), sums)
            more = multiply_add(load(odd, n + side + i), splat(weights[2 * (side + i)]), more)
        store(out, n, sums + more)


@kernel
def _resample(x: Floats, mean: float, gain: float, step: float, filters: Floats, out: Singles) -> None:
    """Write `x` at every `step`th sample. Beyond its ends, `x` keeps its first and its last value."""
    taps = filters.shape[1]
    for n in range(out.size):
        place = int(n * step * _FILTER_PHASES + 0.5)
        first = place // _FILTER_PHASES - (taps // 2 - 1)
        weights = filters[place % _FILTER_PHASES]
        if 0 <= first <= x.size - taps:
            sums = splat(0.0)
            for i in range(0, taps, WIDTH):
                sums = multiply_add(load(x, first + i), load(weights, i), sums)
            value = total(sums)
        else:
            value = 0.0
            for i in range(taps):
                value += x[min(max(first + i, 0), x.size - 1)] * weights[i]
        out[n] = (value - mean) * gain
