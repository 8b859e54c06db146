"""Kernels that sum the q-th moments of segment variances into tallies, and add tallies up.

A tally is one row of floats. Its sums are of (variance / 2**exponent)**(q / 2), with one exponent for positive and one
for negative q, so that no unit or q overflows. Exponents move in coarse steps, so most tallies simply add.
"""

import math

import numpy as np

from stream_core.fractal.detrending import FLAT
from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.simd import (
    ALL_LANES,
    WIDTH,
    Lanes,
    absolute,
    if_below,
    lanes_above,
    larger,
    largest,
    leading,
    load,
    logarithm,
    ramp,
    smaller,
    smallest,
    splat,
    square_root,
    store,
    total,
    totals,
)

# The columns of a tally: the counts of kept and left-out segments, the sum of ln variance, and exponents for positive
# and negative q. The sum for each q follows, from the second vector on.
KEPT, LEFT_FLAT, LEFT_MISSING, LOG_SUM, UPPER_EXPONENT, LOWER_EXPONENT = range(6)
SUMS = WIDTH

# Whole q up to this size are reached by repeated multiplication.
MAX_WHOLE_Q = 32
# The room in which `tally_variances` sums those powers.
POWERS_SIZE = 2 * (MAX_WHOLE_Q + 1 + WIDTH) * WIDTH
# Variances are read this far past their end.
PADDING = 2 * WIDTH
# This many variances of a moderate size can be multiplied, so that one logarithm serves them all.
_FACTORS = 8
_MODERATE = 1e36
# Within this many powers of two from 1, a variance needs no exponent.
_PLAIN_BITS = 60
_PLAIN = 2.0**_PLAIN_BITS
_LOG_2 = math.log(2)


def tally_columns(q_count: int) -> int:
    """Return the length of a tally, which is a whole number of vectors."""
    return SUMS + math.ceil(q_count / WIDTH) * WIDTH


@inlined
def clear_tally(tally: Floats) -> None:
    """Make it the tally of no segments."""
    for i in range(0, tally.size, WIDTH):
        store(tally, i, splat(0.0))


@inlined
def copy_tally(into: Floats, tally: Floats) -> None:
    """Overwrite `into` with `tally`."""
    for i in range(0, into.size, WIDTH):
        store(into, i, load(tally, i))


@inlined
def _is_plain(variance: float, step: int) -> bool:
    """Whether a variance surely has the exponent 0, as it has in any usual unit."""
    return step >= 2 * _PLAIN_BITS + 4 and 1 / _PLAIN < variance < _PLAIN


