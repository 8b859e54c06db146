"""Δα in windows so short that a few crackles stand out from the breath sound around them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.plan import SMALLEST_SCALE, log_spaced_scales
from stream_core.fractal.rolling import RollingMFDFA
from stream_core.numeric.arrays import Floats, positive_number, real_series
from stream_core.signals import longest_hold

WINDOW_S = 0.6
_HOP_S = 0.15
_SCALES_S = (0.00075, 0.128)
_SCALE_COUNT = 12
_LOWEST_RATE_HZ = 1000


@dataclass(frozen=True, slots=True)
class ShortWindowWidth:
    """`value` is the median of `widths`, the Δα of the windows that end at the times `t`, in seconds."""

    value: float
    flags: tuple[str, ...]
    t: Floats
    widths: Floats


def short_window_width(x: ArrayLike, rate: float) -> ShortWindowWidth:
    """Δα of a lung sound over scales of 0.75 to 128 ms, in windows of 0.6 s, every 0.15 s. Crackles widen it.

    The smallest scale is 6 samples at least, so compare only sounds of one rate, from one kind of stethoscope.

    Parameters
    ----------
    x : array_like, shape (samples,)
        In any unit.
    rate : float
        In Hz, 1000 or more.

    Returns
    -------
    ShortWindowWidth
        A window that is flat or has missing values has NaN. If all have, so has `value`, and `flags` says why.

    Examples
    --------
    >>> hiss = np.random.default_rng(1).normal(size=16000)
    >>> clicks = hiss + 40 * np.diff(1.0 * (np.arange(16001) % 900 == 9))
    >>> short_window_width(clicks, 8000).value > short_window_width(hiss, 8000).value + 0.2
    True
    """
    samples = real_series(x, "x")
    rate = positive_number(rate, "rate")
    window = round(WINDOW_S * rate)
    if rate < _LOWEST_RATE_HZ or samples.size < window:
        flag = "too_slow" if rate < _LOWEST_RATE_HZ else "too_short"
        return ShortWindowWidth(math.nan, (flag,), np.empty(0), np.empty(0))
    scales = log_spaced_scales(max(SMALLEST_SCALE, _SCALES_S[0] * rate), _SCALES_S[1] * rate, _SCALE_COUNT)
    results = RollingMFDFA(window, round(_HOP_S * rate), scales, longest_hold=longest_hold("sound", rate)).push(samples)
    faults = [[flag for flag in each.flags if flag in ("flat", "gap")] for each in results]
    widths = np.array([math.nan if fault else each.width for each, fault in zip(results, faults, strict=True)])
    t = np.array([each.end / rate for each in results])
    usable = widths[np.isfinite(widths)]
    if not usable.size:
        return ShortWindowWidth(math.nan, tuple(dict.fromkeys(flag for some in faults for flag in some)), t, widths)
    return ShortWindowWidth(float(np.median(usable)), (), t, widths)
