"""The rolling MF-DFA of breathing that is parted from a forced oscillation.

A channel's own metrics always describe its raw samples, and are flagged while those hold tones. The breathing under the
tones is measured on a low-passed copy, and published as a channel of its own. Where tones are expected, that copy is
measured all the time, so that its values and its baseline are the same with the loudspeaker off and on.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec.structs import asdict, replace

from stream_core.errors import InputError
from stream_core.events import Metric
from stream_core.numeric.arrays import Floats
from stream_core.numeric.low_pass import REACH_S, block_length, block_means, low_pass_weights, low_passed
from stream_core.pictures import SpectrumPicture
from stream_core.processing.history import History, Tap
from stream_core.processing.plan import PartedPlan
from stream_core.processing.processor import Context, Processor, Timed
from stream_core.processing.quantity import OSCILLATION
from stream_core.rolling.listening import Listener, ListeningProcessor
from stream_core.rolling.processor import ScalingProcessor
from stream_core.settings.analysis import ScalingSettings, Settings
from stream_core.signals import Channel, Frame, Stream

# Shorter scales would show only the filter.
SMALLEST_SCALE_S = 0.125
# These scales reach to about one breath, so they follow its pace and shape.
_DEFAULTS = {"min_scale_s": 0.4, "max_scale_s": 3.2, "mode": "walk"}
_INHERITED = ("window_s", "hop_s", "order", "scale_count")
_LEAST_RATE_HZ = 32
# When tones come unexpectedly, a window's worth of the past is filtered too, so that there are values at once.
_LOOK_BACK_S = 20.0
# The filter would hide these faults of the raw samples.
_RAW_FAULTS = ("flat", "clipped")
_MOST_WAITING = 64


class PartedChannel:
    """The breathing in the channel of `source`. `scaling` measures its filtered samples, under the name `name`."""

    def __init__(self, source: ScalingProcessor, listener: Listener, name: str, settings: Settings) -> None:
        self.source = source
        self.listener = listener
        self.name = name
        self._rate = rate = source.tap.stream.rate
        self._block = block_length(rate)
        self._weights = low_pass_weights(rate / self._block)
        self._step = max(1, int(rate / self._block // _LEAST_RATE_HZ))
        # In raw samples: from one filtered value to the next, and from the centre of the filter to its start.
        self._spacing = self._step * self._block
        self._reach = self._weights.size // 2 * self._block
        self._stream = Stream(name, rate / self._spacing, (Channel(name, source.tap.channel.kind),))
        self.scaling = _scaling_of(self._stream, source, settings)
        self._source_metrics: list[Metric] = []
        self._waiting: list[Floats] = []
        self._means: Floats = np.empty(0)
        self._end: int | None = None
        self._skew = 0.0
        self._to_skip = 0
        # Indices of filtered values: the next to be made, and the one after the next window.
        self._next = 0
        self._due = 0

    def is_measured_at(self, index: int) -> bool:
        """Whether the breathing is being parted at this raw sample."""
        return self.listener.expects_tones or self.listener.shows_parted_at(index)

    def describe(self) -> PartedPlan:
        """Return the plan, counted in raw samples like that of any other channel."""
        plan = self.scaling.plan
        scales = tuple(scale * self._spacing for scale in plan.scales)
        in_raw_samples = replace(plan, window=plan.window * self._spacing, hop=plan.hop * self._spacing, scales=scales)
        return PartedPlan(self.name, in_raw_samples)

    def push(self, frame: Frame, samples: Floats) -> list[Timed]:
        """Take a frame's samples of the channel, after `source` has taken them."""
        self._source_metrics += self.source.new_metrics
        if not self.is_measured_at(frame.end):
            del self._source_metrics[:-1]
            return []
        index = frame.index
        timed = []
        if self._end is None:
            index, samples = self._first_samples(frame, samples)
            self._begin_run(index)
        elif index - self._end > self.source.longest_bridge:
            timed = self.end_run(index / self._rate + frame.skew)
            self._begin_run(index)
        elif index > self._end:
            self._waiting.append(np.full(index - self._end, np.nan))
        self._waiting.append(samples)
        self._end = frame.end
        self._skew = frame.skew
        if frame.end >= self._samples_needed(self._due) or len(self._waiting) >= _MOST_WAITING:
            earliest = frame.index if self.listener.expects_tones else max(frame.index, self._parted_at - 1)
            for metric in self._measure():
                last = max(earliest, self._samples_needed(round(metric.t * self._stream.rate)) - 1)
                timed.append((last / self._rate + frame.skew, self._published(metric, last + 1)))
            del self._source_metrics[:-1]
        return timed

    def end_run(self, known: float | None = None) -> list[Timed]:
        """The samples break off. A run that never filled a window is analysed as it is."""
        if self._end is None:
            return []
        self._measure()
        known = self._end / self._rate + self._skew if known is None else known
        metrics = [metric for _, metric in self.scaling.flush(math.inf) if isinstance(metric, Metric)]
        published = [self._published(metric, self._end) for metric in metrics]
        return [(known, each) for each in published if not each.secondary or each.values["hurst"] is not None]

    @property
    def _parted_at(self) -> int:
        return self.listener.parted_at or 0

    def _first_samples(self, frame: Frame, samples: Floats) -> tuple[int, Floats]:
        if self.listener.expects_tones:
            return frame.index, samples
        start = max(self.listener.unbroken_since, self._parted_at - round(_LOOK_BACK_S * self._rate))
        past = self.source.tap.values(start, frame.end)
        return (frame.index, samples) if past is None else (start, past)

    def _begin_run(self, index: int) -> None:
        # Filtered values lie on a grid from sample 0, so that their index tells their time.
        self._next = math.ceil((index + self._reach) / self._spacing)
        self._to_skip = self._next * self._spacing - self._reach - index
        self._due = self._next + self.scaling.plan.window
        self._waiting = []
        self._means = np.empty(0)

    def _samples_needed(self, filtered_end: int) -> int:
        """Return the end of the raw samples that the filtered values before this index are made of."""
        return (filtered_end - 1) * self._spacing + self._reach + self._block

    def _measure(self) -> list[Metric]:
        samples = np.concatenate(self._waiting)
        skipped = min(self._to_skip, samples.size)
        self._to_skip -= skipped
        means = block_means(samples[skipped:], self._block)
        self._waiting = [samples[skipped + means.size * self._block :].copy()]
        means = np.concatenate((self._means, means))
        filtered = low_passed(means, self._weights, self._step)
        self._means = means[filtered.size * self._step :]
        if not filtered.size:
            return []
        self.scaling.process(Frame(self._stream, self._next, filtered[:, None]), [filtered])
        self._next += filtered.size
        self._due += len(self.scaling.new_metrics) * self.scaling.plan.hop
        return self.scaling.new_metrics

    def _published(self, metric: Metric, end: int) -> Metric:
        """Add what is known of the raw samples up to `end`."""
        flags = metric.flags
        raw = next((each for each in reversed(self._source_metrics) if round(each.t * self._rate) <= end), None)
        if raw is not None:
            flags += tuple(flag for flag in raw.flags if flag in _RAW_FAULTS and flag not in flags)
        if self.listener.heard_too_low(end - self.scaling.plan.window * self._spacing - 2 * self._reach, end):
            flags += (OSCILLATION,)
        return replace(
            metric,
            t=metric.t + self._skew,
            flags=flags,
            parted_from=self.source.tap.channel.name,
            secondary=not self.listener.shows_parted_at(end),
        )


