"""Starting, stopping and watching the recorder."""

import math
import os
import shutil
import tempfile
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from acquire.analysis.engine_link import EngineLink
from acquire.bus.connection import Addresses, Connection
from acquire.bus.messages import (
    Alive,
    Command,
    Failure,
    FileOpened,
    Gone,
    Ready,
    RestartAnalysis,
    Start,
    Stored,
    VisitSoFar,
)
from acquire.bus.wire import Message
from acquire.processes.process import Child
from acquire.processes.worker import SILENCE_S, Timeouts, Worker
from acquire.recording import job as recorder_job
from acquire.recording.coverage import Coverage
from acquire.session.feed import Feed, require_alive
from acquire.session.technical_alarms import TechnicalAlarms
from acquire.visits.control import VisitControl
from acquire.visits.file_names import FileNames
from drivers.formats.mcap.schema import RecordingHeader
from stream_core.errors import InputError
from stream_core.events import Action

_STARTING_S = 12.0
# Whatever passes without a recorder is lost, so it backs off less than the others.
_LONGEST_DELAY_S = 0.5
# About a minute of the full rig. With less, a new file would fail at once.
_ROOM_TO_RESUME = 12 << 20
_RESUME_AFTER_S = 2.0


@dataclass(frozen=True, slots=True)
class RecordingPlan:
    """Files go into `folder`, named by their time and subject; or to `path`, and later ones beside it."""

    session: RecordingHeader
    folder: Path
    path: Path | None
    from_start: bool

    def check(self) -> None:
        if self.path is not None and os.path.lexists(self.path):
            raise InputError(f"{self.path} already exists, and a recording is never replaced. Choose another name.")
        folder = self.path.parent if self.path else self.folder
        try:
            tempfile.TemporaryFile(dir=folder if self.path or folder.exists() else folder.parent).close()
        except OSError as error:
            raise InputError(
                f"No recording can be made in {folder} ({error.strerror}). Choose another place."
            ) from None

    def has_room(self) -> bool:
        try:
            return shutil.disk_usage(self.path.parent if self.path else self.folder).free >= _ROOM_TO_RESUME
        except OSError:
            return False

    @property
    def names(self) -> FileNames:
        return FileNames(bytes(self.folder), None if self.path is None else bytes(self.path), os.getpid())

    @property
    def folders(self) -> tuple[Path, ...]:
        """Where this session's recordings, and earlier ones, are looked for."""
        return (self.path.parent, self.folder) if self.path else (self.folder,)


