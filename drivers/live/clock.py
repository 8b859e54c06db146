"""A device's clock, tracked against the host's."""

from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

_BIN_S = 0.5
_MEMORY_S = 120.0
_RECENT_S = 4.0
_LEAST_FOR_RATE_S = 2.0
_LEAST_FOR_DRIFT_S = 20.0
# No crystal drifts this much. Such a slope means a wrong sample rate, so it is accepted without a long wait.
_GROSS_DRIFT = 0.005


class _Line(NamedTuple):
    """The skew at one device time, and its slope."""

    time: float
    skew: float
    slope: float


class ClockTracker:
    """Estimates the skew, host time less device time, from when samples arrive.

    Transport only ever adds delay, so the truth lies along the earliest arrivals: the line under all of them that is
    highest in their middle, which is an edge of their convex hull.
    """

    def __init__(self) -> None:
        self._earliest: deque[tuple[float, float]] = deque(maxlen=round(_MEMORY_S / _BIN_S))
        self._bin: int | None = None
        self._line: _Line | None = None

    def observe(self, device_time: float, host_time: float) -> None:
        """Take note that the sample of `device_time` arrived at `host_time`."""
        point = (device_time, host_time - device_time)
        number = int(host_time / _BIN_S)
        if number != self._bin:
            self._fit()
            self._bin = number
            self._earliest.append(point)
        elif point[1] < self._earliest[-1][1]:
            self._earliest[-1] = point

    def skew(self, device_time: float) -> float:
        """The seconds to add to `device_time` to put it on the host's clock."""
        if self._line is None or (self._span < _LEAST_FOR_DRIFT_S and abs(self._line.slope) < _GROSS_DRIFT):
            return min(skew for _, skew in islice(reversed(self._earliest), round(_RECENT_S / _BIN_S)))
        return self._line.skew + self._line.slope * (device_time - self._line.time)

    @property
    def speed(self) -> float | None:
        """Device seconds per host second, once there is enough data."""
        return None if self._line is None or self._line.slope <= -1 else 1 / (1 + self._line.slope)

    @property
    def _span(self) -> float:
        return self._earliest[-1][0] - self._earliest[0][0]

    def _fit(self) -> None:
        """Fit the line under the earliest arrivals."""
        if len(self._earliest) * _BIN_S < _LEAST_FOR_RATE_S:
            return
        hull: list[tuple[float, float]] = []
        for point in self._earliest:
            while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
                hull.pop()
            hull.append(point)
        middle = (hull[0][0] + hull[-1][0]) / 2
        edge = int(np.searchsorted([time for time, _ in hull], middle))
        self._line = _Line(*hull[edge], _slope(hull[edge - 1], hull[edge]))


def _slope(first: tuple[float, float], second: tuple[float, float]) -> float:
    return (second[1] - first[1]) / (second[0] - first[0])
