"""The kernel that turns one tally a scale into h(q), the singularity spectrum and flags."""

import math
from typing import TYPE_CHECKING

from stream_core.fractal.moments import KEPT, LEFT_FLAT, LEFT_MISSING, SUMS, log_fluctuations
from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import WIDTH, Lanes, if_below, larger, load, multiply_add, splat, store

if TYPE_CHECKING:
    from stream_core.fractal.plan import Plan

# Rows of the table that `fit_spectrum` fills. ln F of each scale follows them. Its columns are the caller's q in the
# caller's order, then one for q = 2, which holds the width in the ALPHA row. FLAGS has the bits, in its first.
H, INTERCEPT, R2, ALPHA, FLAGS, LOG_F = range(6)
# The column of the FLAGS row that holds h(2) of a walk's sum.
SUMMED_H = 1

FLAG_NAMES = ("flat", "clipped", "gap", "too_short", "poor_fit", "inverted_spectrum")
IS_FLAT, IS_CLIPPED, HAS_GAP, IS_SHORT, FITS_POORLY, IS_INVERTED = (1 << bit for bit in range(len(FLAG_NAMES)))
# No flag of its own: missing values cost some scale over half of its segments, or every scale over `_FEW` of them.
MUCH_MISSING = 1 << len(FLAG_NAMES)
_FEW = 0.05

SHORTEST_SERIES = 256
# A fit is poor when both hold. R² alone would condemn a straight line whose slope is near zero.
POOR_R2 = 0.9
POOR_SCATTER = 0.1
# f(α) is a dimension, so at most 1. It comes out higher where h(q) rises with q: a little by chance, far if the signal
# does not scale.
HIGHEST_F = 1.2

# The scales that have a segment: how many they are, the mean of ln s, and the sum of its squared deviations.
_Axis = tuple[int, float, float]


@inlined
def _differentiate(q: Floats, ascending: Integers, table: Floats) -> None:
    """Fill the row ALPHA with dτ/dq, by the differences of numpy.gradient, and with the width."""
    count = ascending.size
    low = math.inf
    high = -math.inf
    before = 0.0
    before_step = 0.0
    for rank in range(count):
        here = ascending[rank]
        alpha = before if rank else math.nan
        if rank + 1 < count:
            after = ascending[rank + 1]
            step = q[after] - q[here]
            slope = (q[after] * table[H, after] - q[here] * table[H, here]) / step
            alpha = (before * step + slope * before_step) / (step + before_step) if rank else slope
            before = slope
            before_step = step
        table[ALPHA, here] = alpha
        low = min(low, alpha)
        high = max(high, alpha)
    table[ALPHA, count] = high - low if count > 1 else math.nan


@inlined
def _is_inverted(q: Floats, ascending: Integers, table: Floats) -> bool:
    """Whether Δα measures a rise of α with q, where a multifractal's α falls. A hump on a falling curve is harmless."""
    lowest = ascending[0]
    highest = ascending[0]
    too_high = False
    for j in ascending:
        too_high |= 1 + q[j] * (table[ALPHA, j] - table[H, j]) > HIGHEST_F
        lowest = j if table[ALPHA, j] < table[ALPHA, lowest] else lowest
        highest = j if table[ALPHA, j] > table[ALPHA, highest] else highest
    return too_high and bool(q[highest] > q[lowest])


@inlined
def any_left_flat(tallies: Floats) -> bool:
    """Whether any segment was left out as flat."""
    left = 0.0
    for i in range(len(tallies)):
        left += tallies[i, LEFT_FLAT]
    return left > 0


@kernel
def _put_some(row: Floats, first: int, values: Lanes, spare: Floats) -> None:
    store(spare, 0, values)
    for j in range(first, row.size):
        row[j] = spare[j - first]


@inlined
def _put(row: Floats, first: int, values: Lanes, spare: Floats) -> None:
    """`store` for a row without padding."""
    if first + WIDTH <= row.size:
        store(row, first, values)
    else:
        _put_some(row, first, values, spare)


