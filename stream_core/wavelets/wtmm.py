"""The wavelet-transform modulus maxima method."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.fractal.partition import Singularities, checked_q, singularities
from stream_core.numeric.arrays import Floats, real_series
from stream_core.numeric.input_checks import screen, standardised

_USUAL_Q = np.arange(-2, 4.25, 0.5)
_PER_OCTAVE = 6
_FINEST = 1.5
# Maxima under this share of a scale's largest coefficient are rounding error beside a flat stretch.
_NEGLIGIBLE = 1e-6


def wtmm(
    x: ArrayLike, scale_range: tuple[float, float] | None = None, q: ArrayLike | None = None, integrate: bool = True
) -> Singularities:
    """Wavelet transform modulus maxima with the Mexican hat, as in Pavlova, Guyo and Pavlov (2022).

    The maxima of |W(a, t)| are chained from fine scales to coarse ones. Z(q, a) sums, over the lines that reach the
    scale a, the q-th power of the largest |W| up to there.

    Parameters
    ----------
    x : array_like, shape (samples,)
    scale_range : (float, float), optional
        The scales to fit, in samples. By default from 4 to 1/64 of the series; a short one gets 2 to 8.
    q : array_like, optional
        By default −2 to 4 in steps of 0.5. Far beyond that, a few lines decide the result.
    integrate : bool
        True sums the samples (noise), False takes them as they are (walk). Exponents below 0 cannot be measured.

    Returns
    -------
    Singularities
        As for `partition_function`. `alpha` is the Hölder exponent h, `f` is D(h), `hurst` is h(0) and `width` is Δ.

    Examples
    --------
    >>> round(wtmm(np.random.default_rng(1).normal(size=32768)).hurst, 1)
    0.5
    """
    samples, flags, usable = screen(x, 128, 1 << 24)
    usual = (min(4, max(2, samples.size / 256)), max(8, samples.size / 64))
    bounds = real_series(usual if scale_range is None else scale_range, "scale_range")
    if bounds.size != 2 or not _FINEST <= bounds[0] <= bounds[1] / 1.5 < 1 << 24:
        raise InputError(f"scale_range must be (low, high), with {_FINEST} ≤ low ≤ high / 1.5, got {scale_range!r}.")
    first, last = (_PER_OCTAVE * math.log2(bound / bounds[0]) for bound in (_FINEST, bounds[1]))
    rungs = np.arange(math.ceil(first), math.floor(last + 1e-9) + 1)
    orders = checked_q(q, _USUAL_Q)
    scales = bounds[0] * 2.0 ** (rungs / _PER_OCTAVE)
    if not usable:
        return singularities([], scales[rungs >= 0], orders, flags)
    walk = standardised(samples).cumsum() if integrate else standardised(samples)
    suprema = [line for rung, line in zip(rungs, _suprema(walk, scales), strict=True) if rung >= 0]
    if 16 * scales[-1] > walk.size:
        flags += ("too_short",)
    return singularities(suprema, scales[rungs >= 0], orders, flags)


def _transforms(walk: Floats, scales: Floats) -> Iterator[Floats]:
    # The wavelet ignores a straight line, so subtract one. Then the walk mirrors at both ends with no step and no kink.
    from scipy import fft

    bridge = walk - np.linspace(walk[0], walk[-1], walk.size)
    length = fft.next_fast_len(walk.size + min(walk.size - 1, math.ceil(12 * scales[-1])), real=True) or walk.size
    after = (length - walk.size) // 2
    padded = np.pad(bridge, (length - walk.size - after, after), "reflect", reflect_type="odd")
    spectrum = fft.rfft(padded)
    omega = 2 * np.pi * fft.rfftfreq(length)
    for scale in scales:
        squares = (scale * omega[omega < 10 / scale]) ** 2
        coefficients = fft.irfft(spectrum[: squares.size] * squares * np.exp(-squares / 2), length)
        yield coefficients[length - after - walk.size : length - after]


def _suprema(walk: Floats, scales: Floats) -> Iterator[Floats]:
    """For each scale, the largest modulus so far on each line that reaches it."""
    lines = {sign: (np.empty(0, np.intp), np.empty(0)) for sign in (1, -1)}
    for scale, coefficients in zip(scales, _transforms(walk, scales), strict=True):
        floor = _NEGLIGIBLE * np.abs(coefficients).max()
        for sign, (before, highest) in lines.items():
            w = sign * coefficients
            places = 1 + np.flatnonzero((w[1:-1] > w[:-2]) & (w[1:-1] >= w[2:]) & (w[1:-1] > floor))
            heights = w[places]
            if before.size:
                nearest = np.searchsorted((before[1:] + before[:-1]) / 2, places)
                heights = np.where(
                    np.abs(before[nearest] - places) <= scale + 1, np.maximum(heights, highest[nearest]), heights
                )
            lines[sign] = places, heights
        yield np.concatenate([heights for _, heights in lines.values()])
