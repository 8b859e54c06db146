"""What a slow signal looks like: its rhythm, where it rests, and whether it holds a forced blow."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from drivers.plausibility.excerpts import Excerpt
from stream_core.lung_tests.spirometry import recognition
from stream_core.numeric.arrays import Floats

_WORKING_RATE_HZ = 25
_LEAST_CYCLES = 4
_SMOOTHING_S = 0.15
# In L/s and L. A ventilator's breath, which also starts fast and tails off, stays below one of each pair.
_LEAST_BLOWS = ((2.5, 0.8), (1.2, 1.5))
_STILL_L_S = 0.02
_BLOWS_TRIED = 5


class Rhythm(NamedTuple):
    """The cycles of a signal.

    Attributes
    ----------
    per_minute : float
    irregularity : float
        The median departure of a cycle's length from the usual one, as a share of that.
    rest_share, rest_level : float
        The share of a cycle that is spent at one level on the way up or down, and that level, from 0 at the trough
        to 1 at the peak.
    """

    per_minute: float
    irregularity: float
    rest_share: float
    rest_level: float


def rhythm_of(excerpt: Excerpt) -> Rhythm | None:
    """Measure the signal's cycles. None if it has too few."""
    values, rate = excerpt.averaged_to(_WORKING_RATE_HZ)
    if values.size < 8 * _LEAST_CYCLES:
        return None
    window = np.hanning(2 + max(1, round(_SMOOTHING_S * rate)))
    values = np.convolve(values, window / window.sum(), "valid")
    troughs = _troughs(values)
    if len(troughs) <= _LEAST_CYCLES:
        return None
    lengths = np.diff(troughs)
    usual = float(np.median(lengths))
    shares, levels = np.transpose([_rest_in(values[start : end + 1]) for start, end in pairwise(troughs)])
    irregularity = float(np.median(np.abs(lengths - usual))) / usual
    return Rhythm(60 * rate / usual, irregularity, float(np.median(shares)), float(np.median(levels)))


def _troughs(values: Floats) -> list[int]:
    """The lowest point between each two passes through the top of the signal's range."""
    low, high = np.percentile(values, [5, 95])
    side = (values > 0.2 * low + 0.8 * high).astype(int) - (values < 0.8 * low + 0.2 * high)
    outside = np.flatnonzero(side)
    rises = outside[1:][np.diff(side[outside]) > 0]
    return [int(start + values[start:end].argmin()) for start, end in pairwise(rises)]


def _rest_in(cycle: Floats) -> tuple[float, float]:
    """The most time that a cycle spends within a seventh of its depth, away from both ends; and at what level."""
    scaled = (cycle - cycle.min()) / np.ptp(cycle)
    levels = np.linspace(0.2, 0.8, 25)
    shares = (np.abs(scaled - levels[:, None]) < 1 / 14).mean(axis=1)
    return float(shares.max()), float(levels[shares.argmax()])


def fast_swings_per_minute(excerpt: Excerpt) -> float | None:
    """The rate of a rhythm between 1 and 15 Hz that makes up most of the signal. None if there is none."""
    values, rate = excerpt.averaged_to(50)
    if excerpt.seconds < 2 or values.size < 16:
        return None
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2
    hertz = np.fft.rfftfreq(values.size, 1 / rate)
    strongest = float(hertz[power.argmax()])
    is_near = np.abs(hertz - strongest) < 0.2 * strongest
    return 60 * strongest if 1 < strongest < 15 and power[is_near].sum() > 0.5 * power.sum() else None


def slow_share(excerpt: Excerpt) -> float:
    """The share of the signal's variance that lies below about 5 Hz."""
    variance = float(excerpt.values.var()) if excerpt.seconds >= 1 else 0.0
    return float(excerpt.averaged_to(10).values.var()) / variance if variance else 0.0


def agreement_with_belt(signal: Excerpt, belt: Excerpt) -> float:
    """The correlation of a signal with the speed at which a belt stretches. Both start at the same time."""
    signal = signal.averaged_to(5)
    belt = belt.averaged_to(5)
    times = np.arange(0, min(signal.seconds, belt.seconds), 0.2)
    if times.size < 50:
        return 0.0
    own, stretch = (np.interp(times, (np.arange(x.size) + 0.5) / rate, x) for x, rate in (signal, belt))
    speed = np.gradient(stretch)
    return float(np.corrcoef(own, speed)[0, 1]) if own.std() and speed.std() else 0.0


def rests_empty(flow: Excerpt) -> bool:
    """Whether the lungs are nearer empty than full for most of the time, if this flow has inspiration positive."""
    values, rate = flow.averaged_to(5)
    volume = (values - values.mean()).cumsum()
    window = np.hanning(min(volume.size, round(15 * rate)))
    volume -= np.convolve(volume, window, "same") / np.convolve(np.ones(volume.size), window, "same")
    return bool(volume.mean() > np.median(volume))


def blow_peak(outflow: Excerpt) -> float:
    """The peak of the fastest positive stretch of a flow in L/s that has the shape of a forced expiration, or 0."""
    values, rate = outflow.averaged_to(100)
    stretches = np.flatnonzero(np.diff(values > _STILL_L_S, prepend=False, append=False)).reshape(-1, 2)
    peaks = np.maximum.reduceat(values, stretches[:, 0]) if stretches.size else np.empty(0)
    for start, end in stretches[np.argsort(-peaks)[:_BLOWS_TRIED]]:
        if end - start > rate / 2:
            shape = recognition.describe(values[start:end], rate, inspired=0.0, above_rest=0.0, seen_s=0.0)
            is_large = any(shape.peak >= peak and shape.volume >= volume for peak, volume in _LEAST_BLOWS)
            if is_large and shape.share_before_peak < 0.35 and shape.tail_s > 0.2 * shape.unbroken_s:
                return shape.peak
    return 0.0
