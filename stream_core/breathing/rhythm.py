"""Telling faint breathing from the wander of an idle sensor: breathing repeats itself."""

import numpy as np

from stream_core.numeric.arrays import Floats

_WORKING_RATE_HZ = 12
# Correlations of the signal with itself, a whole breath and half a breath later.
_REPEATS = 0.75
_OPPOSES = -0.45
_MIRRORS = -0.9


def has_rhythm(smooth: Floats, rate: float) -> bool:
    """Whether the signal comes again after some time, or, where that is too long to show, turns into its opposite."""
    values = smooth[:: max(1, int(rate / _WORKING_RATE_HZ))]
    values = values - values.mean()
    lags = values.size * 6 // 10
    if lags < 4:
        return False
    products = np.correlate(values, values, "full")[values.size - 1 :][:lags]
    squares = values**2
    scales = np.sqrt(squares.cumsum()[::-1] * squares[::-1].cumsum()[::-1])[:lags]
    correlations = products / np.maximum(scales, 1e-300)
    lowest_so_far = np.minimum.accumulate(correlations)
    return bool(lowest_so_far[-1] < _MIRRORS or np.any((correlations > _REPEATS) & (lowest_so_far < _OPPOSES)))
