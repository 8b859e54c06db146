"""The kernel that turns one tally a scale into h(q), the singularity spectrum and flags."""

import math

from stream_core.fractal.moments import KEPT, LEFT_FLAT, LEFT_MISSING, LOG_SCALE, SUMS, log_fluctuations
from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import WIDTH, Lanes, if_below, larger, load, multiply_add, splat, store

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


@inlined
def _differentiate(q: Floats, ascending: Integers, table: Floats) -> None:
    """α = dτ/dq, with the differences of numpy.gradient."""
    count = ascending.size
    low, high = math.inf, -math.inf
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
        low, high = min(low, alpha), max(high, alpha)
    table[ALPHA, count] = high - low if count > 1 else math.nan


@inlined
def _is_inverted(q: Floats, ascending: Integers, table: Floats) -> bool:
    """Whether Δα measures a rise of α with q, where a multifractal's α falls. A hump on a falling curve is harmless."""
    lowest = highest = ascending[0]
    too_high = False
    for j in ascending:
        too_high |= 1 + q[j] * (table[ALPHA, j] - table[H, j]) > HIGHEST_F
        lowest = j if table[ALPHA, j] < table[ALPHA, lowest] else lowest
        highest = j if table[ALPHA, j] > table[ALPHA, highest] else highest
    return too_high and bool(q[highest] > q[lowest])


@inlined
def any_left_flat(tallies: Floats) -> bool:
    left = 0.0
    for i in range(len(tallies)):
        left += tallies[i, LEFT_FLAT]
    return left > 0


@inlined
def _put(row: Floats, first: int, values: Lanes, spare: Floats) -> None:
    """`store` for a row without padding."""
    if first + WIDTH <= row.size:
        store(row, first, values)
    else:
        store(spare, 0, values)
        for j in range(first, row.size):
            row[j] = spare[j - first]


@inlined
def _fit_lines(
    tallies: Floats, first: int, q: Lanes, used: int, mean_x: float, sum_xx: float, spare: Floats, table: Floats
) -> None:
    """Fill one vector of columns with ln F and its line. The row FLAGS gets the squared residual."""
    zero = mean = sum_xy = sum_yy = splat(0.0)
    for i in range(len(tallies)):
        logs = log_fluctuations(tallies[i], first, q) if tallies[i, KEPT] else splat(math.nan)
        _put(table[LOG_F + i], first, logs, spare)
        if tallies[i, KEPT]:
            store(tallies[i], SUMS + first, logs)
            mean = multiply_add(logs, splat(1 / used), mean)
    for i in range(len(tallies)):
        if tallies[i, KEPT]:
            y = load(tallies[i], SUMS + first) - mean
            sum_xy = multiply_add(y, splat(tallies[i, LOG_SCALE]), sum_xy)
            sum_yy = multiply_add(y, y, sum_yy)
    slope = sum_xy / splat(sum_xx)
    unexplained = larger(sum_yy - slope * sum_xy, zero)
    _put(table[H], first, slope, spare)
    _put(table[INTERCEPT], first, mean - slope * splat(mean_x), spare)
    _put(table[R2], first, splat(1.0) - if_below(zero, sum_yy, unexplained / sum_yy, zero), spare)
    _put(table[FLAGS], first, unexplained, spare)


@kernel
def fit_spectrum(
    tallies: Floats, scales: Integers, q: Floats, ascending: Integers, length: int, flat: bool, clipped: bool,
    spare: Floats, table: Floats,
) -> None:  # fmt: skip
    """Fill `table`. `length` is the number of samples that the tallies cover; `flat` and `clipped` judge those.

    The tallies are overwritten, and so is a vector of `spare`.
    """
    flags = IS_FLAT * flat | IS_SHORT * (length < SHORTEST_SERIES)
    used = 0
    possible = 0
    mean_x = 0.0
    misses_few = False
    for i in range(scales.size):
        flags |= HAS_GAP * (tallies[i, LEFT_MISSING] > 0)
        flags |= MUCH_MISSING * (tallies[i, LEFT_MISSING] > tallies[i, KEPT])
        misses_few |= tallies[i, LEFT_MISSING] < _FEW * (tallies[i, LEFT_MISSING] + tallies[i, KEPT])
        flags |= IS_SHORT * (4 * scales[i] > length)
        possible += scales[i] <= length
        if tallies[i, KEPT]:
            used += 1
            tallies[i, LOG_SCALE] = math.log(scales[i])
            mean_x += tallies[i, LOG_SCALE]
    mean_x /= max(used, 1)
    if flags & HAS_GAP and not misses_few:
        flags |= MUCH_MISSING

    sum_xx = 0.0
    for i in range(scales.size):
        if tallies[i, KEPT]:
            tallies[i, LOG_SCALE] -= mean_x
            sum_xx += tallies[i, LOG_SCALE] ** 2
    # Until α takes their place, this row holds the q, with other rows after it for a vector to run into.
    for j in range(q.size):
        table[ALPHA, j] = q[j]
    for first in range(0, q.size, WIDTH):
        _fit_lines(tallies, first, load(table[ALPHA], first), used, mean_x, sum_xx, spare, table)
    scatter = math.sqrt(table[FLAGS, q.size - 1] / used)
    if sum_xx < 1e-20 or 2 * used < possible:
        table[:LOG_F] = math.nan
        flags |= IS_FLAT * any_left_flat(tallies)
        table[FLAGS, 0] = (flags or IS_SHORT) | IS_CLIPPED * clipped
        return

    if table[R2, q.size - 1] < POOR_R2 and scatter > POOR_SCATTER:
        flags |= FITS_POORLY
    _differentiate(q, ascending, table)
    flags |= IS_INVERTED * _is_inverted(q, ascending, table)
    table[FLAGS, 0] = flags | IS_CLIPPED * clipped
    table[FLAGS, SUMMED_H] = math.nan