@inlined
def _fit_lines(tallies: Floats, first: int, log_scales: Floats, axis: _Axis, spare: Floats, table: Floats) -> None:
    """Fill one vector of columns with ln F and its line. The row FLAGS gets the squared residual."""
    used, mean_x, sum_xx = axis
    q = load(table[ALPHA], first)
    zero = splat(0.0)
    mean = zero
    for i in range(len(tallies)):
        logs = splat(math.nan)
        if tallies[i, KEPT]:
            logs = log_fluctuations(tallies[i], first, q)
            store(tallies[i], SUMS + first, logs)
            mean = multiply_add(logs, splat(1 / used), mean)
        _put(table[LOG_F + i], first, logs, spare)
    sum_xy = zero
    sum_yy = zero
    for i in range(len(tallies)):
        if tallies[i, KEPT]:
            y = load(tallies[i], SUMS + first) - mean
            sum_xy = multiply_add(y, splat(log_scales[i] - mean_x), sum_xy)
            sum_yy = multiply_add(y, y, sum_yy)
    slope = sum_xy / splat(sum_xx)
    unexplained = larger(sum_yy - slope * sum_xy, zero)
    _put(table[H], first, slope, spare)
    _put(table[INTERCEPT], first, mean - slope * splat(mean_x), spare)
    _put(table[R2], first, splat(1.0) - if_below(zero, sum_yy, unexplained / sum_yy, zero), spare)
    _put(table[FLAGS], first, unexplained, spare)


@inlined
def _axis_of(tallies: Floats, log_scales: Floats) -> _Axis:
    used = 0
    mean = 0.0
    for i in range(len(tallies)):
        if tallies[i, KEPT]:
            used += 1
            mean += log_scales[i]
    mean /= max(used, 1)
    squares = 0.0
    for i in range(len(tallies)):
        if tallies[i, KEPT]:
            centred = log_scales[i] - mean
            squares += centred * centred
    return used, mean, squares


@inlined
def _gap_flags(tallies: Floats) -> int:
    """Return the bits HAS_GAP and MUCH_MISSING."""
    flags = 0
    some_scale_misses_few = False
    for i in range(len(tallies)):
        missing = tallies[i, LEFT_MISSING]
        kept = tallies[i, KEPT]
        flags |= HAS_GAP * (missing > 0)
        flags |= MUCH_MISSING * (missing > kept)
        some_scale_misses_few |= missing < _FEW * (missing + kept)
    return flags | MUCH_MISSING if flags and not some_scale_misses_few else flags


@kernel
def fit_spectrum(
    plan: "Plan", tallies: Floats, length: int, is_flat: bool, is_clipped: bool, spare: Floats, table: Floats
) -> None:
    """Fill `table` from the tallies of `length` samples, which are known to be flat or clipped, or not.

    The tallies are overwritten, and so is a vector of `spare`.
    """
    scales = plan.scales
    q = plan.q
    flags = IS_FLAT * is_flat | IS_SHORT * (length < SHORTEST_SERIES) | _gap_flags(tallies)
    possible = 0
    for i in range(scales.size):
        flags |= IS_SHORT * (4 * scales[i] > length)
        possible += scales[i] <= length
    axis = _axis_of(tallies, plan.log_scales)
    used, _, sum_xx = axis

    # Until α takes their place, this row holds the q, with other rows after it for a vector to run into.
    for j in range(q.size):
        table[ALPHA, j] = q[j]
    for first in range(0, q.size, WIDTH):
        _fit_lines(tallies, first, plan.log_scales, axis, spare, table)
    scatter = math.sqrt(table[FLAGS, q.size - 1] / used)
    if sum_xx < 1e-20 or 2 * used < possible:
        for row in range(LOG_F):
            for j in range(q.size):
                table[row, j] = math.nan
        flags |= IS_FLAT * any_left_flat(tallies)
        table[FLAGS, 0] = (flags or IS_SHORT) | IS_CLIPPED * is_clipped
        return

    if table[R2, q.size - 1] < POOR_R2 and scatter > POOR_SCATTER:
        flags |= FITS_POORLY
    _differentiate(q, plan.ascending, table)
    flags |= IS_INVERTED * _is_inverted(q, plan.ascending, table)
    table[FLAGS, 0] = flags | IS_CLIPPED * is_clipped
    table[FLAGS, SUMMED_H] = math.nan
