"""What chance alone does to the exponent: shuffled breaths, and simulated series whose exponent is known."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stream_core.numeric.arrays import Floats, Integers, Samples
from stream_core.numeric.jit import kernel
from stream_core.numeric.simd import WIDTH, load, multiply_add, splat, store
from stream_core.uncertainty.power_law_noise import noise_amplitudes

_SHUFFLES = 40
_SIMULATIONS = 80
# The draws for a series of up to this length come in one block, and are kept for the next window of that length.
_SHORT = 1024
# The error of such a series is simulated at exponents this far apart, and kept: later windows have much the same.
_EXPONENT_STEP = 0.05


class Draws(NamedTuple):
    """Blocks of rows: random orders of the breaths, and spectra of white noise. Use up `orders` first."""

    orders: Iterable[Integers]
    spectra: Iterable[Samples]


def draws(seed: int, length: int) -> Draws:
    return _kept_draws(seed, length) if length <= _SHORT else _draw(seed, length, WIDTH // 2)


@lru_cache(maxsize=8)
def _kept_draws(seed: int, length: int) -> Draws:
    orders, spectra = _draw(seed, length, _SHUFFLES)
    return Draws(list(orders), list(spectra))


def _draw(seed: int, length: int, rows: int) -> Draws:
    # The transform is fast for a power of two, and a part of such noise is the same noise.
    random = np.random.default_rng(seed)
    padded = 1 << (length - 1).bit_length()
    return Draws(
        (random.permuted(np.tile(np.arange(length), (rows, 1)), axis=1) for _ in range(_SHUFFLES // rows)),
        (random.normal(size=(rows, 2 * padded + 2)).view(complex) for _ in range(_SIMULATIONS // 2 // rows)),
    )


def simulated_error(spectra: Iterable[Samples], hurst: float, seed: int, length: int, scales: Integers) -> float:
    """The RMS error of `simulated_exponents`. `spectra` are those of `draws(seed, length)`."""
    if length > _SHORT:
        return _rms_error(spectra, hurst, length, scales)
    step, share = divmod(hurst / _EXPONENT_STEP, 1)
    below, above = (_kept_error(each * _EXPONENT_STEP, seed, length, scales.tobytes()) for each in (step, step + 1))
    return below + share * (above - below)


@lru_cache(maxsize=512)
def _kept_error(hurst: float, seed: int, length: int, scales: bytes) -> float:
    return _rms_error(draws(seed, length).spectra, hurst, length, np.frombuffer(scales, np.int64).copy())


def _rms_error(spectra: Iterable[Samples], hurst: float, length: int, scales: Integers) -> float:
    return math.sqrt(np.square(simulated_exponents(spectra, hurst, length, scales) - hurst).mean())


def simulated_exponents(spectra: Iterable[Samples], hurst: float, length: int, scales: Integers) -> Floats:
    """The exponents that DFA of order 2 finds in Gaussian noise, made by Davies and Harte's method.

    Each spectrum gives two series. They are flawless and only q = 2 is wanted, so they skip the general MF-DFA, and are
    analysed side by side in the lanes of a vector.
    """
    logs = np.log(scales) - np.log(scales).mean()
    exponents = []
    for block in spectra:
        padded = block.shape[1] - 1
        series = np.fft.irfft(block * noise_amplitudes(padded, hurst)).reshape(-1, padded)
        variances = np.empty((scales.size, len(series)))
        _mean_variances(series, scales, np.empty(length * WIDTH), variances)
        exponents.append(logs @ np.log(variances) / (2 * logs @ logs))
    return np.concatenate(exponents)


@kernel
def _mean_variances(series: Floats, scales: Integers, profiles: Floats, variances: Floats) -> None:
    """For each scale and series, the mean variance about a parabola, of the segments from both ends of the profile."""
    length = profiles.size // WIDTH
    for first in range(0, len(series), WIDTH):
        for i in range(length):
            for lane in range(WIDTH):
                profiles[i * WIDTH + lane] = series[first + lane, i]
        profile = splat(0.0)
        for i in range(length):
            profile = profile + load(profiles, i * WIDTH)
            store(profiles, i * WIDTH, profile)
        for level in range(scales.size):
            scale = scales[level]
            rest = splat(0.0)
            count = length // scale
            middle = (scale - 1) / 2
            spread = (scale * scale - 1) / 12
            # Over the norms of the orthogonal polynomials 1, x and x² − spread.
            by_0 = 1 / scale
            by_1 = 1 / (scale * spread)
            by_2 = 15 / (scale * spread * (scale * scale - 4))
            for segment in range(2 * count):
                start = segment // 2 * scale + segment % 2 * (length % scale)
                origin = load(profiles, (start + math.floor(middle)) * WIDTH)
                squares = sum_0 = sum_1 = sum_2 = splat(0.0)
                for i in range(scale):
                    x = splat(i - middle)
                    y = load(profiles, (start + i) * WIDTH) - origin
                    xy = x * y
                    squares = multiply_add(y, y, squares)
                    sum_0 = sum_0 + y
                    sum_1 = sum_1 + xy
                    sum_2 = multiply_add(x, xy, sum_2)
                sum_2 = sum_2 - splat(spread) * sum_0
                fitted = sum_0 * sum_0 * splat(by_0) + sum_1 * sum_1 * splat(by_1) + sum_2 * sum_2 * splat(by_2)
                rest = rest + (squares - fitted)
            store(variances[level], first, rest * splat(1 / (2 * count * scale)))
