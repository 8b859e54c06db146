"""The supervisor's own loop: it follows the bus, carries out the operator's commands, and watches the processes."""

import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime

from msgspec.structs import replace

from acquire.analysis.compiling import CompilingWatch
from acquire.analysis.engine_link import EngineLink
from acquire.bus.connection import HEARTBEAT_S, Addresses, Bus, Connection
from acquire.bus.messages import (
    ENGINE,
    MAX_TEXT,
    METHODS,
    NO_TRIAL_YET,
    Alive,
    Command,
    Compiling,
    Done,
    Failure,
    FileBegun,
    FileOpened,
    Health,
    HookState,
    Oscillation,
    Progress,
    Ready,
    RecordingFailed,
    RestartAnalysis,
    Start,
    StateUpdate,
    Stored,
    Undelivered,
    VisitChange,
    VisitSoFar,
)
from acquire.bus.wire import Message
from acquire.processes.child import GRACE_S
from acquire.processes.interruptions import interruptions
from acquire.processes.logs import log
from acquire.protocols.control import StepControl
from acquire.protocols.entries import STEP_VERBS
from acquire.recording import job as recorder_job
from acquire.recording.control import RecorderControl
from acquire.session import event_log
from acquire.session.adjusting import Adjustments
from acquire.session.answers import Answers
from acquire.session.backlog import Backlog
from acquire.session.consumers import Consumers
from acquire.session.feed import FeedContext, UncleanEnd, require_alive
from acquire.session.outages import Outages
from acquire.session.plan import Observer, SessionPlan
from acquire.session.technical_alarms import TechnicalAlarms, TransientAlarms
from acquire.visits.control import VisitControl
from stream_core.errors import InputError
from stream_core.events import Action, Alarm, ExcitationChanged, Gap, Marker, SourceStarted
from stream_core.lung_tests.registry import TRIAL_EVENTS
from stream_core.settings.adjustable import changes_in_words
from stream_core.settings.analysis import LearntSettings

_DRAIN_S = 10.0
_LAST_SAMPLES_S = 0.3
_TURN_S = 0.1
_HELD_UP_S = 0.5
FOLLOWED: tuple[type[Message], ...] = (
    Ready, Start, Alive, Progress, Done, StateUpdate, Health, Failure, Oscillation, Command,
    SourceStarted, ExcitationChanged, Action, Alarm, HookState, RestartAnalysis, Stored, Gap, Undelivered,
    FileBegun, FileOpened, RecordingFailed, Compiling, *TRIAL_EVENTS,
)  # fmt: skip


def run_session(session: SessionPlan, observer: Observer) -> Command | None:
    """Run a session to its end. Return the operator's "open", "set_up" or "quit", if one of them ended it."""
    with ExitStack() as stack:
        interrupted = stack.enter_context(interruptions())
        addresses = stack.enter_context(Bus(session.bus_port)).addresses
        bus = stack.enter_context(Connection(addresses, FOLLOWED).join(interrupted))
        observer.bus_opened(addresses)
        supervisor = Supervisor(session, addresses, bus, observer)
        stack.callback(supervisor.end_all)
        supervisor.run(interrupted)
        return None if interrupted.is_set() else supervisor.ended_by


