"""The level at which no air moves. A sensor's offset, its drift and a leak all shift it."""

from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np

from stream_core.numeric.arrays import Floats

_LEAST_BREATHS = 13
_LEAST_S = 20.0
# In median departures: about three standard deviations.
_OUTLIER = 4.5
# A breath is unbalanced if its own mean, taken as the zero line, would change its volume by this share.
_UNBALANCED = 0.2


class _Balance(NamedTuple):
    mean: float
    seconds: float


class ZeroLine:
    """The mean flow of the last breaths, since what is breathed in is breathed out. `level` is None until known."""

    def __init__(self, level: float | None) -> None:
        self.level = level
        self._breaths: deque[_Balance] = deque()
        self._departure = 0.0

    def move_to(self, level: float) -> None:
        """Start afresh from this level."""
        self.level = level
        self._departure = 0.0
        self._breaths.clear()

    def add(self, mean: float, seconds: float, inspiratory_flow: float) -> bool:
        """Take a whole breath, with the mean flow of its inspiration. Return whether it agrees with the zero line."""
        before = self._departure
        self._departure = mean - (self.level or 0.0)
        unbalanced = abs(self._departure) > _UNBALANCED * inspiratory_flow
        if not unbalanced:
            self._departure = 0.0
        elif abs(before - self._departure) < 0.4 * abs(self._departure):
            # A sigh or a cough unbalances one breath. Two alike mean that the line itself has moved.
            self._breaths.clear()
        self._breaths.append(_Balance(mean, seconds))
        while len(self._breaths) > _LEAST_BREATHS and sum([each.seconds for each in self._breaths]) > _LEAST_S:
            self._breaths.popleft()
        centre = median([each.mean for each in self._breaths])
        departures = [abs(each.mean - centre) for each in self._breaths]
        limit = _OUTLIER * median(departures)
        usual = [each for each, departure in zip(self._breaths, departures, strict=True) if departure <= limit]
        self.level = sum([each.mean * each.seconds for each in usual]) / sum([each.seconds for each in usual])
        return abs(mean - self.level) <= _UNBALANCED * inspiratory_flow and (len(usual) > 1 or not unbalanced)


def level_of_cycles(smooth: Floats) -> float | None:
    """The mean over the whole cycles in a stretch, be they breaths, heartbeats or noise. None unless cycles fill it."""
    low, high = np.percentile(smooth, [3, 97])
    if low == high:
        return float(low)
    side = (smooth > 0.35 * low + 0.65 * high).astype(int) - (smooth < 0.65 * low + 0.35 * high)
    outside = np.flatnonzero(side)
    turns = outside[1:][np.diff(side[outside]) != 0]
    if turns.size < 3 or turns[-1] - turns[0] < smooth.size / 2:
        return None
    return float(smooth[turns[(turns.size - 1) % 2] : turns[-1]].mean())
