"""Counting boxes of given sizes over a filled loop, whatever the size of the loop."""

from typing import NamedTuple

import numpy as np

from stream_core.fractal.boxcount import extent
from stream_core.numeric.arrays import Floats, Integers, kernel_input
from stream_core.numeric.jit import inlined, kernel

# Heights at which a row of boxes is laid over the loop. The count is then right to about 0.5%.
_ROWS = 64
# A strand is a part of the curve that turns back on neither axis. Its columns are the points at its two ends.
_LOWEST, _HIGHEST = range(2)
# After a point's x and y: dx/dy on the way from the point before.
_RUN = 2


class _Room(NamedTuple):
    """The arrays that `_count` works in. `found` has the number of `passes` through each row."""

    points: Floats
    strands: Integers
    passes: Floats
    found: Integers


def mean_box_counts(x: Floats, y: Floats, sides: Floats) -> Floats:
    """How many square boxes of each of `sides` touch the closed curve through (x, y), or what it winds around.

    Each count is the mean over all positions of the grid. On one fixed grid, the count of the large boxes would jump
    with the loop's offset, and could fall as the loop grows. A convex loop gives
    area / side² + (width + height) / side + 1. If `x` and `y` have a row for each of several curves, so has the result.

    Examples
    --------
    >>> mean_box_counts(np.array([0.0, 4, 4, 0]), np.array([0.0, 0, 2, 2]), np.array([1.0, 2.0])).round(6).tolist()
    [15.0, 6.0]
    """
    length = x.shape[-1]
    across = kernel_input(x).reshape(-1, length)
    up = kernel_input(y).reshape(-1, length)
    counts = np.empty((len(across), sides.size))
    room = _Room(
        points=np.empty((length + 1, 3)),
        strands=np.empty((length, 2), np.int64),
        passes=np.empty((length, _ROWS, 3)),
        found=np.empty(_ROWS, np.int64),
    )
    for curve in range(len(counts)):
        _count(across[curve], up[curve], sides, *room, counts[curve])
    return counts.reshape(*x.shape[:-1], sides.size)


@inlined
def _find_strands(points: Floats, strands: Integers) -> int:
    """Cut the curve into strands, and return their number."""
    count = 0
    start = 0
    across = 0.0
    up = 0.0
    for i in range(1, len(points) + 1):
        is_last = i == len(points)
        dx = 0.0 if is_last else points[i, 0] - points[i - 1, 0]
        dy = 0.0 if is_last else points[i, 1] - points[i - 1, 1]
        if is_last or dx * across < 0 or dy * up < 0:
            strands[count, _LOWEST] = i - 1 if up < 0 else start
            strands[count, _HIGHEST] = start if up < 0 else i - 1
            count = count + 1
            start = i - 1
            across = 0.0
            up = 0.0
        across = across + dx
        up = up + dy
    return count


@inlined
def _x_at(points: Floats, below: int, above: int, y: float) -> float:
    """Return x where the curve reaches the height `y`, between two neighbouring points."""
    return float(points[below, 0] + points[max(below, above), _RUN] * (y - points[below, 1]))


@inlined
def _floor_of(row: int, height: float, side: float) -> float:
    """Return the height of a row's lower edge. The rows cover all heights at which a box touches the loop."""
    return (row + 0.5) / _ROWS * (height + side) - side


@inlined
def _add_pass(passes: Floats, found: int, left: float, right: float, crossing: float) -> int:
    """Keep a row's passes sorted from left to right, and return their number.

    A pass has its left and right end, and its net crossings of the row's floor.
    """
    if found and left <= passes[found - 1, 1] and right >= passes[found - 1, 0]:
        # Where the curve turns inside the row, two strands make one pass.
        found -= 1
        left = min(left, passes[found, 0])
        right = max(right, passes[found, 1])
        crossing = crossing + passes[found, 2]
    place = found
    while place and passes[place - 1, 0] > left:
        for column in range(3):
            passes[place, column] = passes[place - 1, column]
        place -= 1
    passes[place, 0] = left
    passes[place, 1] = right
    passes[place, 2] = crossing
    return found + 1


@inlined
def _follow_strand(
    points: Floats, lowest: int, highest: int, height: float, side: float, passes: Floats, found: Integers
) -> None:
    """Add a strand's pass through each row that it reaches and that does not hold the whole loop."""
    bottom = points[lowest, 1]
    top = points[highest, 1]
    step = 1 if highest > lowest else -1
    at_floor = lowest
    at_ceiling = lowest
    for row in range(max(0, int(bottom / (height + side) * _ROWS) - 1), _ROWS):
        low = _floor_of(row, height, side)
        high = low + side
        if top < low:
            break
        if bottom > high or (low <= 0 and high >= height):
            continue
        enters = points[lowest, 0]
        leaves = points[highest, 0]
        crossing = 0
        if bottom < low:
            while points[at_floor + step, 1] < low:
                at_floor += step
            enters = _x_at(points, at_floor, at_floor + step, low)
            crossing = step
        if top > high:
            while points[at_ceiling + step, 1] <= high:
                at_ceiling += step
            leaves = _x_at(points, at_ceiling, at_ceiling + step, high)
        found[row] = _add_pass(passes[:, row], found[row], min(enters, leaves), max(enters, leaves), crossing)


@inlined
def _width_covered(passes: Floats, found: int, side: float) -> float:
    """Return the width of the boxes in a row, as the mean over all shifts of the row."""
    covered = 0.0
    reach = -np.inf
    turns = 0.0
    for i in range(found):
        left = passes[i, 0]
        right = passes[i, 1]
        if left > reach:
            # Between passes lies either the inside of the loop, or a gap that boxes reach into.
            covered += left - reach if turns else min(left - reach, side)
        covered += max(0.0, right - max(left, reach))
        reach = max(reach, right)
        turns = turns + passes[i, 2]
    return covered


@kernel
def _count(
    x: Floats,
    y: Floats,
    sides: Floats,
    points: Floats,
    strands: Integers,
    passes: Floats,
    found: Integers,
    counts: Floats,
) -> None:
    """Fill `counts` for one curve. The arrays before it are those of a `_Room`."""
    left, width = extent(x)
    bottom, height = extent(y)
    for i in range(len(points)):
        points[i, 0] = x[i - 1] - left
        points[i, 1] = y[i - 1] - bottom
    for i in range(1, len(points)):
        points[i, _RUN] = (points[i, 0] - points[i - 1, 0]) / (points[i, 1] - points[i - 1, 1])
    count = _find_strands(points, strands)
    for level in range(sides.size):
        side = sides[level]
        covered = 0.0
        found[:] = 0
        for strand in range(count):
            _follow_strand(points, strands[strand, _LOWEST], strands[strand, _HIGHEST], height, side, passes, found)
        for row in range(_ROWS):
            low = _floor_of(row, height, side)
            holds_all = low <= 0 and low + side >= height
            covered += side + width if holds_all else _width_covered(passes[:, row], found[row], side)
        counts[level] = covered / side * (height + side) / side / _ROWS