class RecorderControl:
    """`file_name` is set while a file is being written, for the visit of the number `file_visit`."""

    def __init__(
        self,
        plan: RecordingPlan,
        addresses: Addresses,
        bus: Connection,
        faults: TechnicalAlarms,
        engine: EngineLink,
        feed: Feed,
        visits: VisitControl,
    ) -> None:
        self.file_name: str | None = None
        self.file_visit = 0
        self.workers: list[Worker] = []
        self._plan = plan
        self._addresses = addresses
        self._bus = bus
        self._alarms = faults
        self._engine = engine
        self._feed = feed
        self._visits = visits
        self._started_at: datetime | None = None
        self._afresh = self._record_asked = self._stop_asked = self._is_ready = False
        self._awaits_trial = False
        self._leaving: list[Child] = []
        self._failure: str | None = None
        self._resume_at = math.inf
        self._coverage = Coverage(plan.session.streams)

    def prepare(self, now: float) -> bool:
        """Whether the session is recorded from its start."""
        if self._plan.from_start:
            self._plan.check()
            self._coverage.begin(0)
            self._begin(self._plan, now)
        return bool(self.workers)

    def children(self) -> list[Child]:
        return [*self._leaving, *(worker.child for worker in self.workers if worker.child)]

    def before_visit(self, now: float) -> None:
        """Call it before the order that begins a visit is sent.

        A recorder that is still starting could miss the order, and write the new subject into the last one's file.
        """
        self._awaits_trial = False
        for worker in self.workers:
            if worker.child and not self._is_ready:
                worker.replace_child(now)

    def take(self, message: Message, now: float) -> None:
        t = self._feed.time(now)
        if isinstance(message, Start):
            self._started_at = message.at
        elif isinstance(message, Command) and message.verb == "record" and not self.workers:
            self._record_asked = True
        elif isinstance(message, Failure) and message.name == recorder_job.NAME:
            self._failed(message, now)
        elif not self.workers:
            return
        elif isinstance(message, Command) and message.verb == "stop_recording":
            self._stop_asked = True
            self._bus.send(Action(t, "recording_stopped"))
        elif isinstance(message, Action) and message.action == "recording_stopped" and self._stop_asked:
            # Having come round on the bus, it has reached the recorder too.
            self.account_for_the_end(t)
            self._let_go()
        elif isinstance(message, Ready) and message.name == recorder_job.NAME:
            self._is_ready = True
            self._opened(message.detail, self._visits.sorter.current)
            if self._afresh:
                self._afresh = False
                self._bus.send(RestartAnalysis(Action(t, "recording_started"), *self._engine.handover()))
            elif self._started_at is not None:
                self._tell_tests()
        elif isinstance(message, FileOpened):
            self._opened(message.file, message.visit)
        elif isinstance(message, Action) and message.action == "recording_started":
            self._tell_tests()
        elif isinstance(message, Stored):
            for gap in self._coverage.take(message):
                self._bus.send(gap)
        elif isinstance(message, Alive) and message.name == recorder_job.NAME:
            self.workers[0].heard(now)

    def _opened(self, name: str, visit: int) -> None:
        self.file_name = name
        self.file_visit = visit
        self._coverage.opened(name)

    def _tell_tests(self) -> None:
        """The file stores the visit's tests from before it, and a trial that began before it once that is over."""
        self._awaits_trial = self._visits.procedure.running is not None
        self._bus.send(VisitSoFar(self._visits.so_far, recorder_job.NAME))

    def _failed(self, failure: Failure, now: float) -> None:
        if not self._feed.is_live and self._plan.path:
            # A replay's samples can be had again, so there is no point in going on without the file that was asked for.
            raise InputError(failure.message)
        self._failure = failure.message
        # With no worker, it was a stopped recording that could not be closed.
        if self.workers:
            self._resume_at = now + _RESUME_AFTER_S if self._feed.is_live and not failure.fatal else math.inf
            self._coverage.interrupt()
            self._let_go()

    def poll(self, now: float, started: bool) -> None:
        self._leaving = [child for child in self._leaving if child.exit_status is None]
        # The page may be there before the engine is, so the wish is kept until the session starts.
        if self._record_asked and started:
            self._afresh = True
            self._record_asked = False
            self._coverage.begin(self._feed.time(now))
            self._begin(self._plan, now)
        if self._awaits_trial and self._visits.procedure.running is None:
            self._tell_tests()
        if now > self._resume_at and self._plan.has_room():
            self._begin(self._plan, now)
        for worker in self.workers:
            if not started:
                require_alive(worker.name, worker.child)
            worker.poll(now)
            if worker.child is None:
                self.file_name = None
                self._coverage.interrupt()
        problem = self._failure or next((worker.fault for worker in self.workers), None)
        self._alarms.update(self._feed.time(now), recorder_job.NAME, "recorder", problem)

    def account_for_the_end(self, t: float) -> None:
        """No more samples are wanted. Report those that no recorder was there for."""
        if any(worker.fault for worker in self.workers):
            self._coverage.interrupt()
        for gap in self._coverage.finish(t):
            self._bus.send(gap)

    def _begin(self, plan: RecordingPlan, now: float) -> None:
        self._failure = None
        self._resume_at = math.inf

        def start() -> Child:
            session = plan.session
            joins = None
            self._is_ready = False
            if self._started_at is not None:
                session = replace(session, started=self._started_at)
                # The successor of a recorder that died must not disturb the monitoring.
                joins = None if self._afresh else self._engine.handover()
            job = recorder_job.Job(
                self._addresses, plan.names, session, self._visits.so_far, self._visits.sorter, self._afresh, joins,
                self._feed.is_live,
            )  # fmt: skip
            return Child(recorder_job.MODULE, job)

        timeouts = Timeouts(_STARTING_S, SILENCE_S, _LONGEST_DELAY_S) if self._feed.is_live else Timeouts()
        self.workers = [Worker(recorder_job.NAME, start, timeouts, now)]

    def _let_go(self) -> None:
        self._leaving = self.children()
        for child in self._leaving:
            child.ask_to_stop()
        self.workers = []
        self.file_name = None
        self._stop_asked = False
        self._bus.send(Gone(recorder_job.NAME))
