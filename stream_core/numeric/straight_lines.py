"""Kernels that mark dropouts which were filled in with a straight line, as many exporters fill them.

Rounded to any precision, a straight line climbs in steps of at most two sizes. So does a smooth, coarsely quantised
signal for a while, but it leaves them gently, where a filled dropout begins or ends with a kink. Only ratios of
differences are used, so unit and offset change nothing.
"""

import math

from stream_core.numeric.arrays import Floats, Marks
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import (
    WIDTH,
    Lanes,
    absolute,
    lanes_above,
    larger,
    largest,
    load,
    smaller,
    smallest,
    splat,
)

# Steps that differ by less than this share are of one size. No limit here is a ratio of small whole
# numbers, where rounding would decide for quantised samples.
_ALIKE = 0.00973
# Looser, so that the quick tests of a block never reject a part of a line.
_ROUGHLY_ALIKE = 0.0311
# A kink is a step that lies this many times their difference beyond the line's two sizes, within `_KINK_REACH` steps.
_KINK = 3.31
_KINK_REACH = 4
# The inflection of a quiet sound passes for a short line with such a kink, so a short line needs a sharper one.
_SHARP_KINK = 7.31
_SHARP_REACH = 2
_BLOCK = WIDTH
# A bit for each lane whose three steps all lie in the block.
_THREES_IN_A_BLOCK = (1 << _BLOCK - 2) - 1


@inlined
def _alike(a: float, b: float, tolerance: float) -> bool:
    return abs(a - b) <= tolerance * abs(a)


@kernel
def _follow(x: Floats, start: int, way: int, most: int, tolerance: float) -> tuple[int, float, float]:
    """Count the steps of two sizes, up to `most`, from `start` to the right (1) or left (-1). Also return the sizes."""
    first = x[start + way] - x[start]
    second = first
    for count in range(most):
        at = start + way * count
        step = x[at + way] - x[at]
        if not (_alike(first, step, tolerance) or _alike(second, step, tolerance)):
            if second != first or not 0 <= step * first < math.inf:
                return count, min(first, second), max(first, second)
            second = step
    return most, min(first, second), max(first, second)


@inlined
def _has_kink(x: Floats, end: int, way: int, reach: int, low: float, high: float, margin: float) -> bool:
    """Whether one of the `reach` steps that lead up to `end` lies more than `margin` beyond the two sizes."""
    for count in range(min(reach, end if way > 0 else x.size - 1 - end)):
        at = end - way * count
        step = x[at] - x[at - way]
        if step > high + margin or step < low - margin:
            return True
    return False


@inlined
def _resolution_before(x: Floats, end: int, way: int, step: float) -> float:
    """Estimate how coarse the converter is, from the least change of step just before a line of equal steps."""
    resolution = abs(step)
    least = _ALIKE * abs(step)
    for count in range(min(_KINK_REACH, end if way > 0 else x.size - 1 - end)):
        at = end - way * count
        before = x[at] - x[at - way]
        if least < abs(before - step) < resolution:
            resolution = abs(before - step)
        step = before
    return resolution


@kernel
def _starts_line(x: Floats, end: int, way: int, length: int, kink: float, reach: int) -> bool:
    """Whether `length` samples from `end` on are straight, with such a kink before them."""
    if not 0 <= end + way * (length - 1) < x.size:
        return False
    steps, low, high = _follow(x, end, way, length - 1, _ALIKE)
    if steps < length - 1:
        return False
    resolution = _resolution_before(x, end, way, high) if _alike(high, low, _ALIKE) else high - low
    return resolution > 0 and _has_kink(x, end, way, reach, low, high, kink * resolution)


@kernel
def _mark_from(x: Floats, end: int, way: int, shortest: int, marks: Marks) -> bool:
    """Mark the line that has a kink at `end`. Return whether there is one."""
    short = _starts_line(x, end, way, shortest, _SHARP_KINK, _SHARP_REACH)
    if not short and not _starts_line(x, end, way, 2 * shortest, _KINK, _KINK_REACH):
        return False
    steps = _follow(x, end, way, x.size - 1 - end if way > 0 else end, _ALIKE)[0]
    for count in range(steps + 1):
        marks[end + way * count] = 1
    return True