@inlined
def _coarse_exponent(variance: float, step: int) -> int:
    """Round a variance's binary exponent to a multiple of `step`. That is even, so its root has a whole one too."""
    return 0 if _is_plain(variance, step) else (math.frexp(variance)[1] + step // 2) // step * step


@inlined
def _pick_powers(powers: Floats, q: Floats, tally: Floats) -> None:
    """Copy the sum for each q to the tally. `powers` has those for q = 1, −1, 2, −2 and so on, from its third place."""
    powers[0] = 0.0
    for j in range(q.size):
        tally[SUMS + j] = powers[np.uint64(np.int64(2 * abs(q[j])) + (q[j] < 0))]


@inlined
def _add_whole_powers(variances: Floats, count: int, q: Floats, whole_q: int, powers: Floats, tally: Floats) -> None:
    """Fill the tally's sums for whole q, with one square root a segment and then multiplications."""
    upper = int(tally[UPPER_EXPONENT])
    lower = int(tally[LOWER_EXPONENT])
    up_factor = splat(math.ldexp(1.0, -upper // 2) if upper else 1.0)
    down_factor = splat(math.ldexp(1.0, lower // 2) if lower else 1.0)
    for i in range(2 * WIDTH, 2 * (whole_q + 1) * WIDTH, WIDTH):
        store(powers, i, splat(0.0))
    for i in range(0, count, 2 * WIDTH):
        # Two vectors at a time, since each multiplication waits for the one before.
        root = square_root(load(variances, i))
        next_root = square_root(load(variances, i + WIDTH))
        rise = leading(root * up_factor, count - i)
        next_rise = leading(next_root * up_factor, count - i - WIDTH)
        fall = leading(down_factor / root, count - i)
        next_fall = leading(down_factor / next_root, count - i - WIDTH)
        up = rise
        next_up = next_rise
        down = fall
        next_down = next_fall
        for slot in range(2 * WIDTH, 2 * (whole_q + 1) * WIDTH, 2 * WIDTH):
            store(powers, slot, load(powers, slot) + (up + next_up))
            store(powers, slot + WIDTH, load(powers, slot + WIDTH) + (down + next_down))
            up = up * rise
            next_up = next_up * next_rise
            down = down * fall
            next_down = next_down * next_fall
    for row in range(0, 2 * whole_q, WIDTH):
        store(powers, row + 2, totals(powers, (row + 2) * WIDTH))
    _pick_powers(powers, q, tally)


@inlined
def _tally_one(variance: float, q: Floats, whole_q: int, powers: Floats, tally: Floats) -> None:
    """Tally one segment that needs no exponent. At most scales, a rolling update has no more than one."""
    rise = math.sqrt(variance)
    fall = 1 / rise
    up = rise
    down = fall
    for slot in range(2, 2 * (whole_q + 1), 2):
        powers[slot] = up
        powers[slot + 1] = down
        up = up * rise
        down = down * fall
    tally[KEPT] = 1
    tally[LOG_SUM] = math.log(variance)
    _pick_powers(powers, q, tally)


@inlined
def _exponentiate(variances: Floats, count: int, q: Floats, tally: Floats) -> None:
    """Fill the tally's sums for any q."""
    for i in range(count):
        log_variance = math.log(variances[i])
        for j in range(q.size):
            exponent = tally[UPPER_EXPONENT] if q[j] > 0 else tally[LOWER_EXPONENT]
            tally[SUMS + j] += math.exp(q[j] / 2 * (log_variance - exponent * _LOG_2))


@inlined
def _survey_at_once(variances: Floats) -> tuple[float, float, float]:
    """Return the lowest, the highest and the sum of logarithms. All are 0 if any is left out, or is extreme."""
    count = splat(variances.size)
    one = splat(1.0)
    lows = splat(variances[0])
    highs = lows
    logs = splat(0.0)
    product = one
    for i in range(0, variances.size, WIDTH):
        values = load(variances, i)
        places = ramp(i)
        inside = if_below(places, count, values, lows)
        if lanes_above(inside, splat(1 / _MODERATE)) & lanes_above(splat(_MODERATE), inside) != ALL_LANES:
            return 0.0, 0.0, 0.0
        lows = smaller(inside, lows)
        highs = larger(inside, highs)
        product = product * if_below(places, count, values, one)
        if i % (_FACTORS * WIDTH) == (_FACTORS - 1) * WIDTH or i + WIDTH >= variances.size:
            logs = logs + logarithm(product)
            product = one
    return smallest(lows), largest(highs), total(logs)


@inlined
def _survey_one_by_one(variances: Floats, tally: Floats) -> tuple[int, float, float, float]:
    """Move the kept variances to the front, and count the others. Return how many are kept, and their survey."""
    count = 0
    low = math.inf
    high = 0.0
    log_sum = 0.0
    for value in variances:
        if value > 0:
            variances[count] = value
            count += 1
            low = min(low, value)
            high = max(high, value)
            log_sum = log_sum + math.log(value)
        else:
            tally[LEFT_FLAT if value == FLAT else LEFT_MISSING] += 1
    return count, low, high, log_sum


@kernel
def tally_variances(variances: Floats, q: Floats, whole_q: int, step: int, powers: Floats, tally: Floats) -> None:
    """Fill `tally` from `variances`, which it overwrites. `whole_q` and `step` are a plan's; `powers` is room."""
    clear_tally(tally)
    count = variances.size
    if count == 0:
        return
    if count == 1 and whole_q and _is_plain(variances[0], step):
        _tally_one(variances[0], q, whole_q, powers, tally)
        return
    low, high, log_sum = _survey_at_once(variances)
    if low == 0:
        count, low, high, log_sum = _survey_one_by_one(variances, tally)
    if count == 0:
        return
    tally[KEPT] = count
    tally[LOG_SUM] = log_sum
    tally[UPPER_EXPONENT] = _coarse_exponent(high, step)
    tally[LOWER_EXPONENT] = _coarse_exponent(low, step)
    if whole_q:
        _add_whole_powers(variances, count, q, whole_q, powers, tally)
    else:
        _exponentiate(variances, count, q, tally)


@kernel
def _add_rescaled(into: Floats, tally: Floats, q: Floats) -> None:
    """`add_tally` for two tallies whose exponents differ."""
    upper = max(into[UPPER_EXPONENT], tally[UPPER_EXPONENT])
    lower = min(into[LOWER_EXPONENT], tally[LOWER_EXPONENT])
    for j in range(q.size):
        column = UPPER_EXPONENT if q[j] > 0 else LOWER_EXPONENT
        common = upper if q[j] > 0 else lower
        into[SUMS + j] *= 2.0 ** ((into[column] - common) * q[j] / 2)
        into[SUMS + j] += tally[SUMS + j] * 2.0 ** ((tally[column] - common) * q[j] / 2)
    for column in range(UPPER_EXPONENT):
        into[column] += tally[column]
    into[UPPER_EXPONENT] = upper
    into[LOWER_EXPONENT] = lower


@inlined
def add_tally(into: Floats, tally: Floats, q: Floats) -> None:
    """Add the segments of `tally` to `into`."""
    source = into if into[KEPT] else tally
    upper = source[UPPER_EXPONENT]
    lower = source[LOWER_EXPONENT]
    if tally[KEPT] and (upper != tally[UPPER_EXPONENT] or lower != tally[LOWER_EXPONENT]):
        _add_rescaled(into, tally, q)
        return
    for i in range(0, into.size, WIDTH):
        store(into, i, load(into, i) + load(tally, i))
    into[UPPER_EXPONENT] = upper
    into[LOWER_EXPONENT] = lower


@inlined
def log_fluctuations(tally: Floats, first: int, q: Lanes) -> Lanes:
    """Return ln F of the segments in `tally`, for the vector of `q` from the place `first` on."""
    zero = splat(0.0)
    upper = splat(tally[UPPER_EXPONENT])
    lower = splat(tally[LOWER_EXPONENT])
    per_segment = 1 / tally[KEPT]
    # Dividing is slow, and 1 / q is the same for all scales.
    logs = logarithm(load(tally, SUMS + first) * splat(per_segment)) * (splat(1.0) / q)
    logs = logs + if_below(zero, q, upper, lower) * splat(_LOG_2 / 2)
    return if_below(zero, absolute(q), logs, splat(tally[LOG_SUM] * per_segment / 2))
