"""The analysis of a replay from its first sample on, which alone knows the alarms at any place.

A baseline, a count of breaths or a standby may go back to the start of a file. So nothing short of analysing every
earlier sample gives the alarms of an unbroken replay, whatever rules there are.
"""

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

from acquire.bus.messages import Recap
from acquire.replay.seeking import StoredEvents
from drivers.recording import Recording
from stream_core.engine.engine import Engine
from stream_core.events import Alarm, Event, Gap, Marker, Standby
from stream_core.lung_tests.registry import TEST_EVENTS
from stream_core.pictures import Picture
from stream_core.signals import Frame

# These are sent in one burst, which must fit in the queues of the bus.
_MOST_RECENT_EVENTS = 2500
_MOST_EARLIER_EVENTS = 500
_NOTES = (Alarm, Gap, Marker, Standby)


class _Step(NamedTuple):
    """The events that came of the samples from `start` on, in seconds."""

    start: float
    events: list[Event]


class UnbrokenRun:
    """An `engine` that has had every sample before `t`, and a bounded memory of what it found.

    `can_go_on` is False once the data has ended or the operator has acted, since either changes what would follow.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.t = 0.0
        self.can_go_on = True
        self._recent: deque[_Step] = deque()
        self._recent_size = 0
        # These four are of the time before the recent steps.
        self._notes: deque[Event] = deque(maxlen=_MOST_EARLIER_EVENTS)
        self._tests: deque[Event] = deque(maxlen=_MOST_EARLIER_EVENTS)
        self._latest_of_kind: dict[tuple[type, str, str], Event] = {}
        self._standing: dict[str, list[Alarm]] = {}
        self._pictures: dict[tuple[type, str, str], Picture] = {}

    def remember(self, events: list[Event]) -> None:
        """Keep the events that the engine has just given. Call it before moving `t` on."""
        self._recent.append(_Step(self.t, events))
        self._recent_size += 1 + len(events)
        while self._recent_size > _MOST_RECENT_EVENTS:
            self._retire_oldest_step()

    def take_pictures(self) -> list[Picture]:
        """Take the engine's new pictures, and keep the newest of each kind for `latest_pictures`."""
        pictures = self.engine.take_pictures()
        for picture in pictures:
            self._pictures[_kind_of(picture)] = picture
        return pictures

    def latest_pictures(self) -> list[Picture]:
        """The newest picture of each kind and channel, whether or not it has been taken before."""
        self.take_pictures()
        return list(self._pictures.values())

    def recap(self, since: float) -> tuple[Recap, list[Event]]:
        """Tell what was found, parted at the time `since`, or later if too much has happened since then.

        The list holds the alarms that stood at that time, and every event after it.
        """
        while self._recent and self._recent[0].start < since:
            self._retire_oldest_step()
        notes = [note for note in self._notes if not (isinstance(note, Alarm) and note.id in self._standing)]
        covers_from = self._recent[0].start if self._recent else self.t
        events: list[Event] = [alarm for states in self._standing.values() for alarm in states]
        events += [event for step in self._recent for event in step.events]
        return Recap(covers_from, (*notes, *self._tests, *self._latest_of_kind.values())), events

    def _retire_oldest_step(self) -> None:
        events = self._recent.popleft().events
        self._recent_size -= 1 + len(events)
        for event in events:
            if isinstance(event, _NOTES):
                self._notes.append(event)
            elif isinstance(event, TEST_EVENTS):
                self._tests.append(event)
            else:
                # Some results are rare, and the page would lack them until the next one came.
                self._latest_of_kind.pop(_kind_of(event), None)
                self._latest_of_kind[_kind_of(event)] = event
            if isinstance(event, Alarm) and event.state == "cleared":
                self._standing.pop(event.id, None)
            elif isinstance(event, Alarm):
                self._standing.setdefault(event.id, []).append(event)


class CatchUp:
    """Feeds an `UnbrokenRun` straight from the recording, in steps of about `step_s` seconds of signal."""

    def __init__(self, run: UnbrokenRun, recording: Recording, step_s: float) -> None:
        self._run = run
        self._stored = StoredEvents(recording, since=run.t)
        self._batches = recording.batches(step_s, since=run.t)
        self._unsent: list[Frame] = []
        self._read_until = run.t

    def step(self, limit: float) -> None:
        """Analyse the next samples, but none at or after the time `limit`."""
        run = self._run
        if self._read_until <= run.t:
            self._read_until, self._unsent = next(self._batches, (math.inf, []))
        t = min(self._read_until, limit)
        frames = self._unsent
        self._unsent = []
        if t < self._read_until:
            frames, self._unsent = _split(frames, t)
        run.remember(run.engine.push(frames, passing=self._stored.take_before(t)))
        run.t = t


def _kind_of(result: Event | Picture) -> tuple[type, str, str]:
    return type(result), getattr(result, "channel", ""), getattr(result, "method", "")


def _split(frames: list[Frame], t: float) -> tuple[list[Frame], list[Frame]]:
    """Part frames into their samples before the time `t`, and the rest."""
    before = []
    after = []
    for frame in frames:
        count = max(0, frame.stream.samples_before(t, frame.skew) - frame.index)
        if count > 0:
            before.append(replace(frame, samples=frame.samples[:count]))
        if count < len(frame.samples):
            after.append(replace(frame, index=frame.index + count, samples=frame.samples[count:]))
    return before, after