@kernel
def _mark_near(x: Floats, block: int, shortest: int, marks: Marks) -> bool:
    """Mark the lines of which this is the first or the last whole block."""
    most = 2 * _BLOCK - 1
    right = _follow(x, block, 1, min(most, x.size - 1 - block), _ROUGHLY_ALIKE)[0]
    left = _follow(x, block + _BLOCK, -1, min(most, block + _BLOCK), _ROUGHLY_ALIKE)[0]
    if left + right - _BLOCK < most:
        return False
    steps = load(x, block + 1) - load(x, block)
    low = smallest(steps)
    high = largest(steps)
    found = False
    reach = _BLOCK + _KINK_REACH
    margin = (_KINK - 1) * (high - low)
    if _has_kink(x, block, 1, reach, low, high, margin):
        for end in range(max(0, block - _BLOCK + 1), block + 1):
            found |= _mark_from(x, end, 1, shortest, marks)
    if _has_kink(x, block + _BLOCK, -1, reach, -high, -low, margin):
        for end in range(block + _BLOCK, min(x.size, block + 2 * _BLOCK)):
            found |= _mark_from(x, end, -1, shortest, marks)
    return found


@inlined
def _steps_from(x: Floats, start: int) -> Lanes:
    return load(x, start + 1) - load(x, start)


@inlined
def _have_two_sizes(some: Lanes, more: Lanes) -> bool:
    """Whether all these steps go one way, and each is roughly the smallest or the largest of them."""
    low = smallest(smaller(some, more))
    high = largest(larger(some, more))
    lows = splat(low)
    highs = splat(high)
    between = largest(larger(smaller(some - lows, highs - some), smaller(more - lows, highs - more)))
    return bool((between <= _ROUGHLY_ALIKE * max(high, -low)) & (low * high >= 0))


@inlined
def _may_be_straight(x: Floats, block: int) -> bool:
    """Whether no three steps in a row, of the block's eight, have three sizes. It costs no branch and no sum."""
    first = _steps_from(x, block)
    second = _steps_from(x, block + 1)
    third = _steps_from(x, block + 2)
    nearest = smaller(smaller(absolute(first - second), absolute(second - third)), absolute(first - third))
    size = larger(absolute(first), absolute(second))
    return not lanes_above(nearest, size * splat(_ROUGHLY_ALIKE)) & _THREES_IN_A_BLOCK


@inlined
def _any_beyond(some: Lanes, more: Lanes, low: float, high: float, kink: float) -> bool:
    """Whether any of these steps would be a kink beside a line with steps from `low` to `high`."""
    # The block shows the line's two sizes only roughly, so the margin is one less than a kink's.
    margin = (kink - 1) * (high - low)
    floor = splat(low - margin)
    ceiling = splat(high + margin)
    above = lanes_above(some, ceiling) | lanes_above(more, ceiling)
    return bool(above | lanes_above(floor, some) | lanes_above(floor, more))


@inlined
def _may_end_a_line(x: Floats, block: int, steps: Lanes) -> bool:
    """Whether a sharp kink is near, or a lesser one with a long line opposite. Quiet sounds are full of lesser ones."""
    if block < 2 * _BLOCK or block + 3 * _BLOCK >= x.size:
        return True
    low = smallest(steps)
    high = largest(steps)
    reach = _BLOCK + _KINK_REACH
    for way in (1, -1):
        near = _steps_from(x, block - way * _BLOCK)
        far = _steps_from(x, block - way * reach)
        is_long = _have_two_sizes(steps, _steps_from(x, block + 2 * way * _BLOCK))
        if _any_beyond(near, far, low, high, _KINK if is_long else _SHARP_KINK):
            return True
    return False


@kernel
def mark_lines(x: Floats, shortest: int, marks: Marks) -> bool:
    """Set `marks` to 1 in lines of `shortest` samples or more, which must be 16 at least. Return whether there are any.

    A line is found from at most twice `shortest` samples beside a kink, and is then followed however far it goes.
    """
    found = False
    last = x.size - _BLOCK - 1
    for block in range(0, last + 1, _BLOCK):
        if block + 2 > last or _may_be_straight(x, block):
            # A line that holds this block has 15 steps or more, so at least four more on one side.
            before = _steps_from(x, max(0, block - _BLOCK // 2))
            after = _steps_from(x, min(last, block + _BLOCK // 2))
            steps = _steps_from(x, block)
            if (_have_two_sizes(steps, before) | _have_two_sizes(steps, after)) and _may_end_a_line(x, block, steps):
                found |= _mark_near(x, block, shortest, marks)
    return found


@kernel
def is_one_line(x: Floats) -> bool:
    """Whether a line fills all of `x`, so that its kinks are out of sight."""
    return x.size > 1 and _follow(x, 0, 1, x.size - 1, _ALIKE)[0] == x.size - 1
