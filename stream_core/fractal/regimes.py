"""The two regimes of a sound's log-log plot: it rises up to about one period of the sound, and then levels off."""

import math
from collections.abc import Sequence

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import kernel

# Each line rests on three scales or more, the one at the bend included.
_BESIDE_BEND = 2
FEWEST_SCALES = 2 * _BESIDE_BEND + 2
_BENDS_PER_SCALE = 4
# Slopes that differ by less than this are one regime.
LEAST_BEND = 0.15
# The RMS distance of ln F from the two lines, above which they do not describe the plot.
POOR_SCATTER = 0.08

# Columns of a row of the design: one row for each place where the bend may lie.
_SCALE, _PER_GAIN, _LEANING, _WEIGHTS = range(4)


class TwoLines:
    """The least-squares fit of two joined lines, prepared once for `FEWEST_SCALES` or more ascending scales."""

    def __init__(self, scales: Sequence[int]) -> None:
        x = np.log(scales)
        self._log_scales: list[float] = x.tolist()
        self._centred = centred = x - x.mean()
        places = 1 + _BENDS_PER_SCALE * (x.size - 1 - 2 * _BESIDE_BEND)
        bends = np.linspace(x[_BESIDE_BEND], x[-1 - _BESIDE_BEND], places)
        # What a bend adds to a straight line is a hinge, less the straight line through that hinge.
        hinges = (x - bends[:, None]).clip(0)
        leaning = hinges @ centred / (centred @ centred)
        hinges -= hinges.mean(axis=1, keepdims=True) + leaning[:, None] * centred
        lengths = np.linalg.norm(hinges, axis=1)
        self._design = np.column_stack((np.exp(bends), 1 / lengths, leaning, hinges / lengths[:, None]))

    def fit(self, log_fluctuation: Floats) -> tuple[float, float, float, float]:
        """Fit ln F, shape (scales,).

        Returns the slope below the bend, the slope above it, the bend in samples, and the RMS distance of ln F from the
        two lines. The bend is NaN where the plot is straight, and all are if a scale has no value.
        """
        return _fit(self._design, self._centred, log_fluctuation.copy())

    def fitted(self, log_fluctuation: Floats) -> list[float]:
        """Return ln F on the two lines, for each scale. Where the plot is straight they are one."""
        short, long, bend, _ = self.fit(log_fluctuation)
        if math.isnan(bend):
            shape = [(short + long) / 2 * x for x in self._log_scales]
        else:
            at = math.log(bend)
            shape = [short * x + (long - short) * (x - at) if x > at else short * x for x in self._log_scales]
        level = (sum(log_fluctuation.tolist()) - sum(shape)) / len(shape)
        return [each + level for each in shape]


@kernel
def _fit(design: Floats, x: Floats, y: Floats) -> tuple[float, float, float, float]:
    """Try each place of the bend, and keep that which explains most. `x` is centred."""
    mean = 0.0
    for i in range(x.size):
        mean += y[i] / x.size
    if math.isnan(mean):
        return mean, mean, mean, mean
    sum_xx = 0.0
    sum_xy = 0.0
    sum_yy = 0.0
    for i in range(x.size):
        deviation = y[i] - mean
        sum_xx += x[i] * x[i]
        sum_xy += x[i] * deviation
        sum_yy += deviation * deviation
    best = 0
    best_gain = 0.0
    for row in range(len(design)):
        gain = 0.0
        for i in range(x.size):
            gain += design[row, _WEIGHTS + i] * (y[i] - mean)
        if abs(gain) > abs(best_gain):
            best = row
            best_gain = gain
    turn = best_gain * design[best, _PER_GAIN]
    short = sum_xy / sum_xx - turn * design[best, _LEANING]
    scatter = math.sqrt(max(sum_yy - sum_xy * sum_xy / sum_xx - best_gain * best_gain, 0.0) / x.size)
    return short, short + turn, design[best, _SCALE] if abs(turn) >= LEAST_BEND else math.nan, scatter
