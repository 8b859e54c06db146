"""Blows, as a step of the engine."""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self

from msgspec.structs import replace

from stream_core.breathing.channels import choose_channels
from stream_core.breathing.manoeuvres import Edge, Manoeuvre, ManoeuvreSource
from stream_core.events import Action, Blow, Event, Stage
from stream_core.lung_tests.procedure import is_start_of
from stream_core.lung_tests.spirometry.btps import factors_for
from stream_core.lung_tests.spirometry.finder import MIN_RATE_HZ, Begun, BlowFinder, Ended
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.lung_tests.spirometry.memory import BlowMemory
from stream_core.numeric.arrays import Floats
from stream_core.processing.history import Tap
from stream_core.processing.processor import Context, Timed
from stream_core.signals import Frame

_ORDERS_KEPT = 256


class _Orders(NamedTuple):
    """What the operator's actions amount to from `t` on. `asked_at` is when a blow was asked for, if one was."""

    t: float
    stage: Stage
    asked_at: float | None


class BlowProcessor(ManoeuvreSource):
    history_s = 50.0

    def __init__(self, context: Context, lead: Tap) -> None:
        self.streams = (lead.stream,)
        self._lead = lead
        memory: BlowMemory = context.state.get("blows") or BlowMemory()
        if context.state.get("breath_channel") != lead.channel.name:
            memory = BlowMemory(stage=memory.stage)
        room = context.settings.spirometry
        factors = factors_for(room)
        self._btps_factor = None if room.temperature_c is None else factors[1]
        self._finder = BlowFinder(lead.stream.rate, memory, self._is_expected, factors, lead.channel.kind == "volume")
        asked_at = context.state["t"] if memory.is_expected else None
        self._orders = deque([_Orders(-math.inf, memory.stage, asked_at)], maxlen=_ORDERS_KEPT)
        self._cancelled_at = -math.inf

    @classmethod
    def build(cls, context: Context) -> list[Self]:
        lead, _ = choose_channels(context.taps, context.settings.breaths)
        if lead is None or lead.channel.kind == "pressure" or not lead.channel.calibrated:
            return []
        return [cls(context, lead)] if lead.stream.rate >= MIN_RATE_HZ else []

    def describe(self) -> Mapping[str, Any]:
        return {"blow_channel": self._lead.channel.name}

    def snapshot(self) -> Mapping[str, Any]:
        orders = self._orders[-1]
        is_expected = self._is_waiting(orders, self._finder.last_found)
        return {"blows": replace(self._finder.memory(), stage=orders.stage, is_expected=is_expected)}

    def foresee(self, event: Event) -> None:
        if not isinstance(event, Action):
            return
        _, stage, asked_at = self._orders[-1]
        if event.action == "cancel_trial":
            self._cancelled_at = event.t
        if event.action in ("start_trial", "cancel_trial"):
            asked_at = event.t if is_start_of(SPIROMETRY, event) else None
        if event.action == "start_trial":
            stage = "after" if event.target.rpartition(":")[2] == "after" else "before"
        elif event.action == "bronchodilator":
            stage = "after"
        elif event.action == "undo_bronchodilator":
            stage = "before"
        if (stage, asked_at) != self._orders[-1][1:]:
            self._orders.append(_Orders(event.t, stage, asked_at))

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        found = self._finder.push(frame.index, values[self._lead.column])
        self.new_edges = [_edge(each) for each in found]
        return list(self._timed(found))

    def flush(self, now: float) -> Iterable[Timed]:
        if now != math.inf:
            return ()
        # A blow that was cancelled and then cut short, as by New subject, is no result.
        time_of = self._lead.history.time_of
        return list(self._timed([each for each in self._finder.finish() if time_of(each.start) > self._cancelled_at]))

    def _orders_at(self, index: int) -> _Orders:
        t = self._lead.history.time_of(index)
        return next((each for each in reversed(self._orders) if each.t < t), self._orders[0])

    def _is_waiting(self, orders: _Orders, last_found: int | None) -> bool:
        """A request holds until the next blow has been published."""
        if orders.asked_at is None:
            return False
        return last_found is None or orders.asked_at > self._lead.history.time_of(last_found)

    def _is_expected(self, index: int) -> bool:
        return self._is_waiting(self._orders_at(index), self._finder.last_found)

    def _timed(self, found: list[Begun | Ended]) -> Iterator[Timed]:
        time_of = self._lead.history.time_of
        for each in found:
            edge = _edge(each)
            yield time_of(each.found), Manoeuvre(time_of(edge.at), edge.over)
            if isinstance(each, Ended):
                yield time_of(each.found), self._event(each)

    def _event(self, ended: Ended) -> Blow:
        lead = self._lead
        blow = ended.blow
        rate = lead.stream.rate
        flags = blow.flags
        raw = lead.raw(ended.start, ended.end)
        if raw is not None and "clipped" not in flags and lead.channel.at_limits(raw):
            flags += ("clipped",)
        skew = lead.history.time_of(ended.start) - ended.start / rate
        values = blow.values | {"btps_factor": self._btps_factor}
        duration = max(0.0, ended.end / rate - blow.t)
        stage = self._orders_at(ended.start).stage
        return Blow(blow.t + skew, duration, lead.channel.name, stage, values, flags, *blow.curve)


def _edge(found: Begun | Ended) -> Edge:
    return Edge(found.found, found.end, True) if isinstance(found, Ended) else Edge(found.found, found.start, False)
