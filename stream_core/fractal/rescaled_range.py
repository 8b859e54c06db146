"""Hurst's rescaled range."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.power_law import PowerLaw, checked_scales, fit_power_law, length_flags, no_power_law
from stream_core.fractal.profiles import fill_profile
from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.input_checks import merged, screen
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import (
    WIDTH,
    larger,
    largest,
    leading,
    load,
    multiply_add,
    ramp,
    smaller,
    smallest,
    splat,
    total,
)

# A segment that varies by less than this share of the series' range is constant, but for rounding.
_ROUNDING = 1e-11


def rescaled_range(x: ArrayLike, scales: ArrayLike | None = None, *, corrected: bool = False) -> PowerLaw:
    """R/S analysis: the mean of R/S over segments of s samples grows as s**H.

    R is the range of the segment's profile about its mean, and S its standard deviation (divided by s). Gospodinova,
    Gospodinov and Georgieva-Tsaneva apply it to RR intervals.

    Parameters
    ----------
    x : array_like, shape (samples,)
    scales : array_like of int, optional
        By default 16 of them, from 16 samples to a quarter of the series.
    corrected : bool
        Plain R/S gives about 0.55 for white noise. True takes the slope against Anis and Lloyd's expected R/S of white
        noise, with Peters' factor, and adds 0.5. Both pull a strong correlation towards the middle.

    Returns
    -------
    PowerLaw
        `value` is H, and `fluctuation` is R/S. `scales` in samples, and `fluctuation` and `fitted` at each, shape
        (scales,); the fit's `r2`; `flags`.

    Examples
    --------
    >>> round(rescaled_range(np.random.default_rng(1).normal(size=32768), corrected=True).value, 1)
    0.5
    """
    samples, flags, usable = screen(x, 32)
    sizes = checked_scales(scales, 3, (min(16, max(4, samples.size // 16)), samples.size // 4))
    if not usable:
        return no_power_law(sizes, flags)
    ratios = np.empty(sizes.size)
    _mean_ratios(samples, samples.mean(), np.ptp(samples), sizes, np.empty((2, samples.size + WIDTH + 1)), ratios)
    flags = merged(flags, length_flags(samples.size, sizes))
    if not corrected:
        return fit_power_law(sizes, ratios, flags)
    excess = np.array([_expected(size) / math.sqrt(size) for size in sizes.tolist()])
    law = fit_power_law(sizes, ratios / excess, flags)
    return replace(law, fluctuation=ratios, fitted=law.fitted * excess)


@lru_cache(maxsize=1024)
def _expected(n: int) -> float:
    """Return Anis and Lloyd's expected R/S of `n` samples of white noise, with Peters' factor."""
    steps = np.arange(1, min(n, 1 << 27))
    gammas = math.exp(math.lgamma((n - 1) / 2) - math.lgamma(n / 2)) / math.sqrt(math.pi)
    return (n - 0.5) / n * gammas * float(np.sqrt((n - steps) / steps).sum())


@inlined
def _ratio(x: Floats, profile: Floats, start: int, scale: int) -> float:
    """Return R/S of one segment, or 0 if it is constant. `profile[i]` is the sum of the samples before i."""
    mean = (profile[start + scale] - profile[start]) / scale
    means = splat(mean)
    steps = ramp(1.0)
    rise = splat(WIDTH)
    base = splat(profile[start])
    zero = splat(0.0)
    low = zero
    high = zero
    squares = zero
    body = (scale - 1) // WIDTH * WIDTH
    for i in range(start, start + body, WIDTH):
        walk = load(profile, i + 1) - multiply_add(steps, means, base)
        departure = load(x, i) - means
        low = smaller(walk, low)
        high = larger(walk, high)
        squares = multiply_add(departure, departure, squares)
        steps = steps + rise
    # The profile ends at zero, so the lanes beyond the segment may be zero too.
    walk = leading(load(profile, start + body + 1) - multiply_add(steps, means, base), scale - body)
    departure = leading(load(x, start + body) - means, scale - body)
    deviation = math.sqrt(total(multiply_add(departure, departure, squares)) / scale)
    return (largest(larger(walk, high)) - smallest(smaller(walk, low))) / deviation if deviation > _ROUNDING else 0.0


@kernel
def _mean_ratios(
    samples: Floats, mean: float, unit: float, scales: Integers, workspace: Floats, ratios: Floats
) -> None:
    """Fill `ratios` with the mean R/S of each scale. `workspace` has two padded rows."""
    x = workspace[0]
    profile = workspace[1]
    for i in range(samples.size):
        x[i] = (samples[i] - mean) * (1 / unit)
    profile[0] = 0.0
    fill_profile(x[: samples.size], True, profile[1:])
    for row in range(scales.size):
        summed = 0.0
        count = 0
        for segment in range(samples.size // scales[row]):
            ratio = _ratio(x, profile, segment * scales[row], scales[row])
            summed += ratio
            count += ratio > 0
        ratios[row] = summed / count if count else math.nan
