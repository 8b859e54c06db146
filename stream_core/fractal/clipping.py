"""Kernels that find clipping. They only compare samples with one another, so unit and offset change nothing."""

import math

import numpy as np

from stream_core.arrays import Floats, Samples, kernel_input
from stream_core.compiled import inlined, kernel
from stream_core.lanes import WIDTH, larger, largest, load, smaller, smallest, splat

LOW, LOW_COUNT, HIGH, HIGH_COUNT = range(4)
EXTREME_COLUMNS = 4

# A rounded sine dwells at most 2.4 times as long on its top level as on the next.
_PILE_UP = 4


@inlined
def _occurrences(x: Floats, level: float) -> int:
    count = 0
    for i in range(x.size):
        count += x[i] == level
    return count


@inlined
def clear_extremes(extremes: Floats) -> None:
    extremes[LOW], extremes[HIGH] = math.inf, -math.inf
    extremes[LOW_COUNT] = extremes[HIGH_COUNT] = 0


@inlined
def merge_extremes(extremes: Floats, low: float, low_count: float, high: float, high_count: float) -> None:
    if low <= extremes[LOW]:
        extremes[LOW_COUNT] = low_count + (extremes[LOW_COUNT] if low == extremes[LOW] else 0)
        extremes[LOW] = low
    if high >= extremes[HIGH]:
        extremes[HIGH_COUNT] = high_count + (extremes[HIGH_COUNT] if high == extremes[HIGH] else 0)
        extremes[HIGH] = high


@kernel
def add_extremes(x: Floats, extremes: Floats) -> None:
    """Take the lowest and highest value of `x`, and how often each occurs, into `extremes`."""
    whole = x.size - x.size % WIDTH
    lows, highs = splat(math.inf), splat(-math.inf)
    for i in range(0, whole, WIDTH):
        lows, highs = smaller(load(x, i), lows), larger(load(x, i), highs)
    for i in range(whole, x.size):
        lows, highs = smaller(splat(x[i]), lows), larger(splat(x[i]), highs)
    low, high = smallest(lows), largest(highs)
    merge_extremes(extremes, low, _occurrences(x, low), high, _occurrences(x, high))


@inlined
def _piles_up(x: Floats, level: float, count: float) -> bool:
    if count < max(8, x.size / 1000):
        return False
    neighbour = math.inf
    for value in x:
        if value != level and abs(value - level) < abs(neighbour - level):
            neighbour = value
    return count > _PILE_UP * _occurrences(x, neighbour)


@kernel
def is_clipped(x: Floats, extremes: Floats, floor: float, ceiling: float) -> bool:
    """Whether samples reach the device's limits, or pile up on their highest or lowest value."""
    low, high = extremes[LOW], extremes[HIGH]
    if (math.isfinite(floor) and low <= floor) or (math.isfinite(ceiling) and high >= ceiling):
        return True
    return bool(low < high) and (_piles_up(x, low, extremes[LOW_COUNT]) or _piles_up(x, high, extremes[HIGH_COUNT]))


def looks_clipped(samples: Samples) -> bool:
    x, extremes = kernel_input(samples), np.array([math.inf, 0, -math.inf, 0])
    add_extremes(x, extremes)
    return is_clipped(x, extremes, -math.inf, math.inf)
