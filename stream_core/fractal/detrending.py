"""Kernels that turn samples into the detrended variance of each segment."""

import math
import sys
from typing import NamedTuple

import numpy as np

from stream_core.fractal.pieces import detrend_by_pieces, fit_pieces, pieces_size
from stream_core.fractal.profiles import fill_profile, sum_of
from stream_core.numeric.arrays import Floats, Integers, Marks
from stream_core.numeric.flatness import any_marks, count_marks
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.scratch import whole_vectors
from stream_core.numeric.simd import (
    ALL_LANES,
    WIDTH,
    Lanes,
    lanes_above,
    leading,
    load,
    multiply_add,
    ramp,
    splat,
    store,
    total,
    totals,
)

# A grid is a run of adjoining segments. Its columns: their length, where the first starts, how many there are, and
# where their variances go.
SCALE, FIRST, COUNT, OUTPUT = range(4)
GRID_COLUMNS = 4

# Markers that take the place of the variance of a segment that is left out.
FLAT = -1.0
MISSING = -2.0

# Short segments get a profile that restarts every block: it stays in cache, and small beside their fluctuation.
SHORT_SCALE = 256
_BLOCK = 2048
# The variance that rounding alone leaves, relative to a sample's square.
_ROUNDING = (4 * 2.0**-52) ** 2
# A segment this much smaller than the profile, as beside a huge spike, has lost digits and gets a profile of its own.
_PRECISION_LOSS = 1e-12
# Three sums, each still a vector, of eight segments.
_SUMS_SIZE = 3 * WIDTH * WIDTH


class _Block(NamedTuple):
    """A stretch of samples with a profile of its own. The last two arrays are room to work in."""

    samples: Floats
    marks: Marks
    has_marks: bool
    profile: Floats
    reach: float
    order: int
    integrate: bool
    spare_profile: Floats
    sums: Floats


def workspace_size(samples: int) -> int:
    """Return how many values `segment_variances` needs to work in."""
    return 2 * (samples + 2 * WIDTH) + _SUMS_SIZE + pieces_size(samples)


@kernel
def detrend_lines(profile: Floats, first: int, scale: int, variances: Floats, sums: Floats) -> None:
    """`detrend` for order 1, in one pass.

    Subtracting a trend's energy from the total would cancel most digits of a smooth signal. So the chord between the
    segment's ends goes first, which leaves a trend of about the residual's own size.
    """
    body = (scale - 1) // WIDTH * WIDTH
    n = float(scale)
    tail = n - body
    per_step = 1 / (n - 1)
    per_sample = splat(1 / n)
    per_moment = splat(12 / (n * (n * n - 1)))
    t_start = ramp((1 - n) / 2)
    t_step = splat(WIDTH)
    t_last = t_start + splat(body)
    for group in range(0, variances.size, WIDTH):
        count = min(WIDTH, variances.size - group)
        for slot in range(count):
            start = first + (group + slot) * scale
            left = profile[np.uint64(start)]
            right = profile[np.uint64(start + scale - 1)]
            middle = splat((left + right) / 2)
            slope = splat((right - left) * per_step)
            y = leading(load(profile, start + body) - multiply_add(slope, t_last, middle), tail)
            t = t_start
            levels = y
            moments = y * t_last
            squares = y * y
            for i in range(start, start + body, WIDTH):
                y = load(profile, i) - multiply_add(slope, t, middle)
                levels = levels + y
                moments = multiply_add(y, t, moments)
                squares = multiply_add(y, y, squares)
                t = t + t_step
            store(sums, slot * WIDTH, levels)
            store(sums, (WIDTH + slot) * WIDTH, moments)
            store(sums, (2 * WIDTH + slot) * WIDTH, squares)
        levels = totals(sums, 0)
        moments = totals(sums, WIDTH * WIDTH)
        squares = totals(sums, 2 * WIDTH * WIDTH)
        found = (squares - levels * (levels * per_sample) - moments * (moments * per_moment)) * per_sample
        if count == WIDTH:
            store(variances, group, found)
        else:
            store(sums, 0, found)
            for slot in range(count):
                variances[group + slot] = sums[slot]


