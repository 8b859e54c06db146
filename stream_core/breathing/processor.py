"""Measures each breath once the other streams and decisions that it needs are there."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from stream_core.breathing.apnoea import Absence, Apnoea, Change, Lull
from stream_core.breathing.channels import choose_channels, explain_no_lead, explain_pressure
from stream_core.breathing.cycles import Cycle
from stream_core.breathing.drawn_loops import Loops
from stream_core.breathing.finder import BreathFinder, Found
from stream_core.breathing.manoeuvres import ManoeuvreSource
from stream_core.breathing.measures import breath_quantities, measure_breaths
from stream_core.breathing.memory import BreathMemory
from stream_core.breathing.parted_scaling import parted_breath_scaling, with_flag_of_oscillation
from stream_core.breathing.pressure_check import PressureCheck
from stream_core.breathing.scaling import breath_scaling, no_scaling
from stream_core.breathing.sensor import Sensor
from stream_core.events import BreathScaling, Pause
from stream_core.numeric.arrays import Floats
from stream_core.numeric.low_pass import REACH_S
from stream_core.pictures import LoopPicture
from stream_core.processing.history import Tap
from stream_core.processing.processor import Context, Processor, Timed
from stream_core.processing.quantity import OSCILLATION
from stream_core.rolling.parted import PartedChannel, PartedProcessor
from stream_core.rolling.processor import ScalingProcessor
from stream_core.signals import Frame

LOOPS_SHOWN = 5
_WAIT_FOR_SOURCE_S = 5.0
# A breath is resampled from one sample beyond its end, at 3 Hz or more.
_MARGIN_S = 0.35
_WAIT_FOR_MODE_S = 20.0


class _NoBreaths(Processor):
    """Says why no breaths are looked for, where a user may expect them."""

    def __init__(self, taps: Sequence[Tap]) -> None:
        self._notes = explain_no_lead(taps)

    def describe(self) -> Mapping[str, Any]:
        """Give the note."""
        return {"notes": self._notes}


class BreathProcessor(Processor):
    """Finds breaths in the `lead` channel, and publishes each with its loops and the MF-DFA of every channel."""

    history_s = 50.0

    def __init__(self, context: Context, lead: Tap, pressure: Tap | None) -> None:
        self.lead = lead
        self.pressure = pressure
        self.streams = (lead.stream,)
        self.quantities = {lead.channel.name: breath_quantities()}
        self._settings = settings = context.settings.breaths
        self._loops: deque[Loops] = deque(maxlen=LOOPS_SHOWN)
        self._scaled = list(context.taps) if settings.scaling else []
        self._scaling = {each.tap.channel.name: each for each in context.all(ScalingProcessor)}
        self._parted = context.all(PartedProcessor)[0].channels
        # Each with the time at which the scaling of its raw samples was known.
        self._waiting_to_part: list[tuple[Cycle, PartedChannel, float]] = []
        self._manoeuvres = next(iter(context.all(ManoeuvreSource)), None)
        self._notes = explain_pressure(context.taps, pressure)
        memory = context.state["breaths"] if context.state.get("breath_channel") == lead.channel.name else None
        sensor = Sensor.of(lead.channel, lead.stream.rate, settings)
        self._finder = BreathFinder(sensor, context.settings.alarms.apnoea_s, memory or BreathMemory())
        self._pressure_check = PressureCheck(memory.pressure_correlations if memory else ())
        # A cycle with the channel whose scaling is wanted, or with None for the breath event itself.
        self._waiting: list[tuple[Cycle, Tap | None]] = []

    @classmethod
    def build(cls, context: Context) -> Sequence[Processor]:
        """Make one for the best channel of breathing, if there is any."""
        lead, pressure = choose_channels(context.taps, context.settings.breaths)
        return [cls(context, lead, pressure)] if lead else [_NoBreaths(context.taps)]

    def snapshot(self) -> Mapping[str, Any]:
        """Hand on the usual breath, the zero line and any pause under way."""
        memory = replace(
            self._finder.memory(self.lead.history.skew), pressure_correlations=tuple(self._pressure_check.recent)
        )
        return {"breath_channel": self.lead.channel.name, "breaths": memory}

    def describe(self) -> Mapping[str, Any]:
        """Name the channels that breaths and loops are taken from."""
        return {
            "breath_channel": self.lead.channel.name,
            "pressure_channel": self.pressure.channel.name if self.pressure else None,
            "has_volume": self.lead.channel.calibrated and self.lead.channel.kind != "pressure",
            "notes": self._notes,
        }

    def take_pictures(self) -> Iterable[LoopPicture]:
        """Give the loops of the newest breaths."""
        while self._loops:
            yield self._loops.popleft().picture()

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        """Look for breaths in a frame. Return its apnoeas and pauses; breaths wait for `flush`."""
        index = frame.index
        rest = values[self.lead.column]
        found = []
        # The frame is cut where each edge became known, so that the breaths do not depend on its size.
        for edge in self._manoeuvres.new_edges if self._manoeuvres else ():
            count = edge.found + 1 - index
            found += self._finder.push(index, rest[:count], frame.skew) + self._finder.take_edge(edge)
            index = index + count
            rest = rest[count:]
        return self._take(found + self._finder.push(index, rest, frame.skew))

    def flush(self, now: float) -> Iterable[Timed]:
        """Measure the breaths for which the other streams have come far enough."""
        ready = self._take(self._finder.finish()) if now == math.inf else []
        waiting = self._waiting
        self._waiting = []
        to_measure: list[tuple[float, Cycle]] = []
        for cycle, tap in waiting:
            found = due = self.lead.history.time_of(cycle.found)
            if tap is not None:
                due = min(max(found, self._decided_at(tap)), found + _WAIT_FOR_MODE_S)
            if self._lags(tap or self.pressure, cycle):
                due = max(due, found + _WAIT_FOR_SOURCE_S)
            if due > now:
                self._waiting.append((cycle, tap))
            elif tap is None:
                to_measure.append((due, cycle))
            else:
                parted = self._parted.get(tap.channel.name)
                if parted and parted.is_measured_at(self._span_in(tap, cycle)[1]):
                    self._waiting_to_part.append((cycle, parted, due))
                ready.append((due, self._scale(cycle, tap, math.inf if now == math.inf else due)))
        if to_measure:
            ready += self._measure(to_measure)
        if self._waiting_to_part:
            ready += self._scale_parted(now)
        return ready

    def _measure(self, due_cycles: list[tuple[float, Cycle]]) -> list[Timed]:
        """Return the breath and the loops of each cycle, at the time when it is due."""
        cycles = [cycle for _, cycle in due_cycles]
        measured = measure_breaths(cycles, self.lead, self.pressure, self._settings, self._pressure_check)
        ready: list[Timed] = []
        for (due, _), (breath, loops) in zip(due_cycles, measured, strict=True):
            ready.append((due, breath))
            if loops is not None:
                self._loops.append(loops)
                ready.append((due, loops))
        return ready

    def _span_in(self, tap: Tap, cycle: Cycle) -> tuple[range, int]:
        """Return a breath's samples in a channel, and up to where that channel is sure to have come."""
        start, stop = map(round, tap.span_of(cycle.start, cycle.end, self.lead))
        return range(start, stop), cycle.found if tap.history is self.lead.history else stop

    def _scale_parted(self, now: float) -> list[Timed]:
        """Analyse the parted breaths for which the filter has its samples on both sides."""
        ready: list[Timed] = []
        history = self.lead.history
        waiting = self._waiting_to_part
        self._waiting_to_part = []
        for cycle, parted, earliest in waiting:
            tap = parted.source.tap
            due = max(earliest, history.time_of(cycle.end) + REACH_S + _MARGIN_S)
            if self._lags(tap, cycle, REACH_S + _MARGIN_S):
                due = max(due, history.time_of(cycle.found) + _WAIT_FOR_SOURCE_S)
            if due > now:
                self._waiting_to_part.append((cycle, parted, earliest))
                continue
            span, known = self._span_in(tap, cycle)
            inspiration_s = (cycle.turn - cycle.start) / self.lead.stream.rate
            result = parted_breath_scaling(parted, span, history.time_of(cycle.start), inspiration_s)
            if parted.listener.heard_too_low(span.start, known):
                result = with_flag_of_oscillation(result)
            is_shown = parted.listener.shows_parted_at(known)
            ready.append((due, replace(result, parted_from=tap.channel.name, secondary=not is_shown)))
        return ready

    def _take(self, findings: list[Found]) -> list[Timed]:
        """Cycles wait for `flush`, as they may need other streams."""
        ready: list[Timed] = []
        history = self.lead.history
        name = self.lead.channel.name
        for each in findings:
            known = history.time_of(each.found)
            if isinstance(each, Cycle):
                self._waiting += [(each, tap) for tap in (None, *(self._scaled if each.is_whole else ()))]
            elif isinstance(each, Change):
                ready.append((known, Apnoea(known, name, each.over, each.never_breathed)))
            elif isinstance(each, Lull):
                ready.append((known, Absence(known, each.over, each.has_breathed)))
            else:
                skew = known - each.found / self.lead.stream.rate
                ready.append((known, Pause(each.start + skew, each.end - each.start, each.flags, name)))
        return ready

    def _lags(self, tap: Tap | None, cycle: Cycle, margin_s: float = _MARGIN_S) -> bool:
        """Say whether a channel from another source has yet to reach the end of a breath."""
        if tap is None or tap.stream.source == self.lead.stream.source:
            return False
        return tap.history.time_of(tap.history.end or 0) <= self.lead.history.time_of(cycle.end) + margin_s

    def _decided_at(self, tap: Tap) -> float:
        own_time = self._scaling[tap.channel.name].decided_at
        return tap.history.time_of(round(own_time * tap.stream.rate)) if math.isfinite(own_time) else own_time

    def _scale(self, cycle: Cycle, tap: Tap, due: float) -> BreathScaling:
        """Analyse a breath's raw samples in one channel, unless they hold tones."""
        if (parted := self._parted.get(tap.channel.name)) is None:
            return self._scale_raw(cycle, tap, due)
        span, known = self._span_in(tap, cycle)
        if parted.listener.heard(span.start, known):
            result = no_scaling(self.lead.history.time_of(cycle.start), tap.channel.name, OSCILLATION)
        else:
            result = self._scale_raw(cycle, tap, due)
        return replace(result, secondary=True) if parted.listener.shows_parted_at(known) else result

    def _scale_raw(self, cycle: Cycle, tap: Tap, due: float) -> BreathScaling:
        rate = self.lead.stream.rate
        name = tap.channel.name
        t = self.lead.history.time_of(cycle.start)
        measure = self._scaling[name]
        if measure.mode is None or self._decided_at(tap) > due:
            return no_scaling(t, name, "undecided")
        start, stop = map(round, tap.span_of(cycle.start, cycle.end, self.lead))
        samples = tap.values(start, stop)
        if samples is None:
            return no_scaling(t, name, "gap" if stop > start else "too_short")
        inspiration_s = (cycle.turn - cycle.start) / rate
        plan = measure.plan
        return breath_scaling(samples, tap.stream.rate, t, inspiration_s, tap.channel, measure.mode, plan.q, plan.order)
