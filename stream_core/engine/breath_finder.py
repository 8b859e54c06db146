"""Breath detection over a whole channel, with its gaps and missing values."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from stream_core.arrays import Floats, Samples
from stream_core.breathing.detector import BreathDetector, Cycle
from stream_core.settings import BreathSettings
from stream_core.signals import Channel

# The integral, in kPa·s, of the smallest swing of pressure that counts as a breath.
_MIN_PRESSURE_IMPULSE = 0.002
_SIGNS = {"auto": None, "high": 1, "low": -1}


class BreathFinder:
    """Gives cycles in the stream's own indices. Nothing is carried across a gap or a missing value."""

    def __init__(self, channel: Channel, rate: float, settings: BreathSettings, apnoea_s: float) -> None:
        self.apnoeas: list[tuple[int, bool]] = []
        self._apnoea_s = apnoea_s
        self._channel = channel
        self._rate = rate
        self._settings = settings
        self._detector: BreathDetector | None = None
        self._run_start = 0
        self._last_volume = 0.0

    def push(self, index: int, samples: Samples) -> list[Cycle]:
        values = self._channel.values(samples)
        finite = np.isfinite(values)
        edges = [0, *(np.flatnonzero(finite[1:] != finite[:-1]) + 1).tolist(), values.size]
        cycles = []
        for start, stop in pairwise(edges):
            if finite[start]:
                cycles += self._extend_run(index + start, values[start:stop])
            else:
                cycles += self.end_run(index + start)
        return cycles

    def end_run(self, found: int) -> list[Cycle]:
        detector, self._detector = self._detector, None
        return [replace(self._placed(cycle), found=found) for cycle in (detector.finish() if detector else [])]

    def _extend_run(self, index: int, values: Floats) -> list[Cycle]:
        if self._detector is None:
            self._detector, self._run_start, self._last_volume = self._new_detector(), index, values[0]
        if self._channel.kind == "volume":
            values, self._last_volume = np.diff(values, prepend=self._last_volume) * self._rate, values[-1]
        cycles = self._detector.push(values)
        self.apnoeas += [(self._run_start + found, begins) for found, begins in self._detector.apnoeas]
        self._detector.apnoeas.clear()
        return [self._placed(cycle) for cycle in cycles]

    def _new_detector(self) -> BreathDetector:
        settings, is_pressure = self._settings, self._channel.kind == "pressure"
        least = _MIN_PRESSURE_IMPULSE if is_pressure else settings.min_volume_l
        sign = _SIGNS[settings.inspiratory_pressure] if is_pressure else 1
        return BreathDetector(
            self._rate, settings.smoothing_s, least if self._channel.calibrated else None, sign, self._apnoea_s
        )

    def _placed(self, cycle: Cycle) -> Cycle:
        shift = self._run_start
        return replace(
            cycle, start=cycle.start + shift, turn=cycle.turn + shift, end=cycle.end + shift, found=cycle.found + shift
        )