@inlined
def _project(y: Lanes, t: Lanes, sums: Lanes) -> Lanes:
    """Add y, y·t, y·t² and y·t³ to `sums`."""
    s0, s1, s2, s3 = sums
    return s0 + y, multiply_add(y, t, s1), multiply_add(y * t, t, s2), multiply_add(y * t, t * t, s3)


@inlined
def _trend(t: Lanes, c: Lanes) -> Lanes:
    """Evaluate the cubic with the coefficients `c`, lowest first."""
    return multiply_add(multiply_add(multiply_add(c[3], t, c[2]), t, c[1]), t, c[0])


@kernel
def _detrend_curves(profile: Floats, first: int, scale: int, variances: Floats, order: int) -> None:
    """`detrend` for the orders 2 and 3."""
    # Discrete orthogonal polynomials on the centred index t are 1, t, t² − k2 and t³ − k3·t.
    n = float(scale)
    k2 = (n * n - 1) / 12
    k3 = (3 * n * n - 7) / 20
    w0 = 1 / n
    w1 = w0 / k2
    w2 = w1 * 15 / (n * n - 4)
    w3 = w2 * 140 / (9 * (n * n - 9))
    body = (scale - 1) // WIDTH * WIDTH
    tail = float(scale - body)
    t_start = ramp((1 - n) / 2)
    t_step = splat(WIDTH)
    zero = splat(0.0)

    for segment in range(variances.size):
        start = first + segment * scale
        t = t_start
        sums = (zero, zero, zero, zero)
        for i in range(start, start + body, WIDTH):
            sums = _project(load(profile, i), t, sums)
            t = t + t_step
        last = load(profile, start + body)
        sums = _project(leading(last, tail), t, sums)
        m0 = total(sums[0])
        m1 = total(sums[1])
        c2 = (total(sums[2]) - k2 * m0) * w2
        c3 = (total(sums[3]) - k3 * m1) * w3 if order == 3 else 0.0
        c = (splat(m0 * w0 - k2 * c2), splat(m1 * w1 - k3 * c3), splat(c2), splat(c3))

        # A second pass: subtracting the trend's energy from the total would cancel most digits of a smooth signal.
        residual = leading(last - _trend(t, c), tail)
        t = t_start
        squares = residual * residual
        for i in range(start, start + body, WIDTH):
            residual = load(profile, i) - _trend(t, c)
            squares = multiply_add(residual, residual, squares)
            t = t + t_step
        variances[segment] = total(squares) * w0


@inlined
def detrend(profile: Floats, first: int, scale: int, variances: Floats, order: int, sums: Floats) -> None:
    """Fill `variances` for adjoining segments of the profile, from `first` on. `sums` is room to work in."""
    if order == 1:
        detrend_lines(profile, first, scale, variances, sums)
    else:
        _detrend_curves(profile, first, scale, variances, order)


@inlined
def least_trusted(scale: int, reach: float, sample: float) -> float:
    """Return the variance above which rounding cannot matter, in a profile of this `reach` that includes `sample`."""
    # No sample is larger than this.
    size = abs(sample) + 4 * reach
    return 2 * (_PRECISION_LOSS * (reach * reach) + _ROUNDING * scale * (size * size))


@inlined
def _squared_ends(values: Floats, first: int, last: int) -> float:
    return float(values[first] * values[first] + values[last] * values[last])


@inlined
def _all_above(variances: Floats, least: float) -> bool:
    """Whether all are finite and above `least`. Never if that is NaN."""
    whole = variances.size - variances.size % WIDTH
    floor = splat(least)
    ceiling = splat(math.inf)
    above = ALL_LANES
    for i in range(0, whole, WIDTH):
        above &= lanes_above(load(variances, i), floor) & lanes_above(ceiling, load(variances, i))
    result = above == ALL_LANES
    for i in range(whole, variances.size):
        result &= least < variances[i] < math.inf
    return result


