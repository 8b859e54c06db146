"""Cutting flow into humps: each rise above the zero line and its fall. A hump may be an inspiration, or a heartbeat."""

from bisect import bisect_right
from typing import NamedTuple

from stream_core.numeric.arrays import Floats

# A hump is over when flow has fallen to this share of its peak.
_OVER = 0.3


class Hump(NamedTuple):
    """`start` and `end` are positions, `size` is the volume moved, and `width` the seconds above half of `peak`."""

    start: int
    end: int
    size: float
    peak: float
    width: float


class HumpFinder:
    """Finds humps in a flow, of which it has seen all before `position`."""

    def __init__(self, position: int, rate: float) -> None:
        self.position = position
        self._rate = rate
        self._start = position
        self._sum = 0.0
        self._trough = 0.0
        self._heights: list[float] = []
        self._peak = 0.0

    @property
    def size(self) -> float:
        """The volume so far of a hump that is under way, and otherwise 0."""
        return self._sum / self._rate if self._heights else 0.0

    def scan(self, smooth: Floats, sizing: Floats, foot: float) -> Hump | None:
        """Go on through the next values, given about their zero line, and stop at the end of the first hump.

        Flow under `foot` is no movement. Volume comes from `sizing`, as smoothing shrinks fast breaths.
        """
        heights = self._heights
        total = self._sum
        trough = self._trough
        peak = self._peak
        hump = None
        position = self.position
        start = self._start
        # Unlike a list, a view converts only the values that are reached.
        for flow, moved in zip(smooth.data, sizing.data, strict=True):
            position += 1
            total += moved
            if heights:
                heights.append(flow)
                if flow > peak:
                    peak = flow
                elif flow < _OVER * peak:
                    width = (len(heights) - bisect_right(sorted(heights), peak / 2)) / self._rate
                    hump = Hump(start, position, total / self._rate, peak, width)
                    heights = []
                    total = 0.0
                    trough = max(0.0, flow)
                    break
            elif flow <= 0:
                total = 0.0
                trough = 0.0
                start = position
            elif flow > trough + foot:
                heights = [flow]
                peak = flow
            elif flow < trough or flow < foot / 2:
                total = 0.0
                trough = min(trough, flow)
                start = position
        self._start = start
        self.position = position
        self._heights = heights
        self._sum = total
        self._trough = trough
        self._peak = peak
        return hump

    def scan_all(self, smooth: Floats, sizing: Floats, foot: float) -> list[Hump]:
        """Go on through all the next values, and return their humps."""
        humps = []
        first = self.position
        while hump := self.scan(smooth[self.position - first :], sizing[self.position - first :], foot):
            humps.append(hump)
        return humps
