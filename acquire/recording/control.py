"""Starting, stopping and watching the recorder."""

import math
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto

from msgspec.structs import replace

from acquire.analysis.engine_link import EngineLink
from acquire.bus.connection import Addresses, Connection
from acquire.bus.messages import (
    Alive,
    Command,
    FileOpened,
    Gone,
    Ready,
    RecordingFailed,
    RestartAnalysis,
    Start,
    Stored,
    VisitSoFar,
)
from acquire.bus.wire import Message
from acquire.processes.child import GRACE_S
from acquire.processes.process import Child
from acquire.processes.worker import SILENCE_S, Timeouts, Worker
from acquire.recording.coverage import Coverage
from acquire.recording.job import MODULE, NAME, Job
from acquire.recording.plan import RecordingPlan
from acquire.session.feed import Feed, require_alive
from acquire.session.technical_alarms import TechnicalAlarms
from acquire.visits.control import VisitControl
from stream_core.errors import InputError
from stream_core.events import Action, Gap

# Whatever passes without a recorder is lost, so it backs off less than the other processes.
_LIVE_TIMEOUTS = Timeouts(starting_s=12.0, silence_s=SILENCE_S, longest_delay_s=0.5)
_RESUME_AFTER_S = 2.0
_CLOSING_S = GRACE_S + 1.0


class _State(Enum):
    OFF = auto()
    WANTED = auto()
    """Record was pressed. The page may be there before the engine is, so this waits until the session starts."""
    STARTING = auto()
    """A recorder is starting for Record. Once it is ready, the analysis starts afresh."""
    RECORDING = auto()
    """A recorder is writing, or is being replaced by one that will not disturb the analysis."""
    STOPPING = auto()
    """Stop was pressed, and the action that says so is on its way to the recorder."""
    FAILED = auto()
    """The recorder could not write. Another starts when the disk has room, or when Record is pressed."""


@dataclass(slots=True)
class _Leaving:
    """A recorder that is closing its file. If it has not done so by the `deadline`, the `tail` is lost."""

    child: Child
    deadline: float
    tail: list[Gap]


