"""The kernel that turns samples into a profile, whose segments are then detrended."""

import math

from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import kernel
from stream_core.numeric.simd import (
    WIDTH,
    absolute,
    larger,
    largest,
    last_lane,
    load,
    running_total,
    splat,
    store,
    total,
)


@kernel
def sum_of(x: Floats) -> float:
    """Add up samples, two vectors at a time."""
    whole = x.size - x.size % (2 * WIDTH)
    sums = splat(0.0)
    more = splat(0.0)
    for i in range(0, whole, 2 * WIDTH):
        sums = sums + load(x, i)
        more = more + load(x, i + WIDTH)
    result: float = total(sums + more)
    for i in range(whole, x.size):
        result += x[i]
    return result


@kernel
def fill_profile(x: Floats, integrate: bool, profile: Floats) -> float:
    """Write the profile: the samples less their mean, summed if `integrate`. Missing samples count as the mean.

    Return its reach, which is its largest absolute value, or NaN if any sample is missing.
    """
    mean = sum_of(x) / x.size
    complete = math.isfinite(mean)
    level = 0.0
    reach = math.nan
    done = 0
    if complete:
        done = x.size - x.size % WIDTH
        means = splat(mean)
        levels = splat(0.0)
        sizes = splat(0.0)
        for i in range(0, done, WIDTH):
            values = load(x, i) - means
            if integrate:
                rises = running_total(values)
                values = levels + rises
                levels = levels + last_lane(rises)
            store(profile, i, values)
            sizes = larger(absolute(values), sizes)
        level = profile[done - 1] if done else 0.0
        reach = largest(sizes)
    else:
        present = 0
        mean = 0.0
        for value in x:
            if math.isfinite(value):
                present += 1
                mean += value
        mean /= max(present, 1)
    for i in range(done, x.size):
        step = x[i] - mean if math.isfinite(x[i]) else 0.0
        level = level + step if integrate else step
        profile[i] = level
        reach = abs(level) if abs(level) > reach else reach
    return reach
