"""A channel's multifractal spectrum as the monitor reports it."""

import math
from dataclasses import dataclass

import numpy as np

from stream_core.fractal.legendre import singularity_spectrum
from stream_core.numeric.arrays import Floats
from stream_core.results.findings import ChannelFindings


@dataclass(frozen=True, slots=True)
class MedianSpectrum:
    """The medians over one channel's rolling windows. A value that no window has is NaN.

    Attributes
    ----------
    hurst, width : float
        The median H and Δα.
    q, h, alpha, f : ndarray, shape (q,)
        The median h(q), and its singularity spectrum.
    flags : tuple of str
        Those of most of the windows.
    count, left_out : int
        The windows in the median of H, and those that a flag has spoilt.
    window, hop, scales, order, integrate
        The settings in samples, as `stream_core.RollingMFDFA` takes them.
    """

    hurst: float
    width: float
    q: Floats
    h: Floats
    alpha: Floats
    f: Floats
    flags: tuple[str, ...]
    count: int
    left_out: int
    window: int
    hop: int
    scales: tuple[int, ...]
    order: int
    integrate: bool


def median_spectrum(channel: ChannelFindings) -> MedianSpectrum:
    """Gather a channel's medians, and the settings behind them."""
    windows = channel.windows
    plan = channel.plan
    hurst = windows.spread("hurst")
    width = windows.spread("width")
    h = channel.digests.h or [math.nan] * len(plan.q)
    alpha, f = singularity_spectrum(h)
    return MedianSpectrum(
        hurst=math.nan if hurst.median is None else hurst.median,
        width=math.nan if width.median is None else width.median,
        q=np.array(plan.q),
        h=np.array(h),
        alpha=np.array(alpha),
        f=np.array(f),
        flags=tuple(flag for flag, count in windows.flags.items() if 2 * count > windows.count),
        count=hurst.count,
        left_out=hurst.left_out,
        window=plan.window,
        hop=plan.hop,
        scales=plan.scales,
        order=plan.order,
        integrate=(channel.digests.mode or plan.mode) != "walk",
    )
