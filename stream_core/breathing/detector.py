"""Streaming breath detection in one unbroken run of a flow-like signal.

Flow is cut into humps, and a hump is an inspiration if it moves enough air beside the subject's usual breath. All
decisions are taken at fixed ticks of the signal, so that none depends on how the samples arrive.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from stream_core.breathing.apnoea import SHORTEST_PAUSE_S, ApnoeaTimer
from stream_core.breathing.cycles import Cycle, onset_of, turn_of
from stream_core.breathing.humps import Hump, HumpFinder
from stream_core.breathing.polarity import PolarityCheck
from stream_core.breathing.sensor import Sensor
from stream_core.breathing.smoothing import KEPT_S, FlowTrace
from stream_core.breathing.usual import ESTABLISHED, UsualBreath
from stream_core.breathing.zero_line import ZeroLine, level_of_cycles
from stream_core.numeric.arrays import Floats

LONGEST_BREATH_S = 25.0
_LONGEST_INSPIRATION_S = 12.0
_TICK_S = 0.2
# From this long after an inspiration, a pause may be near, so breathing out is followed too.
_NEAR_PAUSE_S = SHORTEST_PAUSE_S - 1
_SHORTEST_RUN_S = 2.0
_LEARNING_S = 8.0
_LONGEST_LEARNING_S = 16.0
_REVIEW_EVERY_S = 2.0
_LEAST_REVIEWED_S = 6.0
_REVIEWED_S = 8.0
_BAND_CHOICE_S = 4.0
_FAST_PERIOD_S = 1.6
# A first breath this much higher than what came before shows that to have been an idle sensor.
_TIMES_IDLE = 20
# A mean above this (kPa) is positive-pressure ventilation, where pressure rises in inspiration.
_POSITIVE_PRESSURE = 0.1


@dataclass(slots=True)
class Knowledge:
    """What outlasts a gap. `sign` is the direction of inspiration, or None for a pressure that has not shown it yet."""

    usual: UsualBreath
    zero: ZeroLine
    timer: ApnoeaTimer
    sign: int | None
    polarity: PolarityCheck = field(default_factory=PolarityCheck)


class BreathDetector:
    """Finds breaths in the run that begins at the sample `origin`. A position counts the trace's values."""

    def __init__(self, sensor: Sensor, origin: int, known: Knowledge) -> None:
        self._sensor = sensor
        self._origin = origin
        self._known = known
        self._usual = known.usual
        self._timer = known.timer
        self._trace = trace = FlowTrace(sensor.rate, sensor.smoothing_s, sensor.is_volume, sensor.is_chest)
        self._turn_bands()
        # The bands in which humps are found, and from which their volumes are taken.
        self._finding = trace.slow if sensor.is_chest else trace.smooth
        self._sizing = trace.slow if sensor.is_chest else trace.wide
        self._tick = max(1, trace.samples(_TICK_S))
        self._now = 0
        self._reviewed_at = 0
        self._humps = HumpFinder(0, trace.rate)
        self._expirations = HumpFinder(0, trace.rate)
        self._last: Hump | None = None
        self._onset: int | None = None
        self._cycles: list[Cycle] = []
        self._waiting: list[Floats] = []
        self._received = 0

    @property
    def time(self) -> float:
        """Up to when the signal has been judged, on the stream's clock."""
        return self._time(self._now)

    def push(self, samples: Floats) -> list[Cycle]:
        """Take the next samples, and return the breaths that they end. The caller must not change them."""
        self._waiting.append(samples)
        self._received += samples.size
        if self._received < (self._now + self._tick + self._trace.reach) * self._trace.step:
            return []
        self._extend_trace()
        last = self._trace.end // self._tick * self._tick
        while self._now < last:
            if (calm := min(last, self._calm_until())) > self._now:
                self._pass_calm(calm)
            else:
                self._advance(self._now + self._tick)
        cycles = self._cycles
        self._cycles = []
        return cycles

    def finish(self) -> list[Cycle]:
        """End the run. A breath whose inspiration is over is reported as incomplete."""
        self._extend_trace()
        self._trace.finish()
        self._now = self._trace.end
        if self._known.zero.level is None and self._now >= self._trace.samples(_SHORTEST_RUN_S):
            self._learn(must=True)
        if self._known.zero.level is not None:
            self._scan()
            self._follow_expirations(self._now)
            self._close(self._now, ("incomplete",))
        return self._cycles

    def abandon(self, index: int) -> list[Cycle]:
        """End the run, since what came from the stream's sample `index` on was no ordinary breathing."""
        self._extend_trace()
        end = min(self._trace.end, max(0, index - self._origin) // self._trace.step)
        if self._known.zero.level is None:
            self._now = end
            if end < self._trace.samples(_SHORTEST_RUN_S) or not self._learn(must=False):
                self._known.zero.move_to(0.0)
            self._scan()
        if self._last and self._last.end < end:
            self._close(end, ("incomplete",))
        return self._cycles

    def _extend_trace(self) -> None:
        if self._waiting:
            self._trace.push(np.concatenate(self._waiting))
            self._waiting.clear()

    def _time(self, position: int) -> float:
        return self._index(position) / self._sensor.rate

    def _index(self, position: int) -> int:
        return self._origin + position * self._trace.step

    @property
    def _found(self) -> int:
        """The last raw sample that the present decision rests on."""
        return self._index(self._now + self._trace.reach) - 1

    @property
    def _zero(self) -> float:
        return self._known.zero.level or 0.0

    def _flows(self, start: int, stop: int) -> tuple[Floats, Floats]:
        zero = self._known.zero.level or 0.0
        return self._finding.span(start, stop) - zero, self._sizing.span(start, stop) - zero

    def _turn_bands(self) -> None:
        for band in self._trace.bands:
            band.sign = self._known.sign or 1

    @property
    def _overdue_s(self) -> float:
        return max(1.5 * self._usual.period, _LEAST_REVIEWED_S)

    def _calm_until(self) -> int:
        """A tick up to which `_advance` would have nothing to do but scan, unless a hump ends before it."""
        if self._known.zero.level is None or self._sensor.is_chest:
            return 0
        quiet_s = min(self._overdue_s, _NEAR_PAUSE_S, self._timer.limit_s)
        until = (self._timer.quiet_since + quiet_s - self._time(0)) * self._trace.rate
        if self._onset is not None:
            until = min(until, self._onset + LONGEST_BREATH_S * self._trace.rate)
        # One position is spared for rounding.
        return int(until - 1) // self._tick * self._tick

    def _pass_calm(self, calm: int) -> None:
        """Take the ticks up to `calm` in one go, but stop after the one in which a hump ends."""
        if (hump := self._next_hump(calm)) is None:
            self._now = calm
            return
        self._now = max(self._now + self._tick, math.ceil(hump.end / self._tick) * self._tick)
        self._judge(hump)
        if self._now > self._calm_until():
            self._advance(self._now)
        else:
            self._scan()

    def _advance(self, now: int) -> None:
        self._now = now
        trace = self._trace
        if self._known.zero.level is None:
            if now < trace.samples(_LEARNING_S) or not self._learn(must=now >= trace.samples(_LONGEST_LEARNING_S)):
                return
        elif self._sensor.is_chest and now // self._tick % 3 == 0:
            self._choose_band(now - trace.samples(_BAND_CHOICE_S))
        self._scan()
        quiet_s = self.time - self._timer.quiet_since
        if quiet_s > self._overdue_s and now - self._reviewed_at >= trace.samples(_REVIEW_EVERY_S):
            self._review()
        inspiring = self._humps.size > max(self._usual.least_size, self._sensor.least_size)
        if quiet_s > _NEAR_PAUSE_S:
            self._follow_expirations(now)
        longest_s = LONGEST_BREATH_S + (_LONGEST_INSPIRATION_S if inspiring else 0)
        if self._onset is not None and now - self._onset >= longest_s * trace.rate:
            self._close(self._onset + trace.samples(LONGEST_BREATH_S), ("pause",))
        self._timer.check(self.time, self._found, self._usual.period, inspiring)

    def _learn(self, must: bool) -> bool:
        """Take a first zero line and usual breath from the signal so far, if that holds a whole cycle."""
        trace = self._trace
        if self._known.sign is None:
            self._known.sign = 1 if trace.smooth.span(0, self._now).mean() > _POSITIVE_PRESSURE else -1
            self._turn_bands()
        smooth = trace.smooth.span(0, self._now)
        level = 0.0 if self._sensor.is_chest else level_of_cycles(smooth)
        if level is None and not must:
            return False
        self._known.zero.move_to(float(np.median(smooth)) if level is None else level)
        if self._sensor.is_chest:
            self._choose_band(0)
        self._usual.guess(self._clear_humps(0), trace.rate)
        return True

    def _clear_humps(self, start: int) -> list[Hump]:
        """The humps from `start` on that stand out from the noise, whatever the usual breath is."""
        smooth, sizing = self._flows(start, self._now)
        humps = HumpFinder(start, self._trace.rate).scan_all(smooth, sizing, 0.07 * float(np.percentile(smooth, 95)))
        return [hump for hump in humps if self._sensor.stands_out(hump, self._trace, self._now, is_first=False)]

    def _review(self) -> None:
        """A breath is overdue. If the zero line or the first guess of a breath is to blame, mend it and look again."""
        self._reviewed_at = self._now
        trace = self._trace
        reviewed_s = min(max(_REVIEWED_S, 2 * self._usual.period), LONGEST_BREATH_S)
        start = max(self._last.end if self._last else 0, self._now - trace.samples(reviewed_s))
        if self._now - start < trace.samples(_LEAST_REVIEWED_S - 1):
            return
        level = None if self._sensor.is_chest else level_of_cycles(trace.smooth.span(start, self._now))
        mended = level is not None and abs(level - self._zero) > self._usual.foot / 2
        if level is not None and mended:
            self._known.zero.move_to(level)
        if len(self._usual.breaths) < ESTABLISHED:
            humps = [hump for hump in self._clear_humps(start) if not self._usual.may_be_heartbeat(hump)]
            if len(humps) >= 2 and all(hump.size < self._usual.least_size for hump in humps):
                self._usual.guess(humps, trace.rate)
                mended = True
        elif self._sensor.is_chest and self._last:
            earlier = max(self._last.end, self._now - trace.samples(KEPT_S - 5))
            if humps := self._usual.shrunken_breaths(self._clear_humps(earlier), trace.rate):
                # The belt has slipped. The scan starts again just before the first of the smaller breaths.
                self._usual.guess(humps, trace.rate)
                start = max(earlier, humps[0].start - trace.samples(0.5))
                mended = True
        if mended:
            below = np.flatnonzero(self._flows(start, self._now)[0] <= 0)
            self._humps = HumpFinder(start + int(below[0]) if below.size else self._now, trace.rate)
            self._scan()

    def _choose_band(self, start: int) -> None:
        """Follow the slow band, which has no heartbeat, unless that would smooth the breaths themselves away."""
        trace = self._trace
        wide, slow = (band.span(start, self._now).cumsum() / trace.rate for band in (trace.wide, trace.slow))
        fast = float((wide - slow).std())
        kept = float(slow.std())
        breathes_fast = self._usual.long_term_period < _FAST_PERIOD_S
        if self._finding is trace.slow:
            if fast > (0.8 if breathes_fast else 2.0) * kept and fast > 0.25 * self._usual.size:
                self._finding = trace.smooth
                self._sizing = trace.wide
        elif fast < (0.5 if breathes_fast else 1.5) * kept:
            self._finding = self._sizing = trace.slow

    def _scan(self) -> None:
        while hump := self._next_hump(self._now):
            self._judge(hump)

    def _next_hump(self, stop: int) -> Hump | None:
        """Scan on to the end of a hump that is worth judging, or to `stop`."""
        while self._humps.position < stop:
            hump = self._humps.scan(*self._flows(self._humps.position, stop), self._usual.foot)
            if hump is None or hump.size >= max(self._usual.least_size / 2, self._sensor.least_size):
                return hump
        return None

    def _judge(self, hump: Hump) -> None:
        usual = self._usual
        last = self._last
        trace = self._trace
        if last and self._continues(last, hump):
            self._last = last._replace(end=hump.end, size=last.size + hump.size)
            self._timer.breathed_in(self._time(hump.start), self._time(hump.end), self._found, usual.period)
            return
        period_s = (hump.start - last.start) / trace.rate if last else math.inf
        is_first = len(usual.breaths) < ESTABLISHED
        doubtful = is_first or hump.size < usual.size / 2
        if not usual.accepts(hump, period_s) or (
            doubtful and not self._sensor.stands_out(hump, trace, self._now, is_first)
        ):
            return
        start = max(last.end if last else 0, hump.start - trace.samples(1), hump.end - trace.samples(20))
        is_usual_only_noise = is_first and hump.peak > _TIMES_IDLE * usual.peak
        peak = min(hump.peak, usual.peak) if usual.size and not is_usual_only_noise else hump.peak
        onset = onset_of(*self._flows(start, hump.end), peak, trace.rate)
        self._follow_expirations(start + onset, lazily=True)
        self._close(start + onset, ())
        self._last = hump
        self._onset = start + onset
        if self._onset == 0 and not self._sensor.is_chest and self._flows(0, 1)[1][0] > 0.4 * hump.size / hump.width:
            # It was under way when the run began: a sign of life, but not to be measured.
            self._onset = None
        self._expirations = HumpFinder(hump.end, trace.rate)
        self._timer.breathed_in(self._strong_part(hump, 1)[0], self._time(hump.end), self._found, usual.period)
        usual.add(hump, period_s if period_s < LONGEST_BREATH_S else usual.period)

    def _continues(self, last: Hump, hump: Hump) -> bool:
        """Whether an inspiration has only hesitated. Two full ones with no air out between them are stacked breaths."""
        if hump.start - last.end > self._trace.rate or min(last.size, hump.size) > 0.6 * self._usual.size:
            return False
        start = max(last.end, self._now - self._trace.samples(KEPT_S))
        volume = self._flows(start, hump.end)[1].cumsum() / self._trace.rate
        return float((np.maximum.accumulate(volume) - volume).max()) < 0.05 * min(last.size, self._usual.size)

    def _follow_expirations(self, stop: int, lazily: bool = False) -> None:
        """Breathing out is no pause, so the timer is told of it."""
        if lazily and self._time(stop) - self._timer.quiet_since < SHORTEST_PAUSE_S:
            return
        first = max(self._expirations.position, stop - self._trace.samples(LONGEST_BREATH_S))
        self._expirations.position = first
        smooth, sizing = self._flows(first, stop)
        for hump in self._expirations.scan_all(-smooth, -sizing, self._usual.foot):
            if hump.size > 0.25 * self._usual.size and hump.peak > 3 * self._usual.foot:
                self._timer.moved(*self._strong_part(hump, -1), self._found, self._usual.period)

    def _strong_part(self, hump: Hump, sign: int) -> tuple[float, float]:
        """The times between which its flow is over half of its peak. Pauses lie between such parts."""
        start = max(hump.start, hump.end - self._trace.samples(LONGEST_BREATH_S))
        flow = sign * (self._finding.span(start, hump.end) - self._zero)
        (strong,) = (flow >= min(flow.max(), hump.peak / 2)).nonzero()
        return self._time(start + int(strong[0])), self._time(start + int(strong[-1]))

    def _close(self, end: int, flags: tuple[str, ...]) -> None:
        start = self._onset
        self._onset = None
        trace = self._trace
        if start is None or self._last is None:
            return
        is_whole = not flags
        if self._sensor.is_chest:
            # The slow band cannot show whether a rise at the very start is the whole of an inspiration.
            flags = ("incomplete",) if start == 0 else flags
        elif is_whole:
            inspiratory_flow = self._last.size * trace.rate / (self._last.end - start)
            mean = float(trace.wide.span(start, end).sum()) / (end - start)
            if not self._known.zero.add(mean, (end - start) / trace.rate, inspiratory_flow):
                flags += ("doubtful_zero",)
        smooth, sizing = self._flows(start, end)
        turn, volume = turn_of(smooth, sizing, self._last.end - start, trace.reach, trace.rate)
        if is_whole and self._sensor.shows_polarity and self._known.polarity.looks_reversed(sizing, turn):
            flags += ("polarity",)
        offset = self._zero * (self._known.sign or 1)
        first, turned, last = map(self._index, (start, start + turn, end))
        self._cycles.append(Cycle(first, turned, last, self._found, offset, volume, flags))
