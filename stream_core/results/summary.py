"""A run of any length in bounded memory: the medians, trends and notes that tables and reports show."""

from array import array
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Literal, cast

import msgspec
import numpy as np

from stream_core.breathing.faults import without_poor_fit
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
    Values,
    Variability,
)
from stream_core.numeric.arrays import Floats
from stream_core.pictures import LoopPicture, MethodPicture, Picture
from stream_core.processing.quantity import NOT_OF_THE_SUBJECT
from stream_core.results.downsample import Series
from stream_core.results.shown import of_the_subject
from stream_core.variability.series import BreathSeries

_CURVES_IN_MEDIAN = 512
# Enough for each step of a long visit to have some.
_MOST_CURVES_KEPT = 8192
# Sorting the values of many events into their series at once is several times as fast.
_LEAST_SORTED_AT_ONCE = 64
_MOST_SORTED_AT_ONCE = 512
# For the variability of the whole run: over a day of an adult's breathing.
_BREATHS_KEPT = 1 << 15
_Part = Literal["rolling", "per_breath", "inspiration", "expiration"]


class Spread(msgspec.Struct, frozen=True):
    """Of the `count` events that had the value."""

    median: float | None
    q1: float | None
    q3: float | None
    count: int


class Digest(msgspec.Struct, frozen=True):
    """Of `count` events: the spread of each value, and how many had each flag."""

    count: int
    values: dict[str, Spread]
    flags: dict[str, int]


class MethodDigest(Digest, frozen=True):
    """With the count of each verdict in words, the commonest first."""

    labels: dict[str, int]


class ChannelSummary(msgspec.Struct, frozen=True):
    mode: Mode | None
    rolling: Digest
    q: tuple[float, ...]
    h: list[float]
    per_breath: Digest
    inspiration: Digest
    expiration: Digest
    measures: dict[str, MethodDigest]


