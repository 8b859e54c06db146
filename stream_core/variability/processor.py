"""The variability of the latest breaths, as `variability` events."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import msgspec

from stream_core.events import Action, Breath, Event
from stream_core.processing.processor import Context, Processor
from stream_core.variability.memory import VariabilityState
from stream_core.variability.series import BreathSeries

WINDOW_BREATHS = 512
# While breaths are still being collected, an event costs next to nothing and follows each one.
HOP_BREATHS = 16
# After so long without a breath, the subject is in another state, or is another subject.
_LONGEST_BREAK_S = 300.0


class VariabilityProcessor(Processor):
    reacts_to = (Breath, Action)
    events_per_second = 1.0

    def __init__(self, channel: str, has_volume: bool, state: VariabilityState | None) -> None:
        if state is None or state.channel != channel:
            state = VariabilityState(channel)
        self._channel = channel
        self._has_volume = has_volume
        self._skips = state.skips
        self._subject = state.subject
        self._series = BreathSeries(WINDOW_BREATHS)
        self._series.records.extend(state.records)

    @classmethod
    def build(cls, context: Context) -> list[Self]:
        # Reports import this module, and must not load numba with it.
        from stream_core.breathing.processor import BreathProcessor

        return [
            cls(each.lead.channel.name, each.describe()["has_volume"], context.state.get("variability"))
            for each in context.all(BreathProcessor)
        ]

    def react(self, known: float, finding: Breath | Action) -> Sequence[Event]:
        if isinstance(finding, Breath):
            return self._take(finding)
        if finding.action != "subject" or finding.target == self._subject:
            return ()
        self._subject = finding.target
        if not self._series.records:
            return ()
        self._start_again()
        return [msgspec.structs.replace(self._series.variability(self._channel, self._has_volume), t=finding.t)]

    def snapshot(self) -> Mapping[str, Any]:
        return {"variability": VariabilityState(self._channel, tuple(self._series.records), self._skips, self._subject)}

    def _start_again(self) -> None:
        self._series.records.clear()
        self._skips = 0

    def _take(self, breath: Breath) -> Sequence[Event]:
        records = self._series.records
        if records and not records[-1].t < breath.t < records[-1].end + _LONGEST_BREAK_S:
            self._start_again()
        self._series.add(breath)
        if self._skips:
            self._skips -= 1
            return ()
        event = self._series.variability(self._channel, self._has_volume)
        if not event.values["breaths_needed"]:
            self._skips = HOP_BREATHS - 1
        return [event]