class Supervisor:
    """Runs one session. `now` is always the monotonic clock, and `t` the time on the session's own."""

    def __init__(self, session: SessionPlan, addresses: Addresses, bus: Connection, observer: Observer) -> None:
        self.ended_by: Command | None = None
        self._session = session
        self._addresses = addresses
        self._bus = bus
        self._observer = observer
        self._feed = session.feed
        self._alarms = TechnicalAlarms(bus.send)
        self._transients = TransientAlarms(self._alarms)
        learnt = LearntSettings({}, dict(session.settings.baselines))
        self._engine = EngineLink(learnt, session.state, bus.send, self._transients.tell)
        self._visits = VisitControl(session.recording.session, session.recording.folders, bus.send)
        self._adjustments = Adjustments(session)
        self._answers = Answers(self._visits, bus.send)
        is_attended = session.viewer is not None
        self._steps = StepControl(self._visits, session.steps.protocol, is_attended, self._alarms.registry, bus.send)
        self._recorder = RecorderControl(
            session.recording, addresses, bus, self._alarms, self._engine, session.feed, self._visits
        )
        self._consumers = Consumers(session, addresses, self._engine, self._visits)
        self._workers = self._consumers.workers
        self._log: event_log.EventLog | None = None
        self._backlog = Backlog(session.viewer.name if session.viewer else None)
        self._outages = Outages(session.streams if session.feed.is_live else ())
        self._compiling = CompilingWatch(observer.compiling)
        self._ready: set[str] = set()
        self._finished: set[str] = set()
        self._stopped_t: float | None = None
        self._audio_resumes_at = 0.0
        self._polled_at = time.monotonic()
        self._status_due = self._polled_at + HEARTBEAT_S

    @property
    def _started(self) -> bool:
        return self._consumers.session_has_started

    @property
    def _stopping(self) -> bool:
        return self._stopped_t is not None

    def run(self, interrupted: threading.Event) -> None:
        """Start all processes, follow them until the session is over, and wait for the last results."""
        consumers = self._start_consumers()
        awaited = consumers | self._feed.prepare(FeedContext(self._addresses, self._bus, self._alarms, consumers))
        self._until(lambda: self._ready >= awaited or interrupted.is_set() or bool(self.ended_by))
        if interrupted.is_set() or self.ended_by:
            return
        self._consumers.session_has_started = True
        # Both clocks are read before sending wakes the others, so that they mean the same instant.
        start = Start(datetime.now().astimezone())
        origin = time.monotonic()
        self._bus.send(start)
        self._feed.begin(origin)
        self._until(lambda: interrupted.is_set() or self._is_over())
        # The samples stop first, so that every one that was sent is also analysed and written.
        self._stopped_t = self._feed.time(time.monotonic())
        self._feed.stop(time.monotonic())
        self._recorder.account_for_the_end(self._feed.time(time.monotonic()))
        self._feed.conclude(time.monotonic())
        working = self._still_working(consumers)
        if ENGINE in working:
            self._drain(working, interrupted)

    def end_all(self) -> None:
        """End every process, store what the journals still lack, and report what the recording lacks."""
        children = [*self._feed.children(), *(worker.child for worker in self._workers.values() if worker.child)]
        children += self._recorder.children()
        for child in children:
            child.ask_to_stop()
        for child in children:
            child.end(GRACE_S if self._started else 0)
        self._visits.close()
        if problem := self._visits.storage_problem:
            log.warning(f"The last entries of the visit are lost. {problem.partition('. ')[0]}.")
        if self._stopped_t is not None and recorder_job.NAME not in self._finished:
            for gap in self._recorder.lost_at_exit(self._stopped_t):
                self._bus.send(gap)
                self._observer.take(gap)
        if self._log:
            self._log.close()

    def _is_over(self) -> bool:
        technician = self._session.steps.technician
        return bool(self.ended_by) or self._feed.is_over(time.monotonic()) or bool(technician and technician.has_left)

    def _start_consumers(self) -> frozenset[str]:
        """Start all but the feed. Return the names of those who confirm each batch."""
        names = set()
        if self._session.events is not None:
            self._log = event_log.EventLog(self._session.events, self._addresses)
            names.add(event_log.NAME)
        self._consumers.start()
        if self._recorder.prepare(time.monotonic()):
            names.add(recorder_job.NAME)
        return frozenset((*names, *self._workers))

    def _still_working(self, consumers: frozenset[str]) -> frozenset[str]:
        """Return the consumers that can be expected to confirm the last batch."""
        working = set(consumers) - {recorder_job.NAME}
        if self._recorder.file_name:
            working.add(recorder_job.NAME)
        if self._log and self._log.failure:
            working.discard(event_log.NAME)
        return frozenset(working - {name for name, worker in self._workers.items() if worker.fault})

    def _drain(self, consumers: frozenset[str], interrupted: threading.Event) -> None:
        """Wait until all samples are analysed and written. An operator who is leaving does not wait for a compiler."""

        def is_finished() -> bool:
            return self._finished >= consumers

        while not is_finished() and (states := self._compiling.states(time.monotonic())):
            if "compiling" in states.values() and (interrupted.is_set() or self.ended_by):
                self._until(is_finished, _LAST_SAMPLES_S)
                self._compiling.abandon()
                return
            self._until(is_finished, _TURN_S)
        self._until(is_finished, _DRAIN_S)

    def _until(self, condition: Callable[[], bool], timeout_s: float = math.inf) -> None:
        """Take messages and watch the processes until the condition holds, or the time is up."""
        deadline = time.monotonic() + timeout_s
        while not condition():
            messages = self._bus.gather(_TURN_S / 2, at_once=not self._started)
            now = time.monotonic()
            if (away_s := now - self._polled_at) > _HELD_UP_S:
                self._excuse_silence(away_s, now)
            self._visits.clock.tick(datetime.now().astimezone(), self._feed.time(now))
            # Messages come before judging: one may be a heartbeat, or the reason why its process has ended.
            for message in messages:
                if isinstance(message, Command):
                    self._take_command(message, now)
                else:
                    self._take(message, now)
            if away_s >= _TURN_S:
                self._poll(now)
            if self._started:
                self._follow_steps(now)
            self._visits.store_journals(self._recorder.visit_being_recorded, now)
            self._answers.poll()
            if now > deadline:
                return

    def _follow_steps(self, now: float) -> None:
        t = self._feed.time(now)
        plan = self._session.steps
        self._steps.poll(t, plan.is_replay or self._stopping)
        is_busy = self._stopping or self._engine.trial_is_wanted or ENGINE in self._compiling.states(now)
        if plan.technician and not is_busy and (command := plan.technician.next_command(self._visits.procedure, t)):
            self._take_command(command, now)

    def _take_command(self, command: Command, now: float) -> None:
        """Carry out or refuse an operator's command, and see to its answer."""
        if self._answers.is_repeat(command):
            return
        t = self._feed.time(now)
        journal_before = self._visits.procedure.journal
        try:
            # Its oscillation and its prompts would come when the engine gets there, long after the operator asked.
            if command.verb == "start_trial" and ENGINE in self._compiling.states(now):
                raise InputError(NO_TRIAL_YET)
            meaning = self._visits.interpret(command, t)
            if command.verb in STEP_VERBS:
                meaning = self._steps.obey(command, t)
            elif command.verb == "change_settings":
                meaning = self._adjustments.accept(command, self._started, self._engine.trial_is_wanted)
        except InputError as error:
            self._answers.give(command, str(error))
            if not command.id:
                # Nobody waits for an answer, so an alarm must tell of it.
                self._transients.tell("command", "command", f"{command.verb} was not carried out. {error}", t, now)
            return
        if isinstance(meaning, VisitChange):
            self._begin_visit(meaning, t, now)
        elif meaning is not None:
            self._take(meaning, now)
        if not isinstance(meaning, VisitChange) and self._visits.procedure.journal != journal_before:
            self._answers.give_once_stored(command)
        else:
            self._answers.give(command)

    def _take(self, message: Message, now: float) -> None:
        """Give a message, or a command that has been accepted, to all parts of the session."""
        t = self._feed.time(now)
        of_this_visit = self._visits.take(message)
        if isinstance(message, Ready) and self._session.viewer and message.name == self._session.viewer.name:
            self._bus.send(VisitSoFar(replace(self._visits.so_far, changes=self._adjustments.changes), message.name))
        self._bus.send(*self._backlog.take(message, of_this_visit), *self._outages.take(message))
        self._engine.take(message, t, now)
        self._react(message, t, now)
        if not self._stopping:
            self._recorder.take(message, now)
        if not (self._feed.is_live and isinstance(message, Progress) and self._compiling.excuses_lag(now)):
            self._feed.take(message, now)
        self._observer.take(message)

    def _react(self, message: Message, t: float, now: float) -> None:
        if isinstance(message, Alive | Compiling) and message.name in self._workers:
            self._workers[message.name].heard(now)
        if isinstance(message, Ready):
            self._ready.add(message.name)
            if message.name == ENGINE and ENGINE in self._compiling.states(now) and self._engine.trial_is_wanted:
                self._take(Command("cancel_trial"), now)
                self._transients.tell("command", "command", f"start_trial was not carried out. {NO_TRIAL_YET}", t, now)
        elif isinstance(message, Compiling):
            self._compiling.take(message, now)
        elif isinstance(message, Progress):
            self._transients.count_malformed(message.malformed, t, now)
        elif isinstance(message, Alarm):
            self._alarms.saw(message)
        elif isinstance(message, Action) and message.action == "acknowledge" and self._session.steps.is_replay:
            # The recording's operator has acknowledged a challenge's alarm, which is not the engine's.
            self._alarms.registry.acknowledge(message.target, message.t)
        elif isinstance(message, RecordingFailed) and self._stopping:
            # No alarm could tell of it any more.
            raise UncleanEnd(f"{message.file} {message.problem}")
        elif isinstance(message, HookState):
            self._alarms.update(t, message.hook, "hook", message.problem, "medium")
        elif isinstance(message, Done) and message.batch.last:
            self._finished.add(message.name)
        elif isinstance(message, Done):
            self._finished.discard(message.name)
        elif isinstance(message, Command):
            self._obey(message, t, now)

    def _begin_visit(self, change: VisitChange, t: float, now: float) -> None:
        if self._engine.trial_is_wanted:
            self._take(Command("cancel_trial"), now)
        self._bus.send(*self._outages.end_visit(t))
        self._steps.end_visit(t)
        self._recorder.before_visit(now)
        self._engine.begin_visit(replace(change, changes=self._adjustments.changes), t, now)
        self._backlog.forget_test()
        self._audio_resumes_at = 0.0

    def _obey(self, command: Command, t: float, now: float) -> None:
        """Do the supervisor's own part of a command. The engine, the recorder and the feed do theirs."""
        if command.verb == "mark":
            self._bus.send(Marker(t, command.text))
        elif command.verb == "bronchodilator":
            given = command.medication
            what = f": {given.in_words}" if given and (given.drug or given.dose) else ""
            self._bus.send(Marker(t, f"bronchodilator given{what}"))
        elif command.verb == "undo_bronchodilator":
            self._bus.send(Marker(t, "bronchodilator undone: it was not given"))
        elif command.verb in ("quit", "set_up") or (command.verb == "open" and not self._feed.is_live):
            self.ended_by = self.ended_by or command
        elif command.verb == "change_settings":
            self._bus.send(Marker(t, f"settings changed: {changes_in_words(command.changes)}"[:MAX_TEXT]))
        elif command.verb == "acknowledge":
            self._alarms.registry.acknowledge(command.text, t)
        elif command.verb == "pause_audio":
            pausing = now >= self._audio_resumes_at
            self._audio_resumes_at = now + (self._session.settings.alarms.audio_pause_s if pausing else 0.0)
            self._bus.send(Action(t, "pause_audio", "" if pausing else "resume"))

    def _excuse_silence(self, away_s: float, now: float) -> None:
        """Extend every deadline, since the supervisor itself was held up for so long."""
        self._feed.extend_deadlines(away_s)
        if self._feed.is_live and self._started and not self._stopping:
            self._transients.held_up(away_s, self._feed.time(now), now)
        for worker in filter(None, (*self._workers.values(), self._recorder.worker)):
            worker.extend_deadlines(away_s)

    def _poll(self, now: float) -> None:
        """Do all that depends on time passing."""
        self._polled_at = now
        t = self._feed.time(now)
        if self._log and self._log.failure:
            if not self._feed.is_live:
                raise self._log.failure
            self._alarms.update(t, event_log.NAME, "events", str(self._log.failure), "medium")
        self._alarms.update(t, "journal", "journal", self._visits.storage_problem)
        self._transients.poll(t, now)
        self._watch_workers(t, now)
        self._engine.poll(t, now)
        self._feed.poll(now)
        if not self._stopping:
            self._recorder.poll(now, self._started)
        if now >= self._status_due:
            self._status_due = now + HEARTBEAT_S
            self._send_status(now)

    def _watch_workers(self, t: float, now: float) -> None:
        for name, worker in self._workers.items():
            if worker.child is None or worker.child.exit_status is not None:
                self._compiling.forget(name)
            elif name in self._compiling.states(now):
                worker.heard(now)
            # A new engine could not give a replay's own results.
            if not self._started or (name in (ENGINE, METHODS) and not self._feed.is_live):
                require_alive(name, worker.child)
            elif not self._stopping:
                worker.poll(now)
                self._alarms.update(t, name, "down", worker.fault)

    def _send_status(self, now: float) -> None:
        status = replace(
            self._feed.status(),
            alarms=self._alarms.standing,
            audio_paused_s=max(0.0, self._audio_resumes_at - now),
            recording=self._recorder.file_name,
            recording_visit=self._recorder.file_visit,
            recording_since=self._recorder.file_began_t,
            compiling=self._compiling.states(now),
        )
        self._bus.send(status)
