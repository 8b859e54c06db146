"""Box counting of a closed loop in the plane."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, Integers, Samples, kernel_input, real_series
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import count_ones, lowest_one

_GRID = 256
BOXES_PER_SIDE = np.array([256, 128, 64, 32, 16, 8])
_MEAN_LOG_SIDE = float(np.log(BOXES_PER_SIDE).mean())
_LOG_SIDES = np.log(BOXES_PER_SIDE) - _MEAN_LOG_SIDE
_SLOPE_WEIGHTS = _LOG_SIDES / (_LOG_SIDES**2).sum()
# An image has one bit for each of the smallest boxes: `column >> 6` is its word, and `column & 63` its place there.
_WORDS = _GRID >> 6
# For each size of box, the bit that stands for a whole box: its first.
_FIRST_BITS = np.packbits(np.arange(64) % (_GRID // BOXES_PER_SIDE[:, None]) == 0, bitorder="little").view("<i8")
_FILLED, _OUTLINE, _CROSSED = range(3)


@dataclass(frozen=True, slots=True)
class LoopDimension:
    """The fit N(ε) = constant · (1/ε)**dimension to the number of boxes of side ε that cover a loop.

    Attributes
    ----------
    dimension, constant, outline_dimension, outline_constant : float
        For the filled loop, and for its outline alone.
    flags : tuple of str
        The reason for any NaN.
    """

    dimension: float
    constant: float
    outline_dimension: float
    outline_constant: float
    flags: tuple[str, ...] = ()


def loop_dimension(x: ArrayLike, y: ArrayLike) -> LoopDimension:
    """Box-counting dimension of the closed curve through the points (x, y), after Ionescu, Machado and De Keyser.

    Each axis is scaled to the loop's own range, and boxes of side ε = 1/8, 1/16, ... 1/256 are counted. The segments
    between the points are drawn, so the result does not depend on the sample rate. The filled loop is the outline and
    all that it winds around. These are finite-scale measures of shape: a square gives 2, a disc a little less.

    Parameters
    ----------
    x, y : array_like, shape (points,)
        In any units. The last point is joined to the first.

    Returns
    -------
    LoopDimension
        The fit for the filled loop and for its outline. None of its values has a unit.

    Examples
    --------
    >>> round(loop_dimension([0, 1, 1, 0], [0, 0, 5, 5]).dimension, 6)
    2.0
    """
    across = kernel_input(real_series(x, "x"))
    up = kernel_input(real_series(y, "y"))
    if across.size != up.size or across.size < 2:
        raise InputError(f"x and y must have the same length, at least 2, got {across.size} and {up.size}.")
    if not (np.isfinite(across).all() and np.isfinite(up).all()):
        return LoopDimension(math.nan, math.nan, math.nan, math.nan, ("gap",))
    return finite_loop_dimension(across, up)


def finite_loop_dimension(x: Floats, y: Floats) -> LoopDimension:
    """`loop_dimension` without its checks, for contiguous arrays of one length that hold no NaN or infinity."""
    images = np.zeros((3, _GRID, _WORDS + 1), np.int64)
    fits = np.zeros(4)
    if not _count_boxes(x, y, images, np.empty((_GRID, _GRID + 1), np.int32), fits):
        return LoopDimension(math.nan, math.nan, math.nan, math.nan, ("flat",))
    dimension, constant, outline_dimension, outline_constant = fits.tolist()
    return LoopDimension(dimension, constant, outline_dimension, outline_constant)


@inlined
def extent(values: Floats) -> tuple[float, float]:
    """Return the lowest value, and how far the highest lies above it."""
    low = values[0]
    high = values[0]
    for value in values:
        low = value if value < low else low
        high = value if value > high else high
    return low, high - low


@inlined
def _mark(images: Integers, image: int, row: int, first: int, last: int) -> None:
    """Set the bits of the columns `first` to `last`."""
    word = first >> 6
    bits = -1 << (first & 63)
    while word < last >> 6:
        images[image, row, word] |= bits
        word = word + 1
        bits = -1
    images[image, row, word] |= bits & ~(-2 << (last & 63))


@inlined
def _draw_segment(x0: float, y0: float, x1: float, y1: float, images: Integers, winding: Samples) -> None:
    """Draw one segment of the outline, and note where it crosses the middle of each row.

    `winding` counts those crossings, upwards less downwards. It holds only where `_CROSSED` is set.
    """
    row = int(y0)
    if int(2 * y0) == int(2 * y1) and min(y0, y1) != row + 0.5:
        # Most segments stay within one half of a row.
        _mark(images, _OUTLINE, row, int(min(x0, x1)), int(max(x0, x1)))
        return
    direction = 1
    if y1 < y0:
        direction = -1
        x0, x1 = x1, x0
        y0, y1 = y1, y0
    run = (x1 - x0) / (y1 - y0) if y1 > y0 else 0.0
    for row in range(int(y0), int(y1) + 1):
        enters = x0 + run * (row - y0) if row > y0 else x0
        leaves = x0 + run * (row + 1 - y0) if row + 1 <= y1 else x1
        _mark(images, _OUTLINE, row, max(0, int(min(enters, leaves))), int(max(enters, leaves)))
        if y0 <= row + 0.5 < y1:
            column = int(x0 + run * (row + 0.5 - y0)) + 1
            word = column >> 6
            bit = 1 << (column & 63)
            winding[row, column] = direction + (winding[row, column] if images[_CROSSED, row, word] & bit else 0)
            images[_CROSSED, row, word] |= bit


@inlined
def _fill_row(images: Integers, winding: Samples, row: int) -> None:
    """Fill a row with its outline, and with all that the curve winds around."""
    turns = 0
    previous = 0
    for word in range(_WORDS + 1):
        images[_FILLED, row, word] = images[_OUTLINE, row, word]
        crossed = images[_CROSSED, row, word]
        while crossed:
            column = (word << 6) + lowest_one(crossed)
            if turns:
                _mark(images, _FILLED, row, previous, column - 1)
            turns = turns + winding[row, column]
            previous = column
            crossed = crossed ^ (1 << (column & 63))


@inlined
def _fit_power_law(images: Integers, image: int) -> tuple[float, float]:
    """Count the boxes of each size, merging them two by two in place, and fit the dimension and the constant."""
    slope = 0.0
    mean = 0.0
    for level in range(_FIRST_BITS.size):
        count = 0
        half = 1 << level >> 1
        for row in range(0, _GRID, 1 << level):
            for word in range(_WORDS):
                bits = images[image, row, word] | images[image, row + half, word]
                bits = (bits | bits >> half) & _FIRST_BITS[level]
                images[image, row, word] = bits
                count += count_ones(bits)
        slope = slope + _SLOPE_WEIGHTS[level] * math.log(count)
        mean = mean + math.log(count) / _FIRST_BITS.size
    return slope, math.exp(mean - slope * _MEAN_LOG_SIDE)


@kernel
def _count_boxes(x: Floats, y: Floats, images: Integers, winding: Samples, fits: Floats) -> bool:
    """Write the fits of the filled loop and of its outline. Return False for a loop without width or height."""
    left, width = extent(x)
    bottom, height = extent(y)
    if not (0 < width < math.inf and 0 < height < math.inf):
        return False
    # Just short of the far edge, which belongs to the last box.
    span = _GRID - 1e-6
    x1 = (x[-1] - left) / width * span
    y1 = (y[-1] - bottom) / height * span
    for i in range(x.size):
        x0 = x1
        y0 = y1
        x1 = (x[i] - left) / width * span
        y1 = (y[i] - bottom) / height * span
        _draw_segment(x0, y0, x1, y1, images, winding)
    for row in range(_GRID):
        _fill_row(images, winding, row)
    for image in range(_OUTLINE + 1):
        fits[2 * image], fits[2 * image + 1] = _fit_power_law(images, image)
    return True