class PartedProcessor(Processor):
    """Runs a `PartedChannel` for each channel that is listened to. `channels` goes by the name of the raw channel."""

    def __init__(self, listening: ListeningProcessor, scalings: Sequence[ScalingProcessor], settings: Settings) -> None:
        self.streams = listening.streams
        self.history_s = _LOOK_BACK_S + REACH_S if self.streams else 0.0
        self.channels: dict[str, PartedChannel] = {}
        self._of_stream: dict[str, list[PartedChannel]] = {stream.name: [] for stream in self.streams}
        for source in scalings:
            name = source.tap.channel.name
            if listener := listening.listeners.get(name):
                self.channels[name] = PartedChannel(source, listener, listening.parted_names[name], settings)
                self._of_stream[source.tap.stream.name].append(self.channels[name])
        self.events_per_second = sum(
            each.scaling.events_per_second for each in self.channels.values() if each.listener.expects_tones
        )

    @classmethod
    def build(cls, context: Context) -> Sequence[Processor]:
        """Make the one processor that serves all channels."""
        return [cls(context.all(ListeningProcessor)[0], context.all(ScalingProcessor), context.settings)]

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        """Return the metrics that a frame completes."""
        timed = []
        for channel in self._of_stream[frame.stream.name]:
            timed += channel.push(frame, values[channel.source.tap.column])
        return timed

    def flush(self, now: float) -> Iterable[Timed]:
        """At the end of the data, return the metrics of runs that never filled a window."""
        return [timed for channel in self.channels.values() for timed in channel.end_run()] if now == math.inf else ()

    def describe(self) -> Mapping[str, Any]:
        """Give the plan of each parted channel."""
        return {"parted": {name: channel.describe() for name, channel in self.channels.items()}}

    def take_pictures(self) -> Iterable[SpectrumPicture]:
        """Once tones have lasted, give the breathing's spectrum as that of the raw channel."""
        for name, channel in self.channels.items():
            if channel.listener.parted_at is not None:
                yield from (replace(picture, channel=name) for picture in channel.scaling.take_pictures())


def _scaling_of(stream: Stream, source: ScalingProcessor, settings: Settings) -> ScalingProcessor:
    """Build the MF-DFA of a parted channel. Settings under its own name hold, and the raw channel's where they can."""
    chosen = settings.chosen_for(source.tap.channel)
    inherited = {key: chosen[key] for key in _INHERITED if key in chosen}
    if chosen.get("min_scale_s", 0) >= SMALLEST_SCALE_S:
        inherited |= {key: chosen[key] for key in ("min_scale_s", "max_scale_s") if key in chosen}
    table = asdict(settings.scaling.get(stream.name, ScalingSettings()))
    own = {key: value for key, value in table.items() if value is not None} | {"q_max": round(source.plan.q[-1])}

    def build(keys: Mapping[str, Any]) -> ScalingProcessor:
        return ScalingProcessor(Tap(History(stream), 0), Settings(scaling={"all": ScalingSettings(**keys)}))

    try:
        return build(_DEFAULTS | inherited | own)
    except InputError:
        return build(_DEFAULTS | own)