class RecorderControl:
    """The supervisor's side of the recorder. It keeps one running while recording is wanted, and reports every loss.

    Attributes:
        file_name: The file that is being written, from when the recorder is ready.
        file_visit: The number of that file's visit.
        worker: The recorder, while there should be one.
    """

    def __init__(
        self,
        plan: RecordingPlan,
        addresses: Addresses,
        bus: Connection,
        alarms: TechnicalAlarms,
        engine: EngineLink,
        feed: Feed,
        visits: VisitControl,
    ) -> None:
        self.file_name: str | None = None
        self.file_visit = 0
        self.worker: Worker | None = None
        self._plan = plan
        self._addresses = addresses
        self._bus = bus
        self._alarms = alarms
        self._engine = engine
        self._feed = feed
        self._visits = visits
        self._state = _State.OFF
        self._started_at: datetime | None = None
        self._serial = 0
        self._owes_running_trial = False
        self._leaving: list[_Leaving] = []
        self._failure: str | None = None
        self._resume_at = math.inf
        self._coverage = Coverage(plan.session.streams)

    @property
    def visit_being_recorded(self) -> int | None:
        """The number of the visit whose file is being written, if any."""
        return self.file_visit if self.file_name else None

    @property
    def file_began_t(self) -> float | None:
        """The time of that file's first sample, once it has one."""
        return self._coverage.file_began_t if self.file_name else None

    def prepare(self, now: float) -> bool:
        """Start the recorder if the session is recorded from its start. Return whether it is."""
        if self._plan.from_start:
            self._plan.check()
            self._coverage.begin(0)
            self._start(_State.RECORDING, now)
        return self._plan.from_start

    def children(self) -> list[Child]:
        """Return the recorder's process, and those that are still closing their files."""
        present = [self.worker.child] if self.worker and self.worker.child else []
        return [*(each.child for each in self._leaving), *present]

    def before_visit(self, now: float) -> None:
        """Replace a recorder that is still starting. Call it before the order that begins a visit is sent.

        That recorder could miss the order, and write the new subject into the last one's file.
        """
        self._owes_running_trial = False
        if self.worker and self.worker.child and self.file_name is None:
            self.worker.replace_child(now)

    def take(self, message: Message, now: float) -> None:
        """Take any message from the bus, or a command that has been accepted."""
        t = self._feed.time(now)
        if isinstance(message, Start):
            self._started_at = message.at
        elif isinstance(message, Command):
            self._obey(message, t)
        elif isinstance(message, RecordingFailed):
            self._failed(message, t, now)
        elif self.worker is None:
            return
        elif isinstance(message, Ready) and message.name == NAME and message.serial == self._serial:
            self._recorder_is_ready(message.detail, t)
        elif isinstance(message, FileOpened):
            self._opened(message.file, message.visit)
        elif isinstance(message, Action) and message.action == "recording_started":
            self._tell_tests()
        elif isinstance(message, Action) and message.action == "recording_stopped" and self._state is _State.STOPPING:
            # Having come round on the bus, it has reached the recorder too.
            self._failure = None
            self.account_for_the_end(t)
            self._let_go(_State.OFF, now, tail=self._coverage.unconfirmed(t))
        elif isinstance(message, Stored):
            self._bus.send(*self._coverage.take(message))
            if message.spans and message.file == self.file_name:
                self._failure = None
        elif isinstance(message, Alive) and message.name == NAME:
            self.worker.heard(now)

    def poll(self, now: float, started: bool) -> None:
        """Start, replace or give up a recorder as needed. `started` is whether the session has."""
        t = self._feed.time(now)
        self._watch_leaving(t, now)
        if self._state is _State.WANTED and started:
            self._coverage.begin(t)
            self._start(_State.STARTING, now)
        elif self._state is _State.FAILED and now > self._resume_at and self._plan.has_room():
            self._start(_State.RECORDING, now)
        if self._owes_running_trial and self._visits.procedure.running is None:
            self._tell_tests()
        if self.worker:
            if not started:
                require_alive(NAME, self.worker.child)
            self.worker.poll(now)
            if self.worker.child is None:
                self.file_name = None
                self._coverage.interrupt()
        self._alarms.update(t, NAME, "recorder", self._failure or (self.worker.fault if self.worker else None))

    def account_for_the_end(self, t: float) -> None:
        """Report the samples up to `t` that no recorder was there for. No more are wanted."""
        if self.worker and self.worker.fault:
            self._coverage.interrupt()
        self._bus.send(*self._coverage.finish(t))

    def lost_at_exit(self, t: float) -> list[Gap]:
        """Return what is missing since a recorder did not close its file. Call it once all have ended.

        The samples stopped at `t`.
        """
        gaps = [gap for each in self._leaving if each.child.exit_status for gap in each.tail]
        if self.file_name and self.worker and self.worker.child and self.worker.child.exit_status:
            gaps += self._coverage.unconfirmed(t)
        return gaps

    def _obey(self, command: Command, t: float) -> None:
        if command.verb == "record" and self._state in (_State.OFF, _State.FAILED):
            self._state = _State.WANTED
        elif command.verb == "stop_recording" and self._state in (_State.STARTING, _State.RECORDING):
            self._state = _State.STOPPING
            self._bus.send(Action(t, "recording_stopped"))
        elif command.verb == "stop_recording" and self._state in (_State.WANTED, _State.FAILED):
            self._state = _State.OFF
            self._failure = None
            self.account_for_the_end(t)

    def _recorder_is_ready(self, file_name: str, t: float) -> None:
        self._opened(file_name, self._visits.sorter.current)
        self._visits.announce_journal()
        if self._state is _State.STARTING:
            self._state = _State.RECORDING
            self._bus.send(RestartAnalysis(Action(t, "recording_started"), *self._engine.handover()))
        elif self._started_at is not None:
            self._tell_tests()

    def _opened(self, name: str, visit: int) -> None:
        self.file_name = name
        self.file_visit = visit
        self._coverage.opened(name)

    def _tell_tests(self) -> None:
        """Give the file the visit's tests from before it. A trial that is running follows once it is over."""
        self._owes_running_trial = self._visits.procedure.running is not None
        self._bus.send(VisitSoFar(self._visits.so_far, NAME))

    def _failed(self, failure: RecordingFailed, t: float, now: float) -> None:
        if not self._feed.is_live and self._plan.path:
            # A replay's samples can be had again, so there is no point in going on without the file that was asked for.
            raise InputError(f"{failure.file} {failure.problem}")
        problem = f"The recording {failure.problem}"
        is_gone = failure.cause in ("deleted", "moved")
        goes_on = self._state in (_State.STARTING, _State.RECORDING)
        if is_gone:
            self._alarms.latch(t, NAME, "recording_lost", problem + (" It goes on in a new file." if goes_on else ""))
        else:
            self._failure = problem
        if self.worker is None:
            # It was a stopped recording that could not be closed.
            return
        if failure.cause == "deleted":
            self._coverage.lose_file()
        self._coverage.interrupt()
        self._let_go(_State.FAILED if goes_on else _State.OFF, now, tail=[])
        self._resume_at = now + _RESUME_AFTER_S if self._feed.is_live and failure.cause == "full" else math.inf
        if not goes_on:
            self.account_for_the_end(t)
        elif is_gone:
            self._start(_State.RECORDING, now)

    def _watch_leaving(self, t: float, now: float) -> None:
        for each in self._leaving.copy():
            if each.child.exit_status is None and now > each.deadline:
                each.child.end(0)
            if each.child.exit_status is None:
                continue
            self._leaving.remove(each)
            if each.child.exit_status and each.tail:
                self._bus.send(*each.tail)
                lost_s = max(gap.duration for gap in each.tail)
                problem = f"It did not close the recording, whose last {lost_s:.1f} s may be missing."
                self._alarms.latch(t, NAME, "recording_lost", problem)

    def _start(self, state: _State, now: float) -> None:
        self._state = state
        self.worker = Worker(NAME, self._new_process, _LIVE_TIMEOUTS if self._feed.is_live else Timeouts(), now)

    def _new_process(self) -> Child:
        self.file_name = None
        self._serial += 1
        awaits_restart = self._state is _State.STARTING
        # The successor of a recorder that died must not disturb the monitoring.
        is_successor = self._started_at is not None and not awaits_restart
        job = Job(
            bus=self._addresses,
            names=self._plan.names,
            session=replace(self._plan.session, started=self._started_at or self._plan.session.started),
            visit=self._visits.so_far,
            sorter=self._visits.sorter,
            awaits_restart=awaits_restart,
            analysis_under_way=self._engine.handover() if is_successor else None,
            is_live=self._feed.is_live,
            serial=self._serial,
        )
        return Child(MODULE, job)

    def _let_go(self, state: _State, now: float, tail: list[Gap]) -> None:
        """Ask the recorder to close its file and exit. `tail` is what would be lost if it did not."""
        if self.worker and (child := self.worker.child):
            child.ask_to_stop()
            # One that was still starting has no file, and so no tail to lose.
            self._leaving.append(_Leaving(child, now + _CLOSING_S, tail if self.file_name else []))
        self._state = state
        self.worker = None
        self.file_name = None
        self._bus.send(Gone(NAME))
