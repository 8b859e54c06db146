"""A run of any length in bounded memory: the medians, trends and notes that tables and reports show."""

from collections import defaultdict, deque
from typing import Literal, cast

import msgspec
import numpy as np

from stream_core.breathing.faults import unfitted_values
from stream_core.events import (
    Alarm,
    Breath,
    BreathScaling,
    Event,
    Gap,
    Marker,
    Measure,
    Metric,
    Mode,
    Pause,
    Standby,
    Variability,
)
from stream_core.numeric.arrays import Floats
from stream_core.pictures import LoopPicture, MethodPicture, Picture
from stream_core.processing.quantity import NOT_OF_THE_SUBJECT
from stream_core.results.downsample import Series
from stream_core.results.spoilt import spoils_window, spoilt_in_breath
from stream_core.results.tally import Digest as Digest
from stream_core.results.tally import MethodDigest as MethodDigest
from stream_core.results.tally import MethodTally as MethodTally
from stream_core.results.tally import Spread as Spread
from stream_core.results.tally import Tally as Tally
from stream_core.variability.series import BreathSeries

_CURVES_IN_MEDIAN = 512
# Enough for each step of a long visit to have some.
_MOST_CURVES_KEPT = 8192
# For the variability of the whole run: over a day of an adult's breathing.
_BREATHS_KEPT = 1 << 15
_Part = Literal["rolling", "per_breath", "inspiration", "expiration"]


class ChannelSummary(msgspec.Struct, frozen=True):
    """One channel's median `h` at each `q`, and digests of its windows, breaths, phases and further `measures`."""

    mode: Mode | None
    rolling: Digest
    q: tuple[float, ...]
    h: list[float]
    per_breath: Digest
    inspiration: Digest
    expiration: Digest
    measures: dict[str, MethodDigest]


class Summary:
    """Takes the events and pictures of a run.

    A value's median is exact while it has come fewer than `capacity` times, and is that of an even sample of at least
    half as many after that. Of gaps, pauses, alarms and markers the latest `capacity` are kept. Counts are exact.
    `scaling` goes by channel and part, and `methods` by channel and method. `parted` has the channels that the
    breathing parted from an oscillation stands for, each with the name that this is tallied under. Values that do not
    describe the subject count only among the flags, and medians leave out spoilt ones; see `Spread`.
    """

    def __init__(self, capacity: int) -> None:
        self.gaps: deque[Gap] = deque(maxlen=capacity)
        self.pauses: deque[Pause] = deque(maxlen=capacity)
        self.alarms: deque[Alarm] = deque(maxlen=capacity)
        self.markers: deque[Marker] = deque(maxlen=capacity)
        self.loops: deque[LoopPicture] = deque(maxlen=5)
        self.pause_count = 0
        self.note_count = 0
        self.longest_pause_s = 0.0
        self.breaths = Tally(capacity, spoilt_in_breath)
        self.breath_series = BreathSeries(_BREATHS_KEPT)
        self.variability = Tally(capacity, lambda _names, _flags: ())
        self.scaling: dict[tuple[str, _Part], Tally] = defaultdict(lambda: Tally(capacity))
        self.methods: dict[tuple[str, str], MethodTally] = defaultdict(lambda: MethodTally(capacity))
        self.parted: dict[str, str] = {}
        curves_kept = min(max(capacity, _CURVES_IN_MEDIAN), _MOST_CURVES_KEPT)
        self._h: dict[str, Series] = defaultdict(lambda: Series(curves_kept))
        self._spoilt_h: dict[str, Series] = defaultdict(lambda: Series(curves_kept))
        self._latest: dict[str, Metric] = {}

    def take(self, item: Event | Picture) -> None:
        """Take any event or picture."""
        if isinstance(item, Metric):
            self.scaling[item.channel, "rolling"].add(item.t, item.values, item.flags)
            if item.parted_from and not item.secondary:
                self.parted[item.parted_from] = item.channel
            is_usable = item.h and _is_whole(item.h) and NOT_OF_THE_SUBJECT.isdisjoint(item.flags)
            if is_usable and len(item.h) == len(self._latest.get(item.channel, item).h):
                curves = self._spoilt_h if item.flags and spoils_window(item.flags) else self._h
                curves[item.channel].add(item.t, *cast("tuple[float, ...]", item.h))
                self._latest[item.channel] = item
        elif isinstance(item, Measure):
            self.methods[item.channel, item.method].take(item)
        elif isinstance(item, Breath):
            self.breaths.add(item.t, item.values, item.flags, withheld=unfitted_values(item))
            self.breath_series.add(item)
        elif isinstance(item, Variability):
            self.variability.add(item.t, item.values, item.flags)
        elif isinstance(item, BreathScaling):
            self.scaling[item.channel, "per_breath"].add(item.t, item.values, item.flags)
            for window in item.within:
                values = {"hurst": window.hurst, "width": window.width}
                self.scaling[item.channel, window.phase].add(window.t, values, window.flags)
        elif isinstance(item, Pause):
            self.pauses.append(item)
            self.pause_count += 1
            self.longest_pause_s = max(self.longest_pause_s, item.duration)
        elif isinstance(item, Gap):
            self.gaps.append(item)
        elif isinstance(item, Alarm) and item.state == "raised":
            self.alarms.append(item)
            self.note_count += 1
        elif isinstance(item, Standby):
            self.take(Marker(item.t, item.in_words))
        elif isinstance(item, Marker):
            self.markers.append(item)
            self.note_count += 1
        elif isinstance(item, LoopPicture):
            self.loops.append(item)
        elif isinstance(item, MethodPicture):
            self.methods[item.channel, item.method].picture = item

    def h_rows(self, name: str) -> Floats:
        """Return rows of a time and h at each q, of a channel or of the breathing that stands for it."""
        name = self.parted.get(name, name)
        return (self._h if name in self._h else self._spoilt_h)[name].rows()

    def channel(self, name: str) -> ChannelSummary:
        """Digest one channel, or the breathing parted from it if that stands for it.

        Its `h` is the median of each h(q), over at most 511 evenly spaced windows.
        """
        measures = {key[1]: tally.digest() for key, tally in self.methods.items() if key[0] == name and tally.count}
        name = self.parted.get(name, name)
        parts: tuple[_Part, ...] = ("rolling", "per_breath", "inspiration", "expiration")
        digests: dict[str, Digest] = {part: self.scaling[name, part].digest() for part in parts}
        latest = self._latest.get(name)
        if latest is None:
            return ChannelSummary(mode=None, q=(), h=[], measures=measures, **digests)
        curves = self.h_rows(name)[:, 1:]
        while len(curves) >= _CURVES_IN_MEDIAN:
            curves = curves[::2]
        h = np.median(curves, axis=0).tolist()
        return ChannelSummary(mode=latest.mode, q=latest.q, h=h, measures=measures, **digests)


def _is_whole(h: tuple[float | None, ...]) -> bool:
    """Whether h has a value at every q. This is several times as fast as `None not in h`."""
    try:
        sum(cast("tuple[float, ...]", h))
    except TypeError:
        return False
    return True
