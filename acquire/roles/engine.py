"""The engine process: frames from the bus in, events and pictures out."""

import threading
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import cast, get_args

import msgspec

from acquire.bus import Addresses, Connection
from acquire.messages import Afresh, Batch, Command, Done, Lessons, Progress, Ready
from stream_core.engine.engine import Engine
from stream_core.engine.warm_up import warm_up
from stream_core.errors import InputError
from stream_core.events import Action, AnalysisAction, Event
from stream_core.settings import Learnt, Settings
from stream_core.signals import Frame, Stream

NAME = "engine"
_PICTURE_PERIOD_S = 0.2
_JUST_AFTER_S = 1e-7
_MOST_FRAMES_HELD = 4096


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    streams: tuple[Stream, ...]
    settings: Settings


def run(job: Job, stop: threading.Event) -> None:
    warm_up()
    with Connection(job.bus, (Frame, Batch, Afresh, Command)).join(stop) as bus:
        analyst = _Analyst(job, bus)
        bus.send(Ready(NAME))
        while not stop.is_set():
            bus.heartbeat(NAME)
            message = bus.receive(0.1)
            if isinstance(message, Frame):
                analyst.hold(message)
            elif isinstance(message, Batch):
                analyst.complete(message)
            elif isinstance(message, Afresh):
                analyst.start_afresh(message)
            elif isinstance(message, Command):
                analyst.obey(message)


class _Analyst:
    def __init__(self, job: Job, bus: Connection) -> None:
        self._job, self._bus = job, bus
        self._engine = Engine(job.streams, job.settings)
        self._sources = {stream.source for stream in job.streams}
        self._held: dict[str, list[Frame]] = defaultdict(list)
        self._learnt = Learnt({}, dict(job.settings.baselines))
        self._pictures_due = self._acted_at = 0.0

    def hold(self, frame: Frame) -> None:
        source = frame.stream.source
        self._held[source].append(frame)
        if source not in self._sources or len(self._held[source]) >= _MOST_FRAMES_HELD:
            self._process([source])

    def complete(self, batch: Batch) -> None:
        self._process(list(self._held) if batch.last else [batch.source], batch.events)
        if batch.last:
            self._publish(self._engine.finish())
        if batch.last or time.monotonic() >= self._pictures_due:
            self._show()
        bare = msgspec.structs.replace(batch, events=())
        self._bus.send(Progress(bare, self._bus.malformed))
        self._bus.send(Done(NAME, bare))

    def start_afresh(self, order: Afresh) -> None:
        """The action's event parts the old engine's events from the new one's."""
        if order.action.action != "seek":
            self._process(list(self._held))
            self._learnt = order.learnt
        self._held.clear()
        self._acted_at = 0.0
        self._engine = Engine(self._job.streams, self._job.settings.holding(self._learnt))
        self._bus.send(order.action)

    def obey(self, command: Command) -> None:
        """An action lies just after the latest sample, where a replay will put it too."""
        if command.verb in get_args(AnalysisAction):
            # Two actions at one sample keep their order too.
            self._acted_at = max(self._acted_at, self._engine.now) + _JUST_AFTER_S
            self._process([], [Action(self._acted_at, cast(AnalysisAction, command.verb), command.text)])
            self._show()

    def _show(self) -> None:
        self._pictures_due = time.monotonic() + _PICTURE_PERIOD_S
        for picture in self._engine.take_pictures():
            self._bus.send(picture)

    def _process(self, sources: list[str], passing: Iterable[Event] = ()) -> None:
        frames = [frame for source in sources for frame in self._held.pop(source, [])]
        self._publish(self._engine.push(frames, self._count, passing))

    def _count(self, _: InputError) -> None:
        self._bus.malformed += 1

    def _publish(self, events: list[Event]) -> None:
        for event in events:
            self._bus.send(event)
            if self._learnt.take(event):
                self._bus.send(Lessons(self._learnt))
