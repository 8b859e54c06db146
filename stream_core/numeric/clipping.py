"""Kernels that find clipping. They only compare samples with one another, so unit and offset change nothing."""

import math

import numpy as np

from stream_core.numeric.arrays import Floats, Samples, kernel_input
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import WIDTH, larger, largest, load, smaller, smallest, splat

# The extremes of some samples: the lowest and the highest value, and how often each occurs.
LOW, LOW_COUNT, HIGH, HIGH_COUNT = range(4)
EXTREME_COLUMNS = 4

# A rounded sine dwells at most 2.4 times as long on its top level as on the next.
_PILE_UP = 4
_FEWEST_IN_A_PILE = 8
# Clipping counts from this share of a stretch, or this long in all. A file scaled to its peak touches full scale too.
_SHARE = 0.005
_SECONDS = 1.0
_FEWEST = 2
_BLOCK = 1024


@kernel
def _occurrences(x: Floats, level: float) -> float:
    count = 0
    for i in range(x.size):
        count += x[i] == level
    return float(count)


@inlined
def clear_extremes(extremes: Floats) -> None:
    """Make `extremes` those of no samples."""
    extremes[LOW] = math.inf
    extremes[HIGH] = -math.inf
    extremes[LOW_COUNT] = 0
    extremes[HIGH_COUNT] = 0


@inlined
def merge_extremes(extremes: Floats, low: float, low_count: float, high: float, high_count: float) -> None:
    """Take the extremes of other samples into `extremes`."""
    if low <= extremes[LOW]:
        extremes[LOW_COUNT] = low_count + (extremes[LOW_COUNT] if low == extremes[LOW] else 0)
        extremes[LOW] = low
    if high >= extremes[HIGH]:
        extremes[HIGH_COUNT] = high_count + (extremes[HIGH_COUNT] if high == extremes[HIGH] else 0)
        extremes[HIGH] = high


@inlined
def _lowest_and_highest(x: Floats) -> tuple[float, float]:
    whole = x.size - x.size % WIDTH
    lows = splat(math.inf)
    highs = splat(-math.inf)
    for i in range(0, whole, WIDTH):
        lows = smaller(load(x, i), lows)
        highs = larger(load(x, i), highs)
    for i in range(whole, x.size):
        lows = smaller(splat(x[i]), lows)
        highs = larger(splat(x[i]), highs)
    return smallest(lows), largest(highs)


@kernel
def add_extremes(x: Floats, extremes: Floats) -> None:
    """Take the lowest and highest value of `x`, and how often each occurs, into `extremes`."""
    for start in range(0, x.size, _BLOCK):
        block = x[start : start + _BLOCK]
        low, high = _lowest_and_highest(block)
        # Few blocks of a long series reach the extremes so far, and only those need counting.
        low_count = _occurrences(block, low) if low <= extremes[LOW] else 0.0
        high_count = _occurrences(block, high) if high >= extremes[HIGH] else 0.0
        merge_extremes(extremes, low, low_count, high, high_count)


def _least_clipped(length: int, rate: float) -> float:
    """Return how many of `length` samples must be clipped for it to count."""
    return max(_FEWEST, min(_SHARE * length, _SECONDS * rate))


_least_clipped_in_kernel = inlined(_least_clipped)


@kernel
def _pile(x: Floats, level: float, count: float) -> float:
    """Return `count` if that many samples on the outermost `level` are far more than on the next one, and else 0."""
    if count < _FEWEST_IN_A_PILE:
        return 0.0
    neighbour = math.inf
    for value in x:
        if value != level and abs(value - level) < abs(neighbour - level):
            neighbour = value
    return count if count > _PILE_UP * _occurrences(x, neighbour) else 0.0


@kernel
def is_clipped(x: Floats, extremes: Floats, floor: float, ceiling: float, rate: float) -> bool:
    """Whether enough samples are at the device's limits, or piled on their highest or lowest value.

    `rate` is infinite if it is not known, and the share alone then decides.
    """
    least = _least_clipped_in_kernel(x.size, rate)
    low = extremes[LOW]
    high = extremes[HIGH]
    if low <= floor or high >= ceiling:
        count = 0
        for i in range(x.size):
            count += ((x[i] <= floor) | (x[i] >= ceiling)) & (abs(x[i]) < math.inf)
        if count >= least:
            return True
    if not low < high or extremes[LOW_COUNT] + extremes[HIGH_COUNT] < least:
        return False
    return _pile(x, low, extremes[LOW_COUNT]) + _pile(x, high, extremes[HIGH_COUNT]) >= least


@kernel
def series_is_clipped(x: Floats, extremes: Floats, floor: float, ceiling: float, rate: float) -> bool:
    """`is_clipped`, for samples whose extremes are not known yet. It fills `extremes`."""
    clear_extremes(extremes)
    add_extremes(x, extremes)
    return is_clipped(x, extremes, floor, ceiling, rate)


def looks_clipped(samples: Samples, rate: float = math.inf) -> bool:
    """Whether 0.5% of the samples, or 1 s of them, pile up on their highest and lowest value."""
    return series_is_clipped(kernel_input(samples), np.empty(EXTREME_COLUMNS), -math.inf, math.inf, float(rate))


def stretch_is_clipped(raw: Samples, rate: float, limits: tuple[float, float] | None) -> bool:
    """Whether a stretch, such as one breath, is clipped for 0.5% of its length or for 1 s in all.

    `raw` has the shape (samples,), and `rate` is in Hz. Where the device's `limits` are known, in the unit of `raw`,
    they alone decide, since a ventilator holds pressure and flow at their extremes by design.
    """
    if limits is None:
        return looks_clipped(raw, rate)
    if not raw.size or limits[0] < raw.item(raw.argmin()) <= raw.item(raw.argmax()) < limits[1]:
        return False
    count = np.count_nonzero(np.isfinite(raw) & ((raw <= limits[0]) | (raw >= limits[1])))
    return bool(count >= _least_clipped(raw.size, float(rate)))
