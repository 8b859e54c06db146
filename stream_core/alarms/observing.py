"""Thinning a stream's windows to observations, each with the loudness and the spectrum of its samples."""

from collections.abc import Mapping, Sequence

import msgspec

from stream_core.alarms.channel import ChannelFeatures
from stream_core.alarms.features import Observation, observe_window
from stream_core.alarms.power import BlockPower
from stream_core.numeric.arrays import Floats
from stream_core.processing.processor import Timed
from stream_core.rolling.processor import ScalingProcessor
from stream_core.signals import Frame


class FeatureSample(msgspec.Struct, frozen=True):
    """A metric's observation. Like an `Apnoea`, it takes its place among the events but is not published."""

    t: float
    channel: str
    observation: Observation


class Observer:
    """Observes the channels of one stream whose windows are alike, so that they end at the same samples."""

    def __init__(self, scalings: Sequence[ScalingProcessor], features: ChannelFeatures) -> None:
        self._scalings = scalings
        self._plan = scalings[0].plan
        self._rate = scalings[0].tap.stream.rate
        self._is_sound = features.is_sound
        self._every = features.every
        self._run_start: int
        self._next_index: int
        self._power: BlockPower
        self._begin_run(-1)

    def _begin_run(self, index: int) -> None:
        self._run_start = index
        self._next_index = index
        columns = [each.tap.column for each in self._scalings]
        self._power = BlockPower(self._rate, self._plan.window, self._is_sound, columns)

    def observe(self, frame: Frame, values: Sequence[Floats]) -> list[Timed]:
        """Take the frame that gave the newest metrics. Most metrics give no observation."""
        lost = frame.index - self._next_index
        if self._next_index < 0 or lost > self._scalings[0].longest_bridge:
            self._begin_run(frame.index)
        elif lost:
            # So that later blocks keep their place. A held value adds no swing of its own.
            self._power.push([each[:1].repeat(lost) for each in values])
        self._next_index = frame.index + len(frame.samples)
        self._power.push(values)
        found: list[Timed] = []
        for place, scaling in enumerate(self._scalings):
            if scaling.new_metrics:
                found += self._samples_of(scaling, place)
        return found

    def _samples_of(self, scaling: ScalingProcessor, place: int) -> list[Timed]:
        """Observe every few of a channel's new metrics. `place` is the channel's among those of this observer."""
        first_end = self._run_start + self._plan.window
        hop = self._plan.hop
        due = [
            number
            for number, end in enumerate(scaling.new_ends)
            if (end - first_end) // hop % self._every == 0 and not scaling.new_metrics[number].secondary
        ]
        metrics = [scaling.new_metrics[number] for number in due]
        ends = [scaling.new_ends[number] for number in due]
        powers = self._power.before(place, [end - self._run_start for end in ends]) if due else []
        return [
            (known, FeatureSample(shared.t, metric.channel, observe_window(metric, peak, bands)))
            for (known, shared), metric, (peak, *bands) in zip(
                scaling.timed(metrics, ends), metrics, powers, strict=True
            )
        ]


def observers_of(scalings: Sequence[ScalingProcessor], channels: Mapping[str, ChannelFeatures]) -> list[Observer]:
    """Make the observers for the channels of one stream."""
    alike: dict[tuple[int, int, int, bool], list[ScalingProcessor]] = {}
    for each in scalings:
        key = each.plan.window, each.plan.hop, each.longest_bridge, channels[each.tap.channel.name].is_sound
        alike.setdefault(key, []).append(each)
    return [Observer(group, channels[group[0].tap.channel.name]) for group in alike.values()]
