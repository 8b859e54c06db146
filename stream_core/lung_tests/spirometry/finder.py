"""Finding blows in a stream of flow. Decisions are taken at fixed ticks, so none depends on how the samples arrive."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from stream_core.breathing.smoothing import Band
from stream_core.lung_tests.spirometry import recognition
from stream_core.lung_tests.spirometry.curves import Curve, thinned, volume_of
from stream_core.lung_tests.spirometry.ending import PLATEAU_L, abrupt_end_at
from stream_core.lung_tests.spirometry.measures import Spirometry, measure_blow, time_zero
from stream_core.lung_tests.spirometry.memory import BlowMemory
from stream_core.lung_tests.spirometry.offset import Offset
from stream_core.lung_tests.spirometry.recognition import Usual
from stream_core.numeric.arrays import Floats

MIN_RATE_HZ = 20.0
_WORKING_RATE_HZ = 500
_TICK_S = 0.1
# All in ticks.
_SECOND = 10
_LOOK_BACK = 80
_WAIT_FOR_INSPIRATION = 50
_LONGEST_BLOW = 250
_LONGEST_INSPIRATION = 80
_KEPT = _LOOK_BACK + _LONGEST_BLOW + _LONGEST_INSPIRATION + 2 * _SECOND
# Volume must turn by more than a heartbeat or a forced oscillation moves it.
_TURN_L = 0.08
_STALLED_L = 0.04
_AT_REST_L_S = 0.05
_BEFORE_BLAST_L_S = 0.75
_BREATHS_KEPT = 9
_QUIET_ADULT = Usual(0.8, 1.0)


class Begun(NamedTuple):
    """The sample `found` has shown a blow to be under way. Its inspiration began at the sample `start`."""

    found: int
    start: int


class Ended(NamedTuple):
    """The sample `found` has shown the blow, and any inspiration after it, to be over since the sample `end`.

    `blow.t` counts from the stream's first index. `is_certain` is False if only a request made it count as a blow.
    """

    found: int
    start: int
    end: int
    blow: Spirometry
    is_certain: bool


class UnderWay(NamedTuple):
    """A blow so far: whether the inspiration after it has begun, and whether its last second was a plateau."""

    curve: Curve
    is_refilling: bool
    is_level: bool


@dataclass(slots=True)
class _Expiration:
    """Places are counts of ticks. The lungs were emptiest before it at `inspired_from`, and since then at `bottom`."""

    inspired_from: int
    start: int
    bottom: int
    inspired: float
    above_rest: float
    start_level: float
    bottom_level: float
    """The litres breathed out since the run began, at `start` and at `bottom`."""
    volume: float = 0.0
    peak: float = 0.0
    kind: Literal["breath", "attempt", "blow"] = "breath"
    refilling: bool = False
    lull: tuple[int, float, float] | None = None
    """`bottom`, `volume` and `peak` when it last seemed to be over."""


class BlowFinder:
    """Takes flow in L/s or, if `is_volume`, volume in L, with inspiration positive.

    `is_expected(index)` says whether a blow had been asked for by that sample. `factors` scale the air that goes in
    and out, as for BTPS. `last_found` is the sample at which the latest blow was given.
    """

    def __init__(
        self,
        rate: float,
        memory: BlowMemory,
        is_expected: Callable[[int], bool] = lambda _: False,
        factors: tuple[float, float] = (1.0, 1.0),
        is_volume: bool = False,
    ) -> None:
        self._step = max(1, int(rate // _WORKING_RATE_HZ))
        self._rate = rate / self._step
        self._row = max(1, round(_TICK_S * self._rate))
        self._tick = self._row * self._step
        self._is_expected = is_expected
        self._factors = factors
        self._is_volume = is_volume
        self._offset = Offset(memory.zero, memory.is_zeroed)
        self._breaths = deque(memory.expirations, maxlen=_BREATHS_KEPT)
        self.usual = self._usual()
        self._next: int | None = None
        self.last_found: int | None = None
        self._found: list[Begun | Ended] = []
        self._begin_run(0)

    def memory(self) -> BlowMemory:
        return BlowMemory(
            zero=self._offset.level, is_zeroed=self._offset.is_from_stillness, expirations=tuple(self._breaths)
        )

    def push(self, index: int, values: Floats) -> list[Begun | Ended]:
        """The values are not copied, so the caller must leave them alone."""
        if self._next is None or index < self._next:
            self._begin_run(index)
        elif missing := index - self._next:
            longest = (_WAIT_FOR_INSPIRATION + _SECOND) * self._tick
            is_new_part = missing >= _SECOND * self._tick and self._starts_at_rest(values)
            if is_new_part and self._has_come_to_rest():
                self._take_rest()
            else:
                self._take(np.full(min(missing, longest), np.nan))
            if missing > longest or is_new_part:
                self._end_expiration()
                self._begin_run(index)
            self._found = [each._replace(found=index) for each in self._found]
        self._next = index + values.size
        self._take(values)
        found = self._found
        self._found = []
        return found

    def finish(self) -> list[Begun | Ended]:
        """The data has ended."""
        self._take_rest()
        self._end_expiration()
        found = self._found
        self._found = []
        return [each._replace(found=self._next or 0) for each in found]

    def under_way(self) -> UnderWay | None:
        """The blow that is going on, if one has been recognised."""
        if (now := self._expiration) is None or now.kind == "breath":
            return None
        is_level = self._volumes[-1] - self._volume(self._now - _SECOND) <= PLATEAU_L
        outflow = self._outflow(now.start)
        exhaled = np.maximum.accumulate(volume_of(outflow, self._rate))
        # A subject who has merely stopped must not be told that their lungs are empty.
        is_level = is_level and abrupt_end_at(exhaled, self._rate) == math.inf
        zero = time_zero(exhaled, self._rate)
        return UnderWay(thinned(outflow, self._rate, zero / self._rate), now.refilling, is_level)

    def _starts_at_rest(self, values: Floats) -> bool:
        """Whether no blow is in flow at the first of these values, as where blows are stored one after another."""
        if not values.size:
            return False
        return bool(abs(values[0]) < PLATEAU_L if self._is_volume else -values[0] < _BEFORE_BLAST_L_S)

    def _has_come_to_rest(self) -> bool:
        """Whether a gap from now on hides nothing of a blow, since hardly any air was still coming out."""
        return self._volumes[-1] - self._volume(self._now - 1) < _AT_REST_L_S * _TICK_S

    def _take_rest(self) -> None:
        """Take the samples that do not fill a tick."""
        rest = self._take_waiting(self._waiting_count - self._waiting_count % self._step)
        if rest.size:
            self._advance(rest[None])

    def _begin_run(self, index: int) -> None:
        self._origin = index
        self._now = 0
        self._waiting: list[Floats] = []
        self._waiting_count = 0
        self._last_volume: float | None = None
        self._flow = Band()
        # The litres breathed out by each tick. The last is that at `_now`.
        self._volumes = deque([0.0], maxlen=_KEPT + 1)
        self._expiration: _Expiration | None = None
        self._previous: _Expiration | None = None

    def _take(self, values: Floats) -> None:
        self._waiting.append(values)
        self._waiting_count += values.size
        if whole := self._waiting_count - self._waiting_count % self._tick:
            self._advance(self._take_waiting(whole).reshape(-1, self._row))

    def _take_waiting(self, count: int) -> Floats:
        """The next `count` samples, as outward flow at the working rate."""
        if not count:
            return np.empty(0)
        waiting = np.concatenate(self._waiting)
        values = waiting[:count]
        self._waiting = [waiting[count:]]
        self._waiting_count = waiting.size - count
        if self._is_volume:
            before = values[0] if self._last_volume is None else self._last_volume
            values, self._last_volume = np.diff(values, prepend=before) * self._rate * self._step, float(values[-1])
        outflow = -values
        outflow[np.isinf(outflow)] = np.nan
        return outflow if self._step == 1 else np.asarray(outflow.reshape(-1, self._step).sum(axis=1) / self._step)

    def _index(self, tick: int) -> int:
        return self._origin + tick * self._tick

    def _volume(self, tick: int) -> float:
        return self._volumes[max(tick - self._now - 1, -len(self._volumes))]

    def _volumes_back_to(self, tick: int) -> list[float]:
        """From now on backwards."""
        return list(islice(reversed(self._volumes), self._now - tick + 1))

    def _outflow(self, start: int) -> Floats:
        """From a tick to now, about the zero line."""
        flow = self._flow.span(max(start, self._now - _KEPT) * self._row, self._now * self._row) - self._offset.level
        return np.asarray(flow * np.where(flow < 0, *self._factors))

    def _advance(self, rows: Floats) -> None:
        """Each row is one tick."""
        size = rows.shape[1]
        offset = self._offset
        volumes = self._volumes
        self._flow.extend(rows.ravel(), (self._now - _KEPT) * self._row)
        for number, mean in enumerate((rows.cumsum(axis=1)[:, -1] / size).tolist()):
            flow = float(np.nansum(rows[number] - offset.level)) / size if math.isnan(mean) else mean - offset.level
            volumes.append(volumes[-1] + flow * size / self._rate)
            self._now += 1
            if self._expiration is not None:
                self._follow(self._expiration, flow)
            if self._expiration is None and flow > _TURN_L / 2:
                self._look_for_expiration(flow)
            offset.take_tick(mean, self._expiration is not None)

    def _look_for_expiration(self, flow: float) -> None:
        previous = self._previous
        earliest = previous.bottom if previous else 0
        latest = self._volumes_back_to(max(earliest, self._now - _SECOND))
        if latest[0] - (level := min(latest)) < _TURN_L:
            return
        start = self._now - latest.index(level)
        before = self._volumes_back_to(max(earliest, start - _LOOK_BACK))[self._now - start :]
        emptiest = max(before)
        inspired = above_rest = emptiest - level
        if previous and start - previous.bottom < _LOOK_BACK:
            above_rest += previous.inspired - previous.volume
        inspired_from = start - next(back for back, volume in enumerate(before) if volume >= emptiest - _STALLED_L)
        self._expiration = _Expiration(inspired_from, start, start, inspired, above_rest, level, level)
        self._follow(self._expiration, flow)

    def _follow(self, now: _Expiration, flow: float) -> None:
        volume = self._volumes[-1]
        age = self._now - now.start
        if now.kind == "breath" and self._starts_afresh(now, flow):
            self._end_expiration()
            return
        if volume > now.bottom_level and not now.refilling:
            now.bottom, now.bottom_level, now.volume = self._now, volume, volume - now.start_level
            if flow > now.peak:
                now.peak = flow
            if now.volume >= recognition.TIMES_USUAL * self.usual.volume and now.kind != "blow":
                self._recognise(now)
        has_turned = now.bottom_level - volume > _TURN_L
        if now.kind == "breath":
            has_stalled = age > _SECOND and volume - self._volumes[-1 - _SECOND] < _STALLED_L
            is_over = has_turned or has_stalled or age >= _LONGEST_BLOW
        elif now.refilling:
            fullest = min(self._volumes_back_to(now.bottom)[1:])
            last_second = volume - self._volume(self._now - _SECOND)
            is_over = volume - fullest > _TURN_L or abs(last_second) < _STALLED_L or age >= _KEPT - _LOOK_BACK - _SECOND
        else:
            now.refilling = has_turned
            waited = (
                age > _WAIT_FOR_INSPIRATION and volume - self._volume(self._now - _WAIT_FOR_INSPIRATION) < PLATEAU_L
            )
            is_over = (waited and flow > -_TURN_L and not has_turned) or age >= _LONGEST_BLOW
        if is_over:
            self._end_expiration()

    def _starts_afresh(self, now: _Expiration, flow: float) -> bool:
        """Whether a blast comes on the heels of a whole breath, as when the lungs were filled past the sensor."""
        if flow < 0.3 * now.peak and now.volume > 0.6 * now.inspired > _TURN_L:
            now.lull = self._now, now.volume, now.peak
        elif now.lull and flow > 2 * now.lull[2] and self._now - now.lull[0] < _SECOND:
            now.bottom, now.volume, now.peak = now.lull
            return True
        return False

    def _recognise(self, now: _Expiration) -> None:
        previous = self._previous
        if now.volume < recognition.LEAST_VOLUME_L:
            return
        # Full lungs are let go again after a blow's inspiration.
        if previous and previous.refilling and now.peak < previous.peak / 2 and now.inspired > previous.volume / 2:
            return
        outflow = self._outflow(now.start)
        so_far = recognition.describe(outflow, self._rate, now.inspired, now.above_rest, now.start * _TICK_S)
        # What was already in full flow when the signal began cannot be measured.
        if now.start == 0 and outflow[0] > 0.75 * so_far.peak and self._origin:
            return
        was = now.kind
        if recognition.is_blow(so_far, self.usual):
            now.kind = "blow"
        elif self._is_expected(self._index(now.start + 1)) and recognition.is_attempt(so_far, self.usual):
            now.kind = "attempt"
        if was == "breath" != now.kind:
            self._found.append(Begun(self._index(self._now) - 1, self._index(now.inspired_from)))

    def _end_expiration(self) -> None:
        now = self._expiration
        previous = self._previous
        self._expiration = None
        if now is None:
            return
        self._previous = now
        if now.kind != "breath":
            self._found.append(self._measure(now, previous.bottom + _SECOND if previous else 0))
            self.last_found = self._found[-1].found
        # The sigh after a blow's full inspiration is no ordinary breath.
        elif now.inspired > _TURN_L and not (previous and previous.refilling):
            self._breaths.append((now.volume, now.peak))
            self.usual = self._usual()
            if previous and previous.kind == "breath" and 0 < now.bottom - previous.bottom < _LOOK_BACK:
                inhaled = self._volume(previous.bottom) - self._volume(now.start)
                self._offset.take_breath(now.volume, inhaled, (now.bottom - previous.bottom) * self._row / self._rate)

    def _usual(self) -> Usual:
        usual = Usual(*map(median, zip(*self._breaths, strict=True))) if self._breaths else Usual()
        # The first breaths may be sighs, which must not hide the blow after them.
        return usual if len(self._breaths) >= 3 else Usual(*map(min, usual, _QUIET_ADULT))

    def _measure(self, now: _Expiration, earliest: int) -> Ended:
        # Air may have seeped out for a while before the expiration was noticed. It counts towards BEV.
        searched = min(now.start, max(now.inspired_from, earliest) if now.inspired > _TURN_L else earliest)
        searched = max(searched, now.start - _SECOND) if now.start - searched > 0 else max(0, now.start - 1)
        first = max(0, min(now.inspired_from, searched - 1))
        outflow = self._outflow(first)
        low = (searched - first) * self._row
        high = (now.start + 1 - first) * self._row
        volume = np.concatenate(([0.0], np.nan_to_num(outflow[low:high]).cumsum()))
        blow = measure_blow(outflow, self._rate, low + volume.size - 1 - int(volume[::-1].argmin()))
        if now.refilling:
            end = min(range(now.bottom, self._now + 1), key=self._volume)
        else:
            end = next(
                t for t in range(now.start, self._now + 1) if self._volume(t) >= self._volume(now.bottom) - PLATEAU_L
            )
        blow = replace(blow, t=blow.t + self._index(first) / (self._rate * self._step))
        return Ended(self._index(self._now) - 1, self._index(now.start), self._index(end), blow, now.kind == "blow")