class Tally:
    """The events of one kind so far: their `count`, how many had each flag, and each value's times and values."""

    def __init__(self, capacity: int) -> None:
        self.count = 0
        self.flags: Counter[str] = Counter()
        self._series: dict[str, Series] = defaultdict(lambda: Series(capacity))
        self._times: list[float] = []
        self._unsorted: list[Values] = []
        self._most_unsorted = min(max(capacity // 32, _LEAST_SORTED_AT_ONCE), _MOST_SORTED_AT_ONCE)

    def add(self, t: float, values: Values, flags: tuple[str, ...]) -> None:
        self.count += 1
        for flag in flags:
            self.flags[flag] += 1
        self._times.append(t)
        self._unsorted.append(of_the_subject(values, flags) if flags else values)
        if len(self._times) >= self._most_unsorted:
            self._sorted()

    def _sorted(self) -> dict[str, Series]:
        """The series by name, brought up to date. A value that is always absent is listed too."""
        rows = np.empty((len(self._times), 2))
        rows[:, 0] = self._times
        for name, column in _columns(self._unsorted):
            try:
                rows[:, 1] = array("d", cast("Sequence[float]", column))
            except TypeError:
                rows[:, 1] = column
                self._series[name].extend(rows[[value is not None for value in column]])
            else:
                self._series[name].extend(rows)
        self._times = []
        self._unsorted = []
        return self._series

    def spread(self, name: str) -> Spread:
        """The median and quartiles of one value, in its own unit."""
        series = self._sorted().get(name)
        if series is None or not series.count:
            return Spread(None, None, None, 0)
        median, q1, q3 = np.percentile(series.rows()[:, 1], [50, 25, 75]).tolist()
        return Spread(median, q1, q3, series.count)

    def rows(self, name: str) -> Floats:
        """All pairs of a time in seconds and a value that are kept, with the shape (pairs, 2)."""
        return self._series[name].rows().reshape(-1, 2) if name in self._sorted() else np.empty((0, 2))

    def trend(self, name: str) -> list[list[float]]:
        """Pairs of a time in seconds and a value, few enough for a chart."""
        return self._series[name].points() if name in self._sorted() else []

    def digest(self) -> Digest:
        return Digest(self.count, {name: self.spread(name) for name in self._sorted()}, dict(self.flags))


class MethodTally(Tally):
    """Of one method of one channel, with the count of each verdict in words, and its latest event and picture."""

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self.labels: Counter[str] = Counter()
        self.latest: Measure | None = None
        self.picture: MethodPicture | None = None

    def take(self, measure: Measure) -> None:
        self.add(measure.t, measure.values, measure.flags)
        self.latest = measure
        if measure.label:
            self.labels[measure.label] += 1

    def digest(self) -> MethodDigest:
        digest = super().digest()
        return MethodDigest(digest.count, digest.values, digest.flags, dict(self.labels.most_common()))


class Summary:
    """Takes the events and pictures of a run.

    A value's median is exact while it has come fewer than `capacity` times, and is that of an even sample of at least
    half as many after that. Of gaps, pauses, alarms and markers the latest `capacity` are kept. Counts are exact.
    `scaling` goes by channel and part, and `methods` by channel and method. `parted` has the channels that the
    breathing parted from an oscillation stands for, each with the name that this is tallied under. Values that do not
    describe the subject count only among the flags.
    """

    def __init__(self, capacity: int) -> None:
        self.gaps: deque[Gap] = deque(maxlen=capacity)
        self.pauses: deque[Pause] = deque(maxlen=capacity)
        self.alarms: deque[Alarm] = deque(maxlen=capacity)
        self.markers: deque[Marker] = deque(maxlen=capacity)
        self.loops: deque[LoopPicture] = deque(maxlen=5)
        self.pause_count = self.note_count = 0
        self.longest_pause_s = 0.0
        self.breaths = Tally(capacity)
        self.breath_series = BreathSeries(_BREATHS_KEPT)
        self.variability = Tally(capacity)
        self.scaling: dict[tuple[str, _Part], Tally] = defaultdict(lambda: Tally(capacity))
        self.methods: dict[tuple[str, str], MethodTally] = defaultdict(lambda: MethodTally(capacity))
        self.parted: dict[str, str] = {}
        curves_kept = min(max(capacity, _CURVES_IN_MEDIAN), _MOST_CURVES_KEPT)
        self._h: dict[str, Series] = defaultdict(lambda: Series(curves_kept))
        self._latest: dict[str, Metric] = {}

    def take(self, item: Event | Picture) -> None:
        if isinstance(item, Metric):
            self.scaling[item.channel, "rolling"].add(item.t, item.values, item.flags)
            if item.parted_from and not item.secondary:
                self.parted[item.parted_from] = item.channel
            is_usable = item.h and _is_whole(item.h) and NOT_OF_THE_SUBJECT.isdisjoint(item.flags)
            if is_usable and len(item.h) == len(self._latest.get(item.channel, item).h):
                self._h[item.channel].add(item.t, *cast("tuple[float, ...]", item.h))
                self._latest[item.channel] = item
        elif isinstance(item, Measure):
            self.methods[item.channel, item.method].take(item)
        elif isinstance(item, Breath):
            self.breaths.add(item.t, without_poor_fit(item), item.flags)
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
        return self._h[self.parted.get(name, name)].rows()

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
        curves = self._h[name].rows()[:, 1:]
        while len(curves) >= _CURVES_IN_MEDIAN:
            curves = curves[::2]
        h = np.median(curves, axis=0).tolist()
        return ChannelSummary(mode=latest.mode, q=latest.q, h=h, measures=measures, **digests)


def _columns(events: list[Values]) -> Iterable[tuple[str, Sequence[float | None]]]:
    """Each name with its values. Events nearly always have the same names in the same order, which is far quicker."""
    if len(set(map(tuple, events))) == 1:
        return zip(events[0], zip(*(each.values() for each in events), strict=True), strict=True)
    return ((name, [each.get(name) for each in events]) for name in dict.fromkeys(chain.from_iterable(events)))


def _is_whole(h: tuple[float | None, ...]) -> bool:
    """Several times as fast as `None not in h`."""
    try:
        sum(cast("tuple[float, ...]", h))
    except TypeError:
        return False
    return True
