"""How far two stretches differ in a value, with a 95% interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_RESAMPLES = 400
_FEWEST_BLOCKS = 4


class Estimate(NamedTuple):
    """A `value`, and half the width of its 95% interval, if it has one."""

    value: float
    reach: float | None


def median_reach(points: Sequence[Sequence[float]], window_s: float = 0.0, of_mean: bool = False) -> float | None:
    """Give half the 95% interval of the median or mean of (time, value) pairs, each measured over `window_s`.

    Neighbouring values are alike, so they are resampled in blocks, round a circle. A block spans √n values, or a
    sixth of a short series, but at least two windows. With under four blocks there is no interval.
    """
    if len(points) < 2:
        return None
    t, values = np.array(points).T
    overlapping = 2 * window_s / max(float(np.median(np.diff(t))), 1e-9)
    length = max(1, math.ceil(overlapping - 1e-6), int(min(math.sqrt(values.size), values.size / 6)))
    if (blocks := values.size / length) < _FEWEST_BLOCKS:
        return None
    starts = np.random.default_rng(1).integers(values.size, size=(_RESAMPLES, math.ceil(blocks), 1))
    picks = (starts + np.arange(length)).reshape(_RESAMPLES, -1)[:, : values.size] % values.size
    resampled = values[picks].mean(axis=1) if of_mean else np.median(values[picks], axis=1)
    error = resampled.std() * math.sqrt(blocks / (blocks - 1))
    from scipy.special import stdtrit  # The dashboard starts without scipy.

    return float(stdtrit(blocks - 1, 0.975) * error)


def mean_reach(values: Sequence[float]) -> float | None:
    """Give half the 95% interval of the mean of independent values, by Student's t. One value has none."""
    if len(values) < 2:
        return None
    from scipy.special import stdtrit

    return float(stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / math.sqrt(len(values)))


def difference(first: Estimate, second: Estimate) -> Estimate:
    """Subtract the first from the second. Their errors are taken as independent."""
    reach = None if first.reach is None or second.reach is None else math.hypot(first.reach, second.reach)
    return Estimate(second.value - first.value, reach)
