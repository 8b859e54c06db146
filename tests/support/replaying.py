"""A replay without processes: the real player, analysis and dashboard state, taking turns on a bus that is a list."""

import math
import os
import threading
from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

from acquire.analysis import process as analysis
from acquire.bus import wire
from acquire.bus.messages import ENGINE, METHODS, Command, Done, Preview, Start, VisitChange
from acquire.replay import player
from acquire.replay.playback import Files, Playback
from acquire.visits.sorting import VisitSorter
from drivers.formats.mcap.schema import RecordingHeader
from drivers.visit import Visit
from monitor.dashboard import job as dashboard
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.panels import PANELS
from monitor.dashboard.panels.alarms import AlarmPanel
from monitor.dashboard.state import DashboardState
from stream_core import Engine
from stream_core.events import Alarm, Event
from stream_core.settings.analysis import LearntSettings
from stream_core.subject import Subject

_BEGAN = datetime(2026, 3, 4, tzinfo=UTC)


class Replay:
    """`run` takes a generator as the operator. It is resumed after each turn, and may call `command` and `page`.

    `published` are the events on the bus. `idle_turns()` says how often the engine finds no message in a turn, which
    stands for the speed of the machine. Nothing waits for the clock, except while the replay is paused.
    """

    def __init__(self, path, settings=None, idle_turns=lambda: 1):
        self.files = Files((os.fsencode(path),))
        self.recording = recording = self.files.open()
        self.settings = settings = settings or recording.settings
        self.published = []
        self.previews = 0
        self.malformed = 0
        self._idle_turns = idle_turns
        self._plan = plan = Engine(recording.streams, settings).describe()
        self._queue = deque()
        self._for_player = deque()
        self._stop = threading.Event()
        self._analysts = {name: self._analyst(name) for name in ([ENGINE, METHODS] if plan.methods else [ENGINE])}
        controls = dashboard.Controls(transport=True, seek=True)
        span = recording.start, recording.end
        info = dashboard.SessionInfo("test", "replay", 1, span, recording.streams, plan, controls)
        header = RecordingHeader(software="test", started=_BEGAN, streams=recording.streams, settings=settings)
        visit = VisitChange(0, Visit("visit", Subject(""), _BEGAN))
        job = dashboard.Job(None, info, None, dashboard.Access(), header, False, visit, VisitSorter(), ())
        self.state = DashboardState(job, PANELS)

    def _analyst(self, name):
        job = analysis.Job(
            name=name,
            bus=None,
            streams=self.recording.streams,
            settings=self.settings,
            methods=self._plan.methods,
            model=None,
            is_live=False,
            learnt=LearntSettings({}, dict(self.settings.baselines)),
            state=self.recording.state,
            is_successor=False,
            visit=0,
            visit_began_s=0.0,
            seekable_files=self.files,
        )
        inbox = SimpleNamespace(bus=self, other_is_behind=False, show_life=lambda: None)
        return analysis._analyst_for(job, inbox)

    def run(self, operator):
        self._operator = operator
        playback = Playback(self.files, speed=1, seekable=True)
        job = player.Job(None, playback, tuple(self._analysts), self._plan.events_per_second)
        self.send(Start(_BEGAN))
        player._Player(job, self.recording, None, None, self, self._stop).run()

    def command(self, verb, number=0.0):
        self._for_player.append(Command(verb, number))

    def page(self, channel=None):
        """What a page that has just been opened is told, and the alarms in its list."""
        cursor = PageCursor(channel or self.state.info.first_choice)
        page = self.state.collect(lambda panel: panel.results(cursor, 0.0))
        words = page["without_alarm"].text
        listed = list(self.state.panel(AlarmPanel)._alarms.items)
        return page | {"seek_words": words if "not known here" in words else None, "alarms": listed}

    def send(self, *messages):
        self._queue.extend(wire.decode(wire.encode(message)) for message in messages)

    def confirm(self, name, batch):
        self.send(Done(name, batch))

    def receive(self, timeout_s):
        """The player is listening, so all the others take a turn."""
        if not self._for_player:
            self._deliver()
            for _ in range(self._idle_turns()):
                for analyst in self._analysts.values():
                    analyst.take(None)
                self._deliver()
            if next(self._operator, "done") == "done":
                self._stop.set()
        return self._for_player.popleft() if self._for_player else None

    def _deliver(self):
        while self._queue:
            message = self._queue.popleft()
            for analyst in self._analysts.values():
                analyst.take(message)
            with self.state.lock:
                self.state.take_all([message], 0.0)
            if isinstance(message, Event):
                self.published.append(message)
            self.previews += isinstance(message, Preview)
            if isinstance(message, player._FOLLOWED):
                self._for_player.append(message)


def unbroken(recording, settings, times):
    """All events of one engine that is given the whole recording, and the alarms that stand at each of the `times`."""
    engine = Engine(recording.streams, settings)
    events = list(engine.restore(recording.state)) if recording.state else []
    frames = [frame for _, some in recording.batches() for frame in some]
    stored = [*recording.markers, *recording.happenings]
    standing = {}
    before = -math.inf
    for t in [*sorted(set(times)), math.inf]:
        parts = [_between(frame, before, t) for frame in frames]
        due = [event for event in stored if before <= event.t < t]
        events += engine.push([part for part in parts if len(part.samples)], passing=due)
        latest = {event.id: event for event in events if isinstance(event, Alarm)}
        standing[t] = {alarm for alarm in latest.values() if alarm.state != "cleared"}
        before = t
    return [wire.decode(wire.encode(event)) for event in events + engine.finish()], standing


def _between(frame, start, end):
    first, stop = (frame.stream.samples_before(min(max(t, 0.0), 1e9), frame.skew) - frame.index for t in (start, end))
    first = max(first, 0)
    return replace(frame, index=frame.index + first, samples=frame.samples[first : max(stop, 0)])
