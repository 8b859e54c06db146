"""Breath detection over a whole channel, with its gaps and missing values."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stream_core.breathing.apnoea import ApnoeaTimer, Change, Lull, Stillness
from stream_core.breathing.cycles import Cycle
from stream_core.breathing.detector import BreathDetector, Knowledge
from stream_core.breathing.manoeuvres import Edge
from stream_core.breathing.memory import BreathMemory
from stream_core.breathing.sensor import Sensor
from stream_core.breathing.usual import UsualBreath
from stream_core.breathing.zero_line import ZeroLine
from stream_core.numeric.arrays import Floats

# No breath fits in a hole this short, so detection goes on over it. Nothing is measured across it.
_BRIDGED_S = 0.2
# Smoothing takes memory for each sample and weight.
_LONGEST_CHUNK_S = 30.0

Found = Cycle | Change | Lull | Stillness


class BreathFinder:
    """Finds breaths, pauses and apnoeas in a channel, by its own indices. A hole ends no pause."""

    def __init__(self, sensor: Sensor, apnoea_s: float, memory: BreathMemory) -> None:
        self._sensor = sensor
        self._apnoea_s = apnoea_s
        self._memory = memory
        self._known: Knowledge | None = None
        self._detector: BreathDetector | None = None
        self._holes: list[tuple[int, int]] = []
        self._next = 0
        self._hole_start = 0
        self._held = 0.0
        self._in_manoeuvre = False
        self._found: list[Found] = []

    def memory(self, skew: float) -> BreathMemory:
        """Return what a successor needs. `skew` puts its times on the shared clock."""
        if (known := self._known) is None:
            return self._memory
        timer = known.timer
        return BreathMemory(
            quiet_since=timer.quiet_since + skew,
            watched_s=timer.watched_s(self._detector.time if self._detector else self._next / self._sensor.rate),
            still_since=timer.still_since + skew,
            has_breathed=timer.has_breathed,
            breaths=tuple(known.usual.breaths),
            zero=known.zero.level,
            sign=known.sign,
        )

    def push(self, index: int, values: Floats, skew: float) -> list[Found]:
        """Take the samples from `index` on, and return what they reveal."""
        if self._known is None:
            self._known = self._recall(index / self._sensor.rate, skew)
            self._next = index
            self._hole_start = index
        if not values.size:
            return []
        if self._in_manoeuvre:
            self._count_as_breath(self._known, self._next, index + values.size)
            self._next = self._hole_start = index + values.size
            return []
        if index > self._next:
            self._take_hole(self._known, index)
            self._date(index)
        if np.isfinite(values).all():
            self._take_values(self._known, values)
        else:
            self._take_with_holes(self._known, index, values)
        found = self._found
        self._found = []
        return found

    def take_edge(self, edge: Edge) -> list[Found]:
        """No breaths are looked for during a manoeuvre. A pause counts from its end."""
        if (known := self._known) is None:
            return []
        if edge.over:
            known.timer.quiet_since = known.timer.still_since = edge.at / self._sensor.rate
        else:
            self._collect(known, self._detector.abandon(edge.at) if self._detector else [])
            self._count_as_breath(known, edge.at, self._next)
            self._date(edge.found)
        self._in_manoeuvre = not edge.over
        self._detector = None
        found = self._found
        self._found = []
        return found

    def finish(self) -> list[Found]:
        """End the data, and return the last findings."""
        if known := self._known:
            self._end_run(known)
            end = self._next / self._sensor.rate
            known.timer.moved(end, end, self._next, known.usual.period, ("incomplete",))
            self._collect(known, [])
        found = self._found
        self._found = []
        return found

    def _count_as_breath(self, known: Knowledge, start: int, end: int) -> None:
        known.timer.breathed_in(start / self._sensor.rate, end / self._sensor.rate, end - 1, known.usual.period)
        self._collect(known, [])

    def _recall(self, start: float, skew: float) -> Knowledge:
        memory = self._memory
        sensor = self._sensor
        usual = UsualBreath(memory.breaths, sensor.largest_usual_size, sensor.is_chest)
        timer = ApnoeaTimer(self._apnoea_s, memory, start, skew)
        return Knowledge(usual, ZeroLine(memory.zero), timer, sensor.sign or memory.sign)

    def _take_with_holes(self, known: Knowledge, index: int, values: Floats) -> None:
        finite = np.isfinite(values)
        for start, stop in pairwise([0, *(np.flatnonzero(finite[1:] != finite[:-1]) + 1).tolist(), values.size]):
            if finite[start]:
                self._take_values(known, values[start:stop])
            else:
                self._take_hole(known, index + stop)

    def _take_values(self, known: Knowledge, values: Floats) -> None:
        if self._detector is None:
            self._detector = BreathDetector(self._sensor, self._next, known)
            self._holes = []
        chunk = math.ceil(_LONGEST_CHUNK_S * self._sensor.rate)
        for start in range(0, values.size, chunk):
            self._collect(known, self._detector.push(values[start : start + chunk]))
        self._next = self._hole_start = self._next + values.size
        self._held = float(values[-1])

    def _take_hole(self, known: Knowledge, end: int) -> None:
        rate = self._sensor.rate
        if self._detector:
            bridge_end = self._hole_start + max(1, int(_BRIDGED_S * rate))
            count = min(end, bridge_end) - self._next
            self._holes.append((self._hole_start, self._next + count))
            self._collect(known, self._detector.push(np.full(count, self._held)))
            self._next += count
            if end > bridge_end:
                self._end_run(known)
        if self._detector is None:
            # A pause that had been seen before the signal went reaches its limit all the same.
            due = max(self._next, math.ceil(known.timer.due(self._next / rate, known.usual.period) * rate))
            if due < end and known.timer.unseen_s(self._next / rate, known.usual.period) <= 0:
                known.timer.check(due / rate + 1e-9, due, known.usual.period, inspiring=False)
                self._collect(known, [])
            known.timer.skip(self._next / rate, end / rate)
        self._next = end

    def _end_run(self, known: Knowledge) -> None:
        if self._detector:
            already = len(self._found)
            self._collect(known, self._detector.finish())
            self._found[already:] = [_found_at(each, self._next) for each in self._found[already:]]
        self._detector = None

    def _date(self, index: int) -> None:
        """What a jump in the index has shown became known only with the frame after it."""
        self._found = [_found_at(each, index) for each in self._found]

    def _collect(self, known: Knowledge, cycles: list[Cycle]) -> None:
        if cycles or known.timer.findings:
            self._found += [*map(self._without_holes, cycles), *known.timer.findings]
            known.timer.findings.clear()

    def _without_holes(self, cycle: Cycle) -> Cycle:
        self._holes = [(start, end) for start, end in self._holes if end > cycle.start]
        first = self._holes[0][0] if self._holes else cycle.end
        if first >= cycle.end:
            return cycle
        if first < cycle.turn:
            return replace(cycle, flags=(*cycle.flags, "gap"))
        return replace(cycle, flags=("incomplete", *cycle.flags)) if cycle.is_whole else cycle


def _found_at(finding: Found, index: int) -> Found:
    return replace(finding, found=index) if isinstance(finding, Cycle) else finding._replace(found=index)