@kernel
def _check_segments(block: _Block, first: int, scale: int, variances: Floats) -> None:
    """Put FLAT or MISSING in place of a segment's variance where it must be left out, and redo any that lost digits."""
    x = block.samples
    profile = block.profile
    for segment in range(variances.size):
        start = first + segment * scale
        last = start + scale - 1
        own = x[start : last + 1]
        if math.isnan(block.reach) and not math.isfinite(sum_of(own)):
            variances[segment] = MISSING
        # Over a quarter flat: the segment's tiny variance would dominate every moment with negative q.
        elif block.has_marks and 4 * count_marks(block.marks[start : last + 1]) > scale:
            variances[segment] = FLAT
        else:
            if not variances[segment] > _PRECISION_LOSS * _squared_ends(profile, start, last):
                fill_profile(own, block.integrate, block.spare_profile)
                detrend(block.spare_profile, 0, scale, variances[segment : segment + 1], block.order, block.sums)
            if not _ROUNDING * scale * _squared_ends(x, start, last) < variances[segment] < math.inf:
                variances[segment] = FLAT


@inlined
def _extent(grids: Integers, is_short: bool) -> tuple[int, int, int]:
    """Return where the segments of the short scales, or of the long ones, begin and end, and the longest scale."""
    begin = sys.maxsize
    end = 0
    longest = 0
    for i in range(len(grids)):
        scale = grids[i, SCALE]
        if grids[i, COUNT] and (scale <= SHORT_SCALE) == is_short:
            begin = min(begin, grids[i, FIRST])
            end = max(end, grids[i, FIRST] + grids[i, COUNT] * scale)
            longest = max(longest, scale)
    return begin, end, longest


@kernel
def segment_variances(
    x: Floats, marks: Marks, grids: Integers, order: int, integrate: bool, workspace: Floats, variances: Floats
) -> None:
    """Write the variances of each grid's segments, or FLAT or MISSING. `marks` are those of `mark_flat`."""
    padded = whole_vectors(x.size + WIDTH)
    sums = workspace[:_SUMS_SIZE]
    rest = workspace[_SUMS_SIZE:]
    profile = rest[:padded]
    spare_profile = rest[padded : 2 * padded]
    pieces = rest[2 * padded :]
    for is_short in (True, False):
        begin, end, longest = _extent(grids, is_short)
        by_pieces = order == 1 and not is_short
        step = _BLOCK if is_short else max(_BLOCK, 16 * longest)
        for origin in range(begin, end, step):
            # A block has the segments that start within its step, so it is longer than that.
            stop = min(origin + step + longest, end)
            samples = x[origin:stop]
            own_marks = marks[origin:stop]
            has_marks = any_marks(own_marks)
            reach = fill_profile(samples, integrate, profile)
            block = _Block(samples, own_marks, has_marks, profile, reach, order, integrate, spare_profile, sums)
            if by_pieces:
                fit_pieces(profile, samples.size, pieces)
            for i in range(len(grids)):
                scale = grids[i, SCALE]
                if (scale <= SHORT_SCALE) != is_short:
                    continue
                first = grids[i, FIRST] - origin
                low = max(0, -(first // scale))
                high = min(grids[i, COUNT], -((first - step) // scale))
                if high <= low:
                    continue
                first += low * scale
                found = variances[grids[i, OUTPUT] + low : grids[i, OUTPUT] + high]
                if by_pieces:
                    detrend_by_pieces(profile, pieces, first, scale, found)
                else:
                    detrend(profile, first, scale, found, order, sums)
                if has_marks or not _all_above(found, least_trusted(scale, reach, samples[0])):
                    _check_segments(block, first, scale, found)
