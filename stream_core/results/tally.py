"""Counting events of one kind in bounded memory, and the medians of their values."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain
from typing import cast

import msgspec
import numpy as np

from stream_core.events import Measure, Values
from stream_core.numeric.arrays import Floats
from stream_core.pictures import MethodPicture
from stream_core.processing.quantity import NOT_OF_THE_SUBJECT
from stream_core.results.downsample import Series
from stream_core.results.spoilt import spoilt_in_window

# Sorting the values of many events into their series at once is several times as fast.
_LEAST_SORTED_AT_ONCE = 64
_MOST_SORTED_AT_ONCE = 512

# From the names of an event's values and its flags to the names of those that are spoilt.
SpoiltRule = Callable[[Iterable[str], tuple[str, ...]], Collection[str]]


class Spread(msgspec.Struct, frozen=True):
    """The median and quartiles of `count` values. `left_out` counts those that a flag spoils.

    If a flag spoils every value, the spread is of those values after all, and is marked as `spoilt`.
    """

    median: float | None
    q1: float | None
    q3: float | None
    count: int
    left_out: int = 0
    spoilt: bool = False


class Digest(msgspec.Struct, frozen=True):
    """The spread of each value of `count` events, and how many of the events had each flag."""

    count: int
    values: dict[str, Spread]
    flags: dict[str, int]


class MethodDigest(Digest, frozen=True):
    """A method's digest, with the count of each verdict in words, the commonest first."""

    labels: dict[str, int]


class _SeriesByName:
    """The times and values of events, as one series for each name."""

    def __init__(self, capacity: int) -> None:
        self._series: dict[str, Series] = defaultdict(lambda: Series(capacity))
        self._times: list[float] = []
        self._unsorted: list[Values] = []
        self._most_unsorted = min(max(capacity // 32, _LEAST_SORTED_AT_ONCE), _MOST_SORTED_AT_ONCE)

    def add(self, t: float, values: Values) -> None:
        self._times.append(t)
        self._unsorted.append(values)
        if len(self._times) >= self._most_unsorted:
            self.up_to_date()

    def up_to_date(self) -> dict[str, Series]:
        """Give the series by name. A value that is always absent is listed too."""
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

    def get(self, name: str) -> Series | None:
        """Give one series, or None if it has no value."""
        series = self.up_to_date().get(name)
        return series if series is not None and series.count else None


class Tally:
    """The events of one kind so far: their `count`, how many had each flag, and each value's times and values."""

    def __init__(self, capacity: int, spoilt_among: SpoiltRule = spoilt_in_window) -> None:
        self.count = 0
        self.flags: Counter[str] = Counter()
        self._spoilt_among = spoilt_among
        self._sound = _SeriesByName(capacity)
        self._spoilt = _SeriesByName(capacity)
        self._withheld: Counter[str] = Counter()

    def add(self, t: float, values: Values, flags: tuple[str, ...], withheld: Collection[str] = ()) -> None:
        """Count an event. The values named in `withheld` mean nothing, and are never used."""
        self.count += 1
        if not flags:
            self._sound.add(t, values)
            return
        for flag in flags:
            self.flags[flag] += 1
        if not NOT_OF_THE_SUBJECT.isdisjoint(flags):
            withheld = values
        if withheld:
            self._withheld.update(name for name in withheld if values.get(name) is not None)
            values = values | dict.fromkeys(withheld)
        if spoilt := self._spoilt_among(values, flags):
            self._spoilt.add(t, {name: values[name] for name in spoilt})
            values = values | dict.fromkeys(spoilt)
        self._sound.add(t, values)

    def spread(self, name: str) -> Spread:
        """Give the median and quartiles of one value, in its own unit."""
        sound = self._sound.get(name)
        spoilt = self._spoilt.get(name)
        left_out = self._withheld[name] + (spoilt.count if sound and spoilt else 0)
        used = sound or spoilt
        if used is None:
            return Spread(None, None, None, 0, left_out)
        median, q1, q3 = np.percentile(used.rows()[:, 1], [50, 25, 75]).tolist()
        return Spread(median, q1, q3, used.count, left_out, spoilt=sound is None)

    def trend(self, name: str) -> list[list[float]]:
        """Give pairs of a time in seconds and a value, few enough for a chart. Spoilt values are among them."""
        both = filter(None, (self._sound.get(name), self._spoilt.get(name)))
        return sorted(chain.from_iterable(series.points() for series in both), key=lambda point: point[0])

    def rows(self, name: str) -> Floats:
        """Give all the pairs of a time in seconds and a value that the median is taken of, shape (pairs, 2)."""
        used = self._sound.get(name) or self._spoilt.get(name)
        return used.rows().reshape(-1, 2) if used else np.empty((0, 2))

    def behind_median(self, name: str) -> list[list[float]]:
        """Give the part of the `trend` that the median is taken of."""
        used = self._sound.get(name) or self._spoilt.get(name)
        return used.points() if used else []

    def digest(self) -> Digest:
        """Give the spread of every value."""
        return Digest(self.count, {name: self.spread(name) for name in self._sound.up_to_date()}, dict(self.flags))


class MethodTally(Tally):
    """The tally of one method of one channel, with a count of its verdicts, and its latest event and picture."""

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self.labels: Counter[str] = Counter()
        self.latest: Measure | None = None
        self.picture: MethodPicture | None = None

    def take(self, measure: Measure) -> None:
        """Count one result of the method."""
        self.add(measure.t, measure.values, measure.flags)
        self.latest = measure
        if measure.label:
            self.labels[measure.label] += 1

    def digest(self) -> MethodDigest:
        """Give the spread of every value, and the count of each verdict."""
        digest = super().digest()
        return MethodDigest(digest.count, digest.values, digest.flags, dict(self.labels.most_common()))


def _columns(events: list[Values]) -> Iterable[tuple[str, Sequence[float | None]]]:
    """Give each name with its values. Events nearly always have the same names in one order, which is far quicker."""
    if len(set(map(tuple, events))) == 1:
        return zip(events[0], zip(*(each.values() for each in events), strict=True), strict=True)
    return ((name, [each.get(name) for each in events]) for name in dict.fromkeys(chain.from_iterable(events)))
