"""Keeping track of when nobody breathes, so that a sensor's noise is not taken for the subject."""

import math
from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from stream_core.alarms.standby import StandbyProcessor
from stream_core.breathing.apnoea import Absence
from stream_core.breathing.processor import BreathProcessor
from stream_core.events import Event, Metric
from stream_core.processing.processor import Context, Processor
from stream_core.processing.quantity import NO_BREATHING
from stream_core.rolling.parted import PartedProcessor
from stream_core.rolling.processor import ScalingProcessor


class AbsenceProcessor(Processor):
    """Flags the windows of the mouthpiece, and of the channel of the breaths, that hold an absence of breathing.

    Until the first breath a raw channel may be no breathing at all, so only its parted copy is flagged then.

    Attributes:
        channels: The names of those that need breathing.
        has_breathed: Whether there was any breath before the latest absence.
    """

    reacts_to = (Absence,)
    revises = (Metric,)

    def __init__(self, windows_s: dict[str, float]) -> None:
        self.channels = windows_s.keys()
        self._windows_s = windows_s
        self._absent_until = -math.inf
        self.has_breathed = True

    @classmethod
    def build(cls, context: Context) -> Sequence[Processor]:
        """Make the one processor that serves all channels."""
        leads = [each.lead.channel.name for each in context.all(BreathProcessor)]
        needing_breath = [*leads, *context.all(StandbyProcessor)[0].mouthpiece]
        scalings = [each for each in context.all(ScalingProcessor) if each.tap.channel.name in needing_breath]
        parted = context.all(PartedProcessor)[0].channels
        scalings += [each.scaling for name, each in parted.items() if name in needing_breath]
        return [cls({each.tap.channel.name: each.plan.window / each.tap.stream.rate for each in scalings})]

    @property
    def is_absent(self) -> bool:
        """Whether breathing is absent now."""
        return self._absent_until == math.inf

    def was_absent_since(self, start: float) -> bool:
        """Say whether breathing has been absent at any time from `start` to now."""
        return start < self._absent_until

    def spoils(self, channel: str, end: float) -> bool:
        """Say whether a channel needs breathing, and lacked it in its window that ends at `end`."""
        window_s = self._windows_s.get(channel)
        return window_s is not None and end - window_s < self._absent_until

    def react(self, known: float, finding: Absence) -> Sequence[Event]:
        """Note that an absence has begun or is over."""
        self._absent_until = finding.t if finding.over else math.inf
        self.has_breathed = finding.has_breathed
        return ()

    def revise(self, finding: Any) -> Any:
        """Flag a metric whose window holds an absence."""
        if self.spoils(finding.channel, finding.t) and (self.has_breathed or finding.parted_from):
            return replace(finding, flags=(*finding.flags, NO_BREATHING))
        return finding
