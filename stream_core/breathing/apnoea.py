"""Telling when breathing has stopped: apnoeas as they last, and pauses once they are over."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from stream_core.breathing.memory import BreathMemory

SHORTEST_PAUSE_S = 10.0
# An inspiration counts once it is over. The alarm waits this long for one that is under way.
_LONGEST_WAIT_S = 4.0


@dataclass(frozen=True, slots=True)
class Apnoea:
    """There has been no inspiration for the set time, or (`over`) there is one again.

    `never_breathed` means that there has been none since watching began, so the sensor may not be on a patient.
    """

    t: float
    channel: str
    over: bool
    never_breathed: bool = False


@dataclass(frozen=True, slots=True)
class Absence:
    """No air has moved for as long as the shortest pause, or (`over`) there is an inspiration again.

    It begins sooner than an `Apnoea`, or with it. `has_breathed` says whether there was any breath before it.
    """

    t: float
    over: bool
    has_breathed: bool


class Lull(NamedTuple):
    """The sample `found` has shown an `Absence` to begin or to be over."""

    found: int
    over: bool
    has_breathed: bool


class Change(NamedTuple):
    """The sample `found` has shown an apnoea to begin or to be over."""

    found: int
    over: bool
    never_breathed: bool = False


class Stillness(NamedTuple):
    """The sample `found` has ended a pause from `start` to `end`."""

    found: int
    start: float
    end: float
    flags: tuple[str, ...]


class ApnoeaTimer:
    """Counts from the end of the last inspiration, through gaps too. Times are seconds on the stream's own clock.

    Its findings gather in `findings`, which the reader empties.
    """

    def __init__(self, limit_s: float, memory: BreathMemory, start: float, skew: float) -> None:
        self.findings: list[Change | Lull | Stillness] = []
        self.quiet_since = start if memory.quiet_since is None else memory.quiet_since - skew
        self.still_since = self.quiet_since if memory.still_since is None else memory.still_since - skew
        self.has_breathed = memory.has_breathed
        self.limit_s = limit_s
        # The stretches without signal since the last inspiration.
        self._unwatched_s = max(0.0, start - self.quiet_since - memory.watched_s)
        self._gap_ended = start if self._unwatched_s else -math.inf
        self._apnoeic: bool | None = None
        self._is_absent = False

    def watched_s(self, now: float) -> float:
        """Return how much signal there has been since the last inspiration."""
        return max(0.0, now - self.quiet_since - self._unwatched_s)

    def skip(self, start: float, end: float) -> None:
        """There is no signal for this stretch."""
        self._unwatched_s += end - start
        self._gap_ended = end

    def due(self, now: float, period_s: float) -> float:
        """When the alarm is due, if the signal goes on from `now`."""
        return max(self.quiet_since + self.limit_s, now + self.unseen_s(now, period_s))

    def unseen_s(self, now: float, period_s: float) -> float:
        """How much more quiet signal it takes to show a pause. A gap in ordinary breathing proves none."""
        return min(2 * period_s + 1, self.limit_s / 2) - self.watched_s(now)

    def check(self, now: float, found: int, period_s: float, inspiring: bool) -> None:
        """Note an absence or an apnoea, if one has begun by `now`."""
        wait_s = _LONGEST_WAIT_S if inspiring else 0
        if not self._apnoeic and now >= self.due(now, period_s) + wait_s:
            self._apnoeic = True
            self.findings.append(Change(found, False, not self.has_breathed))
        # Before the first breath there is no telling noise from air that moves out.
        still_s = min(now - self.still_since if self.has_breathed else math.inf, self.watched_s(now))
        if not self._is_absent and (self._apnoeic or (still_s >= SHORTEST_PAUSE_S and not inspiring)):
            self._is_absent = True
            self.findings.append(Lull(found, False, self.has_breathed))

    def breathed_in(self, start: float, end: float, found: int, period_s: float) -> None:
        """Take an inspiration from `start` to `end`. It ends any pause, absence and apnoea."""
        self.moved(start, end, found, period_s)
        if self._is_absent:
            self._is_absent = False
            self.findings.append(Lull(found, True, self.has_breathed))
        if self._apnoeic is not False:
            self.findings.append(Change(found, True))
        self.quiet_since = end
        self._unwatched_s = 0.0
        self.has_breathed = True
        self._apnoeic = False

    def moved(self, start: float, end: float, found: int, period_s: float, flags: tuple[str, ...] = ()) -> None:
        """Air has moved, in or out, from `start` to `end`. That ends a pause."""
        if self.has_breathed and start - self.still_since >= SHORTEST_PAUSE_S and self.unseen_s(start, period_s) <= 0:
            flags += ("gap",) if self._gap_ended > self.still_since else ()
            self.findings.append(Stillness(found, self.still_since, start, flags))
        self.still_since = max(self.still_since, end)
